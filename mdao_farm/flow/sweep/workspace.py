"""The work arrays of the sweep, and the meaning of their fields."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.wakes.single_wake import WakeSource
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.reuse import MAX_KEPT
from mdao_farm.runtime.simd.vector import aligned_zeros, block_count, load_several, true_lanes

_MAX_KEPT_VECTORS = 2**16  # 4 MB
MAX_GROUP_TERMS = 96  # unless one rotor has more; what they keep stays in the fastest cache


def _vectors(count: int, start: int = 0) -> range:
    """Return where consecutive vectors start in a row. Such a field's address is a constant distance from the row's."""
    return range(start, start + count * LANES, LANES)


# The fields of `geometry`.
DOWNWIND, CROSSWIND, DIAMETER, HUB_HEIGHT, ENVELOPE_OFFSET, ENVELOPE_SLOPE = range(6)
AXIS_COS, AXIS_SIN = range(6, 8)  # of the angle from the wind's direction to the axis of a turned wake

# The fields of `wake`. They share a row because each term uses them all, and one address is quicker than three.
# The first are those of WakeSource, in which DEFLECTION is the first of four.
AMPLITUDE, THRUST, WIDTH, TURBULENCE, ADDED_TI_AMPLITUDE, DEFLECTION = _vectors(6)
_WAKE_FIELDS = len(WakeSource._fields)
BAR = _WAKE_FIELDS * LANES  # from each of those to the derivative by it
# The derivatives by the turbine's geometry, whose lanes are summed at the end. The turning is in radians.
DOWNWIND_BAR, CROSSWIND_BAR, DIAMETER_BAR, HUB_HEIGHT_BAR, TURNING_BAR, _WAKE_ROW = _vectors(6, 2 * BAR)

# The fields of `rotor`.
(
    TERMS,  # the sum of deficit ** norm over the wakes on the rotor, or the largest deficit
    TERMS_BAR,
    SPEED,  # the waked speed
    SPEED_BY_TERMS,
    POWER,
    POWER_BY_SPEED,
    WAKE_SPEED,  # the waked speed that the rotor's own wake follows from; it leaves out wakes that reach upwind
    WAKE_SPEED_BY_TERMS,
    CT,
    CT_BY_SPEED,
    DEFICIT_SCALE,  # the speed that the rotor's own deficit is a share of
    TERMS_SOURCE,  # the rank of the turbine that causes the largest deficit
    ADDED_TI,  # the largest turbulence that a wake adds
    ADDED_TI_BAR,
    ADDED_TI_SOURCE,
    YAW,
    BLOCKAGE,  # an input: the speed that is taken off the free stream at the rotor
    BLOCKAGE_BAR,
    HAS_THRUST,  # an input with blockage: 0 where the rotor is held without thrust, and otherwise 1
    SOURCE_KEPT,  # the first of the values that the rotor's WakeSource keeps for its adjoint
) = _vectors(20)


class SweepWorkspace(NamedTuple):
    """The state of one block of speeds in one direction."""

    geometry: Array  # [field, rank]
    rotor: Array  # [rank, field + lane]
    wake: Array  # [rank, field + lane]
    # Lists of the ranks whose wakes may reach a rotor, one after another. List `rank` has those upwind of that rotor.
    # If wakes reach upwind, list `rank + the number of turbines` has the others.
    sources: Array
    list_starts: Array
    group_starts: Array  # [the list of a group's last rotor]: the rank of its first
    listed_level: Array  # [1]: the row of the envelope by which the lists were made
    # [entry of `sources`, value + lane]: what each term keeps for its adjoint. The groups beyond `kept_entries`
    # share the rest of it, so that it stays in the processor's cache, and the adjoint computes their terms again.
    kept: Array
    kept_entries: int
    has_adjoint: Array  # [rank]: whether the present seed depends on the turbine
    lanes: Array  # [row, lane], through which vectors are read lane by lane


def sweep_workspace(turbines: int, kept_values: int) -> SweepWorkspace:
    """Return the work arrays for one thread. A term keeps `kept_values` vectors for its adjoint."""
    kept_entries = min(_MAX_KEPT_VECTORS // max(kept_values, 1), turbines**2)
    return SweepWorkspace(
        geometry=aligned_zeros(AXIS_SIN + 1, (block_count(turbines) + 1) * LANES),
        rotor=aligned_zeros(turbines, SOURCE_KEPT + (MAX_KEPT + 1) * LANES),  # an odd number of cache lines
        wake=aligned_zeros(turbines, _WAKE_ROW),
        sources=np.zeros(turbines**2 + LANES, np.uint16),  # only the pages that are written take memory
        list_starts=np.zeros(2 * turbines + 1, np.int64),
        group_starts=np.zeros(2 * turbines, np.int64),
        listed_level=np.zeros(1, np.int64),
        kept=aligned_zeros(kept_entries + max(turbines, MAX_GROUP_TERMS), kept_values * LANES),
        kept_entries=kept_entries,
        has_adjoint=np.zeros(turbines, bool),
        lanes=aligned_zeros(2, LANES),
    )


@inline
def wake_source(work: SweepWorkspace, rank: int) -> tuple[Traced, ...]:
    """Return a turbine's WakeSource."""
    return load_several(_WAKE_FIELDS, work.wake, rank)


@inline
def wake_source_bar(work: SweepWorkspace, rank: int) -> tuple[Traced, ...]:
    """Return the derivatives by a turbine's WakeSource."""
    return load_several(_WAKE_FIELDS, work.wake, rank, BAR)


@inline
def turned(downwind: Traced, crosswind: Traced, cos: Traced, sin: Traced) -> tuple[Traced, Traced]:
    """Return two distances along and across an axis that is turned clockwise from theirs."""
    return downwind * cos + crosswind * sin, crosswind * cos - downwind * sin


@inline
def pair_geometry(
    formulas: Traced, work: SweepWorkspace, source: int, rank: int
) -> tuple[float, float, tuple[float, ...]]:
    """Return a rotor's distance along a wake's axis, its signed distance across it, and the two turbines' Rotors."""
    geometry = work.geometry
    downwind = geometry[DOWNWIND, rank] - geometry[DOWNWIND, source]
    crosswind = geometry[CROSSWIND, rank] - geometry[CROSSWIND, source]
    if true_lanes(formulas.is_turned()):
        downwind, crosswind = turned(downwind, crosswind, geometry[AXIS_COS, source], geometry[AXIS_SIN, source])
    rotors = (
        geometry[DIAMETER, source],
        geometry[HUB_HEIGHT, source],
        geometry[DIAMETER, rank],
        geometry[HUB_HEIGHT, rank],
    )
    return downwind, crosswind, rotors
