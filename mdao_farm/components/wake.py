"""The farm's power under an engineering wake model."""

from typing import Any

import numpy as np

from mdao_farm.components.base import POSITIONS, CaseComponent
from mdao_farm.errors import InputError
from mdao_farm.flow.farm_flow import Power, farm_flow
from mdao_farm.plant.checks import Array


class Wake(CaseComponent):
    """Powers are weighted by probability, so that each output sums to the farm's mean power.

    Where the case's wind varies over the site, `speed_up` is a further input.
    """

    def _make_flow(self) -> Any:
        if self.case.wake.is_rans:
            raise InputError("a case with `wake: rans` needs the Rans component")
        return farm_flow(self.case)

    def setup(self) -> None:
        self._flow, count = self._make_flow(), self.case.count
        self._point: Any = None
        self._expects_partials = False
        lone = self._flow.lone_power
        self._add_positions()
        self.add_output("power_by_direction", count * lone, units="W", desc="Power with wakes")
        self.add_output("free_power_by_direction", count * lone, units="W", desc="Power without wakes")
        self.add_discrete_output("power_by_turbine", np.zeros(count), desc="Mean power of each turbine, in W")
        self.declare_partials("power_by_direction", POSITIONS)
        if self.case.wind.speed_up is not None:
            shares = self._flow.sector_shares
            self.add_input("speed_up", np.ones((count, shares.shape[1])), units="unitless")
            self._directions, sectors = np.nonzero(shares)
            self._shares = shares[self._directions, sectors, None]
            columns = sectors[:, None] + shares.shape[1] * np.arange(count)
            self.declare_partials("*_direction", "speed_up", rows=self._directions.repeat(count), cols=columns.ravel())

    def _speed_up(self, inputs: Any) -> Array | None:
        return None if self.case.wind.speed_up is None else self._flow.sector_shares @ inputs["speed_up"].T

    def _solve(self, inputs: Any, derivatives: bool) -> Power:
        point: Any = self._layout(inputs), self._speed_up(inputs)
        known = self._point is not None and all(map(np.array_equal, point, self._point))
        if not known or (derivatives and not self._power.jacobian.size):
            self._power: Power = self._flow.power(point[0], derivatives, point[1])
            self._point = point
        return self._power

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any = None, discrete_outputs: Any = None) -> None:
        # A gradient driver asks for partials at nearly every point, and one pass for both is a third cheaper.
        waked = self._solve(inputs, self._expects_partials).waked
        self._expects_partials = False
        outputs["power_by_direction"] = waked.sum(axis=1)
        discrete_outputs["power_by_turbine"] = waked.sum(axis=0)
        speed_up = self._speed_up(inputs)
        free = self.case.count * self._flow.lone_power if speed_up is None else self._flow.free(speed_up)[0].sum(axis=1)
        outputs["free_power_by_direction"] = free

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any = None) -> None:
        jacobian, speed_up = self._solve(inputs, True).jacobian, self._speed_up(inputs)
        self._expects_partials = True
        for name, rows in zip(POSITIONS, jacobian):
            partials["power_by_direction", name] = rows
        if speed_up is not None:
            slopes = {"power_by_direction": jacobian[2], "free_power_by_direction": self._flow.free(speed_up)[1]}
            for name, slope in slopes.items():
                partials[name, "speed_up"] = (slope[self._directions] * self._shares).ravel()
