"""The adjoint of the wakes on a rotor: it passes derivatives back to the turbines that cause them."""

from mdao_farm._typing import Traced
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.forward import finish_term, prepare_terms, term_inputs
from mdao_farm.flow.sweep.sources import RotorGroup, is_kept, kept_row_offset, list_entries
from mdao_farm.flow.sweep.workspace import SweepWorkspace, pair_geometry, turned, wake_source
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import accumulate, load, splat, true_lanes

# The order in which the formulas return the derivatives of a pair.
_DOWNWIND, _CROSSWIND, _AMPLITUDE, _THRUST, _WIDTH, _TURBULENCE, _ADDED_TI_AMPLITUDE, _DEFLECTION = range(8)
_DIAMETER, _HUB_HEIGHT, _WAKED_DIAMETER, _WAKED_HUB_HEIGHT = range(11, 15)


@inline
def scatter_terms(formulas: Traced, work: SweepWorkspace, group: RotorGroup) -> None:
    """Pass the derivatives by the wakes on a group's rotors back to the turbines that cause them."""
    has_kept_values = is_kept(work, group)
    if not has_kept_values:
        prepare_terms(formulas, work, group)
    row_offset = kept_row_offset(work, group)
    for rank in range(group.first, group.end):
        terms_bar = load(work.rotor, rank, field.TERMS_BAR)
        if not true_lanes(terms_bar):
            continue
        entries = list_entries(work, group.list_offset + rank)
        if not has_kept_values:
            for entry in entries:
                finish_term(formulas, work, work.sources[entry], rank, entry + row_offset)
        downwind_bar = crosswind_bar = splat(0.0)
        for entry in entries:
            source = work.sources[entry]
            bar = terms_bar
            if true_lanes(formulas.takes_maximum()):
                bar = formulas.where_largest(bar, source, load(work.rotor, rank, field.TERMS_SOURCE))
                if not true_lanes(bar):
                    continue
            bars = formulas.term_adjoint(*term_inputs(formulas, work, source, rank, entry + row_offset), bar)
            by_downwind, by_crosswind = _add_all_but_rotor_position(formulas, bars, work, source, rank)
            downwind_bar += by_downwind
            crosswind_bar += by_crosswind
        _add_to_position(work, rank, downwind_bar, crosswind_bar)


@inline
def scatter_added_turbulence(formulas: Traced, work: SweepWorkspace, group: RotorGroup) -> None:
    """Do the same for the turbulence that the wakes add."""
    for rank in range(group.first, group.end):
        added_ti_bar = load(work.rotor, rank, field.ADDED_TI_BAR)
        if not true_lanes(added_ti_bar):
            continue
        for entry in list_entries(work, group.list_offset + rank):
            source = work.sources[entry]
            bar = formulas.where_largest(added_ti_bar, source, load(work.rotor, rank, field.ADDED_TI_SOURCE))
            if true_lanes(bar):
                downwind, crosswind, rotors = pair_geometry(formulas, work, source, rank)
                bars = formulas.added_ti_adjoint(downwind, crosswind, wake_source(work, source), rotors, bar)
                add_pair_adjoint(formulas, bars, work, source, rank)


@inline
def add_pair_adjoint(formulas: Traced, bars: Traced, work: SweepWorkspace, source: int, rank: int) -> None:
    """Add to `work` the derivatives by the source's wake, and by the places and sizes of both rotors."""
    _add_to_position(work, rank, *_add_all_but_rotor_position(formulas, bars, work, source, rank))


@inline
def _add_to_position(work: SweepWorkspace, rank: int, downwind_bar: Traced, crosswind_bar: Traced) -> None:
    accumulate(downwind_bar, work.wake, rank, field.DOWNWIND_BAR)
    accumulate(crosswind_bar, work.wake, rank, field.CROSSWIND_BAR)


@inline
def _add_all_but_rotor_position(
    formulas: Traced, bars: Traced, work: SweepWorkspace, source: int, rank: int
) -> tuple[Traced, Traced]:
    """Return the derivatives by the waked rotor's position, which the caller may sum over its sources first."""
    of_source, of_rotor = work.wake[source], work.wake[rank]
    accumulate(bars[_AMPLITUDE], of_source, field.BAR + field.AMPLITUDE)
    accumulate(bars[_THRUST], of_source, field.BAR + field.THRUST)
    accumulate(bars[_WIDTH], of_source, field.BAR + field.WIDTH)
    if true_lanes(formulas.differentiates_turbulence()):
        accumulate(bars[_TURBULENCE], of_source, field.BAR + field.TURBULENCE)
        accumulate(bars[_ADDED_TI_AMPLITUDE], of_source, field.BAR + field.ADDED_TI_AMPLITUDE)
    if true_lanes(formulas.is_yawed()):
        accumulate(bars[_DEFLECTION], of_source, field.BAR + field.DEFLECTION)
        accumulate(bars[_DEFLECTION + 1], of_source, field.BAR + field.DEFLECTION + LANES)
        accumulate(bars[_DEFLECTION + 2], of_source, field.BAR + field.DEFLECTION + 2 * LANES)
        accumulate(bars[_DEFLECTION + 3], of_source, field.BAR + field.DEFLECTION + 3 * LANES)

    downwind_bar, crosswind_bar = bars[_DOWNWIND], bars[_CROSSWIND]
    if true_lanes(formulas.is_turned()):
        along, across, _ = pair_geometry(formulas, work, source, rank)
        accumulate(downwind_bar * across - crosswind_bar * along, of_source, field.TURNING_BAR)
        cos, sin = work.geometry[field.AXIS_COS, source], work.geometry[field.AXIS_SIN, source]
        downwind_bar, crosswind_bar = turned(downwind_bar, crosswind_bar, cos, -sin)
    _add_to_position(work, source, -1.0 * downwind_bar, -1.0 * crosswind_bar)
    if true_lanes(formulas.differentiates_design()):
        accumulate(bars[_DIAMETER], of_source, field.DIAMETER_BAR)
        accumulate(bars[_HUB_HEIGHT], of_source, field.HUB_HEIGHT_BAR)
        accumulate(bars[_WAKED_DIAMETER], of_rotor, field.DIAMETER_BAR)
        accumulate(bars[_WAKED_HUB_HEIGHT], of_rotor, field.HUB_HEIGHT_BAR)
    return downwind_bar, crosswind_bar
