"""A quick estimate of the power of a site that is filled with a lattice, from the wakes at one average turbine.

Every turbine of a lattice has its neighbours at the same offsets, unless they fall outside the site. So the wake from
each offset is computed once, and is weighted by the share of the turbines that have that neighbour. That share is the
site's covariogram: the fraction of its area that it has in common with a copy that is shifted by the offset.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from mdao_farm._typing import Array
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.flow.incremental.kernel import IncrementalState, block_power, rotors_of
from mdao_farm.flow.pairwise.directions import (
    InteractionList,
    interaction_list,
    list_interactions,
    opposite,
    padded_positions,
    wind_frame,
)
from mdao_farm.flow.pairwise.formulas import PairFormulas
from mdao_farm.plant.site import Site
from mdao_farm.runtime.jit import inline, kernel
from mdao_farm.runtime.simd.vector import accumulate, lane_sum, load, splat, store

_RASTER_CELLS = 64  # along each side of the site's bounding box
NEIGHBOURS = 150  # about this many pairs of opposite offsets count, the nearest ones


class _Offsets(NamedTuple):
    """Work arrays for the offsets to one half of a turbine's neighbours. The others are opposite to them."""

    positions: Array  # [x or y, offset]
    shares: Array  # [offset]: of the turbines, which have a neighbour there
    interactions: InteractionList


def lattice_powers(evaluator: IncrementalEvaluator, site: Site, bases: Array) -> Array:
    """Return the power of the average turbine for each of bases[lattice, step along a row or to the next row, x or y].

    Powers are in units of one unwaked turbine's. All turbines are of the first type, and stand in the site's mean wind.
    """
    room = 2 * NEIGHBOURS
    offsets = _Offsets(
        padded_positions(np.empty((0, 2)), room), np.zeros(room), interaction_list(evaluator.direction_blocks, room)
    )
    cell_x, cell_y = (np.ptp(site.bounds, axis=0) / _RASTER_CELLS).tolist()
    powers = np.empty(len(bases))
    bases = np.ascontiguousarray(bases)
    _lattice_powers(evaluator.formulas, evaluator.state, _covariogram(site), (cell_x, cell_y), offsets, bases, powers)
    return powers


@lru_cache(maxsize=8)
def _covariogram(site: Site) -> Array:
    """Return the share of the site that overlaps its copy, for shifts from -_RASTER_CELLS cells along x and y."""
    fractions = (np.arange(_RASTER_CELLS) + 0.5) / _RASTER_CELLS
    x, y = (site.bounds[0] + fractions[:, None] * np.ptp(site.bounds, axis=0)).T
    is_inside = shapely.contains_xy(site.permitted, x[:, None], y)
    shape = (2 * _RASTER_CELLS, 2 * _RASTER_CELLS)
    overlaps = np.fft.irfft2(np.abs(np.fft.rfft2(is_inside, shape)) ** 2, shape)
    return np.fft.fftshift(np.rint(overlaps)) / max(is_inside.sum(), 1)


@inline
def _list_offsets(covariogram: Array, cell: tuple[float, float], basis: Array, offsets: _Offsets) -> int:
    """Fill in the offsets within a half circle at which any turbine has a neighbour, and return their number."""
    along_x, along_y, across_x, across_y = basis[0, 0], basis[0, 1], basis[1, 0], basis[1, 1]
    cell_area = abs(along_x * across_y - along_y * across_x)
    step_squared = along_x**2 + along_y**2
    radius_squared = 2 * NEIGHBOURS * cell_area / math.pi
    row_shift = (along_x * across_x + along_y * across_y) / step_squared  # in steps along a row
    count = 0
    for row in range(int(math.sqrt(radius_squared * step_squared) / cell_area) + 1):
        half_chord = math.sqrt(max(radius_squared / step_squared - (row * cell_area / step_squared) ** 2, 0.0))
        first = math.ceil(-row * row_shift - half_chord) if row else 1
        for step in range(first, math.floor(-row * row_shift + half_chord) + 1):
            x, y = step * along_x + row * across_x, step * along_y + row * across_y
            i, j = x / cell[0] + _RASTER_CELLS + 0.5, y / cell[1] + _RASTER_CELLS + 0.5
            if 0 <= i < len(covariogram) and 0 <= j < len(covariogram) and count < len(offsets.shares):
                offsets.positions[0, count], offsets.positions[1, count] = x, y
                offsets.shares[count] = covariogram[int(i), int(j)]
                count += offsets.shares[count] > 0
    return count


@kernel
def _lattice_powers(
    formulas: PairFormulas,
    state: IncrementalState,
    covariogram: Array,
    cell: tuple[float, float],
    offsets: _Offsets,
    bases: Array,
    powers: Array,
) -> None:
    blocks, xy, interactions = state.blocks, offsets.positions, offsets.interactions
    term_sums = state.own_term_sums
    for lattice in range(len(bases)):
        count = _list_offsets(covariogram, cell, bases[lattice], offsets)
        for block in range(len(blocks.east)):
            store(splat(0.0), term_sums, block)
        for index in range(np.uint32(list_interactions(formulas, blocks, xy, 0.0, 0.0, count, count, interactions))):
            j, block = interactions.partner[index], interactions.block[index]
            downwind, crosswind = wind_frame(blocks, block, xy[0, j], xy[1, j])
            term = formulas.rounded_term(downwind, crosswind, rotors_of(state, 0, 0))
            accumulate(term * offsets.shares[j], term_sums, block)
        power = splat(0.0)
        for block in range(np.uint32(len(blocks.east))):
            term_sum = load(term_sums, block) + load(term_sums, opposite(blocks, block))
            power += block_power(formulas, state, np.uint32(0), block, term_sum)
        powers[lattice] = lane_sum(power)
