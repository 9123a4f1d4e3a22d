"""Build an OpenMDAO problem from a case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from openmdao.core.system import System

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.components.aep import energy_output
from mdao_farm.components.base import POSITIONS, SUBSTATIONS
from mdao_farm.components.boundary import BoundaryComp, site_of
from mdao_farm.components.farm_group import FarmGroup
from mdao_farm.components.regular_layout import RegularLayout
from mdao_farm.constraints.capacity import refuse_unavoidable_excess
from mdao_farm.economics.finance import FINANCIAL_FIGURES
from mdao_farm.errors import InputError, unknown
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.geometry.regular_grid import PARAMETERS, RegularGrid, parameter_bounds
from mdao_farm.openmdao_internals import new_problem
from mdao_farm.plant.case import HOURS_PER_YEAR, Case, require_case
from mdao_farm.runtime.mpi_launcher import own_communicator
from mdao_farm.search.initial_layout import resolve_start
from mdao_farm.search.objective import FINANCIAL_OBJECTIVES, financials
from mdao_farm.search.regular_search import best_rows

OBJECTIVES = ("aep", "profit", *FINANCIAL_OBJECTIVES)
OWN_OBJECTIVE = "none"


def layout_problem(
    case: Case,
    *,
    start: str | ArrayLike | RegularGrid | None = None,
    objective: str | None = None,
    seed: int = 0,
    spacing: str = "auto",
    regular: bool = False,
    move_substations: bool = False,
    inputs: Sequence[str] = (),
    continuous: bool = False,
    components: Mapping[str, System | None] | None = None,
    **problem_options: Any,
) -> om.Problem:
    """Return a plain Problem with scaled design variables, an objective and the case's constraints.

    Its model has a `FarmGroup` named `farm`, with all variables promoted. It is not yet set up and has no driver of
    ours, so you can add components, design variables and constraints to it.

    Parameters
    ----------
    case : Case
        From `read_case`.
    start : str or array_like of shape (turbines, 2), optional
        The name of a start, as for `start_layout`, or positions in m. By default it is the case's own layout. An
        infeasible one is repaired.
    objective : {"aep", "profit", "lcoe", "npv", "none"}, optional
        By default it is "profit" if the case has `cost_per_turbine`, and otherwise "aep". With "none", you add your
        own with `problem.model.add_objective`. Under a `grid_limit`, each counts the energy after curtailment.
    seed : int
        For a start that is random.
    regular : bool
        Whether the design variables are the six of `RegularLayout`, less those that the case's `rows` fixes. The start
        is then the best grid that is found.
    move_substations : bool
        Whether the substations' positions are design variables too, within the site.
    spacing, inputs, continuous, components
        The options of `FarmGroup`.
    **problem_options
        Arguments of `om.Problem`, such as `name`. Under MPI, each rank gets a Problem of its own.

    Returns
    -------
    om.Problem

    Raises
    ------
    InputError
        If the case lacks what the objective or the design variables need.
    InfeasibleError
        If no feasible start is found.
    """
    require_case(case)
    case.require_site()
    objective = objective if objective == OWN_OBJECTIVE else chosen_objective(case, objective)
    refuse_unavoidable_excess(case)
    diameter = case.turbine.diameter
    problem = new_problem(**{"reports": False, "comm": own_communicator(), **problem_options})
    model = problem.model
    sited = _with_own_boundary(case, (components or {}).get("boundary"))
    if regular:
        if start is not None and not isinstance(start, RegularGrid):
            raise InputError("a regular layout finds its own start, and takes no other")
        layout = _vary_grid(
            model, sited, start or best_rows(sited, "aep" if objective == OWN_OBJECTIVE else objective, seed)
        )
    elif isinstance(start, RegularGrid):
        layout = _vary_positions(model, sited, resolve_start(sited, start.layout(), seed))
    else:
        layout = _vary_positions(model, sited, resolve_start(sited, start, seed))
    if move_substations:
        _vary_substations(model, sited, objective)
    farm = FarmGroup(case=case, spacing=spacing, inputs=inputs, continuous=continuous, components=components)
    model.add_subsystem("farm", farm, promotes=["*"])
    if objective != OWN_OBJECTIVE:
        output, ref = _objective_and_ref(case, objective, layout)
        model.add_objective(output, ref=ref)
    left_out = {name for name, component in (components or {}).items() if component is None}
    if "boundary" not in left_out:
        model.add_constraint("boundary_margin", lower=0.0, ref=diameter)
    if case.count > 1 and "spacing" not in left_out:
        model.add_constraint("spacing_margin", lower=0.0, ref=diameter)
    for constraint in case.all_constraints:
        can_change = constraint.reads and (move_substations or not constraint.on_substations)
        if constraint.subsystem not in left_out and can_change:
            model.add_constraint(constraint.output, lower=0.0, ref=constraint.reference(case))
    return problem


def _with_own_boundary(case: Case, boundary: System | None) -> Case:
    """The start and the bounds on the positions follow the site of a BoundaryComp that replaces the case's."""
    if not isinstance(boundary, BoundaryComp):
        return case
    geometry = boundary.options["site"]
    return replace(case, site=boundary.case.site if geometry is None else site_of(geometry))


