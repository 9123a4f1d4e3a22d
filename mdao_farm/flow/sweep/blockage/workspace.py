"""The work arrays of blockage."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.blockage.base import MAX_TERMS
from mdao_farm.flow.sweep.workspace import HUB_HEIGHT
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import aligned_zeros, block_count

_MAX_KEPT_SHAPES = 2**24  # numbers for each thread; the rows beyond them are computed again in each iteration


class BlockageWorkspace(NamedTuple):
    """The state of one block of speeds in one direction. The axes of sources are padded with zeros to whole vectors.

    The first layer holds the rotors, and the second, if there is one, their images under the ground.
    """

    shapes: Array  # [row, layer, term, source]; a rank has its own row, or shares the last
    shapes_bar: Array  # [term, source], of one rank and layer
    strengths: Array  # [term, source, lane]
    strengths_bar: Array
    blockage_bar: Array  # [rank, lane], summed over the iterations of the adjoint
    geometry_bar: Array  # [field of `geometry`, source]
    ranks: Array  # 0, 1, 2 and so on, as floats
    no_weights: Array  # [turbine], all zero


def blockage_workspace(turbines: int, terms: int, layers: int) -> BlockageWorkspace:
    """Return the work arrays for one thread."""
    padded = block_count(turbines) * LANES
    rows = min(turbines, _MAX_KEPT_SHAPES // (layers * terms * padded)) + 1
    return BlockageWorkspace(
        shapes=aligned_zeros(rows, layers, terms, padded),
        shapes_bar=aligned_zeros(MAX_TERMS, padded),
        strengths=aligned_zeros(terms, padded, LANES),
        strengths_bar=aligned_zeros(MAX_TERMS, padded, LANES),
        blockage_bar=aligned_zeros(turbines, LANES),
        geometry_bar=aligned_zeros(HUB_HEIGHT + 1, padded),
        ranks=np.arange(padded, dtype=float),
        no_weights=np.zeros(turbines),
    )
