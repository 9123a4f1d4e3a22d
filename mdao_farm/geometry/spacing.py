"""The minimum distance between turbines.

The spacing may be an ellipse. Distances are therefore measured in isotropic coordinates, which are those of a linear
map that turns the ellipse into a circle.
"""

import math
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.plant.case import Case
from mdao_farm.runtime.jit import inline, kernel

_IDENTITY = (1.0, 0.0, 1.0)


class Spacing(NamedTuple):
    """The spacing constraint, in a form that kernels can read. Distances are in metres, in isotropic coordinates."""

    distances: Array  # [turbine]: its minimum spacing; a pair must keep the larger of its two
    is_fixed: Array  # [turbine]: whether the case fixes it; a pair of fixed turbines is exempt
    largest: float  # of `distances`
    transform: tuple[float, float, float]  # xx, xy and yy of the symmetric matrix that gives isotropic coordinates

    def with_distances(self, distances: Array) -> "Spacing":
        """Return a copy with other minimum distances."""
        return self._replace(distances=distances, largest=float(distances.max(initial=0.0)))

    @property
    def matrix(self) -> Array:
        """`transform` as a 2 by 2 matrix."""
        xx, xy, yy = self.transform
        return np.array([[xx, xy], [xy, yy]])

    @property
    def equivalent_distance(self) -> float:
        """The circular spacing that excludes the same area as the largest ellipse, for patterns that are repaired."""
        xx, xy, yy = self.transform
        return self.largest / math.sqrt(xx * yy - xy**2)

    def to_isotropic(self, points: Array) -> Array:
        """Return points or offsets [..., x or y] in isotropic coordinates."""
        return points if self.transform == _IDENTITY else points @ self.matrix

    def lengths(self, offsets: Array) -> Array:
        """Return the length of each offset in isotropic coordinates."""
        east, north = self.to_isotropic(offsets).T
        return np.sqrt(east**2 + north**2)

    def near_pairs(self, layout: Array, max_margin: float = 0.0) -> Array:
        """Return the constrained pairs [i, j], with i < j, whose margin is at most `max_margin`, in sorted order."""
        from scipy.spatial import KDTree

        radius = max(self.largest + max_margin, 0.0)
        pairs = KDTree(self.to_isotropic(layout)).query_pairs(radius, output_type="ndarray")
        margins, _ = self.margins(layout, pairs)
        pairs = pairs[(margins <= max_margin) & ~self._is_exempt(pairs)]
        return pairs[np.lexsort(pairs.T[::-1])]

    def margins(self, layout: Array, pairs: Array) -> tuple[Array, Array]:
        """Return each pair's distance less its minimum, and the gradient of that by its first turbine's position."""
        first, second = pairs.T
        offsets = self.to_isotropic(layout.take(first, axis=0) - layout.take(second, axis=0))
        distance = np.sqrt(offsets[:, 0] ** 2 + offsets[:, 1] ** 2)
        offsets[distance == 0, 0] = 1.0  # any direction separates coincident turbines
        gradients = self.to_isotropic((offsets.T / np.where(distance > 0, distance, 1.0)).T)
        required = np.where(self._is_exempt(pairs), 0.0, np.maximum(self.distances[first], self.distances[second]))
        return distance - required, gradients

    def _is_exempt(self, pairs: Array) -> Array:
        return self.is_fixed[pairs[:, 0]] & self.is_fixed[pairs[:, 1]]


def circular_spacing(count: int, distance: float) -> Spacing:
    """Return the constraint that `count` turbines, none of them fixed, keep one distance in all directions."""
    return Spacing(np.full(count, distance), np.zeros(count, bool), distance, _IDENTITY)


def spacing_of(case: Case, count: int) -> Spacing:
    """Return the spacing constraint of a case, for `count` turbines."""
    (xx, xy), (_, yy) = (case.spacing_rule.squeeze + 0.0).tolist()  # the addition turns -0.0 into 0.0
    is_fixed = np.isin(np.arange(count), case.fixed_indices)
    distances = case.spacings(count)
    return Spacing(distances, is_fixed, float(distances.max(initial=0.0)), (xx, xy, yy))


@inline
def to_isotropic(spacing: Spacing, east: float, north: float) -> tuple[float, float]:
    """Return an offset in isotropic coordinates."""
    xx, xy, yy = spacing.transform
    return xx * east + xy * north, xy * east + yy * north


@inline
def required_distance(spacing: Spacing, i: int, j: int) -> float:
    """Return the distance that turbines i and j must keep."""
    return 0.0 if spacing.is_fixed[i] and spacing.is_fixed[j] else max(spacing.distances[i], spacing.distances[j])


@inline
def violates_spacing(spacing: Spacing, xy: Array, count: int, turbine: int, x: float, y: float) -> bool:
    """Return whether `turbine` at (x, y) would be too near any other of the first `count` in xy[x or y, turbine]."""
    own_distance = spacing.distances[turbine]
    violations = 0
    for j in range(np.uint32(count)):  # without an early exit, this compiles to vector instructions
        east, north = to_isotropic(spacing, xy[0, j] - x, xy[1, j] - y)
        other_distance = spacing.distances[j]
        required = other_distance if other_distance > own_distance else own_distance
        violations += (east**2 + north**2 < required**2) & (j != turbine)
    return violations > 0


def nearest_neighbours(layout: Array, is_fixed: Array | None = None) -> Array:
    """Return the index of each turbine's nearest neighbour, or its own if it has none.

    Two fixed turbines do not count as neighbours.
    """
    if is_fixed is None:
        is_fixed = np.zeros(len(layout), bool)
    longer_axis = 1 if np.ptp(layout[:, 1]) > np.ptp(layout[:, 0]) else 0
    order = np.argsort(layout[:, longer_axis], kind="stable")
    nearest = np.empty(len(layout), np.int64)
    _nearest_in_sorted(layout[order], is_fixed[order], longer_axis, nearest)
    nearest[order] = order[nearest]
    return nearest


@kernel
def _nearest_in_sorted(layout: Array, is_fixed: Array, axis: int, nearest: Array) -> None:
    """The layout is sorted along `axis`, so the search runs outwards until that coordinate alone is too far."""
    for i in range(len(layout)):
        nearest[i] = i
        min_squared_distance = np.inf
        for step in (-1, 1):
            j = i + step
            while 0 <= j < len(layout) and (layout[j, axis] - layout[i, axis]) ** 2 < min_squared_distance:
                squared_distance = (layout[j, 0] - layout[i, 0]) ** 2 + (layout[j, 1] - layout[i, 1]) ** 2
                if squared_distance < min_squared_distance and not (is_fixed[i] and is_fixed[j]):
                    min_squared_distance = squared_distance
                    nearest[i] = j
                j += step
