"""The augmented Lagrangian method, with SciPy's L-BFGS-B for the subproblems (Nocedal and Wright 2006, section 17.4).

Lengths are in rotor diameters. The objective should be scaled so that 1 is about 1% of one turbine's energy.
"""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.geometry.boundary import boundary_margin, margin_surely_exceeds
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.geometry.spacing import required_distance, to_isotropic
from mdao_farm.runtime.jit import kernel
from mdao_farm.search.budget import Budget

_INITIAL_PENALTY_PARAMETER = 30.0
_MAX_PENALTY_PARAMETER = 1e7
_MIN_ITERATIONS_PER_UPDATE = 15  # since an update makes L-BFGS forget the curvature
_VIOLATION_TOLERANCE = 1e-6
_MAX_ACTIVE_PAIRS = 12  # spacing multipliers that are stored for each turbine; at most six others can touch it


class Merit(Protocol):
    """An augmented Lagrangian, which holds its own estimates of the multipliers."""

    def __call__(self, variables: Array, penalty_parameter: float, /) -> tuple[float, Array]:
        """Return the objective plus the penalty terms, and its gradient."""

    def update(self, variables: Array, penalty_parameter: float, /) -> float:
        """Update the multiplier estimates, and return the largest constraint violation."""


def descend(
    merit: Merit,
    variables: Array,
    bounds: Array,
    budget: Budget,
    iterations: int,
    tolerance: float,
    min_updates: int = 1,
) -> Iterator[Array]:
    """Minimize `merit`, and yield the variables after each update of the multipliers.

    It stops at convergence, after `iterations` iterations of L-BFGS-B in all, or when the budget is exhausted.
    `bounds` is [lower or upper, variable]. The budget is split into `min_updates` subproblems, if it is long enough.
    """
    from scipy.optimize import Bounds, minimize

    update_due = 1.0  # as a fraction of the budget
    since_update = 0  # iterations

    def stop_if_due(_: Array) -> None:
        nonlocal since_update
        since_update += 1
        if budget.used >= (update_due if since_update >= _MIN_ITERATIONS_PER_UPDATE else 1.0):
            raise StopIteration  # SciPy's way for a callback to end the minimization

    finite_bounds = Bounds(*bounds) if np.isfinite(bounds).any() else None
    iterations_per_update = min(max(iterations // 5, 20), 150)
    options = {"ftol": 0.0, "gtol": math.sqrt(tolerance) / 10, "maxcor": 12}
    penalty_parameter = _INITIAL_PENALTY_PARAMETER
    previous_value = previous_violation = math.inf
    while iterations > 0 and (used := budget.used) < 1:
        update_due = min(used + 1 / min_updates, 1.0)
        since_update = 0
        result = minimize(
            merit,
            variables,
            args=(penalty_parameter,),
            method="L-BFGS-B",
            jac=True,
            bounds=finite_bounds,
            callback=stop_if_due,
            options=options | {"maxiter": min(iterations, iterations_per_update)},
        )
        variables = result.x
        iterations -= max(result.nit, 10)
        violation = merit.update(variables, penalty_parameter)
        yield variables
        if violation < _VIOLATION_TOLERANCE and abs(previous_value - result.fun) < tolerance * len(variables):
            return
        if violation > max(previous_violation / 4, _VIOLATION_TOLERANCE):
            penalty_parameter = min(3 * penalty_parameter, _MAX_PENALTY_PARAMETER)
        previous_value = result.fun
        previous_violation = violation


class GeometryPenalty:
    """The terms of the augmented Lagrangian for the boundary and the spacing.

    Only pairs whose spacing constraint is active have a multiplier, so memory grows linearly with the turbine count.
    """

    def __init__(self, region: FeasibleRegion, boundary: bool = True) -> None:
        count = len(region.box)
        self._region = region
        self._has_boundary = boundary
        self._boundary_multipliers = np.zeros(count)
        self._partners = np.full((count, _MAX_ACTIVE_PAIRS), -1)  # the other turbine of each active pair
        self._pair_multipliers = np.zeros((count, _MAX_ACTIVE_PAIRS))

    def __call__(self, layout: Array, penalty_parameter: float, update: bool = False) -> tuple[float, Array, float]:
        """Return the penalty, its gradient per diameter, and the largest violation in diameters.

        With `update`, the multipliers are replaced by their first-order estimates at this layout.
        """
        gradient = np.zeros(layout.shape)
        value, violation = _penalty(
            self._region,
            self._has_boundary,
            layout,
            self._boundary_multipliers,
            self._partners,
            self._pair_multipliers,
            penalty_parameter,
            update,
            gradient,
        )
        return value, gradient, violation


@kernel
def _penalty(
    region: FeasibleRegion,
    has_boundary: bool,
    layout: Array,
    boundary_multipliers: Array,
    partners: Array,
    pair_multipliers: Array,
    penalty_parameter: float,
    update: bool,
    gradient: Array,
) -> tuple[float, float]:
    """Sum (estimate**2 - multiplier**2) / (2 mu) over the constraints c >= 0.

    Here mu is the penalty parameter, and estimate = max(multiplier - mu c, 0) is the multiplier's next value.
    """
    value = 0.0
    violation = 0.0
    penalty_per_metre = penalty_parameter / region.diameter
    for i in range(len(layout)):
        x, y = layout[i, 0], layout[i, 1]

        estimate = 0.0
        is_constrained = has_boundary and not region.spacing.is_fixed[i]
        if is_constrained and not margin_surely_exceeds(
            region.boundary, x, y, boundary_multipliers[i] / penalty_per_metre
        ):
            distance_inside, inward_x, inward_y, _ = boundary_margin(region.boundary, x, y)
            estimate = max(boundary_multipliers[i] - penalty_per_metre * distance_inside, 0.0)
            violation = max(violation, -distance_inside)
            gradient[i, 0] -= estimate * inward_x
            gradient[i, 1] -= estimate * inward_y
        value += (estimate**2 - boundary_multipliers[i] ** 2) / (2 * penalty_parameter)
        if update:
            boundary_multipliers[i] = estimate

        largest_multiplier = 0.0
        for pair in range(_MAX_ACTIVE_PAIRS):
            largest_multiplier = max(largest_multiplier, pair_multipliers[i, pair])
            value -= pair_multipliers[i, pair] ** 2 / (2 * penalty_parameter)
        # Beyond this distance the estimate of every pair is 0.
        cutoff_squared = (region.spacing.largest + largest_multiplier / penalty_per_metre) ** 2
        for j in range(i):
            dx, dy = to_isotropic(region.spacing, x - layout[j, 0], y - layout[j, 1])
            if dx**2 + dy**2 >= cutoff_squared:
                continue
            distance = math.sqrt(dx**2 + dy**2)
            stored_at = -1
            multiplier = 0.0
            for pair in range(_MAX_ACTIVE_PAIRS):
                if partners[i, pair] == j:
                    stored_at = pair
                    multiplier = pair_multipliers[i, pair]
            shortfall = required_distance(region.spacing, i, j) - distance
            estimate = max(multiplier + penalty_per_metre * shortfall, 0.0)
            value += estimate**2 / (2 * penalty_parameter)
            violation = max(violation, shortfall)
            away_x, away_y = to_isotropic(region.spacing, dx / distance, dy / distance) if distance > 0 else (1.0, 0.0)
            gradient[i, 0] -= estimate * away_x
            gradient[i, 1] -= estimate * away_y
            gradient[j, 0] += estimate * away_x
            gradient[j, 1] += estimate * away_y
            if update:
                for pair in range(_MAX_ACTIVE_PAIRS):
                    if stored_at < 0 and pair_multipliers[i, pair] == 0:
                        stored_at = pair
                if stored_at >= 0:
                    partners[i, stored_at] = j
                    pair_multipliers[i, stored_at] = -estimate  # the minus sign marks it as updated
        if update:  # restore the signs, and zero the multipliers that were not updated
            for pair in range(_MAX_ACTIVE_PAIRS):
                pair_multipliers[i, pair] = max(-pair_multipliers[i, pair], 0.0)
    return value, violation / region.diameter
