"""The forward solve of one block of speeds: each turbine feels the wakes of those upwind, and then causes its own."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepSetup, SweepTurbines, WindBlock
from mdao_farm.flow.sweep.rotor import operate_rotors
from mdao_farm.flow.sweep.sources import (
    RotorGroup,
    envelope_level,
    find_sources,
    group_end,
    kept_row_offset,
    list_entries,
)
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
        list_offset = sweep * count
        first = 0
        while first < count:
            # A wake's own envelope is known only once its rotor is solved, so then the rotors go one by one.
            if not has_lists and (first == 0 or has_own_envelopes):
                for rank in range(first, first + 1 if has_own_envelopes else count):
                    low, high = (0, rank) if is_first else (rank + 1, count)
                    find_sources(formulas, setup.envelopes[level], work, rank, low, high, list_offset + rank)
            end = first + 1 if has_own_envelopes else group_end(work, first, count, list_offset)
            work.group_starts[list_offset + end - 1] = first
            gather_wakes(formulas, work, RotorGroup(first, end, list_offset), is_first)
            operate_rotors(formulas, setup, turbines, wind, order, work, range(first, end), is_first)
            first = end


@inline
def gather_wakes(formulas: Traced, work: SweepWorkspace, group: RotorGroup, is_first: bool) -> None:
    """Store the wakes of the listed sources on each rotor. After the first pass, they add to those that it has."""
    prepare_terms(formulas, work, group)
    row_offset = kept_row_offset(work, group)
    for rank in range(group.first, group.end):
        terms = splat(0.0) if is_first else load(work.rotor, rank, field.TERMS)
        added_ti = splat(0.0)
        terms_source = added_ti_source = splat(-1.0)
        for entry in list_entries(work, group.list_offset + rank):
            source = work.sources[entry]
            term = finish_term(formulas, work, source, rank, entry + row_offset)
            if true_lanes(formulas.takes_maximum()):
                terms, terms_source = formulas.larger(term, source, terms, terms_source)
            else:
                terms += term
            if true_lanes(formulas.adds_turbulence()) and is_first:
                downwind, crosswind, rotors = pair_geometry(formulas, work, source, rank)
                own_ti = formulas.added_ti(downwind, crosswind, wake_source(work, source), rotors)
                added_ti, added_ti_source = formulas.larger(own_ti, source, added_ti, added_ti_source)
        store(terms, work.rotor, rank, field.TERMS)
        if true_lanes(formulas.takes_maximum()):
            store(terms_source, work.rotor, rank, field.TERMS_SOURCE)
        if true_lanes(formulas.adds_turbulence()) and is_first:
            store(added_ti, work.rotor, rank, field.ADDED_TI)
            store(added_ti_source, work.rotor, rank, field.ADDED_TI_SOURCE)


@inline
def prepare_terms(formulas: Traced, work: SweepWorkspace, group: RotorGroup) -> None:
    """Take all terms of a group through the first stage of their slow operations, and then through the second."""
    row_offset = kept_row_offset(work, group)
    for rank in range(group.first, group.end):
        for entry in list_entries(work, group.list_offset + rank):
            pair = term_inputs(formulas, work, work.sources[entry], rank, entry + row_offset)
            store_several(formulas.first_stage(*pair), work.kept, entry + row_offset)
    for rank in range(group.first, group.end):
        for entry in list_entries(work, group.list_offset + rank):
            pair = term_inputs(formulas, work, work.sources[entry], rank, entry + row_offset)
            store_several(formulas.second_stage(*pair), work.kept, entry + row_offset)


@inline
def finish_term(formulas: Traced, work: SweepWorkspace, source: int, rank: int, row: int) -> Traced:
    """Return a term that has been prepared, and store all that it keeps for its adjoint."""
    results = formulas.term(*term_inputs(formulas, work, source, rank, row))
    store_several(results[:-1], work.kept, row)
    return results[-1]


@inline
def term_inputs(formulas: Traced, work: SweepWorkspace, source: int, rank: int, row: int) -> tuple[Traced, ...]:
    """Return the arguments of the formulas of a term, whose kept values are in this row."""
    downwind, crosswind, rotors = pair_geometry(formulas, work, source, rank)
    return downwind, crosswind, wake_source(work, source), rotors, load_several(MAX_KEPT, work.kept, row)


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
