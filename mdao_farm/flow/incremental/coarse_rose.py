"""A wind rose with fewer directions, on which a move costs less and gains almost the same.

The sum over directions is the trapezoidal rule for an integral around the circle. On a smooth wake that rule converges
very fast, so a wake that is several degrees wide needs far fewer directions than the usual 360.
"""

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.pairwise.formulas import pair_norm
from mdao_farm.runtime.simd.codegen import LANES

_TEST_DISTANCES = np.array([5.0, 10.0, 15.0, 20.0])  # diameters
_TEST_BEARINGS = 8  # between one direction and the next
_MAX_RIPPLE = 0.05


def coarse_rose(flow: FarmFlow) -> tuple[Array, Array]:
    """Return directions in degrees, and weights[new direction, the case's direction] that carry the energy to them.

    These are the case's own directions, unless those are evenly spaced and fewer would resolve the wake.
    """
    directions = flow.states.directions
    steps = np.diff(np.sort(directions % 360))
    # Where the wind never blows, directions are left out.
    if len(steps) and np.allclose(steps / steps.min(), np.rint(steps / steps.min())):
        for count in range(4 * LANES, int(0.8 * len(directions)), 2 * LANES):
            if ripple(flow, count) < _MAX_RIPPLE:
                return _resampled(directions, steps.min(), count)
    return directions, np.eye(len(directions))


def ripple(flow: FarmFlow, count: int) -> float:
    """Return by what fraction a wake's sum over `count` even directions varies with the waked turbine's bearing."""
    wake = flow.wake
    source = wake.source(1.0, flow.surrogate.thrust, flow.surrogate.turbulence)
    angles = np.linspace(-np.pi, np.pi, count * _TEST_BEARINGS, endpoint=False)
    distances = wake.diameter * _TEST_DISTANCES[:, None]
    downwind, crosswind = distances * np.cos(angles), distances * np.sin(angles)
    with np.errstate(all="ignore"):
        (terms,) = wake.behind(downwind, wake.term(downwind, crosswind, source, None, pair_norm(wake.config)))
    sums = terms.reshape(len(distances), count, _TEST_BEARINGS).sum(axis=1)
    return float((np.ptp(sums, axis=1) / (sums.mean(axis=1) + 1e-300)).max())


def _resampled(directions: Array, step: float, count: int) -> tuple[Array, Array]:
    """Each new direction takes the part of each old direction's sector that lies within its own."""
    new_step = 360 / count
    new_directions = new_step * np.arange(count)
    apart = np.abs((new_directions[:, None] - directions + 180) % 360 - 180)
    return new_directions, np.clip(((new_step + step) / 2 - apart) / step, 0, 1)
