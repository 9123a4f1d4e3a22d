"""The kernel of simulated annealing in which a move changes a turbine's position, its type, or whether it is there.

Limits on sums are kept by prices, as in `search.annealing`, and so is the cap on the capacity. The chain crosses
the cap to get from one mix of types to another, and the best state that keeps the cap is remembered.
"""

import math
from typing import Any, NamedTuple

from mdao_farm._typing import Array
from mdao_farm.cables.mst_estimate import SpanningTreeEstimate, grow_spanning_tree, insertion_length
from mdao_farm.flow.incremental.kernel import IncrementalState, Update, marginal_power, position
from mdao_farm.geometry.feasible_region import FeasibleRegion, project_into_region
from mdao_farm.geometry.spacing import violates_spacing
from mdao_farm.runtime.jit import inline, kernel
from mdao_farm.search.moves.metropolis import SLOPE_BELOW_LIMIT, SumPenalties, adapt_weights
from mdao_farm.search.pair_limits import LEAST_WEIGHT, PairPenalties, adapt_pair_weights, pair_penalty
from mdao_farm.search.sum_limits import SumLimits, add_terms
from mdao_farm.search.turbine_choice.problem import ABSENT

PICK, KIND, TYPE, LENGTH, ANGLE, ACCEPTANCE = range(6)  # the uniform random numbers of a move
GAIN, COUNT, SIZE, PAIR_EXCESS = range(4)  # the totals of a state
_TYPE_CHANGES = 0.15  # of the moves change the type alone, and as many change it with a step


class Choices(NamedTuple):
    """What a move may do. Sizes are those of `ChoiceProblem`."""

    options: Array  # the types, and ABSENT if the count is free
    prices: Array  # [table of the sums]: what a turbine costs, in units of the gross power of one turbine
    spacings: Array  # [type], m
    sizes: Array  # [type]
    size_limit: float
    size_range: tuple[float, float]  # no move leaves it, or leads further away from it
    movable: Array  # the rows that are not those of fixed turbines
    step_range: tuple[float, float]  # m; both are 0 if the positions are held
    excess_factor: float  # times the weights, for the excess of a sum in the state that is remembered


class Totals(NamedTuple):
    """What a state has besides its farm. The rows from the count on hold the places that have no turbine."""

    numbers: Array  # [GAIN, COUNT, SIZE or PAIR_EXCESS]
    first_table: Array  # [row]: the index of the price and of the table of the sums, for the first type there


class Remembered(NamedTuple):
    """The best state that keeps the cap."""

    positions: Array
    types: Array
    totals: Totals
    excess: Array


@inline
def _swap_rows(farm: IncrementalState, region: FeasibleRegion, totals: Totals, i: int, j: int) -> None:
    """Exchange two rows. Only row i gets the other's wakes, so row j must then have no turbine."""
    for axis in range(2):
        farm.positions[axis, i], farm.positions[axis, j] = farm.positions[axis, j], farm.positions[axis, i]
    totals.first_table[i], totals.first_table[j] = totals.first_table[j], totals.first_table[i]
    farm.types[i] = farm.types[j]
    region.spacing.distances[i] = region.spacing.distances[j]
    for block in range(farm.fields.shape[1]):
        for field in range(farm.fields.shape[2]):
            for lane in range(farm.fields.shape[3]):
                farm.fields[i, block, field, lane] = farm.fields[j, block, field, lane]


@inline
def _penalty(
    sums: SumLimits, penalties: SumPenalties, cap: SumPenalties, table: int, x: float, y: float, size: float
) -> float:
    """What a turbine adds to the penalties, while their `excess` leaves it out."""
    penalty = 0.0
    for row in range(len(sums.limits)):
        penalties.trial_excess[row] = penalties.excess[row]
    add_terms(sums, table, x, y, 1.0, penalties.trial_excess)
    for row in range(len(sums.limits)):
        penalty += penalties.weights[row] * (_kinked(penalties.trial_excess[row]) - _kinked(penalties.excess[row]))
    for row in range(len(cap.weights)):
        penalty += cap.weights[row] * (_kinked(cap.excess[row] + size) - _kinked(cap.excess[row]))
    return penalty


