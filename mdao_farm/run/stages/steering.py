"""`optimize --vary yaw` and `--vary positions,yaw`: find the yaw schedule, and move the turbines to suit it.

The driver searches the layout without yaw. This stage follows it: it steers that layout, and looks among other good
ones for one that steers better. Where the schedule is optimal, the gradient by the positions at fixed yaw is the
total derivative. So it ends with gradient steps in the positions and improvements of the schedule, in turn.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.components.base import POSITIONS, SUBSTATIONS
from mdao_farm.errors import InputError
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.formats.base.csv_writer import write_table
from mdao_farm.formats.yaw_schedule import write_yaw_schedule
from mdao_farm.geometry.feasible_region import region_of
from mdao_farm.plant.case import HOURS_PER_YEAR, Case
from mdao_farm.plant.rules.feasibility import feasibility
from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.recording.report.data import objective_quantity
from mdao_farm.run.checkpoint import Checkpoint, CheckpointWriter
from mdao_farm.run.folder import RunFolder, read_own_layout
from mdao_farm.run.job import Job, TimeLimit
from mdao_farm.run.stages.outcome import FirstStage
from mdao_farm.run.stages.steered_design import SteeredDesign, save_design, saved_design
from mdao_farm.runtime.clock import clock_excluding_compilation
from mdao_farm.runtime.cut_short import collected_cuts, report_cut
from mdao_farm.runtime.threads import core_count, limited_threads
from mdao_farm.runtime.warning_log import unrecorded_warnings
from mdao_farm.search.budget import Budget
from mdao_farm.search.initial_layout import start_layout
from mdao_farm.search.objective import search_objective
from mdao_farm.search.steering.layout_selection import LayoutSelection
from mdao_farm.search.steering.schedule_search import ScheduleSearch
from mdao_farm.study.design import Design
from mdao_farm.study.evaluation import evaluate, position_rows
from mdao_farm.study.multi_start import MultiStart, Outcome

log = logging.getLogger(__name__)

DEFAULT_MAX_YAW = 25.0  # degrees
LAYOUT_SHARE = 0.45  # of the time, for the search without yaw

_GLOBAL_DRIVERS = ("auto", "anneal")  # any other was chosen to keep near the start, or to study its method
_SOLVES_FOR_RESULTS = 20
_MAX_RESERVED_SHARE = 0.6
_ROUNDS = 6
_ITERATIONS = 60  # of the positions in a round
_MIN_GAIN_SHARE = 0.05  # the rounds end when one adds less than this share of what all have gained


def checked_steering_job(job: Job) -> Job:
    """Refuse what cannot be combined with yaw. Return the job with the case's own schedule taken out of its case."""
    case = job.case
    if not job.varies_yaw:
        if case.yaw is not None:
            remedy = "Use --vary positions,yaw to design both, or remove the key"
            raise InputError(f"holds for one layout alone, which --vary {','.join(job.vary)} changes. {remedy}", "yaw")
        return job
    if case.wake.is_rans:
        raise InputError("--vary yaw needs an engineering wake model: RANS rotors cannot be yawed", "wake")
    others = {"--vary types": job.varies_types, "--regular": job.regular, "--pareto": job.pareto is not None}
    others |= {"a range of --turbines": job.count_range is not None}
    if job.varies_positions:
        others |= {"a free number of turbines": case.turbines is None}
        others |= {f"--driver {job.driver}": job.driver in ("slots", "none")}
    if other := next((name for name, is_given in others.items() if is_given), None):
        remedy = "run that first, and then --vary yaw with its layout.csv as --start"
        raise InputError(f"--vary yaw cannot be combined with {other}; {remedy}")
    if not job.varies_positions:
        _check_kept_positions(job)
    if case.max_yaw is None:
        log.warning("The case has no `max_yaw`, so the yaw is kept within %g degrees.", DEFAULT_MAX_YAW)
    return job if case.yaw is None else replace(job, case=replace(case, yaw=None), given_yaw=case.yaw)


def _check_kept_positions(job: Job) -> None:
    if job.start is None and job.case.layout is None:
        raise InputError("--vary yaw keeps the positions, and the case has no `layout`; name one with --start")
    refused = {"--move-substations": job.move_substations, f"--driver {job.driver}": job.driver != "auto"}
    refused |= {"--starts": job.starts not in (None, 1), "--option": bool(job.options)}
    if flag := next((flag for flag, is_given in refused.items() if is_given), None):
        raise InputError(f"{flag} needs --vary positions,yaw, since --vary yaw moves nothing")


