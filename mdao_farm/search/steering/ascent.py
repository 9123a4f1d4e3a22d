"""Many small maximizations within bounds at once, by projected L-BFGS (Nocedal and Wright 2006, sections 7.2 and 16.7).

Every problem has its own curvature pairs and its own backtracking line search. All take one step for each call of the
objective, so that the sweep evaluates them together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.runtime.jit import device_function, kernel
from mdao_farm.search.budget import Budget

# It takes the indices of some rows, and their angles [row, lane, turbine]. It returns the values and their gradients.
Objective = Callable[[Array, Array], tuple[Array, Array]]

_PAIRS = 6
_FIRST_SCALE = 1 / (3 * np.radians(1.0) ** 2)  # the inverse curvature of a turbine's own cos^3, in square degrees
_MAX_STEP = 10.0  # degrees
_MIN_STEP = 0.005
_SUFFICIENT_GAIN = 1e-4  # of the gain that the gradient predicts
_BACKTRACKING = 0.35
_PATIENCE = 2  # steps in a row that gain less than the tolerance
_DONE = _PATIENCE


class _Problems(NamedTuple):
    """The state of each problem. All arrays begin with [row, lane]."""

    point: Array
    value: Array
    gradient: Array
    trial: Array  # the point that is evaluated next
    steps: Array  # [pair, turbine], in a ring
    gradient_changes: Array
    pair_count: Array  # since the last restart
    scale: Array  # of the first estimate of the inverse Hessian
    stalls: Array


def ascend(
    objective: Objective, start: Array, limit: float, budget: Budget, iterations: int, tolerance: float
) -> tuple[Array, Array]:
    """Return the angles [row, lane, turbine] of a local maximum within +-`limit`, and the values [row, lane].

    A problem ends when its steps gain less than `tolerance`. No value is below that of its start.
    """
    shape = start.shape[:2]
    pairs = (*shape, _PAIRS, start.shape[2])
    problems = _Problems(
        point=start.copy(),
        value=np.full(shape, -np.inf),
        gradient=np.zeros(start.shape),
        trial=start.copy(),
        steps=np.zeros(pairs),
        gradient_changes=np.zeros(pairs),
        pair_count=np.zeros(shape, np.int64),
        scale=np.full(shape, _FIRST_SCALE),
        stalls=np.zeros(shape, np.int64),
    )
    rows = np.arange(len(start))
    for _ in range(iterations):
        values, gradients = objective(rows, problems.trial[rows])
        _advance(problems, rows, values, gradients, limit, tolerance, np.empty(start.shape[2]), np.empty(_PAIRS))
        rows = np.flatnonzero((problems.stalls < _DONE).any(axis=1))
        if not len(rows) or budget.exhausted:
            break
    return problems.point, problems.value


@kernel
def _advance(
    problems: _Problems,
    rows: Array,
    values: Array,
    gradients: Array,
    limit: float,
    tolerance: float,
    direction: Array,
    shares: Array,
) -> None:
    """Accept or refuse each problem's trial, and choose the next. `direction` and `shares` are work arrays."""
    for index, row in enumerate(rows):
        for lane in range(values.shape[1]):
            if problems.stalls[row, lane] >= _DONE:
                continue
            point, trial, gradient = problems.point[row, lane], problems.trial[row, lane], problems.gradient[row, lane]
            predicted = longest = 0.0
            for turbine in range(len(point)):
                predicted += gradient[turbine] * (trial[turbine] - point[turbine])
                longest = max(longest, abs(trial[turbine] - point[turbine]))
            gain = values[index, lane] - problems.value[row, lane]
            if gain > max(_SUFFICIENT_GAIN * predicted, 0.0):
                problems.value[row, lane] = values[index, lane]
                problems.stalls[row, lane] = problems.stalls[row, lane] + 1 if gain < tolerance else 0
                _accept(problems, row, lane, gradients[index, lane])
            elif longest > _MIN_STEP and predicted > tolerance:
                for turbine in range(len(point)):
                    trial[turbine] = point[turbine] + _BACKTRACKING * (trial[turbine] - point[turbine])
                continue
            else:  # the pairs mislead, as they do at a corner of a power curve
                problems.stalls[row, lane] += 1 if problems.pair_count[row, lane] else _DONE
                problems.pair_count[row, lane] = 0
            _choose_trial(problems, row, lane, limit, direction, shares)


@device_function
def _accept(problems: _Problems, row: int, lane: int, new_gradient: Array) -> None:
    """Move to the trial, and keep the step as a pair if the objective curves downwards along it."""
    point, trial, gradient = problems.point[row, lane], problems.trial[row, lane], problems.gradient[row, lane]
    curvature = change_squared = step_squared = 0.0
    for turbine in range(len(point)):
        step = trial[turbine] - point[turbine]
        change = gradient[turbine] - new_gradient[turbine]
        curvature += step * change
        change_squared += change**2 if step else 0.0
        step_squared += step**2
    is_pair = curvature > 1e-3 * step_squared / _FIRST_SCALE
    slot = problems.pair_count[row, lane] % _PAIRS
    for turbine in range(len(point)):
        if is_pair:
            step = trial[turbine] - point[turbine]
            problems.steps[row, lane, slot, turbine] = step
            change = gradient[turbine] - new_gradient[turbine]
            problems.gradient_changes[row, lane, slot, turbine] = change if step else 0.0
        point[turbine] = trial[turbine]
        gradient[turbine] = new_gradient[turbine]
    if is_pair:
        problems.pair_count[row, lane] += 1
        problems.scale[row, lane] = curvature / change_squared
    elif step_squared:  # it is leaving a saddle
        problems.scale[row, lane] *= 2


@device_function
def _choose_trial(problems: _Problems, row: int, lane: int, limit: float, direction: Array, shares: Array) -> None:
    """Take the quasi-Newton step in the angles that their bounds do not hold, by the two-loop recursion."""
    point, trial, gradient = problems.point[row, lane], problems.trial[row, lane], problems.gradient[row, lane]
    steps, changes = problems.steps[row, lane], problems.gradient_changes[row, lane]
    newest = problems.pair_count[row, lane] - 1
    pair_count = min(newest + 1, _PAIRS)
    for turbine in range(len(point)):
        direction[turbine] = 0.0 if _is_held(point[turbine], gradient[turbine], limit) else gradient[turbine]
    for age in range(pair_count):
        slot = (newest - age) % _PAIRS
        shares[slot] = _dot(steps[slot], direction) / _dot(steps[slot], changes[slot])
        for turbine in range(len(point)):
            direction[turbine] -= shares[slot] * changes[slot, turbine]
    for turbine in range(len(point)):
        direction[turbine] *= problems.scale[row, lane]
    for age in range(pair_count - 1, -1, -1):
        slot = (newest - age) % _PAIRS
        share = shares[slot] - _dot(changes[slot], direction) / _dot(steps[slot], changes[slot])
        for turbine in range(len(point)):
            direction[turbine] += share * steps[slot, turbine]
    for turbine in range(len(point)):
        step = 0.0 if _is_held(point[turbine], gradient[turbine], limit) else direction[turbine]
        trial[turbine] = min(max(point[turbine] + min(max(step, -_MAX_STEP), _MAX_STEP), -limit), limit)


@device_function
def _is_held(angle: float, slope: float, limit: float) -> bool:
    return abs(angle) >= limit and angle * slope >= 0


@device_function
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
