"""The kernels that Python calls for a case with blockage. No other case compiles them."""

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.inflow.curves import PiecewiseCubic
from mdao_farm.flow.sweep.blockage.adjoint import solve_adjoint_with_blockage
from mdao_farm.flow.sweep.blockage.forward import blockage_at, shapes_row, solve_with_blockage
from mdao_farm.flow.sweep.blockage.workspace import BlockageWorkspace
from mdao_farm.flow.sweep.data import SweepGradient, SweepSetup, SweepTurbines
from mdao_farm.flow.sweep.forward import add_mean_power, wind_block
from mdao_farm.flow.sweep.placement import place_rotor, place_rotors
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
    order: Array,
    work: SweepWorkspace,
    power: Array,
    weights: Array,
    gradient: SweepGradient,
) -> None:
    """Do what `waked_power` does, with blockage."""
    for direction in directions:
        place_rotors(formulas, setup, turbines, direction, order, work)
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
    for point in range(len(speeds)):
        place_rotor(formulas, setup, turbines, direction, rank + point, work, rank)
        row = shapes_row(blockage, work, blocking, rank, rank, False)
        find_sources(formulas, setup.envelopes[work.listed_level[0]], work, rank, 0, rank, 0)
        store(blockage_at(blockage, work, blocking, row, rank, list_entries(work, 0)), work.lanes, 0)
        speeds[point] = max(speeds[point] - work.lanes[0, 0], 0.0)
