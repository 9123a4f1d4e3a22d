"""A layout as a table with the columns x and y."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from mdao_farm.errors import InputError
from mdao_farm.formats.text import read_text, write_text
from mdao_farm.plant.checks import Array

_AXES = {"x": 0, "easting": 0, "y": 1, "northing": 1}
_HEADING = re.compile(rf"({'|'.join(_AXES)})(?:[\s_]*[(\[]\s*(\w+)\s*[)\]]|[\s_]+(m|km|ft))?")
_COMMENT = re.compile(r"#(\s|#|$)")  # not #N/A, nor a turbine named #1
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_layout(path: Path) -> Array:
    """Positions in metres. Title rows, blank rows, comments and further columns are passed over."""
    lines = read_text(path).split("\n")
    try:
        header, delimiter, columns = _find_header(lines)
        width = len(_cells(lines[header], delimiter))
        rows = [(number, _cells(line, delimiter)) for number, line in enumerate(lines[header + 1 :], header + 2)]
        rows = [(number, row) for number, row in rows if any(row) and not _COMMENT.match(row[0])]
        if not rows:
            raise InputError("has no positions below its header")
        for number, row in rows:
            if len(row) <= max(columns) or any(row[width:]):
                raise InputError(f"has {len(row)} cells, and the header has {width}", line=number)
        cells = [(number, row[column]) for number, row in rows for column in columns]
        return np.reshape(_numbers(cells), (-1, 2))
    except InputError as error:
        error.file = path
        raise


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error as error:
        raise InputError(f"is not a table: {error}") from None
    return [cell.strip().strip('"') for cell in cells]


def _find_header(lines: list[str]) -> tuple[int, str, list[int]]:
    for index, line in enumerate(lines[:100]):
        for delimiter in ",;\t| ":
            headings = [_HEADING.fullmatch(cell.lower()) for cell in _cells(line.lstrip("# "), delimiter)]
            found = sorted((_AXES[match[1]], column) for column, match in enumerate(headings) if match)
            if {axis for axis, _ in found} != {0, 1}:
                continue
            if len(found) > 2:
                raise InputError("has more than one column for x or for y", line=index + 1)
            for match in filter(None, headings):
                if (match[2] or match[3]) not in (None, "m"):
                    raise InputError(f"the column {match[0]!r} must be in metres", line=index + 1)
            return index, delimiter, [column for _, column in found]
    raise InputError("needs a header row with the columns x and y")


def _numbers(cells: list[tuple[int, str]]) -> list[float]:
    """A comma is the decimal mark only where no cell has a point and some cell cannot be thousands."""
    commas = [(number, cell) for number, cell in cells if "," in cell]
    thousands = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", cell) for _, cell in commas)
    if commas and (thousands or any("." in cell for _, cell in cells)):
        number, cell = commas[0]
        raise InputError(f"the comma in {cell!r} is ambiguous: write 1234.5, without thousands marks", line=number)
    values = []
    for number, cell in cells:
        plain = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            raise InputError(f"expected a finite number, found {cell!r}", line=number)
        values.append(float(plain))
    return values


def write_layout(path: Path, layout: Array) -> None:
    """Every digit is kept, so that a layout on its limits stays feasible."""
    write_text(path, "x,y\n" + "".join(f"{x!r},{y!r}\n" for x, y in layout.tolist()))
