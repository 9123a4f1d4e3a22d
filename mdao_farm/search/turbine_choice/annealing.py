"""Simulated annealing of types and positions, on a model that is fitted to the exact objective near one design."""

from collections.abc import Callable

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.cables.mst_estimate import spanning_length, spanning_tree_estimate
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.geometry.feasible_region import random_points, region_of
from mdao_farm.plant.fleet import MAX_TURBINES
from mdao_farm.plant.rules.farm_state import FarmState
from mdao_farm.search.annealing import COOLING_RATIO, WORK_PER_CALL
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import cost_model_of
from mdao_farm.search.moves.metropolis import SumPenalties
from mdao_farm.search.objective import SearchObjective, cost_weights
from mdao_farm.search.pair_limits import NO_PAIR_SHARES, pair_excess, pair_penalties
from mdao_farm.search.sum_limits import NO_SUM_LIMITS, SCALES_OF_SHARES, SumLimits, share_table, sum_limits
from mdao_farm.search.turbine_choice import moves
from mdao_farm.search.turbine_choice.problem import ABSENT, ChoiceProblem, Design

# Temperatures are in units of the gross power of one turbine.
_POSITION_TEMPERATURE = 0.006
_TYPE_TEMPERATURES = (0.01, 0.15)  # each chain draws its first one from this range
_MIXING_FRACTION = 0.6  # of a chain's moves; in the rest, the cap cannot be crossed
_SAMPLED_TURBINES = 8  # for the prices
_LEAST_SCATTER = 0.01
_NOISE_LEVELS = (0.0, 0.3, 1.0, 3.0)
_EXCESS_FACTORS = (3.0, 10.0, 30.0)  # a small move may mend a small excess, so some coolings tolerate more
_FIRST_WEIGHT = 0.1
_SCALE_OF_HELD_SHARES = 0.1

_MOVES_PER_PICK = 12
_MIN_STEP = 0.05  # rotor diameters


class MoveModel:
    """What the kernel evaluates: wakes pair by pair, a map of each position's value, and a price for each type.

    A type's price is whatever makes the model agree with the exact objective, on average over single changes of a
    design. So it holds the type's costs, and also what curtailment, blockage and the pairwise wakes leave out. At
    held positions each place has prices of its own.

    Attributes
    ----------
    prices : ndarray
        [place, type], with one place for all if turbines move.
    scatter : float
        The standard deviation of the model's error in a single change, about the mean of its type.
    """

    def __init__(self, problem: ChoiceProblem, design: Design) -> None:
        self.problem = problem
        case = problem.case_of(design)
        flow = problem.flow if case.grid_limit is None else farm_flow(case)
        self.objective = SearchObjective(
            flow, case, cost_weights(case, problem.objective, design.layout), design.layout
        )
        self.prices = np.zeros((1, problem.type_count))
        self.scatter = 0.0

    def evaluator(self, rows: int) -> IncrementalEvaluator:
        """Return an empty farm with room for this many turbines."""
        objective = self.objective
        return IncrementalEvaluator(objective.move_flow, rows, approximate=True, value_map=objective.value_map)

    def fit_prices(self, design: Design, budget: Budget, rng: np.random.Generator) -> None:
        """Set the prices from changes of this design. One turbine is sampled whatever the budget."""
        problem = self.problem
        evaluator = self.evaluator(len(design.places))
        unit = problem.unit(design)
        cost = problem.evaluation_cost(design)

        def error(changed: Design) -> float:
            budget.spend(cost)
            estimate = evaluator.reset(changed.layout, changed.turbine_types)
            if self.objective.tree_price:
                estimate -= self.objective.tree_price * spanning_length(changed.layout, self.objective.substations)
            return estimate - problem.value(changed) / unit

        occupied = [place for place in problem.movable(design) if design.types[place] != ABSENT]
        baseline = ABSENT if problem.count_is_free and len(design.layout) > 1 else 0
        samples = {}
        for place in rng.permutation(occupied)[: _SAMPLED_TURBINES if problem.moves else None]:
            errors = [error(design.with_type(place, option)) for option in range(problem.type_count)]
            samples[place] = np.array(errors) - error(design.with_type(place, baseline))
            if budget.exhausted:
                break
        sampled = np.array(list(samples.values()))
        self.scatter = float(sampled.std(axis=0).max())
        self.prices = np.tile(sampled.mean(axis=0), (1 if problem.moves else len(design.places), 1))
        if not problem.moves:
            self.prices[list(samples)] = sampled


