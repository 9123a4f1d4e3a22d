"""`optimize --resume`: rebuild a job from a run folder, and start it from the best checkpoint."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mdao_farm import registry
from mdao_farm.errors import InputError, within
from mdao_farm.flow.rans.settings import LARGE_BOX
from mdao_farm.formats.base.schema import mapping
from mdao_farm.formats.base.yaml_reader import error_context
from mdao_farm.formats.case.keys.case import CASE
from mdao_farm.formats.case.migration import cables_of_format_1, wake_of_format_1, with_defaults_of_format_1
from mdao_farm.formats.case.sections import wake_from
from mdao_farm.formats.case.writer import first_difference
from mdao_farm.geometry.regular_grid import RegularGrid
from mdao_farm.plant.case import Case
from mdao_farm.plant.validation import check_bool, check_int, check_number, check_text
from mdao_farm.run.checkpoint import Checkpoint, best_checkpoint, replace_all_checkpoints
from mdao_farm.run.folder import RunFolder, read_own_layout
from mdao_farm.run.job import Job, check_vary
from mdao_farm.run.reporting import BEFORE_RESUME, OWN_PROBLEM
from mdao_farm.run.stages.count_range import check_count_range
from mdao_farm.run.stages.turbine_types import job_with_choice
from mdao_farm.study.count_search import with_count
from mdao_farm.study.pareto.quantities import check_pair

log = logging.getLogger(__name__)

_UNCHANGEABLE_SETTINGS = ("objective", "regular", "move_substations", "vary", "count_range", "pareto")
_SETTING_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "vary": check_vary,
    "count_range": check_count_range,
    "pareto": check_pair,
    "points": partial(check_int, minimum=2),
    "driver": check_text,
    "objective": check_text,
    "regular": check_bool,
    "move_substations": check_bool,
    "time_limit": check_number,
    "seed": partial(check_int, minimum=0),
    "starts_asked": check_int,
    "resumes": partial(check_int, minimum=0),
}


def earlier_case_flags(folder: RunFolder, case_file: Path) -> dict[str, Any]:
    """Return the flags with which the run overrode its case file. The folder's own case.yaml includes them already."""
    if case_file.resolve() == folder.case.resolve():
        return {}
    with error_context(folder.settings), within("case_flags"):
        return mapping(folder.read_settings().get("case_flags", {}), [*CASE.keys, "boundary"])


def inherited_settings(folder: RunFolder, case: Case, flags: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of the Job: the given flags, and the run's earlier settings for all others.

    A changed case or a changed optimization problem is refused.
    """
    saved_case = folder.read_case()
    if OWN_PROBLEM in folder.read_metadata():
        raise InputError("was written by write_run from a Problem, so it cannot be resumed", file=folder.path)
    stored = folder.read_settings()
    if folder.is_of_format_1:
        case = _as_read_in_format_1(case, saved_case, folder)
    if saved_case.wake.deflection is None and case.yaw is None and "yaw" not in str(stored.get("vary")):
        # It changes nothing here, and earlier releases did not read it from windIO's and FLORIS's files.
        case = replace(case, wake=replace(case.wake, deflection=None))
    start = stored.get("start")
    if start == folder.start.name and "start" not in flags and folder.start.is_file():
        # The start's file may have added names, types and fixed turbines to the case.
        extended, start = read_own_layout(case, folder.start)
        added_fixed_turbines = case.fixed is None and extended.fixed is not None
        case = replace(extended, layout=saved_case.layout) if added_fixed_turbines else extended
    elif start not in registry.names("search.starts"):
        start = None
    if key := first_difference(replace(saved_case, names=()), replace(case, names=())):
        raise InputError(
            f"was run on another case: `{key}` has changed. Resume on its case.yaml, or name another --out",
            file=folder.path,
        )
    if not stored:
        return flags | {"case": case}
    with error_context(folder.settings):
        earlier = {
            key: check(stored[key], key) for key, check in _SETTING_CHECKS.items() if stored.get(key) is not None
        }
        earlier.setdefault("vary", ("positions",))
        earlier["case_flags"] = mapping(stored.get("case_flags", {}))
        changes_driver = "driver" in flags and flags["driver"] != earlier.get("driver")
        earlier["options"] = {} if changes_driver else mapping(stored.get("options", {}))
    for key in _UNCHANGEABLE_SETTINGS:
        if key in flags and flags[key] != earlier.get(key):
            value = earlier.get(key)
            if isinstance(value, tuple):
                value = (":" if key == "count_range" else ",").join(map(str, value))
            setting = f"{key.replace('_', ' ')} {value}"
            raise InputError(f"was run with {setting}, which a resume cannot change", file=folder.path)
    earlier["starts"] = earlier.pop("starts_asked", None)
    earlier["resumes"] = earlier.get("resumes", 0) + 1
    return earlier | {"case": case, "start": start} | flags


def earlier_warnings(folder: RunFolder) -> list[str]:
    """Return the warnings of the run so far, each marked as one from before the resume."""
    stored = folder.read_metadata().get("warnings")
    texts = map(str, stored) if isinstance(stored, list) else ()
    return [BEFORE_RESUME + text.removeprefix(BEFORE_RESUME) for text in texts]


def _as_read_in_format_1(case: Case, saved: Case, folder: RunFolder) -> Case:
    """Return the case with the wind, the depths, the RANS box and the router that a run of format 1 had."""
    case = replace(case, wind=with_defaults_of_format_1(case.wind, saved.wind))
    if case.wake.is_rans and case.wake.parameters["box"] == LARGE_BOX:  # the default, which format 1 did not have
        settings = {key: value for key, value in case.wake.settings.items() if key != "box"}
        case = replace(case, wake=wake_from(wake_of_format_1(settings)))
    if case.cables is not None:
        case = replace(case, cables=cables_of_format_1(case.cables))
    for key in ("wind", "bathymetry"):
        if first_difference(saved, case).partition(".")[0] == key and getattr(saved, key) and getattr(case, key):
            log.warning("The run goes on with the `%s` in %s, which differs from the case's today.", key, folder.case)
            case = replace(case, **{key: getattr(saved, key)})
    return case


def prepare_resume(job: Job, folder: RunFolder) -> Job | None:
    """Archive the results so far, and return the job that starts from the best checkpoint, or None if there is none."""
    best = best_checkpoint(folder)
    resumed_job = None
    if best is None:
        log.info("%s holds no layout yet, so the run starts from the beginning.", folder.path)
    else:
        with error_context(folder.checkpoints):
            resumed_job = _starting_from(job, best)
        replace_all_checkpoints(folder, best)
        log.info("Resuming from the best layout in %s.", folder.path)
    folder.archive_results()
    return resumed_job


def _starting_from(job: Job, best: Checkpoint) -> Job:
    case = job.case
    if job.varies_types:
        if best.types is None or len(best.types) != len(best.layout):
            raise InputError("holds no type for each turbine")
        if best.substations is not None:
            job = replace(job, case=replace(case, substations=best.substations))
        return job_with_choice(job, case.checked_layout(best.layout), best.types)
    if case.turbines is None:
        case = replace(with_count(case, len(best.layout)), slots=case.slots)
    if best.substations is not None:
        case = replace(case, substations=best.substations)
    if not job.regular:
        return replace(job, case=case, start=case.checked_layout(best.layout))
    if best.cells is None or len(best.cells) != len(case.movable):
        raise InputError("holds no regular layout of this case")
    return replace(job, case=case, start=RegularGrid(case, best.cells, np.array(best.parameters)))
