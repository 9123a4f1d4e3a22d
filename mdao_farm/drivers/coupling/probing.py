"""Find out by experiment whether a plain OpenMDAO constraint has a form that the compiled search can keep.

Two forms are recognized:

- Each row depends on one turbine, by the same function of its position for all turbines. One run of the model then
  tests as many points as there are turbines, and a few hundred runs give a map of the ground to keep off.
- A row is a generalized mean over the turbines, m = -log(mean(exp(-k f(position)))) / k. That covers a plain sum
  (k = 0), a sum in decibels, the Kreisselmeier-Steinhauser aggregate and the minimum (k infinite). With all turbines on
  one point, the row's value is f there.

Only the components that the constraint depends on are run. What is found only guides the search; the Problem still
decides which designs are feasible.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from mdao_farm import openmdao_api as om
from mdao_farm import openmdao_internals as internals
from mdao_farm._typing import Array
from mdao_farm.drivers.coupling.farm_variables import FarmVariables
from mdao_farm.drivers.coupling.problem_adapter import ProblemAdapter, VariableInfo
from mdao_farm.geometry.feasible_region import random_points
from mdao_farm.plant.rules.keep_off import traced_keep_off
from mdao_farm.search.budget import Budget
from mdao_farm.search.sum_limits import NO_SUM_LIMITS, TABLE_NODES, SumLimits, sum_limits, table_points

_RASTER_RUNS = 400  # of the model, for a map of ground to keep off
_MAX_RASTER_NODES = 256
_MEAN_NODES = 28  # along each side of the site; each node takes one run
_TRIALS = 6  # pairs of random layouts, in which the rows' dependence on the turbines is sought
_TEST_POINTS = 8
_TOLERANCE = 1e-6  # of a row's range, within which it must match a form
_HARD_MINIMUM = 300.0  # k times the row's range, beyond which a mean is taken for the minimum


class FastForm(NamedTuple):
    """What the compiled search can keep of a constraint."""

    keep_off: shapely.Geometry
    sums: SumLimits
    is_complete: bool  # whether these stand for all of its rows


UNKNOWN_FORM = FastForm(shapely.MultiPolygon(), NO_SUM_LIMITS, False)


class _GiveUpError(Exception):
    """The model failed at a probe, or the time for probing is over."""


def find_fast_form(
    problem: ProblemAdapter, farm: FarmVariables, constraint: VariableInfo, design: Array, budget: Budget
) -> FastForm:
    """Return the form of a constraint in one farm's positions, with all else as in `design`.

    The model is left in no particular state. Its own random numbers keep a seeded search independent of the probing.
    """
    movable = farm.region.movable
    if (constraint.lower == constraint.upper).any() or len(farm.layout_indices) != 2 * len(movable):
        return UNKNOWN_FORM
    costly = [component.pathname for component in (farm.wake, farm.cables) if component is not None]
    if internals.depends_on_any(problem.model, constraint.source, costly):
        return UNKNOWN_FORM
    try:
        return _Probe(problem, farm, constraint, design, budget).fast_form()
    except _GiveUpError:
        return UNKNOWN_FORM


class _Probe:
    """A constraint as a function of the movable turbines' positions. Each finite bound gives one margin."""

    def __init__(
        self, problem: ProblemAdapter, farm: FarmVariables, constraint: VariableInfo, design: Array, budget: Budget
    ) -> None:
        self._problem = problem
        self._farm = farm
        self._constraint = constraint
        self._design = design
        self._budget = budget
        self._layout = farm.layout(design)
        self._movable = farm.region.movable
        self._rng = np.random.default_rng(0)
        self._has_bound = np.isfinite(np.append(constraint.lower, constraint.upper))
        self._runs_whole_model = False

    def _margins(self, positions: Array) -> Array:
        if self._budget.exhausted:
            raise _GiveUpError
        self._layout[self._movable] = positions
        constraint = self._constraint
        try:
            with np.errstate(all="ignore"):
                design = self._farm.with_layout(self._design, self._layout)
                self._problem.run_for(design, None if self._runs_whole_model else constraint)
        except om.AnalysisError as error:
            raise _GiveUpError from error
        values = self._problem.value(constraint)
        margins = np.append(values - constraint.lower, constraint.upper - values)[self._has_bound]
        return np.where(np.isnan(margins), -np.inf, margins)

    def _random_points(self, count: int | None = None) -> Array:
        return random_points(self._farm.case.site, count or len(self._movable), self._rng)

    def fast_form(self) -> FastForm:
        """Return the form that the constraint is found to have."""
        # OpenMDAO finds what an output depends on from the declared partials, which the user may have left out.
        positions = self._random_points()
        from_part = self._margins(positions)
        if not self._farm.wake.flow.is_expensive:
            self._runs_whole_model = True
            self._runs_whole_model = not np.array_equal(from_part, self._margins(positions))
        owners = self._owners()
        if owners is None:
            return self._form_of_means()
        if (owners < 0).all():  # it does not depend on the positions, or only on small patches of the site
            return UNKNOWN_FORM._replace(is_complete=bool((from_part >= 0).all()))
        return self._form_by_turbine(owners)

    def _owners(self) -> Array | None:
        """The turbine that each margin depends on, or -1 if it never changed. None if any depends on several."""
        count = len(self._movable)
        owners = np.full(self._has_bound.sum(), -1)
        for _ in range(_TRIALS):
            first, second = self._random_points(), self._random_points()
            before, after = self._margins(first), self._margins(second)
            # Move the turbines whose number has one bit set. A margin of one turbine then has its old or its new value.
            found = np.zeros(len(owners), int)
            for bit in range(max(count - 1, 1).bit_length()):
                mixed = self._margins(np.where((np.arange(count) >> bit & 1 == 1)[:, None], second, first))
                if not ((mixed == before) | (mixed == after)).all():
                    return None
                found |= np.where(mixed == after, 1 << bit, 0)
            changed = before != after
            if (changed & (owners >= 0) & (owners != found)).any() or (found[changed] >= count).any():
                return None
            owners[changed] = found[changed]
            if (owners >= 0).all() and len(set(owners)) == count:
                break
        # A margin that is flat on most of the site may never have changed, although the others show the pattern.
        in_order = np.full(len(self._layout), -1)
        in_order[self._movable] = np.arange(count)
        is_known = owners >= 0
        if len(owners) == len(in_order) and is_known.any() and (owners == in_order)[is_known].all():
            return in_order
        return owners if len(set(owners[is_known])) != 1 or count == 1 else None

    def _form_by_turbine(self, owners: Array) -> FastForm:
        count = len(self._movable)
        rows = np.flatnonzero(owners >= 0)

        def least_margins(points: Array) -> Array:
            batches = np.resize(points, (math.ceil(len(points) / count), count, 2))
            least = np.full(batches.shape[:2], np.inf)
            for batch, found in zip(batches, least):
                np.minimum.at(found, owners[rows], self._margins(batch)[rows])
            return least.ravel()[: len(points)]

        points = self._random_points(4 * count)
        for shift in (1, count // 2):  # the same points, each under another turbine
            shifted = np.roll(least_margins(np.roll(points, shift, axis=0)), -shift)
            if not np.allclose(least_margins(points), shifted, rtol=1e-9, atol=1e-12):
                return UNKNOWN_FORM
        runs = _RASTER_RUNS / 4 if self._runs_whole_model else _RASTER_RUNS
        nodes = min(math.ceil(math.sqrt(runs * count)), _MAX_RASTER_NODES)
        ground = traced_keep_off(lambda points: least_margins(points) >= 0, self._farm.case.site.bounds, nodes)
        return FastForm(ground, NO_SUM_LIMITS, True)

    def _all_at(self, points: Array) -> Array:
        """[point, margin], with all movable turbines on that point."""
        return np.array([self._margins(point) for point in points])

    def _form_of_means(self) -> FastForm:
        count = len(self._movable)
        points = self._random_points(_TEST_POINTS)
        at_points = self._all_at(points)
        mixtures = np.array([self._rng.integers(self._rng.integers(2, _TEST_POINTS + 1), size=count) for _ in range(6)])
        mixtures = self._rng.permutation(_TEST_POINTS)[mixtures]
        of_mixtures = np.array([self._margins(points[mixture]) for mixture in mixtures])
        rates = np.array([_fitted_rate(*columns, mixtures) for columns in zip(at_points.T, of_mixtures.T)])
        is_minimum = rates == np.inf
        is_mean = np.isfinite(rates)

        bounds = self._farm.case.site.bounds
        ground = UNKNOWN_FORM.keep_off
        if is_minimum.any():
            ground = traced_keep_off(lambda at: self._all_at(at)[:, is_minimum].min(axis=1) >= 0, bounds, _MEAN_NODES)
        sums = NO_SUM_LIMITS
        if is_mean.any():
            margins = _on_table_nodes(self._all_at(table_points(bounds, _MEAN_NODES))[:, is_mean])
            terms = np.column_stack([_terms(column, rate) for column, rate in zip(margins.T, rates[is_mean])])
            sums = sum_limits(
                bounds, terms[None], np.zeros(terms.shape[1]), np.isin(np.arange(len(self._layout)), self._movable)
            )
        return FastForm(ground, sums, bool((is_minimum | is_mean).all()))


def _terms(margins: Array, rate: float) -> Array:
    """What each turbine adds to a sum that is at most 0 exactly where the generalized mean of `margins` is feasible."""
    return -margins if rate == 0 else np.expm1(np.minimum(-rate * margins, 50.0)) / rate


def _fitted_rate(at_points: Array, of_mixtures: Array, mixtures: Array) -> float:
    """The k of the generalized mean that gives a margin in layouts of repeated points, or NaN if none does."""
    from scipy.optimize import brentq
    from scipy.special import logsumexp

    if not (np.isfinite(at_points).all() and np.isfinite(of_mixtures).all()):
        return math.nan
    values = at_points[mixtures]
    span = float(np.ptp(at_points))

    def errors(rate: float) -> Array:
        if abs(rate) * span < 1e-6:
            return values.mean(axis=1) - of_mixtures
        return -(logsumexp(-rate * values, axis=1) - math.log(values.shape[1])) / rate - of_mixtures

    def fits(differences: Array) -> bool:
        return bool(np.abs(differences).max() <= _TOLERANCE * span + 1e-12 * np.abs(at_points).max())

    if fits(errors(0.0)):
        return 0.0
    if fits(values.min(axis=1) - of_mixtures):
        return math.inf
    if span == 0 or errors(-1e7 / span).sum() * errors(1e7 / span).sum() >= 0:
        return math.nan
    rate = brentq(lambda rate: errors(rate).sum(), -1e7 / span, 1e7 / span, xtol=1e-10 / span, maxiter=500)
    if not fits(errors(rate)) or rate * span < -_HARD_MINIMUM:
        return math.nan
    return math.inf if rate * span > _HARD_MINIMUM else rate


def _on_table_nodes(margins: Array) -> Array:
    """Interpolate margins[coarse node, row] to the nodes of a SumLimits, by cubic splines."""
    from scipy.interpolate import CubicSpline

    is_finite = np.isfinite(margins)
    lowest = np.where(is_finite, margins, np.inf).min(axis=0)
    highest = np.where(is_finite, margins, -np.inf).max(axis=0)
    table = np.clip(margins, lowest, highest).reshape(_MEAN_NODES, _MEAN_NODES, -1)
    for axis in (0, 1):
        table = CubicSpline(np.linspace(0, 1, _MEAN_NODES), table, axis=axis)(np.linspace(0, 1, TABLE_NODES))
    return table.reshape(TABLE_NODES**2, -1)
