"""A case's engineering flow at the present values of its design inputs, with derivatives by them."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.adjoint_seeds import own_weights, wanted_for
from mdao_farm.flow.curtailment import Curtailment
from mdao_farm.flow.design.wind_derivatives import WindDerivatives, WindTangents
from mdao_farm.flow.farm_flow import FarmFlow, FarmPower, farm_flow
from mdao_farm.flow.inflow.local_wind import LocalWind
from mdao_farm.flow.sweep import data
from mdao_farm.flow.sweep.data import SweepGradient, SweepTurbines
from mdao_farm.flow.sweep.solver import CURVES, DESIGN, PROBABILITY, YAW
from mdao_farm.plant.case import Case
from mdao_farm.plant.design import (
    curve_values,
    fleet_membership,
    own_types,
    redesigned,
    with_curve,
    with_fitted_bins,
    with_yaw_angles,
)

REFIT_THRESHOLD = 0.005  # the relative change of an input beyond which default speed bins are fitted again
_CURVE_ROWS = {"thrust_curve": 0, "power_curve": 1}  # within a type's two rows of curves
_MAX_GRADIENT_SIZE = 1e7  # numbers, for the seeds that share one forward solve


class DesignFlow:
    """The flow of a case whose named inputs vary. It always runs the sweep.

    Default speed bins depend on the turbines, and fitting them again makes the energy jump by its quadrature error. So
    they are kept while the inputs stay within REFIT_THRESHOLD of the values that they were fitted to. Small steps then
    see a smooth function, and a value that is set further away gives exactly what it would give in the case.

    Parameters
    ----------
    case : Case
    defaults : mapping of ndarray
        The case's value of each input, by its name in DESIGN_INPUTS.

    Attributes
    ----------
    flow : FarmFlow
        The flow at the values that were set last. It does not know `speed_up`, which is passed with the local wind.
    """

    def __init__(self, case: Case, defaults: Mapping[str, Array]) -> None:
        self._case = case
        self._membership = fleet_membership(case)
        self._names = [name for name in defaults if name != "speed_up"]
        self._values = {name: defaults[name] for name in self._names}
        self._fitted_case = case
        self._fitted_values = _what_bins_depend_on(defaults)
        self._original = farm_flow(case)
        self._use(self._original)
        if "yaw" in defaults:  # zero angles have derivatives too
            self._use_yaw(defaults["yaw"])

    def set_values(self, values: Mapping[str, Array], keep_bins: bool = False) -> None:
        """Take these values of the inputs. With `keep_bins`, the speed bins are not fitted again."""
        relevant = _what_bins_depend_on(values)
        refit = not keep_bins and self._case.wind.default_bins is not None and self._has_moved(relevant)
        moved = {name for name in self._names if not np.array_equal(values[name], self._values[name])}
        if not refit and not moved:
            return
        changed = {name: values[name].copy() for name in self._names}
        if not refit and moved == {"yaw"}:
            self._use_yaw(changed["yaw"])
            self._values = changed
            return
        case = redesigned(self._case, changed, bins_of=self._fitted_case)
        if refit:
            case = with_fitted_bins(case, relevant.get("speed_up"))
        self._use(FarmFlow(case, quiet=True, like=self._original))
        self._values = changed
        if refit:
            self._fitted_case = case
            self._fitted_values = relevant

    def _use(self, flow: FarmFlow) -> None:
        self.flow = flow
        self._tangents = WindTangents(flow)

    def _use_yaw(self, angles: Array) -> None:
        self.flow = self.flow.with_schedule_of(with_yaw_angles(self.flow.case, angles))

    def _has_moved(self, relevant: Mapping[str, Array]) -> bool:
        return any(
            np.abs(relevant[name] - fitted).max() > REFIT_THRESHOLD * np.abs(fitted).max()
            for name, fitted in self._fitted_values.items()
        )

    def power(self, layout: Array, derivatives: bool, local: LocalWind) -> FarmPower:
        """Return what `FarmFlow.power` does, with `by_design`."""
        turbines = self.flow.sweep_turbines(layout, local)
        weights = own_weights(turbines, len(layout), derivatives)
        power, gradient = self.flow.sweep.power(turbines, weights, self._wanted(local))
        return self._farm_power(power[:, : len(layout)], gradient.of_seed(0) if derivatives else None, turbines, local)

    def curtailed(self, layout: Array, derivatives: bool, local: LocalWind) -> FarmPower:
        """Return the power that the grid limit curtails in each direction, spread evenly over the turbines."""
        assert self._case.grid_limit is not None
        count = len(layout)
        turbines = self.flow.sweep_turbines(layout, local)
        curtailment = Curtailment(self.flow.sweep, turbines, count, self._case.grid_limit)
        power = np.outer(curtailment.by_direction, np.full(count, 1 / count))
        gradient = curtailment.gradient(self._wanted(local)) if derivatives else None
        return self._farm_power(power, gradient, turbines, local)

    def free(self, layout: Array, derivatives: bool, local: LocalWind) -> FarmPower:
        """Return what `FarmFlow.free` does, with `by_design`."""
        types = self._case.type_indices(len(layout))
        # Turbines of one type in the same wind are evaluated once.
        _, firsts, groups = np.unique(
            np.column_stack([types, *local.values()]), axis=0, return_index=True, return_inverse=True
        )
        local = {name: values[firsts] for name, values in local.items()}
        counts = np.bincount(groups).astype(float)
        turbines = self.flow.sweep_turbines(layout[firsts], local, types[firsts], neighbours=False)
        weights = counts * own_weights(turbines, len(firsts), derivatives)
        power, gradient = self.flow.sweep.free_power(turbines, weights, self._wanted(local) - {YAW})
        found = self._farm_power(power, gradient.of_seed(0) if derivatives else None, turbines, local)
        found.by_design.pop("yaw", None)
        by_wind = {name: (values / counts)[:, groups] for name, values in found.by_wind.items()}
        return FarmPower(power[:, groups], np.empty(0), by_wind, found.by_design)

    def turbine_derivatives(self, layout: Array, local: LocalWind) -> Iterator[FarmPower]:
        """Yield for each turbine a result whose derivatives are those of that turbine's power alone."""
        sweep = self.flow.sweep
        turbines = self.flow.sweep_turbines(layout, local)
        wanted = self._wanted(local)
        seeds_at_once = max(int(_MAX_GRADIENT_SIZE / sweep.gradient_size(turbines, wanted)), 1)
        for first in range(0, len(layout), seeds_at_once):
            weights = np.eye(min(seeds_at_once, len(layout) - first), len(turbines.layout), first)
            power, gradient = sweep.power(turbines, weights, wanted)
            for seed in range(len(weights)):
                yield self._farm_power(power[:, : len(layout)], gradient.of_seed(seed), turbines, local)

    def log_derivatives_of_power_weighted_mean(self) -> dict[str, Array]:
        """Return the derivatives of log(mean(P ** 2) / mean(P)), for the power P of the first type without wakes."""
        flow = self.flow
        turbines = flow.sweep_turbines(np.zeros((1, 2)), {}, np.zeros(1, np.uint32), neighbours=False)
        wanted = self._wanted({}) | {PROBABILITY}
        mean, of_mean = flow.sweep.free_power(turbines, np.ones((1, 1)), wanted)
        power = of_mean.by_probability[0]
        # The derivative of P ** 2 is 2 P times that of P.
        doubled = turbines._replace(probability=2 * power * turbines.probability)
        twice_mean_square, of_square = flow.sweep.free_power(doubled, np.ones((1, 1)), wanted)
        by_mean = self._by_design(of_mean.of_seed(0), turbines, {})
        by_square = self._by_design(of_square.of_seed(0)._replace(by_probability=power**2), turbines, {})
        return {
            name: 2 * by_square[name].sum(axis=0) / twice_mean_square.sum() - by_mean[name].sum(axis=0) / mean.sum()
            for name in self._names
        }

    def _wanted(self, local: LocalWind) -> set[str]:
        wanted = wanted_for(local)
        wanted |= {YAW if name == "yaw" else DESIGN for name in self._names}
        if _any_of(self._names, "hub_height", "wind_probability"):
            wanted.add(PROBABILITY)
        if _any_of(self._names, *_CURVE_ROWS):
            wanted.add(CURVES)
        return wanted

    def _farm_power(
        self, power: Array, gradient: SweepGradient | None, turbines: SweepTurbines, local: LocalWind
    ) -> FarmPower:
        found = self.flow.farm_power(power, gradient, turbines, local)
        return found if gradient is None else found._replace(by_design=self._by_design(gradient, turbines, local))

    def _by_design(self, gradient: SweepGradient, turbines: SweepTurbines, local: LocalWind) -> dict[str, Array]:
        membership = self._membership[turbines.type_index]
        wind = WindDerivatives(self.flow, self._tangents, gradient, turbines, local)
        found = {}
        for name in self._names:
            if name == "rotor_diameter":
                found[name] = gradient.by_turbine[data.DIAMETER] @ membership
            elif name == "hub_height":
                found[name] = gradient.by_turbine[data.HUB_HEIGHT] @ membership + self._through_shear(
                    gradient, turbines, wind
                )
            elif name == "yaw":
                found[name] = gradient.by_yaw
            elif name == "wind_probability":
                found[name] = wind.by_probability()
            else:
                by_coefficients = gradient.by_curves[:, _CURVE_ROWS[name] :: 2]
                found[name] = by_coefficients.reshape(len(by_coefficients), -1) @ self._curve_bases[name]
        return found

    def _through_shear(self, gradient: SweepGradient, turbines: SweepTurbines, wind: WindDerivatives) -> Array:
        """[direction, type]"""
        case = self.flow.case
        by_log_speed = gradient.by_turbine[data.SPEED_UP] * turbines.speed_up
        by_log_shear = by_log_speed @ self._membership[turbines.type_index]
        if case.wind.default_bins is not None and case.wind.shear is not None:
            # These bins keep their speeds at the first type's hub. Its height changes their probabilities instead.
            by_log_shear[:, 0] += wind.by_log_speed() - by_log_speed.sum(axis=1)
        return by_log_shear * [case.wind.log_shear_slope(turbine.hub_height) for turbine in own_types(case)]

    @cached_property
    def _curve_bases(self) -> dict[str, Array]:
        return {name: self._curve_basis(name) for name in self._names if name in _CURVE_ROWS}

    def _curve_basis(self, name: str) -> Array:
        """[flat (type in the fleet, piece, exponent), value]. The coefficients are linear in a curve's values."""
        starts = self._original.states.curves.starts[:-1]
        columns = []
        for turbine, in_fleet in zip(own_types(self._case), self._membership.T):
            for unit_values in np.eye(len(curve_values(turbine, name))):
                unit_turbine = with_curve(turbine, name, unit_values)
                if name == "thrust_curve" and isinstance(unit_turbine.thrust, float):
                    curve = unit_turbine.thrust_pieces()  # a linear ramp, which needs this form, has no `curves`
                else:
                    curve = unit_turbine.curves(self._case.wind.air_density)[_CURVE_ROWS[name]]
                columns.append(np.outer(in_fleet, curve.on(starts)).ravel())
        return np.column_stack(columns)


def _any_of(names: Collection[str], *candidates: str) -> bool:
    return any(candidate in names for candidate in candidates)


def _what_bins_depend_on(values: Mapping[str, Array]) -> dict[str, Array]:
    relevant = {name: values[name].copy() for name in ("hub_height", *_CURVE_ROWS) if name in values}
    if "speed_up" in values:
        relevant["speed_up"] = np.array([values["speed_up"].min(), values["speed_up"].max()])
    return relevant
