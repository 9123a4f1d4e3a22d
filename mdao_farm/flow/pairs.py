"""The kernel for wakes that act pair by pair: each pair is visited only in the directions that align it."""

from typing import Any

import numpy as np

from mdao_farm.flow.curves import Table, cubic, find_piece
from mdao_farm.flow.jit import inline, kernel
from mdao_farm.flow.ring import Ring, Visits, list_visits, opposite, wind_frame
from mdao_farm.flow.simd.emit import LANES
from mdao_farm.flow.simd.lanes import accumulate, load, splat, store
from mdao_farm.plant.checks import Array

_TILE = 48  # partners at a time, whose rows then stay in the cache


@kernel
def sum_terms(physics: Any, ring: Ring, xy: Array, count: int, visits: Visits, terms: Array) -> None:
    """Fill terms[turbine, block, lane] with the sum of the terms of all wakes on each turbine."""
    for i in range(count):
        for block in range(len(ring.east)):
            store(splat(0.0), terms, i, block)
    for tile in range(0, count, _TILE):
        end = min(tile + _TILE, count)
        for i in range(end - 1):
            x, y = xy[0, i], xy[1, i]
            for visit in range(np.uint32(list_visits(physics, ring, xy, x, y, max(tile, i + 1), end, i, visits))):
                j, block = visits.partner[visit], visits.block[visit]
                downwind, crosswind = wind_frame(ring, block, xy[0, j] - x, xy[1, j] - y)
                term = physics.pair_term(downwind, crosswind)
                accumulate(term, terms, j, block)
                accumulate(term, terms, i, opposite(ring, block))


@kernel
def pair_power(physics: Any, ring: Ring, response: Table, terms: Array, power: Array) -> None:
    """Fill power[direction, turbine], and leave its derivative by the summed terms in their place."""
    for block in range(len(ring.east)):
        for i in range(power.shape[1]):
            loss, loss_slope = physics.loss(load(terms, i, block))
            store(loss, terms, i, block)
            for lane in range(LANES):
                direction, slope = ring.direction[block, lane], 0.0
                if direction >= 0:
                    piece, beyond = find_piece(response, terms[i, block, lane])
                    power[np.uint32(direction), i], slope = cubic(response, np.uint32(direction), piece, beyond)
                terms[i, block, lane] = slope
            store(load(terms, i, block) * loss_slope, terms, i, block)


@kernel
def pair_jacobian(
    physics: Any, ring: Ring, xy: Array, visits: Visits, terms_bar: Array, offsets_bar: Array, jacobian: Array
) -> None:
    """Fill jacobian[x or y, direction, turbine] from what `pair_power` left. `offsets_bar` is scratch, left zero."""
    count = jacobian.shape[2]
    for tile in range(0, count, _TILE):
        end = min(tile + _TILE, count)
        for i in range(end - 1):
            x, y = xy[0, i], xy[1, i]
            for visit in range(np.uint32(list_visits(physics, ring, xy, x, y, max(tile, i + 1), end, i, visits))):
                j, block = visits.partner[visit], visits.block[visit]
                downwind, crosswind = wind_frame(ring, block, xy[0, j] - x, xy[1, j] - y)
                by_downwind, by_crosswind = physics.pair_slopes(downwind, crosswind)
                _pull_apart(terms_bar, offsets_bar, j, i, block, by_downwind, by_crosswind)
                _pull_apart(terms_bar, offsets_bar, i, j, opposite(ring, block), by_downwind, by_crosswind)
    for block in range(len(ring.east)):
        for i in range(count):
            for lane in range(LANES):
                direction, east, north = ring.direction[block, lane], ring.east[block, lane], ring.north[block, lane]
                along, across = offsets_bar[i, block, 0, lane], offsets_bar[i, block, 1, lane]
                if direction >= 0:
                    jacobian[0, np.uint32(direction), i] = along * east + across * north
                    jacobian[1, np.uint32(direction), i] = along * north - across * east
            store(splat(0.0), offsets_bar, i, block, 0)
            store(splat(0.0), offsets_bar, i, block, 1)


@inline
def _pull_apart(
    terms_bar: Array, offsets_bar: Array, waked: int, source: int, block: int, by_downwind: Any, by_crosswind: Any
) -> None:
    bar = load(terms_bar, waked, block)
    accumulate(bar * by_downwind, offsets_bar, waked, block, 0)
    accumulate(bar * by_crosswind, offsets_bar, waked, block, 1)
    accumulate(-1.0 * bar * by_downwind, offsets_bar, source, block, 0)
    accumulate(-1.0 * bar * by_crosswind, offsets_bar, source, block, 1)
