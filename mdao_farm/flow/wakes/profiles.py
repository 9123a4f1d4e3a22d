"""Formulas for the deficit that several wake models share."""

import math

import numpy as np

from mdao_farm._typing import Traced
from mdao_farm.flow.wakes.base import Pair, WakeModel
from mdao_farm.runtime.simd.autodiff import Symbol, where_needed, with_slope

# With this many terms, the series of `disc_mean` is accurate to 1e-5 up to this disc: a rotor radius of 3.2 sigma.
_SERIES_TERMS = 16
_WIDEST_DISC = 5.0
_FARTHEST_OFFSET = 600.0  # the mean is negligible beyond it, and the series would overflow
# Most wakes are wide enough for fewer terms. They serve where the deficit's error is below this share of the wind.
_FEW_TERMS = 10
_FEW_TERMS_TOLERANCE = 2e-10


def twice_induction(thrust: Traced) -> Traced:
    """Return the deficit just behind a rotor by one-dimensional momentum theory, which is twice the axial induction."""
    return 1 - np.sqrt(1 - thrust)


def expanded_width(thrust: Traced, maximum: float) -> Traced:
    """Return the diameter of the stream tube behind a rotor, in rotor diameters.

    It diverges as the thrust coefficient nears 1, so that is capped at `maximum`.
    """
    root = np.sqrt(1 - np.minimum(thrust, maximum))
    return np.sqrt((1 + root) / (2 * root))


class MomentumGaussian(WakeModel):
    """A Gaussian wake whose momentum deficit equals the rotor's thrust (Bastankhah and Porte-Agel 2014)."""

    def sigma(self, pair: Pair) -> Traced:
        """Return the Gaussian's standard deviation at the waked rotor, in m. Each subclass defines it."""
        raise NotImplementedError

    def edge_radius(self, pair: Pair) -> Traced:
        """Return two sigma, in m."""
        return 2 * self.sigma(pair)

    def _momentum_root(self, pair: Pair, inverse_variance: Traced) -> Traced:
        """Return the share of the wind that is left on the wake's axis."""
        return np.sqrt(np.maximum(1 - pair.thrust * (pair.diameter**2 / 8) * inverse_variance, 0))

    def shape(self, pair: Pair) -> Traced:
        """Return the deficit at the waked hub."""
        sigma = self.sigma(pair)
        inverse_sigma = 1 / sigma
        inverse_variance = inverse_sigma**2
        root = self._momentum_root(pair, inverse_variance)
        gaussian = np.exp(pair.radial**2 * (-0.5 * inverse_variance))
        deficit = (1 - root) * gaussian
        if not isinstance(deficit, Symbol):
            return deficit
        # In closed form, the derivatives take fewer operations than by the chain rule.
        by_radial_squared = deficit * (-0.5 * inverse_variance)
        by_thrust = np.where(root > 0, gaussian * (pair.diameter**2 / 16 * inverse_variance) / root, 0.0)
        by_log_thrust = pair.thrust * by_thrust
        by_sigma = (pair.radial**2 * by_radial_squared + by_log_thrust) * (-2 * inverse_sigma)
        by_sizes = (sigma, by_sigma, pair.diameter, by_log_thrust * (2 / pair.diameter))
        return with_slope(deficit, pair.radial**2, by_radial_squared, pair.thrust, by_thrust, *by_sizes)

    def averaged(self, pair: Pair) -> Traced:
        """Return the mean deficit over the waked rotor, from a series."""
        inverse_variance = 1 / self.sigma(pair) ** 2
        centre_deficit = 1 - self._momentum_root(pair, inverse_variance)
        disc = 0.5 * pair.waked_radius**2 * inverse_variance
        offset = 0.5 * pair.radial**2 * inverse_variance
        # This bounds the first term that is left out. No Poisson probability of 11 events exceeds 0.12.
        error = centre_deficit * disc ** (_FEW_TERMS + 1) * (0.12 / math.factorial(_FEW_TERMS + 2))
        mean = where_needed(error > _FEW_TERMS_TOLERANCE, disc_mean(disc, offset), _series(disc, offset, _FEW_TERMS))
        return centre_deficit * mean


def disc_mean(disc: Traced, offset: Traced) -> Traced:
    """Return the mean of exp(-r ** 2) over a disc, given the squares of its radius and of its centre's offset.

    A Gaussian that is too narrow for the terms of the series is widened, keeping its integral.
    """
    scale = np.minimum(_WIDEST_DISC / disc, 1.0)
    return scale * _series(disc * scale, np.minimum(offset * scale, _FARTHEST_OFFSET), _SERIES_TERMS)


def _series(disc: Traced, offset: Traced, last: int) -> Traced:
    """Return `disc_mean` by the series of Marcum's Q function, up to k = `last`.

    It is exp(-disc - offset) times the sum over k <= m of offset ** k / k! * disc ** m / (m + 1)!. Its derivatives are
    the series of the Bessel functions I0 and I1.
    """
    product = disc * offset
    sum_over_m = 0.0
    for m in range(last + 4, last - 1, -1):
        sum_over_m = sum_over_m * disc + 1 / math.factorial(m + 1)
    sum_over_k = bessel_1 = sum_over_m * (1 / math.factorial(last))
    bessel_0 = 1 / math.factorial(last) ** 2
    for k in range(last - 1, -1, -1):  # Horner's rule for all sums at once
        sum_over_m = sum_over_m * disc + 1 / math.factorial(k + 1)
        sum_over_k = sum_over_k * product + sum_over_m * (1 / math.factorial(k))
        bessel_0 = bessel_0 * product + 1 / math.factorial(k) ** 2
        bessel_1 = bessel_1 * product + 1 / (math.factorial(k) * math.factorial(k + 1))
    decay = np.exp(-disc - offset)
    mean = decay * sum_over_k
    return with_slope(mean, disc, (decay * bessel_0 - mean) / disc, offset, -decay * bessel_1)


def covered_share(offset: Traced, rotor: Traced, wake: Traced) -> Traced:
    """Return the fraction of a disc of radius `rotor` that lies in one of radius `wake`, centred `offset` away."""
    offset = np.maximum(offset, 1e-9 * rotor)
    to_chord = (offset + (rotor**2 - wake**2) / offset) / 2  # from the rotor's centre to the discs' common chord
    rotor_segment = _segment_area(to_chord / rotor)
    wake_segment = (wake / rotor) ** 2 * _segment_area((offset - to_chord) / wake)
    return (rotor_segment + wake_segment) / np.pi


def _segment_area(height: Traced) -> Traced:
    """Return the area of the unit disc beyond a line at `height` from its centre."""
    height = np.clip(height, -1, 1)
    half_chord = np.sqrt(1 - height**2)
    return with_slope(np.arccos(height) - height * half_chord, height, -2 * half_chord)
