"""The base classes of our drivers."""

import inspect
import logging
import math
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from mdao_farm import openmdao_api as om
from mdao_farm.components.wake import WakeComp
from mdao_farm.drivers.coupling.incumbent import IncumbentTracker
from mdao_farm.drivers.coupling.missing_derivatives import check_derivatives
from mdao_farm.drivers.coupling.problem_adapter import ProblemAdapter
from mdao_farm.drivers.coupling.search_forms import SearchForms
from mdao_farm.drivers.restoration import restored
from mdao_farm.drivers.scoring import Scorer
from mdao_farm.errors import InputError
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.openmdao_internals import DriverBase
from mdao_farm.runtime.cut_short import report_cut
from mdao_farm.runtime.interrupt import interrupted, stop_on_interrupt
from mdao_farm.search.budget import Budget

log = logging.getLogger(__name__)

NUMBER = (int, float)

_MIN_FRACTION_OF_USUAL_MOVES = 0.01  # a search that had time for fewer moves counts as cut short
_SLOW_RUN = 0.5  # s, of the model
_RUNS_AFTER_A_SLOW_GRADIENT_STEP = 5  # a gradient takes the time of two runs, and a line search may need two
_NEARLY_ALL = 0.8  # of a time limit; a search that fills its time may still end a little early

_COMMON_OPTIONS = """

Other Parameters
----------------
seed : int, default 0
    The seed of all random choices. Without a time limit, the same seed gives the same result.
time_limit : float, optional
    The longest that the run may take, in seconds. Time spent on compilation does not count.
callback : callable, optional
    Called with one argument, about ten times a second and whenever a design is recorded. The argument has the
    attributes `used` (the fraction of the budget that is spent) and, for the best feasible design so far,
    `objective` (unscaled), `layout` (shape (turbines, 2), in metres) and `design` (the design variables by name).
    Those three are None until a design is feasible, and `layout` also unless one farm's positions are design
    variables.
constraint_tolerance : float, default 1e-6
    How far a constraint of your own may be violated, after your scaling. For an equality whose scaled value is
    above 1, the tolerance is relative.
record_every_iteration : bool, default False
    Pass every run of the model to the driver's recorders, including designs that are worse or infeasible. By default
    they get the start, a selection of the improvements, and the result. The last case is the result either way.

Notes
-----
Give options as keywords, or set them in `driver.options`. An infeasible start is repaired. The run leaves the model
at the best feasible design, also after Ctrl-C, and `run_driver().success` is False only if no design was feasible.
A warning is logged if the time limit or Ctrl-C left the search unfinished. `run_driver` raises InputError for a
problem that the method cannot solve.
"""

_DriverClass = TypeVar("_DriverClass", bound=type)


def document_common_options(driver_class: _DriverClass) -> _DriverClass:
    """Append the options that all drivers share to a driver's docstring, so that `help()` shows every option."""
    driver_class.__doc__ = inspect.cleandoc(driver_class.__doc__ or "") + _COMMON_OPTIONS
    return driver_class


