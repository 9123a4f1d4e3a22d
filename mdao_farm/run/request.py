"""The way into a run, which `mdao-farm optimize` and the function `optimize` share."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mdao_farm.errors import InputError
from mdao_farm.formats.base.schema import mapping, plain_data
from mdao_farm.formats.case.load import CaseSource
from mdao_farm.plant.case import Case
from mdao_farm.plant.validation import check_bool, check_int, check_number, check_text
from mdao_farm.run.folder import RunFolder
from mdao_farm.run.inputs import Start, loaded_case, mpi_team, read_start, start_file
from mdao_farm.run.job import check_vary
from mdao_farm.run.optimize import carry_out
from mdao_farm.run.result import RunResult
from mdao_farm.run.resume import earlier_case_flags
from mdao_farm.run.stages.count_range import check_count_range, is_count_range, with_free_count
from mdao_farm.runtime.clock import clock_excluding_compilation
from mdao_farm.runtime.warning_log import collected_warnings
from mdao_farm.study.multi_start import ProgressCallback
from mdao_farm.study.pareto.quantities import check_pair

_PathLike = str | os.PathLike[str]
_CHECKS: dict[str, Any] = {
    "vary": check_vary,
    "pareto": check_pair,
    "points": partial(check_int, minimum=2),
    "driver": check_text,
    "objective": check_text,
    "seed": partial(check_int, minimum=0),
    "time_limit": partial(check_number, above=0),
    "starts": check_int,
    "workers": check_int,
    "regular": check_bool,
    "move_substations": check_bool,
}


def optimize(
    case: Case | CaseSource,
    out: _PathLike | None = None,
    *,
    vary: str | Sequence[str] | None = None,
    driver: str | None = None,
    options: Mapping[str, Any] | None = None,
    start: Start = None,
    objective: str | None = None,
    regular: bool | None = None,
    move_substations: bool | None = None,
    pareto: str | Sequence[str] | None = None,
    points: int | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    starts: int | None = None,
    workers: int | None = None,
    resume: bool = False,
    plugins: Sequence[_PathLike] = (),
    callback: ProgressCallback | None = None,
    **changes: Any,
) -> RunResult | None:
    """Optimize a case and write a run folder with its report, as `mdao-farm optimize` does.

    An argument that is None has its default, or on a resume the value that the run had.

    Parameters
    ----------
    case : Case, str, path or mapping
        From `read_case`, or what `read_case` takes.
    out : str or path, optional
        The run folder. By default it is CASE-run after the case's file, or case-run, with a number if that exists.
    vary : str or sequence of str, optional
        What to optimize: "positions" (the default), "types", or both, as a list or as "positions,types". A turbine's
        type is chosen among the case's `turbine` and `turbine_types`, and is in the result's `figures["types"]`.
        With "yaw" or "positions,yaw", the run finds a yaw schedule, which is in yaw.csv and in the result's `case.yaw`.
    driver : str, optional
        The name of a driver, such as "slsqp". The default is "auto".
    options : mapping, optional
        Options of the driver, as numbers, text or booleans.
    start : str, path or array_like of shape (turbines, 2), optional
        The name of a start as for `start_layout`, a layout file, or positions in m. The default is the case's layout.
    objective : {"aep", "profit", "lcoe", "npv"}, optional
        By default it is "profit" if the case has `cost_per_turbine`, and otherwise "aep".
    regular : bool, optional
        Whether to keep to straight rows, and to compare the result with a free layout.
    move_substations : bool, optional
        With "lcoe" or "npv", whether to optimize the substations' positions too.
    pareto : str or sequence of str, optional
        Two of "aep", "cable_cost", "cable_length", "capex", "lcoe", "npv" and "noise", whose Pareto front is traced.
        `figures["front"]` has its points, and the result is the best of them by `objective`.
    points : int, optional
        The number of searches for that front. The default is 9.
    seed : int, optional
        Of all random choices. The default is 0.
    time_limit : float, optional
        The seconds for the whole call, not counting compilation.
    starts : int, optional
        The number of independent searches. The default is 1, or one for each MPI rank.
    workers : int, optional
        The number of cores to use. If it is given, several starts run in worker processes, and a script then needs
        ``if __name__ == "__main__":``. By default they run in turn in this process, each on all cores.
    resume : bool
        Whether to continue from the best layout in the run folder.
    plugins : sequence of str or path
        Python files that define wake models or rules. They are run, and copied into the run folder.
    callback : callable, optional
        It is called with the progress, as a driver's option `callback` is.
    **changes
        Keys that replace those of the case's file, as for `read_case`, such as ``turbines=30``. A range, as in
        ``turbines=(50, 80)`` or ``"50:80"``, searches each number from the first to the last, also for a Case.
        `figures["counts"]` then has a row for each.

    Returns
    -------
    RunResult
        It has `layout`, `figures` (the content of result.json), `feasible`, `folder` and `case`. Under MPI every rank
        must call this function, and the ranks other than 0 get None.

    Raises
    ------
    InputError
        If the case or an argument is invalid, the folder already holds a run, or a file cannot be written.
    InfeasibleError
        If no feasible layout is found.
    FlowError
        If a RANS flow does not converge.

    Notes
    -----
    On the main thread, a first Ctrl-C ends the search and writes the best layout so far.

    Examples
    --------
    >>> import mdao_farm as mf
    >>> mf.optimize(mf.example_path("iea37-16"), "run", time_limit=5).figures["aep_mwh"]  # doctest: +SKIP
    """
    start_time = clock_excluding_compilation()
    if not isinstance(case, Case | str | os.PathLike | Mapping):
        raise InputError(f"expected a Case, a file or a mapping, found a {type(case).__name__}", "case")
    keys = [key for key, value in changes.items() if key != "turbines" or not is_count_range(value)]
    if isinstance(case, Case) and keys:
        cause = "is no argument of optimize; if it is a key of the case, give it to read_case"
        raise InputError(cause, keys[0])
    if isinstance(plugins, str | os.PathLike):
        raise InputError("expected a list of files", "plugins")
    if callback is not None and not callable(callback):
        raise InputError(f"expected a function, found {callback!r}", "callback")
    given: dict[str, Any] = {"vary": vary, "driver": driver, "objective": objective, "regular": regular, "seed": seed}
    given |= {"move_substations": move_substations, "time_limit": time_limit, "starts": starts, "workers": workers}
    given |= {"pareto": pareto, "points": points}
    flags = {key: _CHECKS[key](value, key) for key, value in given.items() if value is not None}
    flags |= {"options": _checked_options(options), "plugins": tuple(map(Path, plugins)), "spawns": workers is not None}
    folder = None if out is None else Path(out)
    check_bool(resume, "resume")
    return run_request(case, changes, start, flags, folder, resume, start_time, nullcontext(callback))


def run_request(
    source: Case | CaseSource,
    changes: dict[str, Any],
    start: Start,
    flags: dict[str, Any],
    out: Path | None,
    resume: bool,
    start_time: float,
    progress: AbstractContextManager[ProgressCallback | None],
) -> RunResult | None:
    """Load the case and the start, and carry out the run.

    `flags` are fields of a Job, with None where not given. `progress` is entered once the case has been read.
    """
    is_file = isinstance(source, str | os.PathLike)
    case_file = Path(source) if isinstance(source, str | os.PathLike) else Path("case")
    if is_count_range(changes.get("turbines")):
        flags = flags | {"count_range": check_count_range(changes["turbines"])}
        changes = changes | {"turbines": None}
        if isinstance(source, Case):
            source = with_free_count(source)
    if resume and is_file:
        changes = earlier_case_flags(RunFolder.choose(out, case_file, resume=True), case_file) | changes
    with (
        collected_warnings() as warnings,
        loaded_case(source, flags["plugins"], changes, start_file(start), is_for_search=True) as case,
        mpi_team(case, is_one_problem=flags.get("starts") in (None, 1)) as is_leader,
        progress as callback,
    ):
        if not is_leader:
            return None
        case, start = read_start(case, start)
        flags = flags | {"start": start, "case_flags": _storable(changes) or None}
        given = {key: value for key, value in flags.items() if value is not None}
        return carry_out(case, given, out, case_file, resume, start_time, callback, warnings)


def _checked_options(options: Mapping[str, Any] | None) -> dict[str, Any] | None:
    if options is None:
        return None
    if not isinstance(options, Mapping):
        raise InputError(f"expected names and values, found {options!r}", "options")
    stored = _storable(mapping(options))
    for key in options:
        if key not in stored:
            raise InputError("must be a finite number, text or a boolean, so that the run can store it", "options", key)
    return stored or None


def _storable(values: dict[str, Any]) -> dict[str, Any]:
    """Return those of the values that JSON can hold. A resume must be given the others again."""

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return plain_data(value)
        return os.fspath(value)  # type: ignore[call-overload]

    stored = {}
    for key, value in values.items():
        try:
            stored[key] = json.loads(json.dumps(value, allow_nan=False, default=plain))
        except (TypeError, ValueError):
            continue
    return stored
