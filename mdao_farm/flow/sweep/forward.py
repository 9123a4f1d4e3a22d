"""The forward solve of one block of speeds: each turbine feels the wakes of those upwind, and then causes its own."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepSetup, SweepTurbines, WindBlock
from mdao_farm.flow.sweep.rotor import operate_rotors
from mdao_farm.flow.sweep.sources import envelope_level, find_sources, first_kept_row, last_source, list_entries
from mdao_farm.flow.sweep.workspace import SweepWorkspace, pair_geometry, wake_source
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.reuse import MAX_KEPT
from mdao_farm.runtime.simd.vector import (
    accumulate,
    lane_sum,
    load,
    load_several,
    splat,
    store,
    store_several,
    true_lanes,
)


@inline
def wind_block(setup: SweepSetup, direction: int, block: int) -> WindBlock:
    """Return one block of a direction's wind states."""
    return WindBlock(np.int64(direction), block, load(setup.speeds, block), load(setup.turbulence, direction, block))


@inline
def place_rotor(
    setup: SweepSetup, turbines: SweepTurbines, direction: int, turbine: int, work: SweepWorkspace, rank: int
) -> None:
    """Store a turbine's position in the frame of the wind, its size, and the axis of its wake."""
    east = setup.east[direction]
    north = setup.north[direction]
    x = turbines.layout[turbine, 0]
    y = turbines.layout[turbine, 1]
    work.geometry[field.DOWNWIND, rank] = x * east + y * north
    work.geometry[field.CROSSWIND, rank] = x * north - y * east
    work.geometry[field.DIAMETER, rank] = turbines.diameter[turbine]
    work.geometry[field.HUB_HEIGHT, rank] = turbines.hub_height[turbine]
    if work.is_turned:
        angle = np.radians(turbines.turning[direction, turbine])
        work.geometry[field.AXIS_COS, rank] = np.cos(angle)
        work.geometry[field.AXIS_SIN, rank] = np.sin(angle)


@inline
def solve_block(
    formulas: Traced, setup: SweepSetup, turbines: SweepTurbines, wind: WindBlock, order: Array, work: SweepWorkspace
) -> None:
    """Fill `work` with the speed, the power and the wake of each turbine.

    `order` lists the turbines downwind, and they must be placed. A direction's first block must be solved first.
    """
    count = len(order)
    has_own_envelopes = true_lanes(formulas.has_own_envelopes())
    level = envelope_level(formulas, setup, wind.turbulence)
    has_lists = wind.block > 0 and not has_own_envelopes and level == work.listed_level[0]
    work.listed_level[0] = level
    # A wake that reaches upwind lowers the power there, in a second pass, but not the wakes that start there.
    for sweep in range(2 if true_lanes(formulas.reaches_upwind()) else 1):
        is_first = sweep == 0
        operated = 0
        for rank in range(count + 1):
            number = sweep * count + rank
            first, end = (0, rank) if is_first else (rank + 1, count)
            if rank < count and not (has_lists or has_own_envelopes):
                find_sources(formulas, setup.envelopes[level], work, rank, first, end, number)
            # Rotors that stand nearly abreast do not wake each other, so they wait and are operated together.
            if rank == count or has_own_envelopes or last_source(work, number) >= operated:
                operate_rotors(formulas, setup, turbines, wind, order, work, range(operated, rank), is_first)
                operated = rank
            if rank < count:
                if has_own_envelopes:
                    find_sources(formulas, setup.envelopes[level], work, rank, first, end, number)
                gather_wakes(formulas, work, rank, list_entries(work, number), is_first)


@inline
def gather_wakes(formulas: Traced, work: SweepWorkspace, rank: int, entries: range, is_first: bool) -> None:
    """Store the wakes of the listed sources on a rotor. After the first pass, they add to those that it has."""
    terms = splat(0.0) if is_first else load(work.rotor, rank, field.TERMS)
    added_ti = splat(0.0)
    terms_source = added_ti_source = splat(-1.0)
    first_row = first_kept_row(work, entries)
    start_terms(formulas, work, rank, entries, first_row)
    for row, entry in enumerate(entries, first_row):
        source = work.sources[entry]
        term = finish_term(formulas, work, source, rank, row)
        if true_lanes(formulas.takes_maximum()):
            terms, terms_source = formulas.larger(term, source, terms, terms_source)
        else:
            terms += term
        if true_lanes(formulas.adds_turbulence()) and is_first:
            downwind, crosswind, rotors = pair_geometry(work, source, rank)
            own_ti = formulas.added_ti(downwind, crosswind, wake_source(work.wake, source), rotors)
            added_ti, added_ti_source = formulas.larger(own_ti, source, added_ti, added_ti_source)
    store(terms, work.rotor, rank, field.TERMS)
    if true_lanes(formulas.takes_maximum()):
        store(terms_source, work.rotor, rank, field.TERMS_SOURCE)
    if true_lanes(formulas.adds_turbulence()) and is_first:
        store(added_ti, work.rotor, rank, field.ADDED_TI)
        store(added_ti_source, work.rotor, rank, field.ADDED_TI_SOURCE)


@inline
def start_terms(formulas: Traced, work: SweepWorkspace, rank: int, entries: range, first_row: int) -> None:
    """Store the first values that the listed wakes' terms keep."""
    for row, entry in enumerate(entries, first_row):
        source = work.sources[entry]
        downwind, crosswind, rotors = pair_geometry(work, source, rank)
        results = formulas.term_start(downwind, crosswind, wake_source(work.wake, source), rotors)
        store_several(results, work.kept, row)


@inline
def finish_term(formulas: Traced, work: SweepWorkspace, source: int, rank: int, row: int) -> Traced:
    """Return a term that has been started, and store all that it keeps for its adjoint."""
    downwind, crosswind, rotors = pair_geometry(work, source, rank)
    kept = load_several(MAX_KEPT, work.kept, row)
    results = formulas.term(downwind, crosswind, wake_source(work.wake, source), rotors, kept)
    store_several(results[:-1], work.kept, row)
    return results[-1]


@inline
def add_mean_power(
    turbines: SweepTurbines,
    wind: WindBlock,
    order: Array,
    work: SweepWorkspace,
    power: Array,
    weights: Array,
    by_probability: Array,
) -> None:
    """Add a solved block's power, weighted by probability, to power[direction, turbine], and fill its derivative."""
    for rank, turbine in enumerate(order):
        row = turbines.probability_row[turbine]
        watts = load(work.rotor, rank, field.POWER)
        power[wind.direction, turbine] += lane_sum(watts * load(turbines.probability, wind.direction, row, wind.block))
        if by_probability.size:
            for seed in range(len(weights)):
                accumulate(weights[seed, turbine] * watts, by_probability, seed, wind.direction, row, wind.block)
