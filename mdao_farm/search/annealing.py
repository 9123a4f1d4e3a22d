"""Simulated annealing that moves one turbine at a time. Gains and temperatures are in units of one's gross power."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.cables.mst_estimate import spanning_length, spanning_tree_estimate
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import cost_model_of
from mdao_farm.search.moves.metropolis import MAX_WEIGHT, Linearization, SumPenalties, make_moves
from mdao_farm.search.moves.proposals import MOVES_PER_PICK, Proposals
from mdao_farm.search.objective import SearchObjective
from mdao_farm.search.pair_limits import pair_excess, pair_penalties

COOLING_RATIO = 8  # the initial temperature over the final one
WORK_PER_CALL = 2e5  # a few milliseconds in the kernel, after which the budget is checked
_MIN_TEMPERATURE_STEPS = 10  # in a short cooling
_FIRST_WEIGHT = 0.03  # of a penalty, for each unit of excess


class Annealer:
    """One Markov chain of simulated annealing, for use on one thread. `evaluator` holds its current layout."""

    def __init__(self, objective: SearchObjective, region: FeasibleRegion, rng: np.random.Generator) -> None:
        flow = objective.flow
        count = len(region.box)
        self.rng = rng
        self.evaluator = IncrementalEvaluator(
            objective.move_flow, count, approximate=True, value_map=objective.value_map
        )
        self.cost_model = cost_model_of(flow, count, objective.has_cables)
        self.picks_per_call = max(4, int(WORK_PER_CALL / self.cost_model.work_per_move / MOVES_PER_PICK))
        self._region = region
        self.proposals = Proposals(objective.case.buildable, region, rng)
        self._cables = spanning_tree_estimate(objective.tree_price, objective.substations, count)
        self._sums = objective.sums
        rows = len(objective.sums.limits)
        self._penalties = SumPenalties(np.full(rows, _FIRST_WEIGHT), np.zeros(rows), np.zeros(rows))
        self._pair_penalties = pair_penalties(objective.sums.pairs, count)

    def score(self, layout: Array) -> float:
        """Make `layout` the current one, and return the kernel's approximation of its objective."""
        power = self.evaluator.reset(layout)
        if self._sums.has_rows:
            power -= self._penalty(np.append(self._sums.excess(layout), pair_excess(self._sums.pairs, layout)))
        if not self._cables.price:
            return power
        return power - self._cables.price * spanning_length(layout, self._cables.substations)

    def _penalty(self, excess: Array) -> float:
        """`excess` has the rows of the sums over turbines, and then those of the sums over pairs."""
        weights = np.append(self._penalties.weights, self._pair_penalties.weights)
        return float(np.maximum(weights, _FIRST_WEIGHT) @ np.maximum(excess, 0))

    def initial_temperature(self, layout: Array) -> float:
        """Return a temperature at which turbines still find new positions. It is measured after a short quench.

        On a rugged objective it is a fifth of the median change from a step of one diameter. On a smooth one, the
        barriers between local optima matter instead. Those are a few tenths of a per cent, or less if wakes are weak.
        """
        evaluator = self.evaluator
        count = len(layout)
        evaluator.reset(layout)
        self.advance(min(4 * count, 400), 0.0, Linearization.objective_only(layout))
        quenched = evaluator.layout
        changes = []
        for turbine in self.rng.choice(count, 64):
            angles = self.rng.uniform(0, 2 * np.pi, 8)
            steps = self._region.diameter * np.column_stack([np.cos(angles), np.sin(angles)])
            changes.append(evaluator.gains(quenched[turbine] + steps, turbine))
        wake_loss = abs(1 - evaluator.power / count)
        if_rugged = float(np.median(np.abs(changes))) / 5
        if_smooth = min(0.0035, wake_loss / 5)
        return max(if_rugged, if_smooth, 1e-6)

    def advance(self, picks: int, temperature: float, linearization: Linearization) -> float:
        """Try `picks * MOVES_PER_PICK` moves from the current layout, and return the total gain of those accepted."""
        evaluator = self.evaluator
        plan = self.proposals.plan(linearization.trust_radius)
        if len(self._sums.limits):
            self._penalties.excess[:] = self._sums.excess(evaluator.layout)
        if self._sums.has_pairs:
            self._pair_penalties.excess[:] = pair_excess(self._sums.pairs, evaluator.layout)
        gain, power_change = make_moves(
            evaluator.formulas,
            evaluator.state,
            self._cables,
            self._region,
            linearization,
            self._sums,
            self._penalties,
            self._pair_penalties,
            plan,
            picks,
            temperature,
        )
        evaluator.power += power_change
        return gain

    def cooling_steps(
        self, hot: float, cold: float, budget: Budget, linearization: Linearization, most_picks: float = math.inf
    ) -> Iterator[float]:
        """Make moves at the temperature that the budget has reached, and yield the gain of every few milliseconds."""
        size = min(len(self._region.box), self.picks_per_call)
        while most_picks > 0 and (used := budget.used) < 1:
            picks = int(min(size, most_picks))
            gain = self.advance(picks, hot * (cold / hot) ** used, linearization)
            most_picks -= picks
            budget.spend(picks * MOVES_PER_PICK)
            if budget.used - used < 1 / _MIN_TEMPERATURE_STEPS / 2:
                size = min(2 * size, self.picks_per_call)
            yield gain

    def cool(self, layout: Array, hot: float, cold: float, budget: Budget, on_progress: Callable[[], None]) -> Array:
        """Cool geometrically from the temperature `hot` to `cold` over the budget, and return the best layout seen."""
        linearization = Linearization.objective_only(layout)
        self.evaluator.reset(layout)
        best_layout = layout
        best_gain = -math.inf
        best_excess = np.zeros(self._penalties.excess.size + self._pair_penalties.excess.size)
        gain = 0.0
        for step_gain in self.cooling_steps(hot, cold, budget, linearization):
            gain += step_gain
            excess = np.append(self._penalties.excess, self._pair_penalties.excess)
            if gain - 2 * self._penalty(excess) > best_gain - 2 * self._penalty(best_excess):
                best_layout = self.evaluator.layout
                best_gain = gain
                best_excess = excess
            on_progress()
        return best_layout

    def within_limits(self, layout: Array, tightening: float = 0.0) -> Array:
        """Return the layout after a quench with growing penalties, if it breaks a limit less this share of it."""
        sums, penalties = self._sums, self._penalties
        self._penalties = penalties._replace(slope_below_limit=0.0)  # or it would retreat far from the limits
        pairs = sums.pairs._replace(tables=(1 + tightening) * sums.pairs.tables)
        self._sums = sums._replace(limits=sums.limits - tightening * np.abs(sums.limits), pairs=pairs)
        all_weights = [(weights, weights.copy()) for weights in (self._penalties.weights, self._pair_penalties.weights)]
        for factor in (2, 4, 10, 100):
            if not self._sums.total_excess(layout):
                break
            for weights, former in all_weights:
                weights[:] = np.minimum(factor * np.maximum(former, _FIRST_WEIGHT), MAX_WEIGHT)
            self.evaluator.reset(layout)
            self.advance(2 * len(layout), 0.0, Linearization.objective_only(layout))
            layout = self.evaluator.layout
        for weights, former in all_weights:
            weights[:] = former
        self._sums, self._penalties = sums, penalties
        return layout
