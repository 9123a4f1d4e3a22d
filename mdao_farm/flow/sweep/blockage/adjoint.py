"""The adjoint of one block of speeds with blockage.

The sweep's adjoint gives the derivatives by each rotor's blockage. They seed the thrusts and wakes that cause it, for
another pass of the sweep's adjoint, and so on. All passes add to one gradient, and each is far smaller than the last.
"""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.inflow.curves import PiecewiseCubic
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.adjoint import solve_adjoint, store_geometry_adjoint
from mdao_farm.flow.sweep.blockage.forward import MAX_ITERATIONS, induction_of, placing, shapes_row
from mdao_farm.flow.sweep.blockage.workspace import BlockageWorkspace
from mdao_farm.flow.sweep.data import SPEED_UP, SweepGradient, SweepSetup, SweepTurbines, WindBlock
from mdao_farm.flow.sweep.pair_adjoint import add_pair_adjoint
from mdao_farm.flow.sweep.sources import list_entries
from mdao_farm.flow.sweep.workspace import SweepWorkspace, pair_geometry, wake_source
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import accumulate, lane_sum, load, splat, store, true_lanes

_TOLERANCE = 1e-6  # of the first pass, for the norm of the derivatives by blockage that are left out


@inline
def solve_adjoint_with_blockage(
    formulas: Traced,
    blockage: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    wind: WindBlock,
    order: Array,
    work: SweepWorkspace,
    blocking: BlockageWorkspace,
    weights: Array,
    seed: int,
    gradient: SweepGradient,
) -> None:
    """Do what `solve_adjoint` does, at the fixed point."""
    count = len(order)
    by_turbine = gradient.by_turbine[seed]
    first_square = 0.0
    for iteration in range(MAX_ITERATIONS):
        solve_adjoint(formulas, setup, curves, turbines, wind, order, work, weights, seed, gradient)
        weights = blocking.no_weights
        square = _add_to_blockage_bar(work, blocking, count)
        first_square = square if iteration == 0 else first_square
        if square <= _TOLERANCE**2 * first_square or iteration == MAX_ITERATIONS - 1:
            break
        for rank in range(count):
            bar = load(work.rotor, rank, field.BLOCKAGE_BAR)
            if not true_lanes(bar):
                continue
            row = shapes_row(blockage, work, blocking, rank, count, True)
            for layer in range(blocking.shapes.shape[1]):
                _scatter_to_strengths(blocking.shapes[row, layer], blocking.strengths_bar, bar)
                _scatter_to_wakes(formulas, blockage, work, blocking, row, rank, layer, -1.0 * bar)
        for rank, turbine in enumerate(order):
            free_speed = wind.speeds * turbines.speed_up[wind.direction, turbine]
            free_speed_bar = _strength_adjoint(blockage, free_speed, work, blocking, rank)
            by_turbine[SPEED_UP, wind.direction, turbine] += lane_sum(free_speed_bar * wind.speeds)
    for rank in range(count):
        if not true_lanes(load(blocking.blockage_bar, rank)):
            continue
        for layer in range(blocking.shapes.shape[1]):
            _fill_shapes_bar(blockage, work, blocking, rank, layer)
            _shapes_adjoint(formulas, blockage, work, blocking, rank, layer, count)
        store(splat(0.0), blocking.blockage_bar, rank)
    for rank, turbine in enumerate(order):
        for quantity in range(len(blocking.geometry_bar)):  # both arrays have them in the same order
            work.wake[rank, field.DOWNWIND_BAR + quantity * LANES] += blocking.geometry_bar[quantity, rank]
            blocking.geometry_bar[quantity, rank] = 0.0
        store_geometry_adjoint(formulas, setup, wind.direction, turbine, work, rank, by_turbine)


@inline
def _add_to_blockage_bar(work: SweepWorkspace, blocking: BlockageWorkspace, count: int) -> float:
    """Add the last pass to the sum of all, and return the square of its norm."""
    square = splat(0.0)
    for rank in range(count):
        bar = load(work.rotor, rank, field.BLOCKAGE_BAR)
        accumulate(bar, blocking.blockage_bar, rank)
        square += bar * bar
    return lane_sum(square)


@inline
def _scatter_to_strengths(shapes: Array, strengths_bar: Array, bar: Traced) -> None:
    """Pass the derivative by a rotor's blockage back to the strengths of all others."""
    for term in range(len(shapes)):
        for start in range(0, shapes.shape[1], LANES):
            if true_lanes(load(shapes, term, start)):
                for lane in range(LANES):
                    accumulate(shapes[term, np.uint64(start + lane)] * bar, strengths_bar, term, start + lane)


