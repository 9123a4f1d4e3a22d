"""What a rotor does in the wakes of others: its speed, its power and its own wake. And the adjoint of that."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.deflection.base import MAX_CONSTANTS
from mdao_farm.flow.inflow.curves import PiecewiseCubic, add_cubic_adjoint, find_piece, power_and_thrust
from mdao_farm.flow.sweep import data
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepGradient, SweepSetup, SweepTurbines, WindBlock
from mdao_farm.flow.sweep.sources import choose_envelope
from mdao_farm.flow.sweep.workspace import SweepWorkspace, wake_source_bar
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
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

_FIRST_CONSTANT = 5  # of the deflection, in a WakeSource


@inline
def waked_speed(
    formulas: Traced, setup: SweepSetup, wind: WindBlock, speed_up: float, rotor: Array
) -> tuple[Traced, Traced]:
    """Return the speed at a rotor, which is at least 0, and its derivative by the sum of terms."""
    inflow = wind.speeds * speed_up
    if setup.has_blockage:
        inflow -= load(rotor, field.BLOCKAGE)
    loss, loss_by_terms = formulas.loss(load(rotor, field.TERMS))
    scale = speed_up if setup.scaled_by == data.BY_WAKED_ROTOR else 1.0
    is_blowing = scale * loss < inflow
    return (inflow - scale * loss) * is_blowing, -scale * loss_by_terms * is_blowing


@inline
def _rotor_inflow(wind: WindBlock, rotor: Array) -> tuple[Traced, ...]:
    return (
        load(rotor, field.DEFICIT_SCALE),
        load(rotor, field.CT),
        wind.turbulence,
        load(rotor, field.ADDED_TI),
        load(rotor, field.YAW),
    )


@inline
def operate_rotors(
    formulas: Traced,
    setup: SweepSetup,
    turbines: SweepTurbines,
    wind: WindBlock,
    order: Array,
    work: SweepWorkspace,
    ranks: range,
    starts_wakes: bool,
) -> None:
    """Compute rotors' speeds and power from the wakes on them and, with `starts_wakes`, their own wakes.

    Each step has a loop of its own, so that the processor overlaps the work of several rotors.
    """
    for rank in ranks:
        rotor = work.rotor[rank]
        speed_up = turbines.speed_up[wind.direction, order[rank]]
        speed, speed_by_terms = waked_speed(formulas, setup, wind, speed_up, rotor)
        store(speed, rotor, field.SPEED)
        store(speed_by_terms, rotor, field.SPEED_BY_TERMS)
        if starts_wakes:
            store(speed, rotor, field.WAKE_SPEED)
            store(speed_by_terms, rotor, field.WAKE_SPEED_BY_TERMS)
    for rank in ranks:
        _read_curves(formulas, setup, turbines, wind, order[rank], work.rotor[rank], starts_wakes)
    if starts_wakes:
        for rank in ranks:
            _start_wake(formulas, setup, wind, turbines.speed_up[wind.direction, order[rank]], work, rank)


@inline
def _read_curves(
    formulas: Traced,
    setup: SweepSetup,
    turbines: SweepTurbines,
    wind: WindBlock,
    turbine: int,
    rotor: Array,
    reads_thrust: bool,
) -> None:
    if true_lanes(formulas.is_yawed()):
        store(load(turbines.yaw, wind.direction, turbine, wind.block), rotor, field.YAW)
    axial_share = formulas.axial_share(load(rotor, field.YAW))[0]
    row = 2 * turbines.type_index[turbine] + setup.power_row[wind.direction]
    speed = load(rotor, field.SPEED)
    power, power_slope, ct, ct_slope = power_and_thrust(setup.curves, row, speed * axial_share)
    store(power, rotor, field.POWER)
    store(power_slope * axial_share * (splat(0.0) < speed), rotor, field.POWER_BY_SPEED)
    if reads_thrust:
        if not setup.thrust_is_local:
            free_speed = wind.speeds * turbines.speed_up[wind.direction, turbine]
            _, _, ct, ct_slope = power_and_thrust(setup.curves, row, free_speed * axial_share)
        store(ct * load(rotor, field.HAS_THRUST) if setup.has_blockage else ct, rotor, field.CT)
        store(ct_slope * axial_share, rotor, field.CT_BY_SPEED)


@inline
def _start_wake(
    formulas: Traced, setup: SweepSetup, wind: WindBlock, speed_up: float, work: SweepWorkspace, rank: int
) -> None:
    rotor = work.rotor[rank]
    deficit_scale = wind.speeds
    if setup.scaled_by == data.BY_FREE_STREAM:
        deficit_scale = wind.speeds * speed_up
    elif setup.scaled_by == data.BY_LOCAL:
        deficit_scale = load(rotor, field.WAKE_SPEED)
    store(deficit_scale, rotor, field.DEFICIT_SCALE)
    inflow = _rotor_inflow(wind, rotor)
    wake = formulas.source(inflow)
    store_several(formulas.source_kept(inflow), rotor, field.SOURCE_KEPT)
    store(wake[0], work.wake, rank, field.AMPLITUDE)
    store(wake[1], work.wake, rank, field.THRUST)
    store(wake[2], work.wake, rank, field.WIDTH)
    if true_lanes(formulas.reads_turbulence()):
        store(wake[3], work.wake, rank, field.TURBULENCE)
        store(wake[4], work.wake, rank, field.ADDED_TI_AMPLITUDE)
    if true_lanes(formulas.is_yawed()):
        for index in range(MAX_CONSTANTS):
            store(wake[_FIRST_CONSTANT + index], work.wake, rank, field.DEFLECTION + index * LANES)
    if true_lanes(formulas.has_own_envelopes()):
        choose_envelope(formulas, setup, work, rank, wake)


@inline
def rotor_adjoint(
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    wind: WindBlock,
    work: SweepWorkspace,
    rank: int,
    turbine: int,
    power_bar: Traced,
    seed: int,
    gradient: SweepGradient,
) -> tuple[Traced, Traced]:
    """Pass the derivatives by a turbine's power and wake back to its inflow, its yaw and its curves.

    Return what its wake adds to the derivative by the sum of terms on it, and that by the turbulence added there.
    """
    rotor = work.rotor[rank]
    speed_up = turbines.speed_up[wind.direction, turbine]
    speed, wake_speed = load(rotor, field.SPEED), load(rotor, field.WAKE_SPEED)
    wake_bar = wake_source_bar(work, rank)
    scale_bar, ct_bar, ambient_ti_bar, added_ti_bar, yaw_bar = formulas.source_adjoint(
        _rotor_inflow(wind, rotor), load_several(MAX_KEPT, rotor, field.SOURCE_KEPT), wake_bar
    )
    _clear_wake_bar(formulas, work.wake[rank])
    if setup.has_blockage:
        ct_bar = ct_bar * load(rotor, field.HAS_THRUST)

    # The wake follows from the waked speed or from the free one, as the case says.
    thrust_speed = wake_speed if setup.thrust_is_local else wind.speeds * speed_up
    thrust_speed_bar = ct_bar * load(rotor, field.CT_BY_SPEED)
    wake_speed_bar = scale_bar if setup.scaled_by == data.BY_LOCAL else splat(0.0)
    free_speed_bar = scale_bar if setup.scaled_by == data.BY_FREE_STREAM else splat(0.0)
    if setup.thrust_is_local:
        wake_speed_bar += thrust_speed_bar
    else:
        free_speed_bar += thrust_speed_bar

    speed_bar = power_bar * load(rotor, field.POWER_BY_SPEED)
    inflow_bar = speed_bar + wake_speed_bar * (splat(0.0) < wake_speed)
    if setup.has_blockage:
        store(-1.0 * inflow_bar, rotor, field.BLOCKAGE_BAR)
    if gradient.by_turbine.shape[1] > data.SPEED_UP:
        speed_up_bar = free_speed_bar * wind.speeds
        if setup.scaled_by == data.BY_WAKED_ROTOR:  # but for blockage, the waked speed is proportional to the speed-up
            by_log_speed_up = speed_bar * speed + wake_speed_bar * wake_speed
            if setup.has_blockage:
                by_log_speed_up += inflow_bar * load(rotor, field.BLOCKAGE)
            speed_up_bar += by_log_speed_up * (1 / speed_up)
        else:
            speed_up_bar += inflow_bar * wind.speeds
        gradient.by_turbine[seed, data.SPEED_UP, wind.direction, turbine] += lane_sum(speed_up_bar)

    axial_share, log_share_by_yaw = formulas.axial_share(load(rotor, field.YAW))
    if true_lanes(formulas.is_yawed()) and gradient.by_yaw.size:
        yaw_bar += (speed_bar * speed + thrust_speed_bar * thrust_speed) * log_share_by_yaw
        accumulate(yaw_bar, gradient.by_yaw, seed, wind.direction, turbine, wind.block)
    if true_lanes(formulas.differentiates_design()):
        accumulate(ambient_ti_bar, gradient.by_turbulence, seed, wind.direction, wind.block)
        if gradient.by_curves.size:
            by_curves = gradient.by_curves[seed, wind.direction]
            thrust_row = np.int64(2 * turbines.type_index[turbine])
            _curve_adjoint(curves, thrust_row + 1, speed * axial_share, power_bar, work.lanes, by_curves)
            _curve_adjoint(curves, thrust_row, thrust_speed * axial_share, ct_bar, work.lanes, by_curves)
    return wake_speed_bar * load(rotor, field.WAKE_SPEED_BY_TERMS), added_ti_bar


@inline
def _clear_wake_bar(formulas: Traced, wake: Array) -> None:
    store(splat(0.0), wake, field.BAR + field.AMPLITUDE)
    store(splat(0.0), wake, field.BAR + field.THRUST)
    store(splat(0.0), wake, field.BAR + field.WIDTH)
    if true_lanes(formulas.differentiates_turbulence()):
        store(splat(0.0), wake, field.BAR + field.TURBULENCE)
        store(splat(0.0), wake, field.BAR + field.ADDED_TI_AMPLITUDE)
    if true_lanes(formulas.is_yawed()):
        for index in range(MAX_CONSTANTS):
            store(splat(0.0), wake, field.BAR + field.DEFLECTION + index * LANES)


@inline
def _curve_adjoint(
    curves: PiecewiseCubic, row: int, speed: Traced, value_bar: Traced, lanes: Array, by_curves: Array
) -> None:
    """Add the derivatives by one curve's coefficients, from that by its value at these speeds."""
    store(speed, lanes, 0)
    store(value_bar, lanes, 1)
    for lane in range(LANES):
        piece, offset = find_piece(curves, lanes[0, lane])
        add_cubic_adjoint(by_curves, row, piece, offset, lanes[1, lane])
