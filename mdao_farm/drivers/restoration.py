"""Make a design feasible under the user's own constraints, moving it as little as is needed."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.drivers.coupling.farm_variables import FarmVariables
from mdao_farm.drivers.coupling.incumbent import FAILED, IncumbentTracker
from mdao_farm.drivers.coupling.lagrangian import minimize_by_lbfgs
from mdao_farm.errors import InfeasibleError
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.geometry.feasible_region import random_points
from mdao_farm.geometry.repair import repair
from mdao_farm.geometry.sampling import valid_places
from mdao_farm.search.annealing import Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.moves.metropolis import Linearization
from mdao_farm.search.objective import SearchObjective

_ITERATIONS = 300
_ITERATIONS_BEFORE_MOVES = 30  # where the move loop can take over, which is far faster
_MOVE_ROUNDS = 400
_TRIALS_PER_TURBINE = 60
_TIME_FRACTION = 0.8  # of what is left of a time limit
_MIN_MOVING_SECONDS = 0.5  # even when time is up: a short overrun is better than a run without any feasible layout


def restored(
    tracker: IncumbentTracker,
    farms: list[FarmVariables],
    design: Array,
    rng: np.random.Generator,
    relocates: bool = True,
) -> Array:
    """Return a feasible design near `design`, or the least infeasible that is found. The tracker sees each trial.

    Turbines are first moved off the ground that `farms` exclude. Then a gradient method minimizes the violation. Where
    that is stuck, or has no derivatives, single turbines jump to random places, if `relocates`: first in the move loop,
    under the limits on sums, and then on the Problem.
    """
    for farm in farms:
        with suppress(InfeasibleError):
            design = farm.with_layout(design, repair(farm.case.buildable, farm.region, farm.layout(design), rng))
    evaluation = tracker.evaluate(design)
    if evaluation.feasible or not tracker.other_constraints or any(farm.wake.flow.is_expensive for farm in farms):
        return design
    seconds = tracker.budget.seconds
    budget = Budget(None if seconds is None else _TIME_FRACTION * seconds * (1 - tracker.budget.used))
    steps: list[Callable[..., Array]] = [_descend_on_violation]
    if relocates and any(farm.sums.has_rows for farm in farms):
        steps[:0] = [partial(_descend_on_violation, iterations=_ITERATIONS_BEFORE_MOVES), _move_within_sums]
    if relocates:
        steps += [_relocate_turbines, _descend_on_violation]
    for index, step in enumerate(steps):
        trial = step(tracker, farms, design, budget, rng)
        trial_evaluation = tracker.evaluate(trial)
        if trial_evaluation.violation <= evaluation.violation:
            design = trial
            evaluation = trial_evaluation
        if evaluation.feasible or (budget.exhausted and _move_within_sums not in steps[index + 1 :]):
            break
    return design


def _descend_on_violation(
    tracker: IncumbentTracker,
    farms: list[FarmVariables],
    design: Array,
    budget: Budget,
    rng: np.random.Generator,
    iterations: int = _ITERATIONS,
) -> Array:
    if tracker.evaluate(design) == FAILED:
        return design
    last = minimize_by_lbfgs(tracker, design, budget, 0, iterations, 1e-6, ignores_objective=True)
    return tracker.repaired(last, rng)  # it can crowd turbines into a corner, which no small move mends


def _move_within_sums(
    tracker: IncumbentTracker, farms: list[FarmVariables], design: Array, budget: Budget, rng: np.random.Generator
) -> Array:
    """Move turbines for the penalties on the sums alone, until their tables and the Problem both find them kept."""
    if budget.seconds is not None:
        budget = Budget(max(budget.seconds * (1 - budget.used), _MIN_MOVING_SECONDS))
    for farm in (farm for farm in farms if farm.sums.has_rows):
        objective = SearchObjective(farm_flow(farm.wake.current_case), farm.case, sums=farm.sums)
        annealer = Annealer(objective, farm.region, rng)
        layout = farm.layout(design)
        annealer.evaluator.reset(layout)
        without_objective = Linearization.objective_only(layout)._replace(objective_weight=0.0)
        least_excess = farm.sums.total_excess(layout)
        for _ in range(_MOVE_ROUNDS):
            if budget.exhausted or (least_excess == 0 and tracker.evaluate(design).feasible):
                break
            annealer.advance(1 + len(layout) // 4, 0.0, without_objective)
            if (excess := farm.sums.total_excess(annealer.evaluator.layout)) <= least_excess:
                least_excess = excess
                design = farm.with_layout(design, annealer.evaluator.layout)
    return design


def _relocate_turbines(
    tracker: IncumbentTracker, farms: list[FarmVariables], design: Array, budget: Budget, rng: np.random.Generator
) -> Array:
    violation = _total_violation(tracker, design)
    for farm in farms:
        for turbine in rng.choice(farm.region.movable, _TRIALS_PER_TURBINE * len(farm.region.movable)):
            if violation == 0 or budget.exhausted:
                return design
            layout = farm.layout(design)
            points = random_points(farm.case.buildable, 20, rng)
            for point in points[valid_places(farm.region, layout, turbine, points)][:1]:
                layout[turbine] = point
                trial = farm.with_layout(design, layout)
                trial_violation = _total_violation(tracker, trial)
                if trial_violation < violation:
                    design = trial
                    violation = trial_violation
    return design


def _total_violation(tracker: IncumbentTracker, design: Array) -> float:
    """The sum over all rows, since moving one turbine seldom lowers the largest."""
    problem = tracker.problem
    try:
        problem.run(design)
    except om.AnalysisError:
        return np.inf
    return sum(
        float(constraint.violation(problem.value(constraint)) @ np.abs(constraint.scale))
        for constraint in tracker.other_constraints
    )
