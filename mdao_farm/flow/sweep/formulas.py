"""The formulas that the sweep's kernels call.

The methods without arguments are compile-time constants, by which the kernels drop the code that a case does not need.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Traced
from mdao_farm.flow.deflection.base import MAX_CONSTANTS, Yaw
from mdao_farm.flow.wakes.single_wake import Rotors, SingleWake, WakeSource, loss_of
from mdao_farm.plant.wake_config import MAXIMUM
from mdao_farm.runtime.simd.autodiff import gradient
from mdao_farm.runtime.simd.reuse import Kept, Stages, in_stages, read_instead, slow_results

_FAR_DOWNWIND = 1e5  # rotor diameters, by which a wake's deflection has reached its limit


class RotorInflow(NamedTuple):
    """What a rotor's wake follows from."""

    deficit_scale: Traced  # m/s
    thrust: Traced
    ambient_ti: Traced
    added_ti: Traced
    yaw: Traced  # degrees


class SweepFormulas:
    """A wake model as the sweep needs it, for derivatives by positions and speed-ups."""

    def __init__(self, wake: SingleWake) -> None:
        self._wake = replace(wake, is_asked_only_behind=True)
        self._norm = 1 if wake.config.norm == MAXIMUM else wake.config.norm

    def differentiates_design(self) -> bool:
        """Whether the adjoint also differentiates by rotor diameters, hub heights and ambient turbulence."""
        return False

    def takes_maximum(self) -> bool:
        """Whether only the largest deficit counts."""
        return self._wake.config.norm == MAXIMUM

    def reaches_upwind(self) -> bool:
        """Whether a wake also acts ahead of its rotor."""
        return self._wake.model.reaches_upwind

    def reads_turbulence(self) -> bool:
        """Whether the wake depends on turbulence."""
        return self._wake.depends_on_turbulence

    def adds_turbulence(self) -> bool:
        """Whether the wake adds turbulence."""
        return self._wake.adds_turbulence

    def differentiates_turbulence(self) -> bool:
        """Whether the adjoint passes through the turbulence at a rotor."""
        return self.adds_turbulence() or (self.differentiates_design() and self.reads_turbulence())

    def is_yawed(self) -> bool:
        """Whether the rotors have a yaw."""
        return self._wake.deflection is not None

    def is_turned(self) -> bool:
        """Whether each wake has an axis of its own."""
        return self._wake.is_turned

    def has_own_envelopes(self) -> bool:
        """Whether each wake's envelope follows from its rotor's yaw, or from the turbulence that wakes add there."""
        return self.adds_turbulence() or self.is_yawed()

    def axial_share(self, yaw: Traced) -> tuple[Traced, Traced]:
        """The share of the wind's speed along a rotor's axis, and the derivative of its logarithm by yaw."""
        if not self.is_yawed():
            return 1.0, 0.0
        angle = Yaw.of(yaw)
        return angle.cos, angle.sin / angle.cos * (-np.pi / 180)

    def largest_displacement(self, source: WakeSource) -> Traced:
        """How far the wake's centre gets from its axis, in rotor diameters."""
        return np.abs(self._wake.displacement(_FAR_DOWNWIND, source))

    def in_envelope(self, downwind: Traced, crosswind: Traced, offset: Traced, slope: Traced) -> Traced:
        """Whether a point lies within a WakeEnvelope."""
        return self._wake.behind(downwind, np.abs(crosswind) < offset + slope * downwind)[0]

    def source(self, inflow: RotorInflow) -> WakeSource:
        """What is computed once for the turbine that causes a wake."""
        return self._wake.source(*inflow)

    def source_kept(self, inflow: RotorInflow) -> tuple[Traced, ...]:
        """The values that `source` keeps for its adjoint."""
        return tuple(slow_results(self.source(inflow), inflow))

    def source_adjoint(self, inflow: RotorInflow, kept: Kept, source_bar: WakeSource) -> tuple[Traced, ...]:
        """The derivatives by each field of `inflow`."""
        to_keep = self.source_kept(inflow)
        products = [value * bar for value, bar in zip(self.source(inflow), source_bar)]
        if not self.differentiates_turbulence():  # the kernels leave these fields out
            del products[WakeSource._fields.index("turbulence") : -MAX_CONSTANTS]
        derivatives = gradient(sum(products), inflow)
        read_instead(to_keep, kept)
        return derivatives

    def _term(self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors) -> tuple[Traced, Stages]:
        if self.takes_maximum():  # the image in the ground is further away, so it is never the largest
            term = source.amplitude * self._wake.shape(self._wake.pair(downwind, crosswind, source, rotors))
        else:
            term = self._wake.term(downwind, crosswind, source, rotors, self._norm)
        return term, in_stages(slow_results([term], (downwind, crosswind, *source, *rotors)))

    def first_stage(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors, kept: Kept
    ) -> tuple[Traced, ...]:
        """The first of the values that a term keeps. There may be none."""
        return tuple(self._term(downwind, crosswind, source, rotors)[1].first)

    def second_stage(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors, kept: Kept
    ) -> tuple[Traced, ...]:
        """The values of the first stage, and those that follow from them."""
        _, stages = self._term(downwind, crosswind, source, rotors)
        read_instead(stages.first, kept)
        return *stages.first, *stages.second

    def term(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors, kept: Kept
    ) -> tuple[Traced, ...]:
        """All values that a term keeps, then the term: a wake's deficit at a rotor, raised to the power of the norm."""
        term, stages = self._term(downwind, crosswind, source, rotors)
        read_instead(stages.first + stages.second, kept)
        return *stages.first, *stages.second, *stages.last, term

    def term_adjoint(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors, kept: Kept, bar: Traced
    ) -> tuple[Traced, ...]:
        """The derivatives of `bar * term` by the two distances, the fields of `source` and those of `rotors`."""
        term, stages = self._term(downwind, crosswind, source, rotors)
        derivatives = pair_gradient(self._wake, bar * term, downwind, crosswind, source, rotors)
        read_instead(stages.first + stages.second + stages.last, kept)
        return derivatives

    def added_ti(self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors) -> Traced:
        """The turbulence intensity that one wake adds at a rotor."""
        pair = self._wake.pair(downwind, crosswind, source, rotors)
        return source.added_ti_amplitude * self._wake.model.added_ti_shape(pair)

    def added_ti_adjoint(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors, bar: Traced
    ) -> tuple[Traced, ...]:
        """The derivatives of `bar * added_ti`, in the order of `term_adjoint`."""
        added_ti = self.added_ti(downwind, crosswind, source, rotors)
        return pair_gradient(self._wake, bar * added_ti, downwind, crosswind, source, rotors)

    def larger(self, value: Traced, source: Traced, largest: Traced, largest_source: Traced) -> tuple[Traced, Traced]:
        """The larger of two values, and the rank of the turbine that causes it."""
        return np.maximum(value, largest), np.where(largest < value, source, largest_source)

    def where_largest(self, value: Traced, source: Traced, largest_source: Traced) -> Traced:
        """`value` in the lanes in which `source` causes the largest deficit or turbulence, and 0 in the others."""
        return np.where(np.abs(source - largest_source) < 0.5, value, 0.0)

    def loss(self, terms: Traced) -> tuple[Traced, Traced]:
        """The combined deficit, and its derivative by the sum of terms."""
        return loss_of(terms, self._norm)


def pair_gradient(
    wake: SingleWake, output: Traced, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors
) -> tuple[Traced, ...]:
    """Return the derivatives of `output` by the two distances, the fields of `source` and those of `rotors`."""
    sizes = tuple(rotors)
    if not wake.has_several_types:  # one diameter and height serve both rotors, and the source gets their derivatives
        sizes = (wake.diameter, wake.height, rotors.waked_diameter, rotors.waked_height)
    return gradient(output, (downwind, crosswind, *source, *sizes))


class DesignSweepFormulas(SweepFormulas):
    """The formulas for derivatives by the turbines' design and the wind, too."""

    def differentiates_design(self) -> bool:
        """Whether the adjoint also differentiates by rotor diameters, hub heights and ambient turbulence."""
        return True
