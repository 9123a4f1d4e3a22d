"""Where turbines may stand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from mdao_farm.errors import InputError
from mdao_farm.plant.checks import Array, describe, number, numbers, points, settle


@dataclass(frozen=True, eq=False)
class Circle:
    centre: Array
    radius: float

    def __post_init__(self) -> None:
        settle(self, centre=numbers(self.centre, "centre", shape=(2,), least=-1e9, most=1e9))
        settle(self, radius=number(self.radius, "radius", above=0, most=1e9))


class Rim(NamedTuple):
    """Closed lines, joined into one by jumps of no length."""

    points: Array
    distances: Array  # along the line

    @property
    def length(self) -> float:
        return float(self.distances[-1])

    def at(self, shares: Array) -> Array:
        return np.column_stack([np.interp(shares * self.length, self.distances, axis) for axis in self.points.T])


@dataclass(frozen=True, eq=False)
class Site:
    """A circle or a union of parcels, less the exclusions. Turbines keep `setback` metres from every edge."""

    circle: Circle | None = None
    parcels: tuple[Array, ...] = ()
    exclusions: tuple[Array, ...] = ()
    setback: float = 0.0

    def __post_init__(self) -> None:
        settle(self, parcels=_rings(self.parcels, "parcels"), exclusions=_rings(self.exclusions, "exclusions"))
        settle(self, setback=number(self.setback, "setback", least=0))
        if self.circle is None and not self.parcels:
            raise InputError("the site is empty: give `circle` or `parcels`")
        if self.circle is not None and self.parcels:
            raise InputError("give either `circle` or `parcels`, not both")
        if self.area.is_empty:
            raise InputError("the site is empty: the exclusions cover all of it", "exclusions")
        if self.permitted.is_empty:
            raise InputError(f"the site is empty: nothing is left at {self.setback:g} m from its edges", "setback")

    @cached_property
    def excluded(self) -> Any:
        return _union(self.exclusions)

    @cached_property
    def area(self) -> Any:
        """The site as a shapely geometry; a circle is an inscribed polygon."""
        if self.circle is None:
            return _union(self.parcels).difference(self.excluded)
        return shapely.Point(self.circle.centre).buffer(self.circle.radius, quad_segs=128).difference(self.excluded)

    @cached_property
    def permitted(self) -> Any:
        """The area less the setback, for sampling. Its arcs are chords, so margins are measured on `area`."""
        permitted = self.area.buffer(-self.setback, quad_segs=32) if self.setback else self.area
        shapely.prepare(permitted)
        return permitted

    @cached_property
    def rim(self) -> Rim:
        """The outer edges of the permitted area."""
        points, part = shapely.get_coordinates(
            shapely.get_exterior_ring(shapely.get_parts(self.permitted)), return_index=True
        )
        steps = np.hypot(*np.diff(points, axis=0).T) * (np.diff(part) == 0)
        return Rim(points, np.append(0, np.cumsum(steps)))

    @cached_property
    def triangles(self) -> tuple[Array, Array]:
        """The permitted area as [triangle, corner, x or y], and each triangle's share of it."""
        parts = shapely.get_parts(shapely.constrained_delaunay_triangles(self.permitted))
        areas = shapely.area(parts)
        return shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3], areas / areas.sum()

    @cached_property
    def bounds(self) -> Array:
        """The lower and the upper corner of the box around the site."""
        if self.circle is not None:
            return self.circle.centre + self.circle.radius * np.array([[-1.0], [1.0]])
        return np.reshape(self.area.bounds, (2, 2))

    def margins(self, layout: Array) -> Array:
        """How far each point is inside the permitted area, measured by shapely alone, for verdicts."""
        edged = self.area if self.circle is None else self.excluded
        depth = np.full(len(layout), np.inf)
        if not edged.is_empty:
            spots = shapely.points(layout)
            inside = shapely.intersects(edged, spots) == (self.circle is None)
            depth = shapely.distance(spots, edged.boundary) * np.where(inside, 1, -1)
        if self.circle is not None:
            depth = np.minimum(depth, self.circle.radius - np.hypot(*(layout - self.circle.centre).T))
        return depth - self.setback


def _rings(value: Any, key: str) -> tuple[Array, ...]:
    if not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"expected a list of polygons, found {describe(value)}", key)
    rings = tuple(points(ring, key, index) for index, ring in enumerate(value))
    for index, ring in enumerate(rings):
        if len(np.unique(ring, axis=0)) < 3 or _polygon(ring).area == 0:
            raise InputError("a polygon needs three or more vertices that are not in line", key, index)
        if not shapely.Polygon(ring).is_valid:
            _check_crossing(ring, key, index)
    return rings


def _check_crossing(ring: Array, *place: str | int) -> None:
    """Surveyed outlines cross themselves in slivers, which do no harm. Vertices out of order do."""
    drawn = shapely.Polygon(ring)
    if abs(_polygon(ring).area - drawn.area) > 0.01 * drawn.area:
        raise InputError(f"the outline crosses itself ({shapely.is_valid_reason(drawn)}); check its order", *place)


def _polygon(ring: Array) -> Any:
    """The valid area of a ring, without the lines that its spikes collapse to."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.Polygon(ring))))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])


def _union(rings: tuple[Array, ...]) -> Any:
    return shapely.union_all([_polygon(ring) for ring in rings])