@inline
def _kinked(excess: float) -> float:
    return max(excess, SLOPE_BELOW_LIMIT * excess)


@inline
def _beyond(size_range: tuple[float, float], size: float) -> float:
    return max(size_range[0] - size, size - size_range[1], 0.0)


@inline
def _remember_if_best(
    farm: IncrementalState,
    choices: Choices,
    penalties: SumPenalties,
    of_pairs: PairPenalties,
    totals: Totals,
    best: Remembered,
) -> None:
    weight = LEAST_WEIGHT
    totals.numbers[PAIR_EXCESS] = 0.0
    for turbine in range(int(totals.numbers[COUNT])):
        for limit in range(len(of_pairs.own_sums)):
            weight = max(weight, of_pairs.weights[turbine, limit])
            totals.numbers[PAIR_EXCESS] += max(of_pairs.excess[turbine, limit], 0.0)
    lead = totals.numbers[GAIN] - best.totals.numbers[GAIN]
    lead -= choices.excess_factor * weight * (totals.numbers[PAIR_EXCESS] - best.totals.numbers[PAIR_EXCESS])
    for row in range(len(best.excess)):
        more_excess = max(penalties.excess[row], 0.0) - max(best.excess[row], 0.0)
        lead -= choices.excess_factor * max(penalties.weights[row], 0.03) * more_excess
    if lead <= 1e-9 or totals.numbers[SIZE] > choices.size_limit + 1e-9:
        return
    for row in range(len(best.types)):
        best.positions[row, 0], best.positions[row, 1] = position(farm, row)
        best.types[row] = farm.types[row]
        best.totals.first_table[row] = totals.first_table[row]
    for index in range(len(totals.numbers)):
        best.totals.numbers[index] = totals.numbers[index]
    for row in range(len(best.excess)):
        best.excess[row] = penalties.excess[row]


