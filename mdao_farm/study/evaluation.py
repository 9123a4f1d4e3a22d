"""Evaluate the energy, feasibility and costs of a layout, without OpenMDAO."""

import logging
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdao_farm._typing import Array
from mdao_farm.cables.network import Network
from mdao_farm.economics.energy_yield import net_yield
from mdao_farm.economics.exceedance import exceedance
from mdao_farm.environment.results import receptor_results
from mdao_farm.environment.turbulence.effective import turbulence_columns, turbulence_results
from mdao_farm.errors import InputError, within
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.model import flow_model
from mdao_farm.formats.cable_network import read_network
from mdao_farm.plant.case import HOURS_PER_YEAR, Case, require_case
from mdao_farm.plant.fleet import UNNAMED_TYPE
from mdao_farm.plant.projection import LONGITUDE_LATITUDE, transformed
from mdao_farm.plant.rules.feasibility import feasibility, violations
from mdao_farm.plant.rules.yaw_limit import yaw_violations
from mdao_farm.plant.validation import check_points
from mdao_farm.runtime.reuse import reused
from mdao_farm.runtime.warning_log import collected_warnings
from mdao_farm.study.cable_results import cable_and_cost_results
from mdao_farm.study.steering_results import steering_results
from mdao_farm.study.wind_variants import sensitivity_to_speed, warn_if_bins_bias_curtailment

log = logging.getLogger(__name__)

_MAX_EFFICIENCY_WITHOUT_WARNING = 1 + 5e-6  # allows for rounding


def evaluate(
    case: Case, layout: ArrayLike | None = None, *, network: str | os.PathLike[str] | None = None
) -> dict[str, Any]:
    """Return the energy, the feasibility and the costs of a layout, as `mdao-farm evaluate --json` prints them.

    Parameters
    ----------
    case : Case
        The case, from `read_case`.
    layout : array_like of shape (turbines, 2), optional
        The x (east) and y (north) of each turbine, in metres. The default is the case's own layout.
    network : str or path, optional
        A windIO plant with `edges`, or a table of cables with the columns `from` and `to`. That network is scored as
        it is. By default the cables are routed.

    Returns
    -------
    dict
        These keys are always present:

        - `turbines`: the number of turbines.
        - `mean_power`, `aep_mwh`: the farm's mean power in W and its annual energy in MWh, after wake losses.
        - `gross_aep_mwh`, `net_aep_mwh`: the annual energy without any loss, and after all losses.
        - `losses`: a dict for each loss between the two, with `name`, `percent`, `mwh` and `in_wake_loss`.
        - `capacity_factor`: the net energy over that of a year at rated power, or None if there is no rated power.
        - `efficiency`, `wake_loss_percent`: the energy relative to that of the same turbines without wakes.
        - `boundary_margin`, `spacing_margin`: the smallest margin of any turbine or pair, in metres. It is negative
          where the constraint is violated, and None where there is no boundary or no pair.
        - `boundary_violation`, `spacing_violation`: the violation in metres, or 0.
        - `feasible`: whether the layout and its cable network meet all constraints of the case.
        - `violations`: a dict for each breach, with `rule`, `amount`, `units` and `message`, and with those of
          `turbine`, `other_turbine`, `substation`, `exclusion`, `receptor` and `row` that say what breaks it.
          A rule's worst breach comes first. After 1,000 of one rule, a row with `unlisted` stands for the others.
        - `warnings`: the warnings of reading the case and of evaluating it, as text.

        These keys are present where the case has what they describe:

        - `blockage_loss_percent`: the part of the wake loss that is gone without `wake.blockage`. It may be negative.
        - `external_wake_loss_percent`: the part of the wake loss that the wakes of neighbouring farms cause.
        - `curtailment_loss_percent`, `aep_after_curtailment_mwh`: the share of `aep_mwh` that the grid limit curtails,
          and what is left.
        - `p50_mwh`, `p75_mwh`, `p90_mwh`: the net energy a year that is exceeded with these probabilities, over the
          project's life. `p90_one_year_mwh` and the like are for one year, and `uncertainty` has what went in.
        - `noise_dba`, `flicker_hours`, `flicker_minutes_a_day`: lists in the order of the receptors, with the sound
          level in dB(A), and the worst-case shadow flicker in a year and on the worst day.
        - `steering_gain_percent`: by how much `aep_mwh` exceeds `unsteered_aep_mwh`, the energy without the case's
          `yaw`. With `exact_direction_` in front, these three keys leave out the `direction_uncertainty`.
        - `types`: the name of each turbine's type.
        - `effective_turbulence`, `turbulence_limits`: intensities as [turbine][speed], at the `turbulence_speeds` in
          m/s. A limit is None where nothing is checked.
        - `keeps_fixed`: whether all fixed turbines are in their places.
        - `net_profit`: the mean power after curtailment, less `cost_per_turbine` for each turbine, in W.
        - `<rule>_margin`: the least margin of each further rule in its units, such as the depth limit's in m.
        - `total_length_cables` (m), `cable_cost` (USD), `cable_loss_percent`, `cable_faults` (the number of links
          that cross a cable or an obstacle), `substations` (their positions in m) and `feeders` (the number at each).
        - `cable_gap_percent`: the most by which another network could be cheaper, where the router found a bound.
        - `capex` (USD), `opex` (USD a year), `lcoe` (USD/MWh) and `npv` (USD), and `total_length_roads` and
          `export_distance` (m).

    Raises
    ------
    InputError
        If there is no layout, or the layout is malformed or does not fit the case.
    FlowError
        If a RANS flow does not converge.
    """
    require_case(case)
    if layout is None and case.layout is None:
        raise InputError("the case has no layout of its own, so name one")
    with within("layout"):
        positions = check_points(case.layout if layout is None else layout)
        if case.types and case.turbines not in (None, len(positions)):
            raise InputError(
                f"has {len(positions)} positions, but the case gives the types of {case.turbines}; set `turbines` free"
            )
        if case.yaw is not None and case.yaw.turbines != len(positions):
            raise InputError(f"has {len(positions)} positions, but `yaw` has angles for {case.yaw.turbines} turbines")
    if case.site.implied:
        case.check_cover(np.array([positions.min(axis=0), positions.max(axis=0)]), "the layout")
    with collected_warnings() as warnings:
        case = case.located_at(positions)
        result = _figures(case, positions, None if network is None else read_network(Path(network), case, positions))
        if result["efficiency"] > _MAX_EFFICIENCY_WITHOUT_WARNING:
            _warn_of_efficiency_above_1(case, result["efficiency"])
    return result | {"warnings": list(dict.fromkeys([*case.warnings, *farm_flow(case).warnings, *warnings]))}


