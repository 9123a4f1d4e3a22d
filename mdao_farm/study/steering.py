"""What a case's yaw schedule gains."""

from dataclasses import replace
from typing import NamedTuple

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import FarmFlow, farm_flow
from mdao_farm.plant.case import HOURS_PER_YEAR, Case


class SteeringGain(NamedTuple):
    """A layout's annual energy after wakes and before any curtailment, in MWh, with its schedule and without.

    Each gain is against no yaw in the same wind. The two unsteered energies differ only on a rose that is coarser than
    1 degree, whose directions the uncertainty spreads.
    """

    unsteered_mwh: float
    steered_mwh: float  # under the case's uncertainty of the direction; this is `aep_mwh`
    exact_direction_mwh: float  # of the same schedule, if the direction were known exactly
    exact_direction_unsteered_mwh: float
    gain_by_direction: Array  # MWh, for each of the directions that are evaluated
    exact_gain_by_direction: Array

    @property
    def gain_percent(self) -> float:
        """The gain under the case's uncertainty."""
        return 100 * (self.steered_mwh / self.unsteered_mwh - 1)

    @property
    def exact_direction_gain_percent(self) -> float:
        """The gain if the direction were known exactly."""
        return 100 * (self.exact_direction_mwh / self.exact_direction_unsteered_mwh - 1)


def steering_gain(case: Case, layout: Array) -> SteeringGain:
    """Return the energy of a layout with the case's yaw schedule and without it."""

    def without_and_with(flow: FarmFlow) -> list[Array]:
        unsteered = flow.with_schedule_of(replace(flow.case, yaw=None))
        return [each.power(layout).waked.sum(axis=1) * HOURS_PER_YEAR / 1e6 for each in (unsteered, flow)]

    flow = farm_flow(case)
    unsteered, steered = exact_unsteered, exact = without_and_with(flow)
    if case.direction_uncertainty:
        exact_case = replace(case, direction_uncertainty=None)
        exact_unsteered, exact = without_and_with(FarmFlow(exact_case, quiet=True, like=flow))
    return SteeringGain(
        unsteered_mwh=float(unsteered.sum()),
        steered_mwh=float(steered.sum()),
        exact_direction_mwh=float(exact.sum()),
        exact_direction_unsteered_mwh=float(exact_unsteered.sum()),
        gain_by_direction=steered - unsteered,
        exact_gain_by_direction=exact - exact_unsteered,
    )
