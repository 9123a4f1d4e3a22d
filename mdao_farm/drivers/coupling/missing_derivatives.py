"""Find the objective or the constraints whose derivatives are missing, before a gradient method relies on them.

OpenMDAO takes a partial derivative that nobody gave for zero. The model's structure shows where that may have
happened, but an undeclared partial may also be truly zero. So the model is run once more for each suspect design
variable, with that variable changed a little, to see which outputs really depend on it.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.drivers.coupling.incumbent import IncumbentTracker
from mdao_farm.drivers.coupling.problem_adapter import VariableInfo
from mdao_farm.drivers.coupling.scaling import variable_units
from mdao_farm.errors import InputError
from mdao_farm.openmdao_internals import Dependency, dependencies, is_discrete_output

log = logging.getLogger(__name__)

_STEP = 0.05  # in scaled variables, which for positions are rotor diameters
_ADVICE = "Give the partials, declare them with method='fd', or use a driver that needs no gradients"


def check_derivatives(tracker: IncumbentTracker) -> None:
    """Raise InputError if a response changes with a design variable, yet has no derivative with respect to it.

    Warn if its derivative may be incomplete. The model must stand at the start, and is left there.
    """
    problem = tracker.problem
    responses = [problem.objective, *tracker.other_constraints]
    links = list(dependencies(problem.model))
    # A partial that one of our own components leaves out is truly zero.
    gaps = [link for link in links if not link.has_partials and (link.is_discrete or not _is_ours(link.component))]
    graph = _Graph([*(link for link in links if link.has_partials), *gaps])
    differentiable = _Graph(link for link in links if link.has_partials)
    gaps = [gap for gap in gaps if any(response.source in graph.downstream(gap.output) for response in responses)]

    errors: dict[str, str] = {}
    warnings: dict[str, str] = {}
    with_derivative: set[str] = set()
    for variable in problem.variables:
        with_derivative |= differentiable.downstream(variable.source)
    for variable, entries in zip(problem.variables, problem.slices):
        downstream = graph.downstream(variable.source)
        reached_gaps = [gap for gap in gaps if gap.source in downstream]
        if not reached_gaps:
            continue
        changed = _changed_outputs(tracker, entries, downstream)
        differentiated = differentiable.downstream(variable.source)
        for gap in reached_gaps:
            gap_is_real = {gap.source, gap.output} <= changed and (gap.is_discrete or gap.output not in differentiated)
            for response in responses:
                if response.source not in graph.downstream(gap.output):
                    continue
                subject = f"{response.name} with respect to {variable.name}"
                if gap_is_real and response.source in changed and response.source not in differentiated:
                    errors.setdefault(response.name, f"there is no derivative of {subject}, since {_cause(gap)}")
                elif gap_is_real and response.source in changed:
                    warnings.setdefault(response.name, f"The derivative of {subject} may be incomplete: {_cause(gap)}.")
                elif response.source not in with_derivative:
                    warnings.setdefault(response.name, f"There is no derivative of {subject}: {_cause(gap)}.")
    if errors:
        raise InputError(f"{problem.driver_name} needs derivatives, but {'; '.join(errors.values())}. {_ADVICE}")
    for warning in warnings.values():
        log.warning("%s", warning)
    for constraint in tracker.other_constraints:
        if constraint.name not in warnings and _changes_without_gradient(tracker, constraint):
            log.warning("%s changes with the design, but its gradient is zero. Are its partials set?", constraint.name)


class _Graph:
    """Which outputs depend on which."""

    def __init__(self, links: Iterable[Dependency]) -> None:
        self._dependents: dict[str, set[str]] = defaultdict(set)
        for link in links:
            self._dependents[link.source].add(link.output)
        self._downstream: dict[str, set[str]] = {}

    def downstream(self, source: str) -> set[str]:
        """Return an output and all that depend on it, directly or not."""
        if source not in self._downstream:
            reached = {source}
            pending = [source]
            while pending:
                new = self._dependents[pending.pop()] - reached
                reached |= new
                pending += new
            self._downstream[source] = reached
        return self._downstream[source]


def _is_ours(component: om.ExplicitComponent) -> bool:
    return type(component).__module__.startswith("mdao_farm.")


def _cause(gap: Dependency) -> str:
    if gap.is_discrete:
        return f"it depends on the discrete variable {gap.output if gap.output_is_discrete else gap.source}"
    output, wrt = (path.rpartition(".")[2] for path in (gap.output, gap.input))
    return f"the component {gap.component.pathname} gives no partials of {output} with respect to {wrt}"


def _nearby_design(tracker: IncumbentTracker, entries: slice) -> Array:
    """Return the start with these entries moved a little at random, within their bounds."""
    start = tracker.start
    lower, upper = tracker.problem.bounds
    step = np.zeros(len(start))
    step[entries] = (_STEP * variable_units(tracker) * np.random.default_rng(0).uniform(0.5, 1, len(start)))[entries]
    upwards = np.minimum(start + step, np.maximum(upper, start))
    downwards = np.maximum(start - step, np.minimum(lower, start))
    return np.where(upwards - start >= start - downwards, upwards, downwards)


def _changed_outputs(tracker: IncumbentTracker, entries: slice, outputs: set[str]) -> set[str]:
    """Return those of `outputs` that change with these entries of the design. Discrete ones are assumed to."""
    problem = tracker.problem
    discrete = {output for output in outputs if is_discrete_output(problem.model, output)}
    before = {output: problem.output(output).copy() for output in outputs - discrete}
    try:
        tracker.run_model(_nearby_design(tracker, entries), reroute=False)
        changed = {output for output, values in before.items() if _differ(values, problem.output(output))}
    except om.AnalysisError:
        changed = set()
    tracker.run_model(tracker.start)
    return changed | discrete


def _changes_without_gradient(tracker: IncumbentTracker, constraint: VariableInfo) -> bool:
    """Return whether a constraint differs between the start and a nearby design, with a zero gradient at both."""
    problem = tracker.problem
    weights = np.random.default_rng(0).uniform(0.5, 1, len(constraint.indices))
    if problem.gradient([(constraint, weights)]).any():
        return False
    before = problem.value(constraint)
    try:
        tracker.run_model(_nearby_design(tracker, slice(None)), reroute=False)
        is_missing = _differ(before, problem.value(constraint)) and not problem.gradient([(constraint, weights)]).any()
    except om.AnalysisError:
        is_missing = False
    tracker.run_model(tracker.start)
    return is_missing


def _differ(before: Array, after: Array) -> bool:
    return not np.allclose(before, after, rtol=1e-9, atol=0, equal_nan=True)
