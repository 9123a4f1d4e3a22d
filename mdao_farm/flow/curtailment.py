"""The power that a grid limit curtails, and its derivatives.

In a wind state in which the farm's power F is above the limit L, every turbine gives up the share 1 - L / F of its own.
The sweep needs to know nothing of this. Its derivative by the probability of a state is the power in that state, and
other weights in place of the probabilities seed its adjoint for any function of those powers.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.steering.steered_sweep import SteeredSweep
from mdao_farm.flow.sweep.data import SweepGradient, SweepTurbines
from mdao_farm.flow.sweep.solver import PROBABILITY, SweepSolver
from mdao_farm.runtime.simd.vector import aligned_zeros


class Curtailment:
    """One layout's power in each wind state, against a limit in W. Only the first `count` turbines are the farm's own.

    Where the wind's direction is uncertain, the limit acts at each value of its error, before their mean is taken.

    Attributes
    ----------
    by_direction : ndarray
        [direction]: the curtailed power in W, weighted by probability.
    exported : float
        The mean power that is left, in W.
    """

    def __init__(self, sweep: SteeredSweep, turbines: SweepTurbines, count: int, limit: float) -> None:
        self._parts = [(weight, _AtOneError(part, turbines, count, limit)) for weight, part in sweep.parts()]
        self.by_direction: Array = self._mean(lambda part: part.by_direction)
        self.exported = float(self._mean(lambda part: part.exported))

    def by_turbine(self) -> Array:
        """Return each turbine's part of the curtailed mean power, in W."""
        return self._mean(_AtOneError.by_turbine)

    def uncurtailed_time(self) -> Array:
        """Return for each speed, padded to whole blocks, the share of its time in which the limit does not bind."""
        return self._mean(_AtOneError.uncurtailed_time)

    def gradient(self, wanted: Collection[str]) -> SweepGradient:
        """Return the derivatives of `by_direction`. `wanted` is as for `SweepSolver.power`."""
        return self._mean_gradient(lambda part: part.gradient(wanted))

    def exported_gradient(self, wanted: Collection[str]) -> SweepGradient:
        """Return the derivatives of the power that is left in each direction."""
        return self._mean_gradient(lambda part: part.exported_gradient(wanted))

    def _mean(self, value: Callable[["_AtOneError"], Any]) -> Any:
        return sum(weight * value(part) for weight, part in self._parts)

    def _mean_gradient(self, gradient: Callable[["_AtOneError"], SweepGradient]) -> SweepGradient:
        sums: list[Any] = [0.0] * len(SweepGradient._fields)
        for weight, part in self._parts:
            sums = [total + weight * term for total, term in zip(sums, gradient(part))]
        return SweepGradient(*sums)


class _AtOneError:
    """What `Curtailment` is at one value of the direction's error."""

    def __init__(self, sweep: SweepSolver, turbines: SweepTurbines, count: int, limit: float) -> None:
        self._sweep = sweep
        self._turbines = turbines
        self._count = count
        self._limit = limit
        self._own = (np.arange(len(turbines.layout)) < count).astype(float)[None]
        # The arrays are [direction, row of probabilities, block, lane]. Weights of zero spare the adjoint its work.
        self._power = sweep.power(self._weighted_by(0.0), self._own, {PROBABILITY})[1].by_probability[0]
        farm_power = self._power.sum(axis=1, keepdims=True)
        self._is_curtailed = farm_power > limit
        self._exported_share = limit / np.maximum(farm_power, limit)
        self._weighted_power = (turbines.probability * self._power).sum(axis=1, keepdims=True)
        self.by_direction: Array = (self._weighted_power * (1 - self._exported_share)).sum(axis=(1, 2, 3))
        self.exported = float((self._weighted_power * self._exported_share).sum())

    def by_turbine(self) -> Array:
        turbines = self._weighted_by(self._turbines.probability * (1 - self._exported_share))
        return self._sweep.power(turbines, self._own[:0])[0][:, : self._count].sum(axis=0)

    def uncurtailed_time(self) -> Array:
        probability = self._turbines.probability
        curtailed = (probability * self._is_curtailed).sum(axis=(0, 1))
        return (1 - curtailed / np.maximum(probability.sum(axis=(0, 1)), 1e-300)).ravel()

    def gradient(self, wanted: Collection[str]) -> SweepGradient:
        seed = self._turbines.probability - self._exported_by_power()
        return self._adjoint(seed, 1 - self._exported_share, wanted)

    def exported_gradient(self, wanted: Collection[str]) -> SweepGradient:
        return self._adjoint(self._exported_by_power(), self._exported_share, wanted)

    def _exported_by_power(self) -> Array:
        """The derivative by a turbine's power in a state. It is 0 above the limit, if all share their probabilities."""
        mean_probability = self._weighted_power * self._exported_share / self._limit
        return self._exported_share * (self._turbines.probability - self._is_curtailed * mean_probability)

    def _adjoint(self, seed: Array, share: Array, wanted: Collection[str]) -> SweepGradient:
        gradient = self._sweep.power(self._weighted_by(seed), self._own, set(wanted) - {PROBABILITY})[1].of_seed(0)
        return gradient._replace(by_probability=self._power * share) if PROBABILITY in wanted else gradient

    def _weighted_by(self, weights: Array | float) -> SweepTurbines:
        aligned = aligned_zeros(*self._turbines.probability.shape)
        aligned[:] = weights
        return self._turbines._replace(probability=aligned)
