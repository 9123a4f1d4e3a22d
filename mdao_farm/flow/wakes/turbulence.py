"""The turbulence that a wake adds, after Crespo and Hernandez (1996)."""

import numpy as np

from mdao_farm._typing import Traced
from mdao_farm.flow.wakes.base import Pair
from mdao_farm.flow.wakes.profiles import covered_share
from mdao_farm.runtime.simd.autodiff import where_needed


def crespo_amplitude(induction: Traced, ambient: Traced, exponent: float) -> Traced:
    """Return the added intensity one diameter downwind. `exponent` is that of the ambient intensity."""
    return 0.73 * np.maximum(induction, 1e-10) ** 0.8325 * ambient**exponent


def crespo_decay(pair: Pair, sigma: Traced) -> Traced:
    """Return the fraction of that intensity which reaches the waked rotor.

    It decays with distance, and acts on the part of the rotor within two `sigma` (m) of the wake's axis, as in
    Niayifar and Porte-Agel (2016).
    """
    decay = np.maximum(pair.downwind / pair.diameter, 1e-12) ** -0.32
    edge, radius = 2 * sigma, pair.waked_radius
    share = where_needed(pair.radial + radius > edge, covered_share(pair.radial, radius, edge), 1.0)
    return where_needed(pair.radial - radius < edge, decay * share, 0.0)
