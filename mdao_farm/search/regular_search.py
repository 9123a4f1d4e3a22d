"""The best layout with straight rows: screen many grids that fit the site, then polish the best few by SLSQP."""

import math
from contextlib import suppress

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InfeasibleError, InputError
from mdao_farm.flow.incremental.pairwise_flow import PairwiseFlow
from mdao_farm.geometry.regular_grid import RegularGrid, fitted_grid, parameter_bounds
from mdao_farm.plant.case import Case
from mdao_farm.plant.rules.feasibility import feasibility
from mdao_farm.runtime.cut_short import report_cut
from mdao_farm.runtime.interrupt import interrupted
from mdao_farm.runtime.threads import limited_threads, thread_count, thread_map
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import cost_model_of
from mdao_farm.search.initial_layout import start_layout
from mdao_farm.search.objective import FINANCIAL_OBJECTIVES, SearchObjective, financials, search_objective
from mdao_farm.search.rows.evolution import GridSearch
from mdao_farm.search.solve_time import allows_few_solves, even_layout, is_large, solve_seconds

_POLISHED_GRIDS = 6  # of each population
_POPULATIONS = 2  # that evolve independently
_MAX_GRIDS = 12_000  # that are screened without a time limit
_MIN_GRIDS = 60  # likewise, on the largest farms
_MIN_GRIDS_IN_TIME = 200  # a time limit that allows fewer has cut the screening short
_MIN_WORK_FOR_THREADS = 75_000  # in scoring one grid; with less, threads only wait for the interpreter lock
_ROUNDING_OF_SUMS = 0.01  # an excess that the driver mends at next to no cost


def best_rows(
    case: Case, objective: str = "aep", seed: int = 0, seconds: float | None = None, resumed: RegularGrid | None = None
) -> RegularGrid:
    """Return the best regular layout found. Without a time limit it screens a fixed number of grids, in about 10 s.

    However short the time, the result is no worse than `resumed`, and than the square grid and the case's own layout
    where those are feasible and in rows.
    """
    if not len(case.movable):
        raise InputError("every turbine is fixed, so there are no rows to lay out", "fixed")
    needs_reference = objective in FINANCIAL_OBJECTIVES or case.grid_limit is not None
    reference_layout = start_layout(case, "hex") if needs_reference else None
    maximized = search_objective(case, objective, reference_layout)
    if seconds is not None and is_large(maximized.flow, case.count):
        solve = solve_seconds(maximized.flow, even_layout(case.site, case.count))
        if allows_few_solves(seconds, solve):
            maximized = maximized.with_flow(PairwiseFlow(maximized.move_flow))
    usual_grids = usual_grid_count(case)
    cost_model = cost_model_of(maximized.flow, case.count)
    threads_pay = cost_model.lattice * cost_model.work_per_move > _MIN_WORK_FOR_THREADS

    def evolve(rng: np.random.Generator) -> tuple[list[tuple[float, RegularGrid]], float]:
        search = GridSearch(case, maximized, rng)
        own_budget = budget.split_among(_POPULATIONS)
        screening = own_budget.part(0.7)
        polished = []
        for grid in search.screen(screening)[:_POLISHED_GRIDS]:
            rows = search.polish(grid.rows, own_budget)
            polished.append((maximized.value(rows.layout()), rows))
            if own_budget.exhausted:
                break
        return polished, screening.spent

    with limited_threads(thread_count() if threads_pay else 1):
        budget = Budget(seconds, usual_grids if seconds is None else math.inf)
        finalists = _grids_without_search(case) + ([] if resumed is None else [resumed])
        populations = thread_map(evolve, np.random.default_rng(seed).spawn(_POPULATIONS))
    if results := [result for polished, _ in populations for result in polished]:
        _, best = max(results, key=lambda result: result[0])
        finalists.insert(0, best)
    screened = int(sum(count for _, count in populations))
    is_cut_short = interrupted.is_set() or (seconds is not None and screened < min(usual_grids, _MIN_GRIDS_IN_TIME))
    if not finalists:
        raise InfeasibleError(
            f"no feasible layout was found: none of {screened:,} grids holds {case.count} turbines in straight rows"
            f" on the site{' and within the limits of `rows`' if case.rows else ''}"
        )
    if is_cut_short:
        report_cut(f"after {screened:,} of the usual {usual_grids:,.0f} grids had been screened")
    return max(finalists, key=lambda rows: _exact_score(maximized, objective, rows.layout()))


def usual_grid_count(case: Case) -> float:
    """Return how many grids are screened without a time limit."""
    grids = float(np.clip(1.5e8 / case.count**2, _MIN_GRIDS, _MAX_GRIDS))
    is_bounded = np.isfinite(parameter_bounds(case)[1, :2]).any()  # then each grid's cells are chosen, which is slower
    return max(grids / 5, _MIN_GRIDS) if is_bounded else grids


def feasible_rows(case: Case, layout: Array) -> RegularGrid | None:
    """Return the layout as a grid, or None if it is infeasible or not in such rows as the case allows."""
    rows = fitted_grid(case, layout)
    return rows if rows is not None and feasibility(case, rows.layout()).feasible else None


def _grids_without_search(case: Case) -> list[RegularGrid]:
    """Return the case's own layout and the widest square grid, where they are feasible and in rows."""
    layouts = [] if case.layout is None else [case.layout]
    with suppress(InfeasibleError):
        layouts.append(start_layout(case, "grid"))
    return [rows for layout in layouts if (rows := feasible_rows(case, layout)) is not None]


def _exact_score(maximized: SearchObjective, objective: str, layout: Array) -> float:
    """Return a score that ranks layouts as the objective does. `maximized` only linearizes the LCOE and the NPV."""
    if objective not in FINANCIAL_OBJECTIVES:
        return maximized.value(layout)
    if (excess := maximized.sums.total_excess(layout)) > _ROUNDING_OF_SUMS:
        return -1e30 * (1 + excess)
    value = financials(maximized.flow.case, layout)[objective]
    return -value if objective == "lcoe" else value
