"""The general kernel: in each direction, go downwind turbine by turbine with the speeds as vectors.

The adjoint walks back upwind. A name that ends in `bar` is the derivative of the direction's power by that quantity.
"""

from typing import Any, NamedTuple

import numpy as np

from mdao_farm.flow.curves import Table, cubic, find_piece
from mdao_farm.flow.jit import inline, kernel, routine
from mdao_farm.flow.ring import padded_positions
from mdao_farm.flow.simd.emit import LANES
from mdao_farm.flow.simd.lanes import accumulate, list_true, load, splat, store, total, true_lanes, zeros
from mdao_farm.plant.checks import Array

# What is kept for each turbine and block of speeds, side by side for the cache.
AMPLITUDE, THRUST, WIDTH, AMPLITUDE_BAR, THRUST_BAR, WIDTH_BAR = range(6)  # of the wake that it casts
TERMS, SPEED, SPEED_SLOPE, POWER, POWER_SLOPE, CT, CT_SLOPE, SCALE, TERMS_BAR = range(9)  # of the rotor itself


class Sweep(NamedTuple):
    speeds: Array  # [block, lane]
    probability: Array  # [direction, block, lane]
    east: Array  # of the unit vector that each direction blows along
    north: Array
    power_row: Array
    offset: float  # the wake's cone
    slope: float
    local_thrust: bool
    local_scale: bool
    reaches_upwind: bool


class Scratch(NamedTuple):
    """By rank, which counts downwind."""

    place: Array  # [along or across the wind, rank]
    place_bar: Array
    rotor: Array  # [rank, block, field, lane]
    wake: Array
    sources: Array


def scratch_for(sweep: Sweep, turbines: int) -> Scratch:
    place, blocks = padded_positions(np.zeros((turbines, 2))), len(sweep.speeds)
    fields = zeros(turbines, blocks, 9, LANES), zeros(turbines, blocks, 6, LANES)
    return Scratch(place, place.copy(), *fields, np.zeros(turbines + 2 * LANES, np.uint16))


@kernel
def sweep_directions(
    physics: Any,
    sweep: Sweep,
    curves: Table,
    layout: Array,
    speed_up: Array,
    directions: Array,
    orders: Array,
    work: Scratch,
    power: Array,
    jacobian: Array,
) -> None:
    """Fill power[direction, turbine] and, unless it is empty, jacobian[x, y or speed-up, direction, turbine]."""
    count, zero = len(layout), np.int64(0)
    for index, direction in enumerate(directions):
        order, east, north = orders[index], sweep.east[direction], sweep.north[direction]
        row = sweep.power_row[direction]
        for rank in range(count):
            x, y = layout[order[rank], 0], layout[order[rank], 1]
            work.place[0, rank], work.place[1, rank] = x * east + y * north, x * north - y * east
            work.place_bar[0, rank] = work.place_bar[1, rank] = 0.0
        for rank in range(count):
            for block in range(len(sweep.speeds)):
                store(splat(0.0), work.rotor, rank, block, TERMS)
            _gather_wakes(physics, sweep, work, rank, zero, rank)
            _run_rotor(physics, sweep, curves, row, work, rank, speed_up[direction, order[rank]], True)
        if sweep.reaches_upwind:  # such a wake lowers the power ahead of it, but not the wakes that start there
            for rank in range(count):
                _gather_wakes(physics, sweep, work, rank, rank + 1, count)
                _run_rotor(physics, sweep, curves, row, work, rank, speed_up[direction, order[rank]], False)
        for rank in range(count):
            mean = splat(0.0)
            for block in range(len(sweep.speeds)):
                mean += load(sweep.probability, direction, block) * load(work.rotor, rank, block, POWER)
            power[direction, order[rank]] = total(mean)
        if jacobian.size == 0:
            continue

        for rank in range(count):
            for block in range(len(sweep.speeds)):
                weight = load(sweep.probability, direction, block)
                store(weight * load(work.rotor, rank, block, TERMS_BAR), work.rotor, rank, block, TERMS_BAR)
            if sweep.reaches_upwind:
                _scatter_adjoint(physics, sweep, work, rank, rank + 1, count)
        for rank in range(count - 1, -1, -1):
            jacobian[2, direction, order[rank]] = _rotor_adjoint(physics, sweep, work, direction, rank)
            _scatter_adjoint(physics, sweep, work, rank, zero, rank)
        for rank in range(count):
            along, across = work.place_bar[0, rank], work.place_bar[1, rank]
            jacobian[0, direction, order[rank]] = along * east + across * north
            jacobian[1, direction, order[rank]] = along * north - across * east


@inline
def _find_sources(physics: Any, sweep: Sweep, work: Scratch, rank: int, first: int, end: int) -> Any:
    """List those of the ranks first to end in whose wake cone this one stands; return how many."""
    along, across, count = work.place[0, rank], work.place[1, rank], np.int64(0)
    for start in range(first, end, LANES):
        downwind, crosswind = along - load(work.place, 0, start), across - load(work.place, 1, start)
        inside = physics.in_cone(downwind, crosswind, sweep.offset, sweep.slope)
        count = list_true(inside, start, end, rank, work.sources, count)
    return count


@inline
def _wake_of(work: Scratch, source: int, block: int) -> Any:
    wake = work.wake
    return load(wake, source, block, AMPLITUDE), load(wake, source, block, THRUST), load(wake, source, block, WIDTH)


