"""The stages of the search for the number of turbines. Each gives a plausible layout even if it has no time.

The search on slots (candidate positions) solves Problem 2 of Haugland (see docs/papers.md).
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.constraints.capacity import max_count
from mdao_farm.errors import InfeasibleError
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.incremental.fixed_point import evaluate_batch
from mdao_farm.geometry.boundary import signed_distance
from mdao_farm.geometry.candidate_grids import square_grid
from mdao_farm.geometry.feasible_region import random_points, region_of
from mdao_farm.geometry.repair import repair
from mdao_farm.geometry.spacing import spacing_of
from mdao_farm.plant.case import HOURS_PER_YEAR, Case
from mdao_farm.runtime.threads import thread_map
from mdao_farm.search.annealing import COOLING_RATIO, Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.discrete_search import SlotSearch, every_layout, shortlist_for
from mdao_farm.search.initial_layout import start_layout
from mdao_farm.search.objective import FINANCIAL_OBJECTIVES, financials, search_objective
from mdao_farm.search.solve_time import is_large
from mdao_farm.study.count_limits import CountLimits

_FIRST_GRID_SIZE = 10  # slots along the site's longer side; k_min in Haugland
_MAX_GRIDS_WITHOUT_GAIN = 4
_ANNEALING_MOVES_PER_TURBINE = 4000
_MAX_PASSES = 4  # of the pattern search, under a time limit
_TIGHTENINGS = (0.0, 0.01, 0.03, 0.08)  # of the limits on sums, whose tables only approximate the rules
_TYPICAL_SPACING = 7.0  # rotor diameters, as in large offshore farms
_MAX_FIRST_GUESS = 1000  # turbines; it is evaluated whatever the time limit


class TriedCount(NamedTuple):
    """The best layout that was found for one number of turbines. The fields are keys in result.json."""

    turbines: int
    objective: float  # the energy in MWh a year, the net profit in W, the LCOE in USD/MWh or the NPV in USD
    layout: str  # how it was made, such as "hexagonal" or "annealed"


def with_count(case: Case, count: int) -> Case:
    """Return the case with `count` turbines, and without its layout and its slots."""
    return replace(
        case,
        turbines=count,
        layout=None,
        slots=None,
        types=case.type_names(count),
        names=case.names[: len(case.fixed_indices)],
    )


def _grid_sizes(size: int) -> Iterator[int]:
    """Yield ever finer grid sizes. Haugland tries every size, but beyond 20 steps of 5% do as well."""
    while True:
        yield size
        size += 1 + size // 20


def _growing_counts(count: int, last: int) -> Iterator[int]:
    """Yield counts that grow by a third, up to `last`."""
    while count < last:
        yield count
        count += 1 + count // 3
    yield last


def _empty_layout() -> Array:
    return np.empty((0, 2))


class CountSearch:
    """The searches over layouts of any number of turbines, for one case and objective.

    `is_finished` says whether the latest stage came to its own end, before its budget did.
    """

    def __init__(self, case: Case, objective: str) -> None:
        self._case = case
        self._objective = objective
        self._flow = farm_flow(case)
        self.limits = CountLimits(case)
        self._min_count = len(case.fixed_indices) + 1
        self._max_count = max_count(case)
        self._score_cache: dict[bytes, float] = {}
        self._tried: dict[int, tuple[float, str]] = {}  # the best score of each count, and how its layout was made
        self.is_finished = False

    @property
    def tried(self) -> list[TriedCount]:
        """Every count that has been passed to `record`, in increasing order."""
        sign = -1 if self._objective == "lcoe" else 1
        return [TriedCount(count, sign * score, made) for count, (score, made) in sorted(self._tried.items())]

    @property
    def site_is_large(self) -> bool:
        """Whether the site holds so many turbines, at a typical spacing, that single evaluations are slow."""
        count = self._case.buildable.permitted.area / self._typical_spacing() ** 2
        return is_large(self._flow, min(math.ceil(count), self._max_count))

    def record(self, layout: Array, made: str) -> float:
        """Add a feasible layout to the counts that were tried, and return its score."""
        score = self.score(layout)
        if len(layout) and (len(layout) not in self._tried or score > self._tried[len(layout)][0]):
            self._tried[len(layout)] = (float(score), made)
        return score

    def score(self, layout: Array) -> float:
        """Return the objective, with its sign chosen so that higher is better. Above the cap it is -inf."""
        if len(layout) > self._max_count:
            return -np.inf
        if not len(layout):
            return 0.0 if self._objective == "profit" and self._case.fixed is None else -np.inf
        if self._objective == "profit":
            mean_power = float(evaluate_batch(self._flow, layout[None])[0])
            return mean_power - (self._case.cost_per_turbine or 0.0) * len(layout)
        if self._objective == "aep":
            return self._flow.mean_power(layout) * HOURS_PER_YEAR / 1e6
        key = layout.tobytes()
        if key not in self._score_cache:
            value = financials(self._case, layout)[self._objective]
            self._score_cache[key] = -value if self._objective == "lcoe" else value
        return self._score_cache[key]

    def _score_within_limits(self, layout: Array) -> float:
        return self.score(layout) if self.limits.are_kept(layout) else -np.inf

    def best_slot_layout(self, options: dict[str, Any], budget: Budget) -> Array:
        """Return the best layout on the slots that the options or the case define, or else on ever finer grids."""
        from mdao_farm.drivers.methods.slots import slot_sets

        case = self._case
        region = region_of(case, self._min_count)
        spacing = spacing_of(case, len(case.types) + self._min_count)
        fixed = _empty_layout() if case.fixed is None else case.fixed
        relative_cost = 0.0  # of one turbine, as a fraction of its power without wakes
        if self._objective == "profit":
            relative_cost = (case.cost_per_turbine or 0.0) / self._flow.gross_power_per_turbine.sum()
        scans_grids = not (options["grid"] or options["mask_width"])
        shortlist = shortlist_for(self._flow, self._objective == "profit", options["shortlist"])
        first_size = _FIRST_GRID_SIZE
        if scans_grids and case.slots is None:
            first_size = self._coarsest_useful_grid(spacing.largest, budget)

        best = _empty_layout()
        grids_without_gain = 0
        self.is_finished = True
        for slots in slot_sets(case, options, _grid_sizes(first_size)):
            is_inside = signed_distance(region.boundary, slots.points)[:, 0] >= -1e-6
            slots = slots._replace(points=slots.points[is_inside])
            if not len(slots.points):
                continue
            if options["exact"]:
                clear_of_fixed = (spacing.lengths(fixed[:, None] - slots.points) >= spacing.largest).all(axis=1)
                choices = every_layout(slots.points[clear_of_fixed], spacing, None, budget)
                choices = (points for points in choices if self.limits.are_kept(np.vstack([fixed, points])))
                chosen = max([fixed, *(np.vstack([fixed, points]) for points in choices)], key=self.score)
                if self.record(chosen, "on slots") > self.score(best):
                    best = chosen
                if not budget.exhausted:  # otherwise the heuristic follows, since the first layouts are the smallest
                    if options["mask_width"]:
                        continue
                    break
            search = SlotSearch(self._flow, slots, spacing, fixed, budget, shortlist)
            search.fill(self.score, relative_cost)
            search.improve(self.score, relative_cost)
            if not self.limits.are_kept(search.layout):
                search.keep_only(self.limits.thinned(search.layout))
                search.improve(self._score_within_limits, relative_cost)
            if self.record(search.layout, "on slots") > self.score(best):
                best = search.layout
                grids_without_gain = 0
            else:
                grids_without_gain += 1
            is_finest = slots.step < max(case.min_spacing, case.turbine.diameter) / 3
            self.is_finished = not budget.exhausted
            if not self.is_finished or (scans_grids and (grids_without_gain >= _MAX_GRIDS_WITHOUT_GAIN or is_finest)):
                break
        return best

    def _typical_spacing(self) -> float:
        """Return the metres between turbines in the first guess."""
        case = self._case
        min_spacing = float(case.spacings(len(case.types) + self._min_count).max())
        for_max_count = math.sqrt(case.buildable.permitted.area / _MAX_FIRST_GUESS)
        return max(_TYPICAL_SPACING * case.turbine.diameter, min_spacing, for_max_count)

    def _coarsest_useful_grid(self, min_spacing: float, budget: Budget) -> int:
        """Return the grid size that scores best with a turbine on every slot.

        Coarser grids have too few slots, and on a large site it would take long to search them all. If the budget
        runs out while finer grids still gain, the grid is at least as fine as the typical spacing.
        """
        size = best_size = _FIRST_GRID_SIZE
        best_score = -np.inf
        while not budget.exhausted:
            points, step = square_grid(self._case.buildable, size)
            if step < min_spacing or not self._min_count <= len(points) <= self._max_count:
                return best_size
            score = self.score(points)
            if score <= best_score:
                return best_size
            best_size = size
            best_score = score
            size += size // 4
        longer_side = np.ptp(self._case.buildable.bounds, axis=0).max()
        return max(best_size, min(int(longer_side / self._typical_spacing()) + 1, _MAX_FIRST_GUESS))

    def best_hexagonal_layout(self, budget: Budget) -> Array:
        """Compare counts that differ by a third, until the two on either side of the best are worse or do not fit.

        The first is the count that fills the site at a typical spacing, and it is tried whatever the budget.
        """
        counts = list(_growing_counts(self._min_count, self._max_count))
        guess = self._case.buildable.permitted.area / self._typical_spacing() ** 2
        best_index = int(np.argmin(np.abs(np.log(np.array(counts) / guess))))
        best = _empty_layout()
        tried: set[int] = set()
        while True:
            nearby = (best_index + offset for offset in (0, 1, -1, 2, -2))
            index = next((index for index in nearby if 0 <= index < len(counts) and index not in tried), None)
            self.is_finished = index is None
            if index is None or (len(best) and budget.exhausted):
                return best
            tried.add(index)
            try:
                layout = start_layout(with_count(self._case, counts[index]), "hex")
            except InfeasibleError:
                del counts[index:]
                best_index = min(best_index, index - 1)
                continue
            layout = self.limits.thinned(layout)
            if len(layout) >= self._min_count and self.record(layout, "hexagonal") > self.score(best):
                best = layout
                best_index = index

    def better_of_square_grid_and(self, layout: Array) -> Array:
        """Return the layout, or the square grid of as many turbines if that is better."""
        if len(layout) >= self._min_count:
            with suppress(InfeasibleError):
                grid = start_layout(with_count(self._case, len(layout)), "grid")
                if self.limits.are_kept(grid) and self.record(grid, "square grid") > self.score(layout):
                    return grid
        return layout

    def anneal_nearby_counts(self, start: Array, budget: Budget, rng: np.random.Generator) -> list[Array]:
        """Run a pattern search on the count, and return the best layout of each count.

        Two counts are annealed at a time, each from the best layout so far. Annealing scatters more than adjacent
        counts differ, so time that is left goes to trying those next to the best again.
        """
        best_by_count = {len(start): start}
        step = max(round(len(start) / (8 if self._objective in FINANCIAL_OBJECTIVES else 16)), 1)
        if self.limits.rules:  # the start was thinned to keep them, and annealing finds room for many more
            step = max(step, len(start) // 4)
        counts = sorted({max(len(start), self._min_count), min(len(start) + step, self._max_count)})
        tried: set[int] = set()
        round_fraction = 0.15
        passes_left = 1 if budget.seconds is None else _MAX_PASSES
        self.is_finished = False
        while counts and not budget.exhausted:
            best = max(best_by_count.values(), key=self.score)
            round_budget = budget.part(round_fraction)
            tasks = [(best, count, round_budget, stream) for count, stream in zip(counts, rng.spawn(2))]
            for count, layout in zip(counts, thread_map(lambda task: self._anneal(*task), tasks)):
                if layout is None:  # the round was too short even to prepare the annealing
                    round_fraction *= 1.5
                    continue
                tried.add(count)
                previous = best_by_count.get(len(layout), _empty_layout())
                if len(layout) and self.record(layout, "annealed") > self.score(previous):
                    best_by_count[len(layout)] = layout
            best_count = len(max(best_by_count.values(), key=self.score))
            counts = []
            while step and not counts:
                nearby = {max(best_count - step, self._min_count), min(best_count + step, self._max_count)}
                counts = sorted(nearby - tried)
                if not counts:
                    step //= 2
                if not step:
                    self.is_finished = True
                    passes_left -= 1
                    step, tried = min(passes_left, 1), set()
        return list(best_by_count.values())

    def _anneal(self, layout: Array, count: int, round_budget: Budget, rng: np.random.Generator) -> Array | None:
        """Add or remove turbines at random to reach `count`, and anneal.

        Return an empty layout if they do not fit, and None if no time was left to anneal them. The layout has fewer
        turbines if so many cannot keep a limit on a sum.
        """
        case = self._case
        fixed_count = len(case.fixed_indices)
        budget = round_budget.split_among(2)
        if budget.exhausted:
            return None
        region = region_of(case, count)
        added = random_points(case.buildable, max(count - len(layout), 0), rng)
        kept = np.vstack([layout[:fixed_count], rng.permutation(layout[fixed_count:])])[:count]
        try:
            layout = repair(case.buildable, region, np.vstack([kept, added]), rng)
        except InfeasibleError:
            return _empty_layout()
        annealer = Annealer(search_objective(case, self._objective, layout), region, rng)
        budget.evaluations = _ANNEALING_MOVES_PER_TURBINE * count
        temperature = annealer.initial_temperature(layout)
        layout = annealer.cool(layout, temperature, temperature / (3 * COOLING_RATIO), budget, lambda: None)
        if not budget.spent:
            return None
        for tightening in _TIGHTENINGS:
            if not self.limits.are_kept(layout):
                layout = annealer.within_limits(layout, tightening)
        layout = self.limits.thinned(layout)
        return layout if len(layout) >= self._min_count else _empty_layout()
