"""Gradient-based optimization to the nearest local optimum, directly on the kernels and with a fixed cable topology."""

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.geometry.repair import local_repair
from mdao_farm.search.augmented_lagrangian import GeometryPenalty, descend
from mdao_farm.search.budget import Budget
from mdao_farm.search.objective import SearchObjective

_MIN_UPDATES = 5  # of the multipliers; with fewer, a polish that is cut short loses its gain in the repair
_MAX_REPAIRS = 8  # a push travels slowly along a long row of turbines that all keep the minimum spacing
OBJECTIVE_SCALER = -100.0  # minimizers get the loss in per cent of one turbine's power


def polish_layout(
    objective: SearchObjective,
    region: FeasibleRegion,
    layout: Array,
    budget: Budget,
    cost: float,
    iterations: int,
    tolerance: float,
) -> Array | None:
    """Return the locally optimal layout, or None if it cannot be made exactly feasible.

    Each evaluation takes `cost` from the budget.
    """
    merit = _LayoutMerit(objective, region, layout, budget, cost)
    lower, upper = objective.case.site.bounds
    # A bound outside the site's box is never active, and would only slow L-BFGS-B down.
    can_be_active = np.stack([region.box[:, 0] > lower, region.box[:, 1] < upper], axis=1)
    box = np.where(can_be_active, region.box, [[-np.inf], [np.inf]])
    bounds = ((box - layout[:, None]) / region.diameter).transpose(1, 0, 2).reshape(2, -1)
    start = np.zeros(layout.size)
    iterates = [start, *descend(merit, start, bounds, budget, iterations, tolerance, _MIN_UPDATES)]
    polished = merit.layout(iterates[-1])
    for _ in range(_MAX_REPAIRS):
        polished, feasible = local_repair(region, polished)
        if feasible:
            return polished
    return None


class _LayoutMerit:
    """The augmented Lagrangian of a search objective. Its variables are displacements from `origin`, in diameters."""

    def __init__(
        self, objective: SearchObjective, region: FeasibleRegion, origin: Array, budget: Budget, cost: float
    ) -> None:
        self._objective = objective
        self._origin = origin
        self._budget = budget
        self._cost = cost
        self._penalty = GeometryPenalty(region)
        self._diameter = region.diameter
        self._network = objective.route(origin)
        self._sum_multipliers = np.zeros(len(objective.sums.excess_and_jacobian(origin)[0]))

    def layout(self, variables: Array) -> Array:
        """Return the positions in metres that the variables stand for."""
        return self._origin + self._diameter * variables.reshape(-1, 2)

    def __call__(self, variables: Array, penalty_parameter: float) -> tuple[float, Array]:
        self._budget.spend(self._cost)
        layout = self.layout(variables)
        value, gradient = self._objective.value_and_gradient(layout, self._network)
        penalty, penalty_gradient, _ = self._penalty(layout, penalty_parameter)
        if len(self._sum_multipliers):
            excess, jacobian = self._objective.sums.excess_and_jacobian(layout)
            estimates = np.maximum(self._sum_multipliers + penalty_parameter * excess, 0)
            penalty += (estimates @ estimates - self._sum_multipliers @ self._sum_multipliers) / (2 * penalty_parameter)
            penalty_gradient += self._diameter * np.tensordot(estimates, jacobian, axes=1)
        merit_gradient = OBJECTIVE_SCALER * self._diameter * gradient + penalty_gradient
        return OBJECTIVE_SCALER * value + penalty, merit_gradient.ravel()

    def update(self, variables: Array, penalty_parameter: float) -> float:
        """Update the multiplier estimates, and return the largest constraint violation."""
        layout = self.layout(variables)
        _, _, violation = self._penalty(layout, penalty_parameter, update=True)
        excess, _ = self._objective.sums.excess_and_jacobian(layout)
        self._sum_multipliers = np.maximum(self._sum_multipliers + penalty_parameter * excess, 0)
        return max(violation, excess.max(initial=0.0))
