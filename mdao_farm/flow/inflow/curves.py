"""Piecewise cubics, such as power and thrust curves, in the form that kernels look up."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.plant.turbine import shifted
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import aligned_zeros, take, take_rows, true_lanes

_BUCKETS = 1024


class PiecewiseCubic(NamedTuple):
    """Several curves, one in each row, that share their pieces. Each piece is a cubic in (argument - its start)."""

    starts: Array  # of the pieces; the first is 0, and infinity closes the last
    first_piece: Array  # for each of many equal buckets of the argument, which spares the kernels a search
    buckets_per_unit: float
    coefficients: Array  # [row, piece, exponent]

    def piece(self, argument: Array) -> Array:
        """Return the index of the piece that holds each argument."""
        return np.searchsorted(self.starts, argument, side="right") - 1

    def at(self, rows: int | slice | Array, argument: Array) -> Array:
        """Return the Taylor coefficients at `argument` on the last axis: the value, the slope and so on."""
        piece = self.piece(argument)
        return shifted(self.coefficients[rows, piece], argument - self.starts[piece])


def piecewise_cubic(starts: Array, coefficients: Array, span: float) -> PiecewiseCubic:
    """Return curves whose look-up is quickest for arguments up to `span`."""
    # A power of two scales without rounding, so no argument lands in a bucket beyond its own.
    buckets_per_unit = 2.0 ** np.floor(np.log2(_BUCKETS / span))
    first_piece = np.searchsorted(starts, np.arange(_BUCKETS + 1) / buckets_per_unit, side="right") - 1
    return PiecewiseCubic(
        np.append(starts, np.inf), first_piece.astype(np.uint32), buckets_per_unit, coefficients.copy(order="C")
    )


@inline
def find_piece(curves: PiecewiseCubic, argument: float) -> tuple[np.uint32, float]:
    """Return the piece that holds `argument`, and the argument's offset from the start of that piece."""
    bucket = argument * curves.buckets_per_unit
    piece = curves.first_piece[np.uint32(bucket if bucket < _BUCKETS else _BUCKETS)]
    while argument >= curves.starts[piece + np.uint32(1)]:
        piece += np.uint32(1)
    return piece, argument - curves.starts[piece]


@inline
def cubic_and_slope(curves: PiecewiseCubic, row: int, piece: int, offset: float) -> tuple[float, float]:
    """Return the value and the slope of one curve."""
    c0 = curves.coefficients[row, piece, 0]
    c1 = curves.coefficients[row, piece, 1]
    c2 = curves.coefficients[row, piece, 2]
    c3 = curves.coefficients[row, piece, 3]
    return c0 + offset * (c1 + offset * (c2 + offset * c3)), c1 + offset * (2 * c2 + offset * 3 * c3)


@inline
def add_cubic_adjoint(coefficients_bar: Array, row: int, piece: int, offset: float, value_bar: float) -> None:
    """Add to coefficients_bar[row, piece, exponent] what follows from the derivative by a curve's value."""
    for exponent in range(4):
        coefficients_bar[row, piece, exponent] += value_bar
        value_bar *= offset


class CurveTable(NamedTuple):
    """Each power curve beside its thrust curve, to be read at a vector of speeds at once."""

    first_piece: Array  # as in PiecewiseCubic
    buckets_per_unit: float
    pieces: Array  # [the power's row, piece, (its start, its end, four coefficients of power, two of thrust)]


def curve_table(curves: PiecewiseCubic, types: int) -> CurveTable:
    """Return the table of curves whose rows are as in WindStates."""
    rows, count, _ = curves.coefficients.shape
    thrust_rows = 2 * np.minimum(np.arange(rows) // 2, types - 1)
    pieces = aligned_zeros(rows, count, LANES)
    pieces[..., 0] = curves.starts[:-1]
    pieces[..., 1] = np.append(curves.starts[1:-1], np.nan)  # no speed is beyond the last piece, not even infinity
    pieces[..., 2:6] = curves.coefficients
    pieces[..., 6:] = curves.coefficients[thrust_rows, :, :2]
    return CurveTable(curves.first_piece.astype(float), curves.buckets_per_unit, pieces)


@inline
def power_and_thrust(table: CurveTable, row: int, speed: Traced) -> tuple[Traced, Traced, Traced, Traced]:
    """Return the power and its slope, and the thrust coefficient and its slope, at a vector of speeds."""
    piece = take(table.first_piece, speed * table.buckets_per_unit)
    while True:
        start, end, c0, c1, c2, c3, ct, ct_slope = take_rows(table.pieces[row], piece)
        if not true_lanes(end <= speed):
            break
        piece += end <= speed
    offset = speed - start
    power = c0 + offset * (c1 + offset * (c2 + offset * c3))
    return power, c1 + offset * (2 * c2 + offset * 3 * c3), ct + ct_slope * offset, ct_slope
