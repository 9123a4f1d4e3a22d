"""Compute what a report shows, for a layout that stands, for a run that has just ended, or from its folder.

No file of the run is executed or unpickled.
"""

import datetime
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.cables.network import Network
from mdao_farm.errors import FlowError, InputError, within
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.inflow.states import speed_of_state
from mdao_farm.flow.model import flow_model
from mdao_farm.formats.base.account import reading_own_files
from mdao_farm.formats.base.files import write_text
from mdao_farm.formats.base.schema import each, get_path, mapping
from mdao_farm.formats.base.yaml_reader import error_context
from mdao_farm.formats.cable_network import read_network
from mdao_farm.formats.case.constraints import MissingRule
from mdao_farm.formats.case.writer import FORMAT, differences
from mdao_farm.formats.yaw_schedule import read_yaw_schedule
from mdao_farm.plant.case import HOURS_PER_YEAR, Case
from mdao_farm.plant.validation import check_number, check_text, check_texts
from mdao_farm.plant.wind.rose import CONSERVATIVE
from mdao_farm.recording.file_names import current_version
from mdao_farm.recording.history import read_history
from mdao_farm.recording.report.comparison import comparison_html
from mdao_farm.recording.report.data import FlowMap, ReportData, SteeringData
from mdao_farm.recording.report.run_report import report_html
from mdao_farm.recording.report.site_map import map_bounds
from mdao_farm.run.folder import RunFolder, read_own_layout
from mdao_farm.run.result import RunResult
from mdao_farm.run.robustness import check_gain
from mdao_farm.runtime.warning_log import collected_warnings, unrecorded_warnings
from mdao_farm.study.cable_results import cable_rows
from mdao_farm.study.evaluation import evaluate, turbine_rows
from mdao_farm.study.overview import overview
from mdao_farm.study.overview_text import key_figures
from mdao_farm.study.steering_results import steering_data
from mdao_farm.study.type_choice import without_unused_types

log = logging.getLogger(__name__)

OWN_PROBLEM = "problem"  # the key that result.json has if `write_run` wrote it
BEFORE_RESUME = "Before the run was resumed: "
FLOW_MAP_SECONDS = 0.6  # about the most that the map of the wakes takes

_FLOW_MAP_PIXELS = 420  # along the longer side
_SAME_ENERGY = 1e-8  # relative, between a layout and what its file reads back as
_SAME_RANS_ENERGY = 1e-4  # relative, between two solves that began at different guesses
_MAX_TURBINE_PIXEL_PAIRS = 8e7  # limits the time that the flow map of a large farm takes


def write_report(run_paths: list[Path], out: Path | None) -> Path:
    """Rebuild the report of one run, or write a comparison of several. Return the file that was written."""
    folders = [RunFolder(path) for path in run_paths]
    cases = [folder.read_case() for folder in folders]
    runs = [_read_report_data(folder, case, len(folders) == 1) for folder, case in zip(folders, cases)]
    if len(runs) == 1:
        writer = partial(write_text, text=report_html(runs[0]))
        if out is not None:
            writer(out)
            return out
        folders[0].write(folders[0].report, writer)
        return current_version(folders[0].report)
    if len({run.name for run in runs}) < len(runs):
        runs = [run._replace(name=str(path)) for run, path in zip(runs, run_paths)]
    out = out or Path("comparison.html")
    write_text(out, comparison_html(runs, differences(cases)))
    return out


