"""The kernels that Python calls for a case with blockage. No other case compiles them."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.inflow.curves import PiecewiseCubic
from mdao_farm.flow.sweep.blockage.adjoint import solve_adjoint_with_blockage
from mdao_farm.flow.sweep.blockage.forward import blockage_at, shapes_row, solve_with_blockage
from mdao_farm.flow.sweep.blockage.workspace import BlockageWorkspace
from mdao_farm.flow.sweep.data import SweepGradient, SweepSetup, SweepTurbines
from mdao_farm.flow.sweep.forward import add_mean_power, place_rotor, wind_block
from mdao_farm.flow.sweep.sources import find_sources, list_entries
from mdao_farm.flow.sweep.workspace import SweepWorkspace
from mdao_farm.runtime.jit import kernel
from mdao_farm.runtime.simd.vector import store


@kernel
def blocked_power(
    blockage: Traced,
    blocking: BlockageWorkspace,
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    directions: Array,
    orders: Array,
    work: SweepWorkspace,
    power: Array,
    weights: Array,
    gradient: SweepGradient,
) -> None:
    """Do what `waked_power` does, with blockage."""
    for index, direction in enumerate(directions):
        order = orders[index]
        for rank, turbine in enumerate(order):
            place_rotor(setup, turbines, direction, turbine, work, rank)
        for block in range(len(setup.speeds)):
            wind = wind_block(setup, direction, block)
            solve_with_blockage(formulas, blockage, setup, turbines, wind, order, work, blocking)
            add_mean_power(turbines, wind, order, work, power, weights, gradient.by_probability)
            for seed, row in enumerate(weights):
                solve_adjoint_with_blockage(
                    formulas, blockage, setup, curves, turbines, wind, order, work, blocking, row, seed, gradient
                )


@kernel
def subtract_blockage(
    blockage: Traced,
    blocking: BlockageWorkspace,
    formulas: Traced,
    setup: SweepSetup,
    turbines: SweepTurbines,
    direction: int,
    work: SweepWorkspace,
    speeds: Array,
) -> None:
    """Take the blockage of a solved direction off speeds[point]. The points are the last entries of `turbines`."""
    rank = len(turbines.layout) - len(speeds)
    first = np.int64(0)
    for point in range(len(speeds)):
        place_rotor(setup, turbines, direction, rank + point, work, rank)
        row = shapes_row(blockage, work, blocking, rank, rank, np.bool_(False))
        find_sources(formulas, setup.envelopes[work.listed_level[0]], work, rank, first, rank, first)
        store(blockage_at(blockage, work, blocking, row, rank, list_entries(work, first)), work.lanes, 0)
        speeds[point] = max(speeds[point] - work.lanes[0, 0], 0.0)
