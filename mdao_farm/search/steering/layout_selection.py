"""Choose among good layouts by what they yield when steered.

A farm has many local optima of nearly the same energy without yaw, and they differ more in what yaw can add. Annealing
cannot afford a schedule for each move. So layouts are proposed without yaw, and ranked with it. There are two families:
lattices, in whose rows one yawed rotor clears several turbines, and the optima near a given layout, which an iterated
local search reaches by annealing from a low temperature. The family that leads gets the time.
"""

from collections.abc import Callable
from typing import NamedTuple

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
from mdao_farm.search.steering.schedule_search import estimated_gain

_DEFAULT_ROUNDS = 8  # without a time limit
_MAX_IDLE_ROUNDS = 30  # in a row without a better layout
_TEMPERATURES = (0.25, 0.9)  # of that at which turbines still find new positions
_MOVES_PER_TURBINE = 2000
_POLISH_ITERATIONS = 40
_LATTICES_PER_TURBINE = 50
_MAX_LATTICES = 4000
_STEERED_LATTICES = 4  # of those


class _Candidate(NamedTuple):
    value: float  # the search objective, with the estimated gain from yaw
    layout: Array


class LayoutSelection:
    """One search for layouts that suit yaw of up to `limit` degrees.

    `objective` has no yaw. `is_feasible` judges the rules that the annealing does not know.
    """

    def __init__(
        self, objective: SearchObjective, region: FeasibleRegion, limit: float, is_feasible: Callable[[Array], bool]
    ) -> None:
        self._objective = objective
        self._with_wakes_alone = objective.with_flow(objective.flow.without_blockage)
        self._region = region
        self._limit = limit
        self._is_feasible = is_feasible

    def search(self, layout: Array, budget: Budget, rng: np.random.Generator) -> list[Array]:
        """Return the best layout of each family, best first, if it is estimated to beat `layout`."""
        # Without a time limit two chains run on any machine, so that all machines give the same result.
        chains = rng.spawn(2 if budget.seconds is None else thread_count())
        annealers = [Annealer(self._objective, self._region, chain_rng) for chain_rng in chains]
        temperature = annealers[0].initial_temperature(layout)
        given = self._scored(layout, budget)

        def nearby(annealer: Annealer) -> list[_Candidate]:
            return self._nearby_optimum(annealer, best[nearby].layout, temperature, budget)

        def lattices(annealer: Annealer) -> list[_Candidate]:
            return self._lattices(annealer, budget)

        best: dict[Callable[[Annealer], list[_Candidate]], _Candidate] = {nearby: given, lattices: given}
        # A lattice cannot respect bounds that differ from turbine to turbine.
        openings = [lattices, nearby] if (self._region.box == self._region.box[0]).all() and len(layout) > 2 else []
        rounds = idle_rounds = 0
        while not budget.exhausted and idle_rounds < _MAX_IDLE_ROUNDS and (budget.seconds or rounds < _DEFAULT_ROUNDS):
            family = openings[rounds] if rounds < len(openings) else max(best, key=lambda each: best[each].value)
            rounds += 1
            idle_rounds += 1
            for found in (found for of_chain in thread_map(family, annealers) for found in of_chain):
                if found.value > best[family].value and self._is_feasible(found.layout):
                    best[family], idle_rounds = found, 0
        return [found.layout for found in sorted(best.values(), key=lambda each: -each.value) if found is not given]

    def _scored(self, layout: Array, budget: Budget) -> _Candidate:
        flow = self._with_wakes_alone.flow
        gain = estimated_gain(flow, layout, self._limit, budget) / float(flow.gross_power_per_turbine.sum())
        return _Candidate(self._objective.value(layout) + gain, layout)

    def _nearby_optimum(
        self, annealer: Annealer, layout: Array, temperature: float, budget: Budget
    ) -> list[_Candidate]:
        moves = Budget(budget.part(1.0).seconds, _MOVES_PER_TURBINE * len(layout))
        hot = temperature * annealer.rng.uniform(*_TEMPERATURES)
        cooled = annealer.within_limits(
            annealer.cool(layout, hot, temperature / COOLING_RATIO / 2, moves, lambda: None)
        )
        polishing = budget.part(1.0)
        found = polish_layout(self._with_wakes_alone, self._region, cooled, polishing, 0, _POLISH_ITERATIONS, 1e-4)
        return [] if found is None or budget.exhausted else [self._scored(found, budget)]

    def _lattices(self, annealer: Annealer, budget: Budget) -> list[_Candidate]:
        """Return the best few of many lattices. They are not polished: without yaw, that would bend their rows."""
        costs = annealer.cost_model
        samples = min(_LATTICES_PER_TURBINE * len(self._region.box), _MAX_LATTICES)
        screening = Budget(budget.part(0.3).seconds, samples * costs.lattice)
        site = self._objective.case.buildable
        found = screen_lattices(site, self._region, annealer.evaluator, annealer.score, screening, costs, annealer.rng)
        repaired = (local_repair(self._region, layout) for layout in found[:_STEERED_LATTICES])
        return [
            self._scored(layout, budget) for layout, is_feasible in repaired if is_feasible and not budget.exhausted
        ]