def evaluate_once(case: Case, layout: Array) -> dict[str, Any]:
    """Return what `evaluate` does. Within `reusing_results`, a layout that was evaluated lately takes no time."""
    return dict(reused("evaluation", lambda: (case, layout.tobytes()), lambda: evaluate(case, layout)))


def _warn_of_efficiency_above_1(case: Case, efficiency: float) -> None:
    cause = "Wakes can do that where power falls as the wind speed rises, as at the cut-out speed."
    if case.wake.is_rans:
        cause = (
            "On the RANS model, rotors side by side speed up the flow through each other, but a coarse grid or a small"
            " box exaggerates that. Check it with a higher `resolution`, in the box `large`."
        )
    log.warning("The efficiency is %.5g, so the farm makes more than as many isolated turbines. %s", efficiency, cause)


def _figures(case: Case, positions: Array, network: Network | None) -> dict[str, Any]:
    flow = farm_flow(case)
    margins = feasibility(case, positions)
    mean_power = float(flow_model(case).power(positions).waked.sum())
    gross_power = float(flow.free(positions).waked.sum())
    efficiency = mean_power / gross_power
    result: dict[str, Any] = {
        "turbines": len(positions),
        "mean_power": mean_power,
        "gross_aep_mwh": gross_power * HOURS_PER_YEAR / 1e6,
        "aep_mwh": mean_power * HOURS_PER_YEAR / 1e6,
        "efficiency": efficiency,
        "wake_loss_percent": 100 * (1 - efficiency),
        "boundary_violation": max(0.0, -margins.boundary_margin),
        "spacing_violation": max(0.0, -margins.spacing_margin),
        "boundary_margin": margins.boundary_margin if math.isfinite(margins.boundary_margin) else None,
        "spacing_margin": margins.spacing_margin if math.isfinite(margins.spacing_margin) else None,
        "feasible": margins.feasible,
        "violations": violations(case, positions, margins),
    }
    result |= margins.further | receptor_results(case, positions) | turbulence_results(case, positions)
    result |= steering_results(case, positions)
    if beyond_max_yaw := yaw_violations(case):
        result |= {"feasible": False, "violations": result["violations"] + beyond_max_yaw}
    if case.types:
        result["types"] = _type_labels(case, len(positions))
    exported_power = mean_power
    if case.grid_limit is not None:
        curtailed_power = float(flow.curtailment(positions).by_direction.sum())
        exported_power -= curtailed_power
        result["curtailment_loss_percent"] = 100 * curtailed_power / (mean_power or 1.0)
        result["aep_after_curtailment_mwh"] = exported_power * HOURS_PER_YEAR / 1e6
        warn_if_bins_bias_curtailment(case, positions, result["curtailment_loss_percent"])
    if case.substations is not None:
        cables = cable_and_cost_results(case, positions, exported_power, network)
        result["feasible"] = result["feasible"] and not cables["violations"]
        result |= cables | {"violations": result["violations"] + cables["violations"]}
    power_with_wakes = mean_power
    if case.wake.blockage:
        power_with_wakes = float(flow.without_blockage.power(positions).waked.sum())
        result["blockage_loss_percent"] = 100 * (power_with_wakes - mean_power) / gross_power
    if case.neighbours:
        power_without_neighbours = float(flow.without_blockage.power(positions, neighbours=False).waked.sum())
        result["external_wake_loss_percent"] = 100 * (power_without_neighbours - power_with_wakes) / gross_power
    if case.fixed is not None:
        result["keeps_fixed"] = margins.keeps_fixed
    if case.cost_per_turbine is not None:
        result["net_profit"] = exported_power - case.cost_per_turbine * len(positions)
    result |= net_yield(case, result)
    if case.uncertainty is not None:
        result |= exceedance(case, result, sensitivity_to_speed(case, positions))
    return result


