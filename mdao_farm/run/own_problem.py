"""Write a run folder for a Problem that the user has built and run."""

import logging
import math
import os
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm import openmdao_internals as internals
from mdao_farm._typing import Array
from mdao_farm.components.aep import energy_output
from mdao_farm.components.cables import CablesComp
from mdao_farm.economics.energy_yield import Loss, capacity_factor, net_yield
from mdao_farm.economics.exceedance import exceedance
from mdao_farm.errors import InputError
from mdao_farm.formats.base.csv_writer import write_table
from mdao_farm.plant.case import HOURS_PER_YEAR, Case
from mdao_farm.recording.history import read_history
from mdao_farm.recording.report.data import ReportData
from mdao_farm.run.farm_in_problem import FarmInProblem
from mdao_farm.run.folder import RunFolder
from mdao_farm.run.reporting import OWN_PROBLEM, report_data, write_outputs
from mdao_farm.run.result import RunResult
from mdao_farm.runtime.warning_log import collected_warnings, record_warnings, unrecorded_warnings
from mdao_farm.study.cable_results import cable_rows
from mdao_farm.study.evaluation import energy_columns, evaluate, position_rows
from mdao_farm.study.refinement import score_refined

log = logging.getLogger(__name__)

_SAME_FIGURE = 1e-4  # relative; fitting the speed bins again to other turbines changes the energy by less
# For each key of `evaluate`: the farm's output, the units in which it is read, and the factor to the key's units.
_OUTPUTS = {
    "aep_mwh": ("AEP_farm", "MW*h", 1),
    "wake_loss_percent": ("wake_loss", None, 100),
    "curtailment_loss_percent": ("curtailment_loss", None, 100),
    "net_profit": ("net_profit", "W", 1),
    "total_length_cables": ("total_length_cables", "m", 1),
    "total_length_roads": ("total_length_roads", "m", 1),
    "export_distance": ("export_distance", "m", 1),
    "cable_cost": ("cable_cost", "USD", 1),
    "cable_loss_percent": ("cable_loss", None, 100),
    "capex": ("capex", "USD", 1),
    "opex": ("opex", "USD/yr", 1),
    "net_aep_mwh": ("net_energy", "MW*h", 1),
    "lcoe": ("lcoe", "USD/(MW*h)", 1),
    "npv": ("npv", "USD", 1),
}
_FOLLOW_FROM_ENERGY = ("net_profit", "lcoe", "npv", "external_wake_loss_percent", "blockage_loss_percent")
_OBJECTIVE_OUTPUTS = {"profit": "net_profit", "lcoe": "lcoe", "npv": "npv"}


class _Comparison(NamedTuple):
    """A Problem's figures against those of its case. The fields are keys in result.json."""

    differs_in: list[str]  # keys of `evaluate`
    case_aep_mwh: float


def write_run(problem: om.Problem, folder: str | os.PathLike[str], *, farm: str | None = None) -> RunResult:
    """Write the layout, result.json, the GIS files and the report for a Problem of your own, after it has run.

    The model is run once more at its present inputs, with the cables routed as by `evaluate`. The figures are the
    Problem's own. If they differ from those of the case, as with a `speed_up` input or a replaced component, a warning
    says so, and what would need the case's flow model is left out of the report. A RANS case is scored again on a finer
    grid in a larger box, as `optimize` does.

    Parameters
    ----------
    problem : om.Problem
        After `run_driver` with any driver, or `run_model`. It has a `FarmGroup` or a `WakeComp`, anywhere and under
        any name. If its driver has an `om.SqliteRecorder`, the report shows the convergence too, unless `cleanup`
        has been called.
    folder : str or path
        It is made if need be, and must not hold a run.
    farm : str, optional
        In a model with several farms, the path of the `FarmGroup` or `WakeComp` to report on, such as "plant.north".

    Returns
    -------
    RunResult
        It has `layout`, `figures` (the content of result.json), `feasible`, `folder` and `case`. The verdict and
        `figures["violations"]` cover the case's rules and all of the Problem's constraints. The rows of an output
        with one entry for each turbine are named by turbine. An infeasible layout is written like any other.

    Raises
    ------
    InputError
        If the Problem has not run, it has no farm or several, the folder holds a run, or a file cannot be written.

    Examples
    --------
    >>> problem.run_driver()  # doctest: +SKIP
    >>> mf.write_run(problem, "run").feasible  # doctest: +SKIP
    """
    if not isinstance(problem, om.Problem):
        raise InputError(f"expected an om.Problem, found a {type(problem).__name__}", "problem")
    if not internals.has_run(problem):
        raise InputError("the Problem has not run; call run_driver or run_model first")
    if problem.model.comm.size > 1:
        raise InputError("write_run cannot read a model that is spread over MPI ranks; give it comm=MPI.COMM_SELF")
    run_folder = RunFolder(Path(folder))
    with collected_warnings() as warnings:
        for cables in problem.model.system_iter(recurse=True, typ=CablesComp):
            cables.route_for_result()
        problem.model.run_solve_nonlinear()
        found = FarmInProblem(problem, farm)
        record_warnings(found.case.warnings)
        final, comparison = _figures(found)
        existed = run_folder.path.exists()
        run_folder.create(found.case)
        try:
            return _write(problem, found, run_folder, final, comparison, warnings)
        except Exception:
            run_folder.discard(remove_folder=not existed)
            raise


