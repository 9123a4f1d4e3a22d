"""The work arrays of the sweep, and the meaning of their fields."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.deflection.base import MAX_CONSTANTS
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import aligned_zeros, block_count, load

# The fields of `geometry`. The first four are those of `geometry_bar` too.
DOWNWIND, CROSSWIND, DIAMETER, HUB_HEIGHT, ENVELOPE_OFFSET, ENVELOPE_SLOPE = range(6)
# Only turned wakes have these: the cosine and the sine of the angle from the wind's direction to the wake's axis.
AXIS_COS, AXIS_SIN = range(6, 8)
TURNING_BAR = 4  # of `geometry_bar`: by that angle in radians

# The fields of `wake`, which are those of WakeSource. Only models that read turbulence have the second line's.
AMPLITUDE, THRUST, WIDTH, AMPLITUDE_BAR, THRUST_BAR, WIDTH_BAR = range(6)
TURBULENCE, ADDED_TI_AMPLITUDE, TURBULENCE_BAR, ADDED_TI_AMPLITUDE_BAR = range(6, 10)
# Only yawed rotors have these: the first of the deflection's four constants, and of the derivatives by them.
DEFLECTION, DEFLECTION_BAR = 10, 14

# The fields of `rotor`.
TERMS = 0  # the sum of deficit ** norm over the wakes on the rotor, or the largest deficit
TERMS_BAR = 1
SPEED = 2  # the waked speed
POWER = 3
POWER_BY_SPEED = 4
POWER_BY_TERMS = 5
WAKE_SPEED = 6  # the waked speed that the rotor's own wake follows from; it leaves out wakes that reach upwind
WAKE_SPEED_BY_TERMS = 7
CT = 8
CT_BY_SPEED = 9
DEFICIT_SCALE = 10  # the speed that the rotor's own deficit is a share of
# Only models that read turbulence or take the largest deficit have these.
TERMS_SOURCE = 11  # the rank of the turbine that causes the largest deficit
ADDED_TI = 12  # the largest turbulence that a wake adds
ADDED_TI_SOURCE = 13
ADDED_TI_BAR = 14
# Only cases with blockage have these.
BLOCKAGE = 15  # an input: the speed that is taken off the free stream at the rotor
BLOCKAGE_BAR = 16
HAS_THRUST = 17  # an input: 0 where the rotor is held without thrust, and otherwise 1
YAW = 18  # only yawed rotors have it

# The rows of `lanes`: the axial speeds at which a rotor's curves are read, and the derivatives by their values.
POWER_SPEED, THRUST_SPEED, POWER_BAR, CT_BAR = range(4)


class SweepWorkspace(NamedTuple):
    """The state of one direction. The fields of a turbine and a block lie side by side, for the processor's cache."""

    geometry: Array  # [field, rank]
    geometry_bar: Array
    rotor: Array  # [rank, block, field, lane]
    wake: Array  # [rank, block, field, lane]
    sources: Array  # the ranks of the turbines whose wakes may reach the present rotor
    has_adjoint: Array  # [rank]: whether the present seed depends on the turbine
    lanes: Array  # [row, lane], through which vectors are read lane by lane
    is_turned: bool  # whether each wake has an axis of its own


def sweep_workspace(
    turbines: int, blocks: int, all_fields: bool, has_blockage: bool, is_turned: bool, is_yawed: bool
) -> SweepWorkspace:
    """Return the work arrays for one thread. Without `all_fields`, they hold no turbulence and no largest deficit."""
    padded = (block_count(turbines) + 1) * LANES
    rotor_fields = ADDED_TI_BAR + 1 if all_fields else TERMS_SOURCE
    if has_blockage:
        rotor_fields = HAS_THRUST + 1
    wake_fields = ADDED_TI_AMPLITUDE_BAR + 1 if all_fields else TURBULENCE
    if is_yawed:
        rotor_fields, wake_fields = YAW + 1, DEFLECTION_BAR + MAX_CONSTANTS
    return SweepWorkspace(
        geometry=aligned_zeros((AXIS_SIN if is_turned else ENVELOPE_SLOPE) + 1, padded),
        geometry_bar=aligned_zeros((TURNING_BAR if is_turned else HUB_HEIGHT) + 1, padded),
        rotor=aligned_zeros(turbines, blocks, rotor_fields, LANES),
        wake=aligned_zeros(turbines, blocks, wake_fields, LANES),
        sources=np.zeros(turbines + 2 * LANES, np.uint16),
        has_adjoint=np.zeros(turbines, bool),
        lanes=aligned_zeros(CT_BAR + 1, LANES),
        is_turned=is_turned,
    )


@inline
def wake_source(work: SweepWorkspace, rank: int, block: int) -> tuple[Traced, ...]:
    """Return a turbine's WakeSource. The compiler drops the loads of fields that a formula does not read."""
    return (
        load(work.wake, rank, block, AMPLITUDE),
        load(work.wake, rank, block, THRUST),
        load(work.wake, rank, block, WIDTH),
        load(work.wake, rank, block, TURBULENCE),
        load(work.wake, rank, block, ADDED_TI_AMPLITUDE),
        load(work.wake, rank, block, DEFLECTION),
        load(work.wake, rank, block, DEFLECTION + 1),
        load(work.wake, rank, block, DEFLECTION + 2),
        load(work.wake, rank, block, DEFLECTION + 3),
    )


@inline
def wake_source_bar(work: SweepWorkspace, rank: int, block: int) -> tuple[Traced, ...]:
    """Return the derivatives by each field of a turbine's WakeSource."""
    return (
        load(work.wake, rank, block, AMPLITUDE_BAR),
        load(work.wake, rank, block, THRUST_BAR),
        load(work.wake, rank, block, WIDTH_BAR),
        load(work.wake, rank, block, TURBULENCE_BAR),
        load(work.wake, rank, block, ADDED_TI_AMPLITUDE_BAR),
        load(work.wake, rank, block, DEFLECTION_BAR),
        load(work.wake, rank, block, DEFLECTION_BAR + 1),
        load(work.wake, rank, block, DEFLECTION_BAR + 2),
        load(work.wake, rank, block, DEFLECTION_BAR + 3),
    )


@inline
def turned(downwind: Traced, crosswind: Traced, cos: Traced, sin: Traced) -> tuple[Traced, Traced]:
    """Return two distances along and across an axis that is turned clockwise from theirs."""
    return downwind * cos + crosswind * sin, crosswind * cos - downwind * sin


@inline
def pair_geometry(work: SweepWorkspace, source: int, rank: int) -> tuple[float, float, tuple[float, ...]]:
    """Return a rotor's distance along a wake's axis, its signed distance across it, and the two turbines' Rotors."""
    geometry = work.geometry
    downwind = geometry[DOWNWIND, rank] - geometry[DOWNWIND, source]
    crosswind = geometry[CROSSWIND, rank] - geometry[CROSSWIND, source]
    if work.is_turned:
        downwind, crosswind = turned(downwind, crosswind, geometry[AXIS_COS, source], geometry[AXIS_SIN, source])
    rotors = (
        geometry[DIAMETER, source],
        geometry[HUB_HEIGHT, source],
        geometry[DIAMETER, rank],
        geometry[HUB_HEIGHT, rank],
    )
    return downwind, crosswind, rotors
