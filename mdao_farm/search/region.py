"""The geometric rules that a layout keeps: the site, the spacing, and a box for each turbine."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from mdao_farm.flow.jit import inline, kernel
from mdao_farm.plant.case import Case
from mdao_farm.plant.checks import Array
from mdao_farm.plant.site import Site
from mdao_farm.search.outline import Outline, measure, outline_of, project


class Region(NamedTuple):
    outline: Outline
    spacing: float
    box: Array  # [turbine, lower or upper, x or y]; a fixed turbine's has no size
    diameter: float

    @property
    def movable(self) -> Array:
        return np.flatnonzero((self.box[:, 1] > self.box[:, 0]).any(axis=1))

    def inside(self, points: Array) -> Array:
        return measure(self.outline, points)[:, 0] >= 0


def region_of(case: Case, count: int | None = None) -> Region:
    box = np.tile([[-np.inf], [np.inf]], (case.count if count is None else count, 1, 2))
    return Region(outline_of(case.site), case.min_spacing, box, case.turbine.diameter)


SKIN = 1e-8  # diameters by which a repaired turbine clears its limits, so that rounding cannot undo it


@inline
def confine(region: Region, turbine: int, x: float, y: float) -> tuple[float, float, bool]:
    """A point near (x, y) where the site and its box allow a turbine, and whether one was found."""
    box = region.box
    for _ in range(4):
        held_x = min(max(x, box[turbine, 0, 0]), box[turbine, 1, 0])
        held_y = min(max(y, box[turbine, 0, 1]), box[turbine, 1, 1])
        x, y, found = project(region.outline, held_x, held_y, SKIN * region.diameter)
        if not found:
            break
        if box[turbine, 0, 0] <= x <= box[turbine, 1, 0] and box[turbine, 0, 1] <= y <= box[turbine, 1, 1]:
            return x, y, True
    return held_x, held_y, False


@inline
def crowds(xy: Array, count: int, skip: int, x: float, y: float, spacing: float) -> bool:
    """Whether a point is too near any of the first `count` turbines of xy[x or y, turbine] but `skip`."""
    near = 0
    for j in range(np.uint32(count)):  # without an early exit, this becomes vector instructions
        near += ((xy[0, j] - x) ** 2 + (xy[1, j] - y) ** 2 < spacing**2) & (j != skip)
    return near > 0


def nearest_neighbours(layout: Array) -> Array:
    """For each turbine, the nearest other."""
    axis = int(np.ptp(layout[:, 1]) > np.ptp(layout[:, 0]))
    order, found = np.argsort(layout[:, axis], kind="stable"), np.empty(len(layout), np.int64)
    _nearest(layout[order], axis, found)
    found[order] = order[found]
    return found


@kernel
def _nearest(layout: Array, axis: int, found: Array) -> None:
    """The layout is sorted along `axis`, so the search runs outwards until that coordinate alone is too far."""
    for i in range(len(layout)):
        least, found[i] = np.inf, i
        for step in (-1, 1):
            j = i + step
            while 0 <= j < len(layout) and (layout[j, axis] - layout[i, axis]) ** 2 < least:
                gap = (layout[j, 0] - layout[i, 0]) ** 2 + (layout[j, 1] - layout[i, 1]) ** 2
                if gap < least:
                    least, found[i] = gap, j
                j += step


def close_pairs(layout: Array, reach: float) -> Array:
    """The pairs [i, j], i < j, that are at most `reach` apart, in a fixed order."""
    from scipy.spatial import KDTree

    pairs = KDTree(layout).query_pairs(reach, output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])]


def gaps(layout: Array, pairs: Array) -> tuple[Array, Array]:
    """The distance within each pair, and the unit vector from its second turbine to its first."""
    offsets = layout[pairs[:, 0]] - layout[pairs[:, 1]]
    distance = np.hypot(*offsets.T)
    offsets[distance == 0, 0] = 1.0  # any direction parts turbines on one spot
    return distance, offsets / np.where(distance > 0, distance, 1.0)[:, None]


def random_points(site: Site, count: int, rng: np.random.Generator) -> Array:
    """Points spread evenly at random over the permitted area, however thin or scattered it is."""
    corners, shares = site.triangles
    weights = rng.dirichlet(np.ones(3), count)
    return np.einsum("pc,pcx->px", weights, corners[rng.choice(len(shares), count, p=shares)])


def edge_points(site: Site, step: float) -> Any:
    """The vertices of the permitted area, and points along its edges at most `step` apart."""
    return np.unique(shapely.get_coordinates(shapely.segmentize(site.permitted, step)), axis=0)