def _figures(farm: FarmInProblem) -> tuple[dict[str, Any], _Comparison]:
    """Return the keys of `evaluate` with the Problem's own values, and how those compare with the case's."""
    of_case = evaluate(farm.case, farm.layout)
    record_warnings(of_case["warnings"])
    own = {}
    for key, (output, units, factor) in _OUTPUTS.items():
        if key in of_case and (value := farm.value("output", output, units)) is not None:
            own[key] = factor * float(value.sum())
            if not math.isfinite(own[key]):
                raise InputError(f"the Problem's {output} is not a finite number")
    waked = farm.value("output", "power_by_direction", "W")
    free = farm.value("output", "free_power_by_direction", "W")
    if waked is not None:
        own.setdefault("aep_mwh", float(waked.sum()) * HOURS_PER_YEAR / 1e6)
    if "aep_mwh" not in own:
        log.warning("The Problem's farm has no output AEP_farm, so the energy is that of the case's own wake model.")
    elif "wake_loss_percent" not in own:
        gross = of_case["aep_mwh"] / of_case["efficiency"] if free is None else free.sum() * HOURS_PER_YEAR / 1e6
        own["wake_loss_percent"] = float(100 * (1 - own["aep_mwh"] / gross))

    curtailed = farm.value("output", "curtailed_power_by_direction", "W")
    if "curtailment_loss_percent" in of_case and waked is not None and curtailed is not None:
        own.setdefault("curtailment_loss_percent", float(100 * curtailed.sum() / (waked.sum() or 1.0)))

    def differs(key: str) -> bool:
        floor = 100 * _SAME_FIGURE if key.endswith("percent") else 0.0
        return not math.isclose(own[key], of_case[key], rel_tol=_SAME_FIGURE, abs_tol=floor)

    differing = list(filter(differs, own))
    if differing:
        log.warning(
            "The figures are the Problem's own. Its inputs or components make them differ from what case.yaml gives: "
            "%s.",
            "; ".join(f"{key} {own[key]:,.6g} against {of_case[key]:,.6g}" for key in differing),
        )
    if "cable_cost" in differing:
        of_case.pop("cable_gap_percent", None)
    if "aep_mwh" in differing:
        of_case = {key: value for key, value in of_case.items() if key not in _FOLLOW_FROM_ENERGY}
    figures = of_case | own
    figures["mean_power"] = figures["aep_mwh"] * 1e6 / HOURS_PER_YEAR
    figures["efficiency"] = 1 - figures["wake_loss_percent"] / 100
    figures = _with_own_yield(farm.case, figures, own.get("net_aep_mwh"), has_own_flow="aep_mwh" in differing)
    return figures, _Comparison(differing, of_case["aep_mwh"])


def _with_own_yield(case: Case, figures: dict[str, Any], net_mwh: float | None, has_own_flow: bool) -> dict[str, Any]:
    """Return the figures with the losses and P90 that follow from the Problem's energy. `net_mwh` is its own."""
    if figures["efficiency"] > 0:
        figures["gross_aep_mwh"] = figures["aep_mwh"] / figures["efficiency"]
    if case.grid_limit is not None:
        figures["aep_after_curtailment_mwh"] = figures["aep_mwh"] * (1 - figures["curtailment_loss_percent"] / 100)
    figures |= net_yield(case, figures)
    if net_mwh is not None and not math.isclose(net_mwh, figures["net_aep_mwh"], rel_tol=1e-9):
        rest = figures["net_aep_mwh"] - net_mwh
        percent = 100 * rest / (figures["net_aep_mwh"] or 1.0)
        figures["losses"].append(Loss(name="the Problem's own losses", percent=percent, mwh=rest, in_wake_loss=False))
        figures |= {"net_aep_mwh": net_mwh, "capacity_factor": capacity_factor(case, figures, net_mwh)}
    if case.uncertainty is None:
        return figures
    levels = exceedance(case, figures, figures["uncertainty"]["sensitivity"])
    if has_own_flow:
        log.warning("There is no P90, since the sensitivity of the Problem's own energy to the wind is not known.")
        return {key: value for key, value in figures.items() if key not in levels}
    return figures | levels


