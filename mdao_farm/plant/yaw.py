"""The yaw schedule: the angle by which each turbine turns out of the wind, by wind direction and speed."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mdao_farm._typing import Array
from mdao_farm.errors import InputError, within
from mdao_farm.plant.turbine import LinearRamp
from mdao_farm.plant.validation import check_array, check_increasing, check_list, check_number, set_frozen_fields
from mdao_farm.plant.wake_config import WakeConfig
from mdao_farm.plant.wind.resource import Wind

if TYPE_CHECKING:
    from mdao_farm.plant.case import Case

RIGHT_ANGLE = 90.0  # degrees of yaw, at which a rotor is edge-on to the wind
MAX_DIRECTION_UNCERTAINTY = 30.0  # degrees
NO_ROW = -1
YAW_NOTE = "With yaw, "  # starts those notes on a case's files that matter only if it is yawed or steered
_ROUNDING = 1e-6  # degrees or m/s


@dataclass(frozen=True, eq=False)
class YawSchedule:
    """A look-up table of yaw angles, as a farm's controller holds it.

    Attributes
    ----------
    angles : ndarray, shape (directions, speeds, turbines)
        In degrees. A positive angle moves the wake to the right, looking downwind: seen from above, the rotor is
        turned anticlockwise. An array [direction, turbine] is accepted, and gets a speed axis of length 1.
    directions : ndarray of shape (directions,), or None
        Where the wind comes from, in degrees clockwise from the same north as the wind's directions, in any order.
        None stands for the wind's own directions in their order, which a case fills in.
    speeds : ndarray of shape (speeds,), or None
        The free wind speeds in m/s, increasing, at the same height as the wind's speed bins. None stands for all
        speeds if the speed axis has length 1, and else for the wind's speed bins, which a case fills in.
    """

    angles: Array
    directions: Array | None = None
    speeds: Array | None = None

    def __post_init__(self) -> None:
        set_frozen_fields(self, angles=_checked_angles(self.angles))
        if self.directions is not None:
            set_frozen_fields(self, directions=_checked_directions(self.directions))
            if len(self.directions) != len(self.angles):
                hint = _transposed_hint(self.turbines == len(self.directions))
                raise InputError(f"has {len(self.directions)} directions, but angles for {len(self.angles)}{hint}")
        if self.speeds is not None:
            set_frozen_fields(self, speeds=check_increasing(self.speeds, "speeds", at_least=1, minimum=0, maximum=200))
            if len(self.speeds) != self.angles.shape[1]:
                cause = f"has {len(self.speeds)} speeds, but angles for {self.angles.shape[1]}"
                raise InputError(f"{cause}; with speeds, the angles are [direction][speed][turbine]")

    @property
    def turbines(self) -> int:
        """The number of turbines."""
        return self.angles.shape[2]

    def at(self, directions: ArrayLike, speeds: ArrayLike) -> Array:
        """Return the angles [direction, speed, turbine] in degrees, at any directions and speeds.

        Each takes the angles of the schedule's nearest direction and nearest speed. Nothing is interpolated: a
        schedule jumps from one sign to the other where the wind is along a row, and an angle between the two would
        send the wake onto the next turbine. `rows_at` says which directions have no yaw.
        """
        rows = self.rows_at(directions)
        angles = self.angles[rows[:, None], self.columns_at(speeds)]
        angles[rows == NO_ROW] = 0.0
        return angles

    def rows_at(self, directions: ArrayLike) -> Array:
        """Return the index of the schedule's direction that holds at each of these, or NO_ROW where none does.

        A direction midway between two takes the one clockwise of it. A step between two of the schedule's directions
        that is more than twice the steps on both sides of it is a gap, as in a schedule for 260 to 280 degrees alone.
        The directions at a gap's ends reach as far into it as they do on their other side.
        """
        if self.directions is None:
            raise InputError("the schedule has no directions; give them, or put it in a case", "yaw")
        order = np.argsort(self.directions % 360)
        centres = self.directions[order] % 360
        steps = np.diff(centres, append=centres[0] + 360)  # from each direction to the next
        previous_steps, next_steps = np.roll(steps, 1), np.roll(steps, -1)
        is_gap = steps > 2 * np.maximum(previous_steps, next_steps) + _ROUNDING
        start_reach = np.where(is_gap, previous_steps, steps) / 2
        end_reach = np.where(is_gap, next_steps, steps) / 2

        wanted = np.atleast_1d(np.asarray(directions, float)) % 360
        step = np.searchsorted(centres, wanted, side="right") - 1
        past_start = (wanted - centres[step]) % 360 + np.minimum(_ROUNDING, start_reach[step] / 2)
        takes_start = past_start < start_reach[step]
        takes_end = past_start >= steps[step] - end_reach[step]
        return np.select([takes_start, takes_end], [order[step], order[(step + 1) % len(order)]], NO_ROW)

    def columns_at(self, speeds: ArrayLike) -> Array:
        """Return the index of the schedule's speed that holds at each of these."""
        wanted = np.atleast_1d(np.asarray(speeds, float))
        if self.speeds is not None:
            return np.searchsorted((self.speeds[:-1] + self.speeds[1:]) / 2, wanted, side="right")
        if self.angles.shape[1] > 1:
            raise InputError("the schedule has no speeds; give them, or put it in a case", "yaw")
        return np.zeros(len(wanted), int)


