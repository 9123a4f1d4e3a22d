"""What a worker process needs in order to build a start's Problem: the user's wake model and rules."""

import logging
import pickle
from pathlib import Path
from typing import Any

from mdao_farm.flow.wakes.choice import wake_model_class
from mdao_farm.formats.case.plugin import load_plugin
from mdao_farm.run.job import Job
from mdao_farm.runtime.executor import Executor, executor
from mdao_farm.runtime.interrupt import interrupted

log = logging.getLogger(__name__)

_MIN_LOADING_SECONDS = 1.0  # of a worker process


class Plugins:
    """The plugins of a run. They are run when this is unpickled, so that what follows it can use their classes."""

    def __init__(self, files: tuple[Path, ...]) -> None:
        self._files = files

    def __reduce__(self) -> tuple[Any, ...]:
        return _loaded, (self._files,)


def _loaded(files: tuple[Path, ...]) -> Plugins:
    for file in files:
        load_plugin(file)
    return Plugins(files)


def executor_for(job: Job, tasks: int, loading_seconds: float, seconds: float | None) -> Executor:
    """Return what runs so many Problems of a job in this time. `loading_seconds` is what this process took to load."""
    pool = executor(tasks, job.workers)
    if not pool.spawns:
        return pool
    if not job.spawns:
        return executor(1)
    if cause := why_not_in_workers(job):
        log.warning("The starts run one after another and not in worker processes, since %s.", cause)
        return executor(1, job.workers)
    # A worker process takes about as long to load as this one did, and must not spend over a third of its time on that.
    lacks_time = seconds is not None and seconds < 3 * max(loading_seconds, _MIN_LOADING_SECONDS)
    only_records = not job.varies_positions
    return executor(1, job.workers) if lacks_time or only_records or interrupted.is_set() else pool


def why_not_in_workers(job: Job) -> str | None:
    """Return why a new process could not build the job's Problem, or None if it could."""
    plugin_modules = {file.stem for file in job.plugins}

    def is_known_to_workers(user_class: type) -> bool:
        return user_class.__module__.startswith("mdao_farm.") or user_class.__module__ in plugin_modules

    if not is_known_to_workers(wake_model_class(job.case.wake)):
        return f"the wake model {job.case.wake.deficit!r} is not from a plugin"
    for rule in job.case.all_constraints:
        if not is_known_to_workers(type(rule)):
            return f"the rule {rule.name!r} is not from a plugin"
        try:
            pickle.dumps(rule)
        except (pickle.PicklingError, AttributeError, TypeError):
            return f"the rule {rule.name!r} cannot be pickled"
    return None
