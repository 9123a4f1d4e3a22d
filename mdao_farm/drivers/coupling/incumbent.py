"""Evaluate designs on the Problem, keep the best one (the incumbent), and record the improvements."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.components.cables import CablesComp
from mdao_farm.drivers.coupling.farm_variables import find_farms
from mdao_farm.drivers.coupling.problem_adapter import ProblemAdapter, VariableInfo
from mdao_farm.errors import InfeasibleError
from mdao_farm.geometry.feasible_region import FEASIBILITY_MARGIN
from mdao_farm.geometry.repair import local_repair, repair
from mdao_farm.runtime.clock import clock_excluding_compilation
from mdao_farm.runtime.reuse import spared_seconds
from mdao_farm.search.budget import Budget

# An improvement is not recorded if it follows the last record sooner than these two allow.
_RECORDING_TIME_FRACTION = 0.025  # of the run's time may go into recording
_RECORDING_INTERVAL = 0.015  # of the time so far, so that a recording grows with the logarithm of a run's length
_PROGRESS_INTERVAL = 0.1  # s


class Evaluation(NamedTuple):
    """The quality of a design. The smaller of two is the better, so a feasible design beats any infeasible one."""

    violation: float  # of the most violated constraint, as the user scaled it; 0 for a feasible design
    objective: float  # scaled, so that lower is better

    @property
    def feasible(self) -> bool:
        """Whether all bounds and constraints are satisfied within their tolerances."""
        return self.violation == 0


FAILED = Evaluation(math.inf, math.inf)  # the model raised AnalysisError, or gave a value that is not finite


class Progress(NamedTuple):
    """What a driver's `callback` receives."""

    used: float  # the fraction of the budget that is spent
    objective: float | None = None  # of the best feasible design so far, unscaled
    layout: Array | None = None  # that design's positions in metres, if those of one farm are design variables
    design: dict[str, Array] | None = None  # that design's variables by name, including entries that are fixed
    recorded: bool = False  # whether that design is about to be recorded


