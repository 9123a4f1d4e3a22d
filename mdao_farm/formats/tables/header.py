"""Finding a table's header, among its sheets, delimiters and title rows."""

from collections.abc import Callable
from typing import NamedTuple

from mdao_farm.errors import InputError, unknown
from mdao_farm.formats.base.schema import mapping
from mdao_farm.formats.base.source import InputFile
from mdao_farm.formats.tables.cells import Row, Sheet, sheets_of, tidied
from mdao_farm.formats.tables.headings import Column, Heading, match_heading, simplified
from mdao_farm.formats.tables.rearranging import transposed, with_header_rows_joined

_MAX_COLUMNS = 2000

HeaderTest = Callable[[set[str], Row], object]  # asked of the keys that a row has headings for, and of the row


class Header(NamedTuple):
    """The row that heads a table."""

    sheet: Sheet
    line: int
    cells: Row
    matches: dict[str, list[Heading]]  # by the key of their column
    named: set[str]  # the keys whose heading the option `columns` gave
    ignored: set[int]  # the positions of the headings that the option `ignore` gave


def find_header(
    source: InputFile,
    columns: dict[str, Column],
    is_header: HeaderTest,
    expected: str,
    max_rows: int,
    across: tuple[str, ...],
) -> Header:
    """Return the first row that passes `is_header`, as the options `sheet`, `columns` and `ignore` have it."""
    given = {key: str(name) for key, name in mapping(source.options.pop("columns", {}), columns).items()}
    ignored = source.options.pop("ignore", [])
    ignored = [str(name) for name in (ignored if isinstance(ignored, list | tuple) else [ignored])]
    sheets = sheets_of(source, max_rows)

    def header_on(sheet: Sheet, line: int) -> Header | None:
        header = _as_header(sheet, line, sheet.head[line - 1], columns, given, ignored)
        kept = ["" if index in header.ignored else cell for index, cell in enumerate(header.cells)]
        return header if is_header(set(header.matches), kept) else None

    fitting = []
    for as_saved in chosen_sheets(source, sheets):
        sheet = transposed(as_saved, columns, across) or as_saved
        for line, row in enumerate(sheet.head, 1):
            if len(row) < 2 or (row[0].strip() and not any(mark.isalpha() for mark in "".join(row[:50]))):
                continue
            joined = with_header_rows_joined(sheet, line)
            if found := (joined and header_on(joined, line + 1)) or header_on(sheet, line):
                fitting.append(found)
                break
    if not fitting:
        raise InputError(f"needs a header row with {expected}; `columns` can name other headings")
    if len({header.sheet.name for header in fitting}) > 1:
        names = ", ".join(header.sheet.name for header in fitting)
        raise InputError(f"several sheets fit: {names}; name one with `sheet`")
    header = max(fitting, key=lambda header: (_fits_its_rows(header), len(header.matches)))
    present = {simplified(column_name(header.cells, index)) for index in range(len(header.cells))}
    absent = [name for name in (*given.values(), *ignored) if simplified(name) not in present]
    if absent:
        raise InputError(unknown("column", absent[0], header.cells), line=header.line)
    for sheet in sheets:
        if sheet.name != header.sheet.name and any(map(any, sheet.head)):
            source.account.leave_out(f"the sheet {sheet.name}")
    return header


def column_name(header: Row, index: int) -> str:
    """Return a column's heading, or its number if it has none."""
    return header[index] or f"column {index + 1}"


def _fits_its_rows(header: Header) -> bool:
    """Not so a header that was cut at its spaces, above rows that have commas."""
    widths = [len(row) for row in header.sheet.head[header.line :] if row]
    return 2 * sum(abs(width - len(header.cells)) <= 1 and width > 1 for width in widths) > len(widths)


def chosen_sheets(source: InputFile, sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheet that the option `sheet` names, or else all."""
    name = source.options.pop("sheet", None)
    if name is None:
        return sheets
    chosen = [sheet for sheet in sheets if sheet.name == str(name)]
    if not chosen:
        raise InputError(unknown("sheet", name, [sheet.name for sheet in sheets if sheet.name]))
    return chosen


def _as_header(
    sheet: Sheet, line: int, row: Row, columns: dict[str, Column], given: dict[str, str], ignored: list[str]
) -> Header:
    header = Header(sheet, line, [tidied(cell) for cell in row], {}, set(given), set())
    for index, text in enumerate(header.cells[:_MAX_COLUMNS]):
        name = simplified(column_name(header.cells, index))
        named = [key for key in given if simplified(given[key]) == name]
        if name in map(simplified, ignored):
            header.ignored.add(index)
        elif named:
            header.matches.setdefault(named[0], []).append(_named_heading(columns[named[0]], index, text))
        elif any(mark.isalpha() for mark in text) or "%" in text:
            for key, column in columns.items():
                could_match = key not in given and (column.has_height or not text[0].isdigit())
                if could_match and (heading := match_heading(column, index, text)):
                    header.matches.setdefault(key, []).append(heading)
                    break
    return header


def _named_heading(column: Column, index: int, text: str) -> Heading:
    """A heading that the user named may have any words. Its unit counts, and so does a height that is in metres."""
    if heading := match_heading(column, index, text):
        return heading
    heading = match_heading(column._replace(names=".*?", is_deviation=False), index, text)
    if heading is None:
        return Heading(index, text, "", None, 0)
    if heading.height is not None and f"{heading.height:g}m" not in simplified(text).replace(" ", ""):
        return heading._replace(height=None)  # as in Ch1
    return heading
