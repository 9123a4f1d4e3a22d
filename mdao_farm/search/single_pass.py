"""The search for a farm that is too large for the portfolio's rounds: lattices, and then annealing.

With a few hundred moves for each turbine, a hot chain cannot cool again and a restart never catches up. So each stage
runs once, and goes on from the best layout so far. From a good lattice, a gradient method gains less than moves do.
"""

import math
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InfeasibleError
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.geometry.repair import repair
from mdao_farm.runtime.threads import thread_count, thread_map
from mdao_farm.search.annealing import COOLING_RATIO, Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.lattice_search import screen_lattices
from mdao_farm.search.objective import SearchObjective

_LATTICES = 0.3  # of the budget
_LATTICES_TO_REPAIR = 3  # of each thread, until one is feasible
_TEMPERATURE = 0.0004  # of one turbine's power: a tenth of that at which turbines find new places


class SinglePass:
    """One such search. `on_progress` is called often, and only on the thread that made this."""

    def __init__(
        self,
        objective: SearchObjective,
        region: FeasibleRegion,
        start: Array,
        rng: np.random.Generator,
        on_progress: Callable[[], None],
    ) -> None:
        self._objective = objective
        self._region = region
        self._annealers = [Annealer(objective, region, own_rng) for own_rng in rng.spawn(thread_count())]
        self._on_progress = on_progress
        self._calling_thread = threading.current_thread()
        self.best = start
        self._best_score = self._annealers[0].score(start)

    def screen_lattices(self, budget: Budget) -> None:
        """Go to the best lattice that is found, if it is better."""
        region = self._region
        if not (region.box == region.box[0]).all():  # a lattice cannot respect bounds of single turbines
            return

        def best_lattice(annealer: Annealer, part: Budget) -> Array | None:
            def score(layout: Array) -> float:
                self._report_progress()
                return annealer.score(layout)

            site = self._objective.case.buildable
            lattices = screen_lattices(site, region, annealer.evaluator, score, part, annealer.cost_model, annealer.rng)
            for lattice in lattices[:_LATTICES_TO_REPAIR]:
                with suppress(InfeasibleError):  # among so many turbines, a few often have to go elsewhere
                    return repair(site, region, lattice, annealer.rng)
            return None

        self._on_each_thread(best_lattice, budget, _LATTICES)

    def anneal(self, budget: Budget) -> None:
        """Spend the rest of the budget on single moves."""

        def cooled(annealer: Annealer, part: Budget) -> Array:
            layout = annealer.cool(self.best, _TEMPERATURE, _TEMPERATURE / COOLING_RATIO, part, self._report_progress)
            return annealer.within_limits(layout)

        self._on_each_thread(cooled, budget, 1.0)

    def _on_each_thread(
        self, stage: Callable[[Annealer, Budget], Array | None], budget: Budget, fraction: float
    ) -> None:
        if budget.exhausted:
            return

        def run(annealer: Annealer) -> tuple[Array | None, float, float]:
            part = whole.split_among(len(self._annealers))
            layout = stage(annealer, part)
            return layout, -math.inf if layout is None else annealer.score(layout), part.spent

        whole = budget.part(fraction)
        for layout, score, spent in thread_map(run, self._annealers):
            budget.spend(spent)
            if layout is not None and score > self._best_score:
                self.best, self._best_score = layout, score

    def _report_progress(self) -> None:
        if threading.current_thread() is self._calling_thread:
            self._on_progress()
