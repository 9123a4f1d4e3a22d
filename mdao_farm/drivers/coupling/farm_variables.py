"""Find the farms in a model whose turbine positions are design variables, and their geometric constraints."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.components.base import POSITIONS, SUBSTATIONS
from mdao_farm.components.boundary import BoundaryComp
from mdao_farm.components.cables import CablesComp
from mdao_farm.components.constraint import ConstraintComp
from mdao_farm.components.costs import CostsComp
from mdao_farm.components.site import SiteComp
from mdao_farm.components.spacing import SpacingComp
from mdao_farm.components.wake import WakeComp
from mdao_farm.drivers.coupling.problem_adapter import ProblemAdapter, VariableInfo
from mdao_farm.errors import InputError
from mdao_farm.geometry.feasible_region import FeasibleRegion, region_of
from mdao_farm.geometry.spacing import Spacing
from mdao_farm.plant.case import Case
from mdao_farm.plant.fleet import same
from mdao_farm.plant.layout_rows import FIXED_POSITION_TOLERANCE
from mdao_farm.plant.rules.constraint import Constraint
from mdao_farm.plant.site import Site
from mdao_farm.search.sum_limits import NO_SUM_LIMITS, SumLimits

_PositionSources = tuple[str, ...]  # the absolute names of the outputs that give a farm's x and y
_LOWEST_CABLE_PRICE = 1e-9  # USD/m; a case needs positive prices


class ConstrainedRule(NamedTuple):
    """One of a farm's rules that the problem constrains to a minimum margin."""

    rule: Constraint
    component: ConstraintComp
    constraint: VariableInfo

    def allowed_area(self, site: Site) -> Site:
        """Return the part of a site that the rule allows, with the inputs of the model's last run."""
        return self.rule.allowed_area(site, self.component.state, float(self.constraint.lower[0]))


@dataclass
class FarmVariables:
    """One farm's positions within the design vector, and the region to which the problem confines them.

    The region holds only what stays the same for every design. `search_forms.py` adds the rest for searches.
    """

    case: Case  # with the problem's own site, and the region's area as `buildable`
    wake: WakeComp
    region: FeasibleRegion  # from the problem's own bounds and constraints
    initial_layout: Array  # coordinates that are not design variables keep these values
    layout_indices: Array  # the entries of a flattened layout that are design variables
    design_indices: Array  # where each of those is in the design
    metres_per_unit: Array  # of each of those
    has_boundary_constraint: bool = False
    constraints: list[VariableInfo] = field(default_factory=list)  # those that `region` enforces
    other_rules: list[ConstrainedRule] = field(default_factory=list)  # those that it does not
    varying_spacings: list[tuple[SpacingComp, VariableInfo]] = field(default_factory=list)  # nor these
    sums: SumLimits = NO_SUM_LIMITS
    cables: om.ExplicitComponent = None  # the CablesComp in the wake component's group, if there is one
    costs: om.ExplicitComponent = None  # likewise the CostsComp
    moves_substations: bool = False

    def layout(self, design: Array) -> Array:
        """Return the farm's positions in a design, in metres, with the shape (turbines, 2)."""
        layout = self.initial_layout.copy()
        layout.flat[self.layout_indices] = design[self.design_indices] * self.metres_per_unit
        return layout

    def with_layout(self, design: Array, layout: Array) -> Array:
        """Return a copy of `design` in which this farm has the given layout."""
        design = design.copy()
        design[self.design_indices] = layout.flat[self.layout_indices] / self.metres_per_unit
        return design

    def current_case(self) -> Case:
        """Return the case with the substations and the prices that the model was last run with."""
        case = self.case
        changes: dict[str, Any] = {}
        if self.cables is not None and case.cables is not None:
            prices = self.cables.get_val("cable_prices").tolist()
            cable_types = tuple(
                replace(cable_type, cost=max(price, _LOWEST_CABLE_PRICE))
                for cable_type, price in zip(case.cables.types, prices)
            )
            changes["cables"] = replace(case.cables, types=cable_types)
            changes["substations"] = _substations(self.cables)
        if self.costs is not None and case.costs is not None:
            names = [name for name in case.costs.coefficients if name.startswith(("foundation", "road", "export"))]
            coefficients: dict[str, Any] = {name: float(self.costs.get_val(name)[0]) for name in names}
            changes["costs"] = replace(case.costs, **coefficients)
        if all(same(value, getattr(case, key)) for key, value in changes.items()):
            return case
        return replace(case, **changes).with_buildable(case.buildable)


