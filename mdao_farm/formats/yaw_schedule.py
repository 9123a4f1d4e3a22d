"""A yaw schedule as a table: yaw.csv, and the other forms in which people keep one."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InputError, unknown
from mdao_farm.formats.base.account import Account
from mdao_farm.formats.base.csv_writer import write_table
from mdao_farm.formats.base.source import InputFile
from mdao_farm.formats.tables.cells import sheets_of
from mdao_farm.formats.tables.headings import ANGLE, SPEED, Column, Heading, match_heading, simplified, unit_in_words
from mdao_farm.formats.tables.matrix import read_matrix
from mdao_farm.formats.tables.table import DataTable
from mdao_farm.plant.yaw import RIGHT_ANGLE, YawSchedule, beyond_right_angle

# No single letters, since those may be the names of turbines.
_COLUMNS = {
    "direction": Column(
        "direction|directions|wind direction|wind directions|wind dir|wdir|dir|wd|bearing|windrichtung|richtung",
        ANGLE,
        meaning="wind direction",
    ),
    "speed": Column("speed|speeds|wind speed|wind speeds|wspd|ws|windgeschwindigkeit", SPEED, meaning="wind speed"),
    "turbine": Column("turbine|turbine name|turbine id|turbine number|turbine index|name|wtg|wt|id"),
    "yaw": Column(
        "yaw|yaw angle|yaw angles|yaw angles opt|yaw offset|yaw misalignment|offset|misalignment|angle|gamma",
        ANGLE,
        meaning="yaw angle",
    ),
}
_NUMBERED = re.compile(r"(\D*?) ?(\d{1,6})")
_PLAIN_PREFIXES = ("", "turbine", "yaw")  # a number after these is a row of the layout, whatever the turbines' names
_EXPECTED = "`direction` and a column for each turbine, or the columns direction, turbine and yaw"


def write_yaw_schedule(path: Path, schedule: YawSchedule, names: Sequence[str] = ()) -> None:
    """Write a row for each direction and speed, with a column of angles for each turbine. Every digit is kept.

    The columns are headed by the turbines' `names` if those tell them apart, and else by their numbers.
    """
    is_distinct = len({_name_in(name) for name in names}) == schedule.turbines
    if not is_distinct or any(match_heading(column, 0, name) for name in names for column in _COLUMNS.values()):
        names = [f"turbine_{index + 1}" for index in range(schedule.turbines)]
    if schedule.angles.shape[1] > 1 and (schedule.speeds is None or schedule.directions is None):
        raise InputError("a schedule that varies with the speed needs its directions and speeds to be written")
    rows = []
    for direction, speed in np.ndindex(schedule.angles.shape[:2]):
        state = {}
        if schedule.directions is not None:
            state["direction"] = float(schedule.directions[direction])
            if schedule.speeds is not None:
                state["speed"] = float(schedule.speeds[speed])
        rows.append(state | dict(zip(names, (schedule.angles[direction, speed] + 0.0).tolist())))
    write_table(path, rows)


def read_yaw_schedule(path: Path, names: Sequence[str] = ()) -> YawSchedule:
    """Read a table of yaw angles. Its turbines are put in the order of `names`, if it has those names."""
    return YawSchedule(**read_yaw_table(InputFile(path), names))


def read_yaw_table(source: InputFile, names: Sequence[str]) -> dict[str, Any]:
    """Return the keys of a case's `yaw`. `names` are those of the case's turbines, or none if their number is free."""
    source.account.format = "a yaw schedule"
    if "columns" not in source.options and not _has_heading(source, "direction"):
        if _has_heading(source, "turbine"):
            raise InputError(f"needs {_EXPECTED}; if it has a row for each turbine, it is transposed")
        return {"angles": _bare_angles(source, names)}
    table = DataTable(source, _COLUMNS, lambda keys, row: "direction" in keys, _EXPECTED)
    if "turbine" in table and "yaw" in table:
        cells = table.labels("turbine")
        found = list(dict.fromkeys(cells))
        places = {found[index]: place for place, index in enumerate(_order(found, names, table.account, "rows"))}
        if unknown_names := [name for name in found if name not in places]:
            raise InputError(
                unknown("turbine", unknown_names[0], names), line=table.lines[cells.index(unknown_names[0])]
            )
        return _gathered(table, np.transpose(table.numbers("yaw")), [places[cell] for cell in cells], list(places))
    if "turbine" in table and not table.other_positions():
        raise InputError("has a column of turbines, and none headed `yaw`")
    table.release("turbine")
    angles = _listed_angles(table) if "yaw" in table else _angles_by_column(table, names)
    return _gathered(table, angles, [0] * len(angles), [""])


def _has_heading(source: InputFile, key: str) -> bool:
    cells = {cell.strip() for sheet in sheets_of(source) for row in sheet.head for cell in row}
    return any(match_heading(_COLUMNS[key], 0, cell) for cell in cells if cell[:1].isalpha())


def _bare_angles(source: InputFile, names: Sequence[str]) -> Array:
    """Return [direction, turbine] from a table that does not state its directions."""
    matrix = read_matrix(source, ANGLE)
    angles, headings = matrix.values, matrix.headings
    if names and angles.shape[1] == len(names) + 1 and len(angles) != len(names):
        cause = f"has {angles.shape[1]} columns for {len(names)} turbines"
        raise InputError(f"{cause}; if one holds the directions, head it `direction`", line=matrix.lines[0])
    source.account.use("each row", "yaw angles in one wind direction", "deg")
    if headings and len(names) in (0, len(headings)):
        factors = [_angle_factor(_angle_heading(index, text)) for index, text in enumerate(headings)]
        angles = (angles * factors)[:, _order(headings, names, source.account, "columns")]
    _check_angles(angles, matrix.lines)
    return angles


def _angle_heading(position: int, text: str) -> Heading:
    """A unit counts only in brackets, since a turbine's name may end in anything."""
    bracketed = re.search(r"[(\[]([^)\]]*)[)\]]$", text)
    unit = simplified(bracketed[1]) if bracketed else ""
    return Heading(position, text, unit if unit in ANGLE else "", None, 0)


