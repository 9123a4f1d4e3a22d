"""Which turbine each row of a layout is: the turbines' names, and the rows of the fixed ones."""

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InputError
from mdao_farm.plant.validation import check_points

FIXED_POSITION_TOLERANCE = 0.05  # m within which a position in a layout is that of a fixed turbine


def rows_at(positions: Array, layout: Array) -> Array:
    """Return the row of the layout that stands at each position, or -1 where none does."""
    distances = np.linalg.norm(positions[:, None] - layout, axis=-1)
    return np.where(distances.min(axis=1) <= FIXED_POSITION_TOLERANCE, distances.argmin(axis=1), -1)


def fixed_rows(fixed: Array, layout: Array) -> Array:
    """Return the row of the layout that stands at each fixed position. Raise InputError if none does."""
    rows = rows_at(fixed, layout)
    missing = fixed[rows < 0]
    if len(missing):
        raise InputError(f"must list the fixed turbines too, and has none at {missing[0].tolist()}")
    return rows


def with_fixed_in_place(layout: Array, fixed: Array, rows: Array) -> Array:
    """Return a read-only layout with these rows exactly at the fixed positions. Raise InputError if one is far off."""
    for row, position in zip(rows, fixed):
        if row >= len(layout) or np.hypot(*(layout[row] - position)) > FIXED_POSITION_TOLERANCE:
            raise InputError(f"must hold the fixed turbine at {position.tolist()} as its number {row + 1}")
    layout = layout.copy()
    layout[rows] = fixed
    return check_points(layout)


def numbered_names(names: tuple[str, ...], count: int, prefix: str) -> list[str]:
    """Return `count` names. One that is empty or missing is the prefix with its number."""
    padded = [*names[:count], *[""] * (count - len(names))]
    digits = len(str(count))
    return [name or f"{prefix}{index + 1:0{digits}}" for index, name in enumerate(padded)]
