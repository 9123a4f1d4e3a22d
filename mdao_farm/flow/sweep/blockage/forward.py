"""The forward solve of one block of speeds with blockage."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.blockage.workspace import BlockageWorkspace
from mdao_farm.flow.sweep.data import SweepSetup, SweepTurbines, WindBlock
from mdao_farm.flow.sweep.forward import solve_block
from mdao_farm.flow.sweep.sources import list_entries
from mdao_farm.flow.sweep.workspace import SweepWorkspace, pair_geometry, wake_source
from mdao_farm.runtime.jit import device_function, inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import load, splat, store, true_lanes

MAX_ITERATIONS = 40  # the last one stands
# At a jump of its thrust curve, a turbine may switch itself on and off for ever. So once this many iterations are done,
# one without thrust stays without it.
_FREE_ITERATIONS = 8
_TOLERANCE = 1e-8  # of the wind speed, for the change of any rotor's blockage


@inline
def solve_with_blockage(
    formulas: Traced,
    blockage: Traced,
    setup: SweepSetup,
    turbines: SweepTurbines,
    wind: WindBlock,
    order: Array,
    work: SweepWorkspace,
    blocking: BlockageWorkspace,
) -> None:
    """Sweep until the blockage at each rotor is that of the thrusts which it leads to."""
    count = len(order)
    for rank in range(count):
        store(splat(0.0), work.rotor, rank, field.BLOCKAGE)
        store(splat(1.0), work.rotor, rank, field.HAS_THRUST)
    tolerance = _TOLERANCE * wind.speeds
    for iteration in range(MAX_ITERATIONS):
        solve_block(formulas, setup, turbines, wind, order, work)
        for rank, turbine in enumerate(order):
            thrust = load(work.wake, rank, field.THRUST)
            if iteration >= _FREE_ITERATIONS:
                store(splat(0.0) < thrust, work.rotor, rank, field.HAS_THRUST)
            strengths = blockage.strengths(wind.speeds * turbines.speed_up[wind.direction, turbine], thrust)
            for term in range(len(blocking.strengths)):
                store(strengths[term], blocking.strengths, term, rank)
        unsettled = 0
        for rank in range(count):
            row = shapes_row(blockage, work, blocking, rank, count, wind.block + iteration > 0)
            value = blockage_at(blockage, work, blocking, row, rank, list_entries(work, rank))
            change = value - load(work.rotor, rank, field.BLOCKAGE)
            unsettled |= true_lanes(tolerance * tolerance < change * change)
            store(value, work.rotor, rank, field.BLOCKAGE)
        if not unsettled:
            return


@inline
def placing(work: SweepWorkspace, first_source: int, rank: int, layer: int) -> tuple[Traced, ...]:
    """Return the Placing of a rotor from a vector of consecutive ranks, or from their images."""
    geometry = work.geometry
    return (
        geometry[field.DOWNWIND, rank] - load(geometry, field.DOWNWIND, first_source),
        geometry[field.CROSSWIND, rank] - load(geometry, field.CROSSWIND, first_source),
        load(geometry, field.DIAMETER, first_source),
        load(geometry, field.HUB_HEIGHT, first_source) * (-1.0 if layer else 1.0),
        splat(geometry[field.HUB_HEIGHT, rank]),
    )


@device_function
def shapes_row(
    blockage: Traced, work: SweepWorkspace, blocking: BlockageWorkspace, rank: int, count: int, is_known: bool
) -> int:
    """Return the row of `blocking.shapes` for a rotor. It is filled, unless it `is_known` and is the rotor's own."""
    shared_row = len(blocking.shapes) - 1
    if is_known and rank < shared_row:
        return rank
    row = min(rank, shared_row)
    for layer in range(blocking.shapes.shape[1]):
        for start in range(0, count, LANES):
            is_source = blockage.is_source(load(blocking.ranks, start), rank, count)
            shapes = blockage.shapes(placing(work, start, rank, layer), is_source)
            for term in range(len(blocking.strengths)):
                store(shapes[term], blocking.shapes, row, layer, term, start)
    return row


@inline
def induction_of(shapes: Array, strengths: Array, source: int) -> Traced:
    """Return the speed that one source takes from the rotor that has these shapes[term, source]."""
    induction = splat(0.0)
    for term in range(len(strengths)):
        induction += shapes[term, source] * load(strengths, term, source)
    return induction


@inline
def blockage_at(
    blockage: Traced, work: SweepWorkspace, blocking: BlockageWorkspace, row: int, rank: int, entries: range
) -> Traced:
    """Return the speed that all other rotors take from one. It may stand in the wakes of the listed ones."""
    total = splat(0.0)
    for layer in range(blocking.shapes.shape[1]):
        shapes = blocking.shapes[row, layer]
        total += _product(shapes, blocking.strengths)
        for entry in entries:
            source = work.sources[entry]
            downwind, crosswind, rotors = pair_geometry(blockage, work, source, rank)
            share = blockage.in_wake(downwind, crosswind, wake_source(work, source), rotors, layer)
            if true_lanes(share):
                total -= share * induction_of(shapes, blocking.strengths, source)
    return total


@inline
def _product(shapes: Array, strengths: Array) -> Traced:
    total = splat(0.0)
    for term in range(len(strengths)):
        for start in range(0, shapes.shape[1], LANES):
            if true_lanes(load(shapes, term, start)):  # most terms reach only the nearest rotors
                induction = splat(0.0)
                for lane in range(LANES):
                    induction += shapes[term, np.uint64(start + lane)] * load(strengths, term, start + lane)
                total += induction
    return total
