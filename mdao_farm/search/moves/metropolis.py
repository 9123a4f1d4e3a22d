"""The kernel of simulated annealing.

A turbine is picked and taken out of the farm, several moves are tried for it, and it is put back at the last position
that was accepted. Each move is projected onto the site, so turbines can come to rest exactly on the boundary.

In a large farm, short steps are judged on the nearby turbines alone. Putting the turbine back then gives the true gain,
and a second Metropolis test on the difference undoes the steps if they were misjudged. This is known as
delayed acceptance.

A limit on a sum over the turbines is kept by a price on that sum, as by a Lagrange multiplier. The price grows while
the limit is broken and shrinks while it holds, so the chain stays near a limit that binds, and can cross it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.cables.mst_estimate import SpanningTreeEstimate, grow_spanning_tree, insertion_length
from mdao_farm.flow.incremental.kernel import IncrementalState, Update, marginal_power, position, select_nearby
from mdao_farm.geometry.feasible_region import FeasibleRegion, project_into_region
from mdao_farm.geometry.spacing import violates_spacing
from mdao_farm.runtime.jit import inline, kernel
from mdao_farm.runtime.random import uniform
from mdao_farm.search.moves.proposals import RELOCATION, SHORT_STEPS, MovePlan, moves_of, pick_turbine, propose
from mdao_farm.search.pair_limits import PairPenalties, adapt_pair_weights, pair_penalty
from mdao_farm.search.sum_limits import SumLimits, add_terms

SLOPE_BELOW_LIMIT = 0.8  # of the weight; with less of a kink at the limit, the chain mixes better
MAX_WEIGHT = 100.0  # of a penalty, for each unit of excess
_MIN_WEIGHT = 1e-3
_WEIGHT_CHANGE = 0.1  # in the time in which each turbine is picked once
_LEARNING_RATE = 0.3  # of the gradient from far turbines
_LEAST_TELLING_STEP = 0.1  # rotor diameters; a shorter one changes that gradient less


class SumPenalties(NamedTuple):
    """The state of the penalties, with an entry for each row of the limits."""

    weights: Array
    excess: Array  # of the current layout
    trial_excess: Array
    slope_below_limit: float = SLOPE_BELOW_LIMIT


class Linearization(NamedTuple):
    """The parts of a problem that the kernel cannot evaluate, linearized about the layout `origin`."""

    objective_weight: float  # the weight of the search objective in the gain of a move
    origin: Array  # [turbine, x or y], m
    trust_radius: float  # m; how far from its origin a turbine may move
    gradient: Array  # [turbine, x or y]: the gain per metre from the rest of the objective
    jacobian: Array  # [turbine, x or y, constraint]: the derivatives of the other constraints
    slack: Array  # [constraint]; no move may take it below 0, and the kernel updates it in place

    @classmethod
    def objective_only(cls, layout: Array) -> "Linearization":
        """Return the linearization of a problem that has nothing besides the search objective."""
        return cls(1.0, layout.copy(), math.inf, np.zeros(layout.shape), np.zeros((*layout.shape, 0)), np.zeros(0))


@inline
def _penalty_with_turbine(sums: SumLimits, penalties: SumPenalties, turbine: int, x: float, y: float) -> float:
    """The penalty with a turbine at (x, y), while `penalties.excess` leaves that turbine out."""
    for row in range(len(sums.limits)):
        penalties.trial_excess[row] = penalties.excess[row]
    add_terms(sums, sums.table_of[turbine], x, y, 1.0, penalties.trial_excess)
    penalty = 0.0
    for row in range(len(sums.limits)):
        excess = penalties.trial_excess[row]
        penalty += penalties.weights[row] * max(excess, penalties.slope_below_limit * excess)
    return penalty


@inline
def adapt_weights(penalties: SumPenalties, count: int) -> None:
    for row in range(len(penalties.weights)):
        change = _WEIGHT_CHANGE / count if penalties.excess[row] > 0 else -_WEIGHT_CHANGE / count
        penalties.weights[row] = min(max(penalties.weights[row] * (1 + change), _MIN_WEIGHT), MAX_WEIGHT)


@inline
def _constraint_change(linearization: Linearization, row: int, turbine: int, dx: float, dy: float) -> float:
    return dx * linearization.jacobian[turbine, 0, row] + dy * linearization.jacobian[turbine, 1, row]


@inline
def _satisfies_constraints(linearization: Linearization, turbine: int, dx: float, dy: float) -> bool:
    """Whether a step keeps each linearized constraint, or at least does not add to its violation."""
    for row in range(len(linearization.slack)):
        change = _constraint_change(linearization, row, turbine, dx, dy)
        if change < 0 and linearization.slack[row] + change < 0:
            return False
    return True


@inline
def _least_gain(plan: MovePlan, temperature: float) -> float:
    """Draw the gain above which the Metropolis test accepts a move."""
    return temperature * math.log(uniform(plan.random_state) + 1e-300)


@inline
def _learn_far_gradient(plan: MovePlan, turbine: int, dx: float, dy: float, error: float, diameter: float) -> None:
    """Correct the estimate by a part of the error that it made on a step, as normalized least mean squares does."""
    change = _LEARNING_RATE * error / (dx**2 + dy**2 + (_LEAST_TELLING_STEP * diameter) ** 2)
    plan.far_gradients[turbine, 0] += change * dx
    plan.far_gradients[turbine, 1] += change * dy


@kernel
def make_moves(
    formulas: Any,
    farm: IncrementalState,
    cables: SpanningTreeEstimate,
    region: FeasibleRegion,
    linearization: Linearization,
    sums: SumLimits,
    penalties: SumPenalties,
    of_pairs: PairPenalties,
    plan: MovePlan,
    picks: int,
    temperature: float,
) -> tuple[float, float]:
    """Run the Metropolis algorithm, and return the total gain without penalties, and the change in power.

    A turbine's *worth* at a position is what it adds to the objective there, without penalties.
    """
    count = len(region.box)
    origin, weight = linearization.origin, linearization.objective_weight
    has_sums = len(sums.limits) > 0
    has_pairs = len(of_pairs.own_sums) > 0
    paired = (farm.positions, sums.pairs.table_of, count)
    total_gain = power_change = 0.0
    for _ in range(picks):
        kind, turbine = pick_turbine(plan)
        first_x, first_y = x, y = position(farm, turbine)
        first_power = power = marginal_power(formulas, farm, count, turbine, x, y, Update.REMOVE)
        first_worth = weight * power
        if cables.price:
            grow_spanning_tree(cables, farm.positions, count, turbine)
            first_worth -= weight * cables.price * insertion_length(cables, count - 1, x, y)
        penalty = 0.0
        if has_sums:
            add_terms(sums, sums.table_of[turbine], x, y, -1.0, penalties.excess)
            penalty = _penalty_with_turbine(sums, penalties, turbine, x, y)
        if has_pairs:
            penalty += pair_penalty(sums.pairs, of_pairs, paired, turbine, x, y, -1)
        first_penalty = penalty
        worth = -math.inf if kind == RELOCATION else first_worth

        partners, judged_on = count, Update.NONE
        far_power = far_by_x = far_by_y = 0.0
        if kind == SHORT_STEPS and plan.nearby_radius > 0:
            partners = int(select_nearby(formulas, farm, count, turbine, plan.nearby_radius))
            judged_on = Update.NEARBY_ONLY
            far_power = power - marginal_power(formulas, farm, partners, turbine, x, y, judged_on)
            far_by_x, far_by_y = plan.far_gradients[turbine, 0], plan.far_gradients[turbine, 1]

        for move in range(moves_of(kind)):
            length, new_x, new_y = propose(plan, kind, move, x, y)
            plan.tried[length] += kind != RELOCATION
            new_x, new_y, is_inside = project_into_region(region, turbine, new_x, new_y)
            dx, dy = new_x - first_x, new_y - first_y
            from_origin_squared = (new_x - origin[turbine, 0]) ** 2 + (new_y - origin[turbine, 1]) ** 2
            if not is_inside or from_origin_squared > linearization.trust_radius**2:
                continue
            if not _satisfies_constraints(linearization, turbine, dx, dy):
                continue
            if violates_spacing(region.spacing, farm.positions, count, turbine, new_x, new_y):
                continue
            new_power = marginal_power(formulas, farm, partners, turbine, new_x, new_y, judged_on)
            new_power += far_power + far_by_x * dx + far_by_y * dy
            new_worth = weight * new_power + dx * linearization.gradient[turbine, 0]
            new_worth += dy * linearization.gradient[turbine, 1]
            if cables.price:
                new_worth -= weight * cables.price * insertion_length(cables, count - 1, new_x, new_y)
            new_penalty = _penalty_with_turbine(sums, penalties, turbine, new_x, new_y) if has_sums else 0.0
            to_beat = worth - penalty + _least_gain(plan, temperature)
            if has_pairs and new_worth - new_penalty > to_beat:  # their penalty can only refuse a move
                new_penalty += pair_penalty(sums.pairs, of_pairs, paired, turbine, new_x, new_y, 0)
            if new_worth - new_penalty > to_beat:
                if kind != RELOCATION:  # a step that the boundary cuts short counts for less
                    travel = math.sqrt((new_x - x) ** 2 + (new_y - y) ** 2)
                    plan.accepted[length] += min(travel / plan.lengths[length], 1.0)
                x, y = new_x, new_y
                power, worth, penalty = new_power, new_worth, new_penalty

        error = marginal_power(formulas, farm, count, turbine, x, y, Update.ADD) - power
        dx, dy = x - first_x, y - first_y
        if judged_on == Update.NEARBY_ONLY:
            _learn_far_gradient(plan, turbine, dx, dy, error, region.diameter)
        worth += weight * error
        gain = worth - penalty - (first_worth - first_penalty)
        untested_gain = gain if kind == RELOCATION else max(gain, weight * error)
        if dx == 0 and dy == 0:
            worth = first_worth
        elif untested_gain < _least_gain(plan, temperature) - 1e-12:
            marginal_power(formulas, farm, count, turbine, x, y, Update.REMOVE)
            x, y, worth = first_x, first_y, first_worth
            marginal_power(formulas, farm, count, turbine, x, y, Update.ADD)
        else:
            total_gain += worth - first_worth
            power_change += power + error - first_power
            for row in range(len(linearization.slack)):
                linearization.slack[row] += _constraint_change(linearization, row, turbine, dx, dy)
            if kind != SHORT_STEPS:
                plan.far_gradients[turbine, 0] = plan.far_gradients[turbine, 1] = 0.0
        plan.worths[turbine] = worth
        if has_sums:
            add_terms(sums, sums.table_of[turbine], x, y, 1.0, penalties.excess)
            adapt_weights(penalties, count)
        if has_pairs:
            pair_penalty(sums.pairs, of_pairs, paired, turbine, x, y, 1)
            adapt_pair_weights(of_pairs, turbine)
    return total_gain, power_change
