"""Branch and bound for the cheapest subtrees that serve each turbine once.

It branches on the turbine that the fewest subtrees can still serve (Knuth 2000), and bounds by the reduced costs of the
linear relaxation. HiGHS solves the same model, but only a clock can limit its work, and that would decide the result.
"""

import math
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.runtime.jit import device_function, kernel


class CoverProblem(NamedTuple):
    """The subtrees, in the order of their reduced costs."""

    costs: Array  # [subtree]
    reduced: Array  # [subtree]; none is negative
    relaxed_cost: float  # a choice costs at least this plus its reduced costs
    first_member: Array  # [subtree], and one more: its place in `members`
    members: Array  # turbines
    bits: Array  # [subtree, word]: its turbines again, as bits
    substations: Array  # [subtree], counted from 0
    feeder_limit: int
    fewest_feeders: int
    largest_subtree: int
    extra_feeder_cost: float  # what each feeder beyond the fewest adds to the bound
    penalties: Array  # [conflict]: is charged if both of its sides are chosen
    sides: Array  # [subtree, conflict]: 1 if it has the first side, plus 2 if it has the second


class _Stack(NamedTuple):
    """The state of the search, by depth: the number of subtrees chosen."""

    open: Array  # [depth, place]: the subtrees that can still be added
    open_count: Array
    turbine: Array  # on which the search branches
    place: Array  # in `open`, of the next subtree to try
    chosen: Array
    reduced: Array  # the sum of the reduced costs
    served_count: Array
    served: Array  # [depth, word]
    sides: Array  # [depth, conflict]
    options: Array  # [turbine]: scratch, for the number of open subtrees that serve it
    shares: Array  # [turbine]: scratch, for the least reduced cost for each turbine among those


def cheapest_cover(
    problem: CoverProblem, count: int, allowed: Array, below: float, work: int
) -> tuple[Array | None, float, int]:
    """Search the `allowed` subtrees for a choice that serves `count` turbines and costs less than `below`.

    Return the best that is found or None, its cost, and what is left of `work`, which counts the subtrees looked at.
    """
    depths = min(count, 2 * problem.fewest_feeders + 12) + 1
    stack = _Stack(
        open=np.empty((depths, len(allowed)), np.int32),
        open_count=np.zeros(depths, np.int64),
        turbine=np.zeros(depths, np.int64),
        place=np.zeros(depths, np.int64),
        chosen=np.zeros(depths, np.int64),
        reduced=np.zeros(depths),
        served_count=np.zeros(depths, np.int64),
        served=np.zeros((depths, problem.bits.shape[1]), np.int64),
        sides=np.zeros((depths, len(problem.penalties)), np.int8),
        options=np.zeros(count, np.int64),
        shares=np.zeros(count),
    )
    stack.open[0] = allowed
    stack.open_count[0] = len(allowed)
    best = np.full(depths, -1)
    cost, work = _search(problem, stack, float(below), int(work), best)
    return (best[best >= 0] if best[0] >= 0 else None), cost, work


@device_function
def _choose_turbine(problem: CoverProblem, stack: _Stack, depth: int) -> float:
    """Set the turbine to branch on, and return a lower bound on the reduced costs that are still to come."""
    for turbine in range(len(stack.options)):
        stack.options[turbine] = 0
        stack.shares[turbine] = math.inf
    for place in range(stack.open_count[depth]):
        subtree = stack.open[depth, place]
        first, last = problem.first_member[subtree], problem.first_member[subtree + 1]
        share = problem.reduced[subtree] / (last - first)
        for member in range(first, last):
            turbine = problem.members[member]
            stack.options[turbine] += 1
            stack.shares[turbine] = min(stack.shares[turbine], share)
    bound = 0.0
    fewest = 1 << 60
    for turbine in range(len(stack.options)):
        if not (stack.served[depth, turbine >> 6] >> (turbine & 63)) & 1:
            bound += stack.shares[turbine]
            if stack.options[turbine] < fewest:
                fewest = stack.options[turbine]
                stack.turbine[depth] = turbine
    stack.place[depth] = 0
    return bound


@kernel
def _search(problem: CoverProblem, stack: _Stack, below: float, work: int, best: Array) -> tuple[float, int]:
    count = len(stack.options)
    words = problem.bits.shape[1]
    depth = 0 if _choose_turbine(problem, stack, 0) < math.inf else -1
    while depth >= 0 and work > 0:
        if stack.place[depth] == stack.open_count[depth] or depth + 1 == len(best):
            depth -= 1
            continue
        subtree = stack.open[depth, stack.place[depth]]
        stack.place[depth] += 1
        if not (problem.bits[subtree, stack.turbine[depth] >> 6] >> (stack.turbine[depth] & 63)) & 1:
            continue

        # Add the subtree, and bound the cost.
        work -= 30
        stack.chosen[depth] = subtree
        deeper = depth + 1
        stack.reduced[deeper] = stack.reduced[depth] + problem.reduced[subtree]
        size = problem.first_member[subtree + 1] - problem.first_member[subtree]
        stack.served_count[deeper] = stack.served_count[depth] + size
        penalty = 0.0
        for conflict in range(len(problem.penalties)):
            stack.sides[deeper, conflict] = stack.sides[depth, conflict] | problem.sides[subtree, conflict]
            penalty += problem.penalties[conflict] * (stack.sides[deeper, conflict] == 3)
        cost = penalty
        feeders_here = 0
        for level in range(deeper):
            cost += problem.costs[stack.chosen[level]]
            feeders_here += problem.substations[stack.chosen[level]] == problem.substations[subtree]
        feeders = deeper + math.ceil((count - stack.served_count[deeper]) / problem.largest_subtree)
        slack = below - problem.relaxed_cost - stack.reduced[deeper] - penalty
        slack -= problem.extra_feeder_cost * max(feeders - problem.fewest_feeders, 0)
        if slack <= 0 or feeders_here > problem.feeder_limit:
            continue
        if stack.served_count[deeper] == count:
            if cost < below:
                below = cost - 1e-6  # so that ties are not searched
                for level in range(len(best)):
                    best[level] = stack.chosen[level] if level < deeper else -1
            continue

        for word in range(words):
            stack.served[deeper, word] = stack.served[depth, word] | problem.bits[subtree, word]
        open_count = 0
        for place in range(stack.open_count[depth]):
            other = stack.open[depth, place]
            if problem.reduced[other] >= slack:
                break
            shared = 0
            for word in range(words):
                shared |= problem.bits[other, word] & problem.bits[subtree, word]
            stack.open[deeper, open_count] = other
            open_count += shared == 0
        stack.open_count[deeper] = open_count
        work -= open_count + count // 4
        if _choose_turbine(problem, stack, deeper) < slack:
            depth = deeper
    return below, work