def tabulated_sums(problem: ChoiceProblem, design: Design) -> SumLimits:
    """Return the limits on sums, with a table for each type, or for each place and type if the positions are held."""
    one_of_each = FarmState(problem.all_types, np.zeros((problem.type_count, 2)))  # so that a type's table is its index
    pairs = next(filter(None, (rule.pair_shares(one_of_each) for rule in problem.rules)), NO_PAIR_SHARES)
    return _sums_over_turbines(problem, design)._replace(pairs=pairs)


def _sums_over_turbines(problem: ChoiceProblem, design: Design) -> SumLimits:
    if not problem.sum_rules:
        return NO_SUM_LIMITS
    shares, remainders = problem.shares(design)
    if problem.moves:
        case = problem.all_types
        tables = [
            np.hstack([share_table(rule, case, turbine_type) for rule in problem.sum_rules])
            for turbine_type in range(problem.type_count)
        ]
        is_counted = np.ones(problem.case.turbines or MAX_TURBINES, bool)
        return sum_limits(case.site.bounds, np.array(tables), remainders, is_counted, None, SCALES_OF_SHARES)
    can_bind = shares[problem.movable(design)].max(axis=1).sum(axis=0) > remainders
    if not can_bind.any():
        return NO_SUM_LIMITS
    terms = shares[..., can_bind].reshape(-1, 1, 1, can_bind.sum()) / _SCALE_OF_HELD_SHARES
    return NO_SUM_LIMITS._replace(
        terms=np.ascontiguousarray(np.tile(terms, (1, 2, 2, 1))),
        limits=remainders[can_bind] / _SCALE_OF_HELD_SHARES,
        nodes_per_metre=(0.0, 0.0),
    )


