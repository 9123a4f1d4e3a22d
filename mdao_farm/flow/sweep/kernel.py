"""The kernels that Python calls: the power with wakes and without them, and the speed at any points."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.inflow.curves import PiecewiseCubic, add_cubic_adjoint, cubic_and_slope, find_piece
from mdao_farm.flow.sweep.above_rated import NO_BOUND, loss_bound, store_rated_power
from mdao_farm.flow.sweep.adjoint import solve_adjoint
from mdao_farm.flow.sweep.data import SPEED_UP, SweepGradient, SweepSetup, SweepTurbines
from mdao_farm.flow.sweep.forward import add_mean_power, gather_wakes, solve_block, wind_block
from mdao_farm.flow.sweep.placement import place_rotor, place_rotors
from mdao_farm.flow.sweep.rotor import waked_speed
from mdao_farm.flow.sweep.sources import RotorGroup, find_sources
from mdao_farm.flow.sweep.workspace import SweepWorkspace
from mdao_farm.runtime.jit import kernel
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import store


@kernel
def waked_power(
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    directions: Array,
    order: Array,
    work: SweepWorkspace,
    power: Array,
    weights: Array,
    gradient: SweepGradient,
) -> None:
    """Add to power[direction, turbine], weighted by probability, and to `gradient` for each row of `weights`.

    `order` lists all turbines. It is sorted downwind for each direction in turn.
    """
    for direction in directions:
        place_rotors(formulas, setup, turbines, direction, order, work)
        largest_loss = NO_BOUND
        for block in range(len(setup.speeds)):
            wind = wind_block(setup, direction, block)
            may_skip = largest_loss < 1 and not gradient.by_curves.size  # those depend on where the curves are read
            if not (may_skip and store_rated_power(formulas, setup, turbines, wind, order, work, largest_loss)):
                solve_block(formulas, setup, turbines, wind, order, work)
                largest_loss = loss_bound(formulas, setup, turbines, wind, order, work)
                for seed in range(len(weights)):
                    solve_adjoint(formulas, setup, curves, turbines, wind, order, work, weights[seed], seed, gradient)
            add_mean_power(turbines, wind, order, work, power, weights, gradient.by_probability)


@kernel
def free_power(
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    directions: Array,
    power: Array,
    weights: Array,
    gradient: SweepGradient,
) -> None:
    """Do what `waked_power` does, without wakes and for at most one seed."""
    for direction in directions:
        for turbine in range(len(turbines.layout)):
            thrust_row = np.uint32(2 * turbines.type_index[turbine])
            power_row = np.uint32(thrust_row + setup.power_row[direction])
            row = turbines.probability_row[turbine]
            speed_up = turbines.speed_up[direction, turbine]
            weight = weights[0, turbine] if len(weights) else 0.0
            mean = 0.0
            by_speed_up = 0.0
            for block in range(len(setup.speeds)):
                for lane in range(LANES):
                    speed = setup.speeds[block, lane]
                    probability = turbines.probability[direction, row, block, lane]
                    piece, offset = find_piece(curves, speed * speed_up)
                    watts, by_speed = cubic_and_slope(curves, power_row, piece, offset)
                    mean += probability * watts
                    by_speed_up += probability * by_speed * speed
                    if gradient.by_probability.size:
                        gradient.by_probability[0, direction, row, block, lane] += weight * watts
                    if gradient.by_curves.size:
                        by_curves = gradient.by_curves[0, direction]
                        add_cubic_adjoint(by_curves, thrust_row + np.uint32(1), piece, offset, weight * probability)
            power[direction, turbine] = mean
            if len(weights):
                gradient.by_turbine[0, SPEED_UP, direction, turbine] = weight * by_speed_up


@kernel
def point_speeds(
    formulas: Traced,
    point_formulas: Traced,
    setup: SweepSetup,
    turbines: SweepTurbines,
    direction: int,
    order: Array,
    work: SweepWorkspace,
    speeds: Array,
) -> None:
    """Fill speeds[point] at the first speed of `setup`. In `turbines`, the points follow those that `order` lists."""
    wind = wind_block(setup, direction, 0)
    place_rotors(formulas, setup, turbines, direction, order, work)
    solve_block(formulas, setup, turbines, wind, order, work)
    rank = len(order)  # each point in turn is one more rotor, which causes no wake
    for point in range(len(speeds)):
        place_rotor(formulas, setup, turbines, direction, rank + point, work, rank)
        find_sources(point_formulas, setup.envelopes[work.listed_level[0]], work, rank, 0, rank, 0)
        gather_wakes(point_formulas, work, RotorGroup(rank, rank + 1, -rank), True)
        speed_up = turbines.speed_up[direction, rank + point]
        store(waked_speed(point_formulas, setup, wind, speed_up, work.rotor[rank])[0], work.lanes, 0)
        speeds[point] = work.lanes[0, 0]
