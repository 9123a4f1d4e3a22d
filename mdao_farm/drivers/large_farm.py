"""The default driver's search where the time limit allows few runs of the model, or few moves for each turbine."""

import numpy as np

from mdao_farm.components.aep import energy_output
from mdao_farm.drivers.coupling.farm_variables import FarmVariables
from mdao_farm.drivers.coupling.incumbent import IncumbentTracker
from mdao_farm.drivers.coupling.search_forms import SearchForms
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.search.cost_model import SECONDS_PER_WORK, cost_model_of
from mdao_farm.search.objective import FINANCIAL_OBJECTIVES, SearchObjective, cost_weights
from mdao_farm.search.single_pass import SinglePass
from mdao_farm.search.solve_time import allows_few_solves, is_slow

RESERVED_RUNS = 1.2  # the last run; no step before it runs the model
_MANY_TURBINES = 1000
_FEW_MOVES = 1000  # for each turbine, on one thread
_RUNS_FOR_CHECKPOINTS = 30  # with time for fewer, only the last layout is run


def takes_single_pass(tracker: IncumbentTracker) -> bool:
    """Return whether the Problem varies one farm's positions for one of its outputs, and the time is short for it."""
    farm = tracker.farms[0]
    seconds = tracker.budget.seconds
    if seconds is None or len(farm.design_indices) < len(tracker.start) or farm.wake.flow.is_expensive:
        return False
    flow = farm_flow(farm.wake.current_case)
    count = len(farm.initial_layout)
    # A first run also loads kernels, so its time alone could mistake a quick flow for a slow one.
    if not (count >= _MANY_TURBINES or is_slow(flow, count)) or _own_objective(tracker, farm) is None:
        return False
    seconds_per_move = cost_model_of(flow, count, farm.cables is not None).work_per_move * SECONDS_PER_WORK
    has_few_moves = count >= _MANY_TURBINES and seconds < _FEW_MOVES * count * seconds_per_move
    return has_few_moves or allows_few_solves(seconds, tracker.run_seconds)


def search_large_farm(tracker: IncumbentTracker, forms: SearchForms, rng: np.random.Generator) -> bool:
    """Search on wakes as independent pairs, and let the Problem judge the result. Return False if that is not apt."""
    if not takes_single_pass(tracker):
        return False
    (farm,) = forms.farms_at(tracker.start)
    if forms.without_form:
        return False
    budget = tracker.budget
    objective = _search_objective(tracker, farm)
    judged = farm.layout(tracker.start)
    search = SinglePass(objective, farm.region, judged, rng, tracker.report_progress)
    for stage in (search.screen_lattices, search.anneal):
        stage(budget)
        is_due = stage == search.anneal or (budget.seconds or 0.0) > _RUNS_FOR_CHECKPOINTS * tracker.run_seconds
        if is_due and search.best is not judged:
            judged = search.best
            tracker.evaluate(farm.with_layout(tracker.start, judged))
    return True


def _own_objective(tracker: IncumbentTracker, farm: FarmVariables) -> str | None:
    """Return the name of the farm's output that the Problem optimizes, or None if it has another objective.

    Its derivatives would tell that too, but they take the time of several runs.
    """
    objective = tracker.problem.objective
    group, _, _ = farm.wake.pathname.rpartition(".")
    *path, _, name = objective.source.split(".")
    known_names = (energy_output(farm.case), "net_profit", *FINANCIAL_OBJECTIVES)
    is_own = ".".join(path) == group and name in known_names and (objective.scale[0] > 0) == (name == "lcoe")
    return name if is_own else None


def _search_objective(tracker: IncumbentTracker, farm: FarmVariables) -> SearchObjective:
    case = farm.wake.current_case
    layout = farm.layout(tracker.start)
    weights = cost_weights(case, _own_objective(tracker, farm) or "aep", layout)
    return SearchObjective(farm_flow(case), farm.current_case(), weights, layout, farm.sums)
