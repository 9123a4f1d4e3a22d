"""Carry out one `mdao-farm optimize`: prepare the run folder, run the starts, and write the results."""

import itertools
import logging
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.constraints.capacity import refuse_unavoidable_excess
from mdao_farm.environment.receptor_limit import refuse_unavoidable_breaches
from mdao_farm.errors import InfeasibleError, InputError
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.formats.base.csv_writer import write_table
from mdao_farm.openmdao_internals import SerialRecorder
from mdao_farm.plant.case import Case
from mdao_farm.plant.rules.feasibility import feasibility, substation_violations, violations
from mdao_farm.plant.rules.violations import first_messages
from mdao_farm.problem import OBJECTIVES, check_substations_may_move, chosen_objective
from mdao_farm.run.checkpoint import Checkpoint, CheckpointWriter, best_checkpoint
from mdao_farm.run.finish import finish
from mdao_farm.run.folder import RunFolder
from mdao_farm.run.job import Job
from mdao_farm.run.rehearsal import Rehearsal
from mdao_farm.run.reporting import read_start
from mdao_farm.run.result import RunResult
from mdao_farm.run.resume import earlier_warnings, inherited_settings, prepare_resume
from mdao_farm.run.stages.count_range import checked_range_job
from mdao_farm.run.stages.first_stage import (
    SHORTLIST_LENGTH,
    refines_count,
    run_first_stage,
    was_left_unfinished,
)
from mdao_farm.run.stages.outcome import FirstStage
from mdao_farm.run.stages.pareto import checked_pareto_job, trace_front
from mdao_farm.run.stages.regular import checked_regular_job
from mdao_farm.run.stages.steering import LAYOUT_SHARE, SteeringStage, checked_steering_job, kept_positions
from mdao_farm.run.stages.turbine_types import check_type_job
from mdao_farm.run.time_plan import TimePlan
from mdao_farm.run.workers import Plugins, executor_for
from mdao_farm.runtime.clock import clock_excluding_compilation
from mdao_farm.runtime.cut_short import collected_cuts, report_cut, report_cuts
from mdao_farm.runtime.executor import executor
from mdao_farm.runtime.interrupt import stop_on_interrupt
from mdao_farm.runtime.mpi_launcher import world
from mdao_farm.runtime.warning_log import collected_warnings, record_warnings
from mdao_farm.search.objective import FINANCIAL_OBJECTIVES
from mdao_farm.study.evaluation import position_rows
from mdao_farm.study.multi_start import Outcome, ProgressCallback, run_starts, start_seeds
from mdao_farm.study.type_choice import without_unused_types

log = logging.getLogger(__name__)

_RECORDED_VARIABLES = ["AEP_farm", "wake_loss", "x_turbines", "y_turbines"]  # beside design variables and responses


def carry_out(
    case: Case,
    flags: dict[str, Any],
    out: Path | None,
    case_file: Path,
    resume: bool,
    start_time: float,
    callback: ProgressCallback | None,
    warnings: list[str],
) -> RunResult | None:
    """Return the result of the run. Under MPI it is None except on rank 0.

    `flags` are the fields of a Job that the user has given. `start_time` is by `clock_excluding_compilation`.
    `warnings` is the list of the `collected_warnings` within which the case was read and this is called.
    """
    on_leader = executor(1).share  # under MPI, rank 0 alone touches the folder and shares what it finds
    folder = on_leader(lambda: RunFolder.choose(out, case_file, resume))
    folder_existed = on_leader(folder.path.exists)
    is_resumed = resume and on_leader(folder.case.exists)
    if is_resumed:
        job = _checked(Job(**on_leader(lambda: inherited_settings(folder, case, flags))))
    else:
        job = _checked(Job(case, **flags))
    record_warnings(
        farm_flow(_as_modelled(job)).warnings
    )  # raises any error in the flow model before a file is written
    if not is_resumed:
        if resume:
            log.info("There is no run in %s to resume, so a new one starts.", folder.path)
        on_leader(lambda: folder.create(case))
    else:
        record_warnings(on_leader(lambda: earlier_warnings(folder)))
    leads = executor(1).leads

    def store_warnings() -> None:
        """Keep run.json up to date, so that the warnings of a run that is killed are there for its resume."""
        with suppress(InputError):
            folder.update_settings(job.settings() | {"warnings": warnings})

    try:
        on_leader(lambda: folder.write_settings(job.settings() | {"warnings": warnings}, job.plugins))
        with collected_warnings(store_warnings if leads else None):
            is_stage_unfinished = is_resumed and on_leader(lambda: was_left_unfinished(folder.read_metadata()))
            resumed_job = on_leader(lambda: prepare_resume(job, folder)) if is_resumed else None
            rehearsal = Rehearsal(job, _as_modelled(job))
            with stop_on_interrupt():
                with rehearsal.ahead():
                    result = _run(
                        job, resumed_job, is_stage_unfinished, folder, start_time, callback, warnings, rehearsal
                    )
                if result is not None:
                    rehearsal.make_up_for(bool(result.figures["cut_short"]), clock_excluding_compilation() - start_time)
            return result
    except Exception as error:
        concerns_a_file = isinstance(error, OSError) or getattr(error, "file", None) is not None
        if not is_resumed and not concerns_a_file:
            on_leader(lambda: _discard_if_without_result(folder, remove_folder=not folder_existed))
        raise


