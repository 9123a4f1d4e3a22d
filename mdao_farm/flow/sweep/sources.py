"""Which wakes may reach a rotor: those whose envelopes hold it."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepSetup
from mdao_farm.flow.sweep.workspace import SweepWorkspace, turned
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import lane_max, list_true, load, splat, true_lanes

_TURBULENCE = 3  # in a WakeSource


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
        if work.is_turned:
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
def last_source(work: SweepWorkspace, number: int) -> Traced:
    """Return the highest rank in a list, or -1 if it is empty."""
    end = work.list_starts[number + 1]
    return np.int64(work.sources[np.uint64(end - 1)]) if end > work.list_starts[number] else -1


@inline
def first_kept_row(work: SweepWorkspace, entries: range) -> Traced:
    """Return where a list's rows start in `work.kept`. At `work.kept_entries`, they are shared with other lists."""
    return np.int64(entries.start) if np.int64(entries.stop) <= work.kept_entries else work.kept_entries


@inline
def choose_envelope(formulas: Traced, setup: SweepSetup, work: SweepWorkspace, rank: int, wake: Traced) -> None:
    """Store the narrowest envelope that holds a WakeSource at its highest turbulence and its largest deflection."""
    level = envelope_level(formulas, setup, wake[_TURBULENCE])
    offset = setup.envelopes[level, 1]
    if true_lanes(formulas.is_yawed()):
        offset += lane_max(formulas.largest_displacement(wake)) * work.geometry[field.DIAMETER, rank]
    work.geometry[field.ENVELOPE_OFFSET, rank] = offset
    work.geometry[field.ENVELOPE_SLOPE, rank] = setup.envelopes[level, 2]
