"""A block of numbers whose columns have no fixed meanings, with or without headings."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InputError
from mdao_farm.formats.base.source import InputFile
from mdao_farm.formats.tables.cells import Row, Sheet, sheets_of, tidied
from mdao_farm.formats.tables.header import chosen_sheets
from mdao_farm.formats.tables.numbers import number_of


class Matrix(NamedTuple):
    """The numbers of a table."""

    values: Array  # [row, column]
    lines: list[int]  # of each row
    headings: list[str]  # of each column; empty if the table has none


def read_matrix(source: InputFile, units: dict[str, float]) -> Matrix:
    """Read numbers that are too small for thousands marks, so that a comma within a cell is a decimal one.

    A cell may name one of `units`. Rows of words may stand above the numbers.
    """
    source.options.pop("decimal", None)
    sheets = [sheet for sheet in chosen_sheets(source, sheets_of(source)) if any(map(any, sheet.head))]
    if len({sheet.name for sheet in sheets}) > 1:
        raise InputError(f"has several sheets: {', '.join(sheet.name for sheet in sheets)}; name one with `sheet`")

    def numbers_in(row: Row) -> list[float | None]:
        return [number_of(tidied(cell).replace(",", ".").replace("\N{MINUS SIGN}", "-"), units, 1.0) for cell in row]

    def fit(sheet: Sheet) -> tuple[int, int]:
        """The right delimiter leaves the most rows with nothing but numbers, or failing that the most numbers."""
        rows = [numbers_in(row) for _, row in _filled_rows(sheet, sheet.head)]
        whole_rows = sum(len(row) > 1 and None not in row for row in rows)
        return whole_rows, sum(value is not None for row in rows for value in row)

    sheet = max(sheets, key=fit, default=None)
    rows = [] if sheet is None else _filled_rows(sheet)
    values = [numbers_in(row) for _, row in rows]
    start = next((index for index, row in enumerate(values) if 2 * row.count(None) <= len(row)), None)
    if start is None:
        raise InputError("has no rows of numbers")
    width = len(values[start])
    for (line, row), numbers in zip(rows[start:], values[start:]):
        if None in numbers:
            raise InputError(f"expected a finite number, found {row[numbers.index(None)][:40]!r}", line=line)
        if len(row) != width:
            raise InputError(f"has {len(row)} numbers, and line {rows[start][0]} has {width}", line=line)
    words = rows[:start]
    headings = [tidied(cell) for cell in words.pop()[1]] if words and len(words[-1][1]) == width else []
    for line, _ in words:
        source.account.leave_out(f"line {line}", "a title")
    return Matrix(np.array(values[start:], float), [line for line, _ in rows[start:]], headings)


def _filled_rows(sheet: Sheet, only: list[Row] | None = None) -> list[tuple[int, Row]]:
    """Return each row with its line, without comments and without the empty columns on either side."""
    rows = sheet.below(0) if only is None else enumerate(only, 1)
    filled = [(line, row) for line, row in rows if "".join(row).strip() and not row[0].startswith(("# ", "```"))]
    used = [[index for index, cell in enumerate(row) if cell.strip()] for _, row in filled]
    first = min((indices[0] for indices in used), default=0)
    return [(line, row[first : indices[-1] + 1]) for (line, row), indices in zip(filled, used)]
