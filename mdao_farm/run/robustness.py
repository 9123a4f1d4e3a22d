"""Check a gain by evaluating the initial and final layouts on a 1-degree rose and under a second wake model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.economics.appraisal import cost_inputs
from mdao_farm.economics.finance import FINANCIAL_FIGURES
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.model import flow_class
from mdao_farm.flow.wakes.choice import choose_wake
from mdao_farm.plant.case import HOURS_PER_YEAR, Case
from mdao_farm.plant.wind.rose import CONSERVATIVE, Resample
from mdao_farm.recording.report.data import objective_quantity
from mdao_farm.search.solve_time import solve_seconds

_MIN_REMAINING_FRACTION = 0.75  # a check that leaves less of the gain draws a warning
_NEGLIGIBLE_GAIN_PERCENT = 0.01
_SETUP_SECONDS = 0.3  # to prepare a flow, and to time a sample of it
_JENSEN_FAMILY = ("jensen", "kusiak-song", "gaussian-jensen")


def check_gain(
    case: Case,
    objective: str,
    layouts: tuple[Array, Array],
    results: tuple[dict, dict],
    resampling: str = CONSERVATIVE,
    initial_case: Case | None = None,
    has_time_for: Callable[[float], bool] | None = None,
) -> list[dict[str, Any]]:
    """Return three rows: the gain as optimized, on a 1-degree rose, and under a second wake model.

    `layouts` and `results` each hold the initial one and then the final one. `resampling` is the method that makes the
    1-degree rose if the case names none. `initial_case` gives the types of the initial layout, if they are its own.
    A check whose seconds `has_time_for` refuses has None for its figures.
    """
    quantity = objective_quantity(objective, results[1])

    def row(name: str, initial: float, final: float) -> dict[str, Any]:
        gain = final - initial if quantity.is_maximized else initial - final
        return {"name": name, "start": initial, "result": final, "gain_percent": 100 * gain / (abs(initial) or 1)}

    def reevaluated_row(name: str, variant: Case) -> dict[str, Any]:
        left_out = {"name": name, "start": None, "result": None, "gain_percent": None}
        if has_time_for is not None and not has_time_for(_SETUP_SECONDS):
            return left_out
        flow = initial_flow = FarmFlow(variant, quiet=True)
        solves = 1 if np.array_equal(*layouts) and case.yaw is None else 2
        if has_time_for is not None and not has_time_for(solves * solve_seconds(flow, layouts[1])):
            return left_out
        if initial_case is not None and (initial_case.types != case.types or initial_case.yaw is not case.yaw):
            initial_flow = FarmFlow(replace(initial_case, wind=variant.wind, wake=variant.wake), quiet=True)
        initial, final = (
            _objective_at_power(case, objective, own_flow.mean_power(layout), result)
            for own_flow, layout, result in zip((initial_flow, flow), layouts, results)
        )
        return row(name, initial, final)

    direction_count = len(case.wind.rose.directions)
    directions = "1 direction" if direction_count == 1 else f"{direction_count} directions"
    initial, final = (result[quantity.key] for result in results)
    as_optimized = row(f"as optimized: {directions}, {case.wake.deficit}", initial, final)

    is_expensive = flow_class(case).is_expensive
    if direction_count >= 360 and not is_expensive:
        fine_rose = as_optimized | {"name": "on a 1-degree rose, as optimized", "is_repeat": True}
    else:
        wake = choose_wake("bastankhah-2014") if is_expensive else case.wake  # 360 RANS solves would take too long
        method = case.wind.resample.method if case.wind.resample else resampling
        wind = replace(case.wind, resample=Resample(360, method))
        fine_rose = reevaluated_row(f"on a 1-degree rose, under {wake.deficit}", replace(case, wind=wind, wake=wake))

    second_case = with_second_wake(case)
    second_wake = second_case.wake
    second_model = reevaluated_row(f"under a second wake model, {second_wake.deficit}", second_case)

    gain = as_optimized["gain_percent"]
    if fine_rose["gain_percent"] is not None:
        _warn_if_gain_shrinks(
            fine_rose,
            gain,
            "on a 1-degree rose under an engineering model" if is_expensive else "on a 1-degree rose",
            f"{'The layout exploits gaps between' if case.yaw is None else 'The result is aimed at'} the directions: "
            "add resample: {directions: 360} to the case's wind.",
        )
    if second_model["gain_percent"] is not None:
        explanation = f"{_share_lost(second_model['gain_percent'], gain)} depends on the wake model."
        _warn_if_gain_shrinks(second_model, gain, f"under {second_wake.deficit}", explanation)
    return [as_optimized, fine_rose, second_model]


def with_second_wake(case: Case) -> Case:
    """Return the case under a wake model of another family."""
    wake = choose_wake("iea37-gaussian" if case.wake.deficit in _JENSEN_FAMILY else "jensen")
    return replace(case, wake=replace(wake, blockage=case.wake.blockage, deflection=case.wake.deflection))


def _share_lost(remaining_percent: float, gain_percent: float) -> str:
    if remaining_percent <= max(_NEGLIGIBLE_GAIN_PERCENT, 0.02 * gain_percent):
        return "The whole gain"
    return "Most of the gain" if remaining_percent < gain_percent / 2 else "Part of the gain"


def _warn_if_gain_shrinks(check: dict[str, Any], gain_percent: float, condition: str, explanation: str) -> None:
    remaining = check["gain_percent"]
    if gain_percent > _NEGLIGIBLE_GAIN_PERCENT and remaining < _MIN_REMAINING_FRACTION * gain_percent:
        change = f"from {gain_percent:+.2f} % to {remaining:+.2f} %"
        check["warning"] = f"The gain {'shrinks' if remaining > 0 else 'falls'} {change} {condition}. {explanation}"


def _objective_at_power(case: Case, objective: str, mean_power: float, result: dict[str, Any]) -> float:
    """Return the objective of an evaluated layout at another exported mean power, with its costs unchanged."""
    if objective == "aep":
        return float(mean_power * HOURS_PER_YEAR / 1e6)
    if objective == "profit":
        return float(mean_power - (case.cost_per_turbine or 0.0) * result["turbines"])
    energy = {"AEP_farm": mean_power * HOURS_PER_YEAR, "cable_loss": result["cable_loss_percent"] / 100}
    return float(FINANCIAL_FIGURES[objective](cost_inputs(case) | result | energy)[0])
