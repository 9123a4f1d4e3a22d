"""The sweep under a case's yaw schedule, as a mean over the error of the wind direction."""

import copy
from collections.abc import Collection
from functools import cached_property

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InputError
from mdao_farm.flow.inflow.states import WindStates
from mdao_farm.flow.steering.direction_error import ErrorNode, error_nodes
from mdao_farm.flow.sweep import data
from mdao_farm.flow.sweep.data import SweepGradient, SweepTurbines
from mdao_farm.flow.sweep.solver import YAW, SweepSolver
from mdao_farm.flow.wakes.single_wake import SingleWake
from mdao_farm.plant.case import Case
from mdao_farm.plant.yaw import NO_ROW, YawSchedule
from mdao_farm.runtime.simd.vector import aligned_zeros, in_blocks


class SteeredSweep(SweepSolver):
    """A sweep whose callers need know nothing of yaw. Without a schedule or an uncertainty, it is the plain one.

    Its gradients have `by_yaw` in the schedule's terms, as [seed, link, the schedule's speed, turbine]. A link joins a
    direction of the rose to a row of the schedule that the controller may read in it.

    Attributes
    ----------
    schedule : YawSchedule or None
    error_nodes : list of ErrorNode
        The quadrature over the direction's error.
    """

    def __init__(self, case: Case, wake: SingleWake, states: WindStates, cutoff: float) -> None:
        super().__init__(case, wake, states, cutoff)
        self.schedule = case.yaw
        self.error_nodes = error_nodes(case.wind.rose.directions, case.direction_uncertainty, not wake.smooth)
        self._solved_nodes = self.error_nodes if self.schedule else _merged_by_turn(self.error_nodes)

    def with_schedule(self, schedule: YawSchedule | None) -> "SteeredSweep":
        """Return the same sweep under another schedule, or under none."""
        other = copy.copy(self)
        other.schedule = schedule
        other._solved_nodes = self.error_nodes if schedule else _merged_by_turn(self.error_nodes)
        for cached in ("_rows", "_columns", "_angles", "links"):
            vars(other).pop(cached, None)
        return other

    @property
    def is_plain(self) -> bool:
        """Whether no turbine is yawed, and the wind comes from the rose's directions alone."""
        return self.schedule is None and not any(node.turn for node in self._solved_nodes)

    @property
    def solves(self) -> int:
        """How many times `power` sweeps the rose."""
        return len(self._solved_nodes)

    def parts(self) -> list[tuple[float, "SteeredSweep"]]:
        """Return each node's weight and its sweep alone, for the mean of what is not linear in the power."""
        if self.solves == 1:
            return [(1.0, self)]
        if self.schedule is not None:
            _ = self._angles, self.links  # all parts share them
        parts = [(node.weight, copy.copy(self)) for node in self._solved_nodes]
        for (_, part), node in zip(parts, self._solved_nodes):
            part._solved_nodes = [node._replace(weight=1.0)]
        return parts

    def check_count(self, count: int) -> None:
        """Raise InputError if the schedule is for another number of turbines."""
        if self.schedule is not None and self.schedule.turbines != count:
            raise InputError(f"has angles for {self.schedule.turbines} turbines, but the layout has {count}", "yaw")

    @cached_property
    def _rows(self) -> Array:
        """[direction]: the schedule's row, or NO_ROW."""
        assert self.schedule is not None
        return self.schedule.rows_at(self._case.wind.rose.directions)

    @cached_property
    def _columns(self) -> Array:
        """[speed]: the index of the schedule's speed."""
        assert self.schedule is not None
        if self.schedule.angles.shape[1] == 1:
            return np.zeros(len(self._states.speeds), int)
        return self.schedule.columns_at(self._case.wind.bin_speeds[self._states.kept])

    @cached_property
    def _angles(self) -> Array:
        """[measured direction, turbine, block, lane]"""
        assert self.schedule is not None
        given = self.schedule.angles
        by_speed = given[self._rows] if given.shape[1] == 1 else given[self._rows[:, None], self._columns]
        shape = (len(self._rows), self.schedule.turbines, len(self._columns))
        angles = in_blocks(np.broadcast_to(by_speed.transpose(0, 2, 1), shape))
        angles[self._rows == NO_ROW] = 0.0
        return angles

    @cached_property
    def links(self) -> tuple[Array, Array]:
        """Each link's direction of the rose, and its row of the schedule. They are sorted by the two."""
        assert self.schedule is not None
        keys = np.unique(np.concatenate([self._link_keys(node)[1] for node in self.error_nodes]))
        directions, rows = np.divmod(keys, len(self.schedule.angles))
        return directions, rows

    def _link_keys(self, node: ErrorNode) -> tuple[Array, Array]:
        """The directions in which a row holds at this node, and a number for each such pair."""
        assert self.schedule is not None
        rows = self._rows[node.measured]
        directions = np.flatnonzero(rows != NO_ROW)
        return directions, directions * len(self.schedule.angles) + rows[directions]

    def power(
        self, turbines: SweepTurbines, weights: Array, wanted: Collection[str] = ()
    ) -> tuple[Array, SweepGradient]:
        """Return what `SweepSolver.power` does, as the mean over the direction's error."""
        if self.is_plain:
            return super().power(turbines, weights, wanted)
        power = np.zeros(turbines.speed_up.shape)
        sums: list[Array] = []
        by_yaw = np.zeros((len(weights), *self._by_yaw_shape(wanted)))
        for node in self._solved_nodes:
            at_node = turbines._replace(layout=turned_layout(turbines.layout, node.turn))
            if self.schedule is not None:
                at_node = at_node._replace(yaw=self._yaw(node.measured, len(turbines.layout)))
            node_power, gradient = super().power(at_node, weights, wanted)
            power += node.weight * node_power
            if node.turn:
                by_positions = np.moveaxis(gradient.by_turbine[:, data.X : data.Y + 1], 1, -1)
                by_positions[:] = turned_layout(by_positions, -node.turn)
            if by_yaw.size:
                self._add_by_yaw(node, gradient.by_yaw, by_yaw)
            terms = gradient._replace(by_yaw=np.empty(0))
            for term in terms if node.weight != 1 else ():
                term *= node.weight
            sums = [np.add(total, term, out=total) for total, term in zip(sums, terms)] or list(terms)
        return power, SweepGradient(*sums)._replace(by_yaw=by_yaw)

    def speeds_at_points(self, turbines: SweepTurbines, count: int, direction: int, speed: int) -> Array:
        """Return what `SweepSolver.speeds_at_points` does, with the yaw of a direction that is measured exactly."""
        if self.schedule is not None:
            turbines = turbines._replace(yaw=self._yaw(np.arange(direction + 1), count))
        return super().speeds_at_points(turbines, count, direction, speed)

    def gradient_size(self, turbines: SweepTurbines, wanted: Collection[str]) -> int:
        """Return how many numbers the gradient of one seed holds."""
        by_state = turbines.speed_up.size * len(self._states.speeds) if YAW in wanted else 0
        return super().gradient_size(turbines, wanted) + by_state + int(np.prod(self._by_yaw_shape(wanted)))

    def _yaw(self, measured: Array, count: int) -> Array:
        """Return the sweep's yaw. The turbines beyond the schedule's are the neighbours', which are not yawed."""
        angles = self._angles
        if count == angles.shape[1] and np.array_equal(measured, np.arange(len(angles))):
            return angles
        yaw = aligned_zeros(len(measured), count, *angles.shape[2:])
        yaw[:, : angles.shape[1]] = angles[measured]
        return yaw

    def _by_yaw_shape(self, wanted: Collection[str]) -> tuple[int, ...]:
        if self.schedule is None or YAW not in wanted:
            return (0, 0, 0)
        return (len(self.links[0]), *self.schedule.angles.shape[1:])

    def _add_by_yaw(self, node: ErrorNode, by_state: Array, by_link: Array) -> None:
        assert self.schedule is not None
        row_count, column_count, count = self.schedule.angles.shape
        lanes = by_state.reshape(*by_state.shape[:3], -1)[:, :, :count]
        shares = np.zeros((column_count, lanes.shape[-1]))
        shares[self._columns, np.arange(len(self._columns))] = node.weight
        if len(self.error_nodes) == 1 and by_link.shape[1] == lanes.shape[1]:  # each direction is one link
            np.matmul(shares, lanes.swapaxes(-1, -2), out=by_link)
            return
        directions, keys = self._link_keys(node)
        links = np.searchsorted(self.links[0] * row_count + self.links[1], keys)
        by_link[:, links] += (shares @ lanes.swapaxes(-1, -2))[:, directions]


def turned_layout(points: Array, turn: float) -> Array:
    """Return points [..., x or y] as they lie to a wind that has turned clockwise by this many degrees."""
    if not turn:
        return points
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    return points @ np.array([[cos, sin], [-sin, cos]])


def _merged_by_turn(nodes: list[ErrorNode]) -> list[ErrorNode]:
    """Without a schedule, it does not matter which direction the controller measures."""
    merged: dict[float, ErrorNode] = {}
    for node in nodes:
        earlier = merged.get(node.turn, node._replace(weight=0.0))
        merged[node.turn] = earlier._replace(weight=earlier.weight + node.weight)
    return list(merged.values())