def write_layout_report(
    out: Path,
    name: str,
    case: Case,
    layout: Array,
    result: dict[str, Any],
    files: list[dict],
    network_file: Path | None = None,
) -> None:
    """Write the report of a layout that no run has made. `result` is from `evaluate`, and `files` are the accounts."""
    if out.exists() and any(Path(file["path"]).exists() and out.samefile(file["path"]) for file in files):
        raise InputError("is an input of the case, so the report does not replace it", file=out)
    metadata: dict[str, Any] = {
        "version": version("mdao-farm"),
        "date": datetime.date.today().isoformat(),
        "files": files,
    }
    with collected_warnings() as warnings:
        with unrecorded_warnings(), reading_own_files():  # `result` has the file's warnings
            network = None if network_file is None else read_network(network_file, case, layout)
        metadata |= {"warnings": warnings}
        run = _layout_data(name, case.located_at(layout), layout, result, metadata, True, network)
        text = report_html(run)
    write_text(out, report_html(run) if warnings else text)  # making the report can draw a warning too


def _read_report_data(folder: RunFolder, initial_case: Case, with_flow_map: bool) -> ReportData:
    begun = datetime.date.fromtimestamp(folder.case.stat().st_mtime)  # for a run that is unfinished, or of format 1
    metadata = {"date": begun.isoformat()} | folder.read_metadata()
    with error_context(folder.result):
        differing = check_texts(get_path(metadata, OWN_PROBLEM, "differs_in")) if OWN_PROBLEM in metadata else ()
    if differing:
        cause = f"has figures of a Problem that its case.yaml does not give ({', '.join(differing)})"
        raise InputError(f"{cause}, so only write_run can make its report", file=folder.path)
    case, layout = read_own_layout(initial_case, current_version(folder.layout))
    varies_types = isinstance(metadata.get("vary"), list) and "types" in metadata["vary"]
    if varies_types:
        case = without_unused_types(case)
    has_own_types = varies_types and folder.start.exists()
    initial_case, start = read_start(folder, initial_case if has_own_types else case, varies_types, layout)
    substations_file = current_version(folder.substations)
    if substations_file.exists() and case.substations is not None:
        case = replace(case, substations=read_own_layout(case, substations_file)[1])
    if isinstance(metadata.get("vary"), list) and "yaw" in metadata["vary"]:
        initial_case, case = replace(initial_case, yaw=None), _with_schedule_of_run(folder, case, len(layout))
    with error_context(folder.case):
        results = (evaluate(initial_case, start), evaluate(case, layout))
    with error_context(folder.result):
        unchecked = _add_stored_verdict(folder, case, metadata, results[1])
        _keep_refinement_if_current(metadata, results[1])
    run = report_data(folder, case, (start, layout), results, metadata, with_flow_map, initial_case)
    return run._replace(unchecked_rules=unchecked)


def _with_schedule_of_run(folder: RunFolder, case: Case, count: int) -> Case:
    """Return the case with the run's yaw.csv. A run that was killed has none yet."""
    file = current_version(folder.yaw)
    if not file.exists() and not current_version(folder.result).exists():
        return replace(case, yaw=None)
    with error_context(file), reading_own_files():
        return replace(case, yaw=read_yaw_schedule(file, case.labels(count)))


def read_start(folder: RunFolder, case: Case, varies_types: bool, default: Array) -> tuple[Case, Array]:
    """Return the case and the layout that a run began from. Where it chose the types, the start has its own."""
    if not folder.start.exists():
        return case, default
    with_its_types, start = read_own_layout(case, folder.start)
    return without_unused_types(with_its_types) if varies_types else case, start


def _keep_refinement_if_current(metadata: dict[str, Any], final: dict[str, Any]) -> None:
    """Check the stored scores on a finer RANS grid, which take too long to repeat. Drop those of another layout."""
    if "refinement" not in metadata:
        return
    refinement = metadata["refinement"]
    with within("refinement"):
        check_number(get_path(refinement, "wake", "resolution"), "wake", "resolution")
        initial = get_path(refinement, "initial")
        for scores in [refinement] if initial is None else [refinement, initial]:
            check_number(get_path(scores, "aep_mwh"), "aep_mwh", above=0)
            check_number(get_path(scores, "wake_loss_percent"), "wake_loss_percent")
    stored_energy = check_number(get_path(metadata, "aep_mwh"), "aep_mwh")
    if not np.isclose(stored_energy, final["aep_mwh"], rtol=_SAME_RANS_ENERGY):
        del metadata["refinement"]


