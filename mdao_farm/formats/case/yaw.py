"""The `yaw` section of a case, and what the user is told of how it meets the wind."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InputError, within
from mdao_farm.formats.base.account import accounts_so_far
from mdao_farm.formats.base.opening import opened
from mdao_farm.formats.base.source import InputFile
from mdao_farm.formats.case.keys.yaw import YAW
from mdao_farm.formats.tables.cells import SUFFIXES
from mdao_farm.formats.yaw_schedule import read_yaw_table
from mdao_farm.plant.case import Case
from mdao_farm.plant.rules.yaw_limit import yaw_violations
from mdao_farm.plant.yaw import NO_ROW, YawSchedule, fitted_schedule

log = logging.getLogger(__name__)

_MAX_OFFSET_WITHOUT_WARNING = 2.5  # degrees, about half the width of a wake at the next turbine
_LIKELY_RADIANS = (0.1, 0.8)  # the range of a schedule's largest angle
_MAX_LISTED = 4


def with_yaw(case: Case, value: Any, folder: Path, is_wind_turned: bool) -> Case:
    """Return the case with the schedule that `value` holds or names.

    `is_wind_turned` says that the wind's directions were given from the north of a map that has been replaced.
    """
    count = case.turbines if case.layout is None else len(case.layout)

    def read(source: InputFile) -> Any:
        return read_yaw_table(source, case.labels(count or 0)) if source.suffix in SUFFIXES else source.data

    with within("yaw"), opened("", value, folder, {}, ("directions", "speeds"), "yaw", read) as found:
        given = found.data
        if not isinstance(given, YawSchedule):
            keys = dict(given) if isinstance(given, Mapping) else {"angles": given}
            for key in keys.keys() & found.options.keys():
                raise InputError("is in the file too", key)
            given = YAW.read(keys | found.options)
        schedule = fitted_schedule(given, case)
    case = replace(case, yaw=schedule)
    if given.directions is None:
        may_be_sorted = any(file.format for file in accounts_so_far() if file.section in ("wind", "case"))
        level = logging.WARNING if may_be_sorted else logging.INFO
        log.log(level, "The rows of `yaw` are taken for the directions %s.", _listed(schedule.directions))
    elif is_wind_turned:
        log.warning("The wind's directions are turned to true north, and those of `yaw` are taken to count from it.")
    if given.speeds is None and schedule.speeds is not None:
        log.warning("`yaw` names no speeds, so they are taken to be %s m/s, in this order.", _listed(schedule.speeds))
    _compare_directions(case, schedule)
    _check_angles(case, schedule)
    return case


def _listed(values: Array | None) -> str:
    assert values is not None
    words = [f"{value:.6g}" for value in values]
    return ", ".join(words if len(words) <= _MAX_LISTED else [*words[: _MAX_LISTED - 1], "...", words[-1]])


def _compare_directions(case: Case, schedule: YawSchedule) -> None:
    """Say what becomes of the directions that only one of the wind and the schedule has."""
    assert schedule.directions is not None
    evaluated = case.wind.rose.directions
    rows = schedule.rows_at(evaluated)
    has_row = rows != NO_ROW
    if not has_row.any():
        log.warning("`yaw` has none of the wind's directions, so no turbine is yawed.")
        return
    if not has_row.all():
        log.info("`yaw` leaves out %d of the wind's %d directions, which have no yaw.", (~has_row).sum(), len(rows))
    offsets = np.abs((evaluated - schedule.directions[rows] + 180) % 360 - 180)
    offset = offsets[has_row & schedule.angles[rows].any(axis=(1, 2))].max(initial=0)
    if offset > 1e-6:
        log.log(
            logging.WARNING if offset > _MAX_OFFSET_WITHOUT_WARNING else logging.INFO,
            "The wind's directions take the angles of the nearest of the %d in `yaw`, which is up to %.3g degrees"
            " away.",
            len(schedule.directions),
            offset,
        )
    if (used := len(np.unique(rows[has_row]))) < len(schedule.directions):
        log.warning(
            "Only %d of the %d directions of `yaw` are used, since the wind has no others; `wind.resample` refines it.",
            used,
            len(schedule.directions),
        )


def _check_angles(case: Case, schedule: YawSchedule) -> None:
    largest = np.abs(schedule.angles).max()
    if _LIKELY_RADIANS[0] < largest < _LIKELY_RADIANS[1]:
        log.warning("The largest yaw angle is %.3g degrees. Are the angles in degrees, and not in radians?", largest)
    if yaw_violations(case):
        log.warning("`yaw` has angles of up to %.6g degrees, beyond the `max_yaw` of %g.", largest, case.max_yaw)
