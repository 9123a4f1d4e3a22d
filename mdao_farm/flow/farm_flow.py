"""The power of a farm by direction and turbine, with its derivatives, from whichever solver suits the case."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import ClassVar, NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InputError
from mdao_farm.flow.adjoint_seeds import own_weights, wanted_for
from mdao_farm.flow.curtailment import Curtailment
from mdao_farm.flow.inflow.local_wind import LocalClimate, LocalWind, has_own_distributions
from mdao_farm.flow.inflow.states import wind_states
from mdao_farm.flow.input_warnings import warn_unused_inputs
from mdao_farm.flow.pairwise.solver import PairSolver
from mdao_farm.flow.pairwise.surrogate import PairwiseSurrogate
from mdao_farm.flow.steering.steered_sweep import SteeredSweep
from mdao_farm.flow.sweep import data
from mdao_farm.flow.sweep.data import SweepGradient, SweepTurbines
from mdao_farm.flow.wakes.choice import wake_model_class
from mdao_farm.flow.wakes.envelope import envelope_cutoff
from mdao_farm.flow.wakes.single_wake import SingleWake
from mdao_farm.plant.case import Case
from mdao_farm.plant.fleet import MAX_TURBINES, origin_of
from mdao_farm.plant.wake_config import MAXIMUM
from mdao_farm.runtime.reuse import reused
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import aligned_zeros, in_blocks
from mdao_farm.runtime.warning_log import collected_warnings

_WIDE_EDGE = 0.1  # of a wake's radius


class FarmPower(NamedTuple):
    """Power in W, weighted by probability, and the derivatives of each direction's total if they were asked for."""

    waked: Array  # [direction, turbine]
    jacobian: Array  # [x or y, direction, turbine], at a constant local wind
    by_wind: dict[str, Array]  # [link, turbine], by each quantity of the local wind (see LocalClimate)
    by_design: dict[str, Array] = {}  # [direction, value] by each input; see SteeredSweep for yaw  # noqa: RUF012


