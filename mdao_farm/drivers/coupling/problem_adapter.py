"""An OpenMDAO Problem as an optimizer sees it: a design vector, an objective, constraints and their derivatives."""

import logging
from typing import NamedTuple

import numpy as np
from openmdao.core.driver import Driver

from mdao_farm import openmdao_api as om
from mdao_farm import openmdao_internals as internals
from mdao_farm._typing import Array
from mdao_farm.errors import InputError

log = logging.getLogger(__name__)

_UNBOUNDED = 1e29  # OpenMDAO writes a missing bound as 1e30


class VariableInfo(NamedTuple):
    """A design variable, objective or constraint. Its bounds are unscaled, in the units of its source."""

    name: str
    source: str  # the absolute name of the output
    indices: Array  # the entries of the flattened output that take part
    lower: Array
    upper: Array
    scale: Array  # the derivative of the user's scaled value with respect to the source

    def violation(self, values: Array) -> Array:
        """Return how far each value lies outside its bounds, or 0 where it is within them."""
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)


WeightedVariables = list[tuple[VariableInfo, Array]]  # each with one weight for each of its entries


class ProblemAdapter:
    """The Problem of a driver that has been set up.

    A design is one flat vector of all design variables, unscaled and in the units of their sources. `slices` says
    where each of `variables` is in it, and `bounds` has the shape (lower or upper, entries).
    """

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._problem = internals.problem_of(driver)
        self.model = self._problem.model
        self.driver_name = type(driver).__name__

        formulation = internals.formulation_of(driver)
        self.variables = [self._describe(*item) for item in formulation.design_variables.items()]
        self.constraints = [self._describe(*item) for item in formulation.constraints.items()]
        objectives = [self._describe(*item) for item in formulation.objectives.items()]
        if not self.variables:
            raise InputError(f"{self.driver_name} needs design variables, and the problem has none")
        if sum(len(objective.indices) for objective in objectives) != 1:
            raise InputError(f"{self.driver_name} needs one scalar objective")
        if self.model.comm.size > 1:
            raise InputError(
                f"{self.driver_name} cannot run a model that is spread over MPI ranks; give it comm=MPI.COMM_SELF"
            )
        self.objective = objectives[0]

        self._mode = internals.requested_mode(self._problem)
        self._has_adjoint = self._mode != "fwd" and not internals.approximates_totals(self.model)
        ends = np.cumsum([len(variable.indices) for variable in self.variables])
        self.slices = [slice(end - len(variable.indices), end) for end, variable in zip(ends, self.variables)]
        self.bounds = np.hstack([[variable.lower, variable.upper] for variable in self.variables])

    def _describe(self, name: str, metadata: internals.Metadata) -> VariableInfo:
        source = metadata["source"]
        if internals.is_discrete_output(self.model, source):
            raise InputError(f"{self.driver_name} cannot take the discrete variable {name!r}")
        indices = np.arange(self.output(source).size)
        if metadata["indices"] is not None:
            indices = indices[metadata["indices"].as_array()]
        factor, offset = 1.0, 0.0
        if metadata["units"] and self.units(source):
            factor, offset = om.unit_conversion(self.units(source), metadata["units"])

        def for_each_entry(value: Array | float | None, default: float) -> Array:
            return np.broadcast_to(np.ravel(default if value is None else value), indices.shape).astype(float)

        def bound(side: str, infinity: float) -> Array:
            key = side if metadata.get("equals") is None else "equals"
            declared = for_each_entry(metadata.get(key), infinity)
            return np.where(np.abs(declared) < _UNBOUNDED, declared / factor - offset, infinity)

        scale = for_each_entry(metadata["total_scaler"], 1.0) * factor
        return VariableInfo(name, source, indices, bound("lower", -np.inf), bound("upper", np.inf), scale)

    def output(self, source: str) -> Array:
        """Return a flat, writable view of an output."""
        return internals.output_view(self.model, source)

    def units(self, source: str) -> str | None:
        """Return the units of an output."""
        return internals.output_metadata(self.model, source)["units"]

    def is_independent(self, source: str) -> bool:
        """Return whether an output is set from outside the model, and not computed by it."""
        return "openmdao:indep_var" in internals.output_metadata(self.model, source)["tags"]

    def value(self, variable: VariableInfo) -> Array:
        """Return the unscaled value that a design variable, objective or constraint has in the model now."""
        return self.output(variable.source)[variable.indices]

    def design(self) -> Array:
        """Return the design that the model has now."""
        return np.concatenate([self.value(variable) for variable in self.variables])

    def named_design(self, design: Array | None = None) -> dict[str, Array]:
        """Return a design, by default the model's, as whole variables by name, including the entries that are fixed."""
        named = {variable.name: self.output(variable.source).copy() for variable in self.variables}
        if design is not None:
            for variable, entries in zip(self.variables, self.slices):
                named[variable.name][variable.indices] = design[entries]
        return named

    def set_entries(self, design: Array, source: str, values: Array, units: str) -> None:
        """Set the entries of `design` that belong to an output, given the whole output's `values` in `units`."""
        for variable, entries in zip(self.variables, self.slices):
            if variable.source == source:
                design[entries] = om.convert_units(values, units, self.units(source) or units)[variable.indices]

    def run(self, design: Array) -> float:
        """Run the model at `design`, and return the scaled objective."""
        for variable, entries in zip(self.variables, self.slices):
            self.output(variable.source)[variable.indices] = design[entries]
        internals.run_model(self._driver)
        return float(self.value(self.objective)[0] * self.objective.scale[0])

    def run_for(self, design: Array, response: VariableInfo | None) -> None:
        """Run the components that a response depends on, or all of them. No recorder of the driver sees the run."""
        for variable, entries in zip(self.variables, self.slices):
            self.output(variable.source)[variable.indices] = design[entries]
        internals.run_part_of_model(self.model, None if response is None else response.source)

    def gradient(self, responses: WeightedVariables, linearize: bool = True) -> Array:
        """Return the gradient of a weighted sum of responses at the last run. In reverse mode it takes one solve.

        Pass `linearize=False` if derivatives have been computed since that run.
        """
        if self._has_adjoint:
            return self._jacobian_product("rev", responses, self.variables, linearize)
        all_weights = np.concatenate([weights for _, weights in responses])
        return all_weights @ self.jacobian([response for response, _ in responses])

    def objective_gradient(self) -> Array:
        """Return the gradient of the scaled objective at the last run."""
        return self.gradient([(self.objective, self.objective.scale)])

    def objective_sensitivity(self, source: str) -> Array | None:
        """Return the scaled objective's derivative with respect to any output, or None without reverse mode.

        Derivatives must have been computed since the last run.
        """
        if not self._has_adjoint:
            return None
        output = self.objective._replace(source=source, indices=np.arange(self.output(source).size))
        return self._jacobian_product("rev", [(self.objective, self.objective.scale)], [output], linearize=False)

    def jacobian(self, responses: list[VariableInfo]) -> Array:
        """Return the unscaled derivatives at the last run, of shape (entries of responses, entries of the design).

        They are built from products, since the units of `compute_totals` depend on which responses it is asked for.
        """
        if internals.approximates_totals(self.model):
            return self._approximate_jacobian(responses)
        row_count = sum(len(response.indices) for response in responses)
        if self._mode == "rev" or (self._has_adjoint and row_count <= self.bounds.shape[1]):
            return self._unit_products("rev", responses, self.variables)
        return self._unit_products("fwd", self.variables, responses).T

    def _unit_products(self, mode: str, seeded: list[VariableInfo], wanted: list[VariableInfo]) -> Array:
        """Return one Jacobian product for each entry of `seeded`, as rows."""
        products: list[Array] = []
        for variable in seeded:
            for index in variable.indices:
                entry = variable._replace(indices=np.array([index]))
                products.append(self._jacobian_product(mode, [(entry, np.ones(1))], wanted, linearize=not products))
        return np.array(products)

    def _jacobian_product(
        self, mode: str, seeded: WeightedVariables, wanted: list[VariableInfo], linearize: bool
    ) -> Array:
        if linearize:
            self._driver.result.deriv_evals += 1
        seeds = {
            variable.source: np.zeros(internals.output_metadata(self.model, variable.source)["shape"])
            for variable, _ in seeded
        }
        for variable, weights in seeded:
            np.add.at(seeds[variable.source].reshape(-1), variable.indices, weights)
        wanted_sources = [variable.source for variable in wanted]
        of, wrt = (list(seeds), wanted_sources) if mode == "rev" else (wanted_sources, list(seeds))
        internals.clear_linear_vectors(self.model)
        products = self._problem.compute_jacvec_product(of, wrt, mode, seeds, linearize=linearize)
        return np.concatenate([np.ravel(products[variable.source])[variable.indices] for variable in wanted])

    def _approximate_jacobian(self, responses: list[VariableInfo]) -> Array:
        """A model with `approx_totals` offers only the driver's own Jacobian, from which the scaling is removed."""
        self._driver.result.deriv_evals += 1
        totals = self._problem.compute_totals(driver_scaling=True)
        for response in responses:
            if (response.name, self.variables[0].name) not in totals:
                raise InputError(f"with approx_totals, declare {response.name} without linear=True")
        scaled = np.block([[totals[row.name, column.name] for column in self.variables] for row in responses])
        row_scales = np.concatenate([response.scale for response in responses])
        column_scales = np.concatenate([variable.scale for variable in self.variables])
        return scaled / row_scales[:, None] * column_scales

    def record(self) -> None:
        """Pass the last run to the driver's recorders, with its total derivatives if they ask for those."""
        internals.record_iteration(self._driver)
        if internals.records_derivatives(self._driver):
            self._driver.result.deriv_evals += 1
            try:
                internals.record_derivatives(self._driver)
            except om.AnalysisError as error:
                log.warning("A case is recorded without derivatives, since the model gives none there: %s", error)
