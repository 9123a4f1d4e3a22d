"""The search for a farm that is too large for the portfolio's rounds: lattices, a gradient method, and annealing.

With a few hundred moves for each turbine, a hot chain cannot cool again and a restart never catches up. So each stage
runs once, and goes on from the best layout so far.
"""

import math
import threading
from collections.abc import Callable

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.geometry.repair import local_repair
from mdao_farm.runtime.threads import thread_count, thread_map
from mdao_farm.search.annealing import COOLING_RATIO, Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.lattice_search import screen_lattices
from mdao_farm.search.objective import SearchObjective
from mdao_farm.search.polish import polish_layout

_LATTICES = 0.3  # of the budget
_POLISH = 0.25  # of the budget, at most
_LATTICES_TO_REPAIR = 3  # of each thread, until one is feasible
_ITERATIONS = 1000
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
            repairs = (local_repair(region, lattice) for lattice in lattices[:_LATTICES_TO_REPAIR])
            return next((layout for layout, is_feasible in repairs if is_feasible), None)

        self._on_each_thread(best_lattice, budget, _LATTICES)

    def polish(self, budget: Budget) -> None:
        """Follow the gradient, if there is one of use."""
        if self._objective.flow.smooth and not budget.exhausted:
            cost = self._annealers[0].cost_model.gradient
            with budget.spend_fraction(_POLISH) as part:
                layout = polish_layout(self._objective, self._region, self.best, part, cost, _ITERATIONS, 1e-5)
            self._keep_if_better(*_scored(self._annealers[0], layout))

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
            return *_scored(annealer, stage(annealer, part)), part.spent

        whole = budget.part(fraction)
        for layout, score, spent in thread_map(run, self._annealers):
            budget.spend(spent)
            self._keep_if_better(layout, score)

    def _keep_if_better(self, layout: Array | None, score: float) -> None:
        if layout is not None and score > self._best_score:
            self.best, self._best_score = layout, score

    def _report_progress(self) -> None:
        if threading.current_thread() is self._calling_thread:
            self._on_progress()


def _scored(annealer: Annealer, layout: Array | None) -> tuple[Array | None, float]:
    return layout, -math.inf if layout is None else annealer.score(layout)
