"""The router for results: many runs of annealing, the best combination of their subtrees, and detours.

Its work is counted in moves and in rounds, never in seconds, so the same positions always give the same network.
"""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.cables.design_basis import CableDesignBasis, routes_briefly
from mdao_farm.cables.detours import Detours, detoured, rehearse_detour
from mdao_farm.cables.lower_bound import lower_bound
from mdao_farm.cables.network import Network
from mdao_farm.cables.partitioning import Partitioning
from mdao_farm.cables.relaxation import SubtreePool
from mdao_farm.cables.tree_search import TreeSearch

SMALL_FARM = 15  # turbines, up to which the quick network stands if it needs no detour
_MOVES_PER_TURBINE = 2500  # in each run
_MAX_MOVES = 12_000_000  # in all runs together
_SAMPLES = 60  # from each run
_LAID_RUNS = 3  # the cheapest, which get their detours
_MAX_PRICING_ROUNDS = 30
_PRICING_ROUNDS_TIMES_TURBINES = 4000
_WORK_PER_PAIR = 9000  # of turbines: the subtrees that branch and bound looks at in the first round
_FULL_WORK_AT = 90  # turbines, beyond which that work grows no more
_MAX_ROUNDS = 6  # each learns what the detours of the last one's tree cost
_CLOSE_ENOUGH = 1e-4  # relative to the lower bound


class _Candidate(NamedTuple):
    faults: int
    cost: float  # USD
    detours: Detours
    detour_costs: Array  # [link], USD


def route(design_basis: CableDesignBasis, layout: Array, substations: Array) -> Network:
    """Return the cheapest network found among those with the fewest faults, with a lower bound on the cost of any."""
    search = TreeSearch(design_basis, layout, substations)
    best = _laid(search, design_basis.route(layout, substations).parent)
    if routes_briefly() and not best.faults:
        return best.detours.network
    bound = lower_bound(search)
    is_small = len(layout) <= SMALL_FARM and not best.detours.crossed
    if best.faults or not (is_small or best.cost <= (bound or 0.0) * (1 + _CLOSE_ENOUGH)):
        best = _improved(search, best)
    return best.detours.network._replace(lower_bound=bound)


def rehearse(design_basis: CableDesignBasis, layout: Array, substations: Array) -> None:
    """Go through every stage of `route`, also those that this layout does not need, so that all are compiled."""
    search = TreeSearch(design_basis, layout, substations)
    rehearse_detour(design_basis, search.nodes.exact)
    _improved(search, _laid(search, design_basis.route(layout, substations).parent))


def _laid(search: TreeSearch, parent: Array) -> _Candidate:
    """Give a tree its detours, and score it."""
    direct, _ = search.direct_network(parent)
    detours = detoured(search.basis, direct, search.nodes.exact)
    positions = np.split(search.nodes.exact, [search.count])
    prices = search.basis.type_prices[direct.cable_type]
    costs = prices * detours.network.lengths(*positions)
    faults = len(detours.blocked) + search.excess_links(parent)
    return _Candidate(faults, float(costs.sum()), detours, costs - prices * direct.lengths(*positions))


def _improved(search: TreeSearch, first: _Candidate) -> _Candidate:
    count = search.count
    moves = _MOVES_PER_TURBINE * count
    run_count = max(min(count**2 // 200, _MAX_MOVES // moves), 2)
    # Some runs leave room in their cables, and some keep their feeders direct, so that the subtrees vary.
    runs = [
        search.anneal(seed, moves, 0.85 if seed % 4 == 3 else 1.0, feeders_may_cross=seed % 6 != 5, samples=_SAMPLES)
        for seed in range(run_count)
    ]

    def direct_cost(parent: Array) -> tuple[int, float]:
        prices = search.basis.type_prices[search.basis.network(parent, {}).cable_type]
        return search.excess_links(parent), float(search.lengths(np.arange(count), parent) @ prices)

    trees = sorted((run.parent for run in runs), key=direct_cost)
    candidates = [first, *(_laid(search, parent) for parent in trees[:_LAID_RUNS])]

    def best() -> _Candidate:
        # A gain within rounding is none, so that the quick network stands where it is as good.
        return min(candidates, key=lambda candidate: (candidate.faults, round(candidate.cost / (first.cost or 1), 9)))

    def charge_for_detours(candidate: _Candidate) -> None:
        parent = candidate.detours.network.parent
        for link, others in candidate.detours.crossed.items():
            penalty = candidate.cost if link in candidate.detours.blocked else max(candidate.detour_costs[link], 0.0)
            model.add_conflict((link, parent[link]), [(other, parent[other]) for other in others], penalty)

    pool = SubtreePool(search, np.vstack([first.detours.network.parent, *trees]))
    pool.add_trees(np.vstack([run.samples for run in runs]))
    pool.solve(min(_MAX_PRICING_ROUNDS, max(_PRICING_ROUNDS_TIMES_TURBINES // count, 1)))
    model = Partitioning(search, pool, best().detours.network.parent)
    charge_for_detours(best())
    tried = set()
    for number in range(1, _MAX_ROUNDS + 1):
        parent, cost = model.solve(_WORK_PER_PAIR * min(count, _FULL_WORK_AT) ** 2 // number)
        if parent.tobytes() in tried:
            break
        tried.add(parent.tobytes())
        candidates.append(candidate := _laid(search, parent))
        if not best().faults and best().cost <= cost * (1 + _CLOSE_ENOUGH):
            break
        charge_for_detours(candidate)
    return best()
