"""The settings of an `optimize` command as plain data, and the OpenMDAO Problem that they define."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from openmdao.core.driver import Driver

from mdao_farm import openmdao_api as om
from mdao_farm import registry
from mdao_farm.drivers.pyoptsparse import PyOptSparseDriver
from mdao_farm.errors import InputError, unknown
from mdao_farm.formats.base.schema import plain_data
from mdao_farm.plant.case import Case
from mdao_farm.plant.validation import check_texts
from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.problem import layout_problem
from mdao_farm.runtime.clock import clock_excluding_compilation
from mdao_farm.search.initial_layout import default_start, resolve_start

VARIED = ("positions", "types", "yaw")
_SET_BY_FLAGS = {"seed": "--seed", "time_limit": "--time-limit"}


def check_vary(value: object, key: str = "vary") -> tuple[str, ...]:
    """Return what a run varies, from a list of names or from one text with commas, or raise InputError."""
    names = [name.strip() for name in (value.split(",") if isinstance(value, str) else check_texts(value, key))]
    for name in names or [""]:
        if name not in VARIED:
            raise InputError(unknown("quantity to vary", name, VARIED), key)
    return tuple(name for name in VARIED if name in names)


@dataclass(frozen=True)
class TimeLimit:
    """The time limit of a whole command. Compilation does not count towards it."""

    seconds: float | None
    start_time: float  # by `clock_excluding_compilation`
    reserved_seconds: float  # for writing the results

    def elapsed(self) -> float:
        """Return the seconds since the command began."""
        return clock_excluding_compilation() - self.start_time

    def remaining(self, fraction: float = 1.0) -> float | None:
        """Return a fraction of the seconds that are left for searching, or None if there is no limit."""
        if self.seconds is None:
            return None
        return fraction * max(self.seconds - self.elapsed() - self.reserved_seconds, 0.0)


@dataclass(frozen=True)
class Job:
    """What to optimize and how. It can be pickled, so worker processes can build their Problems from it."""

    case: Case
    driver: str = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    start: Any = None  # the name of a method, positions, a regular grid, or None for the default
    objective: str | None = None
    seed: int = 0
    time_limit: float | None = None
    starts: int | None = None  # by default one, or one for each MPI rank
    workers: int | None = None
    spawns: bool = True  # whether several starts may run in worker processes
    plugins: tuple[Path, ...] = ()
    regular: bool = False
    move_substations: bool = False
    vary: tuple[str, ...] = ("positions",)  # those of VARIED that the run optimizes
    count_range: tuple[int, int] | None = None  # the first and the last number of turbines; the case leaves it free
    pareto: tuple[str, ...] | None = None  # the two quantities of a front
    points: int | None = None  # the number of searches for it
    case_flags: dict[str, Any] = field(default_factory=dict)  # the flags that override parts of the case file
    resumes: int = 0  # how often the run has been resumed
    given_yaw: YawSchedule | None = None  # the case's own schedule, which a search for one starts from

    @property
    def varies_positions(self) -> bool:
        """Whether turbines may move."""
        return "positions" in self.vary

    @property
    def varies_types(self) -> bool:
        """Whether the run chooses each turbine's type."""
        return "types" in self.vary

    @property
    def varies_yaw(self) -> bool:
        """Whether the run finds a yaw schedule."""
        return "yaw" in self.vary

    @property
    def start_name(self) -> str | None:
        """The start as a value of --start. A start that was given as positions is stored in start.csv."""
        return "start.csv" if isinstance(self.start, np.ndarray) else self.start

    def settings(self) -> dict[str, Any]:
        """Return the settings that run.json and result.json store."""
        keys = ("driver", "options", "objective", "regular", "move_substations", "seed", "time_limit", "resumes")
        of_study = {key: value for key in ("count_range", "pareto", "points") if (value := getattr(self, key))}
        return {key: getattr(self, key) for key in keys} | {
            **{key: plain_data(value) for key, value in of_study.items()},
            "vary": list(self.vary),
            "start": self.start_name,
            "starts_asked": self.starts,
            "case_flags": self.case_flags,
        }

    def make_driver(self) -> Driver:
        """Return the driver with its options set. A pyOptSparse driver passes unknown options to its optimizer."""
        driver = registry.load("drivers.methods", "driver", self.driver).DRIVER()
        known = set(driver.options) - set(Driver().options) - {"callback"}
        for key, value in self.options.items():
            if key in _SET_BY_FLAGS:
                raise InputError(f"use {_SET_BY_FLAGS[key]} for that", f"--option {key}")
            if key in known:
                try:
                    driver.options[key] = int(value) if isinstance(value, float) and value.is_integer() else value
                except (TypeError, ValueError) as error:
                    raise InputError(str(error).removeprefix(f"{driver.msginfo}: "), f"--option {key}") from None
            elif isinstance(driver, PyOptSparseDriver):
                driver.opt_settings[key] = value
            else:
                raise InputError(unknown(f"option of the {self.driver} driver", key, known - set(_SET_BY_FLAGS)))
        return driver

    def with_start_layout(self, seed: int, is_first: bool) -> "Job":
        """Return the job with its start as a feasible layout. Only the first start defaults to the case's layout."""
        if not self.varies_positions:
            return self
        start = default_start(self.case) if self.start is None and not is_first else self.start
        return self if self.regular else replace(self, start=resolve_start(self.case, start, seed))

    def problem(self, seed: int, **problem_options: Any) -> om.Problem:
        """Return the Problem with its driver, not yet set up."""
        driver = self.make_driver()
        driver.options["seed"] = seed
        # Where nothing moves, the Problem only records a design. The verdict judges that, and not a rule's estimate.
        left_out = () if self.varies_positions else self.case.all_constraints
        problem = layout_problem(
            self.case,
            start=self.start,
            objective=self.objective,
            seed=seed,
            spacing="nearest",  # a recording with a constraint for every pair of turbines would fill the disk
            regular=self.regular,
            move_substations=self.move_substations,
            components=dict.fromkeys(rule.subsystem for rule in left_out),
            **problem_options,
        )
        problem.driver = driver
        return problem
