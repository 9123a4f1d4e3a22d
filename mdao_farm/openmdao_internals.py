"""Every use of OpenMDAO's private interface in the package.

OpenMDAO changes that interface between minor releases, so pyproject.toml allows only the release that is tested. To
support another, run the tests against it, adapt this module, and raise the bound.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from openmdao.core.component import Component
from openmdao.core.driver import Driver, RecordingDebugging
from openmdao.core.system import System
from openmdao.utils import reports_system
from openmdao.utils.record_util import create_local_meta
from scipy.sparse import issparse

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array

Metadata = dict[str, Any]  # OpenMDAO's description of one variable


class DriverBase(Driver):
    """A Driver whose subclasses need to override none of OpenMDAO's private methods."""

    def _define_options(self) -> None:
        """Declare the driver's options. A subclass extends this method."""

    def _declare_options(self) -> None:
        self._define_options()

    def _get_name(self) -> str:
        return type(self).__name__


class SerialRecorder(om.SqliteRecorder):
    """A SqliteRecorder for a model on one process, all of whose recordable options are recorded.

    Its base class imports all of `openmdao.api`, only to ask whether the model has PETSc's vectors.
    """

    def _get_metadata_system(self, system: System) -> tuple[Metadata, om.OptionsDictionary]:
        adders_and_scalers = {
            kind: {name: tuple(vector._scaling)[::-1] if vector._scaling else None for name, vector in vectors.items()}
            for kind, vectors in system._vectors.items()
        }
        return adders_and_scalers, system.options


def new_problem(**options: Any) -> om.Problem:
    """Return `om.Problem(**options)`. Without reports it does not load their plugins, which import matplotlib."""
    if options.get("reports", True) or reports_system._plugins_loaded:
        return om.Problem(**options)
    reports_system._plugins_loaded = True
    try:
        return om.Problem(**options)
    finally:
        reports_system._plugins_loaded = False


class Formulation(NamedTuple):
    """What the user declared for a driver, each by its name or alias."""

    design_variables: dict[str, Metadata]
    objectives: dict[str, Metadata]
    constraints: dict[str, Metadata]


def formulation_of(driver: Driver) -> Formulation:
    """Return the design variables, objectives and constraints of a driver that has been set up."""
    return Formulation(driver._designvars, driver._objs, driver._cons)


def problem_of(driver: Driver) -> om.Problem:
    """Return the Problem of a driver that has been set up."""
    return driver._problem()


def is_set_up(problem: om.Problem) -> bool:
    """Return whether `setup` has been called."""
    return problem._metadata is not None and problem._metadata["setup_status"] > 0


def has_run(problem: om.Problem) -> bool:
    """Return whether `run_model` or `run_driver` has been called since the last `setup`."""
    return is_set_up(problem) and problem._run_counter >= 0 and problem.model._outputs is not None


def recording_of(driver: Driver) -> Path | None:
    """Return the file of the driver's first SqliteRecorder, or None if it has none or the Problem was cleaned up."""
    recorders = (found for found in driver._rec_mgr._recorders if isinstance(found, om.SqliteRecorder))
    return next((Path(recorder._filepath) for recorder in recorders), None)


def units_of(model: om.Group, kind: str, path: str) -> str | None:
    """Return the units of the "input" or "output" with this absolute name. A discrete variable has none."""
    return model._var_allprocs_abs2meta[kind].get(path, {}).get("units")


def requested_mode(problem: om.Problem) -> str:
    """Return the derivative mode that was given to `setup`: "fwd", "rev" or "auto"."""
    return problem._orig_mode


def approximates_totals(group: om.Group) -> bool:
    """Return whether `approx_totals` was called on the group."""
    return group._owns_approx_jac


def is_discrete_output(model: om.Group, path: str) -> bool:
    """Return whether the output with this absolute name is discrete."""
    return path in model._discrete_outputs


def output_metadata(model: om.Group, path: str) -> Metadata:
    """Return the shape, units and tags of the continuous output with this absolute name."""
    return model._var_allprocs_abs2meta["output"][path]


def output_view(model: om.Group, path: str) -> Array:
    """Return a flat, writable view of the continuous output with this absolute name."""
    return model._outputs._abs_get_val(path, flat=True)


def running_driver_name(system: System) -> str:
    """Return the name under which the driver that runs this system records, or "" if no driver runs it."""
    stack = system._recording_iter.stack
    return stack[0][0] if stack else ""


def coloring_state(system: System) -> tuple[bool, bool]:
    """Return whether the sparsity of the totals is being computed, and whether from random partial derivatives."""
    return system._problem_meta["coloring_randgen"] is not None, system._problem_meta["randomize_subjacs"]


def depends_on_any(model: om.Group, response: str, systems: list[str]) -> bool:
    """Return whether any of these systems lies between the design variables and a response, by its absolute name."""
    with model._relevance.seeds_active(rev_seeds=(response,)):
        return any(model._relevance.is_relevant_system(system) for system in systems)


