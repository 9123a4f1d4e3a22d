"""The adjoint of one block of speeds, which goes back upwind through the turbines that the seed depends on.

Every derivative in the workspace's `wake` is zero before a seed, and is set to zero again as soon as it has been used.
"""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.inflow.curves import PiecewiseCubic
from mdao_farm.flow.sweep import data
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepGradient, SweepSetup, SweepTurbines, WindBlock
from mdao_farm.flow.sweep.pair_adjoint import scatter_added_turbulence, scatter_terms
from mdao_farm.flow.sweep.rotor import rotor_adjoint
from mdao_farm.flow.sweep.sources import RotorGroup, list_entries
from mdao_farm.flow.sweep.workspace import SweepWorkspace
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.vector import lane_sum, load, splat, store, true_lanes


@inline
def solve_adjoint(
    formulas: Traced,
    setup: SweepSetup,
    curves: PiecewiseCubic,
    turbines: SweepTurbines,
    wind: WindBlock,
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
    is_seed_sparse = False
    for rank, turbine in enumerate(order):
        work.has_adjoint[rank] = weights[turbine] != 0 or setup.has_blockage
        is_seed_sparse |= not work.has_adjoint[rank]
    # The passes of the forward solve, in reverse.
    for sweep in range(1 if true_lanes(formulas.reaches_upwind()) else 0, -1, -1):
        end = count
        while end > 0:
            group = RotorGroup(work.group_starts[sweep * count + end - 1], end, sweep * count)
            costs_power = False  # above rated speed, a wake may cost nothing
            for rank in range(group.first, group.end):
                terms_bar = added_ti_bar = splat(0.0)
                if work.has_adjoint[rank]:
                    turbine = order[rank]
                    row = turbines.probability_row[turbine]
                    power_bar = weights[turbine] * load(turbines.probability, wind.direction, row, wind.block)
                    speed_bar = power_bar * load(work.rotor, rank, field.POWER_BY_SPEED)
                    terms_bar = speed_bar * load(work.rotor, rank, field.SPEED_BY_TERMS)
                    if sweep == 0:
                        through_wake, added_ti_bar = rotor_adjoint(
                            formulas, setup, curves, turbines, wind, work, rank, turbine, power_bar, seed, gradient
                        )
                        terms_bar += through_wake
                    if is_seed_sparse and (true_lanes(terms_bar) or true_lanes(added_ti_bar)):
                        for entry in list_entries(work, group.list_offset + rank):
                            work.has_adjoint[work.sources[entry]] = True
                costs_power |= true_lanes(terms_bar) != 0
                store(terms_bar, work.rotor, rank, field.TERMS_BAR)
                if true_lanes(formulas.adds_turbulence()):
                    store(added_ti_bar, work.rotor, rank, field.ADDED_TI_BAR)
            if costs_power:
                scatter_terms(formulas, work, group)
            if true_lanes(formulas.adds_turbulence()):
                scatter_added_turbulence(formulas, work, group)
            end = group.first
    for rank, turbine in enumerate(order):
        if work.has_adjoint[rank]:
            store_geometry_adjoint(formulas, setup, wind.direction, turbine, work, rank, gradient.by_turbine[seed])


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
    bars = work.wake[rank]
    east = setup.east[direction]
    north = setup.north[direction]
    downwind_bar, crosswind_bar = _taken(bars, field.DOWNWIND_BAR), _taken(bars, field.CROSSWIND_BAR)
    by_turbine[data.X, direction, turbine] += downwind_bar * east + crosswind_bar * north
    by_turbine[data.Y, direction, turbine] += downwind_bar * north - crosswind_bar * east
    if true_lanes(formulas.differentiates_design()):
        by_turbine[data.DIAMETER, direction, turbine] += _taken(bars, field.DIAMETER_BAR)
        by_turbine[data.HUB_HEIGHT, direction, turbine] += _taken(bars, field.HUB_HEIGHT_BAR)
    if true_lanes(formulas.is_turned()):
        by_turbine[data.TURNING, direction, turbine] += np.radians(_taken(bars, field.TURNING_BAR))


@inline
def _taken(bars: Array, start: int) -> float:
    """Return the sum of a field's lanes, and set them to zero."""
    total = lane_sum(load(bars, start))
    store(splat(0.0), bars, start)
    return total
