"""The forward solve of one direction: each turbine feels the wakes of those upwind, and then causes its own."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.deflection.base import MAX_CONSTANTS
from mdao_farm.flow.inflow.curves import PiecewiseCubic, cubic_and_slope, find_piece
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import BY_FREE_STREAM, BY_LOCAL, BY_WAKED_ROTOR, SweepSetup, SweepTurbines
from mdao_farm.flow.sweep.workspace import SweepWorkspace, pair_geometry, turned, wake_source
from mdao_farm.runtime.jit import device_function, inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import accumulate, lane_max, lane_sum, list_true, load, splat, store, true_lanes


@inline
def solve_direction(
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    direction: int,
    order: Array,
    work: SweepWorkspace,
) -> None:
    """Fill `work` with the speed, the power and the wake of each turbine. `order` lists the turbines downwind."""
    for rank, turbine in enumerate(order):
        place_rotor(setup, turbines, direction, turbine, work, rank)
        if true_lanes(formulas.is_yawed()):
            for block in range(len(setup.speeds)):
                store(load(turbines.yaw, direction, turbine, block), work.rotor, rank, block, field.YAW)
    # A wake that reaches upwind lowers the power there, in a second pass, but not the wakes that start there.
    for sweep in range(2 if setup.reaches_upwind else 1):
        is_first = sweep == 0
        for rank, turbine in enumerate(order):
            if is_first:
                clear_wakes(formulas, setup, work, rank)
            first, end = (0, rank) if is_first else (rank + 1, len(order))
            gather_wakes(formulas, setup, work, rank, first, end)
            speed_up = turbines.speed_up[direction, turbine]
            type_index = turbines.type_index[turbine]
            _operate_rotor(formulas, setup, curves, direction, type_index, speed_up, work, rank, is_first)


@inline
def store_mean_power(
    setup: SweepSetup, turbines: SweepTurbines, direction: int, order: Array, work: SweepWorkspace, power: Array
) -> None:
    """Fill power[direction, turbine], weighted by probability, from a solved direction."""
    for rank, turbine in enumerate(order):
        mean = splat(0.0)
        for block in range(len(setup.speeds)):
            probability = load(turbines.probability, direction, turbines.probability_row[turbine], block)
            mean += probability * load(work.rotor, rank, block, field.POWER)
        power[direction, turbine] = lane_sum(mean)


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
def clear_wakes(formulas: Traced, setup: SweepSetup, work: SweepWorkspace, rank: int) -> None:
    """Put a rotor in the free stream."""
    for block in range(len(setup.speeds)):
        store(splat(0.0), work.rotor, rank, block, field.TERMS)
        if true_lanes(formulas.takes_maximum() + formulas.adds_turbulence()):
            store(splat(-1.0), work.rotor, rank, block, field.TERMS_SOURCE)
            store(splat(0.0), work.rotor, rank, block, field.ADDED_TI)
            store(splat(-1.0), work.rotor, rank, block, field.ADDED_TI_SOURCE)


@inline
def find_sources(formulas: Traced, setup: SweepSetup, work: SweepWorkspace, rank: int, first: int, end: int) -> int:
    """List in `work.sources` the ranks from `first` to `end` whose envelopes hold a rotor, and return how many."""
    geometry = work.geometry
    count: Traced = np.int64(0)
    offset = splat(setup.envelopes[0, 1])
    slope = splat(setup.envelopes[0, 2])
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
        count = list_true(inside, start, end, rank, work.sources, count)
    return count


@inline
def gather_wakes(formulas: Traced, setup: SweepSetup, work: SweepWorkspace, rank: int, first: int, end: int) -> None:
    """Add to a rotor the wakes of the ranks from `first` to `end`."""
    for index in range(find_sources(formulas, setup, work, rank, first, end)):
        source = work.sources[index]
        downwind, crosswind, rotors = pair_geometry(work, source, rank)
        for block in range(len(setup.speeds)):
            wake = wake_source(work, source, block)
            term = formulas.term(downwind, crosswind, wake, rotors)
            if true_lanes(formulas.takes_maximum()):
                _keep_larger(formulas, term, source, work, rank, block, field.TERMS, field.TERMS_SOURCE)
            else:
                accumulate(term, work.rotor, rank, block, field.TERMS)
            if true_lanes(formulas.adds_turbulence()) and first < rank:
                added_ti = formulas.added_ti(downwind, crosswind, wake, rotors)
                _keep_larger(formulas, added_ti, source, work, rank, block, field.ADDED_TI, field.ADDED_TI_SOURCE)


@inline
def _keep_larger(
    formulas: Traced,
    value: Traced,
    source: int,
    work: SweepWorkspace,
    rank: int,
    block: int,
    value_field: int,
    source_field: int,
) -> None:
    largest = load(work.rotor, rank, block, value_field)
    largest_source = load(work.rotor, rank, block, source_field)
    largest, largest_source = formulas.larger(value, source, largest, largest_source)
    store(largest, work.rotor, rank, block, value_field)
    store(largest_source, work.rotor, rank, block, source_field)


@inline
def waked_speed(
    formulas: Traced, setup: SweepSetup, speed_up: float, work: SweepWorkspace, rank: int, block: int
) -> tuple[Traced, Traced, Traced]:
    """Return the speed at a rotor, its derivative by the sum of terms, and a mask that is 0 where the wind stops."""
    inflow = load(setup.speeds, block) * speed_up
    if setup.has_blockage:
        inflow -= load(work.rotor, rank, block, field.BLOCKAGE)
    loss, loss_by_terms = formulas.loss(load(work.rotor, rank, block, field.TERMS))
    scale = speed_up if setup.scaled_by == BY_WAKED_ROTOR else 1.0
    is_blowing = scale * loss < inflow
    return (inflow - scale * loss) * is_blowing, -scale * loss_by_terms * is_blowing, is_blowing


@device_function
def _operate_rotor(
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    direction: int,
    type_index: int,
    speed_up: float,
    work: SweepWorkspace,
    rank: int,
    starts_wake: bool,
) -> None:
    """Compute a rotor's speed and power from the wakes on it and, with `starts_wake`, its own wake."""
    rotor = work.rotor
    thrust_row = np.uint32(2 * type_index)
    power_row = np.uint32(thrust_row + setup.power_row[direction])
    for block in range(len(setup.speeds)):
        speed, speed_by_terms, is_blowing = waked_speed(formulas, setup, speed_up, work, rank, block)
        store(speed, rotor, rank, block, field.SPEED)
        axial_share = store_axial_speeds(formulas, setup, speed_up, work, rank, block, field.SPEED)
        for lane in range(LANES):
            piece, offset = find_piece(curves, work.lanes[field.POWER_SPEED, lane])
            power, power_by_speed = cubic_and_slope(curves, power_row, piece, offset)
            rotor[rank, block, field.POWER, lane] = power
            rotor[rank, block, field.POWER_BY_SPEED, lane] = power_by_speed
            if starts_wake:
                if not setup.thrust_is_local:
                    piece, offset = find_piece(curves, work.lanes[field.THRUST_SPEED, lane])
                ct_by_speed = curves.coefficients[thrust_row, piece, 1]
                rotor[rank, block, field.CT_BY_SPEED, lane] = ct_by_speed
                rotor[rank, block, field.CT, lane] = curves.coefficients[thrust_row, piece, 0] + ct_by_speed * offset
        slope = load(rotor, rank, block, field.POWER_BY_SPEED) * is_blowing * axial_share
        store(slope, rotor, rank, block, field.POWER_BY_SPEED)
        store(slope * speed_by_terms, rotor, rank, block, field.POWER_BY_TERMS)
        if starts_wake:
            store(load(rotor, rank, block, field.CT_BY_SPEED) * axial_share, rotor, rank, block, field.CT_BY_SPEED)
            if setup.has_blockage:
                ct = load(rotor, rank, block, field.CT) * load(rotor, rank, block, field.HAS_THRUST)
                store(ct, rotor, rank, block, field.CT)
            deficit_scale = load(setup.speeds, block)
            if setup.scaled_by == BY_FREE_STREAM:
                deficit_scale = deficit_scale * speed_up
            elif setup.scaled_by == BY_LOCAL:
                deficit_scale = speed
            store(deficit_scale, rotor, rank, block, field.DEFICIT_SCALE)
            store(speed, rotor, rank, block, field.WAKE_SPEED)
            store(speed_by_terms, rotor, rank, block, field.WAKE_SPEED_BY_TERMS)
            _start_wake(formulas, setup, direction, work, rank, block)
    if starts_wake and true_lanes(formulas.has_own_envelopes()):
        _choose_envelope(formulas, setup, work, rank)


