"""Optimize one problem from many starts, on local processes or MPI ranks."""

import logging
import math
import pickle
import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InfeasibleError, InputError
from mdao_farm.plant.validation import check_int
from mdao_farm.runtime.clock import compile_time
from mdao_farm.runtime.cut_short import collected_cuts, cut_sentence, report_cuts
from mdao_farm.runtime.executor import Executor, Failure, executor
from mdao_farm.runtime.interrupt import interrupted, stop_on_interrupt

if TYPE_CHECKING:
    from mdao_farm import openmdao_api as om
    from mdao_farm.drivers.coupling.incumbent import Progress

log = logging.getLogger(__name__)

ProblemBuilder = Callable[[int], "om.Problem"]
ProgressCallback = Callable[["Progress"], None]

_DEFAULT_CONSTRAINT_TOLERANCE = 1e-6  # for drivers that have no such option
_MAX_STARTS_IN_MESSAGE = 8
NOT_BEGUN = "it was not begun, since the run was stopped or out of time"


@dataclass(frozen=True)
class Outcome:
    """The result of one start. Values are in the model's own units, without the driver's scaling.

    Attributes
    ----------
    seed : int
        The seed that `build` was called with.
    feasible : bool
        Whether the start ended at a design that meets all constraints.
    objective : float or None
        The final value of the objective, or None if the start failed.
    design : dict of str to ndarray
        The final value of each design variable, by name. It is empty if the start failed.
    error : str or None
        Why the start has no result, or None if it has one.
    seconds : float
        The wall-clock time that the start took.
    traceback : str or None
        The traceback, if the start raised an unexpected exception, such as a programming error causes.
    cut_short : tuple of str
        A sentence for each stage of the start that the time limit or Ctrl-C skipped or left unfinished.
    """

    seed: int
    feasible: bool = False
    objective: float | None = None
    design: dict[str, Array] = field(default_factory=dict, repr=False)
    error: str | None = None
    seconds: float = 0.0
    traceback: str | None = field(default=None, repr=False)
    cut_short: tuple[str, ...] = ()
    _signed_objective: float = field(default=math.inf, repr=False)  # lower is better; each start has its own scaling


class MultiStart(NamedTuple):
    """The result of `multi_start`.

    Attributes
    ----------
    best : Outcome
        The feasible outcome with the best objective.
    outcomes : list of Outcome
        The outcome of every start, in the order of the starts.
    """

    best: Outcome
    outcomes: list[Outcome]


class _StartTask(NamedTuple):
    seed: int
    rounds_left: int  # how many starts its worker has yet to run, including this one
    is_first: bool


def multi_start(
    build: ProblemBuilder,
    starts: int,
    *,
    seed: int = 0,
    workers: int | None = None,
    time_limit: float | None = None,
) -> MultiStart:
    """Build and run a Problem for each of several seeds, and return the best feasible outcome with all the others.

    A start that fails does not affect the others. Its cause is logged and stored in its outcome, together with the
    traceback if it raised an unexpected exception. Under `mpiexec` the ranks are the workers: every rank must call
    this function, and every rank gets the result.

    Parameters
    ----------
    build : callable
        `build(seed)` returns an `om.Problem` with any driver. It need not be set up. Worker processes must be able to
        import the function, so it cannot be a lambda or a closure.
    starts : int
        The number of starts.
    seed : int, default 0
        The seed of the first start. The seeds of the others are derived from it.
    workers : int, optional
        The number of cores to use. The default is all of them.
    time_limit : float, optional
        The seconds for all starts together. The driver must have the option `time_limit`, as all of ours do.
        The first start always runs. A warning names those that were not begun or were left unfinished.

    Returns
    -------
    MultiStart
        A named tuple `(best, outcomes)`. Each outcome has `seed`, `feasible`, `objective`, `design`, `error`,
        `seconds`, `traceback` and `cut_short`.

    Raises
    ------
    InputError
        If an argument is invalid, or no start ends feasible and one of them met bad input.
    InfeasibleError
        If the starts ran and none of them found a feasible design.
    FlowError
        If no start ends feasible and the RANS flow of one of them did not converge.
    RuntimeError
        If no start ends feasible and one of them raised an unexpected exception or lost its worker process.
        The message includes the exception's traceback.
    """
    pool = executor(check_int(starts, "starts"), workers and check_int(workers, "workers"))
    if pool.width > 1:
        try:
            pickle.dumps(build)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"`build` must be importable by the workers, so it cannot be a lambda or a closure: {error}"
            ) from None
    return run_starts(pool, build, start_seeds(seed, starts), time_limit)


def start_seeds(seed: int, starts: int) -> list[int]:
    """Return `seed` itself and then hashes of it, so that the starts of two different seeds do not overlap."""
    return [seed, *np.random.SeedSequence(seed).generate_state(starts - 1).tolist()]


