"""The check of a yaw schedule against `max_yaw`. No position changes it, so it is not a Constraint."""

import numpy as np

from mdao_farm.plant.case import Case
from mdao_farm.plant.rules.violations import Violation, worst_first

_TOLERANCE = 1e-6  # degrees


def yaw_violations(case: Case) -> list[Violation]:
    """Return a row for each turbine that the schedule yaws beyond `max_yaw`, with its largest angle."""
    schedule, limit = case.yaw, case.max_yaw
    if schedule is None or limit is None:
        return []
    names = case.labels(schedule.turbines)
    excess = np.abs(schedule.angles) - limit

    def describe(turbine: int) -> Violation:
        assert schedule.directions is not None
        direction, speed = np.unravel_index(excess[..., turbine].argmax(), excess.shape[:2])
        wind = f"from {schedule.directions[direction]:g} degrees"
        if schedule.speeds is not None:
            wind += f" at {schedule.speeds[speed]:.4g} m/s"
        angle = schedule.angles[direction, speed, turbine]
        message = f"Turbine {names[turbine]} is yawed by {angle:.6g} degrees in a wind {wind}; `max_yaw` is {limit:g}."
        amount = float(excess[direction, speed, turbine])
        return Violation(rule="yaw", turbine=names[turbine], row=wind, amount=amount, units="deg", message=message)

    return worst_first(excess.max(axis=(0, 1)), _TOLERANCE, describe)
