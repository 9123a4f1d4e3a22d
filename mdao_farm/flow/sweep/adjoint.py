"""The adjoint of one direction, which goes back upwind through the turbines that the seed depends on.

Every `_bar` field of the workspace is zero before a seed, and is set to zero again as soon as it has been used.
"""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.deflection.base import MAX_CONSTANTS
from mdao_farm.flow.inflow.curves import PiecewiseCubic, add_cubic_adjoint, find_piece
from mdao_farm.flow.sweep import data
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepGradient, SweepSetup, SweepTurbines
from mdao_farm.flow.sweep.forward import find_sources, rotor_inflow, store_axial_speeds
from mdao_farm.flow.sweep.workspace import SweepWorkspace, pair_geometry, turned, wake_source, wake_source_bar
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import accumulate, lane_sum, load, splat, store, true_lanes

# The order in which the formulas return the derivatives of a pair.
_DOWNWIND, _CROSSWIND, _AMPLITUDE, _THRUST, _WIDTH, _TURBULENCE, _ADDED_TI_AMPLITUDE, _DEFLECTION = range(8)
_DIAMETER, _HUB_HEIGHT, _WAKED_DIAMETER, _WAKED_HUB_HEIGHT = range(11, 15)


@inline
def solve_adjoint(
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    direction: int,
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
    for sweep in range(1 if setup.reaches_upwind else 0, -1, -1):
        for rank in range(count - 1, -1, -1):
            if not work.has_adjoint[rank]:
                continue
            turbine = order[rank]
            weight = weights[turbine]
            for block in range(len(setup.speeds)):
                power_bar = weight * load(turbines.probability, direction, turbines.probability_row[turbine], block)
                terms_bar = power_bar * load(work.rotor, rank, block, field.POWER_BY_TERMS)
                store(terms_bar, work.rotor, rank, block, field.TERMS_BAR)
            if sweep == 0:
                _rotor_adjoint(
                    formulas, setup, curves, turbines, direction, turbine, work, rank, weight, seed, gradient
                )
            first, end = (0, rank) if sweep == 0 else (rank + 1, count)
            _scatter_to_sources(formulas, setup, work, rank, first, end)
    for rank, turbine in enumerate(order):
        if work.has_adjoint[rank]:
            store_geometry_adjoint(formulas, setup, direction, turbine, work, rank, gradient.by_turbine[seed])


@inline
def _rotor_adjoint(
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    direction: int,
    turbine: int,
    work: SweepWorkspace,
    rank: int,
    weight: float,
    seed: int,
    gradient: SweepGradient,
) -> None:
    """Pass the derivatives by a turbine's power and wake back to the wakes on it, its inflow and its curves."""
    rotor = work.rotor
    row = turbines.probability_row[turbine]
    speed_up = turbines.speed_up[direction, turbine]
    speed_up_bar = splat(0.0)
    for block in range(len(setup.speeds)):
        inflow = rotor_inflow(setup, direction, work, rank, block)
        scale_bar, ct_bar, ambient_ti_bar, added_ti_bar, yaw_bar = formulas.source_adjoint(
            inflow, wake_source_bar(work, rank, block)
        )
        _clear_source_bar(formulas, work, rank, block)
        if setup.has_blockage:
            ct_bar = ct_bar * load(rotor, rank, block, field.HAS_THRUST)
        if true_lanes(formulas.adds_turbulence()):
            store(added_ti_bar, rotor, rank, block, field.ADDED_TI_BAR)

        # The wake follows from the waked speed or from the free one, as the case says.
        wake_speed_bar = scale_bar if setup.scaled_by == data.BY_LOCAL else splat(0.0)
        free_speed_bar = scale_bar if setup.scaled_by == data.BY_FREE_STREAM else splat(0.0)
        if setup.thrust_is_local:
            wake_speed_bar += ct_bar * load(rotor, rank, block, field.CT_BY_SPEED)
        else:
            free_speed_bar += ct_bar * load(rotor, rank, block, field.CT_BY_SPEED)
        terms_bar = wake_speed_bar * load(rotor, rank, block, field.WAKE_SPEED_BY_TERMS)
        accumulate(terms_bar, rotor, rank, block, field.TERMS_BAR)

        power_bar = weight * load(turbines.probability, direction, row, block)
        speed_bar = power_bar * load(rotor, rank, block, field.POWER_BY_SPEED)
        wake_speed = load(rotor, rank, block, field.WAKE_SPEED)
        inflow_bar = speed_bar + wake_speed_bar * (splat(0.0) < wake_speed)
        if setup.has_blockage:
            store(-1.0 * inflow_bar, rotor, rank, block, field.BLOCKAGE_BAR)
        if setup.scaled_by == data.BY_WAKED_ROTOR:  # but for blockage, the waked speed is proportional to the speed-up
            by_log_speed_up = speed_bar * load(rotor, rank, block, field.SPEED) + wake_speed_bar * wake_speed
            if setup.has_blockage:
                by_log_speed_up += inflow_bar * load(rotor, rank, block, field.BLOCKAGE)
            speed_up_bar += by_log_speed_up * (1 / speed_up)
        else:
            free_speed_bar += inflow_bar
        speed_up_bar += free_speed_bar * load(setup.speeds, block)

        if true_lanes(formulas.is_yawed()) and gradient.by_yaw.size:
            thrust_speed = wake_speed if setup.thrust_is_local else load(setup.speeds, block) * speed_up
            log_share_bar = speed_bar * load(rotor, rank, block, field.SPEED)
            log_share_bar += ct_bar * load(rotor, rank, block, field.CT_BY_SPEED) * thrust_speed
            yaw_bar += log_share_bar * formulas.axial_share(load(rotor, rank, block, field.YAW))[1]
            accumulate(yaw_bar, gradient.by_yaw, seed, direction, turbine, block)
        if gradient.by_probability.size:
            power = load(rotor, rank, block, field.POWER)
            accumulate(weight * power, gradient.by_probability, seed, direction, row, block)
        if true_lanes(formulas.differentiates_design()):
            accumulate(ambient_ti_bar, gradient.by_turbulence, seed, direction, block)
            if gradient.by_curves.size:
                store_axial_speeds(formulas, setup, speed_up, work, rank, block, field.WAKE_SPEED)
                store(power_bar, work.lanes, field.POWER_BAR)
                store(ct_bar, work.lanes, field.CT_BAR)
                _curve_adjoint(curves, turbines.type_index[turbine], work.lanes, gradient.by_curves[seed, direction])
    gradient.by_turbine[seed, data.SPEED_UP, direction, turbine] += lane_sum(speed_up_bar)


@inline
def _clear_source_bar(formulas: Traced, work: SweepWorkspace, rank: int, block: int) -> None:
    store(splat(0.0), work.wake, rank, block, field.AMPLITUDE_BAR)
    store(splat(0.0), work.wake, rank, block, field.THRUST_BAR)
    store(splat(0.0), work.wake, rank, block, field.WIDTH_BAR)
    if true_lanes(formulas.differentiates_turbulence()):
        store(splat(0.0), work.wake, rank, block, field.TURBULENCE_BAR)
        store(splat(0.0), work.wake, rank, block, field.ADDED_TI_AMPLITUDE_BAR)
    if true_lanes(formulas.is_yawed()):
        for index in range(MAX_CONSTANTS):
            store(splat(0.0), work.wake, rank, block, field.DEFLECTION_BAR + index)


@inline
def _curve_adjoint(curves: PiecewiseCubic, type_index: int, lanes: Array, by_curves: Array) -> None:
    """Add the derivatives by the curves' coefficients, from those by power and by thrust in `lanes`."""
    thrust_row = np.uint32(2 * type_index)
    for lane in range(LANES):
        piece, offset = find_piece(curves, lanes[field.POWER_SPEED, lane])
        add_cubic_adjoint(by_curves, thrust_row + np.uint32(1), piece, offset, lanes[field.POWER_BAR, lane])
        piece, offset = find_piece(curves, lanes[field.THRUST_SPEED, lane])
        ct_bar = lanes[field.CT_BAR, lane]
        by_curves[thrust_row, piece, 0] += ct_bar  # a thrust curve is linear in each piece
        by_curves[thrust_row, piece, 1] += ct_bar * offset


@inline
def _scatter_to_sources(
    formulas: Traced, setup: SweepSetup, work: SweepWorkspace, rank: int, first: int, end: int
) -> None:
    """Pass the derivatives by the wakes on a rotor back to the ranks from `first` to `end` that cause them."""
    rotor = work.rotor
    for index in range(find_sources(formulas, setup, work, rank, first, end)):
        source = work.sources[index]
        downwind, crosswind, rotors = pair_geometry(work, source, rank)
        zero = splat(0.0)
        geometry_bar = (zero, zero, zero, zero, zero, zero)
        matters = False
        for block in range(len(setup.speeds)):
            bar = load(rotor, rank, block, field.TERMS_BAR)
            if true_lanes(formulas.takes_maximum()):
                bar = formulas.where_largest(bar, source, load(rotor, rank, block, field.TERMS_SOURCE))
            if true_lanes(bar):  # well above rated speed, a wake costs nothing
                bars = formulas.term_adjoint(downwind, crosswind, wake_source(work, source, block), rotors, bar)
                geometry_bar = add_pair_adjoint(formulas, bars, geometry_bar, work, source, block)
                matters = True
            if not (true_lanes(formulas.adds_turbulence()) and first < rank):
                continue
            bar = load(rotor, rank, block, field.ADDED_TI_BAR)
            bar = formulas.where_largest(bar, source, load(rotor, rank, block, field.ADDED_TI_SOURCE))
            if true_lanes(bar):
                bars = formulas.added_ti_adjoint(downwind, crosswind, wake_source(work, source, block), rotors, bar)
                geometry_bar = add_pair_adjoint(formulas, bars, geometry_bar, work, source, block)
                matters = True
        if matters:
            work.has_adjoint[source] = True
            add_geometry_adjoint(formulas, geometry_bar, work, source, rank)


@inline
def add_pair_adjoint(
    formulas: Traced, bars: Traced, geometry_bar: Traced, work: SweepWorkspace, source: int, block: int
) -> tuple[Traced, ...]:
    """Add the derivatives by the source's wake to `work`, and return `geometry_bar` with the others added."""
    accumulate(bars[_AMPLITUDE], work.wake, source, block, field.AMPLITUDE_BAR)
    accumulate(bars[_THRUST], work.wake, source, block, field.THRUST_BAR)
    accumulate(bars[_WIDTH], work.wake, source, block, field.WIDTH_BAR)
    if true_lanes(formulas.differentiates_turbulence()):
        accumulate(bars[_TURBULENCE], work.wake, source, block, field.TURBULENCE_BAR)
        accumulate(bars[_ADDED_TI_AMPLITUDE], work.wake, source, block, field.ADDED_TI_AMPLITUDE_BAR)
    if true_lanes(formulas.is_yawed()):
        accumulate(bars[_DEFLECTION], work.wake, source, block, field.DEFLECTION_BAR)
        accumulate(bars[_DEFLECTION + 1], work.wake, source, block, field.DEFLECTION_BAR + 1)
        accumulate(bars[_DEFLECTION + 2], work.wake, source, block, field.DEFLECTION_BAR + 2)
        accumulate(bars[_DEFLECTION + 3], work.wake, source, block, field.DEFLECTION_BAR + 3)
    downwind, crosswind, diameter, hub_height, waked_diameter, waked_hub_height = geometry_bar
    return (
        downwind + bars[_DOWNWIND],
        crosswind + bars[_CROSSWIND],
        diameter + bars[_DIAMETER],
        hub_height + bars[_HUB_HEIGHT],
        waked_diameter + bars[_WAKED_DIAMETER],
        waked_hub_height + bars[_WAKED_HUB_HEIGHT],
    )


@inline
def add_geometry_adjoint(formulas: Traced, geometry_bar: Traced, work: SweepWorkspace, source: int, rank: int) -> None:
    """Add to `work` the derivatives by the places and sizes of a pair of rotors."""
    downwind, crosswind, diameter, hub_height, waked_diameter, waked_hub_height = geometry_bar
    total = work.geometry_bar
    downwind_bar, crosswind_bar = lane_sum(downwind), lane_sum(crosswind)
    if work.is_turned:
        along, across, _ = pair_geometry(work, source, rank)
        total[field.TURNING_BAR, source] += downwind_bar * across - crosswind_bar * along
        cos, sin = work.geometry[field.AXIS_COS, source], work.geometry[field.AXIS_SIN, source]
        downwind_bar, crosswind_bar = turned(downwind_bar, crosswind_bar, cos, -sin)
    for axis, bar in ((field.DOWNWIND, downwind_bar), (field.CROSSWIND, crosswind_bar)):
        total[axis, rank] += bar
        total[axis, source] -= bar
    if true_lanes(formulas.differentiates_design()):
        total[field.DIAMETER, source] += lane_sum(diameter)
        total[field.HUB_HEIGHT, source] += lane_sum(hub_height)
        total[field.DIAMETER, rank] += lane_sum(waked_diameter)
        total[field.HUB_HEIGHT, rank] += lane_sum(waked_hub_height)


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
    total = work.geometry_bar
    east = setup.east[direction]
    north = setup.north[direction]
    by_turbine[data.X, direction, turbine] += total[field.DOWNWIND, rank] * east + total[field.CROSSWIND, rank] * north
    by_turbine[data.Y, direction, turbine] += total[field.DOWNWIND, rank] * north - total[field.CROSSWIND, rank] * east
    if true_lanes(formulas.differentiates_design()):
        by_turbine[data.DIAMETER, direction, turbine] += total[field.DIAMETER, rank]
        by_turbine[data.HUB_HEIGHT, direction, turbine] += total[field.HUB_HEIGHT, rank]
    if work.is_turned:
        by_turbine[data.TURNING, direction, turbine] += np.radians(total[field.TURNING_BAR, rank])
    for quantity in range(len(total)):
        total[quantity, rank] = 0.0
