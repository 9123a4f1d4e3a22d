"""Lead links around what is in their way: other cables, the clearance around each turbine, and the obstacles.

A detour is the shortest path through a set of waypoints, found by A* (Hart, Nilsson and Raphael 1968). The waypoints
lie on rays that point outwards from each clearance and from each corner of an obstacle. A ray has one in each gap
between the cables that cross it, so that cables which pass the same turbine lie side by side, in any order.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from mdao_farm._typing import Array
from mdao_farm.cables.design_basis import CableDesignBasis
from mdao_farm.cables.network import Network
from mdao_farm.cables.obstacles import moved_outside, orientation
from mdao_farm.runtime.jit import device_function, kernel

_RAYS_PER_NODE = 12
_FIRST_RAY = 0.1234  # radians; no row of a regular layout is likely to have this direction
_MAX_SINE_TO_TANGENT = 0.5  # a taut path between two waypoints meets a clearance almost at a tangent
_CABLE_SPACING = 5.0  # m between cables that lie side by side, where there is room
_MAX_CABLES_SIDE_BY_SIDE = 20
_TOUCHING = 1e-6  # m
_LENGTH_LIMITS = (1.03, 1.2, 1.8, 4.0, math.inf)  # over the direct length; a short limit leaves few waypoints to search
_MAX_ORDERS = 4  # in which the links are laid, if one finds no way


class _Barriers(NamedTuple):
    """What a path must avoid."""

    walls: Array  # [segment, (start x, start y, end x, end y)]
    discs: Array  # [disc, (x, y, radius)]


class Detours(NamedTuple):
    """A network with its detours."""

    network: Network
    blocked: list[int]  # the links that found no way, and keep their direct paths
    crossed: dict[int, list[int]]  # for each link that had to leave its direct path, the links that were in its way


def detoured(basis: CableDesignBasis, direct: Network, positions: Array) -> Detours:
    """Return the network with a detour for each link that needs one. `positions` are those of all nodes.

    Links between turbines have the right of way over feeders, and short links over long ones.
    """
    count = len(direct.parent)
    paths = direct.paths(positions[:count], positions[count:])
    lines = np.array([shapely.LineString(path) for path in paths])
    radii = np.where(np.arange(len(positions)) < count, basis.passing_clearance, basis.node_clearance)
    line_tree = shapely.STRtree(lines)
    nodes, links = line_tree.query(shapely.points(positions), "dwithin", distance=radii)
    too_close = set(links[(nodes != links) & (nodes != direct.parent[links])].tolist())
    crossings: dict[int, list[int]] = {link: [] for link in range(count)}
    for link, other in line_tree.query(lines, "crosses").T.tolist():
        crossings[link].append(other)
    if not too_close and not any(crossings.values()):
        return Detours(direct, [], {})

    finder = _PathFinder(basis, positions, radii)
    order = np.lexsort([shapely.length(lines).round(3), direct.parent >= count]).tolist()
    first: list[int] = []  # links that found no way, and are now laid before the other feeders
    attempts = []
    for _ in range(_MAX_ORDERS):
        laid: dict[int, Array] = {}
        blocked = []
        for link in order:
            keeps_path = link not in too_close and not any(other in laid for other in crossings[link])
            if keeps_path and link not in first and not (first and direct.parent[link] >= count):
                laid[link] = paths[link]
        waiting = [link for link in dict.fromkeys([*first, *order]) if link not in laid]
        for link in waiting:
            path = finder.shortest_path(link, direct.parent[link], lines[link].length, list(laid.values()))
            if path is None:
                blocked.append(link)
            else:
                laid[link] = path
        bends = {link: path[1:-1] for link in range(count) if len(path := laid.get(link, paths[link])) > 2}
        attempts.append(Detours(direct._replace(bends=bends), blocked, {link: crossings[link] for link in waiting}))
        if not blocked or blocked == first[: len(blocked)]:
            break
        first = blocked + first
    return min(attempts, key=lambda attempt: len(attempt.blocked))


def rehearse_detour(basis: CableDesignBasis, positions: Array) -> None:
    """Find one path between the first two positions, so that the kernels are compiled."""
    finder = _PathFinder(basis, positions, np.full(len(positions), basis.node_clearance))
    finder.shortest_path(0, 1, math.dist(*positions[:2]), [])


class _PathFinder:
    """Finds paths between the nodes of one layout."""

    def __init__(self, basis: CableDesignBasis, positions: Array, radii: Array) -> None:
        obstacles = basis.obstacles
        self._positions = positions
        self._outside = moved_outside(basis.obstacle_polygons, positions)
        self._radii = radii
        self._edges = obstacles.edges
        angles = _FIRST_RAY + np.arange(_RAYS_PER_NODE) * 2 * np.pi / _RAYS_PER_NODE
        outward = np.column_stack([np.cos(angles), np.sin(angles)])
        vertices = positions[:, None] + radii[:, None, None] / math.cos(np.pi / _RAYS_PER_NODE) * outward
        self._origins = np.vstack([vertices.reshape(-1, 2), obstacles.corners])
        self._directions = np.vstack([np.tile(outward, (len(positions), 1)), obstacles.outward])
        self._node_of_ray = np.append(
            np.repeat(np.arange(len(positions)), _RAYS_PER_NODE), np.full(len(obstacles.corners), -1)
        )

    def shortest_path(self, start: int, end: int, direct_length: float, cables: list[Array]) -> Array | None:
        """Return the vertices of a path between two nodes that crosses none of the cables, or None if none is found."""
        ends = self._outside[[start, end]]

        def distances(points: Array) -> Array:
            return np.linalg.norm(points[:, None] - ends, axis=-1)

        walls = np.vstack([self._edges, *(np.hstack([path[:-1], path[1:]]) for path in cables)])
        to_nodes = distances(self._positions)
        radii = np.minimum(self._radii, to_nodes.min(axis=1) - 10 * _TOUCHING)  # a clearance may cover an end
        radii[[start, end]] = 0.0
        # For each thing, a lower bound on the length of a path that touches it.
        via_disc = np.where(radii > 0, to_nodes.sum(axis=1) - 2 * radii, np.nan)
        via_wall = (distances(walls[:, :2]) + distances(walls[:, 2:])).sum(axis=1) / 2
        via_wall -= np.linalg.norm(walls[:, 2:] - walls[:, :2], axis=1)
        via_ray = np.where(np.isin(self._node_of_ray, [start, end]), np.nan, distances(self._origins).sum(axis=1))
        for factor in _LENGTH_LIMITS:
            limit = factor * direct_length + self._radii.max()
            barriers = _Barriers(walls[via_wall <= limit], np.column_stack([self._positions, radii])[via_disc <= limit])
            points, normals = self._waypoints(np.flatnonzero(via_ray <= limit), barriers.walls)
            points = np.vstack([ends, points])
            previous = np.full(len(points), -1)
            scratch = np.full(len(points), np.inf), distances(points)[:, 1].copy(), np.zeros(len(points), bool)
            _search(barriers, points, np.vstack([np.zeros((2, 2)), normals]), limit, *scratch, previous)
            if previous[1] >= 0:
                visited = [1]
                while visited[-1]:
                    visited.append(previous[visited[-1]])
                path = np.vstack([self._positions[start], points[visited[::-1]], self._positions[end]])
                is_moved = (ends != self._positions[[start, end]]).any(axis=1)
                return path[int(not is_moved[0]) : len(path) - int(not is_moved[1])]
        return None

    def _waypoints(self, rays: Array, walls: Array) -> tuple[Array, Array]:
        """Return the waypoints on these rays, and the clearance's normal at each, which is zero at an obstacle."""
        origins, directions = self._origins[rays], self._directions[rays]
        offsets = np.full((len(rays), _MAX_CABLES_SIDE_BY_SIDE), np.nan)
        _fill_gaps(walls, origins, directions, offsets)
        ray, gap = np.nonzero(~np.isnan(offsets))
        points = origins[ray] + offsets[ray, gap, None] * directions[ray]
        return points, directions[ray] * (self._node_of_ray[rays[ray], None] >= 0)


