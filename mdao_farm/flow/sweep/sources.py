"""Which wakes may reach a rotor: those whose envelopes hold it. And which rotors can be solved together."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepSetup
from mdao_farm.flow.sweep.workspace import MAX_GROUP_TERMS, SweepWorkspace, turned
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import lane_max, list_true, load, splat, true_lanes

_TURBULENCE = 3  # in a WakeSource


class RotorGroup(NamedTuple):
    """Rotors of consecutive ranks, none of which wakes another. The processor overlaps their work."""

    first: int
    end: int
    list_offset: int  # a rotor's list of sources has this number plus its rank


@inline
def envelope_level(formulas: Traced, setup: SweepSetup, turbulence: Traced) -> int:
    """Return the row of the narrowest envelope that holds a wake at each of these intensities."""
    level = 0
    if true_lanes(formulas.reads_turbulence()):
        while true_lanes(setup.envelopes[level, 0] < turbulence):
            level += 1
    return level


@inline
def find_sources(
    formulas: Traced, envelope: Array, work: SweepWorkspace, rank: int, first: int, end: int, number: int
) -> None:
    """Make list `number` of `work.sources`, from the ranks `first` to `end`. The lists before it must exist.

    `envelope` is a row of the setup's. It serves all wakes, unless they have their own.
    """
    geometry = work.geometry
    stop = work.list_starts[number]
    offset = splat(envelope[1])
    slope = splat(envelope[2])
    own_downwind = geometry[field.DOWNWIND, rank]
    own_crosswind = geometry[field.CROSSWIND, rank]
    for start in range(first, end, LANES):
        if true_lanes(formulas.has_own_envelopes()):
            offset = load(geometry, field.ENVELOPE_OFFSET, start)
            slope = load(geometry, field.ENVELOPE_SLOPE, start)
        downwind = own_downwind - load(geometry, field.DOWNWIND, start)
        crosswind = own_crosswind - load(geometry, field.CROSSWIND, start)
        if true_lanes(formulas.is_turned()):
            cos, sin = load(geometry, field.AXIS_COS, start), load(geometry, field.AXIS_SIN, start)
            downwind, crosswind = turned(downwind, crosswind, cos, sin)
        inside = formulas.in_envelope(downwind, crosswind, offset, slope)
        stop = list_true(inside, start, end, rank, work.sources, stop)
    work.list_starts[number + 1] = stop


@inline
def list_entries(work: SweepWorkspace, number: int) -> range:
    """Return the indices in `work.sources` of one list."""
    return range(np.uint64(work.list_starts[number]), np.uint64(work.list_starts[number + 1]))


@inline
def group_end(work: SweepWorkspace, first: int, count: int, list_offset: int) -> int:
    """Return the end of the largest group that starts at the rank `first`. The lists of all `count` rotors exist."""
    starts = work.list_starts
    for rank in range(first + 1, count):
        start, stop = starts[np.uint64(list_offset + rank)], starts[np.uint64(list_offset + rank + 1)]
        is_waked_by_group = start < stop and work.sources[np.uint64(stop - 1)] >= first
        if is_waked_by_group or stop - starts[np.uint64(list_offset + first)] > MAX_GROUP_TERMS:
            return rank
    return count


@inline
def is_kept(work: SweepWorkspace, group: RotorGroup) -> bool:
    """Return whether a group has rows of its own in `work.kept`, which the adjoint can still read."""
    return work.list_starts[group.list_offset + group.end] <= work.kept_entries


@inline
def kept_row_offset(work: SweepWorkspace, group: RotorGroup) -> Traced:
    """Return what to add to an entry of a group's lists for its row in `work.kept`."""
    first_entry = work.list_starts[group.list_offset + group.first]
    return np.uint64(0 if is_kept(work, group) else work.kept_entries - first_entry)


@inline
def choose_envelope(formulas: Traced, setup: SweepSetup, work: SweepWorkspace, rank: int, wake: Traced) -> None:
    """Store the narrowest envelope that holds a WakeSource at its highest turbulence and its largest deflection."""
    level = envelope_level(formulas, setup, wake[_TURBULENCE])
    offset = setup.envelopes[level, 1]
    if true_lanes(formulas.is_yawed()):
        offset += lane_max(formulas.largest_displacement(wake)) * work.geometry[field.DIAMETER, rank]
    work.geometry[field.ENVELOPE_OFFSET, rank] = offset
    work.geometry[field.ENVELOPE_SLOPE, rank] = setup.envelopes[level, 2]
