"""An evolutionary search over sheared lattices, with or without a ring of turbines along the boundary.

On a coarse wind rose, a lattice can keep its rows between the wind directions. On a fine one, dense rows that are far
apart do well, since a turbine in many wakes loses little more than a turbine in one. The ring is the boundary-grid
parameterization of Stanley and Ning (2019).

The best shapes of a cell can be one in ten thousand. They are found first, on an estimate that takes microseconds,
and only then are whole layouts built and scored.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.flow.incremental.lattice_power import lattice_powers
from mdao_farm.geometry.boundary import signed_distance
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.geometry.lattices import lattice_points
from mdao_farm.plant.site import Site
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import CostModel

# The genes of a lattice, each drawn from 0 to 1, and the relative size of the mutations of each.
ANGLE, SHEAR, ASPECT, FILL, FIRST_OFFSET, SECOND_OFFSET, RING, RING_OFFSET = range(8)
_MUTATION_SCALES = np.array([0.15, 1, 0.6, 1, 4, 4, 1, 4])
_SHAPE = [ANGLE, SHEAR, ASPECT]
_OFFSETS = [FIRST_OFFSET, SECOND_OFFSET, RING_OFFSET]
_POPULATION_SIZE = 24
_DENSITIES = 16  # at each of which the best shapes are sought, half of them with a ring
_SHAPES_PER_DENSITY = 4
_SHAPES_PER_BATCH = 48  # for each density
_SHAPES_SHARE = 0.4  # of the budget, at most
_MAX_SHAPES = 100_000
HEXAGONAL_CELL_AREA = 0.866  # sqrt(3) / 2: the area for each point of the densest lattice with a spacing of 1


class _ScoredLattice(NamedTuple):
    score: float
    genes: Array
    layout: Array


class Lattices:
    """The lattice layouts of one site. Each is described by its genes, and the methods take any array of those."""

    def __init__(self, site: Site, region: FeasibleRegion) -> None:
        self._site = site
        self._region = region
        self._area = site.permitted.area
        self._boundary_length = site.permitted.length
        room_on_ring = site.perimeter.length / max(region.spacing.equivalent_distance, 1e-9) / 1.001
        self._max_ring_count = min(room_on_ring, 0.85 * len(region.box))

    def _ring_counts(self, genes: Array) -> Array:
        return np.floor(np.minimum(np.maximum(genes[..., RING], 0), 1) * self._max_ring_count)

    def bases(self, genes: Array) -> tuple[Array, Array]:
        """Return [..., the step along a row or to the next row, x or y], and whether those steps keep the spacing."""
        spacing = self._region.spacing
        ring_count = self._ring_counts(genes)
        count = len(self._region.box) - ring_count
        # The share of the area in a strip half a cell wide along the boundary. With a ring, the lattice keeps clear of
        # the boundary by up to two such strips. Without one, it may reach beyond it by more than one.
        strip_share = self._boundary_length / (2 * np.sqrt(self._area * count))
        strips_added = np.where(ring_count > 0, -2 * genes[..., FILL], 1.8 * genes[..., FILL] - 0.1)
        cell_area = self._area / count * np.maximum(1 + strip_share * strips_added, 0.1)

        min_step = np.maximum(spacing.largest, np.sqrt(cell_area) / 4)
        max_step = np.sqrt(cell_area / HEXAGONAL_CELL_AREA)
        along_row = min_step * (max_step / min_step) ** np.minimum(np.maximum(genes[..., ASPECT], 0), 1.2)
        to_next_row = (genes[..., SHEAR] % 1 - 0.5) * along_row + 1j * cell_area / along_row
        steps = np.stack([along_row, to_next_row], axis=-1) * np.exp(1j * np.pi * genes[..., ANGLE, None])
        bases = steps.view(float).reshape(*steps.shape, 2)
        shortest_squared = (spacing.to_isotropic(bases) ** 2).sum(axis=-1).min(axis=-1)
        return bases, (min_step <= max_step) & (shortest_squared >= spacing.largest**2 * (1 - 1e-9))

    def layout(self, genes: Array) -> Array | None:
        """Return the layout of one set of genes, or None if its lattice breaks the spacing or has too few points.

        The turbines that are not on the ring take the lattice points furthest inside the site. Any of those that lie
        outside are projected onto the boundary.
        """
        basis, keeps_spacing = self.bases(genes)
        if not keeps_spacing:
            return None
        ring_count = int(self._ring_counts(genes))
        count = len(self._region.box) - ring_count
        cell_area = abs(basis[0, 0] * basis[1, 1] - basis[0, 1] * basis[1, 0])
        bounds = self._site.bounds + np.array([[-1], [1]]) * math.sqrt(cell_area)
        points = lattice_points(bounds, bounds.mean(axis=0) + genes[[FIRST_OFFSET, SECOND_OFFSET]] @ basis, basis)
        if len(points) < count:
            return None
        to_boundary = signed_distance(self._region.boundary, points)
        innermost = np.argpartition(-to_boundary[:, 0], count - 1)[:count]
        distance_inside, inward = to_boundary[innermost, :1], to_boundary[innermost, 1:3]
        interior = points[innermost] - np.minimum(distance_inside, 0) * inward
        if not ring_count:
            return interior
        return np.vstack(
            [interior, self._site.perimeter.at((np.arange(ring_count) + genes[RING_OFFSET] % 1) / ring_count)]
        )

    def best_shapes(
        self, estimate: Callable[[Array], Array], budget: Budget, cost: float, rng: np.random.Generator
    ) -> Array:
        """Return genes [rank, density, gene] with the shapes of cell that `estimate` rates best at several densities.

        `estimate` takes an array of bases, and each of those takes `cost` from the budget. Two thirds of the budget
        sample at random, and the rest mutates the best samples.
        """
        half = _DENSITIES // 2
        genes = rng.random((_SHAPES_PER_DENSITY, _DENSITIES, len(_MUTATION_SCALES)))
        genes[..., FILL] = np.append((np.arange(half) + rng.random(half)) / half, rng.random(half))
        genes[..., RING] = np.append(np.zeros(half), (np.arange(half) + rng.random(half)) / half)
        powers = np.full(genes.shape[:2], -np.inf)
        while (used := budget.used) < 1:
            trials = np.repeat(genes[None], _SHAPES_PER_BATCH // _SHAPES_PER_DENSITY, axis=0)
            size = (*trials.shape[:-1], len(_SHAPE))
            if used < 2 / 3:
                trials[..., _SHAPE] = rng.random(size)
            else:
                trials[..., _SHAPE] += rng.normal(
                    0, 10 ** rng.uniform(-3, -1.3, (*size[:-1], 1)) * _MUTATION_SCALES[_SHAPE]
                )
            bases, keeps_spacing = self.bases(trials)
            trial_powers = np.full(keeps_spacing.shape, -np.inf)
            trial_powers[keeps_spacing] = estimate(bases[keeps_spacing])
            budget.spend(cost * trial_powers.size)
            # Each rank is a search of its own, so that they find different optima.
            best = np.take_along_axis(trials, trial_powers.argmax(axis=0)[None, ..., None], axis=0)[0]
            improves = trial_powers.max(axis=0) > powers
            genes[improves] = best[improves]
            powers = np.maximum(powers, trial_powers.max(axis=0))
        return np.take_along_axis(genes, np.argsort(-powers, axis=0, kind="stable")[..., None], axis=0)

    def screen(
        self, shapes: Array, score: Callable[[Array], float], budget: Budget, cost: float, rng: np.random.Generator
    ) -> list[Array]:
        """Return the best lattice layouts found, best first. They may be slightly infeasible, and need repair.

        The genes in `shapes` are tried first. The rest of the budget's first half samples at random, and the second
        half mutates the best samples. A mutant can replace only its own parent, which keeps the results diverse. Each
        sample takes `cost` from the budget.
        """
        untried = list(shapes.reshape(-1, shapes.shape[-1])[::-1])
        without_ring: list[_ScoredLattice] = []
        with_ring: list[_ScoredLattice] = []
        while (used := budget.used) < 1:
            budget.spend(cost)
            has_ring = rng.random() < 0.5
            if used > 0.25 and without_ring and with_ring and rng.random() < 0.7:  # favour the population that leads
                has_ring = with_ring[0].score > without_ring[0].score
            population = with_ring if has_ring else without_ring

            parent = None
            if untried and used < 0.6:
                genes = untried.pop()
                population = with_ring if genes[RING] else without_ring
            elif population and (used > 0.5 or rng.random() < 0.3):
                parent = int(len(population) * rng.random() ** 2)
                genes = _mutated(population[parent].genes, rng)
            else:
                genes = _with_random_offsets(rng.random(len(_MUTATION_SCALES)), rng)
            if population is without_ring:
                genes[RING] = 0.0
            layout = self.layout(genes)
            if layout is None:
                continue

            lattice = _ScoredLattice(score(layout), genes, layout)
            if parent is None:
                population.append(lattice)
            elif lattice.score > population[parent].score:
                population[parent] = lattice
            population[:] = _fittest(population)
        return [lattice.layout for lattice in _fittest(without_ring + with_ring)]


def screen_lattices(
    site: Site,
    region: FeasibleRegion,
    evaluator: IncrementalEvaluator,
    score: Callable[[Array], float],
    budget: Budget,
    costs: CostModel,
    rng: np.random.Generator,
) -> list[Array]:
    """Return the lattice layouts with the best `score`, best first. They may need a slight repair."""
    lattices = Lattices(site, region)
    with budget.spend_fraction(_SHAPES_SHARE) as part:
        part.evaluations = min(part.evaluations, _MAX_SHAPES * costs.lattice_estimate)
        shapes = lattices.best_shapes(partial(lattice_powers, evaluator, site), part, costs.lattice_estimate, rng)
    with budget.spend_fraction(1.0) as part:
        return lattices.screen(shapes, score, part, costs.lattice, rng)


def _with_random_offsets(genes: Array, rng: np.random.Generator) -> Array:
    genes = genes.copy()
    genes[_OFFSETS] = rng.random(len(_OFFSETS))
    if rng.random() < 0.3:  # make the lattice symmetric about the site's centre
        genes[[FIRST_OFFSET, SECOND_OFFSET]] = rng.integers(2, size=2) / 2
    return genes


def _mutated(genes: Array, rng: np.random.Generator) -> Array:
    if rng.random() < 0.3:
        return _with_random_offsets(genes, rng)
    steps = rng.normal(0, 10 ** rng.uniform(-2.5, -0.7) * _MUTATION_SCALES)
    mutates = rng.random(len(steps)) < 0.6
    return genes + np.where(mutates, steps, 0.0)


def _fittest(lattices: list[_ScoredLattice]) -> list[_ScoredLattice]:
    return sorted(lattices, key=lambda lattice: -lattice.score)[:_POPULATION_SIZE]
