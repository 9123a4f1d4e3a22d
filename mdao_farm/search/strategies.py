"""The ways in which one thread of the default search looks for a better layout."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.incremental.coarse_rose import coarse_rose
from mdao_farm.flow.incremental.lattice_power import lattice_powers
from mdao_farm.flow.incremental.pairwise_flow import PairwiseFlow
from mdao_farm.geometry.feasible_region import FeasibleRegion
from mdao_farm.geometry.repair import local_repair
from mdao_farm.runtime.clock import clock_excluding_compilation
from mdao_farm.search.annealing import COOLING_RATIO, Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import SECONDS_PER_WORK, cost_model_of
from mdao_farm.search.lattice_search import screen_lattices
from mdao_farm.search.objective import SearchObjective
from mdao_farm.search.polish import polish_layout
from mdao_farm.search.starts.smast import smart_start

_CHECK_INTERVAL = 0.5  # s, at least, between exact evaluations of a layout that is still being annealed
_MAX_CHECKING_SHARE = 0.005  # of the time, for those evaluations
_LATTICE_TEMPERATURE = 0.6  # of the initial temperature; a lattice survives it
_RESTART_TEMPERATURES = (1.2, 2.2)  # of the initial temperature
_COLDER_END = 2.0  # a chain that is polished ends this much colder than the usual cooling does
_ENTRANTS = (16, 5, 2)  # in the heats of a race
_MIN_MOVES_IN_HEAT = 48  # for each turbine
_MIN_GRADIENTS = 8  # for a polish to gain more than further cooling does
_MAX_POLISHING_SHARE = 0.3
_NEGLIGIBLE_EXCESS = 1e-5  # of the limits on sums
_POLISHED_SCREENINGS = 0.6  # the share in which the best lattices are polished, and not raced
_CONTENDER = 0.02  # of the best layout's wake loss; a layout that is further behind will not overtake it


class Candidate(NamedTuple):
    """A feasible layout with its exact objective."""

    value: float
    layout: Array


def wake_loss(value: float, count: int) -> float:
    """Return about what a layout of this objective loses to wakes. Costs in the objective are no measure of that."""
    return min(abs(count - value), count / 5)


class Effort(NamedTuple):
    """When a polish stops."""

    iterations: int
    tolerance: float


_QUICK_POLISH = Effort(80, 1e-3)
_USUAL_POLISH = Effort(300, 1e-4)
FINAL_POLISH = Effort(3000, 1e-8)


class Strategies:
    """The strategies of one search. Each takes an annealer, a budget and the elite, and returns what it has found.

    The elite are the best layouts so far, best first. `on_candidate` is called with every layout that is evaluated, and
    `on_progress` is called often. Both may be called on any thread.
    """

    def __init__(
        self,
        objective: SearchObjective,
        region: FeasibleRegion,
        start: Array,
        initial_temperature: float,
        on_candidate: Callable[[Candidate], None],
        on_progress: Callable[[], None],
    ) -> None:
        self._objective = objective
        self._flow = objective.flow
        self._region = region
        self._start = start
        self._temperature = initial_temperature
        self._on_candidate = on_candidate
        self._on_progress = on_progress
        count = len(region.box)
        # Blockage makes a gradient many times dearer, and moves an optimum little. So only the last polish has it.
        self._cost_model = cost_model_of(self._flow.without_blockage, count, objective.has_cables)
        self.final_cost_model = cost_model_of(self._flow, count, objective.has_cables)
        self._polishing_flow = self._flow.without_blockage
        has_coarse_rose = len(coarse_rose(self._flow)[0]) < len(self._flow.states.directions)
        if self._flow.pairwise and self._flow.smooth and has_coarse_rose:  # likewise, only the last has all directions
            self._polishing_flow = PairwiseFlow(self._flow)
            self._cost_model = self._cost_model._replace(gradient=self._cost_model.lattice * 1.5)
        # A lattice cannot respect bounds that differ from turbine to turbine.
        self.lattices_apply = bool((region.box == region.box[0]).all()) and count > 2

    def from_smart_start(self, annealer: Annealer, budget: Budget, elite: Sequence[Candidate]) -> list[Candidate]:
        """Anneal the better of a smart start and the given start, polished."""
        with budget.spend_fraction(0.15) as polishing:
            candidates = self.polish(annealer, self._start, polishing)
        candidates += self._smart_start(annealer, budget)
        return candidates + self._anneal(annealer, self._best_of(candidates), self._temperature, budget)

    def from_lattices(self, annealer: Annealer, budget: Budget, elite: Sequence[Candidate]) -> list[Candidate]:
        """Screen lattices, polish or race the best ones, and anneal the winner."""
        site = self._objective.case.buildable
        lattice_powers(annealer.evaluator, site, np.empty((0, 2, 2)))  # or loading it would use up a short screening
        with budget.spend_fraction(0.3) as screening:
            lattices = screen_lattices(
                site, self._region, annealer.evaluator, annealer.score, screening, self._cost_model, annealer.rng
            )
        temperature = _LATTICE_TEMPERATURE * self._temperature
        candidates: list[Candidate] = []
        with budget.spend_fraction(0.35) as part:
            # A polish moves whole rows, and melts no small lattice. A race also relocates single turbines.
            if self._gradients_in(part) > 2 * _QUICK_POLISH.iterations and annealer.rng.random() < _POLISHED_SCREENINGS:
                for lattice in lattices:
                    candidates += self.polish(annealer, lattice, part, _QUICK_POLISH)
                winner: Array | None = self._best_of(candidates)
            else:
                winner = self._race(annealer, lattices, temperature, part)
        return candidates + self._anneal(annealer, self._start if winner is None else winner, temperature, budget)

    def restart(self, annealer: Annealer, budget: Budget, elite: Sequence[Candidate]) -> list[Candidate]:
        """Anneal from a high temperature.

        Annealing rarely breaks up a lattice, so half of the restarts begin from a new smart start, and the others from
        the worst layout of the elite.
        """
        starts = elite if annealer.rng.random() < 0.5 else self._smart_start(annealer, budget)
        layout = starts[-1].layout if starts else self._start
        return self._anneal(annealer, layout, self._temperature * annealer.rng.uniform(*_RESTART_TEMPERATURES), budget)

    def reheat(self, annealer: Annealer, budget: Budget, elite: Sequence[Candidate]) -> list[Candidate]:
        """Anneal one of the elite, most often the best, from a moderate temperature."""
        rng = annealer.rng
        contenders = self._contenders(elite)
        layout = contenders[int(len(contenders) * rng.random() ** 3)].layout if elite else self._start
        return self._anneal(annealer, layout, self._temperature * 0.35 ** rng.random(), budget)

    def evaluate(self, layout: Array | None) -> list[Candidate]:
        """Repair and score a layout. The list has one candidate, or none if the layout cannot be made feasible."""
        if layout is None:
            return []
        layout, feasible = local_repair(self._region, layout)
        if not feasible:
            return []
        candidate = Candidate(self._objective.value(layout), layout)
        self._on_candidate(candidate)
        return [candidate]

    def polish(
        self, annealer: Annealer, layout: Array, budget: Budget, effort: Effort = _USUAL_POLISH
    ) -> list[Candidate]:
        """Run the gradient method, if gradients see the wakes and the budget pays for routing the cables."""
        routing = 2 * self._cost_model.route
        if not self._flow.smooth or budget.exhausted or budget.spent + routing >= budget.evaluations:
            return []
        final = effort == FINAL_POLISH
        budget.spend(routing)
        objective = self._objective.with_flow(self._flow.with_wide_blockage_edge if final else self._polishing_flow)
        cost = (self.final_cost_model if final else self._cost_model).gradient
        polished = polish_layout(objective, self._region, layout, budget, cost, *effort)
        if polished is not None and self._objective.sums.total_excess(polished) > _NEGLIGIBLE_EXCESS:
            polished = annealer.within_limits(polished)
        return self.evaluate(polished)

    def _best_of(self, candidates: list[Candidate]) -> Array:
        """Return the best candidate's layout, or the start if there is none."""
        return max(candidates, key=lambda candidate: candidate.value).layout if candidates else self._start

    def _contenders(self, elite: Sequence[Candidate]) -> list[Candidate]:
        """Return those of the elite that may yet overtake the best."""
        count = len(self._region.box)
        best = elite[0].value if elite else count
        return [candidate for candidate in elite if best - candidate.value <= _CONTENDER * wake_loss(best, count)]

    def _race(self, annealer: Annealer, layouts: list[Array], temperature: float, budget: Budget) -> Array | None:
        """Anneal each layout briefly, then the best few for longer, and return the winner, if any is feasible.

        How good a lattice is shows only once its edges have adapted to the boundary.
        """
        cold = temperature / (2 * COOLING_RATIO)
        least_moves = _MIN_MOVES_IN_HEAT * len(self._region.box)
        for heat, entrants in enumerate(_ENTRANTS):
            results: list[tuple[float, Array]] = []
            with budget.spend_fraction((1 - budget.used) / (len(_ENTRANTS) - heat)) as heat_budget:
                share = 1 / max(min(entrants, len(layouts)), 1)
                for layout in layouts:
                    if len(results) == entrants or (results and heat_budget.exhausted):
                        break
                    layout, feasible = local_repair(self._region, layout)
                    if not feasible:
                        continue
                    with heat_budget.spend_fraction(share) as part:
                        layout = annealer.cool(layout, temperature, cold, part, self._on_progress)
                    results.append((annealer.score(layout), layout))
                    heat_budget.spend(self._cost_model.lattice)
                    share = min(max(share, share * least_moves / max(part.spent, 1)), 0.5)
            layouts = [layout for _, layout in sorted(results, key=lambda result: -result[0])]
        return layouts[0] if layouts else None

    def _anneal(self, annealer: Annealer, layout: Array, temperature: float, budget: Budget) -> list[Candidate]:
        """Anneal from this temperature, then polish."""
        if budget.exhausted:
            return []
        next_check = clock_excluding_compilation() + _CHECK_INTERVAL

        def on_progress() -> None:
            nonlocal next_check
            if budget.seconds is not None and (now := clock_excluding_compilation()) > next_check:
                self.evaluate(annealer.evaluator.layout)
                duration = clock_excluding_compilation() - now
                next_check = now + max(_CHECK_INTERVAL, duration / _MAX_CHECKING_SHARE)
            self._on_progress()

        final_temperature = min(temperature, self._temperature) / COOLING_RATIO
        polishing_share = self._polishing_share(budget)
        final_temperature /= _COLDER_END if polishing_share else 3  # without a polish, the cooling finishes the work
        with budget.spend_fraction((1 - budget.used) * (1 - polishing_share)) as annealing:
            layout = annealer.cool(layout, temperature, final_temperature, annealing, on_progress)
        polished = self.polish(annealer, layout, budget) if polishing_share else []
        return self.evaluate(annealer.within_limits(layout)) + polished

    def _polishing_share(self, budget: Budget) -> float:
        """Return the share of the rest of a budget that a polish should get. It is 0 if too few gradients would fit."""
        gradients = self._gradients_in(budget)
        if _MAX_POLISHING_SHARE * gradients < _MIN_GRADIENTS:
            return 0.0
        return min(max(_USUAL_POLISH.iterations / gradients, 0.05), _MAX_POLISHING_SHARE)

    def _gradients_in(self, budget: Budget) -> float:
        """Estimate how many useful gradients fit into the rest of a budget."""
        costs = self._cost_model
        moves = budget.evaluations
        if budget.seconds is not None:
            moves = min(moves, budget.seconds / SECONDS_PER_WORK / costs.work_per_move)
        return (1 - budget.used) * moves / costs.gradient if self._flow.smooth else 0.0

    def _smart_start(self, annealer: Annealer, budget: Budget) -> list[Candidate]:
        part = budget.part(0.6)
        layout = smart_start(
            self._objective.case, self._region, annealer.rng, part, value_map=self._objective.value_map
        )
        return [] if part.exhausted else self.evaluate(layout)
