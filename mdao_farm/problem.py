"""A case goes in, an OpenMDAO problem comes out."""

from typing import Any

import openmdao.api as om

from mdao_farm.components.base import POSITIONS
from mdao_farm.components.farm_group import FarmGroup
from mdao_farm.errors import InputError, unknown
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.parallel.launcher import own_communicator
from mdao_farm.plant.case import HOURS_PER_YEAR, Case
from mdao_farm.search.first_layout import resolve_start


def layout_problem(
    case: Case,
    *,
    start: Any = None,
    objective: str | None = None,
    seed: int = 0,
    spacing: str = "auto",
    **problem_options: Any,
) -> om.Problem:
    """A plain Problem, not yet set up, with scaled design variables, an objective and both constraints.

    start: a start's name or positions, by default the case's own layout. An infeasible one is repaired.
    objective: `aep` or `profit`; by default `profit` where the case has `cost_per_turbine`.
    seed: for a named start.
    spacing: FarmGroup's option.
    problem_options: go to `om.Problem`, such as `name`. Under MPI each rank gets a Problem of its own.
    """
    name, size = _objective(case, chosen_objective(case, objective))
    layout, diameter = resolve_start(case, start, seed), case.turbine.diameter
    problem = om.Problem(**{"reports": False, "comm": own_communicator(), **problem_options})
    model = problem.model
    model.add_subsystem("farm", FarmGroup(case=case, spacing=spacing), promotes=["*"])
    for position, values, (low, high) in zip(POSITIONS, layout.T, case.site.bounds.T):
        model.set_input_defaults(position, values.copy(), units="m")
        centre = (low + high) / 2
        low, high = min(low, values.min()), max(high, values.max())  # a feasible start may be a millimetre out
        model.add_design_var(position, lower=low, upper=high, ref0=centre, ref=centre + diameter)
    model.add_objective(name, ref=size)
    model.add_constraint("boundary_margin", lower=0.0, ref=diameter)
    if case.count > 1:
        model.add_constraint("spacing_margin", lower=0.0, ref=diameter)
    return problem


def chosen_objective(case: Case, objective: str | None) -> str:
    """The objective's name, checked against the case."""
    if objective is None:
        return "aep" if case.cost_per_turbine is None else "profit"
    if objective not in ("aep", "profit"):
        raise InputError(unknown("objective", objective, ("aep", "profit")))
    if objective == "profit" and case.cost_per_turbine is None:
        raise InputError("the objective `profit` needs `cost_per_turbine` in the case")
    return objective


def _objective(case: Case, objective: str) -> tuple[str, float]:
    """The output, and its `ref`. Per cent of a lone turbine's yield gives curvatures near 1 per diameter squared."""
    step = -farm_flow(case).lone_power.sum() / 100
    return ("AEP_farm", step * HOURS_PER_YEAR) if objective == "aep" else ("net_profit", step)
