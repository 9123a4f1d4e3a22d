"""The keys of wake steering."""

from mdao_farm.formats.case.keys.files import YAW_OPTIONS, from_file
from mdao_farm.formats.case.value_types import NULL, NUMBER, NUMBERS, TABLE, CaseKey, CaseSection, any_of, array_of
from mdao_farm.plant.yaw import YawSchedule

_ANGLES = any_of(TABLE, array_of(TABLE))
YAW = CaseSection(
    YawSchedule,
    angles=CaseKey(_ANGLES, "The angles, as [direction][turbine] or [direction][speed][turbine].", "degrees"),
    directions=CaseKey(NUMBERS, "Where the wind comes from. The default is the wind's own directions.", "degrees"),
    speeds=CaseKey(NUMBERS, "The free wind speeds, at the same height as the wind's, in increasing order.", "m/s"),
)
_BESIDE_FILE = {key: YAW.keys[key] for key in ("directions", "speeds")} | YAW_OPTIONS
YAW_KEYS = {
    "yaw": CaseKey(
        any_of(_ANGLES, YAW.as_type(), from_file(_BESIDE_FILE), NULL),
        "The yaw schedule: angles as [direction][turbine], its keys, or a file. "
        "A positive angle moves the wake to the right, looking downwind.",
        "degrees",
    ),
    "max_yaw": CaseKey(any_of(NUMBER, NULL), "The greatest yaw angle to either side.", "degrees"),
    "direction_uncertainty": CaseKey(
        any_of(NUMBER, NULL),
        "The standard deviation of the wind's direction about the one that the turbines are yawed for.",
        "degrees",
    ),
}
