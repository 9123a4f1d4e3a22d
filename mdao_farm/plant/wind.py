"""The wind climate as given, and the wind states that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdao_farm.errors import InputError
from mdao_farm.plant.checks import Array, choice, describe, numbers, rising, settle, whole
from mdao_farm.plant.speed_up import SpeedUp

DEFAULT_SPEEDS = np.arange(1.0, 31.0)  # bin centres for Weibull sectors, m/s


@dataclass(frozen=True)
class Resample:
    """Refinement of the rose to evenly spaced directions that start at north."""

    directions: int
    method: str = "linear"

    def __post_init__(self) -> None:
        settle(self, directions=whole(self.directions, "directions", most=7200))
        choice(self.method, ("nearest", "linear"), "method")


class Rose(NamedTuple):
    directions: Array  # degrees clockwise from north, where the wind comes from
    probability: Array
    blend: Array  # [direction, given sector]: the share that a direction takes of each sector's speeds


@dataclass(frozen=True, eq=False)
class Wind:
    """Sectors with a table of speed probabilities, or with Weibull distributions."""

    directions: Array
    probability: Array
    speeds: Array | None = None
    speed_probability: Array | None = None
    weibull_a: Array | None = None
    weibull_k: Array | None = None
    resample: Resample | None = None
    normalize: bool = True
    speed_up: SpeedUp | None = None

    def __post_init__(self) -> None:
        settle(self, directions=numbers(self.directions, "directions", least=-360, most=720))
        bearings = np.round(self.directions % 360, 6) % 360
        for index in sorted(set(range(len(bearings))) - set(np.unique(bearings, return_index=True)[1])):
            raise InputError(f"{bearings[index]:g} degrees is given twice", "directions", index)
        settle(self, probability=numbers(self.probability, "probability", shape=self.directions.shape, least=0))
        total = self.probability.sum()
        if total == 0:
            raise InputError("every probability is zero", "probability")
        if not isinstance(self.normalize, bool):
            raise InputError(f"expected true or false, found {describe(self.normalize)}", "normalize")
        if not self.normalize and total > 1.01:
            raise InputError(f"sums to {total:g}, which is above 1, and `normalize` is false", "probability")
        if self.speeds is not None:
            settle(self, speeds=rising(self.speeds, "speeds", at_least=1, least=0, most=200))
        if self.weibull_a is None and self.weibull_k is None:
            self._check_table()
        else:
            self._check_weibull()
        if self.speed_up is not None and len(self.speed_up.values) not in (1, len(self.directions)):
            raise InputError(f"expected one grid, or one for each of {len(self.directions)} directions", "speed_up")

    def _check_table(self) -> None:
        if self.speeds is None:
            raise InputError("needs `speeds`, or `weibull_a` and `weibull_k`")
        if self.speed_probability is None:
            if len(self.speeds) > 1:
                raise InputError("several speeds need `speed_probability`, or `weibull_a` and `weibull_k`", "speeds")
            return
        shape = (len(self.directions), len(self.speeds))
        table = numbers(self.speed_probability, "speed_probability", shape=shape, least=0)
        for row in np.flatnonzero(table.sum(axis=1) > 1.01)[:1]:
            cause = f"sums to {table[row].sum():g}; a row holds fractions of its direction's time"
            raise InputError(cause, "speed_probability", int(row))
        settle(self, speed_probability=table)

    def _check_weibull(self) -> None:
        if self.speed_probability is not None:
            raise InputError("give either this or Weibull parameters, not both", "speed_probability")
        settle(self, weibull_a=numbers(self.weibull_a, "weibull_a", shape=self.directions.shape, above=0))
        settle(self, weibull_k=numbers(self.weibull_k, "weibull_k", shape=self.directions.shape, above=0, most=25))
        steps = np.diff(self.bin_speeds)
        if len(steps) == 0 or np.ptp(steps) > 0.01 * steps[0]:
            raise InputError("Weibull bins need two or more evenly spaced speeds", "speeds")

    @property
    def bin_speeds(self) -> Array:
        return DEFAULT_SPEEDS if self.speeds is None else self.speeds

    @cached_property
    def rose(self) -> Rose:
        """The directions that are evaluated."""
        weight = self.probability / self.probability.sum() if self.normalize else self.probability
        if self.resample is None:
            return Rose(self.directions, weight, np.eye(len(weight)))
        order = np.argsort(self.directions % 360)
        given = self.directions[order] % 360
        around = np.concatenate([given[-1:] - 360, given, given[:1] + 360])
        fine = np.arange(self.resample.directions) * 360.0 / self.resample.directions
        place = np.interp(fine, around, np.arange(-1, len(given) + 1))
        if self.resample.method == "nearest":
            place = np.floor(place + 0.5 + 1e-9)  # midway goes clockwise
        low = np.floor(place).astype(int)
        blend = np.zeros((len(fine), len(given)))
        blend[np.arange(len(fine)), order[low % len(given)]] += 1 - (place - low)
        blend[np.arange(len(fine)), order[(low + 1) % len(given)]] += place - low
        # A wide sector spreads its probability more thinly than a narrow one.
        density = np.empty(len(given))
        density[order] = weight[order] / (around[2:] - around[:-2])
        refined = blend @ density
        if refined.sum() == 0:
            raise InputError("none of the resampled directions has any wind", "wind", "resample")
        return Rose(fine, refined * weight.sum() / refined.sum(), blend)

    @cached_property
    def joint_probability(self) -> Array:
        """The probability of each [direction of the rose, bin speed]."""
        if self.weibull_a is not None and self.weibull_k is not None:
            speeds, scale, shape = self.bin_speeds, self.weibull_a[:, None], self.weibull_k[:, None]
            half = (speeds[1] - speeds[0]) / 2
            low, high = (np.exp(-((np.maximum(edge, 0) / scale) ** shape)) for edge in (speeds - half, speeds + half))
            given = low - high
        else:
            given = np.ones((len(self.directions), 1)) if self.speed_probability is None else self.speed_probability
        return self.rose.probability[:, None] * (self.rose.blend @ given)
