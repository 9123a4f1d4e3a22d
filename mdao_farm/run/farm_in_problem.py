"""Read a farm out of a user's own Problem: its case at the present inputs, its results and its breaches."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from openmdao.core.component import Component
from openmdao.core.system import System

from mdao_farm import openmdao_api as om
from mdao_farm import openmdao_internals as internals
from mdao_farm._typing import Array
from mdao_farm.components.base import POSITIONS, SUBSTATIONS, FarmComponent
from mdao_farm.components.boundary import BoundaryComp
from mdao_farm.components.constraint import ConstraintComp
from mdao_farm.components.farm_group import FarmGroup
from mdao_farm.components.site import WIND_UNITS
from mdao_farm.components.spacing import SpacingComp
from mdao_farm.components.wake import WakeComp
from mdao_farm.economics.appraisal import cost_inputs
from mdao_farm.errors import InputError, unknown
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.plant.case import Case
from mdao_farm.plant.design import DESIGN_INPUTS, redesigned
from mdao_farm.plant.economics import COEFFICIENTS
from mdao_farm.plant.fleet import same
from mdao_farm.plant.rules.violations import Violation, row_violations

_Part = TypeVar("_Part")

_SCALED_TOLERANCE = 1e-5  # of a constraint, as the driver sees it
_UNBOUNDED = 1e29  # OpenMDAO writes a missing bound as 1e30
_LOWEST_CABLE_PRICE = 1e-9  # USD/m; a case needs positive prices


class FarmInProblem:
    """One farm of a Problem that has run: a FarmGroup, or the group of a WakeComp that stands in none.

    Attributes
    ----------
    is_only_farm : bool
        Whether the model has no other.
    layout : ndarray of shape (turbines, 2)
        In m.
    case : Case
        With the present values of all inputs that a case can hold.
    """

    def __init__(self, problem: om.Problem, path: str | None) -> None:
        self._problem = problem
        farms = _farms(problem.model)
        if not farms:
            raise InputError("the Problem has no FarmGroup and no WakeComp")
        if path is None and len(farms) > 1:
            raise InputError(f"the Problem has several farms; name one of {', '.join(farms)} with `farm=`")
        if path is not None and path not in farms:
            raise InputError(unknown("farm", path, farms), "farm")
        self.is_only_farm = len(farms) == 1
        self._farm = farms[path] if path is not None else next(iter(farms.values()))
        self._components = _components_of(problem.model, self._farm, len(farms) > 1)
        layout = self._points(POSITIONS)
        if layout is None:
            raise InputError("no component of the farm has the inputs x_turbines and y_turbines")
        self.layout = layout
        self.case = self._current_case(self._farm.options["case"])

    def part(self, component_class: type[_Part]) -> _Part | None:
        """Return the farm's component of this class, or None unless it has exactly one."""
        found = [component for component in self._components if isinstance(component, component_class)]
        return found[0] if len(found) == 1 else None

    def path(self, kind: str, name: str) -> str | None:
        """Return the absolute name of the farm's "input" or "output" `name`, or None if it has none."""
        if isinstance(self._farm, FarmGroup):  # a replaced component may promote its own name to ours
            for metadata_name, metadata in self._farm.get_io_metadata(kind, [], return_rel_names=False).items():
                if metadata["prom_name"] == name:
                    return metadata_name
            return None
        holders = (component for component in self._components if name in component.get_io_metadata(kind, []))
        return next((f"{component.pathname}.{name}" for component in holders), None)

    def value(self, kind: str, name: str, units: str | None = None) -> Array | None:
        """Return the farm's "input" or "output" `name`, or None if it has none. One without units is taken as it is."""
        path = self.path(kind, name)
        if path is None:
            return None
        model = self._problem.model
        has_units = units not in (None, "unitless") and internals.units_of(model, kind, path) is not None
        return np.array(model.get_val(path, units=units if has_units else None), float)

    def _points(self, names: tuple[str, str]) -> Array | None:
        x, y = (self.value("input", name, "m") for name in names)
        return None if x is None or y is None else np.column_stack([x, y])

    def _current_case(self, case: Case) -> Case:
        given = {
            name: value
            for name, meaning in DESIGN_INPUTS.items()
            if self._takes(name) and (value := self.value("input", name, meaning.units)) is not None
        }
        current = redesigned(case, given) if given else case
        changes: dict = {}
        if "min_spacing" in given:
            changes["min_spacing"] = float(given["min_spacing"][0])
        elif (spacing := self.part(SpacingComp)) is not None and spacing.options["case"] is None:
            changes["min_spacing"] = spacing.options["min_spacing"]
        if (boundary := self.part(BoundaryComp)) is not None and boundary.site is not case.site:
            changes |= {"site": boundary.site, "slots": None}
        if (substations := self._points(SUBSTATIONS)) is not None:
            changes["substations"] = substations
        if case.cables is not None and (prices := self.value("input", "cable_prices", "USD/m")) is not None:
            costs = np.maximum(prices, _LOWEST_CABLE_PRICE).tolist()
            types = tuple(replace(cable, cost=cost) for cable, cost in zip(case.cables.types, costs))
            if any(new.cost != old.cost for new, old in zip(types, case.cables.types)):
                changes["cables"] = replace(case.cables, types=types)
        if case.costs is not None:
            names = COEFFICIENTS.keys() & case.costs.coefficients
            values = {name: self.value("input", name, COEFFICIENTS[name]["units"]) for name in names}
            values["losses"] = self.value("input", "other_losses")
            defaults = cost_inputs(case)
            defaults["losses"] = defaults["other_losses"]
            other = {key: value.item() for key, value in values.items() if value is not None and value != defaults[key]}
            if other:
                changes["costs"] = replace(case.costs, **other)
            if "losses" in other:  # the input stands for all named losses
                changes["losses"] = None
            if "lifetime" in other and case.uncertainty is not None:
                changes["uncertainty"] = replace(case.uncertainty, lifetime=None)
        changes = {key: value for key, value in changes.items() if not same(value, getattr(current, key))}
        return replace(current, **changes) if changes or given else case

    def _takes(self, name: str) -> bool:
        ours = (component for component in self._components if isinstance(component, FarmComponent))
        return any(name in component.design_inputs for component in ours)

    def gross_power_by_turbine(self) -> Array | None:
        """Return each turbine's mean power without wakes in W, in the wind that the farm's WakeComp was given."""
        wake = self.part(WakeComp)
        if wake is None or not isinstance(wake.flow, FarmFlow):
            return None
        inputs = wake.get_io_metadata("input", [])
        local = {name: np.array(wake.get_val(name)) for name in WIND_UNITS if name in inputs}
        return wake.flow.free(self.layout, local=local).waked.sum(axis=0)

    def varies_positions_only(self) -> bool:
        """Return whether the farm's positions are the only design variables."""
        model = self._problem.model
        sources = {model.get_source(self.path("input", name)) for name in POSITIONS}
        variables = internals.formulation_of(self._problem.driver).design_variables.values()
        return all(variable["source"] in sources for variable in variables)

    def violations(self) -> list[Violation]:
        """Return the breaches of all the Problem's constraints, but for those that the case's own verdict has."""
        driver = self._problem.driver
        values = driver.get_constraint_values(driver_scaling=False)
        scaled_tolerance = _SCALED_TOLERANCE
        if "constraint_tolerance" in driver.options:
            scaled_tolerance = max(scaled_tolerance, driver.options["constraint_tolerance"])
        found = []
        for name, constraint in internals.formulation_of(driver).constraints.items():
            lower, upper = _bounds(constraint)
            if self._is_in_verdict_of_case(constraint["source"]) and not lower.any() and np.isinf(upper).all():
                continue
            output = internals.output_metadata(self._problem.model, constraint["source"])
            units = constraint["units"] or output["units"] or ""
            value = np.ravel(values[name])
            with np.errstate(invalid="ignore"):
                amounts = np.where(np.isnan(value), np.inf, np.fmax(lower - value, value - upper))
            scale = 1.0 if constraint["total_scaler"] is None else np.abs(np.ravel(constraint["total_scaler"]))
            tolerance = np.maximum(scaled_tolerance / scale, self.case.tolerance if units == "m" else 0.0)
            indices = np.arange(output["size"])
            if constraint["indices"] is not None:
                indices = indices[constraint["indices"].as_array()]
            turbines = rows = None
            if output["size"] == len(self.layout) and self._may_have_turbine_rows(constraint["source"]):
                labels = self.case.labels(len(self.layout))
                turbines = [labels[index] for index in indices]
            elif output["size"] > 1:
                rows = [f"row {index}" for index in indices]
            found += row_violations(name, amounts, units, tolerance, turbines, rows)
        return found

    def _component_with(self, source: str) -> Component | None:
        return next((found for found in self._components if found.pathname == source.rpartition(".")[0]), None)

    def _is_in_verdict_of_case(self, source: str) -> bool:
        component = self._component_with(source)
        if isinstance(component, ConstraintComp):
            checked = {rule.output for rule in self.case.all_constraints if rule.in_verdict}
            return component.case is self._farm.options["case"] and source.rpartition(".")[2] in checked
        if isinstance(component, SpacingComp) and component is self.part(SpacingComp):
            return component.options["case"] is self._farm.options["case"]
        return component is not None and component is self.part(BoundaryComp)

    def _may_have_turbine_rows(self, source: str) -> bool:
        """Three turbines have three pairs, and another farm may have as many turbines as this one."""
        farms = _farms(self._problem.model).values()
        in_other_farm = any(source.startswith(f"{farm.pathname}.") for farm in farms if farm is not self._farm)
        return not in_other_farm and not isinstance(self._component_with(source), SpacingComp)