def _angle_factor(heading: Heading) -> float:
    return ANGLE.get(heading.unit, 1.0)


def _angles_by_column(table: DataTable, names: Sequence[str]) -> Array:
    """Return [row, turbine] from a column for each turbine."""
    positions = [position for position in table.other_positions() if table.header[position]]
    if not positions:
        raise InputError(f"has no angles; it needs {_EXPECTED}")
    order = _order([table.header[position] for position in positions], names, table.account, "columns")
    headings = [_angle_heading(positions[index], table.header[positions[index]]) for index in order]
    headings = [heading._replace(unit=table.units[heading.position] or heading.unit) for heading in headings]
    columns = []
    for heading in headings:
        table.claim("yaw", heading)
        columns += table.numbers("yaw")
    for index, heading in enumerate(headings):
        turbine = names[index] if len(names) == len(headings) else index + 1
        table.account.use(heading.text, f"yaw angle of turbine {turbine}", unit_in_words(heading.unit or "deg"))
    return np.transpose(columns)


def _listed_angles(table: DataTable) -> Array:
    """Return [row, turbine] from cells such as `[25. 20. 0.]`, in which FLORIS's optimizers give all the turbines."""
    lists = [
        re.split(r"\s*,\s+|\s+|,", cell.strip("[] ")) if cell[:1] == "[" else [cell] for cell in table.cells("yaw")
    ]
    for line, words in zip(table.lines, lists):
        if len(words) != len(lists[0]):
            raise InputError(f"has {len(words)} angles, and the first row has {len(lists[0])}", line=line)
    return np.transpose([table.converted("yaw", list(words)) for words in zip(*lists)])


def _name_in(text: str) -> str:
    """A turbine's name as it is compared: without a unit, the word yaw, letter case and separators."""
    if _angle_heading(0, text).unit:
        text = re.sub(r"[(\[][^(\[]*$", "", text)
    words = simplified(text)
    return re.sub(r"^yaw(?: angle| offset)?\b ?| yaw(?: angle| offset)?$", "", words) or words


