"""Run the sweep's kernels: allocate what they fill, and share the directions among threads."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.blockage.base import blockage_model
from mdao_farm.flow.inflow.curves import PiecewiseCubic, curve_table
from mdao_farm.flow.inflow.states import WindStates
from mdao_farm.flow.sweep import data
from mdao_farm.flow.sweep.above_rated import above_rated
from mdao_farm.flow.sweep.blockage.formulas import BlockageFormulas
from mdao_farm.flow.sweep.blockage.kernel import blocked_power, subtract_blockage
from mdao_farm.flow.sweep.blockage.workspace import blockage_workspace
from mdao_farm.flow.sweep.data import SweepGradient, SweepSetup, SweepTurbines
from mdao_farm.flow.sweep.formulas import DesignSweepFormulas, SweepFormulas
from mdao_farm.flow.sweep.kernel import free_power, point_speeds, waked_power
from mdao_farm.flow.sweep.workspace import sweep_workspace
from mdao_farm.flow.wakes.envelope import envelopes_by_turbulence
from mdao_farm.flow.wakes.single_wake import SingleWake
from mdao_farm.flow.work_sharing import ThreadWorkspaces, useful_threads
from mdao_farm.plant.case import Case
from mdao_farm.plant.wake_config import SCALES
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.formulas import Formulas
from mdao_farm.runtime.simd.vector import in_blocks
from mdao_farm.runtime.threads import thread_map

# What a caller may ask to have differentiated, beside positions and turning.
SPEED_UP = "speed_up"
PROBABILITY = "probability"
DESIGN = "design"  # speed-ups, rotor diameters, hub heights and ambient turbulence
CURVES = "curves"  # it needs DESIGN too
YAW = "yaw"  # it needs turbines that have one

BLOCKAGE_COST = 12  # about how many times as long a solve takes with blockage

_WORKSPACES = ThreadWorkspaces()
_BLOCKAGE_WORKSPACES = ThreadWorkspaces()


class SweepSolver:
    """The sweep for one case. Threads may share one."""

    def __init__(self, case: Case, wake: SingleWake, states: WindStates, cutoff: float) -> None:
        self._case = case
        self._wake = wake
        self._states = states
        self._cutoff = cutoff
        self._blockage = case.wake.blockage
        angles = np.radians(states.directions)
        self._free_setup = SweepSetup(
            speeds=in_blocks(states.speeds),
            turbulence=in_blocks(states.turbulence),
            east=-np.sin(angles),
            north=-np.cos(angles),
            power_row=states.power_row,
            curves=curve_table(states.curves, len(states.shear_factors)),
            above_rated=above_rated(states, wake.depends_on_turbulence),
            envelopes=np.empty((0, 3)),
            thrust_is_local=case.wake.thrust_at == "local",
            scaled_by=SCALES.index(case.wake.scaled_by),
            has_blockage=self._blockage is not None,
        )
        self._traced: dict[tuple[type, bool, bool, bool], Formulas] = {}

    @cached_property
    def _setup(self) -> SweepSetup:
        envelopes = envelopes_by_turbulence(self._case, self._wake, self._states, self._cutoff)
        if self._blockage:  # the speed-up fades in beyond the edge of a top-hat wake
            envelopes[:, 1:] *= 1 + self._blockage.edge
        return self._free_setup._replace(envelopes=envelopes)

    def _formulas(self, formulas_class: type, turbines: SweepTurbines, at_a_point: bool = False) -> Formulas:
        is_yawed, is_turned = turbines.yaw.size > 0, turbines.turning.size > 0
        key = (formulas_class, is_yawed, is_turned, at_a_point)
        if key not in self._traced:
            wake = replace(self._wake.yawed() if is_yawed else self._wake, is_turned=is_turned)
            settings: tuple[float, ...] = ()
            if self._blockage and formulas_class is BlockageFormulas:
                settings = (self._blockage.edge, not self._blockage.upwind_only)
            self._traced[key] = (wake.at_a_point() if at_a_point else wake).compiled(formulas_class, *settings)
        return self._traced[key]

    @cached_property
    def _terms_and_layers(self) -> tuple[int, int]:
        assert self._blockage is not None
        return len(blockage_model(self._blockage).strengths(0.5)), 2 if self._blockage.ground == "image" else 1

    def in_states(self, directions: Array, speeds: Array, curves: PiecewiseCubic) -> "SweepSolver":
        """Return the sweep of the directions and speeds with these indices, with curves of no greater thrust."""
        states = self._states
        chosen = states._replace(
            directions=states.directions[directions],
            speeds=states.speeds[speeds],
            probability=states.probability[directions[:, None], speeds],
            curves=curves,
            power_row=states.power_row[directions],
            turbulence=states.turbulence[directions[:, None], speeds],
        )
        other = SweepSolver(self._case, self._wake, chosen, self._cutoff)
        other._traced = self._traced
        other._setup = other._free_setup._replace(envelopes=self._setup.envelopes)
        return other

    def power(
        self, turbines: SweepTurbines, weights: Array, wanted: Collection[str] = ()
    ) -> tuple[Array, SweepGradient]:
        """Return the power with wakes and any blockage, and derivatives of it.

        Parameters
        ----------
        turbines : SweepTurbines
        weights : ndarray
            [seed, turbine]. The adjoint runs once for each row, and differentiates that weighted sum of the turbines'
            power. Without rows, it does not run.
        wanted : collection of str
            Any of SPEED_UP, PROBABILITY, DESIGN, CURVES and YAW.

        Returns
        -------
        power : ndarray
            [direction, turbine], in W, weighted by probability.
        gradient : SweepGradient
        """
        setup = self._setup
        if turbines.yaw.size and turbines.yaw.shape != (*turbines.speed_up.shape, *setup.speeds.shape):
            raise ValueError(f"yaw has the shape {turbines.yaw.shape}, and not [direction, turbine, block, lane]")
        if self._blockage:  # its kernel is slow to compile, so one serves all callers
            wanted = {*wanted, DESIGN}
        formulas = self._formulas(DesignSweepFormulas if DESIGN in wanted else SweepFormulas, turbines)
        direction_count, count = turbines.speed_up.shape
        power = np.zeros((direction_count, count))
        gradient = self._zero_gradient(turbines, len(weights), wanted)
        terms = direction_count * count**2 * len(setup.speeds) * (BLOCKAGE_COST if self._blockage else 1)
        threads = min(useful_threads(terms), direction_count)
        kept_values = formulas.result_count("term") - 1
        workspaces = _WORKSPACES.get(threads, sweep_workspace, count, kept_values)
        kernels = [waked_power] * threads
        if self._blockage:
            blockings = _BLOCKAGE_WORKSPACES.get(threads, blockage_workspace, count, *self._terms_and_layers)
            blockage = self._formulas(BlockageFormulas, turbines)
            kernels = [partial(blocked_power, blockage, blocking) for blocking in blockings]

        def solve(thread: int) -> None:
            directions = np.arange(thread, direction_count, threads, dtype=np.uint32)
            order = self._downwind_order(turbines.layout, directions[0])
            work = workspaces[thread]
            kernels[thread](
                formulas, setup, self._states.curves, turbines, directions, order, work, power, weights, gradient
            )

        thread_map(solve, range(threads))
        return power, gradient

    def free_power(
        self, turbines: SweepTurbines, weights: Array, wanted: Collection[str] = ()
    ) -> tuple[Array, SweepGradient]:
        """Return what `power` does, without wakes. `weights` has at most one row."""
        power = np.empty(turbines.speed_up.shape)
        gradient = self._zero_gradient(turbines, len(weights), {*wanted, SPEED_UP})
        threads = useful_threads(power.size * self._free_setup.speeds.size)

        def solve(thread: int) -> None:
            directions = np.arange(thread, len(power), threads, dtype=np.uint32)
            free_power(self._free_setup, self._states.curves, turbines, directions, power, weights, gradient)

        thread_map(solve, range(threads))
        return power, gradient

    def speeds_at_points(self, turbines: SweepTurbines, count: int, direction: int, speed: int) -> Array:
        """Return the speed in m/s, in one wind state, at the entries of `turbines` after the first `count`.

        Those entries are points: they cause no wakes, and are not averaged over a rotor.
        """
        setup = self._setup._replace(
            speeds=in_blocks(self._states.speeds[[speed]]), turbulence=in_blocks(self._states.turbulence[:, [speed]])
        )
        directions = np.array([direction], np.uint32)
        order = self._downwind_order(turbines.layout[:count], direction)
        if turbines.yaw.size:
            turbines = turbines._replace(yaw=in_blocks(turbines.yaw[:, :, speed // LANES, [speed % LANES]]))
        formulas = self._formulas(SweepFormulas, turbines)
        point_formulas = self._formulas(SweepFormulas, turbines, at_a_point=True)
        kept_values = max(own.result_count("term") - 1 for own in (formulas, point_formulas))
        work = sweep_workspace(count + 1, kept_values)
        speeds = np.empty(len(turbines.layout) - count)
        curves = self._states.curves
        if self._blockage:  # this leaves each rotor's blockage in `work`
            blocking = blockage_workspace(count, *self._terms_and_layers)
            design_formulas = self._formulas(DesignSweepFormulas, turbines)
            blockage = (self._formulas(BlockageFormulas, turbines), blocking, design_formulas)
            unread = (np.zeros(turbines.speed_up.shape), np.empty((0, count)), self._zero_gradient(turbines, 0, ()))
            blocked_power(*blockage, setup, curves, turbines, directions, order, work, *unread)
        point_speeds(formulas, point_formulas, setup, turbines, directions[0], order, work, speeds)
        if self._blockage:
            subtract_blockage(*blockage, setup, turbines, directions[0], work, speeds)
        return speeds

    def gradient_size(self, turbines: SweepTurbines, wanted: Collection[str]) -> int:
        """Return how many numbers the gradient of one seed holds."""
        return sum(int(np.prod(shape)) for shape in self._gradient_shapes(turbines, wanted))

    def _gradient_shapes(self, turbines: SweepTurbines, wanted: Collection[str]) -> list[tuple[int, ...]]:
        directions, count = turbines.speed_up.shape
        blocks = len(self._free_setup.speeds)
        last_quantity = data.HUB_HEIGHT if DESIGN in wanted else data.SPEED_UP if SPEED_UP in wanted else data.Y
        if turbines.turning.size:
            last_quantity = data.TURNING
        pieces = self._states.curves.coefficients.shape[1]
        return [
            (last_quantity + 1, directions, count),
            turbines.probability.shape if PROBABILITY in wanted else (0, 0, 0, 0),
            (directions, blocks, LANES) if DESIGN in wanted else (0, 0, 0),
            (directions, 2 * len(self._case.fleet), pieces, 4) if CURVES in wanted else (0, 0, 0, 0),
            turbines.yaw.shape if YAW in wanted else (0, 0, 0, 0),
        ]

    def _zero_gradient(self, turbines: SweepTurbines, seeds: int, wanted: Collection[str]) -> SweepGradient:
        return SweepGradient(*(np.zeros((seeds, *shape)) for shape in self._gradient_shapes(turbines, wanted)))

    def _downwind_order(self, layout: Array, direction: int) -> Array:
        setup = self._free_setup
        return np.argsort(layout @ [setup.east[direction], setup.north[direction]]).astype(np.uint32)