def _add_stored_verdict(
    folder: RunFolder, case: Case, metadata: dict[str, Any], final: dict[str, Any]
) -> tuple[str, ...]:
    """Add to `final` what result.json says of the rules that cannot be checked here. Return those left unchecked."""

    def checked_row(row: object) -> dict[str, Any]:
        for key in ("rule", "message"):
            check_text(get_path(row, key), key)
        return mapping(row)

    # A stored verdict is of no use if layout.csv has been edited since.
    stored_energy = metadata[OWN_PROBLEM].get("case_aep_mwh") if OWN_PROBLEM in metadata else metadata.get("aep_mwh")
    holds = isinstance(stored_energy, float) and np.isclose(stored_energy, final["aep_mwh"], rtol=_SAME_ENERGY)
    missing = [rule for rule in case.constraints if isinstance(rule, MissingRule)]
    for rule in missing:
        outcome = "The verdict on it is the stored one, and the map lacks its layer" if holds else "It is not checked"
        warning = f"The rule {rule.name!r} cannot be evaluated here: {rule.cause}. {outcome}."
        if copies := sorted((folder.path / "plugins").glob("*")):
            warning += f" The run has a copy of {', '.join(f'plugins/{file.name}' for file in copies)}."
        log.warning("%s", warning)
        final["warnings"].append(warning)
    names = tuple(rule.name for rule in missing)
    if not holds:
        return (*names, "the Problem's constraints") if OWN_PROBLEM in metadata else names
    rows = [row for row in each(metadata.get("violations", []), checked_row) if row["rule"] in names]
    if OWN_PROBLEM in metadata:
        rows += each(get_path(metadata, OWN_PROBLEM, "violations"), checked_row)
    final["violations"] += rows
    final["feasible"] = final["feasible"] and not rows
    return ()


def write_outputs(folder: RunFolder, run: ReportData, result: dict[str, Any], warnings: list[str]) -> RunResult:
    """Write the layout in every format, the report and result.json. `warnings` is a list of `collected_warnings`."""

    def distinct_warnings() -> list[str]:
        return [text for text in warnings if not (text.startswith(BEFORE_RESUME) and is_repeated(text))]

    def is_repeated(earlier: str) -> bool:
        return earlier.removeprefix(BEFORE_RESUME) in warnings

    for warning in run.gain_warnings:
        log.warning("%s", warning)
    folder.write_design(run)
    result = result | {"date": datetime.date.today().isoformat(), "files": list(run.case.files)}
    shown = None
    while shown != distinct_warnings():  # writing the report can draw a warning too
        shown = distinct_warnings()
        run = run._replace(metadata=result | {"warnings": shown})
        folder.write(folder.report, partial(write_text, text=report_html(run)))
    result = result | {"gain_checks": run.gain_checks, "warnings": shown}
    folder.write_result(result)
    return RunResult(folder.path, run, {"format": FORMAT, **result})


