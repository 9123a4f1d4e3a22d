"""What a search that comes before the driver hands on to it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from mdao_farm._typing import Array
from mdao_farm.errors import InfeasibleError
from mdao_farm.plant.case import Case
from mdao_farm.run.checkpoint import Checkpoint
from mdao_farm.run.folder import RunFolder
from mdao_farm.run.job import Job
from mdao_farm.search.initial_layout import start_layout
from mdao_farm.study.count_search import TriedCount
from mdao_farm.study.design import Design

# It takes the run's result and what `evaluate` gives for it, writes further files, and returns keys of result.json.
StudyWriter = Callable[[RunFolder, Case, Design, dict[str, Any]], dict[str, Any]]


class FirstStage(NamedTuple):
    """What the driver begins from."""

    jobs: list[Job]  # the starts take these in turn
    baseline: Array | None = None  # the layout that the result is compared with, if that is not the first start
    counts_tried: tuple[TriedCount, ...] = ()
    is_finished: bool = True
    write_study: StudyWriter | None = None
    # A search that follows the driver. It takes the driver's best design with its case, and returns the run's.
    conclude: Callable[[Case, Checkpoint], tuple[Case, Checkpoint]] | None = None


def baseline_layout(given: Job, best: Job) -> Array | None:
    """Return the case's own layout, or else a square grid of as many turbines as the best job has."""
    if given.case.layout is not None:
        return given.case.layout
    with suppress(InfeasibleError):
        return start_layout(replace(best.case, substations=given.case.substations), "grid")
    return None
