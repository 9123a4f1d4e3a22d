"""A layout's power in the wind states that a controller tells apart, as a function of the yaw in each.

A state is a measured direction, which is a row of the schedule, and a speed. Its power depends on no other state's yaw.
Each call takes one speed for each of the sweep's lanes. They may all be the same, to try several yaws in one state.
"""

from collections.abc import Iterator

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.adjoint_seeds import own_weights
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.inflow.curves import PiecewiseCubic, piecewise_cubic
from mdao_farm.flow.steering.steered_sweep import turned_layout
from mdao_farm.flow.sweep.data import SweepTurbines
from mdao_farm.flow.sweep.solver import PROBABILITY, YAW, SweepSolver
from mdao_farm.plant.turbine import LinearRamp
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import aligned_zeros, in_blocks

_RAMP_START = 0.75  # of the cut-in speed
_NEGLIGIBLE_LOSS = 1e-7  # of a state's power
_LEAST_PROBABILITY = 1e-30  # a state that never occurs may still start the search of its neighbours


class StatePower:
    """The power of one layout, as a mean over the direction's error. Yaw is [row, lane, turbine], in degrees.

    Attributes
    ----------
    count : int
        The number of the farm's own turbines.
    downwind_order : ndarray
        [row, rank]: the turbines, from upwind to downwind.
    unit : ndarray
        [row, speed]: the power of one turbine without wakes, in W and weighted by probability.
    wake_loss : ndarray
        [row, speed]: what wakes take without yaw, in W and weighted by probability. It is 0 where yaw can gain nothing.
    """

    def __init__(self, flow: FarmFlow, layout: Array) -> None:
        self.flow = flow
        self.count = len(layout)
        self._turbines = flow.sweep_turbines(layout, flow.climate.at(layout), flow.case.type_indices(self.count))
        self._own = own_weights(self._turbines, self.count, derivatives=True)
        self._probability = self._turbines.probability.reshape(*self._turbines.probability.shape[:2], -1)
        self._true_directions = [np.argsort(node.measured) for node in flow.sweep.error_nodes]
        angles = np.radians(flow.states.directions)
        upwind = np.column_stack([np.sin(angles), np.cos(angles)]) @ self._turbines.layout[: self.count].T
        self.downwind_order: Array = np.argsort(-upwind)
        self._curves = flow.states.curves
        if not isinstance(flow.case.turbine.power, LinearRamp):  # whose curves are means over all speeds already
            self._curves = without_jumps(flow.states.curves)

        rows = np.arange(len(self._probability))
        free = np.zeros((len(rows), len(flow.states.speeds)))
        self._unsteered = np.zeros(free.shape)
        for speeds in in_lanes(np.arange(free.shape[1])):
            free[:, speeds] = self._power_without_yaw(rows, speeds, with_wakes=False)
            self._unsteered[:, speeds] = self._power_without_yaw(rows, speeds, with_wakes=True)
        self.wake_loss: Array = np.where(self._unsteered < (1 - _NEGLIGIBLE_LOSS) * free, free - self._unsteered, 0.0)
        self.unit = np.where(free > 0, free / self.count, 1.0)

    def gain(self, rows: Array, speeds: Array, yaw: Array, derivatives: bool = False) -> tuple[Array, Array]:
        """Return the gain [row, lane] over no yaw, in units of one turbine without wakes, and its gradient by the yaw.

        This is what a search maximizes. It has the curves of `without_jumps`, and no grid limit.
        """
        power = np.zeros(yaw.shape[:2])
        gradient = np.zeros((len(rows), self.count, LANES) if derivatives else (0, 0, 0))
        wanted = {PROBABILITY, YAW} if derivatives else {PROBABILITY}
        for sweep, turbines, probability in self._at_each_error(rows, speeds, yaw, self._curves):
            if derivatives:  # otherwise the weights stay zero, which spares the adjoint its work
                turbines.probability[:, :, 0] = probability
            found = sweep.power(turbines, self._own, wanted)[1].of_seed(0)
            power += (probability * found.by_probability[:, :, 0]).sum(axis=1)
            if derivatives:
                gradient += found.by_yaw[:, : self.count, 0]
        unit = self.unit[rows[:, None], speeds]
        if derivatives:
            gradient = np.ascontiguousarray(gradient.transpose(0, 2, 1)) / unit[..., None]
        return (power - self._unsteered[rows[:, None], speeds]) / unit, gradient

    def exported(self, rows: Array, speeds: Array, yaw: Array) -> tuple[Array, Array]:
        """Return the power [row, lane] as the case counts it, and which turbines [row, lane, turbine] may stand still.

        The power is in W, weighted by probability, on the turbines' own curves and after any curtailment.
        """
        total = np.zeros(yaw.shape[:2])
        is_stopped = np.zeros((len(rows), self.count, LANES), bool)
        limit = self.flow.case.grid_limit
        count = len(self._turbines.layout)
        by_turbine = {
            "probability_row": np.arange(count, dtype=np.uint32),
            "probability": aligned_zeros(len(rows), count, 1, LANES),
        }
        for sweep, turbines, probability in self._at_each_error(rows, speeds, yaw, self.flow.states.curves):
            found = sweep.power(turbines._replace(**by_turbine), self._own, {PROBABILITY})[1]
            power = found.by_probability[0, :, : self.count, 0]
            share = 1.0 if limit is None else limit / np.maximum(power.sum(axis=1), limit)
            total += share * (np.where(probability > _LEAST_PROBABILITY, probability, 0.0) * power).sum(axis=1)
            is_stopped |= power <= 0
        return total, is_stopped.transpose(0, 2, 1)

    def _power_without_yaw(self, rows: Array, speeds: Array, with_wakes: bool) -> Array:
        power = np.zeros((len(rows), LANES))
        for sweep, turbines, probability in self._at_each_error(rows, speeds, None, self._curves):
            found = (sweep.power if with_wakes else sweep.free_power)(turbines, self._own, {PROBABILITY})[1]
            power += (probability * found.by_probability[0, :, :, 0]).sum(axis=1)
        return power

    def _at_each_error(
        self, rows: Array, speeds: Array, yaw: Array | None, curves: PiecewiseCubic
    ) -> Iterator[tuple[SweepSolver, SweepTurbines, Array]]:
        """Yield each node's sweep, its inputs with weights of zero, and its probabilities [row, turbine or 1, lane]."""
        turbines = self._turbines
        if yaw is not None:
            padded = np.pad(yaw, [(0, 0), (0, 0), (0, len(turbines.layout) - self.count)])
            turbines = turbines._replace(yaw=in_blocks(padded.transpose(0, 2, 1)))
        at_speeds = self._probability[:, :, speeds]
        for node, true_directions in zip(self.flow.sweep.error_nodes, self._true_directions):
            directions = true_directions[rows]
            at_node = turbines._replace(
                layout=turned_layout(turbines.layout, node.turn),
                speed_up=turbines.speed_up[directions],
                turning=turbines.turning[directions] if turbines.turning.size else turbines.turning,
                probability=aligned_zeros(len(rows), at_speeds.shape[1], 1, LANES),
            )
            probability = node.weight * np.maximum(at_speeds[directions], _LEAST_PROBABILITY)
            yield self.flow.sweep.in_states(directions, speeds, curves), at_node, probability


