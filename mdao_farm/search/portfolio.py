"""The default search: a portfolio of strategies that run in parallel, with most of the budget going to the best.

In each round, half of the threads explore and half exploit. A thread explores by restarting the annealing at a high
temperature or by screening lattices, and whichever of the two has done better is chosen more often. A thread exploits
by reheating one of the best layouts a little. When rounds stop improving the best layout, both preferences fade, and
the threads spread evenly over the ways to explore.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.runtime.threads import thread_map
from mdao_farm.search.annealing import Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.objective import SearchObjective
from mdao_farm.search.strategies import FINAL_POLISH, Candidate, Strategies, wake_loss

_MOVES_PER_TURBINE = 20_000  # in a round; beyond that, another round gains more than slower cooling
_MOVES_PER_PAIR = 500  # likewise; a small farm settles sooner
_MAX_FIRST_ROUND = 0.12  # of the budget
_FINAL_GRADIENTS = 500  # evaluations that are reserved for polishing the best layout
_PATIENCE = 3  # rounds without improvement, after which exploration takes over
_LARGE_COUNT = 100  # from which the first round is too short to tell what lattices are worth
_LATTICE_LEAD = 0.005  # of the wake loss; lattices that lead by less have melted, and only cost time
_ELITE_SIZE = 10  # all are returned, since a descent under further constraints can change their order
_PARENTS = 4  # the best of those, from which strategies start
_SAME_OPTIMUM = 2e-5  # per turbine; layouts whose objectives differ by less count as the same local optimum

Strategy = Callable[[Annealer, Budget, Sequence[Candidate]], list[Candidate]]


class Portfolio:
    """The state of one search.

    `submit` is called with each new best layout, and `on_progress` is called often. Both are called only on the thread
    that made the portfolio.
    """

    def __init__(
        self,
        objective: SearchObjective,
        region: FeasibleRegion,
        rng: np.random.Generator,
        submit: Callable[[Array], object],
        on_progress: Callable[[], None],
    ) -> None:
        self._objective = objective
        self._flow = objective.flow
        self._region = region
        self._rng = rng
        self._submit = submit
        self._on_progress = on_progress
        self._calling_thread = threading.current_thread()
        self._count = len(region.box)
        self._pending: deque[Candidate] = deque(maxlen=0)  # found on any thread, and not yet considered for `submit`
        self._best_submitted = -math.inf
        self._elite: list[Candidate] = []  # the best distinct local optima, best first
        self._round_results: list[Candidate] = []  # the best of each chain in the last round
        self._stalled_rounds = 0  # since the last improvement
        self._results: dict[Strategy, list[float]] = {}  # the best objective of each run of each exploring strategy

    def search(
        self,
        start: Array,
        initial_temperature: float,
        budget: Budget,
        chains: int,
        after_round: Callable[[list[Candidate], Candidate], bool] | None = None,
    ) -> list[Array]:
        """Spend the budget on this many annealing chains in parallel, and return the best layouts, best first.

        `after_round` is called with each chain's result and with the best layout so far. If it returns False, the
        search ends at once.
        """
        annealers = [Annealer(self._objective, self._region, rng) for rng in self._rng.spawn(chains)]
        self._strategies = strategies = Strategies(
            self._objective, self._region, start, initial_temperature, self._add_pending, self._report_progress
        )
        self._update_elite(strategies.evaluate(start))
        # Without a time limit, layouts are submitted only at the end of a round, so that the search repeats exactly.
        if budget.seconds is not None:
            self._pending = deque()

        self._run_first_round(annealers, budget)
        while not budget.exhausted and not self._has_no_wake_loss():
            if after_round is not None and self._elite and not after_round(self._round_results, self._elite[0]):
                return [candidate.layout for candidate in self._elite]
            total_moves = max(budget.spent, 1) / max(budget.used, 1e-9)  # extrapolated, if the limit is a time
            remaining = 1 - self._final_polish_fraction(total_moves) - budget.used
            if remaining < 0.01:
                break
            moves = min(_MOVES_PER_TURBINE, _MOVES_PER_PAIR * self._count) * self._count
            fraction = min(max(chains * moves / total_moves, 0.004), 0.26)
            if remaining < 2 * fraction:
                fraction = remaining
            self._run_round(annealers, self._choose_strategies(chains), budget, fraction)

        if not self._elite:
            return [start]
        with budget.spend_fraction(1.0) as rest:
            self._update_elite(strategies.polish(annealers[0], self._elite[0].layout, rest, FINAL_POLISH))
        return [candidate.layout for candidate in self._elite]

    def _run_first_round(self, annealers: list[Annealer], budget: Budget) -> None:
        ways = self._strategies
        openings = [ways.from_smart_start, ways.from_lattices if ways.lattices_apply else ways.restart]
        strategies: list[Strategy] = [openings[index % 2] for index in range(len(annealers))]
        self._run_round(annealers, strategies, budget, min(_MAX_FIRST_ROUND, 0.02 * self._count**0.5))
        # In later rounds, restarts take the place of the smart start, so they inherit its results.
        self._results.setdefault(ways.restart, []).extend(self._results.pop(ways.from_smart_start))

    def _final_polish_fraction(self, total_moves: float) -> float:
        if not self._flow.smooth:
            return 0.0
        return min(_FINAL_GRADIENTS * self._strategies.final_cost_model.gradient / total_moves + 0.01, 0.15)

    def _add_pending(self, candidate: Candidate) -> None:
        self._pending.append(candidate)

    def _report_progress(self) -> None:
        """Submit improvements as they come, since a round can take minutes, and a crash would lose them."""
        if threading.current_thread() is not self._calling_thread:
            return
        pending = [self._pending.popleft() for _ in range(len(self._pending))]
        best = max(pending, key=lambda candidate: candidate.value, default=None)
        if best is not None and best.value > self._best_submitted:
            self._best_submitted = best.value
            self._submit(best.layout)
        self._on_progress()

    def _has_no_wake_loss(self) -> bool:
        """Whether the best layout is known to be optimal: only wakes count, and it loses nothing to them."""
        if not self._elite or not self._flow.is_homogeneous or any(self._objective.weights):
            return False
        return self._flow.case.wake.blockage is None and abs(self._elite[0].value / self._count - 1) < 1e-10

    def _choose_strategies(self, chains: int) -> list[Strategy]:
        """Let every second chain exploit, with a probability that falls once the search has stalled."""
        lattices = self._strategies.from_lattices
        exploits = [index % 2 == 1 and self._rng.random() * self._stalled_rounds < _PATIENCE for index in range(chains)]
        if self._count >= _LARGE_COUNT and len(self._results.get(lattices, ())) == 1:
            # The first screening was short, so a longer one is likely to beat it, and to beat reheating its result.
            best_values = self._best_values()
            lattices_lead = best_values[lattices] == max(best_values.values())
            return [self._strategies.reheat if exploit and not lattices_lead else lattices for exploit in exploits]
        return [self._strategies.reheat if exploit else self._choose_exploration() for exploit in exploits]

    def _best_values(self) -> dict[Strategy, float]:
        """Return the best objective of each exploring strategy, less the lead that lattices need."""
        values = {strategy: max(results, default=0.0) for strategy, results in self._results.items()}
        if (lattices := self._strategies.from_lattices) in values:
            values[lattices] -= _LATTICE_LEAD * wake_loss(values[lattices], self._count)
        return values

    def _choose_exploration(self) -> Strategy:
        """Pick a strategy at random, favouring the best more as its lead exceeds the spread between runs."""
        best_values = self._best_values()
        ranked = sorted(best_values, key=best_values.__getitem__)
        worst, best = ranked[0], ranked[-1]
        spread = max(*(float(np.std(results or [0.0])) for results in self._results.values()), 3e-4 * self._count)
        lead = (best_values[best] - best_values[worst]) / spread * _PATIENCE / max(self._stalled_rounds, _PATIENCE)
        return worst if self._rng.random() < 0.5 / (1 + lead) else best

    def _run_round(
        self, annealers: list[Annealer], strategies: list[Strategy], budget: Budget, fraction: float
    ) -> None:
        """Run one strategy on each annealer, all of them within this fraction of the budget."""
        round_budget = budget.part(fraction)
        self._stalled_rounds += 1
        self._round_results = []

        def run(index: int) -> tuple[list[Candidate], float]:
            own_budget = round_budget.split_among(len(annealers))
            return strategies[index](annealers[index], own_budget, self._elite[:_PARENTS]), own_budget.spent

        for strategy, (candidates, spent) in zip(strategies, thread_map(run, range(len(annealers)))):
            budget.spend(max(spent, 1))
            self._update_elite(candidates)
            self._round_results += sorted(candidates, key=lambda candidate: -candidate.value)[:1]
            if strategy != self._strategies.reheat:
                results = self._results.setdefault(strategy, [])
                if candidates:
                    results.append(max(candidate.value for candidate in candidates))

    def _update_elite(self, candidates: list[Candidate]) -> None:
        """Merge candidates into the elite, and submit its best layout if that is new."""
        previous_best = self._elite[0] if self._elite else None
        min_difference = _SAME_OPTIMUM * self._count
        distinct: list[Candidate] = []
        for candidate in sorted(self._elite + candidates, key=lambda candidate: -candidate.value):
            if not distinct or distinct[-1].value - candidate.value > min_difference:
                distinct.append(candidate)
        self._elite = distinct[:_ELITE_SIZE]
        if not self._elite:
            return
        best = self._elite[0]
        if previous_best is None or best.value - previous_best.value >= min_difference:
            self._stalled_rounds = 0
        if best is not previous_best:
            self._best_submitted = max(self._best_submitted, best.value)
            self._submit(best.layout)