def find_farms(problem: ProblemAdapter) -> list[FarmVariables]:
    """Return the farms whose positions are design variables themselves. The model must have been run."""
    farms: dict[_PositionSources, FarmVariables] = {}
    for wake in problem.model.system_iter(recurse=True, typ=WakeComp):
        sources = _position_sources(problem, wake)
        if sources is None or sources in farms:
            continue
        if any(variable.source in sources for variable in problem.variables):
            farms[sources] = _farm_variables(problem, wake, sources)
            _absorb_boundary_and_spacing(problem, farms[sources], sources)
    return list(farms.values())


def _position_sources(problem: ProblemAdapter, component: om.ExplicitComponent) -> _PositionSources | None:
    """Return the two independent variables that are the component's positions, whole and in order, or else None."""
    paths = [f"{component.pathname}.{name}" for name in POSITIONS]
    sources = tuple(problem.model.get_source(path) for path in paths)
    for path, source in zip(paths, sources):
        if not problem.is_independent(source):
            return None
        received = problem.model.get_val(path, flat=True)
        given = _in_metres(problem, source)
        if received.shape != given.shape or not np.allclose(received, given, rtol=1e-12):
            return None
    return sources if sources[0] != sources[1] else None


def _farm_variables(problem: ProblemAdapter, wake: WakeComp, sources: _PositionSources) -> FarmVariables:
    """Return the farm with a region that has no spacing yet."""
    layout = np.column_stack([_in_metres(problem, source) for source in sources])
    box = np.stack([layout, layout], axis=1)  # the axes are turbine, lower or upper bound, and x or y
    layout_indices, design_indices, metres_per_unit = [], [], []
    for variable, entries in zip(problem.variables, problem.slices):
        if variable.source in sources:
            axis = sources.index(variable.source)
            factor = _metres_per_unit(problem, variable.source)
            box[variable.indices, :, axis] = problem.bounds[:, entries].T * factor
            layout_indices.append(2 * variable.indices + axis)
            design_indices.append(np.arange(entries.start, entries.stop))
            metres_per_unit.append(np.full(len(variable.indices), factor))
    _check_fixed_turbines(wake.case, box)

    cables = _sibling(problem, wake, CablesComp)
    moves_substations = cables is not None and any(
        _may_vary(problem, f"{cables.pathname}.{name}") for name in SUBSTATIONS
    )
    case = _with_own_site(problem, wake.current_case, sources)
    area = case.site
    absorbed = []
    other_rules = []
    for found in _constrained_rules(problem, wake):
        if found.rule.has_exact_area and not _has_varying_inputs(problem, found.component):
            area = found.allowed_area(area)
            absorbed.append(found.constraint)
        else:
            other_rules.append(found)
    case = case.with_buildable(area)
    region = region_of(case)
    return FarmVariables(
        case=case,
        wake=wake,
        region=region._replace(box=box, spacing=region.spacing.with_distances(np.zeros(len(box)))),
        initial_layout=layout,
        layout_indices=np.hstack(layout_indices),
        design_indices=np.hstack(design_indices),
        metres_per_unit=np.hstack(metres_per_unit),
        constraints=absorbed,
        other_rules=other_rules,
        cables=cables,
        costs=_sibling(problem, wake, CostsComp),
        moves_substations=moves_substations,
    )


def _check_fixed_turbines(case: Case, box: Array) -> None:
    if (
        case.fixed is not None
        and np.abs(box[case.fixed_indices] - case.fixed[:, None]).max() > FIXED_POSITION_TOLERANCE
    ):
        raise InputError(
            f"the fixed turbines, at the indices {case.fixed_indices.tolist()}, must be set to the case's"
            " `fixed` and left out of the design variables: pass indices=case.movable"
        )


def _with_own_site(problem: ProblemAdapter, case: Case, sources: _PositionSources) -> Case:
    """Return the case with the site of the model's BoundaryComp, if that is another one."""
    sites = [
        component.site
        for component in problem.model.system_iter(recurse=True, typ=BoundaryComp)
        if _position_sources(problem, component) == sources
    ]
    return replace(case, site=sites[0]) if sites and all(site is not case.site for site in sites) else case


