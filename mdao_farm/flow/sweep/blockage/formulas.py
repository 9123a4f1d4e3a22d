"""The formulas that the kernels of blockage call."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Traced
from mdao_farm.flow.blockage.base import MAX_TERMS, blockage_model
from mdao_farm.flow.sweep.formulas import pair_gradient
from mdao_farm.flow.wakes.single_wake import Rotors, SingleWake, WakeSource
from mdao_farm.runtime.simd.autodiff import gradient

_ROTOR_PLANE = 0.005  # radii on each side of it, over which the slowing turns into a speed-up
_MIN_DISTANCE = 1e-4  # radii from the rotor's plane; the models are singular on the rotor itself


class Placing(NamedTuple):
    """Where a rotor stands from those that block it, in metres."""

    downwind: Traced
    crosswind: Traced
    diameter: Traced  # of the blocking rotor
    height: Traced  # negative for its image under the ground
    blocked_height: Traced


class Terms(NamedTuple):
    """A quantity for each term of a BlockageModel."""

    first: Traced
    second: Traced
    third: Traced
    fourth: Traced


class BlockageFormulas:
    """A case's blockage model beside its wake.

    The settings are run-time numbers, so that all of them share a kernel. `edge` is as in BlockageConfig, and
    `has_speed_up` is 1 if the induction is mirrored behind the rotor, and otherwise 0.
    """

    def __init__(self, wake: SingleWake, edge: Traced, has_speed_up: Traced) -> None:
        assert wake.config.blockage is not None
        self._wake = wake
        self._edge = edge
        self._has_speed_up = has_speed_up
        self._model = blockage_model(wake.config.blockage)

    def is_turned(self) -> bool:
        """Whether each wake has an axis of its own."""
        return self._wake.is_turned

    def strengths(self, free_speed: Traced, thrust: Traced) -> tuple[Traced, ...]:
        """The strength of each term, in m/s."""
        return _padded([free_speed * strength for strength in self._model.strengths(thrust)])

    def strengths_adjoint(self, free_speed: Traced, thrust: Traced, bars: Terms) -> tuple[Traced, ...]:
        """The derivatives by the free speed and by thrust."""
        return gradient(_dot(self.strengths(free_speed, thrust), bars), (free_speed, thrust))

    def is_source(self, source: Traced, rank: Traced, count: Traced) -> Traced:
        """Whether the rank `source` is that of a turbine other than `rank`. No rotor feels itself or its own image."""
        return (source < count) & (np.abs(source - rank) > 0.5)

    def shapes(self, placing: Placing, is_source: Traced) -> tuple[Traced, ...]:
        """The shape of each term. It is negative for a speed-up."""
        radius = placing.diameter / 2
        upwind = -placing.downwind / radius
        radial = np.hypot(placing.crosswind, placing.blocked_height - placing.height) / radius
        sign = np.clip(upwind * (1 / _ROTOR_PLANE), -self._has_speed_up, 1.0)
        shapes = self._model.shapes(np.maximum(np.abs(upwind), _MIN_DISTANCE), radial)
        return _padded([np.where(is_source, sign * shape, 0.0) for shape in shapes])

    def shapes_adjoint(self, placing: Placing, is_source: Traced, bars: Terms) -> tuple[Traced, ...]:
        """The derivatives by each field of `placing`, from those by the shapes."""
        return gradient(_dot(self.shapes(placing, is_source), bars), placing)

    def in_wake(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors, is_image: Traced
    ) -> Traced:
        """The share of a speed-up that is left out: 1 in the wake or its image, 0 beside it, and a cubic between."""
        pair, image = (self._wake.pair(downwind, crosswind, source, rotors, image) for image in (False, True))
        radii = self._wake.edge_radii(pair._replace(radial=np.where(is_image, image.radial, pair.radial)))
        step = np.clip(0.5 + (1 - radii) * (0.5 / self._edge), 0.0, 1.0)
        return step * step * (3 - 2 * step)

    def in_wake_adjoint(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors, is_image: Traced, bar: Traced
    ) -> tuple[Traced, ...]:
        """The derivatives of `bar * in_wake`, in the order of `pair_gradient`."""
        share = self.in_wake(downwind, crosswind, source, rotors, is_image)
        return pair_gradient(self._wake, bar * share, downwind, crosswind, source, rotors)


def _padded(terms: list[Traced]) -> tuple[Traced, ...]:
    assert len(terms) <= MAX_TERMS, f"a blockage model may have {MAX_TERMS} terms"
    return *terms, *[0.0] * (MAX_TERMS - len(terms))


def _dot(values: tuple[Traced, ...], bars: tuple[Traced, ...]) -> Traced:
    return sum(value * bar for value, bar in zip(values, bars))