class IncumbentTracker:
    """Runs the model for a method, and keeps the best design that it has seen. It begins by running the start.

    `farms` are those whose positions are design variables. The methods enforce their boundary and spacing directly,
    and `other_constraints` are all the remaining constraints.
    """

    def __init__(
        self,
        problem: ProblemAdapter,
        budget: Budget,
        tolerance: float,
        callback: Callable[[Progress], object] | None,
        records_every_run: bool = False,
    ) -> None:
        self.problem = problem
        self.budget = budget
        self.records_every_run = records_every_run
        self._callback = callback
        self._cables = list(problem.model.system_iter(recurse=True, typ=CablesComp))
        self._next_record = 0.0
        self._next_progress = 0.0
        self._best_is_recorded = False  # whether it is the last recorded case

        self.start = problem.design()
        self._began = clock_excluding_compilation()
        spared = spared_seconds()
        objective = self.run_model(self.start)
        self.run_seconds = 0.0  # of one run at a new design; it is measured only under a time limit
        if budget.seconds is not None:
            self.run_seconds = clock_excluding_compilation() - self._began + spared_seconds() - spared

        self.farms = find_farms(problem)
        farm_of = {constraint.name: farm for farm in self.farms for constraint in farm.constraints}
        self.other_constraints = [constraint for constraint in problem.constraints if constraint.name not in farm_of]
        self._tolerances: dict[str, Array | float] = {
            constraint.name: _unscaled_tolerance(constraint, tolerance) for constraint in self.other_constraints
        }
        # The start need only be feasible within the case's tolerance. Later designs must keep the geometry exactly.
        self._tolerances |= {name: farm.case.tolerance for name, farm in farm_of.items()}
        self.best_design = self.start
        self.best = self._assess(self.start, objective)
        self._tolerances |= {name: 2 * FEASIBILITY_MARGIN * farm.region.diameter for name, farm in farm_of.items()}

    @property
    def has_cables(self) -> bool:
        """Whether the model routes cables, so that its objective jumps whenever they are routed anew."""
        return bool(self._cables)

    def run_model(self, design: Array, reroute: bool = True) -> float:
        """Run the model and return the scaled objective. A line search passes `reroute=False` to keep it smooth."""
        for cables in self._cables:
            if reroute:
                cables.reroute()
            else:
                cables.hold()
        return self.problem.run(design)

    def evaluate(self, design: Array, reroute: bool = True) -> Evaluation:
        """Run the model at `design`, keep the design if it is the best so far, and return its quality.

        A design whose cables were routed for another design is never kept, since nobody could reproduce its figures.
        """
        try:
            evaluation = self._assess(design, self.run_model(design, reroute))
        except om.AnalysisError:
            evaluation = FAILED
        if evaluation < self.best and (reroute or not self.has_cables):
            self.best_design = design.copy()
            self.best = evaluation
            self._best_is_recorded = False
            if self.records_every_run or (evaluation.feasible and time.perf_counter() >= self._next_record):
                self.record_best()
        elif self.records_every_run and evaluation != FAILED:
            self.problem.record()
            self._best_is_recorded = False
        self.report_progress()
        return evaluation

    def _assess(self, design: Array, objective: float) -> Evaluation:
        """Return the quality of `design`, at which the model was run last."""
        lower, upper = self.problem.bounds
        outside_bounds = np.maximum(lower - design, design - upper) - 1e-9 * np.abs(design)
        violations = [float(np.maximum(outside_bounds, 0).max()), *map(self._violation, self.problem.constraints)]
        if not np.isfinite([*violations, objective]).all():
            return FAILED
        return Evaluation(max(violations), objective)

    def _violation(self, constraint: VariableInfo) -> float:
        """Return a constraint's largest scaled violation at the last run, or 0 if that is within the tolerance."""
        unscaled = constraint.violation(self.problem.value(constraint))
        tolerated = unscaled <= self._tolerances[constraint.name]
        return float(np.where(tolerated, 0, unscaled * np.abs(constraint.scale)).max())

    def other_violation(self) -> float:
        """Return the largest scaled violation among `other_constraints` at the last run."""
        return max(map(self._violation, self.other_constraints), default=0.0)

    def violated_constraints(self) -> list[str]:
        """Return the names of the constraints that the last run violates."""
        return [constraint.name for constraint in self.problem.constraints if self._violation(constraint) != 0]

    def discard_best(self) -> None:
        """Let the next design replace the best. This serves a method with a restriction that the start did not meet."""
        self.best = FAILED

    def repaired(self, design: Array, rng: np.random.Generator | None = None) -> Array:
        """Return a design near `design` that keeps the bounds, the boundary and the spacing, if one is found.

        Turbines move only a little. With `rng`, those for which that is not enough may go anywhere on the site.
        """
        design = np.clip(design, *self.problem.bounds)
        for farm in self.farms:
            if not farm.has_boundary_constraint:
                continue
            layout, feasible = local_repair(farm.region, farm.layout(design))
            if not feasible and rng is not None:
                with suppress(InfeasibleError):
                    layout = repair(farm.case.buildable, farm.region, layout, rng)
            design = farm.with_layout(design, layout)
        return design

    def record_best(self) -> None:
        """Record the best design, at which the model must have been run last."""
        began = time.perf_counter()
        self._call_back(recorded=True)
        self.problem.record()
        self._best_is_recorded = True
        recording_seconds = time.perf_counter() - began
        run_seconds = clock_excluding_compilation() - self._began
        self._next_record = began + max(recording_seconds / _RECORDING_TIME_FRACTION, _RECORDING_INTERVAL * run_seconds)

    def report_progress(self) -> None:
        """Call the user's callback, unless it was called very recently."""
        if self._callback is not None and time.perf_counter() >= self._next_progress:
            self._call_back()

    def _call_back(self, recorded: bool = False) -> None:
        if self._callback is None:
            return
        self._next_progress = time.perf_counter() + _PROGRESS_INTERVAL
        if not self.best.feasible:
            self._callback(Progress(self.budget.used))
            return
        objective = self.best.objective / float(self.problem.objective.scale[0])
        layout = self.farms[0].layout(self.best_design) if len(self.farms) == 1 else None
        design = self.problem.named_design(self.best_design)
        self._callback(Progress(self.budget.used, objective, layout, design, recorded))

    def finish(self) -> None:
        """Leave the model at the best design, and make that the last recorded case."""
        self.run_model(self.best_design)
        if not self._best_is_recorded:
            self.record_best()
        self._call_back()


def _unscaled_tolerance(constraint: VariableInfo, tolerance: float) -> Array:
    """An equality has no safe side to aim for, so its tolerance is relative where its scaled value is above 1."""
    equality_size = np.abs(np.where(constraint.lower == constraint.upper, constraint.lower, 0))
    return tolerance * np.maximum(1 / np.abs(constraint.scale), equality_size)