def in_lanes(speeds: Array) -> list[Array]:
    """Return the speeds in groups that fill the sweep's lanes. The last group repeats its last speed."""
    return [
        np.pad(speeds[first : first + LANES], (0, max(first + LANES - len(speeds), 0)), "edge")
        for first in range(0, len(speeds), LANES)
    ]


def without_jumps(curves: PiecewiseCubic) -> PiecewiseCubic:
    """Return the turbines' curves without the features from which yaw would gain for a wrong reason.

    A yawed rotor reads its curves at a lower speed. Just above cut-out that would start it again, and just above cut-in
    it would stop, and lose its wake. So the power stays at its peak beyond that, and any jump at cut-in becomes a ramp,
    over which the thrust coefficient stays as it is.
    """
    starts = curves.starts[:-1]
    is_running = curves.coefficients[1::2].any(axis=-1)
    cut_ins = starts[is_running.argmax(axis=1)]
    starts = np.unique(np.append(starts, _RAMP_START * cut_ins))
    coefficients = curves.at(slice(None), starts)
    widths = np.append(np.diff(starts), 0.0)
    for thrust, power, cut_in in zip(coefficients[::2], coefficients[1::2], cut_ins):
        first, last = np.flatnonzero(power.any(axis=-1))[[0, -1]] if power.any() else (0, len(starts) - 1)
        at_ends = np.polynomial.polynomial.polyval(widths, power.T, tensor=False)
        peak = int(np.argmax(at_ends))
        if last < len(starts) - 1:  # a cube has no cut-out
            power[peak + 1 :] = [at_ends[peak], 0, 0, 0]
        thrust[last + 1 :] = [thrust[last, 0] + thrust[last, 1] * widths[last], 0, 0, 0]
        if first:
            slope = power[first, 0] / ((1 - _RAMP_START) * cut_in)
            on_ramp = (starts >= _RAMP_START * cut_in) & (starts < cut_in)
            power[on_ramp, 0] = slope * (starts[on_ramp] - _RAMP_START * cut_in)
            power[on_ramp, 1] = slope
            thrust[:first] = [thrust[first, 0], 0, 0, 0]
    return piecewise_cubic(starts, coefficients, len(curves.first_piece) / curves.buckets_per_unit / 2)
