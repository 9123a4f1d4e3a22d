"""A case's wakes as independent pairs in the free stream: exact for some wake models, and a surrogate for the rest."""

import copy
from functools import cached_property

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.inflow.curves import PiecewiseCubic, piecewise_cubic
from mdao_farm.flow.inflow.states import WindStates
from mdao_farm.flow.pairwise.formulas import PairFormulas
from mdao_farm.flow.pairwise.response import mean_power, response_table
from mdao_farm.flow.wakes.base import MAX_THRUST
from mdao_farm.flow.wakes.envelope import WakeEnvelope, wake_envelope
from mdao_farm.flow.wakes.single_wake import SingleWake
from mdao_farm.plant.case import Case
from mdao_farm.runtime.simd.formulas import Formulas

_REFERENCE_DISTANCE = 7.0  # diameters downwind, where the surrogate matches the true deficit on the wake's axis
_ADDED_TI_FRACTION = 0.7  # of the turbulence that a wake adds there, which the average rotor is taken to meet


class PairwiseSurrogate:
    """A wake whose shape is that at one reference thrust and turbulence, and whose strength varies with the speed.

    Attributes
    ----------
    thrust, turbulence : float
        The reference thrust coefficient and turbulence intensity. They are means over the wind states.
    """

    def __init__(self, case: Case, wake: SingleWake, states: WindStates) -> None:
        self._case = case
        self._wake = wake
        self._states = states

        # A wind state is weighted by the power that a wake in it would cost, which is none above the rated speed.
        thrusts = np.minimum(states.thrust(states.speeds), MAX_THRUST)
        power_varies = states.curves.coefficients[1, states.curves.piece(0.9 * states.speeds), 1:].any(axis=-1)
        weights = states.probability * (np.where(power_varies, states.speeds**3 * thrusts, 0.0) + 1e-30)
        self.thrust = _weighted_mean(thrusts, weights.sum(axis=0))
        ambient_ti = _weighted_mean(states.turbulence, weights)
        source = wake.source(1.0, self.thrust, ambient_ti)
        reference_pair = wake.pair(_REFERENCE_DISTANCE * wake.diameter, 0.0, source)
        added_ti = source.added_ti_amplitude * wake.model.added_ti_shape(reference_pair)
        self.turbulence = float(np.hypot(ambient_ti, _ADDED_TI_FRACTION * added_ti))

        self._shape_is_constant = not (
            (np.ptp(thrusts) > 0 and wake.reads("thrust"))
            or wake.adds_turbulence
            or (np.ptp(states.turbulence) > 0 and wake.reads("turbulence"))
        )

    @cached_property
    def formulas(self) -> Formulas:
        """`PairFormulas`, traced for the kernels."""
        return self._wake.compiled(PairFormulas, self.thrust, self.turbulence)

    def with_speed_weights(self, weights: Array) -> "PairwiseSurrogate":
        """Return a copy in which the power that wakes take at each speed is weighted. That without wakes stays."""
        weighted = copy.copy(self)
        weighted._states = self._states._replace(probability=self._states.probability * weights)
        vars(weighted).pop("_response_and_exactness", None)
        coefficients = weighted.response.coefficients
        coefficients[..., 0] += self.response.coefficients[:, :1, 0] - coefficients[:, :1, 0]
        return weighted

    def on_other_rose(self, weights: Array) -> "PairwiseSurrogate":
        """Return a copy for one turbine type, whose directions are sums with weights[new direction, old direction]."""
        other = copy.copy(self)
        coefficients = np.tensordot(weights, self.response.coefficients[: weights.shape[1]], axes=1)
        other._response_and_exactness = self.response._replace(coefficients=coefficients), False
        return other

    def envelope(self, cutoff: float) -> WakeEnvelope:
        """Return the envelope outside which the deficit is below `cutoff` times its peak at that distance."""
        return wake_envelope(self._case, self._wake, self._states, self.turbulence, cutoff)

    @property
    def response(self) -> PiecewiseCubic:
        """Power against loss. It has a row for each direction of the first turbine type, then of the second, etc."""
        return self._response_and_exactness[0]

    @property
    def holds_all_physics(self) -> bool:
        """Whether the case has wakes alone, of one shape in all wind states, and the response has all of its knots.

        Only then may a kernel of pairs stand in for the sweep. Physics that the sweep alone knows is listed here.
        """
        has_wakes_alone = self._case.wake.blockage is None
        return has_wakes_alone and self._shape_is_constant and self._response_and_exactness[1]

    @cached_property
    def _response_and_exactness(self) -> tuple[PiecewiseCubic, bool]:
        type_count = int(self._case.type_indices(len(self._case.types)).max(initial=0)) + 1
        if type_count == 1:
            return self._response_of_type(0)
        # All rows of a table share their knots, so several types are sampled and interpolated linearly.
        losses = np.append(0, np.geomspace(1e-4, 4, 255))
        powers = np.vstack([mean_power(self._response_of_type(index)[0], losses) for index in range(type_count)])
        coefficients = np.zeros((*powers.shape, 4))
        coefficients[..., 0] = powers
        coefficients[:, :-1, 1] = np.diff(powers) / np.diff(losses)
        return piecewise_cubic(losses, coefficients, 1.0), False

    def _response_of_type(self, type_index: int) -> tuple[PiecewiseCubic, bool]:
        wake = self._wake
        states = self._states
        speeds = states.speeds * states.shear_factors[type_index]
        source = wake.source(1.0, states.thrust(speeds, type_index), self.turbulence)
        strengths = source.amplitude * np.ones_like(speeds)
        if not self._shape_is_constant:
            distance = _REFERENCE_DISTANCE * wake.diameter
            reference_source = wake.source(1.0, self.thrust, self.turbulence)
            true_shape = wake.shape(wake.pair(distance, 0.0, source))
            reference_shape = wake.shape(wake.pair(distance, 0.0, reference_source))
            strengths = strengths * true_shape / max(reference_shape, 1e-300)
        power_row = states.power_row + 2 * type_index  # each type has a row for thrust and one for power
        return response_table(states._replace(speeds=speeds, power_row=power_row), strengths)


def _weighted_mean(values: Array, weights: Array) -> float:
    """The mean is clipped to the values' range, so that rounding cannot change a constant."""
    return float(np.clip(np.average(values, weights=weights), values.min(), values.max()))
