"""The base of the drivers that call an optimizer of pyoptsparse.

They call pyoptsparse directly. OpenMDAO's pyOptSparseDriver would need a row for every pair of turbines and a
colouring to find their sparsity, would leave the scaling to the user, and cannot stop at a time limit.
"""

import logging
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.drivers.base import LayoutDriver
from mdao_farm.drivers.coupling.geometry_constraints import GeometryConstraints, SparseRows
from mdao_farm.drivers.coupling.incumbent import IncumbentTracker
from mdao_farm.drivers.coupling.scaling import ScaledProblem
from mdao_farm.errors import InputError

log = logging.getLogger(__name__)

Settings = dict[str, Any]  # an optimizer's own options, by name

_INFINITY = 1e20  # pyoptsparse's missing bound
_NEAR_PAIR_MARGIN = 8.0  # rotor diameters; wider than for SLSQP, since rows are cheap here and restarts are not
_SUBMIT_INTERVAL = 10  # iterations between evaluations of a repaired iterate
_SUCCEEDED, _FAILED, _STOP = 0, 1, 2  # the flags that a function returns to pyoptsparse


def import_pyoptsparse(optimizer_name: str) -> ModuleType:
    """Return pyoptsparse, or raise InputError with the reason why it cannot be imported."""
    try:
        import pyoptsparse
    except Exception as error:  # a library that was built for another numpy raises ValueError, among others
        if isinstance(error, ModuleNotFoundError) and error.name == "pyoptsparse":
            fault = "is not installed and is not on PyPI"
        else:
            fault = f"is installed but fails to import ({_describe(error)})"
        raise InputError(
            f"{optimizer_name} needs pyoptsparse, which {fault}. Get it with"
            " `conda install -c conda-forge pyoptsparse`, or build it from github.com/mdolab/pyoptsparse"
        ) from error
    return pyoptsparse