@kernel
def _fill_gaps(walls: Array, origins: Array, directions: Array, offsets: Array) -> None:
    """Fill offsets[ray, gap] with a distance along the ray in each gap between the walls that cross it."""
    for ray in range(len(origins)):
        x, y = origins[ray, 0], origins[ray, 1]
        ahead_x, ahead_y = x + directions[ray, 0], y + directions[ray, 1]
        gap_start = 0.0
        for gap in range(offsets.shape[1]):
            gap_end = math.inf
            for wall in range(len(walls)):
                ax, ay, bx, by = walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3]
                side_a, side_b = (
                    orientation(x, y, ahead_x, ahead_y, ax, ay),
                    orientation(x, y, ahead_x, ahead_y, bx, by),
                )
                if min(side_a, side_b) < _TOUCHING and max(side_a, side_b) > -_TOUCHING and side_a != side_b:
                    share = min(max(side_a / (side_a - side_b), 0.0), 1.0)
                    along = (ax + share * (bx - ax) - x) * (ahead_x - x) + (ay + share * (by - ay) - y) * (ahead_y - y)
                    if along > gap_start + 1000 * _TOUCHING:
                        gap_end = min(gap_end, along)
            offsets[ray, gap] = gap_start + min(_CABLE_SPACING, (gap_end - gap_start) / 2)
            if gap_end > gap_start + 4 * _CABLE_SPACING:  # that wall bends around something else
                break
            gap_start = gap_end