class LayoutDriver(DriverBase):
    """A driver that repairs an infeasible start, can be stopped at any time, and ends at its best feasible design.

    A subclass implements `_search`, and passes each candidate design to the tracker's `evaluate`.
    """

    _uses_gradients = False

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in ("optimization", "inequality_constraints", "equality_constraints", "two_sided_constraints"):
            self.supports[feature] = True
        self.supports["gradients"] = self._uses_gradients
        self.supports["integer_design_vars"] = False
        self.supports["distributed_design_vars"] = False
        self._was_interrupted = False
        self._usual_moves: float | None = None  # the default budget, of a method that searches for as long as it may

    def _define_options(self) -> None:
        self.options["invalid_desvar_behavior"] = "ignore"  # a start outside the bounds is repaired
        declare = self.options.declare
        declare("seed", default=0, types=(int, np.integer), lower=0, desc="The seed of all random choices.")
        declare("time_limit", default=None, types=NUMBER, lower=0, desc="In seconds, not counting compilation.")
        declare(
            "callback",
            default=None,
            recordable=False,
            desc="Called about ten times a second with a record of `used`, `objective`, `layout` and `design`.",
        )
        declare(
            "record_every_iteration",
            default=False,
            types=bool,
            desc="Record every run of the model, and not only the start, some improvements and the result.",
        )
        declare(
            "constraint_tolerance",
            default=1e-6,
            types=NUMBER,
            lower=0,
            desc="The allowed violation of a scaled constraint. It is relative for an equality above 1.",
        )

    def get_exit_status(self) -> str:
        """Return how the last run ended.

        Returns
        -------
        str
            "INTERRUPTED" after Ctrl-C. Otherwise "SUCCESS" if a feasible design was found, and "FAIL" if none was.
        """
        return "INTERRUPTED" if self._was_interrupted else super().get_exit_status()

    def run(self) -> bool:
        """Optimize the problem. Call `Problem.run_driver`, which calls this method.

        Returns
        -------
        bool
            True if no feasible design was found. OpenMDAO expects a flag of failure here.

        Raises
        ------
        InputError
            If the method cannot solve a problem of this form, if its options contradict each other, or if it
            needs gradients and the objective or a constraint has no derivative.
        """
        import scipy.optimize  # noqa: F401 - threadpool_limits can limit SciPy's BLAS only once it is loaded

        self.result.reset()
        budget = Budget(self.options["time_limit"])
        rng = np.random.default_rng(self.options["seed"])
        # BLAS threads would compete with the kernels' threads, and make results depend on the number of cores.
        with stop_on_interrupt(), threadpool_limits(1, user_api="blas"):
            tracker = IncumbentTracker(
                ProblemAdapter(self),
                budget,
                self.options["constraint_tolerance"],
                self.options["callback"],
                self.options["record_every_iteration"],
            )
            self._check_problem(tracker)
            if budget.seconds is not None:
                budget.seconds = max(budget.seconds - self._reserved_runs(tracker) * tracker.run_seconds, 0.0)
            if self._uses_gradients:
                if not (tracker.run_seconds > _SLOW_RUN and budget.exhausted):  # the check runs the model too
                    check_derivatives(tracker)
                _warn_of_discontinuous_wakes(tracker.problem.model)
            tracker.record_best()
            self._forms = SearchForms(tracker)
            if not tracker.best.feasible:
                tracker.start = tracker.repaired(tracker.start, rng)
                tracker.evaluate(tracker.start)
            if not self._uses_gradients:
                self._restore_start(tracker, rng)
            had_time = not budget.exhausted
            self._search(tracker, rng)
            # A gradient method seeks feasibility itself, but can be stuck between two constraints.
            if self._uses_gradients and self._restore_start(tracker, rng):
                budget.spent = 0.0
                self._search(tracker, rng)
            self._report_if_cut_short(tracker, had_time)
            tracker.finish()
            if not tracker.best.feasible:
                self._warn_of_infeasibility(tracker)
            self._was_interrupted = interrupted.is_set()
        return not tracker.best.feasible

    def _reserved_runs(self, tracker: IncumbentTracker) -> float:
        """Return the time to set aside, in runs of the model, for the step under way at the limit and the last run."""
        return _RUNS_AFTER_A_SLOW_GRADIENT_STEP if self._uses_gradients and tracker.run_seconds > _SLOW_RUN else 2

    def _report_if_cut_short(self, tracker: IncumbentTracker, had_time: bool) -> None:
        """Report a search that was skipped or left unfinished. One that is meant to fill its time limit is neither."""
        budget = tracker.budget
        if budget.seconds is None and not interrupted.is_set():
            return
        if not had_time and np.array_equal(tracker.best_design, tracker.start):
            report_cut("before the search began, so it ends at its start")
        elif self._usual_moves is None or math.isfinite(budget.evaluations) or interrupted.is_set():
            if budget.exhausted and budget.spent < budget.evaluations:
                report_cut("before the search had finished")
        elif budget.used > _NEARLY_ALL and budget.spent < _MIN_FRACTION_OF_USUAL_MOVES * self._usual_moves:
            report_cut(f"before the search had made {_MIN_FRACTION_OF_USUAL_MOVES:.0%} of its usual number of moves")

    def _restore_start(self, tracker: IncumbentTracker, rng: np.random.Generator) -> bool:
        """If no design is feasible yet, seek one under the user's constraints. Return whether that gave a new start."""
        if tracker.best.feasible or not tracker.other_constraints or not tracker.farms or interrupted.is_set():
            return False
        if not all(farm.has_boundary_constraint for farm in tracker.farms):
            return False
        design = tracker.best_design if self._uses_gradients else tracker.start
        tracker.start = restored(tracker, self._forms.farms_at(design), design, rng)
        return tracker.best.feasible

    def _warn_of_infeasibility(self, tracker: IncumbentTracker) -> None:
        violated = " and ".join(tracker.violated_constraints()) or "the bounds"
        out_of_time = tracker.budget.seconds is not None and tracker.budget.exhausted
        when = " in the time that it had" if out_of_time else ""
        log.warning("%s found no feasible design%s; the nearest breaks %s.", type(self).__name__, when, violated)

    def _check_problem(self, tracker: IncumbentTracker) -> None:
        """Raise InputError for a problem that the method cannot solve."""

    def _search(self, tracker: IncumbentTracker, rng: np.random.Generator) -> None:
        """Search from `tracker.start` until the method converges or `tracker.budget` is exhausted."""
        raise NotImplementedError