def _vary_positions(model: om.Group, case: Case, layout: Array) -> Array:
    if not len(case.movable):
        raise InputError("every turbine is fixed, so there is nothing to optimize", "fixed")
    indices = None if case.fixed is None else case.movable
    for name, values, (low, high) in zip(POSITIONS, layout.T, case.site.bounds.T):
        model.set_input_defaults(name, values.copy(), units="m")
        centre = (low + high) / 2
        # A feasible start may lie a millimetre outside the site's box.
        lower = min(low, values[case.movable].min())
        upper = max(high, values[case.movable].max())
        model.add_design_var(name, lower, upper, ref0=centre, ref=centre + case.turbine.diameter, indices=indices)
    return layout


def check_substations_may_move(case: Case, objective: str | None) -> None:
    """Raise InputError unless the objective depends on where the substations stand."""
    if case.substations is None or objective not in (*FINANCIAL_OBJECTIVES, OWN_OBJECTIVE):
        raise InputError("substations move for the objectives `lcoe` and `npv` only")


def _vary_substations(model: om.Group, case: Case, objective: str) -> None:
    check_substations_may_move(case, objective)
    assert case.substations is not None
    for name, values, (low, high) in zip(SUBSTATIONS, case.substations.T, case.site.bounds.T):
        model.set_input_defaults(name, values.copy(), units="m")
        model.add_design_var(name, lower=low, upper=high, ref0=low, ref=low + case.turbine.diameter)


def _vary_grid(model: om.Group, case: Case, grid: RegularGrid) -> Array:
    model.add_subsystem("rows", RegularLayout(case=case, cells=grid.cells), promotes=["*"])
    variables = zip(PARAMETERS.items(), grid.parameters, grid.steps(), parameter_bounds(case).T.tolist())
    for (name, (units, _)), value, step, bounds in variables:
        model.set_input_defaults(name, value, units=units)
        if bounds[0] < bounds[1]:
            lower, upper = (bound if math.isfinite(bound) else None for bound in bounds)
            model.add_design_var(name, lower, upper, ref0=value, ref=value + step)
    return grid.layout()


def chosen_objective(case: Case, objective: str | None) -> str:
    """Return the objective's name, checked against the case."""
    if objective is None:
        return "aep" if case.cost_per_turbine is None else "profit"
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", objective, OBJECTIVES))
    if objective == "profit" and case.cost_per_turbine is None:
        raise InputError("the objective `profit` needs `cost_per_turbine` in the case")
    if objective in FINANCIAL_OBJECTIVES and case.costs is None:
        raise InputError(f"the objective `{objective}` needs `costs` in the case; `costs: {{}}` takes the defaults")
    return objective


def _objective_and_ref(case: Case, objective: str, layout: Array) -> tuple[str, float]:
    """The scale is 1% of a lone turbine's yield, which gives curvatures near 1 for steps of one diameter."""
    power_ref = -farm_flow(case).gross_power_per_turbine.sum() / 100  # negative, since OpenMDAO minimizes
    if objective in FINANCIAL_OBJECTIVES:
        by_energy = FINANCIAL_FIGURES[objective](financials(case, layout))[1]["AEP_farm"]
        return objective, float(power_ref * HOURS_PER_YEAR * by_energy) or -1e6
    return (energy_output(case), power_ref * HOURS_PER_YEAR) if objective == "aep" else ("net_profit", power_ref)