def _write(
    problem: om.Problem,
    farm: FarmInProblem,
    folder: RunFolder,
    final: dict[str, Any],
    comparison: _Comparison,
    warnings: list[str],
) -> RunResult:
    differing = comparison.differs_in
    breaches = farm.violations()
    final["violations"] = final["violations"] + breaches
    final["feasible"] = final["feasible"] and not breaches
    _copy_recording(problem, folder)
    start, initial = (None, None) if differing else _recorded_start(farm, folder)
    if start is not None:
        write_table(folder.start, position_rows(farm.case, start))
    formulation = internals.formulation_of(problem.driver)
    result = final | {
        "driver": type(problem.driver).__name__,
        "objective": _objective_name(farm, formulation),
        "version": version("mdao-farm"),
        "initial": initial,
        OWN_PROBLEM: {"constraints": list(formulation.constraints), "violations": breaches, **comparison._asdict()},
    }
    layouts = (farm.layout if start is None else start, farm.layout)
    has_own_flow = "aep_mwh" in differing or "wake_loss_percent" in differing
    if farm.case.wake.is_rans and not has_own_flow:
        refinement = score_refined(farm.case, layouts, (initial, final))
        result |= {"refinement": refinement} if refinement else {}
    data = report_data(folder, farm.case, layouts, (initial or final, final), result, with_flow_map=not has_own_flow)
    if has_own_flow:
        data = _with_own_flow(data, farm)
    if (cables := farm.part(CablesComp)) is not None:
        data = data._replace(cables=cable_rows(farm.case, farm.layout, cables.network))
    if not farm.is_only_farm and data.history is not None:  # the recorded layouts are those of all farms together
        data.history.layouts.clear()
    return write_outputs(folder, data, result, warnings)


def _objective_name(farm: FarmInProblem, formulation: internals.Formulation) -> str | None:
    """Return our name of the objective, or else the Problem's, or None if it has none."""
    outputs = _OBJECTIVE_OUTPUTS | {"aep": energy_output(farm.case)}
    ours = {farm.path("output", output): name for name, output in outputs.items()}
    return ", ".join(ours.get(entry["source"], name) for name, entry in formulation.objectives.items()) or None


def _copy_recording(problem: om.Problem, folder: RunFolder) -> None:
    file = internals.recording_of(problem.driver)
    if file is None:
        return
    try:
        source = sqlite3.connect(f"{file.absolute().as_uri()}?mode=ro", uri=True)
        with closing(source), closing(sqlite3.connect(folder.recording)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        log.warning("The recording %s cannot be copied, so the report has no convergence: %s", file, error)


def _recorded_start(farm: FarmInProblem, folder: RunFolder) -> tuple[Array | None, dict[str, Any] | None]:
    """Return the first recorded layout and its figures, if the present case is known to have held for it too."""
    history = None
    with suppress(InputError):
        history = read_history(folder.recording)
    if history is None or len(history.layouts) < 2 or not (farm.is_only_farm and farm.varies_positions_only()):
        return None, None
    start = history.layouts[0]
    if start.shape != farm.layout.shape:
        return None, None
    with unrecorded_warnings():
        initial = evaluate(farm.case, start)
    for name, values in history.values.items():
        is_energy = name.endswith("AEP_farm") and history.units[name] == "W*h"
        if is_energy and not math.isclose(values[0] / 1e6, initial["aep_mwh"], rel_tol=_SAME_FIGURE):
            return None, None
    # The Problem's own constraints were not evaluated for it.
    return start, {key: value for key, value in initial.items() if key not in ("feasible", "violations", "warnings")}


def _with_own_flow(data: ReportData, farm: FarmInProblem) -> ReportData:
    """Return the report's data with the Problem's energy by turbine and by direction, or without what it lacks."""
    power = farm.value("output", "power_by_turbine", "W")
    gross = farm.gross_power_by_turbine()
    turbines = position_rows(farm.case, farm.layout)

    def sums_to_result(watts: Array | None, count: int) -> bool:
        is_whole = watts is not None and watts.shape == (count,)
        return is_whole and math.isclose(np.sum(watts), data.final["mean_power"], rel_tol=_SAME_FIGURE)  # type: ignore[arg-type]

    if power is not None and sums_to_result(power, len(turbines)):
        exported = power if farm.case.grid_limit is None else None
        columns = energy_columns(power, gross, exported, data.final["net_aep_mwh"])
        turbines = position_rows(farm.case, farm.layout, columns)
    waked = farm.value("output", "power_by_direction", "W")
    free = farm.value("output", "free_power_by_direction", "W")
    if waked is None or free is None or not sums_to_result(waked, len(data.aep_by_direction)):
        waked = free = np.empty(0)
    return data._replace(
        turbines=turbines,
        aep_by_direction=waked * HOURS_PER_YEAR / 1e6,
        gross_aep_by_direction=free * HOURS_PER_YEAR / 1e6,
    )
