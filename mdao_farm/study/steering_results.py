"""What results and reports say of a case's yaw schedule."""

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.plant.case import Case
from mdao_farm.recording.report.data import VISIBLE_YAW, SteeringData
from mdao_farm.study.steering import steering_gain


def steering_results(case: Case, layout: Array) -> dict[str, float]:
    """Return the keys that `evaluate` has for a case with a yaw schedule, or none."""
    if case.yaw is None:
        return {}
    gain = steering_gain(case, layout)
    return {
        "unsteered_aep_mwh": gain.unsteered_mwh,
        "steering_gain_percent": gain.gain_percent,
        "exact_direction_aep_mwh": gain.exact_direction_mwh,
        "exact_direction_unsteered_aep_mwh": gain.exact_direction_unsteered_mwh,
        "exact_direction_steering_gain_percent": gain.exact_direction_gain_percent,
    }


def steering_data(case: Case, layout: Array) -> SteeringData | None:
    """Return the gains by direction, and the wind state to draw, or None if the case has no schedule.

    That state is in the direction that gains most, at the speed with the most yaw, weighted by the wind's energy.
    """
    if case.yaw is None:
        return None
    gain = steering_gain(case, layout)
    states = farm_flow(case).states
    speeds = case.wind.bin_speeds[states.kept] if case.yaw.speeds is not None else states.speeds
    angles = case.yaw.at(case.wind.rose.directions, speeds)
    is_yawed = np.abs(angles).max(axis=2) >= VISIBLE_YAW
    is_shown = is_yawed.any(axis=1) if is_yawed.any() else np.full(len(angles), True)
    direction = int(np.argmax(np.where(is_shown, gain.gain_by_direction, -np.inf)))
    is_below_rated = states.curves.at(states.power_row[direction], 0.98 * states.speeds)[..., 1] > 0
    # Fitted speed bins differ in width, and the widest must not win for that.
    density = states.probability[direction] / (np.gradient(states.speeds) if len(states.speeds) > 1 else 1.0)
    weights = density * (np.where(is_below_rated, states.speeds, 0) + 1e-9)
    speed = int(np.argmax(weights * (np.abs(angles[direction]).sum(axis=1) + 1e-12)))
    return SteeringData(
        gain_by_direction=gain.gain_by_direction,
        exact_gain_by_direction=gain.exact_gain_by_direction,
        state=(direction, speed),
        speed=float(speeds[speed]),
        angles=angles[direction, speed],
    )
