"""The blocks of speeds in which every turbine makes its rated power whatever the wakes, and which are not solved.

Above rated speed the thrust coefficient falls, and so does the share of the wind that wakes take. The largest share at
any rotor, at the highest speed that has been solved, therefore bounds the share at all higher speeds.
"""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.inflow.states import WindStates
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import AboveRated, SweepSetup, SweepTurbines, WindBlock
from mdao_farm.flow.sweep.workspace import SweepWorkspace
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import load, splat, store, true_lanes

NO_BOUND = np.inf
_MARGIN = 1.05  # on the bound


def above_rated(states: WindStates, reads_turbulence: bool) -> AboveRated:
    """Return what the kernels need to tell which blocks are above rated speed."""
    starts = states.curves.starts
    plateaus = []
    for type_index in range(len(states.shear_factors)):
        thrust, power = states.curves.coefficients[2 * type_index : 2 * type_index + 2]
        first, end = _longest_plateau(starts, power)
        values, slopes = thrust[:end, 0], thrust[:end, 1]
        at_ends = values[:-1] + slopes[:-1] * np.diff(starts[:end])
        rises = (slopes > 0) | np.append(values[1:] > at_ends + 1e-12, False)[:end]
        falls_from = starts[np.flatnonzero(rises).max(initial=-1) + 1]
        plateaus.append((starts[first], starts[end], power[first, 0], falls_from))

    # A wake's depth goes at most with the inverse square of the turbulence.
    margins = np.full(states.turbulence.shape, _MARGIN)
    if reads_turbulence:
        turbulence = np.maximum(states.turbulence[:, ::-1], 1e-6)
        spread = np.maximum.accumulate(turbulence, axis=1) / np.minimum.accumulate(turbulence, axis=1)
        margins *= spread[:, ::-1] ** 2
    rated_from, rated_to, watts, thrust_falls_from = np.array(plateaus).T.copy()
    return AboveRated(rated_from, rated_to, watts, thrust_falls_from, margins)


def _longest_plateau(starts: Array, power: Array) -> tuple[int, int]:
    """Return the first piece and the end of the longest run of pieces with one power above zero. It may be empty."""
    is_level = (power[:, 0] > 0) & ~power[:, 1:].any(axis=1)
    continues = is_level[1:] & is_level[:-1] & (power[1:, 0] == power[:-1, 0])
    firsts = np.flatnonzero(is_level & ~np.append(False, continues))
    ends = np.flatnonzero(is_level & ~np.append(continues, False)) + 1
    if not len(firsts):
        return 0, 0
    longest = np.argmax(starts[ends] - starts[firsts])
    return firsts[longest], ends[longest]


@inline
def loss_bound(
    formulas: Traced, setup: SweepSetup, turbines: SweepTurbines, wind: WindBlock, order: Array, work: SweepWorkspace
) -> float:
    """Return a bound on the share of the wind that any rotor loses at speeds above those of a solved block."""
    last = LANES - 1
    if wind.block == len(setup.speeds) - 1:
        return NO_BOUND
    slowest = 1.0
    for rank, turbine in enumerate(order):
        speed = work.rotor[rank, field.SPEED + last]
        if speed <= setup.above_rated.thrust_falls_from[turbines.type_index[turbine]]:
            return NO_BOUND
        if true_lanes(formulas.is_yawed()) and work.rotor[rank, field.YAW + last] != 0:
            return NO_BOUND
        slowest = min(slowest, speed / (setup.speeds[wind.block, last] * turbines.speed_up[wind.direction, turbine]))
    return (1 - slowest) * setup.above_rated.margins[wind.direction, wind.block * LANES + last]


@inline
def store_rated_power(
    formulas: Traced,
    setup: SweepSetup,
    turbines: SweepTurbines,
    wind: WindBlock,
    order: Array,
    work: SweepWorkspace,
    largest_loss: float,
) -> bool:
    """Return whether every turbine stays at rated power with this share of the wind lost, and if so store it."""
    rated = setup.above_rated
    is_state = splat(0.0) < wind.speeds  # the last block is padded with zeros
    for rank, turbine in enumerate(order):
        type_index = turbines.type_index[turbine]
        free_speed = wind.speeds * turbines.speed_up[wind.direction, turbine]
        is_below = free_speed * max(1 - largest_loss, 0.0) < rated.rated_from[type_index]
        if true_lanes(is_state * (is_below + (rated.rated_to[type_index] <= free_speed))):
            return False
        if true_lanes(formulas.is_yawed()) and true_lanes(
            is_state * load(turbines.yaw, wind.direction, turbine, wind.block)
        ):
            return False
        store(is_state * rated.watts[type_index], work.rotor, rank, field.POWER)
    return True
