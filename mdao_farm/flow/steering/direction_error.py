"""The quadrature over the error of the wind direction at which a controller looks up its yaw schedule.

The error is Gaussian. Each node splits it into a whole number of the rose's steps and a remainder. The first makes the
controller read another direction's row, and the second turns the wind within its own sector. So every sector keeps its
probability and its climate, and on a fine rose, where nothing remains, the unsteered energy is that of the rose itself.
"""

import math
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array

# Degrees between nodes. A wake is several degrees wide as seen from its source, so no schedule can aim between them.
FINE_STEP = 1.0
_MAX_STEP = 2.0
_REACH = 3.0  # standard deviations
_ROUNDING = 1e-6


class ErrorNode(NamedTuple):
    """One value of the error, for all directions of the rose."""

    weight: float
    turn: float  # degrees clockwise from each direction of the rose to the true one
    measured: Array  # [direction]: the index of the rose's direction that the controller takes it for


def even_step(directions: Array) -> float | None:
    """Return the degrees between directions that are spread evenly around the circle, or None for any others."""
    step = 360 / len(directions)
    return step if np.allclose(np.diff(np.sort(directions % 360)), step, rtol=0, atol=1e-3) else None


def error_nodes(directions: Array, deviation: float | None, has_sharp_wakes: bool = False) -> list[ErrorNode]:
    """Return the nodes for a rose's directions and a standard deviation, both in degrees. Their weights sum to 1."""
    own = np.arange(len(directions))
    if not deviation:
        return [ErrorNode(1.0, 0.0, own)]
    step = FINE_STEP if has_sharp_wakes else min(max(deviation, FINE_STEP), _MAX_STEP)
    sector = even_step(directions)
    if sector is None:  # no sector has neighbours to rely on, so the whole error turns the wind
        return [ErrorNode(weight, index * step, own) for index, weight in _gaussian_weights(deviation / step).items()]

    sectors_per_step = max(math.floor(step / sector + _ROUNDING), 1)
    steps_per_sector = math.ceil(sector / step - _ROUNDING) | 1  # odd, so that no node lies between two sectors
    step = sector * sectors_per_step / steps_per_sector
    clockwise = np.argsort(directions % 360)
    rank = np.argsort(clockwise)
    nodes = []
    for index, weight in _gaussian_weights(deviation / step).items():
        shift = round(index / steps_per_sector)
        measured = clockwise[(rank - shift * sectors_per_step) % len(own)]
        nodes.append(ErrorNode(weight, (index - shift * steps_per_sector) * step, measured))
    return nodes


def _gaussian_weights(deviation: float) -> dict[int, float]:
    """Sample a Gaussian at whole numbers. Its width is fitted, so that the samples have exactly this deviation."""
    reach = max(math.ceil(_REACH * deviation - _ROUNDING), 1)
    points = np.arange(-reach, reach + 1)
    narrow, wide = 0.0, 2 * deviation + 1
    for _ in range(50):
        width = (narrow + wide) / 2
        weights = np.exp(-0.5 * (points / width) ** 2)
        weights /= weights.sum()
        narrow, wide = (width, wide) if weights @ points**2 < deviation**2 else (narrow, width)
    return dict(zip(points.tolist(), weights.tolist()))