class PositionDriver(LayoutDriver):
    """A driver that places turbines itself. It needs a farm's positions as design variables, and its boundary."""

    _takes_other_variables = False

    def _define_move_budget(self) -> None:
        self.options.declare(
            "evaluations",
            default=None,
            types=NUMBER,
            lower=0,
            desc="The budget, in moves of one turbine. Without it or a time limit, the budget grows with the problem.",
        )

    def _set_move_budget(self, budget: Budget, default: float) -> None:
        self._usual_moves = default
        if self.options["evaluations"] is not None:
            budget.evaluations = self.options["evaluations"]
        elif budget.seconds is None:
            budget.evaluations = default

    def _check_problem(self, tracker: IncumbentTracker) -> None:
        name = type(self).__name__
        problem = tracker.problem
        advice = "LbfgsDriver and SlsqpDriver take any problem"
        if not tracker.farms:
            raise InputError(
                f"{name} moves turbines, so x_turbines and y_turbines of a FarmGroup must be design variables"
                f" themselves, not computed from {', '.join(variable.name for variable in problem.variables)}; {advice}"
            )
        if not self._takes_other_variables:
            if len(tracker.farms) > 1:
                raise InputError(f"{name} moves the turbines of one farm, and {len(tracker.farms)} are free; {advice}")
            positions = tracker.farms[0].design_indices
            others = [
                variable.name
                for variable, entries in zip(problem.variables, problem.slices)
                if entries.start not in positions
            ]
            if others:
                raise InputError(f"{name} moves turbines only, and cannot vary {', '.join(others)}; {advice}")
        if not all(farm.has_boundary_constraint for farm in tracker.farms):
            raise InputError(
                f"{name} keeps turbines on the site, so the problem must constrain all of boundary_margin"
                f" with one lower bound and no upper; {advice}"
            )
        if not all(len(farm.region.movable) for farm in tracker.farms):
            raise InputError(f"{name} has nothing to move: the bounds fix every turbine")


class HeuristicDriver(PositionDriver):
    """A published heuristic that needs only a score for each layout.

    A subclass implements `_optimize`, and passes each layout that is its best so far to the scorer's `submit`.
    """

    def _search(self, tracker: IncumbentTracker, rng: np.random.Generator) -> None:
        if not tracker.budget.exhausted:
            scorer = Scorer(tracker, *self._forms.farms_at(tracker.start))
            self._optimize(scorer, rng)
            scorer.flush()

    def _optimize(self, scorer: Scorer, rng: np.random.Generator) -> None:
        """Maximize the score, starting from `scorer.start_layout()`."""
        raise NotImplementedError


def _warn_of_discontinuous_wakes(model: om.Group) -> None:
    for wake in model.system_iter(recurse=True, typ=WakeComp):
        if not farm_flow(wake.case).smooth:
            log.warning("A gradient cannot see the edge of a %s wake, so expect little gain.", wake.case.wake.deficit)