def _type_labels(case: Case, count: int) -> list[str]:
    return [name or UNNAMED_TYPE for name in case.type_names(count)]


def turbine_rows(case: Case, layout: Array, result: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the rows of `layout.csv`: each turbine's position, wind and energy. `result` is from `evaluate`."""
    flow = farm_flow(case)
    mean_power = flow_model(case).power(layout).waked.sum(axis=0)
    exported_power = mean_power if case.grid_limit is None else mean_power - flow.curtailment(layout).by_turbine()
    columns = energy_columns(mean_power, flow.free(layout).waked.sum(axis=0), exported_power, result["net_aep_mwh"])
    columns["mean_wind_speed"] = flow.mean_speeds(layout).round(3).tolist()
    return position_rows(case, layout, columns | turbulence_columns(case, layout))


def energy_columns(
    mean_power: Array, gross_power: Array | None, exported_power: Array | None, net_mwh: float
) -> dict[str, list[float]]:
    """Return columns of `layout.csv`, from each turbine's power in W after wakes, before them and after curtailment.

    The farm's net energy is shared in proportion to the last. What needs a power that is None is left out.
    """

    def rounded(mwh: Array) -> list[float]:
        return [float(f"{value:.9g}") for value in mwh]

    columns = {"aep_mwh": rounded(mean_power * HOURS_PER_YEAR / 1e6)}
    if gross_power is not None:
        loss_percent = 100 * (gross_power - mean_power) / np.maximum(gross_power, 1e-300)
        columns["wake_loss_percent"] = (loss_percent.round(4) + 0).tolist()  # adding 0 turns -0.0 into 0.0
        columns["gross_aep_mwh"] = rounded(gross_power * HOURS_PER_YEAR / 1e6)
    if exported_power is not None:
        columns["net_aep_mwh"] = rounded(net_mwh * exported_power / (exported_power.sum() or 1.0))
    return columns


def position_rows(case: Case, layout: Array, results: dict[str, list[float]] | None = None) -> list[dict[str, Any]]:
    """Return the rows of `layout.csv`. Of the columns that need a flow calculation, they have only `results`."""
    columns: dict[str, list] = {
        "x": layout[:, 0].tolist(),
        "y": layout[:, 1].tolist(),
        "name": case.labels(len(layout)),
    }
    if case.crs:
        degrees = transformed(layout, case.crs, LONGITUDE_LATITUDE).round(10)
        columns["longitude"] = degrees[:, 0].tolist()
        columns["latitude"] = degrees[:, 1].tolist()
    if case.types:
        columns["type"] = _type_labels(case, len(layout))
    if case.fixed is not None:
        columns["fixed"] = np.isin(np.arange(len(layout)), case.fixed_indices).astype(int).tolist()
    if case.bathymetry:
        columns["water_depth"] = case.depths(layout).round(2).tolist()
    if case.terrain:
        columns["elevation"] = case.terrain.elevation.at(layout).round(2).tolist()
        columns["slope"] = case.terrain.elevation.slope(layout).round(2).tolist()
    columns |= results or {}
    return [dict(zip(columns, row)) for row in zip(*columns.values())]
