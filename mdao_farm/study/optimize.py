"""One `mdao-farm optimize`, from a job to a run folder."""

import tempfile
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
import openmdao.api as om

from mdao_farm.components.base import POSITIONS
from mdao_farm.errors import InfeasibleError
from mdao_farm.flow.jit import working_time
from mdao_farm.plant.checks import Array
from mdao_farm.problem import chosen_objective
from mdao_farm.search.budget import interrupted, stop_on_interrupt
from mdao_farm.study.evaluation import evaluate
from mdao_farm.study.job import Job
from mdao_farm.study.run_folder import RunFolder


def optimize(
    job: Job, folder: RunFolder, seed: int, time_limit: float | None, began: float, callback: Callable | None
) -> dict[str, Any]:
    """Return what result.json holds. `began` is when the time limit started, by `working_time`."""
    with stop_on_interrupt(), tempfile.TemporaryDirectory() as scratch:
        problem = job.problem(seed, work_dir=scratch)
        folder.create(job.case)
        problem.driver.add_recorder(om.SqliteRecorder(folder.recording.absolute(), record_viewer_data=False))
        problem.setup()
        problem.final_setup()
        before = evaluate(job.case, _layout(problem))
        problem.driver.options["callback"] = callback
        if time_limit is not None:
            problem.driver.options["time_limit"] = max(time_limit - (working_time() - began), 0.0)
        problem.run_driver()
        problem.cleanup()
        layout = _layout(problem)
        result = evaluate(job.case, layout)
        if not result["feasible"]:
            raise InfeasibleError("no feasible layout was found")
        result |= {
            "initial": before,
            "version": version("mdao-farm"),
            "driver": job.driver,
            "options": job.options,
            "start": job.start.tolist() if isinstance(job.start, np.ndarray) else job.start,
            "objective": chosen_objective(job.case, job.objective),
            "seed": seed,
            "time_limit": time_limit,
            "seconds": working_time() - began,
            "interrupted": interrupted.is_set(),
        }
        folder.finish(layout, result)
    return result


def _layout(problem: om.Problem) -> Array:
    return np.column_stack([problem.get_val(name, units="m") for name in POSITIONS])