def _describe(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


class PyOptSparseDriver(LayoutDriver):
    """A gradient driver whose optimizer comes from pyoptsparse. A subclass describes the optimizer."""

    _uses_gradients = True
    _optimizer_name: ClassVar[str]
    _installation_advice: ClassVar[str]
    _default_settings: ClassVar[Settings]
    _iteration_limit_setting: ClassVar[str]
    _normal_exit_codes: ClassVar[frozenset[int]]  # converged, reached a limit, or was stopped by us
    _failure_flag: ClassVar[int] = _FAILED  # what goes with the NaN values of a point at which the model fails

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.opt_settings: Settings = dict(self._default_settings)
        self._new_optimizer({})  # so that a missing optimizer is reported at once

    def _new_optimizer(self, settings: Settings) -> Any:
        pyoptsparse = import_pyoptsparse(self._optimizer_name)
        try:
            optimizer = getattr(pyoptsparse, self._optimizer_name)()
        except Exception as error:  # its class differs between releases of pyoptsparse
            raise InputError(
                f"pyoptsparse cannot load {self._optimizer_name} ({_describe(error)}). {self._installation_advice}"
            ) from error
        for name, value in settings.items():
            optimizer.setOption(name, value)
        return optimizer

    def _checked_settings(self, settings: Settings) -> Settings:
        """Return the settings in the form that the optimizer takes, or raise InputError for one that it lacks."""
        raise NotImplementedError

    def _check_problem(self, tracker: IncumbentTracker) -> None:
        self._settings = self._checked_settings(self._default_settings | self.opt_settings)

    def _search(self, tracker: IncumbentTracker, rng: np.random.Generator) -> None:
        budget = tracker.budget
        budget.evaluations = self._settings[self._iteration_limit_setting]
        if budget.exhausted:
            return
        program = _NonlinearProgram(ScaledProblem(tracker, tracker.start, budget, run_cost=0), self._failure_flag)
        while not budget.exhausted:
            best_before = tracker.best
            exit_code, exit_text = program.solve(self._new_optimizer(self._settings))
            new_cables_may_help = tracker.has_cables and tracker.best < best_before
            if not new_cables_may_help and not program.misses_a_pair():
                if exit_code not in self._normal_exit_codes:
                    log.warning("%s ended with exit code %d: %s.", self._optimizer_name, exit_code, exit_text)
                return


class _NonlinearProgram:
    """The scaled problem and its farms' geometry, in the form that pyoptsparse takes."""

    def __init__(self, problem: ScaledProblem, failure_flag: int) -> None:
        self._problem = problem
        self._tracker = problem.tracker
        self._failure_flag = failure_flag
        self._geometry = GeometryConstraints(problem.tracker.farms)
        self._iterate = problem.start
        self._iterations = 0
        self._has_started = False
        self._must_stop = False
        self._error: BaseException | None = None
        # While the optimizer is stopping, it gets these again and the model is not run.
        self._last_values: dict[str, Array] = {}
        self._last_derivatives: dict[str, dict[str, object]] = {}

    def misses_a_pair(self) -> bool:
        """Return whether the last iterate has two turbines too close together that have no constraint."""
        return self._geometry.misses_a_violated_pair(self._problem.design(self._iterate))

    def solve(self, optimizer: Any) -> tuple[int, str]:
        """Run the optimizer from the last iterate and submit its result. Return its exit code, and what that means."""
        self._has_started = False
        self._must_stop = False
        self._geometry.add_pairs_within(self._problem.design(self._iterate), _NEAR_PAIR_MARGIN)
        solution = optimizer(self._formulate(optimizer.name), sens=self._derivatives)
        if self._error is not None:
            raise self._error
        self._problem.submit(self._iterate)
        return int(solution.optInform["value"]), solution.optInform["text"]

    def _formulate(self, optimizer_name: str) -> Any:
        problem = self._problem
        size = len(self._iterate)
        # By default pyoptsparse would involve all MPI ranks. Without MPI, OpenMDAO has only a stand-in for `comm`.
        comm = self._tracker.problem.model.comm
        program = import_pyoptsparse(optimizer_name).Optimization(
            "layout", self._values, comm=comm if hasattr(comm, "bcast") else None
        )
        lower, upper = np.clip(problem.bounds, -_INFINITY, _INFINITY)
        program.addVarGroup("variables", size, value=self._iterate, lower=lower, upper=upper)
        program.addObj("objective")
        self._last_values = {"objective": np.zeros(1)}
        self._last_derivatives = {"objective": {"variables": np.zeros(size)}}

        geometry = self._geometry.evaluate(problem.design(self._iterate))
        if len(geometry.values) > 0:
            self._last_values["geometry"] = geometry.values
            self._last_derivatives["geometry"] = {"variables": _sparse_jacobian(geometry, size)}
            sparsity = {"variables": _sparse_jacobian(geometry, size)}
            program.addConGroup("geometry", len(geometry.values), lower=0.0, wrt=["variables"], jac=sparsity)
        if problem.constraints:
            lower, upper = np.clip([problem.lower, problem.upper], -_INFINITY, _INFINITY)
            self._last_values["constraints"] = np.zeros(len(lower))
            self._last_derivatives["constraints"] = {"variables": np.zeros((len(lower), size))}
            program.addConGroup("constraints", len(lower), lower=lower, upper=upper)
        return program

    def _values(self, point: dict[str, Array]) -> tuple[dict[str, Array], int]:
        try:
            if not self._is_stopping() and not self._update_values(np.atleast_1d(point["variables"])):
                undefined = {name: np.full(len(values), np.nan) for name, values in self._last_values.items()}
                return undefined, self._failure_flag
        except BaseException as error:  # it cannot pass through the optimizer's compiled code, so `solve` raises it
            self._error = error
        return dict(self._last_values), _STOP if self._is_stopping() else _SUCCEEDED

    def _derivatives(self, point: dict[str, Array], values: dict[str, Array]) -> tuple[dict[str, Any], int]:
        try:
            if not self._is_stopping():
                self._start_iteration(np.atleast_1d(point["variables"]))
        except om.AnalysisError as error:
            log.warning("The optimizer stops at a design where the model gives no derivatives: %s", error)
            self._must_stop = True
        except BaseException as error:
            self._error = error
        return dict(self._last_derivatives), _STOP if self._is_stopping() else _SUCCEEDED

    def _is_stopping(self) -> bool:
        return self._must_stop or self._error is not None or self._tracker.budget.exhausted

    def _update_values(self, variables: Array) -> bool:
        """Run the model, and return whether that succeeded."""
        values = self._problem.values(variables)
        if values is None:
            return False
        self._last_values["objective"] = np.array([values[0]])
        if "geometry" in self._last_values:
            self._last_values["geometry"] = self._geometry.evaluate(self._problem.design(variables)).values
        if "constraints" in self._last_values:
            self._last_values["constraints"] = values[1]
        return True

    def _start_iteration(self, variables: Array) -> None:
        """Compute the derivatives. The optimizer asks for them once at each point that it accepts."""
        problem = self._problem
        if problem.values(variables) is None:
            raise om.AnalysisError("it fails there")
        self._last_derivatives["objective"] = {"variables": problem.gradient()}
        if "geometry" in self._last_derivatives:
            geometry = self._geometry.evaluate(problem.design(variables))
            self._last_derivatives["geometry"] = {"variables": _sparse_jacobian(geometry, len(variables))}
        if "constraints" in self._last_derivatives:
            self._last_derivatives["constraints"] = {"variables": problem.constraint_jacobian()}
        # IPOPT moves the start inside the bounds, which is not an iteration.
        is_new_iterate = self._has_started and not np.array_equal(variables, self._iterate)
        self._has_started = True
        self._iterate = variables.copy()
        if not is_new_iterate:
            return
        self._iterations += 1
        self._tracker.budget.spend()
        self._must_stop = self.misses_a_pair()
        # Submitting routes the cables anew, which would change the objective under the optimizer.
        if self._iterations % _SUBMIT_INTERVAL == 0 and not self._tracker.has_cables:
            problem.submit(self._iterate)


def _sparse_jacobian(rows: SparseRows, column_count: int) -> dict[str, list]:
    return {"coo": [rows.rows, rows.columns, rows.derivatives], "shape": [len(rows.values), column_count]}