def _constrained_rules(problem: ProblemAdapter, wake: WakeComp) -> Iterator[ConstrainedRule]:
    for component in problem.model.system_iter(recurse=True, typ=ConstraintComp):
        if _parent(component.pathname) != _parent(wake.pathname):
            continue
        for rule, constraint in itertools.product(component.constraints, problem.constraints):
            if constraint.source == f"{component.pathname}.{rule.output}" and _is_minimum_margin(problem, constraint):
                yield ConstrainedRule(rule, component, constraint)


def _has_varying_inputs(problem: ProblemAdapter, component: om.ExplicitComponent) -> bool:
    """Return whether a component's margins may change with anything but the turbines' positions."""
    for name in component.get_io_metadata("input").keys() - set(POSITIONS):
        path = f"{component.pathname}.{name}"
        from_site = any(
            _parent(problem.model.get_source(path)) == site.pathname and type(site) is SiteComp
            for site in problem.model.system_iter(recurse=True, typ=SiteComp)
        )
        if not from_site and _may_vary(problem, path):
            return True
    return False


def _absorb_boundary_and_spacing(problem: ProblemAdapter, farm: FarmVariables, sources: _PositionSources) -> None:
    """Make the farm's region enforce the problem's minimum margins on the boundary and the spacing."""
    for component in problem.model.system_iter(recurse=True, typ=(BoundaryComp, SpacingComp)):
        for constraint in problem.constraints:
            if _parent(constraint.source) != component.pathname or not _is_minimum_margin(problem, constraint):
                continue
            if _position_sources(problem, component) != sources:
                continue
            margin = float(constraint.lower[0])
            region = farm.region
            if isinstance(component, BoundaryComp):
                if component.site is farm.case.site and not farm.has_boundary_constraint:
                    outline = region.boundary._replace(setback=region.boundary.setback + margin)
                    farm.region = region._replace(boundary=outline)
                    farm.has_boundary_constraint = True
                    farm.constraints.append(constraint)
            elif not _has_same_shape(component.spacing, region.spacing):
                continue
            elif _has_varying_inputs(problem, component):
                farm.varying_spacings.append((component, constraint))
            else:
                distances = np.maximum(region.spacing.distances, component.spacing.distances + margin)
                farm.region = region._replace(spacing=region.spacing.with_distances(distances))
                farm.constraints.append(constraint)


def _has_same_shape(first: Spacing, second: Spacing) -> bool:
    """Return whether two spacing constraints differ in their distances only."""
    return first.transform == second.transform and np.array_equal(first.is_fixed, second.is_fixed)


def _is_minimum_margin(problem: ProblemAdapter, constraint: VariableInfo) -> bool:
    """Return whether a constraint gives all entries of its output the same lower bound, and no upper bound."""
    is_whole = len(constraint.indices) == problem.output(constraint.source).size
    has_one_lower_bound = np.isfinite(constraint.lower[0]) and all(constraint.lower == constraint.lower[0])
    return is_whole and has_one_lower_bound and all(constraint.upper == np.inf)


def _may_vary(problem: ProblemAdapter, path: str) -> bool:
    """Return whether an input is computed by the model or is a design variable."""
    source = problem.model.get_source(path)
    return not problem.is_independent(source) or any(variable.source == source for variable in problem.variables)


def _sibling(problem: ProblemAdapter, wake: WakeComp, component_class: type) -> om.ExplicitComponent | None:
    """Return the component of this class in the wake component's group, if there is one."""
    for component in problem.model.system_iter(recurse=True, typ=component_class):
        if _parent(component.pathname) == _parent(wake.pathname):
            return component
    return None


def _parent(path: str) -> str:
    return path.rpartition(".")[0]


def _substations(cables: CablesComp) -> Array:
    return np.column_stack([cables.get_val(name) for name in SUBSTATIONS])


def _metres_per_unit(problem: ProblemAdapter, source: str) -> float:
    return om.unit_conversion(problem.units(source) or "m", "m")[0]


def _in_metres(problem: ProblemAdapter, source: str) -> Array:
    return problem.output(source) * _metres_per_unit(problem, source)