def _checked(job: Job) -> Job:
    job = replace(job, objective=chosen_objective(job.case, job.objective or _objective_of_study(job)))
    job = checked_steering_job(job)
    if job.vary == ("yaw",):
        return job
    if job.varies_positions:
        job.case.require_site()
    if job.move_substations and job.varies_positions:
        check_substations_may_move(job.case, job.objective)
    if job.pareto is not None:
        job = checked_pareto_job(job)
    elif job.points is not None:
        raise InputError("--points is the number of searches for --pareto, and needs that")
    if job.count_range is not None:
        job = checked_range_job(job)
    if job.case.rows is not None and not job.regular:
        log.warning("The case's `rows` are not used: only --regular keeps to them.")
    if job.varies_types:
        check_type_job(job)
    if job.regular:
        job = checked_regular_job(job)
    if not job.move_substations and (breaches := first_messages(substation_violations(job.case), 3)):
        advice = "Move it in the case, or use --move-substations with the objective lcoe or npv."
        raise InfeasibleError(" ".join(["no layout is feasible with these substations.", *breaches, advice]))
    refuse_unavoidable_breaches(job.case)
    refuse_unavoidable_excess(job.case, job.varies_types)
    if job.make_driver().supports["gradients"] and isinstance(job.start, np.ndarray) and (job.starts or 1) > 1:
        log.warning(
            "Every start begins at the same layout, so %s gives the same result for each. Name a method with --start.",
            job.driver,
        )
    if job.case.slots is not None and job.case.turbines is not None and job.driver != "slots":
        log.warning("The case's slots are not used: only --driver slots keeps to them.")
    return job


def _objective_of_study(job: Job) -> str | None:
    """Return the default objective of a front or a range of numbers, where it is not that of any run."""
    if job.pareto is not None:
        choices = FINANCIAL_OBJECTIVES if job.move_substations else OBJECTIVES
        return next((name for name in job.pareto if name in choices), "lcoe" if job.move_substations else None)
    return "lcoe" if job.count_range and job.case.costs and job.case.cost_per_turbine is None else None


def _as_modelled(job: Job) -> Case:
    """Return the job's case. A type that no turbine has yet draws no warning if the run is to choose among them."""
    return without_unused_types(job.case) if job.varies_types else job.case


def _discard_if_without_result(folder: RunFolder, remove_folder: bool) -> None:
    """Delete a run that failed before any driver had evaluated a feasible layout."""
    best = best_checkpoint(folder)
    if best is None or best.score is None:
        folder.discard(remove_folder)


def _run(
    job: Job,
    resumed_job: Job | None,
    is_first_stage_unfinished: bool,
    folder: RunFolder,
    start_time: float,
    callback: ProgressCallback | None,
    warnings: list[str],
    rehearsal: Rehearsal,
) -> RunResult | None:
    has_first_stage = job.regular or job.case.turbines is None or job.varies_types
    if resumed_job is not None:
        has_first_stage = has_first_stage and (is_first_stage_unfinished or job.varies_types) and job.driver != "none"
    has_first_stage = has_first_stage or job.count_range is not None  # a resume improves every number
    count = job.count_range[1] if job.count_range else job.case.turbines
    plan = TimePlan.of(_as_modelled(job), count, job.time_limit, start_time)
    plan.warn_if_too_short()
    if job.vary == ("yaw",):
        return _steer(job, folder, plan, warnings)
    time_limit = plan.time_limit()
    loading_seconds = time_limit.elapsed() + 2 * plan.model_run  # a worker has fewer threads
    seed = job.seed
    if resumed_job is not None:  # it must not repeat the random numbers that the run has used already
        seed = int(np.random.SeedSequence([job.seed, job.resumes]).generate_state(1)[0])
    seeds = start_seeds(seed, job.starts or _default_start_count(has_first_stage and refines_count(job)))
    # With one start its driver reports the progress. With several, progress is the fraction that have ended.
    driver_callback = callback if len(seeds) == 1 else None
    starts_callback = callback if len(seeds) > 1 else None

    with tempfile.TemporaryDirectory() as work_dir, collected_cuts() as cuts, plan.followed():
        stage = FirstStage([resumed_job or job], is_finished=not is_first_stage_unfinished)
        if job.pareto is not None:
            stage = trace_front(job, seed, time_limit, folder, work_dir, callback)
        elif has_first_stage:
            on_leader = executor(1, job.workers).share
            stage = on_leader(lambda: run_first_stage(job, resumed_job, seeds, time_limit, folder, callback))
        elif plan.leaves_out_slow_steps and len(seeds) == 1 and not job.varies_yaw:
            first_job = stage.jobs[0].with_start_layout(seeds[0], is_first=True)
            stage = stage._replace(jobs=[first_job])
            plan = plan.after_evaluating(*read_start(folder, job.case, job.varies_types, first_job.start))
            time_limit = plan.time_limit()
        share = 0.2 if job.regular else 1.0  # --regular leaves time for the free layout
        if job.varies_yaw:
            stage, share = SteeringStage(job, folder, time_limit).added_to(stage), LAYOUT_SHARE
        build = _StartBuilder(
            Plugins(job.plugins), stage.jobs, folder, seeds, work_dir, driver_callback, stage.baseline
        )
        seconds = time_limit.remaining(share)
        pool = executor_for(job, len(seeds), loading_seconds, seconds)
        with collected_cuts() as cuts_of_starts:
            starts = run_starts(pool, build, seeds, seconds, starts_callback, build.nearest_breaches)
        if stage.write_study is not None and stage.jobs[0].driver == "none":
            cuts_of_starts.clear()  # that driver only records the result
        if cuts_of_starts and job.regular:
            report_cut(f"before the driver {job.driver} had finished refining the best grid")
        elif cuts_of_starts and has_first_stage and not job.varies_types:
            report_cut(f"before the driver {job.driver} had finished optimizing the best numbers of turbines")
        else:
            report_cuts(cuts_of_starts)
        rehearsal.wait_for_helpers()
        results: list[RunResult] = []  # only the leading rank gets one
        pool.share(lambda: results.append(finish(job, stage, folder, starts, plan, cuts, warnings)))
    report_cuts(cuts)
    return results[0] if results else None