@inline
def _gather_wakes(physics: Any, sweep: Sweep, work: Scratch, rank: int, first: int, end: int) -> None:
    for index in range(_find_sources(physics, sweep, work, rank, first, end)):
        source = work.sources[index]
        downwind, crosswind = work.place[0, rank] - work.place[0, source], work.place[1, rank] - work.place[1, source]
        for block in range(len(sweep.speeds)):
            amplitude, thrust, width = _wake_of(work, source, block)
            accumulate(physics.term(downwind, crosswind, amplitude, thrust, width), work.rotor, rank, block, TERMS)


@inline
def _scatter_adjoint(physics: Any, sweep: Sweep, work: Scratch, rank: int, first: int, end: int) -> None:
    for index in range(_find_sources(physics, sweep, work, rank, first, end)):
        source = work.sources[index]
        downwind, crosswind = work.place[0, rank] - work.place[0, source], work.place[1, rank] - work.place[1, source]
        downwind_bar = crosswind_bar = splat(0.0)
        for block in range(len(sweep.speeds)):
            terms_bar = load(work.rotor, rank, block, TERMS_BAR)
            if not true_lanes(terms_bar):  # well above rated speed, a wake costs nothing
                continue
            amplitude, thrust, width = _wake_of(work, source, block)
            bars = physics.term_adjoint(downwind, crosswind, amplitude, thrust, width, terms_bar)
            downwind_bar += bars[0]
            crosswind_bar += bars[1]
            accumulate(bars[2], work.wake, source, block, AMPLITUDE_BAR)
            accumulate(bars[3], work.wake, source, block, THRUST_BAR)
            accumulate(bars[4], work.wake, source, block, WIDTH_BAR)
        for axis, bar in enumerate((total(downwind_bar), total(crosswind_bar))):
            work.place_bar[axis, rank] += bar
            work.place_bar[axis, source] -= bar


@routine
def _run_rotor(
    physics: Any, sweep: Sweep, curves: Table, row: int, work: Scratch, rank: int, speed_up: float, casts: bool
) -> None:
    """From the wakes on a rotor to its speed and power and, if it `casts` one now, its own wake."""
    rotor = work.rotor
    for block in range(len(sweep.speeds)):
        free = load(sweep.speeds, block) * speed_up
        loss, loss_slope = physics.loss(load(rotor, rank, block, TERMS))
        turning = loss < free
        speed, speed_slope = (free - loss) * turning, -1.0 * loss_slope * turning
        store(speed, rotor, rank, block, SPEED)
        for lane in range(LANES):
            piece, beyond = find_piece(curves, rotor[rank, block, SPEED, lane])
            rotor[rank, block, POWER, lane], rotor[rank, block, POWER_SLOPE, lane] = cubic(curves, row, piece, beyond)
            if casts:
                if not sweep.local_thrust:
                    piece, beyond = find_piece(curves, sweep.speeds[block, lane] * speed_up)
                slope = rotor[rank, block, CT_SLOPE, lane] = curves.coefficients[0, piece, 1]
                rotor[rank, block, CT, lane] = curves.coefficients[0, piece, 0] + slope * beyond
        store(load(rotor, rank, block, POWER_SLOPE) * turning, rotor, rank, block, POWER_SLOPE)
        store(load(rotor, rank, block, POWER_SLOPE) * speed_slope, rotor, rank, block, TERMS_BAR)
        if casts:
            scale = speed if sweep.local_scale else free
            store(scale, rotor, rank, block, SCALE)
            store(speed_slope, rotor, rank, block, SPEED_SLOPE)
            for field, value in enumerate(physics.source(scale, load(rotor, rank, block, CT))):
                store(value, work.wake, rank, block, AMPLITUDE + field)
                store(splat(0.0), work.wake, rank, block, AMPLITUDE_BAR + field)


@inline
def _rotor_adjoint(physics: Any, sweep: Sweep, work: Scratch, direction: int, rank: int) -> float:
    """Add the effect of a rotor's own wake to its TERMS_BAR, and return the derivative by its speed-up."""
    rotor, wake, speed_up_bar = work.rotor, work.wake, splat(0.0)
    for block in range(len(sweep.speeds)):
        scale_bar, ct_bar = physics.source_adjoint(
            load(rotor, rank, block, SCALE),
            load(rotor, rank, block, CT),
            load(wake, rank, block, AMPLITUDE_BAR),
            load(wake, rank, block, THRUST_BAR),
            load(wake, rank, block, WIDTH_BAR),
        )
        through_thrust = ct_bar * load(rotor, rank, block, CT_SLOPE)
        speed_bar = scale_bar * np.float64(sweep.local_scale) + through_thrust * np.float64(sweep.local_thrust)
        accumulate(speed_bar * load(rotor, rank, block, SPEED_SLOPE), rotor, rank, block, TERMS_BAR)
        stopped = 1.0 - (0.0 < load(rotor, rank, block, SPEED))  # noqa: SIM300 - lanes have only `<`
        own = load(sweep.probability, direction, block) * load(rotor, rank, block, POWER_SLOPE)
        speed_up_bar += (own + scale_bar + through_thrust - speed_bar * stopped) * load(sweep.speeds, block)
    return total(speed_up_bar)


@kernel
def free_power(sweep: Sweep, curves: Table, speed_up: Array, power: Array, slope: Array) -> None:
    """Fill power[direction, turbine] without wakes, and its derivative by the speed-up."""
    for direction, i in np.ndindex(power.shape):
        power[direction, i] = slope[direction, i] = 0.0
        for block, lane in np.ndindex(sweep.speeds.shape):
            speed, weight = sweep.speeds[block, lane], sweep.probability[direction, block, lane]
            piece, beyond = find_piece(curves, speed * speed_up[direction, i])
            watts, by_speed = cubic(curves, sweep.power_row[direction], piece, beyond)
            power[direction, i] += weight * watts
            slope[direction, i] += weight * by_speed * speed
