"""The cone outside which a wake is too weak to matter, found from the model's own formula."""

from typing import NamedTuple

import numpy as np

from mdao_farm.errors import InputError
from mdao_farm.flow.wake_model import WakeModel
from mdao_farm.plant.checks import Array

# Where a wake is cut, as a share of its peak at that distance.
FIVE_SIGMA = float(np.exp(-12.5))
ROUNDING = 1e-17

_DOWNWIND = np.concatenate([[1e-6], np.geomspace(0.25, 4096, 29)])  # diameters
_RADIAL = np.concatenate([[0.0], np.geomspace(0.01, 64, 39)])  # of (1 + downwind / 10)


class Cone(NamedTuple):
    """Holds the points with |crosswind| < offset + slope * downwind."""

    offset: float
    slope: float


def wake_cone(model: WakeModel, diameter: float, thrusts: Array, floor: float) -> Cone:
    """A cone that holds the wake down to `floor`, at any of `thrusts`."""
    downwind, thrust = diameter * _DOWNWIND[:, None, None], thrusts[:, None]

    def shape(radial: Array) -> Array:
        with np.errstate(all="ignore"):
            found = model.shape(model._pair(downwind, radial, diameter, thrust))
        return np.broadcast_to(found, (len(downwind), len(thrust), radial.shape[-1]))

    radial = (diameter + downwind / 10) * _RADIAL + 0 * thrust
    profile = shape(radial)
    if not np.isfinite(profile).all() or (profile < -1e-9).any():
        raise InputError(f"the {model.name} wake's shape must be finite and not negative behind the rotor", "wake")
    threshold = floor * profile.max(axis=-1, keepdims=True)
    if (profile[..., -1:] > threshold).any():
        return Cone(1e12, 0.0)  # no edge: every pair counts
    outermost = np.where(profile > threshold, np.arange(len(_RADIAL)), 0).max(axis=-1, keepdims=True)
    inside, outside = (np.take_along_axis(radial, outermost + step, axis=-1) for step in (0, 1))
    for _ in range(12):
        middle = (inside + outside) / 2
        within = shape(middle) > threshold
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    edge, distance = outside.max(axis=(1, 2)), downwind.ravel()
    slope = 1.001 * max((edge[-1] - edge[-3]) / (distance[-1] - distance[-3]), 0.0)
    return Cone(1.01 * float((edge - slope * distance).max()), float(slope))