@device_function
def _is_free(barriers: _Barriers, ax: float, ay: float, bx: float, by: float, length: float) -> bool:
    """Whether the segment from a to b, of this length, crosses no wall and enters no disc."""
    walls, discs = barriers.walls, barriers.discs
    margin = _TOUCHING * length
    for wall in range(len(walls)):
        cx, cy, dx, dy = walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3]
        side_c, side_d = orientation(ax, ay, bx, by, cx, cy), orientation(ax, ay, bx, by, dx, dy)
        if min(side_c, side_d) < margin and max(side_c, side_d) > -margin:
            side_a, side_b = orientation(cx, cy, dx, dy, ax, ay), orientation(cx, cy, dx, dy, bx, by)
            if min(side_a, side_b) < -margin and max(side_a, side_b) > margin:
                return False
    for disc in range(len(discs)):
        x, y = discs[disc, 0] - ax, discs[disc, 1] - ay
        share = min(max((x * (bx - ax) + y * (by - ay)) / length**2, 0.0), 1.0)
        if (x - share * (bx - ax)) ** 2 + (y - share * (by - ay)) ** 2 < discs[disc, 2] ** 2:
            return False
    return True


@kernel
def _search(
    barriers: _Barriers,
    points: Array,
    normals: Array,
    limit: float,
    reached: Array,
    remaining: Array,
    is_settled: Array,
    previous: Array,
) -> None:
    """Fill in each point's predecessor on the shortest path from point 0 to point 1, if that is within the limit.

    `reached` is the length of the path to each point so far, and `remaining` is the distance from there to point 1.
    """
    reached[0] = 0.0
    current = 0
    while current >= 0 and current != 1:
        is_settled[current] = True
        x, y = points[current, 0], points[current, 1]
        following = -1
        shortest = limit
        for point in range(len(points)):
            if is_settled[point]:
                continue
            dx, dy = points[point, 0] - x, points[point, 1] - y
            step = max(math.sqrt(dx * dx + dy * dy), _TOUCHING)
            length = reached[current] + step
            if length < reached[point] - _TOUCHING and length + remaining[point] <= min(limit, reached[1]):
                radial = max(
                    abs(dx * normals[current, 0] + dy * normals[current, 1]),
                    abs(dx * normals[point, 0] + dy * normals[point, 1]),
                )
                is_taut = current == 0 or point == 1 or radial <= _MAX_SINE_TO_TANGENT * step
                if is_taut and _is_free(barriers, x, y, points[point, 0], points[point, 1], step):
                    reached[point] = length
                    previous[point] = current
            if reached[point] + remaining[point] < shortest:
                shortest = reached[point] + remaining[point]
                following = point
        current = following