def kept_positions(job: Job, folder: RunFolder) -> MultiStart:
    """Store the layout that `--vary yaw` steers, and return it as if a driver had ended there."""
    layout = job.case.layout if job.start is None else job.start
    if isinstance(layout, str):
        layout = start_layout(job.case, layout, job.seed)
    assert layout is not None
    if not folder.start.exists():
        write_table(folder.start, position_rows(job.case, layout))
    CheckpointWriter(folder, 0, job, Checkpoint.of_start(layout), None)
    outcome = Outcome(job.seed, feasible=True, design=dict(zip(POSITIONS, layout.T)))
    return MultiStart(outcome, [outcome])


class _Scored(NamedTuple):
    score: float  # the objective, signed so that higher is better; minus infinity if the design is infeasible
    design: SteeredDesign


class SteeringStage:
    """Steers the layout that the driver has found, or that the run keeps."""

    def __init__(self, job: Job, folder: RunFolder, time_limit: TimeLimit) -> None:
        self._job = job
        self._folder = folder
        self._time_limit = time_limit
        self._limit = DEFAULT_MAX_YAW if job.case.max_yaw is None else job.case.max_yaw
        self._reserved: float | None = None  # seconds by which a schedule makes the results take longer
        self._energies: dict[str, float | None] = {}

    def added_to(self, stage: FirstStage) -> FirstStage:
        """Return the first stage with this one as the run's last."""
        return stage._replace(conclude=self._conclude, write_study=self._write)

    def _conclude(self, case: Case, best: Checkpoint) -> tuple[Case, Checkpoint]:
        with limited_threads(self._job.workers or core_count()):
            design = (self._design_both if self._job.varies_positions else self._steer_kept)(best)
        save_design(self._folder, design)
        return self._case_of(design), best._replace(layout=design.layout, substations=design.substations)

    def _write(self, folder: RunFolder, case: Case, design: Design, final: dict[str, Any]) -> dict[str, Any]:
        assert case.yaw is not None
        names = case.labels(len(design.layout))
        folder.write(folder.yaw, partial(write_yaw_schedule, schedule=case.yaw, names=names))
        return {"max_yaw": self._limit} | ({"layout_and_steering": self._energies} if self._energies else {})

    def _steer_kept(self, best: Checkpoint) -> SteeredDesign:
        saved = saved_design(self._folder, len(best.layout))
        is_of_layout = saved is not None and np.array_equal(saved.layout, best.layout)
        starts = [self._job.given_yaw, saved.schedule if saved and is_of_layout else None]
        schedule, is_finished = self._schedule(best.layout, 1.0, [start for start in starts if start is not None])
        if not is_finished:
            report_cut("before the search for the yaw schedule had finished")
        return SteeredDesign(best.layout, None, schedule)

    def _design_both(self, best: Checkpoint) -> SteeredDesign:
        job = self._job
        others = [saved_design(self._folder, len(best.layout)), self._given_design()]
        schedule, is_finished = self._schedule(best.layout, 0.7)
        sequential = SteeredDesign(best.layout, best.substations, schedule)
        if not is_finished:
            report_cut("before the search for the yaw schedule had finished")

        start = read_own_layout(job.case, self._folder.start)[1]
        steering_mwh = None  # it is left out unless its search finishes
        if is_finished and not self._budget(1.0).exhausted:
            start_schedule, is_finished = self._schedule(start, 0.4)
            others.append(SteeredDesign(start, None, start_schedule))
            steering_mwh = self._energy(start, start_schedule) if is_finished else None
        self._energies = {
            "neither_mwh": self._energy(start, None),
            "steering_mwh": steering_mwh,
            "layout_mwh": self._energy(best.layout, None),
            "layout_then_steering_mwh": self._energy(best.layout, sequential.schedule),
        }
        scored = [self._scored(design) for design in (sequential, *others) if design is not None]
        leader = max(scored, key=lambda candidate: candidate.score)
        save_design(self._folder, leader.design)
        if farm_flow(job.case).smooth:
            design = self._alternate(self._select(leader))
        else:
            log.warning("The layout was not adapted to its yaw schedule, since no gradient sees this wake's edge.")
            design = leader.design
        self._energies["both_mwh"] = self._energy(design.layout, design.schedule)
        return design

    def _given_design(self) -> SteeredDesign | None:
        """The case's own layout and schedule, which the result must not fall below."""
        case, schedule = self._job.case, self._job.given_yaw
        layout = self._job.start if isinstance(self._job.start, np.ndarray) else case.layout
        if schedule is None or layout is None:
            return None
        return SteeredDesign(layout, None, replace(schedule, angles=schedule.angles.clip(-self._limit, self._limit)))

    def _select(self, best: _Scored) -> _Scored:
        """Return the design of another good layout, if one is better with yaw."""
        job, design = self._job, best.design
        budget = self._budget(0.65)
        if budget.exhausted or job.driver not in _GLOBAL_DRIVERS:
            return best
        case = replace(self._case_of(design), yaw=None)
        objective = search_objective(case, job.objective or "aep", design.layout)
        selection = LayoutSelection(objective, region_of(case), self._limit, lambda xy: feasibility(case, xy).feasible)
        for layout in selection.search(design.layout, budget, np.random.default_rng([job.seed, job.resumes])):
            if not self._budget(1.0).exhausted:
                found = self._scored(SteeredDesign(layout, design.substations, self._schedule(layout, 0.6)[0]))
                best = found if found.score > best.score else best
        return best

    def _alternate(self, best: _Scored) -> SteeredDesign:
        """Improve the positions and the schedule in turn."""
        first_score = best.score
        for round_number in range(_ROUNDS):
            save_design(self._folder, best.design)
            if self._budget(1.0).exhausted:
                if not round_number:
                    report_cut("before the layout was adapted to its yaw schedule")
                break
            moved = self._moved(best.design, self._budget(0.7).seconds)
            search = self._search(moved.layout)
            search.start_from(moved.schedule, self._budget(0.8))
            found = self._scored(moved._replace(schedule=search.schedule()))
            if not found.score > best.score:
                break
            gain, best = found.score - best.score, found
            if gain < _MIN_GAIN_SHARE * (best.score - first_score):
                break
        return best.design

    def _moved(self, design: SteeredDesign, seconds: float | None) -> SteeredDesign:
        """Return the design after gradient steps in the positions, under all the case's constraints."""
        options = {"max_iterations": _ITERATIONS}
        job = replace(self._job, case=self._case_of(design), start=design.layout, driver="lbfgs", options=options)
        with collected_cuts(), unrecorded_warnings():
            problem = job.problem(job.seed)
            problem.driver.options["time_limit"] = seconds
            problem.setup()
            problem.run_driver()

        def points(names: tuple[str, str]) -> Array:
            return np.column_stack([problem.get_val(name) for name in names])

        return SteeredDesign(points(POSITIONS), points(SUBSTATIONS) if job.move_substations else None, design.schedule)

    def _search(self, layout: Array) -> ScheduleSearch:
        """Return a new search. The first one's set-up solves the flow once, which tells how long the results take."""
        began = clock_excluding_compilation()
        search = ScheduleSearch(farm_flow(self._job.case.located_at(layout)), layout, self._limit)
        if self._reserved is None:
            expected = _SOLVES_FOR_RESULTS * (clock_excluding_compilation() - began)
            self._reserved = min(expected, self._time_limit.remaining(_MAX_RESERVED_SHARE) or 0.0)
        return search

    def _schedule(self, layout: Array, share: float, starts: Sequence[YawSchedule] = ()) -> tuple[YawSchedule, bool]:
        """Search within a share of the time that is left. Return the schedule, and whether the search finished."""
        search = self._search(layout)
        budget = self._budget(share)
        for start in starts:
            search.start_from(start, budget)
        search.search(budget)
        return search.schedule(), search.is_finished

    def _budget(self, share: float) -> Budget:
        remaining = self._time_limit.remaining()
        return Budget(None if remaining is None else share * max(remaining - (self._reserved or 0.0), 0.0))

    def _case_of(self, design: SteeredDesign) -> Case:
        case = self._job.case
        substations = case.substations if design.substations is None else design.substations
        return replace(case, yaw=design.schedule, substations=substations)

    def _scored(self, design: SteeredDesign) -> _Scored:
        with unrecorded_warnings():
            figures = evaluate(self._case_of(design), design.layout)
        quantity = objective_quantity(self._job.objective or "aep", figures)
        score = figures[quantity.key] if quantity.is_maximized else -figures[quantity.key]
        return _Scored(score if figures["feasible"] else -np.inf, design)

    def _energy(self, layout: Array, schedule: YawSchedule | None) -> float:
        """The energy after wakes and any curtailment, in MWh a year."""
        flow = farm_flow(self._job.case).with_schedule_of(replace(self._job.case, yaw=schedule))
        return flow.mean_power(layout) * HOURS_PER_YEAR / 1e6