def _checked_angles(given: Any) -> Array:
    """Return a read-only array [direction, speed, turbine]."""
    axes, entry = 0, check_list(given)
    while isinstance(entry, list | tuple | np.ndarray) and np.iterable(entry):
        axes += 1
        entry = entry[0] if len(entry) else None
    if axes not in (2, 3):
        forms = "[direction][turbine] or [direction][speed][turbine]"
        hint = "; for one direction, write [[20, 10, 0]]" if axes == 1 else ""
        raise InputError(f"expected angles as {forms}, found {axes} level{'s' * (axes > 1)} of lists{hint}")
    first_row = (len(given[0]), len(given[0][0])) if axes == 3 else (len(given[0]),)
    angles = check_array(given, shape=(None, *first_row))
    if np.abs(angles).max() >= RIGHT_ANGLE:
        place = tuple(map(int, np.argwhere(np.abs(angles) >= RIGHT_ANGLE)[0]))
        raise InputError(beyond_right_angle(angles[place]), *place)
    return angles if axes == 3 else angles[:, None]


def beyond_right_angle(angle: float) -> str:
    """Return the cause of the error for an angle of 90 degrees or more."""
    return f"must be between -90 and 90 degrees, found {angle:g}; it is the rotor's angle to the wind, not its bearing"


def _checked_directions(given: Any) -> Array:
    directions = check_array(given, "directions", minimum=-360, maximum=720)
    seen = set()
    for index, bearing in enumerate(np.round(directions % 360, 6) % 360):
        if bearing in seen:
            raise InputError(f"{bearing:g} degrees is given twice", "directions", index)
        seen.add(bearing)
    return directions


def _transposed_hint(looks_transposed: bool) -> str:
    return "; it looks transposed, and must have a row for each direction" if looks_transposed else ""


def check_yaw(case: "Case") -> None:
    """Check the keys of wake steering in a new case, and give its schedule the directions and speeds that it means."""
    if case.max_yaw is not None:
        set_frozen_fields(case, max_yaw=check_number(case.max_yaw, "max_yaw", minimum=0))
        if case.max_yaw >= RIGHT_ANGLE:
            raise InputError(f"must be below 90 degrees, found {case.max_yaw:g}", "max_yaw")
    if case.direction_uncertainty is not None:
        key = "direction_uncertainty"
        deviation = check_number(case.direction_uncertainty, key, minimum=0, maximum=MAX_DIRECTION_UNCERTAINTY)
        set_frozen_fields(case, direction_uncertainty=deviation)
        if deviation and case.wake.is_rans:
            raise InputError("is for wake steering, which needs an engineering wake model and not `wake: rans`", key)
    if case.yaw is not None:
        with within("yaw"):
            schedule = case.yaw if isinstance(case.yaw, YawSchedule) else YawSchedule(case.yaw)
            set_frozen_fields(case, yaw=fitted_schedule(schedule, case))


def fitted_schedule(schedule: YawSchedule, case: "Case") -> YawSchedule:
    """Return the schedule with the directions and speeds that it leaves to the wind, if it suits the case."""
    refuse_rans(case.wake)
    _check_turbine_count(schedule, case)
    if schedule.directions is None:
        schedule = replace(schedule, directions=_directions_meant(len(schedule.angles), case.wind))
    if schedule.angles.shape[1] > 1:
        if isinstance(case.turbine.power, LinearRamp):
            raise InputError("cannot vary with the wind speed, which a linear-ramp power curve does not resolve")
        if schedule.speeds is None:
            schedule = replace(schedule, speeds=_speeds_meant(schedule.angles.shape[1], case.wind))
    return schedule


def refuse_rans(wake: WakeConfig) -> None:
    """Raise InputError if the flow model cannot have a schedule."""
    if wake.is_rans:
        raise InputError("needs an engineering wake model: the rotors of `wake: rans` cannot be yawed")


def _check_turbine_count(schedule: YawSchedule, case: "Case") -> None:
    count = case.turbines if case.layout is None else len(case.layout)
    if count in (None, schedule.turbines):
        return
    hint = _transposed_hint(schedule.directions is None and len(schedule.angles) == count)
    if schedule.angles.shape[1] == count > 1:
        hint = "; it looks transposed, and must be [direction][speed][turbine]"
    raise InputError(f"has angles for {schedule.turbines} turbines, but the case has {count}{hint}")


def _directions_meant(rows: int, wind: Wind) -> Array:
    """Return the directions of a schedule that names none: the wind's sectors, or those that they are refined to."""
    sectors, evaluated = wind.directions, wind.rose.directions
    if rows == len(sectors) == len(evaluated) and not np.allclose(np.sort(sectors % 360), np.sort(evaluated % 360)):
        cause = f"its {rows} rows may be for the wind's sectors, or for the other directions of `wind.resample`"
        raise InputError(f"{cause}; give the schedule its `directions`")
    for directions in (sectors, evaluated):
        if rows == len(directions):
            return directions
    found = f"{len(sectors)} directions"
    if len(evaluated) != len(sectors):
        found = f"{len(sectors)} sectors, which are refined to {len(evaluated)} directions"
    remedy = "give a row for each, or give the schedule its own `directions`"
    raise InputError(f"has angles for {rows} directions, but the wind has {found}; {remedy}")


def _speeds_meant(columns: int, wind: Wind) -> Array:
    if columns != len(wind.bin_speeds):
        cause = f"has angles for {columns} speeds, but the wind has {len(wind.bin_speeds)}"
        raise InputError(f"{cause}; give the schedule its own `speeds`")
    return wind.bin_speeds