def run_starts(
    pool: Executor,
    build: ProblemBuilder,
    seeds: list[int],
    time_limit: float | None,
    callback: ProgressCallback | None = None,
    explain: Callable[[list[Outcome]], list[str]] = lambda outcomes: [],
) -> MultiStart:
    """Run a start for each seed. `callback` receives the fraction of the starts that have ended.

    If none is feasible, the error has the sentences that `explain` returns.
    """
    from mdao_farm.drivers.coupling.incumbent import Progress

    def report_progress(ended: int) -> None:
        if callback is not None:
            callback(Progress(ended / len(seeds)))

    deadline = None
    if time_limit is not None:
        # A start adds its process's compilation time to the deadline. In a new process that time begins at zero.
        compiled_already = 0.0 if pool.spawns else compile_time()
        deadline = time.time() + time_limit - compiled_already
    rounds = math.ceil(len(seeds) / pool.width)
    tasks = [_StartTask(seed, rounds - index // pool.width, index == 0) for index, seed in enumerate(seeds)]
    with stop_on_interrupt():
        results = pool.map(partial(_run_start, build, deadline), tasks, report_progress)
    outcomes = [
        Outcome(seed, error=result.message, traceback=result.traceback) if isinstance(result, Failure) else result
        for seed, result in zip(seeds, results)
    ]
    best = min(outcomes, key=lambda outcome: (not outcome.feasible, outcome._signed_objective))
    failures = [result for result in results if isinstance(result, Failure)]
    if failures and not best.feasible:
        raise max(failures, key=_severity).exception()
    if pool.leads and len(outcomes) > 1:
        _log_starts_without_result(outcomes)
    cuts = _cuts_of_all_starts(outcomes)
    if not best.feasible:
        sentences = ["no feasible layout was found", *explain(outcomes), *cuts]
        raise InfeasibleError(". ".join(sentence.removesuffix(".") for sentence in sentences))
    if pool.leads:
        report_cuts(cuts)
    return MultiStart(best, outcomes)


def _severity(failure: Failure) -> int:
    """Rank the failures, so that a start that found nothing feasible never hides an error in another start."""
    if failure.traceback is not None:
        return 2
    return 0 if isinstance(failure.error, InfeasibleError) else 1


def _log_starts_without_result(outcomes: list[Outcome]) -> None:
    numbers_by_cause: dict[tuple[str, str | None], list[int]] = {}
    for number, outcome in enumerate(outcomes, 1):
        if not outcome.feasible and outcome.error != NOT_BEGUN:
            key = (outcome.error or "it ended infeasible", outcome.traceback)
            numbers_by_cause.setdefault(key, []).append(number)
    for (cause, traceback), numbers in numbers_by_cause.items():
        message = f"No result from start {_listed(numbers)} of {len(outcomes)}: {cause}"
        if traceback is None:
            log.warning("%s", message)
        else:
            log.error("%s\n%s", message, traceback.rstrip())


def _cuts_of_all_starts(outcomes: list[Outcome]) -> list[str]:
    """Return each sentence of the outcomes' `cut_short` once, with the numbers of the starts that it holds for."""
    if len(outcomes) == 1:
        return list(outcomes[0].cut_short)
    numbers_by_sentence: dict[str, list[int]] = {}
    for number, outcome in enumerate(outcomes, 1):
        for sentence in outcome.cut_short:
            numbers_by_sentence.setdefault(sentence, []).append(number)
    return [
        f"{'Start' if len(numbers) == 1 else 'Starts'} {_listed(numbers)} of {len(outcomes)}: {sentence}"
        for sentence, numbers in numbers_by_sentence.items()
    ]


def _listed(numbers: list[int]) -> str:
    listed = ", ".join(map(str, numbers[:_MAX_STARTS_IN_MESSAGE]))
    if len(numbers) > _MAX_STARTS_IN_MESSAGE:
        listed += f" and {len(numbers) - _MAX_STARTS_IN_MESSAGE} more"
    return listed


def _run_start(build: ProblemBuilder, deadline: float | None, task: _StartTask) -> Outcome:
    from mdao_farm.drivers.coupling.incumbent import IncumbentTracker
    from mdao_farm.drivers.coupling.problem_adapter import ProblemAdapter
    from mdao_farm.openmdao_internals import is_set_up
    from mdao_farm.search.budget import Budget

    def seconds_left() -> float:
        return math.inf if deadline is None else deadline + compile_time() - time.time()

    start_time = time.perf_counter()
    if not task.is_first and (interrupted.is_set() or seconds_left() <= 0):
        return Outcome(task.seed, error=NOT_BEGUN, cut_short=(cut_sentence("before an initial layout was made"),))
    problem = build(task.seed)
    try:
        if not is_set_up(problem):
            problem.setup()
        problem.final_setup()
        options = problem.driver.options
        if deadline is not None:
            if "time_limit" not in options:
                raise InputError(f"{type(problem.driver).__name__} takes no time limit; use its own options")
            options["time_limit"] = max(seconds_left(), 0.0) / task.rounds_left
        with collected_cuts() as cuts:
            problem.run_driver()
        adapter = ProblemAdapter(problem.driver)
        tolerance = _DEFAULT_CONSTRAINT_TOLERANCE
        if "constraint_tolerance" in options:
            tolerance = options["constraint_tolerance"]
        final = IncumbentTracker(adapter, Budget(), tolerance, None).best
        objective = float(adapter.value(adapter.objective)[0])
        return Outcome(
            seed=task.seed,
            feasible=final.feasible,
            objective=objective,
            design=adapter.named_design(),
            seconds=time.perf_counter() - start_time,
            cut_short=tuple(cuts),
            _signed_objective=objective * float(np.sign(adapter.objective.scale[0])),
        )
    except sqlite3.Error as error:
        raise InputError(f"the recording cannot be written: {error}", file="cases.sql") from None
    finally:
        problem.cleanup()
