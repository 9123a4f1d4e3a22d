"""The power that a turbine would have at each of many points, kept up to date as wakes are added."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.flow.incremental.kernel import IncrementalState, rotors_of
from mdao_farm.flow.incremental.value_map import ValueMap, value_at
from mdao_farm.flow.inflow.curves import cubic_and_slope, find_piece
from mdao_farm.flow.pairwise.directions import (
    InteractionList,
    interaction_list,
    list_interactions,
    padded_positions,
    wind_frame,
)
from mdao_farm.flow.pairwise.formulas import PairFormulas
from mdao_farm.runtime.jit import inline, kernel
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import aligned_zeros, in_blocks, lane_sum, load, load_several, store, true_lanes

_BATCH = 128  # interactions, whose losses stay in the fastest cache


class _ProbeData(NamedTuple):
    """A wake reaches adjacent probes in the same few blocks. With the block first, those are adjacent in memory."""

    positions: Array  # [x or y, probe]
    term_sums: Array  # [block, probe, lane]
    block_powers: Array  # [block, probe]: summed over the block's directions
    powers: Array  # [probe]
    cubics: Array  # [block, piece, exponent, lane]: the response, which is 0 in an empty slot
    interactions: InteractionList  # work array
    losses: Array  # work array, [interaction of a batch, lane]


class Probes:
    """Turbines of the case's first type that are waked, but have no wakes of their own.

    They begin in the wakes of the neighbouring farms. Wakes and powers are those of `IncrementalEvaluator`.

    Parameters
    ----------
    flow : FarmFlow
        The flow of the case.
    points : ndarray, shape (probes, 2)
        The positions in m. Points that follow each other in rows are the quickest.
    value_map : ValueMap, optional
        The value of each position apart from wakes. The default is the map of the wind resource.

    Attributes
    ----------
    powers : ndarray, shape (probes,)
        Each probe's power, in units of one unwaked turbine's.
    """

    def __init__(self, flow: FarmFlow, points: Array, value_map: ValueMap | None = None) -> None:
        empty_farm = IncrementalEvaluator(flow, 0, value_map=value_map)
        self._formulas, self._state = empty_farm.formulas, empty_farm.state
        blocks = self._state.blocks
        by_slot = self._state.response.coefficients[blocks.direction] * (blocks.direction >= 0)[..., None, None]
        cubics = in_blocks(np.moveaxis(by_slot, 1, -1))[..., 0, :]
        unwaked_by_block = cubics[:, 0, 0].sum(axis=1)
        self.powers = np.full(len(points), unwaked_by_block.sum())
        self._data = _ProbeData(
            positions=padded_positions(points),
            term_sums=aligned_zeros(len(blocks.east), len(points), LANES),
            block_powers=np.repeat(unwaked_by_block[:, None], len(points), axis=1),
            powers=self.powers,
            cubics=cubics,
            interactions=interaction_list(blocks, len(points)),
            losses=aligned_zeros(_BATCH, LANES),
        )
        _add_values(self._state.value_map, self._data.positions, self.powers)
        everywhere = np.ones(len(points), bool)
        for point, type_index in zip(*flow.case.neighbour_turbines):
            self.add_wake(point, type_index, everywhere)

    def add_wake(self, point: Array, type_index: int, is_needed: Array) -> None:
        """Add the wake of a turbine at `point`. The powers of probes that are not needed are no longer valid."""
        _add_wake(self._formulas, self._state, self._data, float(point[0]), float(point[1]), int(type_index), is_needed)


@kernel
def _add_values(value_map: ValueMap, positions: Array, powers: Array) -> None:
    for probe in range(len(powers)):
        powers[probe] += value_at(value_map, 0, positions[0, probe], positions[1, probe])


@kernel
def _add_wake(
    formulas: PairFormulas,
    state: IncrementalState,
    data: _ProbeData,
    x: float,
    y: float,
    source_type: int,
    is_needed: Array,
) -> None:
    xy = data.positions
    probes, blocks = data.interactions.partner, data.interactions.block
    count = len(is_needed)
    length = np.uint32(0)
    for index in range(np.uint32(list_interactions(formulas, state.blocks, xy, x, y, count, count, data.interactions))):
        probe = probes[index]
        probes[length], blocks[length] = probe, blocks[index]
        length = np.uint32(length + is_needed[probe])

    # Two short loops in place of a long one let the processor overlap many interactions.
    rotors = rotors_of(state, source_type, 0)
    for first in range(0, length, _BATCH):
        size = np.uint32(min(_BATCH, int(length) - first))
        for index in range(size):
            probe, block = probes[np.uint32(first + index)], blocks[np.uint32(first + index)]
            downwind, crosswind = wind_frame(state.blocks, block, xy[0, probe] - x, xy[1, probe] - y)
            term_sum = load(data.term_sums, block, probe) + formulas.rounded_term(downwind, crosswind, rotors)
            store(term_sum, data.term_sums, block, probe)
            store(formulas.loss_and_derivative(term_sum)[0], data.losses, index)
        for index in range(size):
            probe, block = probes[np.uint32(first + index)], blocks[np.uint32(first + index)]
            power = _block_power(state, data, block, index)
            data.powers[probe] += power - data.block_powers[block, probe]
            data.block_powers[block, probe] = power


@inline
def _block_power(state: IncrementalState, data: _ProbeData, block: int, index: int) -> float:
    """Return the power in a block's directions, at the losses of one interaction."""
    response = state.response
    losses = load(data.losses, index)
    piece, _ = find_piece(response, data.losses[index, 0])
    start, end = response.starts[piece], response.starts[piece + np.uint32(1)]
    if not true_lanes((losses < start) + (end <= losses)):  # one piece holds all, as it mostly does if there are few
        offset = losses - start
        c0, c1, c2, c3 = load_several(4, data.cubics, block, piece)
        return lane_sum(c0 + offset * (c1 + offset * (c2 + offset * c3)))
    power = 0.0
    for lane in range(LANES):
        direction = state.blocks.direction[block, lane]
        if direction >= 0:
            piece, into_piece = find_piece(response, data.losses[index, lane])
            power += cubic_and_slope(response, np.uint32(direction), piece, into_piece)[0]
    return power