def _order(found: Sequence[str], names: Sequence[str], account: Account, kind: str) -> list[int]:
    """Return which of the file's turbines each of the case's is: by name, else by number, else by position."""
    theirs = [_name_in(text) for text in found]
    ours = [_name_in(name) for name in names]
    if repeated := [text for text, name in zip(found, theirs) if theirs.count(name) > 1]:
        raise InputError(f"has the turbine {repeated[0]!r} twice")
    if ours and len(set(ours)) == len(ours) and set(ours) <= set(theirs):
        return [theirs.index(name) for name in ours]
    numbered: dict[str, dict[int, int]] = {}  # by prefix: the index in `found` of each number
    for index, name in enumerate(theirs):
        if match := _NUMBERED.fullmatch(name):
            numbered.setdefault(match[1], {})[int(match[2])] = index
    prefix, indices = max(numbered.items(), key=lambda entry: len(entry[1]), default=("", {}))
    first = min(indices, default=0)
    is_count = first in (0, 1) and sorted(indices) == list(range(first, first + len(indices)))
    if is_count and len(indices) in (len(found), len(names) or None):
        if _may_mean_others(prefix, ours):
            account.warn(f"its turbines are matched to the layout's rows by their numbers, from {first}, not by name.")
        return [indices[number] for number in sorted(indices)]
    if set(ours) & set(theirs):
        missing = [name for name, word in zip(names, ours) if word not in theirs]
        if missing:
            raise InputError(f"has no angles for {len(missing)} of the case's turbines, such as {missing[0]}")
    if len(names) not in (0, len(found)):
        listed = ", ".join(found[:4]) + ", ..." * (len(found) > 4)
        advice = "; `ignore` beside `file` leaves columns out" if len(found) > len(names) and kind == "columns" else ""
        raise InputError(f"has angles for {len(found)} turbines ({listed}), but the case has {len(names)}{advice}")
    account.warn(f"its turbines' names are not the case's, so its {kind} are taken in the order of the layout.")
    return list(range(len(found)))


def _may_mean_others(prefix: str, names: Sequence[str]) -> bool:
    """Return whether the file's numbers after this prefix could stand for something else than the layout's rows."""
    matches = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    if len(matches) == len(names) and len({match[1] for match in matches}) <= 1:
        return [int(match[2]) for match in matches] != list(range(1, len(names) + 1))
    return prefix not in _PLAIN_PREFIXES


def _check_angles(angles: Array, lines: Sequence[int]) -> None:
    for row, column in np.argwhere(np.abs(angles) >= RIGHT_ANGLE)[:1]:
        raise InputError(f"an angle {beyond_right_angle(angles[row, column])}", line=lines[row])


def _gathered(table: DataTable, angles: Array, groups: Sequence[int], group_names: Sequence[str]) -> dict[str, Any]:
    """Sort the rows of `angles` by direction, speed and group. A group is one turbine, or else all of them."""
    _check_angles(angles, table.lines)
    directions = table.converted("direction", table.labels("direction"))
    speeds = table.converted("speed", table.labels("speed")) if "speed" in table else np.zeros(len(angles))
    _, firsts, ranks = np.unique(np.round(directions % 360, 6) % 360, return_index=True, return_inverse=True)
    direction_rows = np.argsort(np.argsort(firsts))[ranks]  # in the file's own order
    distinct_directions = directions[np.sort(firsts)]
    distinct_speeds, speed_rows = np.unique(speeds, return_inverse=True)
    shape = (len(firsts), len(distinct_speeds), len(group_names))
    cells = np.ravel_multi_index((direction_rows, speed_rows, np.array(groups)), shape)
    filled, first_rows, slots = np.unique(cells, return_index=True, return_inverse=True)

    def in_words(cell: int) -> str:
        direction, speed, group = map(int, np.unravel_index(cell, shape))
        words = f"{distinct_directions[direction]:g} degrees"
        words += f" at {distinct_speeds[speed]:g} m/s" if "speed" in table else ""
        return words + (f" and turbine {group_names[group]}" if group_names[group] else "")

    for row in np.flatnonzero((angles != angles[first_rows[slots]]).any(axis=1))[:1]:
        cause = f"has other angles for {in_words(cells[row])} than line {table.lines[first_rows[slots[row]]]}"
        raise InputError(cause, line=table.lines[row])
    if len(filled) < np.prod(shape):
        first_missing = int(np.argmax(np.append(filled, -1) != np.arange(len(filled) + 1)))
        raise InputError(f"has no row for {in_words(first_missing)}; where there is no yaw, write 0")
    keys = {"angles": angles[first_rows].reshape(*shape[:2], -1), "directions": distinct_directions}
    return keys | {"speeds": distinct_speeds} if "speed" in table else keys