def run_part_of_model(model: om.Group, response: str | None) -> None:
    """Run the systems between the design variables and a response, by its absolute name, or with None all systems."""
    try:
        with nullcontext() if response is None else model._relevance.seeds_active(rev_seeds=(response,)):
            model.run_solve_nonlinear()
    except om.AnalysisError:
        model._clear_iprint()
        raise


def run_model(driver: Driver) -> None:
    """Run the model once, and count the run in the driver's result. An AnalysisError is passed on."""
    try:
        driver._run_solve_nonlinear()
    except om.AnalysisError:
        problem_of(driver).model._clear_iprint()  # the solvers' indentation of their messages
        raise


def clear_linear_vectors(model: om.Group) -> None:
    """Zero what an earlier linear solve left behind. `compute_jacvec_product` does not, and would add to it."""
    for vector in (model._dinputs, model._doutputs, model._dresiduals):
        vector.set_val(0.0)


def record_iteration(driver: Driver) -> None:
    """Hand the model's present state to the driver's recorders, as one more iteration."""
    with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
        driver.iter_count += 1


def records_derivatives(driver: Driver) -> bool:
    """Return whether the driver has a recorder, and is asked to record derivatives."""
    return driver.recording_options["record_derivatives"] and bool(driver._rec_mgr._recorders)


def record_derivatives(driver: Driver) -> None:
    """Compute the total derivatives in the driver's scaling, and attach them to the case that was recorded last."""
    problem = problem_of(driver)
    # `compute_totals` forgets which systems the driver's loop runs, and would leave out those without partials.
    relevance = problem.model._relevance
    systems_in_loop = relevance._current_rel_sarray
    try:
        totals = problem.compute_totals(return_format="flat_dict_structured_key", driver_scaling=True)
    finally:
        relevance._current_rel_sarray = systems_in_loop
    # A case and its derivatives are matched by the driver's name and the number of the iteration.
    driver._recording_iter.push((driver._get_name(), driver.iter_count - 1))
    try:
        driver._rec_mgr.record_derivatives(driver, totals, create_local_meta(driver._get_name()))
    finally:
        driver._recording_iter.pop()


class Dependency(NamedTuple):
    """An input and an output of one component, by their absolute names. The output may depend on the input."""

    component: Component
    source: str  # the output to which the input is connected
    input: str
    output: str
    has_partials: bool  # whether OpenMDAO can get a derivative other than zero
    source_is_discrete: bool
    output_is_discrete: bool

    @property
    def is_discrete(self) -> bool:
        """Whether the input or the output is discrete."""
        return self.source_is_discrete or self.output_is_discrete


def dependencies(model: om.Group) -> Iterator[Dependency]:
    """Yield each pair of a connected input and an output of the same component, in a model that has been set up."""
    sources = model._conn_global_abs_in2out
    approximated = {
        component.pathname
        for group in model.system_iter(include_self=True, recurse=True, typ=om.Group)
        if group._owns_approx_jac
        for component in group.system_iter(recurse=True, typ=Component)
    }
    for component in model.system_iter(recurse=True, typ=Component):
        discrete = component._var_allprocs_discrete
        continuous = component._var_allprocs_abs2meta
        partials = _given_partials(component)
        for input_path in (*continuous["input"], *discrete["input"]):
            if input_path not in sources:
                continue
            for output_path in (*continuous["output"], *discrete["output"]):
                yield Dependency(
                    component,
                    sources[input_path],
                    input_path,
                    output_path,
                    has_partials=component.pathname in approximated or (output_path, input_path) in partials,
                    source_is_discrete=input_path in discrete["input"],
                    output_is_discrete=output_path in discrete["output"],
                )


def _given_partials(component: Component) -> set[tuple[str, str]]:
    """Return the pairs of an output and an input for which the component computes, approximates or fixes partials."""
    outputs = component._var_allprocs_abs2meta["output"]
    if component.matrix_free:
        return {(of, wrt) for of in outputs for wrt in component._var_allprocs_abs2meta["input"]}
    is_implicit = isinstance(component, om.ImplicitComponent)
    base = om.ImplicitComponent if is_implicit else om.ExplicitComponent
    has_method = component._has_linearize if is_implicit else component._has_compute_partials
    computes_partials = has_method or type(component)._linearize is not base._linearize
    given = set()
    for pair, metadata in component._subjacs_info.items():
        if metadata.get("dependent", True) and (computes_partials or metadata.get("method") or _is_set(metadata)):
            given.add(pair)
    if is_implicit:  # its outputs are coupled, so an input to one residual can reach them all
        return {(of, wrt) for _, wrt in given for of in outputs}
    return given


def _is_set(partial: Metadata) -> bool:
    values = partial["val"]
    return bool(values.count_nonzero() if issparse(values) else np.any(values))