class FarmFlow:
    """A case's wind, turbines and engineering wake model, prepared for the kernels. Threads may share one.

    Parameters
    ----------
    case : Case
    quiet : bool
        Whether to leave out the warnings of unused and assumed inputs.
    like : FarmFlow, optional
        A flow whose case differs only in the turbines' sizes and curves, or in the wind. Its formulas are used again.
    """

    description: ClassVar[str] = "the wake model"
    is_expensive: ClassVar[bool] = False

    def __init__(self, case: Case, quiet: bool = False, like: "FarmFlow | None" = None) -> None:
        self.case = case
        self.states = wind_states(case)
        self.centre = case.site.bounds.mean(axis=0)  # projected coordinates are near 6e6, and would cost digits
        self.sizes = np.array([[turbine.diameter, turbine.hub_height or 0.0] for turbine in case.fleet], float)
        self.wake: SingleWake = SingleWake.of(case) if like is None else like.wake.resized(case)
        self.climate = LocalClimate(case.wind, self.states.kept)
        self.cutoff = envelope_cutoff(self.states)
        self.sweep = SteeredSweep(case, self.wake, self.states, self.cutoff)
        self._probability = in_blocks(self.states.probability[:, None])
        types = np.arange(len(case.fleet), dtype=np.uint32)
        lone_turbines = self.sweep_turbines(np.zeros((len(types), 2)), {}, types, neighbours=False)
        self._gross_power_by_type = self.sweep.free_power(lone_turbines, np.empty((0, len(types))))[0]
        self.gross_power_per_turbine = self._gross_power_by_type[:, 0].copy()  # of `turbine`, in the site's mean wind
        if self.gross_power_per_turbine.sum() <= 0:
            raise InputError("the turbine makes no power at any of the wind's speeds", "wind")
        self.warnings: list[str] = []  # they are logged once, and each result of the case repeats them
        if not quiet:
            with collected_warnings() as self.warnings:
                warn_unused_inputs(case, self.states, self.wake.depends_on_turbulence)

    @classmethod
    def of(cls, case: Case) -> "FarmFlow":
        """Return the flow of a case. All that use the case share it."""
        return farm_flow(case)

    @property
    def smooth(self) -> bool:
        """Whether gradients see the edges of the wakes."""
        return self.wake.smooth

    @property
    def is_homogeneous(self) -> bool:
        """Whether the farm has one type of turbine, no neighbours, a uniform wind and no steering."""
        return self.sweep.is_plain and not (
            self.wake.has_several_types or self.case.neighbours or self.climate.surfaces
        )

    @cached_property
    def without_blockage(self) -> "FarmFlow":
        """The same flow with wakes alone. It is this one if the case has no blockage."""
        if self.case.wake.blockage is None:
            return self
        return FarmFlow(replace(self.case, wake=replace(self.case.wake, blockage=None)), quiet=True)

    @cached_property
    def with_wide_blockage_edge(self) -> "FarmFlow":
        """The same flow, with the speed-up fading in so gently at a wake's edge that a gradient method can cross it."""
        blockage = self.case.wake.blockage
        if blockage is None or blockage.edge >= _WIDE_EDGE:
            return self
        wake = replace(self.case.wake, blockage=replace(blockage, edge=_WIDE_EDGE))
        return FarmFlow(replace(self.case, wake=wake), quiet=True)

    @cached_property
    def surrogate(self) -> PairwiseSurrogate:
        """The wakes as independent pairs, for the pair kernel and for single moves."""
        return PairwiseSurrogate(self.case, self.wake, self.states)

    @cached_property
    def pairwise(self) -> bool:
        """Whether `surrogate` is exact, so that the pair kernel and single moves give what the sweep does."""
        if self.case.grid_limit is not None:  # it ties together all turbines in each wind state
            return False
        config = self.case.wake
        thrust_ignores_wakes = config.thrust_at != "local" or isinstance(self.case.turbine.thrust, float)
        wakes_add = config.scaled_by != "local" and config.norm != MAXIMUM
        return self.is_homogeneous and thrust_ignores_wakes and wakes_add and self.surrogate.holds_all_physics

    @cached_property
    def _pair_solver(self) -> PairSolver:
        return PairSolver(self.surrogate, self.states.directions, self.cutoff, self.wake.model.reaches_upwind)

    def power(
        self, layout: Array, derivatives: bool = False, local: LocalWind | None = None, neighbours: bool = True
    ) -> FarmPower:
        """Return the power with wakes and any blockage.

        Parameters
        ----------
        layout : ndarray
            [turbine, x or y], in the case's coordinates.
        derivatives : bool
            Whether to differentiate the power of each direction.
        local : dict of ndarray, optional
            The wind at each turbine, in place of that of the case's grid.
        neighbours : bool
            Whether the neighbours' wakes and blockage count.
        """
        if not np.abs(layout).max() < 1e12:
            raise InputError("a turbine's position is not a finite number")
        if len(layout) > MAX_TURBINES:
            raise InputError(f"a layout may have {MAX_TURBINES:,} turbines, and this one has {len(layout):,}")
        local = self.climate.at(layout) if local is None else local

        def key() -> Hashable:
            arrays = (layout, self._probability, *local.values())
            return self.sweep, self.case.types, neighbours, tuple(local), *(array.tobytes() for array in arrays)

        solve = partial(self._solve, layout, derivatives, local, neighbours)
        return solve() if derivatives else reused("flow", key, solve)

    def _solve(self, layout: Array, derivatives: bool, local: LocalWind, neighbours: bool) -> FarmPower:
        if self.pairwise and not local:
            power, jacobian = self._pair_solver.power(self.on_ground(layout), derivatives)
            return FarmPower(power, self.case.distortion.by_map(jacobian), {})
        turbines = self.sweep_turbines(layout, local, neighbours=neighbours)
        weights = own_weights(turbines, len(layout), derivatives)
        power, gradient = self.sweep.power(turbines, weights, wanted_for(local))
        return self.farm_power(power[:, : len(layout)], gradient.of_seed(0) if derivatives else None, turbines, local)

    def free(
        self,
        layout: Array,
        derivatives: bool = False,
        local: LocalWind | None = None,
        types: Sequence[int] | Array | None = None,
    ) -> FarmPower:
        """Return the power without wakes. The arguments are as for `power`; `types` replaces the case's own types."""
        types = self.case.type_indices(len(layout)) if types is None else np.asarray(types, np.uint32)
        local = self.climate.at(layout) if local is None else local
        if not local:
            return FarmPower(self._gross_power_by_type[:, types], np.empty(0), {})
        turbines = self.sweep_turbines(layout, local, types, neighbours=False)
        weights = own_weights(turbines, len(layout), derivatives)
        power, gradient = self.sweep.free_power(turbines, weights, wanted_for(local))
        return self.farm_power(power, gradient.of_seed(0) if derivatives else None, turbines, local)

    def curtailment(self, layout: Array) -> Curtailment:
        """Return what the case's grid limit curtails."""
        return self._curtailment(self.sweep_turbines(layout, self.climate.at(layout)), len(layout))

    def _curtailment(self, turbines: SweepTurbines, count: int) -> Curtailment:
        assert self.case.grid_limit is not None
        return Curtailment(self.sweep, turbines, count, self.case.grid_limit)

    def mean_power(self, layout: Array) -> float:
        """Return the farm's mean power in W, after wakes and curtailment."""
        if self.case.grid_limit is None:
            return float(self.power(layout).waked.sum())
        return self.curtailment(layout).exported

    def power_and_gradient(self, layout: Array) -> tuple[float, Array]:
        """Return `mean_power`, and its gradient [turbine, x or y] in W/m."""
        if self.case.grid_limit is None:
            power = self.power(layout, derivatives=True)
            mean_power = float(power.waked.sum())
        else:
            local = self.climate.at(layout)
            turbines = self.sweep_turbines(layout, local)
            curtailment = self._curtailment(turbines, len(layout))
            derivatives = curtailment.exported_gradient(wanted_for(local))
            power = self.farm_power(np.empty((0, len(layout))), derivatives, turbines, local)
            mean_power = curtailment.exported
        return mean_power, power.jacobian.sum(axis=1).T + self.climate.position_gradient(layout, power.by_wind)

    def retyped(self, case: Case) -> "FarmFlow":
        """Return the flow of a case that `plant.fleet.retyped` made from this one's."""
        other = copy.copy(self)
        other.case = case
        other.surrogate = self.surrogate
        vars(other).pop("without_blockage", None)
        return other

    def with_schedule_of(self, case: Case) -> "FarmFlow":
        """Return the flow of a case that differs from this one's in its `yaw` alone."""
        other = copy.copy(self)
        other.case = case
        other.sweep = self.sweep.with_schedule(case.yaw)
        for cached in ("pairwise", "without_blockage", "with_wide_blockage_edge"):
            vars(other).pop(cached, None)
        return other

    def for_moves_near(self, layout: Array) -> "FarmFlow":
        """Return the flow on which to estimate the gain of single moves, in layouts of about this density.

        A wake costs nothing while the farm is curtailed, so under a grid limit each speed counts only for the share of
        its time in which this layout is not.
        """
        if self.case.grid_limit is None:
            return self
        weights = self.curtailment(layout).uncurtailed_time()
        other = copy.copy(self)
        other.surrogate = self.surrogate.with_speed_weights(weights[: len(self.states.speeds)])
        other._probability = in_blocks((self.states.probability * weights[: len(self.states.speeds)])[:, None])
        return other

    def speed_ratios(self, layout: Array, direction: int, speed: int, points: Array) -> Array:
        """Return the speed at hub height at `points`, over the free stream's, in one of the case's wind states."""
        self.sweep.check_count(len(layout))
        neighbours, neighbour_types = self.case.neighbour_turbines
        places = np.vstack([layout, neighbours, points])
        types = np.concatenate([self.case.type_indices(len(layout)), neighbour_types, np.zeros(len(points), np.uint32)])
        speed_up = np.zeros((direction + 1, len(places)))  # only the last row is read
        speed_up[direction] = self.states.shear_factors[types]
        if "speed_up" in self.climate.surfaces:
            speed_up[direction] *= self.climate.at(places)["speed_up"] @ self.case.wind.rose.blend[direction]
        count = len(layout) + len(neighbours)
        turbines = self._named_inputs(places, types, speed_up, np.zeros(len(places), np.uint32), self._probability)
        if "turning" in self.climate.surfaces:  # the points cause no wakes, so theirs is not read
            turning = np.zeros(speed_up.shape)
            turning[direction, :count] = self.climate.turning(self.climate.at(places[:count]))[direction]
            turbines = turbines._replace(turning=turning)
        speeds = self.sweep.speeds_at_points(turbines, count, direction, speed)
        return speeds / (self.states.speeds[speed] * speed_up[direction, count:])

    def mean_speeds(self, layout: Array) -> Array:
        """Return the mean wind speed at each turbine's hub without wakes, in m/s."""
        shear = np.array([self.case.wind.shear_factor(turbine.hub_height) for turbine in self.case.fleet])
        return shear[self.case.type_indices(len(layout))] * self.climate.mean_speeds(layout)

    def on_ground(self, layout: Array) -> Array:
        """Return positions from the site's centre, in metres on the ground, as the kernels take them."""
        return np.ascontiguousarray(self.case.distortion.on_ground(layout - self.centre))

    def sweep_turbines(
        self, layout: Array, local: LocalWind, types: Array | None = None, neighbours: bool = True
    ) -> SweepTurbines:
        """Return the sweep's inputs for the turbines of a layout, followed by those of the neighbours."""
        count = len(layout)
        if types is None:
            self.sweep.check_count(count)
            types = self.case.type_indices(count)
        speed_up = self.climate.speed_up(local, count)
        turning = self.climate.turning(local)
        probability = self._probability
        rows = np.zeros(count, np.uint32)
        if has_own_distributions(local):
            rows = np.arange(count, dtype=np.uint32)
            probability = aligned_zeros(len(speed_up), count, probability.shape[2], LANES)
            self.climate.add_probability(local, probability)
        if neighbours and self.case.neighbours:
            positions, their_types = self.case.neighbour_turbines
            layout = np.vstack([layout, positions])
            types = np.append(types, their_types)
            their_wind = self.climate.at(positions)
            speed_up = np.hstack([speed_up, self.climate.speed_up(their_wind, len(positions))])
            if turning.size:
                turning = np.hstack([turning, self.climate.turning(their_wind)])
            rows = np.append(rows, np.zeros(len(positions), np.uint32))  # any row will do: their power is not counted
        turbines = self._named_inputs(layout, types, speed_up * self.states.shear_factors[types], rows, probability)
        return turbines._replace(turning=np.ascontiguousarray(turning)) if turning.size else turbines

    def _named_inputs(
        self, layout: Array, types: Array, speed_up: Array, rows: Array, probability: Array
    ) -> SweepTurbines:
        return SweepTurbines(
            layout=self.on_ground(layout),
            type_index=types,
            diameter=self.sizes[types, 0],
            hub_height=self.sizes[types, 1],
            speed_up=np.ascontiguousarray(speed_up),
            probability_row=rows,
            probability=probability,
        )

    def farm_power(
        self, power: Array, gradient: SweepGradient | None, turbines: SweepTurbines, local: LocalWind
    ) -> FarmPower:
        """Return the sweep's power of the farm's own turbines, with the gradient of one seed in the case's terms."""
        if gradient is None:
            return FarmPower(power, np.empty(0), {})
        count = power.shape[1]
        by_turbine = gradient.by_turbine[:, :, :count]
        by_wind = {}
        if local:
            by_inflow = {"speed_up": by_turbine[data.SPEED_UP] * self.states.shear_factors[turbines.type_index[:count]]}
            if turbines.turning.size:
                by_inflow["turning"] = by_turbine[data.TURNING]
            by_wind = self.climate.derivatives(local, by_inflow, gradient.by_probability)
        return FarmPower(power, self.case.distortion.by_map(by_turbine[data.X : data.Y + 1]), by_wind)


def farm_flow(case: Case) -> FarmFlow:
    """Return the engineering flow of a case, which all its users share. For a RANS case it is a surrogate."""
    if origin_of(case) is not case:
        return farm_flow(origin_of(case)).retyped(case)
    model_class: type = wake_model_class(case.wake)
    return _shared_flow(case, model_class)


@lru_cache(maxsize=8)
def _shared_flow(case: Case, model_class: type) -> FarmFlow:
    """The model's class is part of the cache's key, so a class that is defined again gets a new flow."""
    return FarmFlow(case)
