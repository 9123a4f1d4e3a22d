"""The end of `optimize`: evaluate the best start, and write the run's results."""

import itertools
import json
import logging
import shlex
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InfeasibleError
from mdao_farm.formats.base.csv_writer import write_table
from mdao_farm.geometry.regular_grid import PARAMETERS
from mdao_farm.plant.case import Case
from mdao_farm.plant.rules.violations import first_messages
from mdao_farm.recording.report.data import objective_quantity
from mdao_farm.run.checkpoint import Checkpoint, best_checkpoint
from mdao_farm.run.folder import RunFolder
from mdao_farm.run.job import Job, TimeLimit
from mdao_farm.run.reporting import read_start, report_data, write_outputs
from mdao_farm.run.result import RunResult
from mdao_farm.run.stages.outcome import FirstStage
from mdao_farm.run.stages.regular import optimize_free_layout
from mdao_farm.run.stages.turbine_types import case_with_choice
from mdao_farm.run.time_plan import TimePlan
from mdao_farm.runtime.interrupt import interrupted
from mdao_farm.runtime.warning_log import record_warnings, unrecorded_warnings
from mdao_farm.search.objective import FINANCIAL_OBJECTIVES
from mdao_farm.search.regular_search import feasible_rows
from mdao_farm.study.count_search import TriedCount, with_count
from mdao_farm.study.design import Design
from mdao_farm.study.evaluation import evaluate, evaluate_once, turbine_rows
from mdao_farm.study.multi_start import MultiStart, Outcome
from mdao_farm.study.refinement import score_refined

log = logging.getLogger(__name__)

_OUTCOME_KEYS = ("seed", "feasible", "objective", "seconds", "error")
_BRIEF_CABLES = (
    "The time limit left no time to search for the cheapest cables, so they are the first without a fault."
    " `mdao-farm evaluate` and a longer limit make that search."
)
_ROUNDING = 1e-9  # relative, between two evaluations of one layout


def finish(
    job: Job,
    stage: FirstStage,
    folder: RunFolder,
    starts: MultiStart,
    plan: TimePlan,
    cuts: list[str],
    warnings: list[str],
) -> RunResult:
    """Write the results, and return them.

    `job` is what the user asked for. `cuts` and `warnings` are the lists of the `collected_cuts` and the
    `collected_warnings` within which this is called.
    """
    time_limit = plan.time_limit()
    best_index = [outcome.seed for outcome in starts.outcomes].index(starts.best.seed)
    best = _best_design(job, stage.jobs[best_index % len(stage.jobs)], folder, starts)
    case = job.case if best.types is None else case_with_choice(job, best.layout, best.types)
    case = case if best.substations is None else replace(case, substations=best.substations)
    if stage.conclude is not None:
        case, best = stage.conclude(case, best)
    final = evaluate_once(case, best.layout)
    if not final["feasible"] and (job.varies_positions or job.varies_types):  # yaw neither causes nor cures a breach
        raise InfeasibleError(" ".join(["no feasible layout was found.", *first_messages(final["violations"], 3)]))
    initial_case, start_layout = read_start(folder, job.case, job.varies_types, best.layout)
    with unrecorded_warnings():
        initial = evaluate_once(initial_case, start_layout)
    own_warnings = [text for text in initial.pop("warnings") if text not in final["warnings"]]
    record_warnings(f"In the initial layout: {text}" for text in own_warnings)
    details: dict[str, Any] = {}
    if job.regular:
        count = len(best.layout)
        start_is_better = (
            len(start_layout) == count and initial["feasible"] and _score(job, initial) > _score(job, final)
        )
        start_rows = feasible_rows(_counted(job.case, count), start_layout) if start_is_better else None
        if start_rows is not None:  # the grids of a RANS case are ranked by an engineering model, which may err
            at_start = evaluate(job.case, start_rows.layout())
            if _score(job, at_start) > _score(job, final):
                best = Checkpoint.of_start(start_rows)
                case = job.case
                final = at_start
        free_start = start_layout if start_is_better else best.layout
        details["rows"] = _rows_entry(replace(job, case=_counted(case, count)), best, free_start, folder, time_limit)
    if stage.write_study is not None:
        design = Design(best.layout, case.substations if job.move_substations else None)
        details |= stage.write_study(folder, case, design, final)
    if stage.counts_tried:
        details["counts_tried"] = [count._asdict() for count in _counts_tried(job, stage, starts, final)]
    if job.regular or job.case.turbines is None or job.varies_types:
        details["first_stage_finished"] = stage.is_finished
    if case.wake.is_rans and interrupted.is_set():
        log.warning("The result was not scored on a finer grid, since the run was interrupted. --resume does that.")
    elif case.wake.is_rans and (refinement := score_refined(case, (start_layout, best.layout), (initial, final))):
        details["refinement"] = refinement
    result = final | details
    result |= job.settings() | {
        "initial": initial,
        "version": version("mdao-farm"),
        "repeat": _repeat_command(job),
        "seconds": time_limit.elapsed(),
        "interrupted": interrupted.is_set(),
        "cut_short": list(cuts),
        "best_start": best_index + 1,
        "starts": [_start_summary(outcome) for outcome in starts.outcomes],
    }
    if len(starts.outcomes) > 1:
        folder.copy_best_recording(result["best_start"])
    layouts = (start_layout, best.layout)
    has_time_for = plan.has_time_for if plan.leaves_out_slow_steps else None
    data = report_data(folder, case, layouts, (initial, final), result, True, initial_case, has_time_for)
    if plan.routes_briefly and "cable_gap_percent" not in final:
        data = data._replace(left_out=(*data.left_out, _BRIEF_CABLES))
    if data.left_out:
        result["left_out"] = list(data.left_out)
    record_warnings([*final["warnings"], *cuts])
    return write_outputs(folder, data, result, warnings)


