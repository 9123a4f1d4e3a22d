"""A wake model and its superposition, as the formulas that the kernels call."""

import dataclasses
from typing import Any

import numpy as np

from mdao_farm.flow.simd.formulas import Formulas
from mdao_farm.flow.simd.trace import Tape, gradient
from mdao_farm.flow.wake_model import MOST_THRUST, WakeModel

ABREAST = 1e-9  # diameters downwind within which two turbines do not wake each other


def eased(loss: Any) -> Any:
    """The loss, bent so that it levels off at 2. A polynomial in this stays tame however deep the wakes."""
    loss = np.minimum(loss, 2.0)
    return loss * (1 - loss / 4)


class _Physics:
    """Wakes add in a norm: the loss is (sum of terms) ** (1 / norm), and a term is a deficit ** norm."""

    def __init__(self, model: WakeModel, norm: float, diameter: Any, thrust: Any) -> None:
        self._model, self._norm, self._diameter, self._thrust = model, norm, diameter, thrust

    def _term(self, downwind: Any, crosswind: Any, amplitude: Any, thrust: Any, width: Any) -> Any:
        reached = downwind if self._model.reaches_upwind else np.maximum(downwind, 0.0)
        shape = self._model.shape(self._model._pair(reached, crosswind, self._diameter, thrust, width))
        return (amplitude * shape) ** self._norm

    def _behind(self, downwind: Any, *values: Any) -> tuple[Any, ...]:
        if self._model.reaches_upwind:
            return values
        return tuple(np.where(downwind > ABREAST * self._diameter, value, 0.0) for value in values)

    def pair_term(self, downwind: Any, crosswind: Any) -> Any:
        """The term of a wake of unit strength at the representative thrust, and its two slopes."""
        term = self._term(downwind, crosswind, 1.0, self._thrust, None)
        return self._behind(downwind, term, *gradient(term, (downwind, crosswind)))

    def exact_term(self, downwind: Any, crosswind: Any) -> Any:
        """`pair_term`, rounded so that adding it to a sum below 8 and taking it away again leaves no trace."""
        return (self.pair_term(downwind, crosswind)[0] + 4.0) - 4.0

    def either_term(self, downwind: Any, crosswind: Any) -> Any:
        """The terms on the second and on the first of a pair, of which at most one is downwind."""
        term = self.pair_term(np.abs(downwind), crosswind)[0]
        return np.where(downwind > 0.0, term, 0.0), np.where(downwind > 0.0, 0.0, term)

    def local_amplitude(self, terms: Any, strength: Any) -> Any:
        """A turbine's loss, and the factor that its reduced speed puts on the terms of its own wake."""
        loss = self.loss(terms)[0]
        return loss, np.maximum(1 - strength * loss, 0.0) ** self._norm

    def source(self, scale: Any, thrust: Any) -> Any:
        """The amplitude (m/s), thrust and initial width of a wake whose deficit is a share of `scale`."""
        thrust = np.minimum(thrust, MOST_THRUST)
        return scale * self._model.strength(thrust), thrust, self._model.initial_width(thrust)

    def source_adjoint(self, scale: Any, thrust: Any, amplitude_bar: Any, thrust_bar: Any, width_bar: Any) -> Any:
        amplitude, held, width = self.source(scale, thrust)
        return gradient(amplitude * amplitude_bar + held * thrust_bar + width * width_bar, (scale, thrust))

    def term(self, downwind: Any, crosswind: Any, amplitude: Any, thrust: Any, width: Any) -> Any:
        return self._term(downwind, crosswind, amplitude, thrust, width)

    def term_adjoint(self, downwind: Any, crosswind: Any, amplitude: Any, thrust: Any, width: Any, bar: Any) -> Any:
        inputs = (downwind, crosswind, amplitude, thrust, width)
        return gradient(self._term(*inputs) * bar, inputs)

    def loss(self, terms: Any) -> Any:
        """The norm of the wakes, and its derivative by the sum of their terms."""
        loss = np.maximum(terms, 0.0) ** (1 / self._norm)
        return loss, np.where(terms > 1e-200, loss / (self._norm * terms), 0.0)

    def eased_loss(self, terms: Any) -> Any:
        return eased(self.loss(terms)[0])

    def window(self, east: Any, north: Any, offset: Any, slope: Any) -> Any:
        """The bearings, in turns, between which the wind carries a cone |across| < offset + slope * along to a point.

        The cone's half-angle as seen from there is arctan(slope) + arcsin(offset / distance * cos(arctan(slope))).
        """
        distance = np.sqrt(east * east + north * north) + 1e-30
        bearing = np.arccos(north / distance)
        bearing = np.where(east < 0.0, 2 * np.pi - bearing, bearing)
        sine = np.minimum(offset / distance, 1.0)
        half = slope + sine + (np.pi / 2 - 1) * sine**3  # bounds both angles from above
        if self._model.reaches_upwind:
            half = np.where(slope * distance < offset, np.pi, np.minimum(half, np.pi))
        else:
            half = np.minimum(half, np.pi / 2)
        return (bearing - half) / (2 * np.pi), (bearing + half) / (2 * np.pi)

    def in_cone(self, downwind: Any, crosswind: Any, offset: Any, slope: Any) -> Any:
        return self._behind(downwind, np.abs(crosswind) < offset + slope * downwind)


def compile_physics(model: WakeModel, norm: float, diameter: float, thrust: float) -> Formulas:
    """`thrust` is the one value at which the pair formulas take the wake's shape."""
    numeric = {key: value for key, value in vars(model).items() if not isinstance(value, str)}

    def build(diameter: Any, thrust: Any, *values: Any) -> _Physics:
        traced = dataclasses.replace(model, **dict(zip(numeric, values)))  # type: ignore[type-var]
        return _Physics(traced, norm, diameter, thrust)

    return Formulas(build, (diameter, thrust, *numeric.values()))


def shape_reads_thrust(model: WakeModel) -> bool:
    tape = Tape()
    downwind, crosswind, diameter, thrust = (tape.leaf("input", index) for index in range(4))
    return tape.symbol(model.shape(model._pair(downwind, crosswind, diameter, thrust))).reads(thrust)
