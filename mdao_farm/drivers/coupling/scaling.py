"""The Problem in variables of order one, whatever scaling the user gave it. The gradient methods work on this."""

import logging

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.drivers.coupling.incumbent import FAILED, IncumbentTracker
from mdao_farm.search.budget import Budget

log = logging.getLogger(__name__)

FAILURE_PENALTY = 100.0  # added to the last objective where the model fails, so that a line search steps back
_INITIAL_SLOPE = 0.3  # of the objective; near that of energy in per cent of one turbine's, for each rotor diameter
_TIGHTENING = 2e-6  # of the user's inequalities, so that a converged design satisfies them


class ScaledProblem:
    """The objective and the user's constraints as functions of scaled variables, which are 0 at `origin`.

    Positions are in rotor diameters, and other variables keep the user's scaling. The objective and the constraints
    are scaled to slopes near 1. `lower` and `upper` bound the constraints' rows, and `bounds` the variables. Each run
    of the model takes `run_cost` from the budget. With `ignores_objective`, the objective is 0.
    """

    def __init__(
        self, tracker: IncumbentTracker, origin: Array, budget: Budget, run_cost: float, ignores_objective: bool = False
    ) -> None:
        self.tracker = tracker
        self._problem = tracker.problem
        self._origin = origin
        self._budget = budget
        self._run_cost = run_cost

        self._variable_units = variable_units(tracker)
        self.bounds = (self._problem.bounds - origin) / self._variable_units
        self.start = np.zeros(len(origin))
        self._last_variables = self.start
        self._last_evaluation = tracker.evaluate(origin)

        self._objective_scale = self._measure_objective_scale()
        if ignores_objective:
            self._objective_scale = 0.0
        self.constraints = tracker.other_constraints
        self._constraint_scales = self._measure_constraint_scales()
        lower = self._scaled_rows([constraint.lower for constraint in self.constraints])
        upper = self._scaled_rows([constraint.upper for constraint in self.constraints])
        tightening = np.minimum(_TIGHTENING, (upper - lower) / 4)
        tightening[self._constant_on_bound(lower, upper)] = 0.0
        self.lower = lower + tightening
        self.upper = upper - tightening

    def _measure_objective_scale(self) -> float:
        size = len(self._origin)
        slope = _root_mean_square(self._problem.objective_gradient() * self._variable_units, size)
        if slope == 0 and self._origin is self.tracker.start:
            name = self._problem.objective.name
            log.warning("The gradient of %s is zero at the start. Does every component give its partials?", name)
        # Near an optimum the slope says nothing of the scale, so the objective's own size sets a minimum.
        slope = max(slope, 1e-3 * abs(self._last_evaluation.objective) / size)
        return _INITIAL_SLOPE / (slope or 1.0)

    def _measure_constraint_scales(self) -> list[Array]:
        scales = []
        for constraint in self.constraints:
            # With random signs, one reverse solve estimates the slope of a typical row.
            signs = np.random.default_rng(0).choice([-1.0, 1.0], len(constraint.indices))
            gradient = self._problem.gradient([(constraint, signs * constraint.scale)], linearize=False)
            slope = _root_mean_square(gradient * self._variable_units, len(signs))
            scales.append(np.abs(constraint.scale) / (slope or 1.0))
        return scales

    def _constant_on_bound(self, lower: Array, upper: Array) -> Array:
        """Return which inequalities sit on a bound whatever the design, as those of fixed turbines may."""
        rows = self._constraint_values()
        on_bound = ((rows == lower) | (rows == upper)) & (lower < upper)
        if not on_bound.any():
            return on_bound
        nearby = np.clip(np.random.default_rng(0).normal(0, 1e-3, len(self.start)), *self.bounds)
        values = self.values(nearby)
        if values is None:
            return np.zeros_like(on_bound)
        return on_bound & (values[1] == rows)

    def _constraint_values(self) -> Array:
        return self._scaled_rows([self._problem.value(constraint) for constraint in self.constraints])

    def _scaled_rows(self, values: list[Array]) -> Array:
        """Scale one array for each constraint, and join them."""
        return np.concatenate([[], *(value * scale for value, scale in zip(values, self._constraint_scales))])

    def design(self, variables: Array) -> Array:
        """Return the Problem's design that these scaled variables stand for."""
        return self._origin + variables * self._variable_units

    def values(self, variables: Array) -> tuple[float, Array] | None:
        """Return the objective and the rows of the user's constraints, or None where the model fails."""
        if not np.array_equal(variables, self._last_variables):
            self._last_variables = variables.copy()
            self._last_evaluation = self.tracker.evaluate(self.design(variables), reroute=False)
            self._budget.spend(self._run_cost)
        if self._last_evaluation == FAILED:
            return None
        return self._objective_scale * self._last_evaluation.objective, self._constraint_values()

    def gradient(self, multipliers: Array | None = None) -> Array:
        """Return the gradient of the objective plus `multipliers` times the rows, where `values` was last called."""
        objective = self._problem.objective
        responses = [(objective, self._objective_scale * objective.scale)]
        if multipliers is not None and multipliers.any():
            ends = np.cumsum([len(scale) for scale in self._constraint_scales])
            for constraint, weights, scale in zip(
                self.constraints, np.split(multipliers, ends), self._constraint_scales
            ):
                responses.append((constraint, weights * scale))
        try:
            return self._problem.gradient(responses) * self._variable_units
        except om.AnalysisError:  # the model has a value here but no derivatives, and a zero gradient ends the descent
            return np.zeros(len(self.start))

    def constraint_jacobian(self) -> Array:
        """Return the derivatives of the rows, of shape (rows, variables), where `values` was last called."""
        if not self.constraints:
            return np.empty((0, len(self.start)))
        row_scales = np.concatenate(self._constraint_scales)
        return self._problem.jacobian(self.constraints) * row_scales[:, None] * self._variable_units

    def submit(self, variables: Array) -> None:
        """Repair an iterate so that it keeps the geometry exactly, and let the tracker evaluate it with new cables."""
        self.tracker.evaluate(self.tracker.repaired(self.design(variables)))
        self._last_variables = np.empty(0)  # the model has left that point


def variable_units(tracker: IncumbentTracker) -> Array:
    """Return the change in each entry of the design that a change of 1 in its scaled variable stands for."""
    units = 1 / np.abs(np.concatenate([variable.scale for variable in tracker.problem.variables]))
    for farm in tracker.farms:
        units[farm.design_indices] = farm.region.diameter / farm.metres_per_unit
    return units


def _root_mean_square(gradient: Array, count: int) -> float:
    return float(np.sqrt(np.sum(gradient**2) / count))
