"""Formulas that several wake models share."""

from typing import Any

import numpy as np

from mdao_farm.flow.simd.trace import with_slope
from mdao_farm.flow.wake_model import Pair


def twice_induction(thrust: Any) -> Any:
    """The deficit just behind a rotor, by one-dimensional momentum theory."""
    return 1 - np.sqrt(1 - thrust)


def momentum_gaussian(pair: Pair, sigma: Any) -> Any:
    """The Gaussian of width `sigma` that carries the rotor's thrust (Bastankhah and Porte-Agel 2014)."""
    spread = 1 / sigma**2
    centre = 1 - np.sqrt(np.maximum(1 - pair.thrust * (pair.diameter**2 / 8) * spread, 0))
    return centre * np.exp(-0.5 * pair.radial**2 * spread)


def covered_share(offset: Any, rotor: Any, wake: Any) -> Any:
    """The share of a disc of radius `rotor` that lies in one of radius `wake`, `offset` away."""
    offset = np.maximum(offset, 1e-9 * rotor)
    chord = (offset + (rotor**2 - wake**2) / offset) / 2  # from the rotor's centre to the common chord
    return (_segment(chord / rotor) + (wake / rotor) ** 2 * _segment((offset - chord) / wake)) / np.pi


def _segment(height: Any) -> Any:
    """The area of the unit disc beyond a line at `height` from its centre."""
    height = np.clip(height, -1, 1)
    half_chord = np.sqrt(1 - height**2)
    return with_slope(np.arccos(height) - height * half_chord, height, -2 * half_chord)
