"""Choose the number of turbines that is best for profit, LCOE or NPV, or for energy under a cap on the capacity.

An OpenMDAO Problem has a fixed number of variables, so this search runs outside it.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.constraints.capacity import refuse_unavoidable_excess
from mdao_farm.environment.receptor_limit import refuse_unavoidable_breaches
from mdao_farm.errors import InfeasibleError, InputError, unknown
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.model import flow_class
from mdao_farm.plant.case import Case, require_case
from mdao_farm.plant.layout_rows import FIXED_POSITION_TOLERANCE
from mdao_farm.plant.rules.feasibility import feasibility, violations
from mdao_farm.plant.rules.violations import first_messages
from mdao_farm.plant.validation import check_bool, check_int, check_number
from mdao_farm.problem import chosen_objective
from mdao_farm.runtime.cut_short import report_cut
from mdao_farm.runtime.interrupt import stop_on_interrupt
from mdao_farm.search.budget import Budget
from mdao_farm.search.discrete_search import SHORTLIST
from mdao_farm.study.count_search import CountSearch, TriedCount

_DEFAULT_SLOT_OPTIONS = {
    "grid": None,
    "mask_width": None,
    "pixel": None,
    "edge_points": True,
    "exact": False,
    "shortlist": None,
}


class CountResult(NamedTuple):
    """The result of `search_counts`."""

    layouts: list[Array]  # the best first
    tried: list[TriedCount]
    is_finished: bool  # False if the time limit or Ctrl-C ended the search


def choose_count(
    case: Case,
    *,
    objective: str | None = None,
    refine: bool = True,
    seed: int = 0,
    time_limit: float | None = None,
    **slot_options: Any,
) -> list[Array]:
    """Search for the best number of turbines, and return a layout for each of the numbers that were tried last.

    The number is first chosen on slots, which are candidate positions. They are filled greedily, and then turbines are
    added, removed and moved. With `refine` and another objective than profit, hexagonal layouts of several sizes are
    compared instead, unless the case or the options define slots. No layout exceeds the case's `max_capacity`.

    The first layout fills the site at a typical density, and is made whatever the time limit. If the limit or Ctrl-C
    ends the search early, a warning is logged and the best layouts so far are returned.

    Parameters
    ----------
    case : Case
        A case with a site and an engineering wake model.
    objective : {"profit", "lcoe", "npv", "aep"}, optional
        The default is "profit" if the case has `cost_per_turbine`, and otherwise "aep", which needs `max_capacity`.
    refine : bool, default True
        Whether to optimize layouts of the chosen number, and of numbers near it, by simulated annealing. The case's
        own layout is then a candidate too, if it is feasible.
    seed : int, default 0
        The seed of the annealing.
    time_limit : float, optional
        The seconds for the whole search, not counting compilation.
    **slot_options
        The options that define the slots, as in `SlotsDriver`: `grid` (slots along the site's longer side),
        `mask_width` (pixels between slots), `pixel` (a pixel's size in metres), `edge_points` (whether to add slots at
        the ends of a mask's rows and columns), `exact` (whether to enumerate every layout) and `shortlist` (how many
        actions get the exact score in each step; by default all, or 8 with `refine`).

    Returns
    -------
    list of ndarray of shape (turbines, 2)
        Layouts in metres, the best first. Without `refine` there is one.

    Raises
    ------
    InputError
        If the objective is energy without a cap, the case has no site or uses RANS, or an option is invalid.
    InfeasibleError
        If no turbine earns more than it costs, or one turbine exceeds the cap.
    """
    return search_counts(case, objective, refine, seed, time_limit, slot_options).layouts


def search_counts(
    case: Case,
    objective: str | None,
    refine: bool,
    seed: int,
    time_limit: float | None,
    slot_options: dict[str, Any],
    resumed_layout: Array | None = None,
) -> CountResult:
    """Do the work of `choose_count`. `resumed_layout` is the result of an earlier search, and a further candidate."""
    require_case(case)
    case.require_site()
    objective = chosen_objective(case, objective)
    check_objective_limits_count(case, objective)
    if flow_class(case).is_expensive:
        raise InputError("a free number of turbines needs an engineering wake model; refine its result on RANS", "wake")
    options = _checked_slot_options(slot_options)
    if refine:  # the slots then give only a start for the annealing
        options["shortlist"] = options["shortlist"] or SHORTLIST
    if time_limit is not None:
        time_limit = check_number(time_limit, "time_limit", minimum=0)
    refuse_unavoidable_breaches(case)
    refuse_unavoidable_excess(replace(case, turbines=None) if case.turbines and case.max_capacity else case)
    search = CountSearch(case, objective)
    budget = Budget(time_limit)
    with stop_on_interrupt():
        # Filling the slots of a large site cannot stop halfway, and would overrun a time limit.
        prefers_slots = objective == "profit" and (time_limit is None or not search.site_is_large)
        if not prefers_slots and refine and not slot_options and case.slots is None:
            layout = search.best_hexagonal_layout(budget)
        else:
            layout = search.best_slot_layout(options, budget.part(0.2 if refine else 1.0))
        if not len(layout) and (refused := search.limits.last_refused) is not None:
            breaches = first_messages(violations(case, refused, feasibility(case, refused)), 3)
            raise InfeasibleError(" ".join(["no feasible layout was found, even for one turbine.", *breaches]))
        if not len(layout):
            gross_power = farm_flow(case).gross_power_per_turbine.sum()
            raise InfeasibleError(
                f"no turbine pays: one alone yields {gross_power:.6g} and costs {case.cost_per_turbine or 0:.6g}"
            )
        layouts = search.anneal_nearby_counts(layout, budget, np.random.default_rng(seed)) if refine else [layout]
        if resumed_layout is not None:
            search.record(resumed_layout, "resumed")
            layouts.append(resumed_layout)

        # A finished search without `refine` answers on its slots. Any other must not lose to a layout that needs none.
        if refine or not search.is_finished:
            keeps_to_slots = not refine and case.slots is not None
            own = case.layout
            if (
                own is not None
                and feasibility(case, own).feasible
                and (not keeps_to_slots or _stands_on_slots(case, own))
            ):
                search.record(own, "the case's own")
                layouts.append(own.copy())
            if not keeps_to_slots:
                layouts.sort(key=search.score, reverse=True)
                layouts[0] = search.better_of_square_grid_and(layouts[0])
        layouts.sort(key=search.score, reverse=True)
        if not search.is_finished:
            report_cut("before the search for the number of turbines had finished, so another number may be better")
    return CountResult(layouts if refine else layouts[:1], search.tried, search.is_finished)


def check_objective_limits_count(case: Case, objective: str) -> None:
    """Raise InputError if nothing would stop a free number of turbines from filling the site."""
    if objective == "aep" and case.max_capacity is None:
        cause = (
            "a free number of turbines needs `cost_per_turbine`, or the objective `lcoe` or `npv`, or `max_capacity`"
        )
        raise InputError(cause, "turbines")


def _stands_on_slots(case: Case, layout: Array) -> bool:
    """Return whether each turbine is on one of the case's slots, or is fixed."""
    from scipy.spatial import KDTree

    allowed = np.vstack([points for points in (case.slots, case.fixed) if points is not None])
    return bool(KDTree(allowed).query(layout)[0].max() <= FIXED_POSITION_TOLERANCE)


def _checked_slot_options(given: dict[str, Any]) -> dict[str, Any]:
    """Return all slot options, with the defaults filled in."""
    for key in given:
        if key not in _DEFAULT_SLOT_OPTIONS:
            raise InputError(unknown("option", key, _DEFAULT_SLOT_OPTIONS))
    options: dict[str, Any] = _DEFAULT_SLOT_OPTIONS | given
    for key, minimum in (("grid", 2), ("mask_width", 1), ("shortlist", 1)):
        if options[key] is not None:
            options[key] = check_int(options[key], key, minimum=minimum)
    if options["pixel"] is not None:
        options["pixel"] = check_number(options["pixel"], "pixel", above=0)
    for key in ("edge_points", "exact"):
        options[key] = check_bool(options[key], key)
    return options