def _farms(model: om.Group) -> dict[str, System]:
    """Return each FarmGroup, and each WakeComp outside them, by its path."""
    groups = list(model.system_iter(include_self=True, recurse=True, typ=FarmGroup))
    grouped = {wake.pathname for group in groups for wake in group.system_iter(recurse=True, typ=WakeComp)}
    loose = [wake for wake in model.system_iter(recurse=True, typ=WakeComp) if wake.pathname not in grouped]
    return {farm.pathname: farm for farm in (*groups, *loose)}


def _components_of(model: om.Group, farm: System, has_other_farms: bool) -> list[Component]:
    """Return a FarmGroup's components, or a WakeComp followed by those of our components that belong with it."""
    if isinstance(farm, FarmGroup):
        return list(farm.system_iter(recurse=True, typ=Component))

    def position_source(component: Component) -> str | None:
        has_positions = POSITIONS[0] in component.get_io_metadata("input", [])
        return model.get_source(f"{component.pathname}.{POSITIONS[0]}") if has_positions else None

    def belongs(component: FarmComponent) -> bool:
        if source := position_source(component):
            return source == position_source(farm)
        return not has_other_farms

    others = (found for found in model.system_iter(recurse=True, typ=FarmComponent) if not isinstance(found, WakeComp))
    return [farm, *filter(belongs, others)]


def _bounds(constraint: internals.Metadata) -> tuple[Array, Array]:
    def bound(side: str, infinity: float) -> Array:
        declared = constraint.get(side) if constraint.get("equals") is None else constraint["equals"]
        values = np.ravel(infinity if declared is None else declared)
        return np.where(np.abs(values) < _UNBOUNDED, values, infinity)

    return bound("lower", -np.inf), bound("upper", np.inf)
