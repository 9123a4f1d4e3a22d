"""Divide a command's time limit between the search and the results, which for a large farm take much of it."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from mdao_farm._typing import Array
from mdao_farm.cables.design_basis import brief_routing, cable_design_basis
from mdao_farm.drivers.large_farm import RESERVED_RUNS
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.sweep.solver import BLOCKAGE_COST
from mdao_farm.plant.case import Case
from mdao_farm.plant.environment.requirements import lack_for_flicker
from mdao_farm.plant.fleet import MAX_TURBINES
from mdao_farm.run.job import TimeLimit
from mdao_farm.run.reporting import FLOW_MAP_SECONDS
from mdao_farm.runtime.clock import clock_excluding_compilation
from mdao_farm.runtime.reuse import reusing_results
from mdao_farm.runtime.warning_log import unrecorded_warnings
from mdao_farm.search.solve_time import even_layout, is_large, modelled_seconds, solve_seconds
from mdao_farm.study.cable_results import quick_routing_seconds, routing_seconds
from mdao_farm.study.evaluation import evaluate_once

log = logging.getLogger(__name__)

_USUAL_SPACING = 7  # diameters, from which a free number of turbines is guessed
_FULL_MAP_AT = 400  # turbines, from which on the map of the wakes takes all of FLOW_MAP_SECONDS
_LONG_EVALUATION = 0.5  # s; with a shorter one, loading is what fills a limit
_MAX_SHARE_OF_SMALL_STEPS = 0.3  # of the limit
_MAX_SHARE_OF_CABLES = 0.3  # of the limit, and a second more
_MAX_SHARE_OF_CHECKS = 0.1  # of the limit


@dataclass(frozen=True)
class TimePlan:
    """What the steps of a run other than its search are expected to take, in seconds.

    A run of the model is one solve of the flow and one quick routing of the cables. An evaluation, as for result.json,
    begins with that.
    """

    case: Case
    count: int
    limit: float | None
    start_time: float  # by `clock_excluding_compilation`
    is_large: bool = False  # whether results are reused, and parts of the report give way to the limit
    routes_briefly: bool = False
    solve: float = 0.0
    model_run: float = 0.0
    rest_of_evaluation: float = 0.0
    start_is_evaluated: bool = False

    @classmethod
    def of(cls, case: Case, count: int | None, limit: float | None, start_time: float) -> "TimePlan":
        """Return the plan for a case, from estimates that take a fraction of a second to make."""
        count = count or _guessed_count(case)
        flow = farm_flow(case)
        solve = modelled_seconds(flow, count)
        large = not case.wake.is_rans and is_large(flow, count)
        if limit is None:
            return cls(case, count, None, start_time, large)
        if large:
            solve = solve_seconds(flow, _any_layout(case, count))
        routing = routing_seconds(case, count)
        routes_briefly = not case.wake.is_rans and 2 * routing > _MAX_SHARE_OF_CABLES * limit + 1
        model_run = solve + quick_routing_seconds(case, count)
        rest = _further_solves(case) * solve + (0.0 if routes_briefly else routing)
        return cls(case, count, limit, start_time, large, routes_briefly, solve, model_run, rest)

    @contextmanager
    def followed(self) -> Iterator[None]:
        """Within the block, a large farm's results are reused, and cables are routed briefly if the plan says so."""
        with (
            reusing_results() if self.is_large else nullcontext(),
            brief_routing() if self.routes_briefly else nullcontext(),
        ):
            yield

    def after_evaluating(self, start_case: Case, start: Array) -> "TimePlan":
        """Evaluate the initial layout, whose figures the result needs anyway, and return the plan with its times."""
        began = clock_excluding_compilation()
        farm_flow(start_case).power(start)
        solved = clock_excluding_compilation()
        if start_case.substations is not None:
            cable_design_basis(start_case).route(start, start_case.substations)
        routed = clock_excluding_compilation()
        with unrecorded_warnings():
            evaluate_once(start_case, start)
        rest = clock_excluding_compilation() - routed
        return replace(
            self, solve=solved - began, model_run=routed - began, rest_of_evaluation=rest, start_is_evaluated=True
        )

    @property
    def writing(self) -> float:
        """The time to write the files and the report, and to exit."""
        has_flicker_map = self.case.receptors and not lack_for_flicker(self.case)
        curtailment_by_turbine = 0.0 if self.case.grid_limit is None else 3 * self.solve
        return 0.4 + self.count / 4000 + (1.0 if has_flicker_map else 0.0) + curtailment_by_turbine

    def time_limit(self) -> TimeLimit:
        """Return the limit, with the time that the search must leave."""
        if self.limit is None:
            return TimeLimit(None, self.start_time, 0.0)
        directions = len(farm_flow(self.case).gross_power_per_turbine)
        checks = 2 * self.solve * (1 + (360 / directions if directions < 360 else 0))
        reserved = self.writing + self.rest_of_evaluation
        if not self.start_is_evaluated:
            reserved += self.model_run + self.rest_of_evaluation
        if self.is_large:
            extras = FLOW_MAP_SECONDS + (checks if checks <= _MAX_SHARE_OF_CHECKS * self.limit else 0.0)
            return TimeLimit(self.limit, self.start_time, reserved + min(extras, _MAX_SHARE_OF_CHECKS * self.limit))
        reserved += checks + self.model_run + FLOW_MAP_SECONDS * self.count / _FULL_MAP_AT
        if self.case.wake.is_rans:
            from mdao_farm.flow.rans.refinement import refinement_seconds  # it is slow to import

            reserved += refinement_seconds(self.case)
        return TimeLimit(self.limit, self.start_time, min(reserved, _MAX_SHARE_OF_SMALL_STEPS * self.limit))

    @property
    def leaves_out_slow_steps(self) -> bool:
        """Whether the report does without the steps for which `has_time_for` is false."""
        return self.is_large and self.limit is not None

    def has_time_for(self, seconds: float) -> bool:
        """Return whether a step that the results can do without fits before the files must be written."""
        return self.limit is None or self._elapsed() + seconds + self.writing <= 1.03 * self.limit + 0.5

    def warn_if_too_short(self) -> None:
        """Log a warning if evaluations alone fill the limit: those of the start and of the result."""
        evaluation = self.model_run + self.rest_of_evaluation
        without_search = self._elapsed() + evaluation + self.writing
        with_search = without_search + (RESERVED_RUNS - 1) * self.model_run + evaluation + FLOW_MAP_SECONDS
        if self.limit is not None and self.is_large and evaluation > _LONG_EVALUATION and with_search > self.limit:
            log.warning(
                "One evaluation of these %s turbines takes about %s s, so the time limit of %g s leaves no time to"
                " search. The run takes about %s s to evaluate its start. A search needs a limit of %s s or more.",
                f"{self.count:,}",
                _rounded(evaluation),
                self.limit,
                _rounded(without_search),
                _rounded(1.5 * with_search),
            )

    def _elapsed(self) -> float:
        return clock_excluding_compilation() - self.start_time


def _guessed_count(case: Case) -> int:
    if case.layout is not None:
        return len(case.layout)
    count = case.site.permitted.area / (_USUAL_SPACING * case.turbine.diameter) ** 2
    if case.max_capacity:  # without it, the turbine need not have a rated power
        count = min(count, case.max_capacity / case.turbine.rated_power)
    return math.ceil(min(count, MAX_TURBINES))


def _any_layout(case: Case, count: int) -> Array:
    """Return a layout that is about as dense as the run's."""
    if case.layout is not None and (len(case.layout) == count or case.site.implied):
        return case.layout
    return even_layout(case.site, count)


def _further_solves(case: Case) -> float:
    """Return the work that `evaluate` adds to the first solve of the flow, in such solves."""
    without_blockage = 1 / BLOCKAGE_COST if case.wake.blockage else 1.0
    solves = without_blockage * (bool(case.wake.blockage) + bool(case.neighbours))
    return solves + 2 * (case.uncertainty is not None) + 2 * (case.grid_limit is not None)


def _rounded(seconds: float) -> str:
    """Return the time with two significant digits."""
    return f"{round(seconds, 1 - math.floor(math.log10(max(seconds, 0.01)))):,g}"
