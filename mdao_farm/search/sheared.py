"""Sheared lattices, which hide turbines between the directions of a coarse rose."""

import math

import numpy as np

from mdao_farm.flow.incremental import Incremental
from mdao_farm.plant.checks import Array
from mdao_farm.plant.site import Site
from mdao_farm.search.budget import Budget
from mdao_farm.search.lattices import lattice_points
from mdao_farm.search.outline import measure
from mdao_farm.search.region import Region

# A lattice's genes: its angle, shear, log of aspect, overfill, and two offsets.
_LOW = np.array([0.0, -0.5, 0.0, -0.1, 0.0, 0.0])
_HIGH = np.array([math.pi, 0.5, 1.6, 1.0, 1.0, 1.0])
_PARENTS = 24


def sheared_layout(site: Site, region: Region, genes: Array) -> Array | None:
    """The lattice's points that lie deepest in the site. With overfill the outer ones are drawn in to the edge."""
    angle, shear, aspect, overfill = genes[:4]
    count, area, cosine, sine = len(region.box), site.permitted.area, math.cos(angle), math.sin(angle)
    cell = area / count * (1 + overfill * site.permitted.length / (2 * math.sqrt(area * count)))
    short, long = math.sqrt(abs(cell) * math.exp(-aspect)), math.sqrt(abs(cell) * math.exp(aspect))
    if min(short, math.hypot(long, shear * short)) < region.spacing:
        return None
    basis = np.array([[short, 0], [shear * short, long]]) @ [[cosine, sine], [-sine, cosine]]
    bounds = site.bounds + np.array([[-long], [long]])
    points = lattice_points(bounds, bounds.mean(axis=0) + genes[4:] @ basis, basis)
    if len(points) < count:
        return None
    found = measure(region.outline, points)
    deepest = np.argpartition(-found[:, 0], count - 1)[:count]
    return points[deepest] - np.minimum(found[deepest, :1], 0) * found[deepest, 1:3]


def screen_lattices(
    site: Site, region: Region, evaluator: Incremental, budget: Budget, cost: float, rng: np.random.Generator
) -> list[Array]:
    """The best lattices that the budget finds, best first, each from a lineage of its own. They need repair.

    The first half of the budget samples at random, and the second varies the best of those.
    """
    best: list[tuple[float, Array, Array]] = []
    while (used := budget.used) < 1:
        budget.spend(cost)
        parent = int(len(best) * rng.random() ** 2) if used > 0.5 and best else None
        if parent is None:
            genes = rng.uniform(_LOW, _HIGH)
            if rng.random() < 0.3:  # symmetric about the site's centre
                genes[4:] = rng.integers(2, size=2) / 2
        else:
            sizes = 10 ** rng.uniform(-2.5, -0.7) * np.array([0.5, 1, 1, 3, 4, 4])
            genes = best[parent][1] + rng.normal(0, sizes) * (rng.random(6) < 0.6)
        layout = sheared_layout(site, region, genes)
        if layout is None:
            continue
        entry = (evaluator.reset(layout), genes, layout)
        if parent is None:
            best.append(entry)
        elif entry[0] > best[parent][0]:
            best[parent] = entry
        best = sorted(best, key=lambda entry: -entry[0])[:_PARENTS]
    return [layout for _, _, layout in best]
