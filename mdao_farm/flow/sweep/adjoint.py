"""The adjoint of one block of speeds, which goes back upwind through the turbines that the seed depends on.

Every `_bar` field of the workspace is zero before a seed, and is set to zero again as soon as it has been used.
"""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.inflow.curves import PiecewiseCubic
from mdao_farm.flow.sweep import data
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepGradient, SweepSetup, SweepTurbines, WindBlock
from mdao_farm.flow.sweep.forward import finish_term, start_terms
from mdao_farm.flow.sweep.rotor import rotor_adjoint
from mdao_farm.flow.sweep.sources import first_kept_row, list_entries
from mdao_farm.flow.sweep.workspace import SweepWorkspace, pair_geometry, turned, wake_source
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.reuse import MAX_KEPT
from mdao_farm.runtime.simd.vector import accumulate, lane_sum, load, load_several, splat, store, true_lanes

# The order in which the formulas return the derivatives of a pair.
_DOWNWIND, _CROSSWIND, _AMPLITUDE, _THRUST, _WIDTH, _TURBULENCE, _ADDED_TI_AMPLITUDE, _DEFLECTION = range(8)
_DIAMETER, _HUB_HEIGHT, _WAKED_DIAMETER, _WAKED_HUB_HEIGHT = range(11, 15)


@inline
def solve_adjoint(
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    wind: WindBlock,
    order: Array,
    work: SweepWorkspace,
    weights: Array,
    seed: int,
    gradient: SweepGradient,
) -> None:
    """Add to `gradient`, at `seed`, the derivatives of the sum of weights[turbine] times each turbine's mean power.

    With blockage, the caller may have seeded any turbine's wake and geometry as well.
    """
    count = len(order)
    for rank, turbine in enumerate(order):
        work.has_adjoint[rank] = weights[turbine] != 0 or setup.has_blockage
    # The passes of the forward solve, in reverse.
    for sweep in range(1 if true_lanes(formulas.reaches_upwind()) else 0, -1, -1):
        for rank in range(count - 1, -1, -1):
            if not work.has_adjoint[rank]:
                continue
            turbine = order[rank]
            probability = load(turbines.probability, wind.direction, turbines.probability_row[turbine], wind.block)
            power_bar = weights[turbine] * probability
            speed_bar = power_bar * load(work.rotor, rank, field.POWER_BY_SPEED)
            terms_bar = speed_bar * load(work.rotor, rank, field.SPEED_BY_TERMS)
            added_ti_bar = splat(0.0)
            if sweep == 0:
                through_wake, added_ti_bar = rotor_adjoint(
                    formulas, setup, curves, turbines, wind, work, rank, turbine, power_bar, seed, gradient
                )
                terms_bar += through_wake
            entries = list_entries(work, sweep * count + rank)
            _scatter_to_sources(formulas, work, rank, entries, terms_bar, added_ti_bar)
    for rank, turbine in enumerate(order):
        if work.has_adjoint[rank]:
            store_geometry_adjoint(formulas, setup, wind.direction, turbine, work, rank, gradient.by_turbine[seed])


@inline
def _scatter_to_sources(
    formulas: Traced, work: SweepWorkspace, rank: int, entries: range, terms_bar: Traced, added_ti_bar: Traced
) -> None:
    """Pass the derivatives by the wakes on a rotor back to the turbines that cause them."""
    if true_lanes(terms_bar):  # above rated speed, a wake may cost nothing
        first_row = first_kept_row(work, entries)
        if first_row == work.kept_entries:
            start_terms(formulas, work, rank, entries, first_row)
            for row, entry in enumerate(entries, first_row):
                finish_term(formulas, work, work.sources[entry], rank, row)
        for row, entry in enumerate(entries, first_row):
            source = work.sources[entry]
            bar = terms_bar
            if true_lanes(formulas.takes_maximum()):
                bar = formulas.where_largest(bar, source, load(work.rotor, rank, field.TERMS_SOURCE))
                if not true_lanes(bar):
                    continue
            downwind, crosswind, rotors = pair_geometry(work, source, rank)
            wake, kept = wake_source(work.wake, source), load_several(MAX_KEPT, work.kept, row)
            bars = formulas.term_adjoint(downwind, crosswind, wake, rotors, kept, bar)
            add_pair_adjoint(formulas, bars, work, source, rank)
    if true_lanes(formulas.adds_turbulence()) and true_lanes(added_ti_bar):
        for entry in entries:
            source = work.sources[entry]
            bar = formulas.where_largest(added_ti_bar, source, load(work.rotor, rank, field.ADDED_TI_SOURCE))
            if true_lanes(bar):
                downwind, crosswind, rotors = pair_geometry(work, source, rank)
                bars = formulas.added_ti_adjoint(downwind, crosswind, wake_source(work.wake, source), rotors, bar)
                add_pair_adjoint(formulas, bars, work, source, rank)