def report_data(
    folder: RunFolder,
    case: Case,
    layouts: tuple[Array, Array],
    results: tuple[dict, dict],
    metadata: dict[str, Any],
    with_flow_map: bool = True,
    initial_case: Case | None = None,
    has_time_for: Callable[[float], bool] | None = None,
) -> ReportData:
    """Return all that a report shows. `layouts` and `results` each hold the initial one and then the final one.

    `initial_case` is that of the initial layout, if its turbines may be of other types. The map of the wakes and the
    checks of the gain are left out unless `has_time_for` accepts their seconds.
    """
    left_out = []
    if with_flow_map and has_time_for is not None and not has_time_for(FLOW_MAP_SECONDS):
        with_flow_map = False
        left_out.append("the map of the wakes")
    history = None
    with suppress(InputError):  # a run that was killed early has no recording, and a user's Problem need not have one
        if metadata.get("vary") != ["yaw"]:  # that has no driver
            history = read_history(folder.recording if OWN_PROBLEM in metadata else folder.path)
    run = _layout_data(folder.path.resolve().name, case, layouts[1], results[1], metadata, with_flow_map)
    run = run._replace(initial=results[0], history=history)
    if OWN_PROBLEM in metadata and not folder.start.exists():
        return run
    resampling = "linear" if folder.is_of_format_1 else CONSERVATIVE
    checks = check_gain(case, run.objective, layouts, results, resampling, initial_case, has_time_for)
    run = run._replace(gain_checks=checks)
    if run.shows_gain:
        left_out += [f"the gain {check['name']}" for check in checks if check["gain_percent"] is None]
    if not left_out:
        return run
    remedy = f"`mdao-farm report` on the run's folder adds {'them' if len(left_out) > 1 else 'it'}."
    return run._replace(left_out=(f"The time limit left no time for {' or '.join(left_out)}. {remedy}",))


def _layout_data(
    name: str,
    case: Case,
    layout: Array,
    result: dict[str, Any],
    metadata: dict[str, Any],
    with_flow_map: bool,
    network: Network | None = None,
) -> ReportData:
    """Return what a report shows of a layout, without a search that led to it."""
    bounds = map_bounds(case, layout)
    steering = steering_data(case, layout) if with_flow_map else None
    return ReportData(
        name=name,
        case=case,
        layout=layout,
        initial=result,
        final=result,
        metadata=metadata,
        gain_checks=[],
        turbines=turbine_rows(case, layout, result),
        cables=[] if case.substations is None else cable_rows(case, layout, network),
        gross_aep_by_direction=farm_flow(case).free(layout).waked.sum(axis=1) * HOURS_PER_YEAR / 1e6,
        aep_by_direction=flow_model(case).power(layout).waked.sum(axis=1) * HOURS_PER_YEAR / 1e6,
        map_bounds=bounds,
        flow_map=_flow_map(case, layout, bounds, steering) if with_flow_map else None,
        history=None,
        inputs=key_figures(overview(case, [])),
        steering=steering,
    )


def _flow_map(case: Case, layout: Array, bounds: Array, steering: SteeringData | None) -> FlowMap | None:
    """Map the flow in the direction with the most energy, at a common speed at which wakes reduce the power.

    A case with a yaw schedule is mapped where that acts.
    """
    flow = farm_flow(case)
    states = flow.states
    direction = int(np.argmax(flow.gross_power_per_turbine))
    is_below_rated = states.curves.at(states.power_row[direction], 0.98 * states.speeds)[..., 1] > 0
    speed_index = int(np.argmax(states.probability[direction] * (np.where(is_below_rated, states.speeds, 0) + 1e-9)))
    if steering is not None:
        direction, speed_index = steering.state
    spans = np.ptp(bounds, axis=0)
    turbine_count = len(layout) + len(case.neighbour_turbines[0])
    pixel_size = max(spans.max() / _FLOW_MAP_PIXELS, np.sqrt(spans.prod() * turbine_count / _MAX_TURBINE_PIXEL_PAIRS))
    columns, rows = np.maximum(np.round(spans / pixel_size), 2).astype(int)
    x = bounds[0, 0] + (np.arange(columns) + 0.5) * spans[0] / columns
    y = bounds[1, 1] - (np.arange(rows) + 0.5) * spans[1] / rows
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    try:
        speed_ratios = flow_model(case).speed_ratios(layout, direction, speed_index, points)
    except (FlowError, InputError) as error:
        log.warning("The report has no map of the wakes: %s", error)
        return None
    return FlowMap(
        speed_ratios=speed_ratios.reshape(rows, columns),
        direction=float(case.wind.rose.directions[direction]),
        speed=speed_of_state(case, states, direction, speed_index),
    )
