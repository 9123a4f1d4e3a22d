"""Choose among a layout's neighbouring optima by what they yield when steered.

A farm has many local optima of nearly the same energy without yaw, and they differ more in what yaw can add. Annealing
cannot afford a schedule for each move. So it anneals without yaw from a low temperature, and the result replaces the
present layout if it is better with yaw. This is an iterated local search.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.runtime.threads import thread_count, thread_map
from mdao_farm.search.annealing import COOLING_RATIO, Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.objective import SearchObjective
from mdao_farm.search.polish import polish_layout
from mdao_farm.search.steering.schedule_search import estimated_gain

_DEFAULT_ROUNDS = 8  # without a time limit
_MAX_IDLE_ROUNDS = 30  # in a row without a better layout
_TEMPERATURES = (0.25, 0.9)  # of that at which turbines still find new positions
_MOVES_PER_TURBINE = 2000
_POLISH_ITERATIONS = 40


class _Candidate(NamedTuple):
    value: float  # the search objective, with the estimated gain from yaw
    layout: Array


def select_for_steering(
    objective: SearchObjective,
    region: FeasibleRegion,
    layout: Array,
    limit: float,
    is_feasible: Callable[[Array], bool],
    budget: Budget,
    rng: np.random.Generator,
) -> Array:
    """Return the layout that is best under yaw of up to `limit` degrees, of `layout` and those found near it.

    `objective` has no yaw. `is_feasible` judges the rules that the annealing does not know.
    """
    gross_power = float(objective.flow.gross_power_per_turbine.sum())
    for_polish = objective.with_flow(objective.flow.without_blockage)

    def scored(layout: Array) -> _Candidate:
        gain = estimated_gain(for_polish.flow, layout, limit, budget)
        return _Candidate(objective.value(layout) + gain / gross_power, layout)

    def neighbour(annealer: Annealer) -> _Candidate | None:
        moves = Budget(budget.part(1.0).seconds, _MOVES_PER_TURBINE * len(layout))
        reheated = temperature * annealer.rng.uniform(*_TEMPERATURES)
        cooled = annealer.cool(best.layout, reheated, temperature / COOLING_RATIO / 2, moves, lambda: None)
        found = polish_layout(
            for_polish, region, annealer.within_limits(cooled), budget.part(1.0), 0.0, _POLISH_ITERATIONS, 1e-4
        )
        return None if found is None or budget.exhausted else scored(found)

    # Without a time limit two chains run on any machine, so that all machines give the same result.
    chains = 2 if budget.seconds is None else thread_count()
    annealers = [Annealer(objective, region, chain_rng) for chain_rng in rng.spawn(chains)]
    temperature = annealers[0].initial_temperature(layout)
    best = scored(layout)
    rounds = idle_rounds = 0
    while not budget.exhausted and idle_rounds < _MAX_IDLE_ROUNDS and (budget.seconds or rounds < _DEFAULT_ROUNDS):
        rounds += 1
        idle_rounds += 1
        for found in thread_map(neighbour, annealers):
            if found is not None and found.value > best.value and is_feasible(found.layout):
                best, idle_rounds = found, 0
    return best.layout