def _counted(case: Case, count: int) -> Case:
    return with_count(case, count) if case.turbines is None else case


def _score(job: Job, figures: dict[str, Any]) -> float:
    """Return the job's objective from a result of `evaluate`, signed so that higher is better."""
    quantity = objective_quantity(job.objective or "aep", figures)
    return figures[quantity.key] if quantity.is_maximized else -figures[quantity.key]


def _rows_entry(
    job: Job, best: Checkpoint, free_start: Array, folder: RunFolder, time_limit: TimeLimit
) -> dict[str, Any]:
    """Search for the free layout and write it, if there is time. Return `rows` of result.json."""
    free = None
    free_layout = optimize_free_layout(job, free_start, time_limit.remaining())
    if free_layout is not None:
        free = evaluate(job.case, free_layout)
        del free["warnings"]  # the run has one list of them
        folder.write(
            folder.path / "free-layout.csv", partial(write_table, rows=turbine_rows(job.case, free_layout, free))
        )
    return {
        "parameters": dict(zip(PARAMETERS, np.array(best.parameters).tolist())),
        "cells": np.array(best.cells).tolist(),
        "free": free,
    }


def _counts_tried(job: Job, stage: FirstStage, starts: MultiStart, final: dict[str, Any]) -> list[TriedCount]:
    """Return the counts of the first stage, with the objective that the driver reached where it improved one."""
    sign = -1 if job.objective == "lcoe" else 1
    counts = {count.turbines: count for count in stage.counts_tried}
    for start, outcome in zip(itertools.cycle(stage.jobs), starts.outcomes):
        if outcome.feasible and outcome.objective is not None:
            earlier = counts[start.case.count]
            objective = outcome.objective / 1e6 if job.objective == "aep" else outcome.objective  # from Wh to MWh
            if sign * (objective - earlier.objective) > _ROUNDING * abs(earlier.objective):
                counts[earlier.turbines] = TriedCount(earlier.turbines, objective, "optimized")
    if job.objective in FINANCIAL_OBJECTIVES and final["turbines"] in counts:  # the result's cables are routed anew
        counts[final["turbines"]] = counts[final["turbines"]]._replace(objective=final[job.objective])
    return list(counts.values())


def _best_design(job: Job, best_job: Job, folder: RunFolder, starts: MultiStart) -> Checkpoint:
    """Return the design of the best start, or the one that the run was resumed from if that is better."""
    first = (
        Checkpoint.of_start(best_job.start) if job.regular else Checkpoint(None, np.empty(0)).with_types_of(best_job)
    )
    best = first.updated(best_job, starts.best.design, starts.best.objective or 0.0)
    if job.resumes and job.case.slots is None:
        saved = best_checkpoint(folder)
        assert best.score is not None
        if saved is not None and saved.score is not None and saved.score < best.score:
            return saved
    return best


def _start_summary(outcome: Outcome) -> dict[str, Any]:
    summary = {key: getattr(outcome, key) for key in _OUTCOME_KEYS}
    if outcome.traceback is not None:
        summary["traceback"] = outcome.traceback
    return summary


def _repeat_command(job: Job) -> str:
    """Return the command that repeats the run, up to its first resume, from within its folder."""
    words: list[object] = ["mdao-farm", "optimize", "case.yaml"]
    words += ["--driver", job.driver, "--objective", job.objective, "--seed", job.seed]
    for key, value in job.options.items():
        text = json.dumps(value).strip('"')
        words += ["--option", f"{key}={text}"]
    for flag, value in {"--start": job.start_name, "--time-limit": job.time_limit, "--starts": job.starts}.items():
        if value is not None:
            words += [flag, value]
    if job.vary != ("positions",):
        words += ["--vary", ",".join(job.vary)]
    if job.count_range is not None:
        words += ["--turbines", "{}:{}".format(*job.count_range)]
    if job.pareto is not None:
        words += ["--pareto", ",".join(job.pareto), *(["--points", job.points] if job.points else [])]
    if job.regular:
        words.append("--regular")
    if job.move_substations:
        words.append("--move-substations")
    for file in job.plugins:
        words += ["--plugin", f"plugins/{file.name}"]
    return shlex.join(map(str, words))