def _steer(job: Job, folder: RunFolder, plan: TimePlan, warnings: list[str]) -> RunResult | None:
    """Carry out `--vary yaw`, which needs no driver."""
    stage = SteeringStage(job, folder, plan.time_limit()).added_to(FirstStage([job]))
    results: list[RunResult] = []  # only the leading rank gets one
    with collected_cuts() as cuts, plan.followed():
        executor(1).share(
            lambda: results.append(finish(job, stage, folder, kept_positions(job, folder), plan, cuts, warnings))
        )
    report_cuts(cuts)
    return results[0] if results else None


def _default_start_count(has_shortlist: bool) -> int:
    if ranks := world():
        return ranks.size
    return SHORTLIST_LENGTH if has_shortlist else 1


@dataclass(frozen=True)
class _StartBuilder:
    """Builds the Problem of a start, with its checkpoints and its recorder. It is sent to the worker processes."""

    plugins: Plugins  # first, since it must be unpickled before the rules in `jobs`
    jobs: list[Job]
    folder: RunFolder
    seeds: list[int]
    work_dir: str  # for the files that OpenMDAO writes by itself
    callback: ProgressCallback | None
    baseline: Array | None  # the layout that the result is compared with, if that is not the first start

    def nearest_breaches(self, outcomes: list[Outcome]) -> list[str]:
        """Return the worst breaches of the layout that is nearest to feasible, of those at which the starts ended."""
        breaches = []
        for job, outcome in zip(itertools.cycle(self.jobs), outcomes):
            if outcome.design:
                first = Checkpoint.of_start(job.start) if job.regular else Checkpoint(None, np.empty(0))
                last = first.updated(job, outcome.design, 0.0)
                case = job.case if last.substations is None else replace(job.case, substations=last.substations)
                breaches.append(violations(case, last.layout, feasibility(case, last.layout)))
        return first_messages(min(breaches, key=lambda rows: sum(row["amount"] for row in rows), default=[]), 3)

    def __call__(self, seed: int) -> om.Problem:
        folder = self.folder
        number = self.seeds.index(seed) + 1
        job = self.jobs[(number - 1) % len(self.jobs)]
        job = job.with_start_layout(seed, is_first=number == 1)
        first = Checkpoint.of_start(job.start).with_types_of(job)
        if job.move_substations:  # a first stage may have moved them already
            first = first._replace(substations=job.case.substations)
        if number == 1 and not folder.start.exists():
            write_table(folder.start, position_rows(job.case, first.layout if self.baseline is None else self.baseline))
        checkpoint_writer = CheckpointWriter(folder, number, job, first, self.callback)
        problem = job.problem(seed, work_dir=str(Path(self.work_dir, str(number))))
        problem.driver.options["callback"] = checkpoint_writer
        recorded = list(_RECORDED_VARIABLES)
        # OpenMDAO runs components that no response depends on only after the driver. Under another objective, the
        # recorded LCOE and NPV would therefore be out of date.
        if job.objective in FINANCIAL_OBJECTIVES:
            recorded += FINANCIAL_OBJECTIVES
        problem.driver.recording_options["includes"] = recorded
        recording = folder.new_recording(number, len(self.seeds))
        problem.driver.add_recorder(SerialRecorder(recording, record_viewer_data=False))
        return problem
