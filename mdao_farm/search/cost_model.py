"""Estimates of the computing cost of a search's steps, so that one budget can count them all.

The estimates follow from the size of the problem and never from a clock, so that a seeded search repeats exactly. They
need only be roughly right. One unit of work is the evaluation of one SIMD vector of wake terms.
"""

import math
from typing import NamedTuple

from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.flow.incremental.lattice_power import NEIGHBOURS
from mdao_farm.flow.sweep.solver import BLOCKAGE_COST
from mdao_farm.runtime.simd.vector import block_count
from mdao_farm.search.moves.proposals import nearby_count

SECONDS_PER_WORK = 2e-8
_PYTHON_OVERHEAD = 15_000  # work of the interpreter in one L-BFGS iteration, or for one lattice
_OPENMDAO_OVERHEAD = 60_000  # work of OpenMDAO in one run of the model
_ROUTING_PER_TURBINE = 10_000  # work
_FULL_MOVES = 0.25  # evaluations of a turbine against the whole farm for each move, where short steps need none
_DEFAULT_WORK = 2.8e9  # for 80 turbines: about 30 s on two cores


class CostModel(NamedTuple):
    """The work of one annealing move, and the cost of the other steps as a number of such moves."""

    work_per_move: float
    lattice: float  # to generate and score one lattice layout
    lattice_estimate: float  # to estimate a lattice's power from its average turbine
    gradient: float  # to evaluate the exact energy and its gradient
    route: float  # to route the cables
    model_run: float  # to evaluate the energy and its gradient through the OpenMDAO Problem
    default: float  # of a whole search, where the user sets no limit


def cost_model_of(flow: FarmFlow, count: int, has_cables: bool = False) -> CostModel:
    """Return the cost model for a farm of `count` turbines."""
    with_neighbours = count + len(flow.case.neighbour_turbines[0])
    has_costly_wakes = flow.wake.adds_turbulence or flow.case.wake.ground == "image"

    blocks = IncrementalEvaluator(flow, 0, approximate=True).direction_blocks

    def work_for_one_turbine(partners: float, directions: int = blocks.direction.size) -> float:
        directions_per_pair = (blocks.slope + 0.03) / math.pi * directions  # in which one wakes the other
        work_per_pair = min(directions_per_pair, 1) * (1 + directions_per_pair / 8) + 0.3
        return (partners * work_per_pair + block_count(directions) + 20) * (2 if has_costly_wakes else 1)

    whole_farm = work_for_one_turbine((count + with_neighbours) / 2)
    move = whole_farm
    if nearby_count(count) < count:
        move = _FULL_MOVES * whole_farm + work_for_one_turbine(nearby_count(count))
    if has_cables:
        move += count * (0.15 + count / 400)

    if flow.pairwise:
        flow_solve = count * work_for_one_turbine(count, max(len(flow.gross_power_per_turbine), blocks.direction.size))
    else:
        vectors = len(flow.gross_power_per_turbine) * block_count(len(flow.states.speeds))
        work_per_wake = 0.1 * (3 if has_costly_wakes else 1)
        flow_solve = vectors * (work_per_wake * with_neighbours**2 + 7 * with_neighbours)
        if flow.case.wake.blockage:
            flow_solve *= BLOCKAGE_COST
        flow_solve *= flow.sweep.solves
    if flow.case.grid_limit is not None:  # one more solve finds the wind states that are curtailed
        flow_solve *= 1.5
    gradient = flow_solve + _PYTHON_OVERHEAD

    return CostModel(
        work_per_move=move,
        lattice=(count * whole_farm / 2 + _PYTHON_OVERHEAD) / move,
        lattice_estimate=work_for_one_turbine(min(2 * count, NEIGHBOURS)) / 2 / move,
        gradient=gradient / move,
        route=count * _ROUTING_PER_TURBINE / move if has_cables else 0.0,
        model_run=(gradient + 2 * _OPENMDAO_OVERHEAD) / move,
        default=_DEFAULT_WORK * (count / 80) ** 0.8 / move,
    )