@kernel
def advance(
    formulas: Any,
    farm: IncrementalState,
    cables: SpanningTreeEstimate,
    region: FeasibleRegion,
    choices: Choices,
    sums: SumLimits,
    penalties: SumPenalties,
    cap: SumPenalties,
    of_pairs: PairPenalties,
    totals: Totals,
    best: Remembered,
    draws: Array,
    temperatures: tuple[float, float],
) -> None:
    """Run the Metropolis algorithm with draws[pick, move, PICK to ACCEPTANCE].

    `temperatures` are those of a move that keeps the type, and of one that does not. `cap` has one row, or none.
    """
    rows = len(region.box)
    fixed_count = rows - len(choices.movable)
    min_step, max_step = choices.step_range
    has_pairs = len(of_pairs.own_sums) > 0
    for pick in range(len(draws)):
        count = int(totals.numbers[COUNT])
        paired = (farm.positions, farm.types, count)
        offered = min(count + 1 + count // 8, rows) if max_step else rows
        turbine = choices.movable[int(draws[pick, 0, PICK] * (offered - fixed_count))]
        was_there = turbine < count
        if not was_there:
            _swap_rows(farm, region, totals, turbine, count)
            turbine = count
        others = count - 1 if was_there else count
        x, y = position(farm, turbine)
        first_table = totals.first_table[turbine]
        if cables.price:
            grow_spanning_tree(cables, farm.positions, count, turbine)

        kind = ABSENT
        value = size = 0.0
        if was_there:
            kind = int(farm.types[turbine])
            size = choices.sizes[kind]
            value = marginal_power(formulas, farm, count, turbine, x, y, Update.REMOVE)
            value -= choices.prices[first_table + kind]
            if cables.price:
                value -= cables.price * insertion_length(cables, others, x, y)
            add_terms(sums, first_table + kind, x, y, -1.0, penalties.excess)
        size_of_others = totals.numbers[SIZE] - size
        for row in range(len(cap.excess)):
            cap.excess[row] = size_of_others - choices.size_limit
        penalty = _penalty(sums, penalties, cap, first_table + kind, x, y, size) if was_there else 0.0
        if was_there and has_pairs:
            penalty += pair_penalty(sums.pairs, of_pairs, paired, turbine, x, y, -1)

        for move in range(draws.shape[1]):
            draw = draws[pick, move]
            new_kind = kind
            if kind == ABSENT or not max_step or draw[KIND] < 2 * _TYPE_CHANGES:
                new_kind = choices.options[int(draw[TYPE] * len(choices.options))]
            takes_step = max_step > 0 and new_kind != ABSENT and (kind == ABSENT or draw[KIND] > _TYPE_CHANGES)
            if (new_kind == kind and not takes_step) or (new_kind == ABSENT and others == fixed_count):
                continue
            new_size = 0.0 if new_kind == ABSENT else choices.sizes[new_kind]
            range_ = choices.size_range
            if _beyond(range_, size_of_others + new_size) > _beyond(range_, size_of_others + size) + 1e-9:
                continue
            new_x, new_y = x, y
            if takes_step:
                length = max_step * (draw[LENGTH] if kind == ABSENT else (min_step / max_step) ** draw[LENGTH])
                angle = 2 * math.pi * draw[ANGLE]
                new_x, new_y, is_inside = project_into_region(
                    region, turbine, x + length * math.cos(angle), y + length * math.sin(angle)
                )
                if not is_inside:
                    continue
                if kind == ABSENT:  # an empty place wanders over the site
                    x, y = new_x, new_y
            new_value = new_penalty = 0.0
            if new_kind != ABSENT:
                farm.types[turbine] = new_kind
                region.spacing.distances[turbine] = choices.spacings[new_kind]
                if violates_spacing(region.spacing, farm.positions, count, turbine, new_x, new_y):
                    continue
                new_value = marginal_power(formulas, farm, count, turbine, new_x, new_y, Update.NONE)
                new_value -= choices.prices[first_table + new_kind]
                if cables.price:
                    new_value -= cables.price * insertion_length(cables, others, new_x, new_y)
                new_penalty = _penalty(sums, penalties, cap, first_table + new_kind, new_x, new_y, new_size)
                if has_pairs:
                    new_penalty += pair_penalty(sums.pairs, of_pairs, paired, turbine, new_x, new_y, 0)
            temperature = temperatures[0] if new_kind == kind else temperatures[1]
            if new_value - value - (new_penalty - penalty) > temperature * math.log(draw[ACCEPTANCE] + 1e-300):
                totals.numbers[GAIN] += new_value - value
                x, y, kind = new_x, new_y, new_kind
                value, penalty, size = new_value, new_penalty, new_size

        if kind == ABSENT:
            farm.positions[0, turbine], farm.positions[1, turbine] = x, y
            _swap_rows(farm, region, totals, turbine, others)
            for limit in range(len(of_pairs.own_sums)):
                of_pairs.excess[turbine, limit] = of_pairs.excess[others, limit]
                of_pairs.weights[turbine, limit] = of_pairs.weights[others, limit]
        else:
            farm.types[turbine] = kind
            region.spacing.distances[turbine] = choices.spacings[kind]
            marginal_power(formulas, farm, count, turbine, x, y, Update.ADD)
            add_terms(sums, first_table + kind, x, y, 1.0, penalties.excess)
            if has_pairs:
                pair_penalty(sums.pairs, of_pairs, paired, turbine, x, y, 1)
                adapt_pair_weights(of_pairs, turbine)
        totals.numbers[COUNT] = others if kind == ABSENT else others + 1
        totals.numbers[SIZE] = size_of_others + size
        for row in range(len(cap.excess)):
            cap.excess[row] += size
        adapt_weights(penalties, offered)
        adapt_weights(cap, offered)
        _remember_if_best(farm, choices, penalties, of_pairs, totals, best)