@inline
def _scatter_to_wakes(
    formulas: Traced,
    blockage: Traced,
    work: SweepWorkspace,
    blocking: BlockageWorkspace,
    row: int,
    rank: int,
    layer: int,
    bar: Traced,
) -> None:
    """Do the same for the speed-up that is left out in wakes."""
    shapes = blocking.shapes[row, layer]
    for entry in list_entries(work, rank):
        source = work.sources[entry]
        downwind, crosswind, rotors = pair_geometry(blockage, work, source, rank)
        wake = wake_source(work, source)
        share = blockage.in_wake(downwind, crosswind, wake, rotors, layer)
        if not true_lanes(share * bar):
            continue
        for term in range(len(shapes)):
            accumulate(shapes[term, source] * share * bar, blocking.strengths_bar, term, source)
        if true_lanes(share * (1.0 - share)):  # at the edge, the share depends on the wake's place and width
            share_bar = bar * induction_of(shapes, blocking.strengths, source)
            bars = blockage.in_wake_adjoint(downwind, crosswind, wake, rotors, layer, share_bar)
            add_pair_adjoint(formulas, bars, work, source, rank)


@inline
def _strength_adjoint(
    blockage: Traced, free_speed: Traced, work: SweepWorkspace, blocking: BlockageWorkspace, rank: int
) -> Traced:
    """Seed a rotor's thrust from the derivatives by its strengths, and return the derivative by its free speed."""
    by_term = blocking.strengths_bar
    bars = (load(by_term, 0, rank), load(by_term, 1, rank), load(by_term, 2, rank), load(by_term, 3, rank))
    free_speed_bar, thrust_bar = blockage.strengths_adjoint(free_speed, load(work.wake, rank, field.THRUST), bars)
    accumulate(thrust_bar, work.wake, rank, field.BAR + field.THRUST)
    for term in range(len(blocking.strengths)):
        store(splat(0.0), by_term, term, rank)
    return free_speed_bar


@inline
def _fill_shapes_bar(
    blockage: Traced, work: SweepWorkspace, blocking: BlockageWorkspace, rank: int, layer: int
) -> None:
    """Fill `blocking.shapes_bar` for one rotor, from the derivatives by its blockage in all passes."""
    terms, sources = blocking.strengths.shape[:2]
    bar = load(blocking.blockage_bar, rank)
    for term in range(terms):
        for source in range(sources):
            blocking.shapes_bar[term, source] = lane_sum(bar * load(blocking.strengths, term, source))
    for entry in list_entries(work, rank):
        waking = work.sources[entry]
        downwind, crosswind, rotors = pair_geometry(blockage, work, waking, rank)
        left_out_bar = bar * blockage.in_wake(downwind, crosswind, wake_source(work, waking), rotors, layer)
        if true_lanes(left_out_bar):
            for term in range(terms):
                blocking.shapes_bar[term, waking] -= lane_sum(left_out_bar * load(blocking.strengths, term, waking))


@inline
def _shapes_adjoint(
    formulas: Traced,
    blockage: Traced,
    work: SweepWorkspace,
    blocking: BlockageWorkspace,
    rank: int,
    layer: int,
    count: int,
) -> None:
    """Pass the derivatives by a rotor's shapes back to its own geometry, and to that of all others."""
    total = blocking.geometry_bar
    by_term = blocking.shapes_bar
    for start in range(0, count, LANES):
        is_source = blockage.is_source(load(blocking.ranks, start), rank, count)
        bars = (load(by_term, 0, start), load(by_term, 1, start), load(by_term, 2, start), load(by_term, 3, start))
        downwind, crosswind, diameter, height, blocked_height = blockage.shapes_adjoint(
            placing(work, start, rank, layer), is_source, bars
        )
        for axis, bar in ((field.DOWNWIND, downwind), (field.CROSSWIND, crosswind)):
            accumulate(-1.0 * bar, total, axis, start)
            total[axis, rank] += lane_sum(bar)
        if true_lanes(formulas.differentiates_design()):
            accumulate(diameter, total, field.DIAMETER, start)
            accumulate(height * (-1.0 if layer else 1.0), total, field.HUB_HEIGHT, start)
            total[field.HUB_HEIGHT, rank] += lane_sum(blocked_height)
