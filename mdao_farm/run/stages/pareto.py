"""`optimize --pareto A,B`: trace the front in rounds of independent searches, and choose one point as the result."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm.components.base import POSITIONS, SUBSTATIONS
from mdao_farm.drivers.coupling.incumbent import Progress
from mdao_farm.errors import InfeasibleError, InputError
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.plant.case import Case
from mdao_farm.plant.rules.feasibility import feasibility
from mdao_farm.plant.rules.violations import first_messages
from mdao_farm.problem import OWN_OBJECTIVE
from mdao_farm.recording.report.data import objective_quantity
from mdao_farm.run.folder import RunFolder
from mdao_farm.run.job import Job, TimeLimit
from mdao_farm.run.stages.designs import save_designs, saved_designs, write_designs
from mdao_farm.run.stages.outcome import FirstStage
from mdao_farm.run.workers import Plugins, executor_for
from mdao_farm.runtime.cut_short import collected_cuts, report_cut
from mdao_farm.runtime.interrupt import interrupted
from mdao_farm.runtime.warning_log import unrecorded_warnings
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import cost_model_of
from mdao_farm.study.design import Design
from mdao_farm.study.evaluation import evaluate
from mdao_farm.study.multi_start import Outcome, ProgressCallback, run_starts, start_seeds
from mdao_farm.study.pareto.front import Front, Point, Search
from mdao_farm.study.pareto.noise import quiet_layout, with_noise_limit
from mdao_farm.study.pareto.quantities import NOISE, QUANTITIES, check_case_has, figures_of_result, figures_with_noise

log = logging.getLogger(__name__)

DEFAULT_POINTS = 9
_EFFORT_OF_A_POINT = 1 / 3  # of an ordinary search, where there is no time limit
_MAX_RESERVED_FRACTION = 0.4  # of the time, for the final evaluation of the points
_ENERGY_COLUMNS = ("aep_mwh", "aep_after_curtailment_mwh", "net_aep_mwh")
_COLUMNS = (*_ENERGY_COLUMNS, "total_length_cables", "cable_cost", "capex", "lcoe", "npv", "max_noise_dba")


def checked_pareto_job(job: Job) -> Job:
    """Refuse what cannot be combined with a front, and return the job with its defaults."""
    assert job.pareto is not None
    refused = {
        "a free number or a range of --turbines": job.case.turbines is None,
        "--regular": job.regular,
        "--vary types": job.varies_types,
        "--starts; --points sets the number of searches": job.starts not in (None, 1),
        f"--driver {job.driver}": job.driver in ("none", "slots", "smast", "pseudo-gradient"),
        "`wake: rans`": job.case.wake.is_rans,
    }
    if name := next((name for name, is_given in refused.items() if is_given), None):
        raise InputError(f"--pareto cannot be combined with {name}")
    check_case_has(job.case, job.pareto)
    return replace(job, starts=1)


def trace_front(
    job: Job,
    seed: int,
    time_limit: TimeLimit,
    folder: RunFolder,
    work_dir: str,
    callback: ProgressCallback | None,
) -> FirstStage:
    """Search for the front's two ends, and then twice for points in its gaps. Under MPI every rank must call it."""
    assert job.pareto is not None
    count = job.points or DEFAULT_POINTS
    sizes = [size for size in (2, (count - 2) // 2, (count - 1) // 2) if size]
    pool = executor_for(job, max(sizes), time_limit.elapsed(), time_limit.remaining(1 / len(sizes)))
    front, start, searches, time_limit = pool.share(partial(_prepare, job, seed, time_limit, folder))
    seeds = iter(start_seeds(seed, count))
    turns = [math.ceil(size / pool.width) for size in sizes]
    is_finished = True
    for index, size in enumerate(sizes):
        seconds, must_stop = pool.share(partial(_time_of_round, time_limit, turns[index] / sum(turns[index:])))
        searches = front.fillings(size) if index else searches
        if not searches or (must_stop and front.points):
            is_finished = is_finished and not must_stop
            break
        by_seed = dict(zip([next(seeds) for _ in searches], searches))
        build = _PointBuilder(Plugins(job.plugins), job, by_seed, work_dir)
        with collected_cuts():
            try:
                outcomes = run_starts(pool, build, list(by_seed), seconds).outcomes
            except InfeasibleError:
                if not front.points:
                    raise
                outcomes = []
        is_finished = is_finished and not any(outcome.cut_short for outcome in outcomes)
        front = pool.share(partial(_with_outcomes, job, front, outcomes, folder))
        if callback is not None:
            callback(Progress(sum(sizes[: index + 1]) / count))
    if not is_finished:
        report_cut("before every point of the front had been searched in full")
    return pool.share(partial(_choose_result, job, front, start, is_finished))


def _time_of_round(time_limit: TimeLimit, share: float) -> tuple[float | None, bool]:
    seconds = time_limit.remaining(share)
    return seconds, seconds == 0 or interrupted.is_set()


def _point(job: Job, design: Design) -> Point:
    assert job.pareto is not None
    return Point(design, figures_with_noise(design.applied_to(job.case), design.layout, job.pareto))


def _add_if_feasible(job: Job, front: Front, design: Design) -> None:
    if feasibility(design.applied_to(job.case), design.layout).feasible:
        front.add(_point(job, design))


def _prepare(
    job: Job, seed: int, time_limit: TimeLimit, folder: RunFolder
) -> tuple[Front, Design, list[Search], TimeLimit]:
    """Return the front so far, the start, the searches for the ends, and the limit less the time to evaluate points."""
    assert job.pareto is not None
    layout = job.with_start_layout(job.seed, is_first=True).start
    start = Design(layout, job.case.substations if job.move_substations else None)
    front = Front(job.pareto)
    for design in (start, *saved_designs(folder)):
        _add_if_feasible(job, front, design)
    ends = [front.points[0], front.points[-1]] if front.points else [_point(job, start)] * 2
    if (seconds := time_limit.remaining()) is not None:
        before = time_limit.elapsed()
        with unrecorded_warnings():
            evaluate(job.case, layout)
        needed = (time_limit.elapsed() - before) * (job.points or DEFAULT_POINTS)
        time_limit = replace(
            time_limit, start_time=time_limit.start_time - min(needed, _MAX_RESERVED_FRACTION * seconds)
        )
    if NOISE in job.pareto:
        end = job.pareto.index(NOISE)
        design = ends[end].design
        budget = Budget(time_limit.remaining(0.15))
        quiet = quiet_layout(design.applied_to(job.case), design.layout, budget, np.random.default_rng(seed))
        ends[end] = _point(job, design._replace(layout=quiet))
        _add_if_feasible(job, front, ends[end].design)
    return front, start, front.ends((ends[0], ends[1])), time_limit


def _with_outcomes(job: Job, front: Front, outcomes: list[Outcome], folder: RunFolder) -> Front:
    for outcome in outcomes:
        if outcome.design:
            layout = np.column_stack([outcome.design[name] for name in POSITIONS])
            moved = np.column_stack([outcome.design[name] for name in SUBSTATIONS]) if job.move_substations else None
            _add_if_feasible(job, front, Design(layout, moved))
    save_designs(folder, (point.design for point in front.points))
    if failed := [outcome.traceback for outcome in outcomes if outcome.traceback]:
        raise RuntimeError(f"the search for a point of the front raised an unexpected error:\n{failed[0]}")
    return front


def _choose_result(job: Job, searched: Front, start: Design, is_finished: bool) -> FirstStage:
    """Evaluate the points as results are, and return the stage that records the best one by the job's objective."""
    front = Front(searched.names)
    breaches: list[str] = []
    for design, _ in searched.points:
        with unrecorded_warnings():
            figures = evaluate(design.applied_to(job.case), design.layout)
        breaches = first_messages(figures["violations"], 3) or breaches
        if figures["feasible"]:
            front.add(Point(design, figures_of_result(figures)))
    if not front.points:
        raise InfeasibleError(" ".join(["no feasible layout was found.", *breaches]))
    if len(front.points) == 1 and is_finished:
        log.warning("The front has one point, since one layout was the best in both %s and %s.", *front.names)
    quantity = objective_quantity(job.objective or "aep", front.points[0].figures)
    best = (max if quantity.is_maximized else min)(front.points, key=lambda point: point.figures[quantity.key]).design
    recorded = replace(job, case=best.applied_to(job.case), start=best.layout, driver="none", options={})
    return FirstStage([recorded], start.layout, (), is_finished, partial(_write_front, front))


def _write_front(front: Front, folder: RunFolder, case: Case, result: Design, final: dict[str, Any]) -> dict[str, Any]:
    """Write front.csv, and return the entry of result.json."""
    rows = [
        {"point": number}
        | {key: point.figures[key] for key in _COLUMNS if key in point.figures}
        | {"result": int(np.allclose(point.design.layout, result.layout, rtol=0, atol=case.tolerance))}
        for number, point in enumerate(front.points, 1)
    ]
    designs = {number: point.design for number, point in enumerate(front.points, 1)}
    return {"front": write_designs(folder, "front", case, designs, rows)}


@dataclass(frozen=True)
class _PointBuilder:
    """Builds the Problem of one point. It is sent to the worker processes."""

    plugins: Plugins  # first, since it must be unpickled before the rules in `job`
    job: Job
    searches: dict[int, Search]  # by seed
    work_dir: str

    def __call__(self, seed: int) -> om.Problem:
        from openmdao.components.exec_comp import ExecComp  # it is slow to import

        search = self.searches[seed]
        job = self.job
        case = search.start.applied_to(job.case)
        if search.noise_limit is not None:
            case = with_noise_limit(case, search.noise_limit)
        if job.time_limit is None and job.driver in ("auto", "anneal"):
            usual = cost_model_of(farm_flow(case), case.count, case.substations is not None).default
            job = replace(job, options={"evaluations": _EFFORT_OF_A_POINT * usual} | job.options)
        job = replace(job, case=case, start=search.start.layout, objective=OWN_OBJECTIVE)
        problem = job.problem(seed, work_dir=str(Path(self.work_dir, f"point-{seed}")))
        terms = {QUANTITIES[name].output(case): (weight, name) for name, weight in search.weights.items()}
        formula = " + ".join(f"{weight!r} * {output}" for output, (weight, _) in terms.items())
        units = {output: {"units": QUANTITIES[name].units} for output, (_, name) in terms.items()}
        problem.model.add_subsystem("trade_off", ExecComp(f"weighted_sum = {formula}", **units), promotes=["*"])
        problem.model.add_objective("weighted_sum")
        return problem
