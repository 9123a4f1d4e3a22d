"""Kernels for the effect of one turbine on a farm whose wakes act pair by pair. `incremental` wraps them."""

from typing import Any, NamedTuple

import numpy as np

from mdao_farm.flow.curves import Table, cubic, find_piece
from mdao_farm.flow.jit import inline, kernel, routine
from mdao_farm.flow.ring import Ring, Visits, list_visits, opposite, wind_frame
from mdao_farm.flow.simd.emit import LANES
from mdao_farm.flow.simd.lanes import accumulate, load, splat, store, total
from mdao_farm.plant.checks import Array

TERMS, POWER = range(2)
DEGREE = 5  # of the fitted response


class Farm(NamedTuple):
    """Powers are in units of a lone turbine's."""

    ring: Ring
    response: Table
    fitted: Array  # [block, exponent, lane]: polynomials in the loss that take the table's place; empty for none
    xy: Array  # [x or y, turbine]
    rotors: Array  # [turbine, block, TERMS or POWER, lane]
    visits: Visits
    own: Array  # scratch, [block, lane]
    lanes: Array  # scratch, one vector


@routine
def _look_up(response: Table, direction: Array, block: int, losses: Array) -> None:
    """Replace a vector of losses by their powers."""
    for lane in range(LANES):
        piece, beyond = find_piece(response, losses[lane])
        row = direction[block, lane]
        losses[lane] = cubic(response, np.uint32(row), piece, beyond)[0] if row >= 0 else 0.0


@inline
def _power(physics: Any, farm: Farm, block: int, terms: Any) -> Any:
    if farm.fitted.size == 0:
        store(physics.loss(terms)[0], farm.lanes)
        _look_up(farm.response, farm.ring.direction, block, farm.lanes)
        return load(farm.lanes)
    loss, power = physics.eased_loss(terms), load(farm.fitted, block, DEGREE)
    for exponent in range(DEGREE - 1, -1, -1):
        power = power * loss + load(farm.fitted, block, exponent)
    return power


@routine
def worth(physics: Any, farm: Farm, count: int, skip: int, x: float, y: float, sign: float) -> float:
    """The power that a turbine at (x, y) adds to the first `count` turbines but `skip`: its own, less what it takes.

    With `sign` 0 that is all. With 1 its wakes are added too, and its own state is stored as turbine `skip`.
    With -1 its wakes are taken away.
    """
    ring, xy, rotors, visits, change = farm.ring, farm.xy, farm.rotors, farm.visits, splat(0.0)
    for block in range(len(ring.east)):
        store(splat(0.0), farm.own, block)
    for visit in range(np.uint32(list_visits(physics, ring, xy, x, y, count, skip, visits))):
        j, block = visits.partner[visit], visits.block[visit]
        downwind, crosswind = wind_frame(ring, block, xy[0, j] - x, xy[1, j] - y)
        term = physics.exact_term(downwind, crosswind)
        accumulate(term, farm.own, opposite(ring, block))
        terms = load(rotors, j, block, TERMS) + term * (-1.0 if sign < 0 else 1.0)
        power = _power(physics, farm, block, terms)
        change += power - load(rotors, j, block, POWER)
        if sign != 0:
            store(terms, rotors, j, block, TERMS)
            store(power, rotors, j, block, POWER)
    change = change * (-1.0 if sign < 0 else 1.0)
    for block in range(np.uint32(len(ring.east))):
        power = _power(physics, farm, block, load(farm.own, block))
        change += power
        if sign > 0:
            store(load(farm.own, block), rotors, skip, block, TERMS)
            store(power, rotors, skip, block, POWER)
    if sign > 0:
        xy[0, skip], xy[1, skip] = x, y
    return total(change)


@kernel
def worths(physics: Any, farm: Farm, count: int, skip: int, points: Array, sign: float, found: Array) -> None:
    """`worth` at each point. A `skip` of -1 appends the points as further turbines."""
    for index in range(len(points)):
        there, slot = (count + index, count + index) if skip < 0 else (count, skip)
        found[index] = worth(physics, farm, there, slot, points[index, 0], points[index, 1], sign)


@kernel
def turbine_powers(farm: Farm, found: Array) -> None:
    for i in range(len(found)):
        power = splat(0.0)
        for block in range(len(farm.own)):
            power += load(farm.rotors, i, block, POWER)
        found[i] = total(power)