@inline
def store_axial_speeds(
    formulas: Traced, setup: SweepSetup, speed_up: float, work: SweepWorkspace, rank: int, block: int, wake_speed: int
) -> Traced:
    """Put in `work.lanes` the speeds at which a rotor's curves are read, and return their share of the wind's."""
    share = formulas.axial_share(load(work.rotor, rank, block, field.YAW))[0]
    store(share * load(work.rotor, rank, block, field.SPEED), work.lanes, field.POWER_SPEED)
    speed = load(work.rotor, rank, block, wake_speed) if setup.thrust_is_local else load(setup.speeds, block) * speed_up
    store(share * speed, work.lanes, field.THRUST_SPEED)
    return share


@inline
def rotor_inflow(setup: SweepSetup, direction: int, work: SweepWorkspace, rank: int, block: int) -> tuple[Traced, ...]:
    """Return a turbine's RotorInflow."""
    return (
        load(work.rotor, rank, block, field.DEFICIT_SCALE),
        load(work.rotor, rank, block, field.CT),
        load(setup.turbulence, direction, block),
        load(work.rotor, rank, block, field.ADDED_TI),
        load(work.rotor, rank, block, field.YAW),
    )


@inline
def _start_wake(
    formulas: Traced, setup: SweepSetup, direction: int, work: SweepWorkspace, rank: int, block: int
) -> None:
    source = formulas.source(rotor_inflow(setup, direction, work, rank, block))
    store(source[0], work.wake, rank, block, field.AMPLITUDE)
    store(source[1], work.wake, rank, block, field.THRUST)
    store(source[2], work.wake, rank, block, field.WIDTH)
    if true_lanes(formulas.reads_turbulence()):
        store(source[3], work.wake, rank, block, field.TURBULENCE)
        store(source[4], work.wake, rank, block, field.ADDED_TI_AMPLITUDE)
    if true_lanes(formulas.is_yawed()):
        for index in range(MAX_CONSTANTS):
            store(source[5 + index], work.wake, rank, block, field.DEFLECTION + index)


@inline
def _choose_envelope(formulas: Traced, setup: SweepSetup, work: SweepWorkspace, rank: int) -> None:
    """Store the narrowest envelope that holds a turbine's wake at its highest turbulence and its largest deflection."""
    level = 0
    displacement = 0.0
    for block in range(len(setup.speeds)):
        if true_lanes(formulas.reads_turbulence()):
            while true_lanes(setup.envelopes[level, 0] < load(work.wake, rank, block, field.TURBULENCE)):
                level += 1
        if true_lanes(formulas.is_yawed()):
            displacement = max(displacement, lane_max(formulas.largest_displacement(wake_source(work, rank, block))))
    widening = displacement * work.geometry[field.DIAMETER, rank]
    work.geometry[field.ENVELOPE_OFFSET, rank] = setup.envelopes[level, 1] + widening
    work.geometry[field.ENVELOPE_SLOPE, rank] = setup.envelopes[level, 2]