class Chain:
    """One Markov chain, for use on one thread. The weights of its penalties carry over from one run to the next."""

    def __init__(self, problem: ChoiceProblem, sums: SumLimits, rng: np.random.Generator) -> None:
        self._problem = problem
        self._sums = sums
        self._rng = rng
        self._penalties = _new_penalties(len(sums.limits))
        self._cap = _new_penalties(int(np.isfinite(problem.size_limit)))

    def anneal(self, model: MoveModel, design: Design, size_change: float, budget: Budget) -> Design:
        """Return the best design of one cooling. The farm's size changes by at most the fraction `size_change`."""
        problem = self._problem
        largest = problem.sizes.max()
        size = min(problem.size(design), problem.size_limit)
        reach = max(size_change * size, largest)
        lower, upper = size - reach, min(size + reach, problem.size_limit + 2 * largest)
        hot = float(np.exp(self._rng.uniform(*np.log(_TYPE_TEMPERATURES))))
        warm = _POSITION_TEMPERATURE / 2
        cold = _POSITION_TEMPERATURE / COOLING_RATIO

        def mixing(used: float) -> tuple[float, float]:
            return _POSITION_TEMPERATURE * 0.5**used, hot * (warm / hot) ** used

        def settling(used: float) -> tuple[float, float]:
            return (warm * (cold / warm) ** used,) * 2

        with budget.spend_fraction(_MIXING_FRACTION if problem.moves else 1.0) as part:
            design = self._cool(model, design, (lower, upper), self._cap, mixing, part)
        if not problem.moves:
            return design
        with budget.spend_fraction(1.0) as part:
            return self._cool(model, design, (lower, min(upper, problem.size_limit)), _new_penalties(0), settling, part)

    def _prices(self, model: MoveModel) -> Array:
        """At held positions, noise of about the model's error leads each cooling to another near-optimal design."""
        if self._problem.moves:
            return model.prices
        deviation = max(model.scatter, _LEAST_SCATTER) * self._rng.choice(_NOISE_LEVELS)
        return model.prices + self._rng.normal(0.0, deviation, model.prices.shape)

    def _cool(
        self,
        model: MoveModel,
        design: Design,
        size_range: tuple[float, float],
        cap: SumPenalties,
        temperatures: Callable[[float], tuple[float, float]],
        budget: Budget,
    ) -> Design:
        problem = self._problem
        case = problem.case_of(design)
        count = len(design.layout)
        order = np.argsort(design.types == ABSENT, kind="stable")
        places = design.places[order]
        if problem.moves and problem.count_is_free:
            places = np.vstack([places, random_points(case.buildable, count + 8, self._rng)])[:MAX_TURBINES]
        rows = len(places)
        region = region_of(case, rows)
        evaluator = model.evaluator(rows)
        evaluator.reset(design.layout, design.turbine_types)
        evaluator.state.positions[:, count:rows] = places[count:].T
        longest_step = float(np.hypot(*np.ptp(case.site.bounds, axis=0))) / 2
        choices = moves.Choices(
            options=problem.options,
            prices=self._prices(model).ravel(),
            spacings=problem.spacings - (0.0 if problem.moves else case.tolerance),
            sizes=problem.sizes,
            size_limit=float(problem.size_limit),
            size_range=(float(size_range[0]), float(size_range[1])),
            movable=region.movable,
            step_range=(_MIN_STEP * region.diameter, longest_step) if problem.moves else (0.0, 0.0),
            excess_factor=float(self._rng.choice(_EXCESS_FACTORS)) if problem.moves else 1e3,
        )
        region.spacing.distances[:count] = choices.spacings[design.turbine_types]
        first_table = np.zeros(rows, int) if problem.moves else order * problem.type_count
        tables = first_table[:count] + design.turbine_types
        is_counted = ~region.spacing.is_fixed[:count]
        self._penalties.excess[:] = self._sums._replace(is_counted=is_counted, table_of=tables).excess(design.layout)
        pairs = self._sums.pairs._replace(table_of=design.turbine_types.astype(int))
        of_pairs = pair_penalties(pairs, rows)
        of_pairs.excess[:count] = pair_excess(pairs, design.layout)
        totals = moves.Totals(np.array([0.0, count, problem.size(design), 0.0]), first_table)
        best = moves.Remembered(
            places.copy(),
            np.zeros(rows, int),
            moves.Totals(np.array([-np.inf, 0.0, 0.0, 0.0]), first_table.copy()),
            np.zeros(len(self._sums.limits)),
        )
        cables = spanning_tree_estimate(model.objective.tree_price, model.objective.substations, rows)
        moves_per_pick = _MOVES_PER_PICK if problem.moves else 2
        work_per_move = cost_model_of(problem.flow, count, model.objective.has_cables).work_per_move
        picks = max(4, int(min(WORK_PER_CALL / work_per_move, budget.evaluations / 20) / moves_per_pick))
        while (used := budget.used) < 1:
            draws = self._rng.random((picks, moves_per_pick, moves.ACCEPTANCE + 1))
            moves.advance(
                *(evaluator.formulas, evaluator.state, cables, region, choices, self._sums, self._penalties, cap),
                *(of_pairs, totals, best, draws, temperatures(used)),
            )
            budget.spend(picks * moves_per_pick)

        best_count = int(best.totals.numbers[moves.COUNT])
        if not best_count:
            return design
        if problem.moves:
            return Design(best.positions[:best_count], best.types[:best_count])
        types = np.full(rows, ABSENT)
        types[best.totals.first_table[:best_count] // problem.type_count] = best.types[:best_count]
        return Design(design.places, types)


def _new_penalties(rows: int) -> SumPenalties:
    return SumPenalties(np.full(rows, _FIRST_WEIGHT), np.zeros(rows), np.zeros(rows))