@inline
def add_pair_adjoint(formulas: Traced, bars: Traced, work: SweepWorkspace, source: int, rank: int) -> None:
    """Add to `work` the derivatives by the source's wake, and by the places and sizes of both rotors."""
    work.has_adjoint[source] = True
    wake_bar = work.wake_bar[source]
    accumulate(bars[_AMPLITUDE], wake_bar, field.AMPLITUDE)
    accumulate(bars[_THRUST], wake_bar, field.THRUST)
    accumulate(bars[_WIDTH], wake_bar, field.WIDTH)
    if true_lanes(formulas.differentiates_turbulence()):
        accumulate(bars[_TURBULENCE], wake_bar, field.TURBULENCE)
        accumulate(bars[_ADDED_TI_AMPLITUDE], wake_bar, field.ADDED_TI_AMPLITUDE)
    if true_lanes(formulas.is_yawed()):
        accumulate(bars[_DEFLECTION], wake_bar, field.DEFLECTION)
        accumulate(bars[_DEFLECTION + 1], wake_bar, field.DEFLECTION + LANES)
        accumulate(bars[_DEFLECTION + 2], wake_bar, field.DEFLECTION + 2 * LANES)
        accumulate(bars[_DEFLECTION + 3], wake_bar, field.DEFLECTION + 3 * LANES)

    of_source, of_rotor = work.geometry_bar[source], work.geometry_bar[rank]
    downwind_bar, crosswind_bar = bars[_DOWNWIND], bars[_CROSSWIND]
    if work.is_turned:
        along, across, _ = pair_geometry(work, source, rank)
        accumulate(downwind_bar * across - crosswind_bar * along, of_source, field.TURNING_BAR)
        cos, sin = work.geometry[field.AXIS_COS, source], work.geometry[field.AXIS_SIN, source]
        downwind_bar, crosswind_bar = turned(downwind_bar, crosswind_bar, cos, -sin)
    accumulate(downwind_bar, of_rotor, field.DOWNWIND_BAR)
    accumulate(crosswind_bar, of_rotor, field.CROSSWIND_BAR)
    accumulate(-1.0 * downwind_bar, of_source, field.DOWNWIND_BAR)
    accumulate(-1.0 * crosswind_bar, of_source, field.CROSSWIND_BAR)
    if true_lanes(formulas.differentiates_design()):
        accumulate(bars[_DIAMETER], of_source, field.DIAMETER_BAR)
        accumulate(bars[_HUB_HEIGHT], of_source, field.HUB_HEIGHT_BAR)
        accumulate(bars[_WAKED_DIAMETER], of_rotor, field.DIAMETER_BAR)
        accumulate(bars[_WAKED_HUB_HEIGHT], of_rotor, field.HUB_HEIGHT_BAR)


@inline
def store_geometry_adjoint(
    formulas: Traced,
    setup: SweepSetup,
    direction: int,
    turbine: int,
    work: SweepWorkspace,
    rank: int,
    by_turbine: Array,
) -> None:
    """Turn the derivatives by a turbine's position from the frame of the wind into that of the map."""
    bars = work.geometry_bar[rank]
    east = setup.east[direction]
    north = setup.north[direction]
    downwind_bar, crosswind_bar = _taken(bars, field.DOWNWIND_BAR), _taken(bars, field.CROSSWIND_BAR)
    by_turbine[data.X, direction, turbine] += downwind_bar * east + crosswind_bar * north
    by_turbine[data.Y, direction, turbine] += downwind_bar * north - crosswind_bar * east
    if true_lanes(formulas.differentiates_design()):
        by_turbine[data.DIAMETER, direction, turbine] += _taken(bars, field.DIAMETER_BAR)
        by_turbine[data.HUB_HEIGHT, direction, turbine] += _taken(bars, field.HUB_HEIGHT_BAR)
    if work.is_turned:
        by_turbine[data.TURNING, direction, turbine] += np.radians(_taken(bars, field.TURNING_BAR))


@inline
def _taken(bars: Array, start: int) -> float:
    """Return the sum of a field's lanes, and set them to zero."""
    total = lane_sum(load(bars, start))
    store(splat(0.0), bars, start)
    return total
