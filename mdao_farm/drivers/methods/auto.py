"""The default driver, which combines constructed starts, simulated annealing and gradient methods."""

import math
from collections.abc import Callable

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.drivers.base import PositionDriver, document_common_options
from mdao_farm.drivers.batch_annealing import anneal_on_problem
from mdao_farm.drivers.coupling.farm_variables import FarmVariables
from mdao_farm.drivers.coupling.incumbent import IncumbentTracker
from mdao_farm.drivers.coupling.lagrangian import minimize_by_lbfgs
from mdao_farm.drivers.coupling.linearization import Linearizer
from mdao_farm.drivers.coupling.search_forms import SearchForms
from mdao_farm.drivers.large_farm import RESERVED_RUNS, search_large_farm, takes_single_pass
from mdao_farm.drivers.methods.slsqp import MAX_SLSQP_VARIABLES, minimize_by_slsqp
from mdao_farm.drivers.restoration import restored
from mdao_farm.drivers.substations import relocate_substations
from mdao_farm.errors import InputError
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.runtime.cut_short import report_cut
from mdao_farm.runtime.threads import thread_count
from mdao_farm.search.annealing import COOLING_RATIO, Annealer
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import cost_model_of
from mdao_farm.search.objective import SearchObjective
from mdao_farm.search.portfolio import Portfolio
from mdao_farm.search.strategies import Candidate

_LBFGS_ITERATIONS = 2000
_RANS_ITERATIONS = 40
_FINAL_DESCENT = 0.04  # of the budget, in which the Problem's own constraints replace their fast forms
_FINAL_DESCENT_UNDER_SUMS = 0.2  # likewise; a polish under limits on sums ends too early to rank the best layouts
_FINAL_DESCENT_AFTER_BOUNDS = 0.3  # likewise, where a fast form is a loose bound and so leaves more to gain
_MAX_VARIABLES_UNDER_SUMS = 120  # for SLSQP, which follows several binding limits far better than L-BFGS does
_UNGUIDED_PORTFOLIO = 0.3  # of the budget, for a portfolio whose best layout breaks a constraint that has no fast form
_REPAIRED_CANDIDATES = 3


@document_common_options
class AutoDriver(PositionDriver):
    """A global search for the best layout: constructed starts, simulated annealing, and a gradient method to finish.

    The budget shifts to the strategies that do best on the problem at hand. A constraint of your own joins the search
    if it has a fast form: ground to keep off, or a sum over the turbines. For a plain OpenMDAO constraint, that is
    found by experiment. Under any other constraint or objective, the best layouts are only proposals. The search goes
    on from them, and from the start, on the problem itself.

    The positions of at least one farm must be design variables, and its `boundary_margin` must be constrained. There
    may be several farms, and further design variables.

    Parameters
    ----------
    evaluations : float, optional
        The budget, in moves of one turbine. Without it or a time limit, the budget grows with the size of the problem.
    rans_iterations : int, optional
        For a case with `wake: rans` only: the iterations of the gradient method on the RANS model. The default is 40,
        or as many as fit into the time limit if there is one.
    """

    _takes_other_variables = True

    def _define_options(self) -> None:
        super()._define_options()
        self._define_move_budget()
        self.options.declare(
            "rans_iterations",
            default=None,
            types=int,
            lower=1,
            desc="Iterations of the gradient method on a RANS case. Without a time limit, the default is 40.",
        )

    def _reserved_runs(self, tracker: IncumbentTracker) -> float:
        return RESERVED_RUNS if takes_single_pass(tracker) else super()._reserved_runs(tracker)

    def _search(self, tracker: IncumbentTracker, rng: np.random.Generator) -> None:
        farms = tracker.farms
        has_rans = any(farm.wake.flow.is_expensive for farm in farms)
        if self.options["rans_iterations"] and not has_rans:
            raise InputError("rans_iterations is for a case with `wake: rans`")
        cost_models = [
            cost_model_of(farm_flow(farm.wake.current_case), len(farm.initial_layout), farm.cables is not None)
            for farm in farms
        ]
        self._set_move_budget(tracker.budget, default=sum(model.default for model in cost_models))
        if tracker.budget.exhausted:
            return

        search = _AutoSearch(tracker, self._forms, rng, run_cost=sum(model.model_run for model in cost_models))
        if has_rans:
            self._usual_moves = 0.0  # the budget ends up counting iterations
            search.solve_with_rans(self.options["rans_iterations"])
        elif not search_large_farm(tracker, self._forms, rng):
            search.solve(has_default_budget=tracker.budget.seconds is None and self.options["evaluations"] is None)


class _AutoSearch:
    """One run of AutoDriver, with a method for each kind of problem. Fractions are those of the whole budget."""

    def __init__(
        self, tracker: IncumbentTracker, forms: SearchForms, rng: np.random.Generator, run_cost: float
    ) -> None:
        self._tracker = tracker
        self._forms = forms
        self._budget = tracker.budget
        self._rng = rng
        self._run_cost = run_cost
        self._has_other_variables = sum(len(farm.design_indices) for farm in tracker.farms) < len(tracker.start)
        # A move of one turbine cannot keep an equality, so with one the gradient method gets most of the budget.
        self._has_equality = any((row.lower == row.upper).any() for row in tracker.other_constraints)

    def solve(self, has_default_budget: bool) -> None:
        """Choose the method for a problem with engineering wakes, and run it."""
        tracker = self._tracker
        linearizers = self._linearizers_at(tracker.start)
        first = linearizers[0]
        is_compiled = len(linearizers) == 1 and first.objective_is_compiled and not self._has_equality
        if is_compiled and not self._has_other_variables and not tracker.other_constraints:
            self._run_portfolio(first.farm, first.search_objective, tracker.start, self._budget)
        elif is_compiled and not self._has_other_variables:
            self._solve_with_constraints(first, has_default_budget)
        elif is_compiled and not self._forms.without_form:
            self._solve_alternately(first.farm)
        else:
            self._solve_general_problem(linearizers, has_default_budget)

    def _linearizers_at(self, design: Array) -> list[Linearizer]:
        return [Linearizer(self._tracker, farm, design) for farm in self._forms.farms_at(design)]

    def _run_portfolio(
        self,
        farm: FarmVariables,
        objective: SearchObjective,
        design: Array,
        budget: Budget,
        after_round: Callable[[list[Candidate], Candidate], bool] | None = None,
    ) -> tuple[list[Array], float]:
        """Search one farm on the compiled objective. Return the best designs, best first, and the first temperature."""

        def submit(layout: Array) -> None:
            if not farm.wake.flow.is_expensive:  # one RANS run would cost more than this whole search
                self._tracker.evaluate(farm.with_layout(design, layout))

        temperature = Annealer(objective, farm.region, self._rng).initial_temperature(farm.layout(design))
        # Without a time limit two searches run side by side on any machine, so that all machines give the same result.
        width = 2 if budget.seconds is None else max(thread_count(), 2)
        if budget.exhausted:
            return [design], temperature
        portfolio = Portfolio(objective, farm.region, self._rng, submit, self._tracker.report_progress)
        layouts = portfolio.search(farm.layout(design), temperature, budget, width, after_round)
        return [farm.with_layout(design, layout) for layout in layouts], temperature

    def _solve_with_constraints(self, linearizer: Linearizer, has_default_budget: bool) -> None:
        """Run the portfolio while its best layout keeps the constraints, and let the Problem rank each round."""
        tracker = self._tracker
        farm = linearizer.farm
        gave_up = False

        def after_round(candidates: list[Candidate], best: Candidate) -> bool:
            nonlocal gave_up
            for candidate in (*candidates, best):
                tracker.evaluate(farm.with_layout(tracker.start, candidate.layout))
            best_breaks_one = bool(self._forms.without_form & set(tracker.violated_constraints()))
            gave_up = best_breaks_one and part.used >= _UNGUIDED_PORTFOLIO
            return not gave_up

        uses_fast_forms = farm.sums.has_rows or farm.region.boundary is not tracker.farms[0].region.boundary
        is_loose = farm.sums.has_rows and any(found.rule.has_loose_shares for found in farm.other_rules)
        final_fraction = _FINAL_DESCENT
        if farm.sums.has_rows:
            final_fraction = _FINAL_DESCENT_AFTER_BOUNDS if is_loose else _FINAL_DESCENT_UNDER_SUMS
        with self._budget.spend_fraction(1 - final_fraction if uses_fast_forms else 1.0) as part:
            designs, temperature = self._run_portfolio(
                farm, linearizer.search_objective, tracker.start, part, after_round
            )
        if not gave_up:
            for design in designs:
                self._descend(design, final_fraction / 2 if is_loose else 1.0)
            return
        if has_default_budget:
            self._budget.evaluations *= 0.7  # the rest runs on one thread, and should take no longer for that
        for design in (tracker.start, *designs[:_REPAIRED_CANDIDATES]):
            self._descend(design, 0.04 if tracker.best.feasible else 0.2)
        self._refine_on_problem([temperature])

    def _solve_alternately(self, farm: FarmVariables) -> None:
        """Optimize the other design variables and the layout in turn, and then both together by a gradient method."""
        tracker = self._tracker
        substation_entries = (
            farm.case.substations.size if farm.moves_substations and farm.case.substations is not None else 0
        )
        has_further_variables = len(tracker.start) != len(farm.design_indices) + substation_entries
        for layout_fraction in (0.2, 0.45) if has_further_variables else (0.12, 0.74):
            if farm.moves_substations:
                with self._budget.spend_fraction(0.03) as part:
                    relocate_substations(tracker, farm, part, self._run_cost, self._rng)
            if has_further_variables:
                self._descend(tracker.best_design, 0.1)
            design = tracker.best_design
            (linearizer,) = self._linearizers_at(design)
            with self._budget.spend_fraction(layout_fraction) as part:
                self._run_portfolio(linearizer.farm, linearizer.search_objective, design, part)
        self._descend(tracker.best_design, 1.0)

    def _solve_general_problem(self, linearizers: list[Linearizer], has_default_budget: bool) -> None:
        """Propose layouts on the compiled objective, and then descend and anneal on the Problem itself."""
        tracker = self._tracker
        proposal = tracker.start
        temperatures = []
        for linearizer in linearizers:
            with self._budget.spend_fraction(0.2 / len(linearizers)) as part:
                designs, temperature = self._run_portfolio(linearizer.farm, linearizer.search_objective, proposal, part)
            proposal = designs[0]
            temperatures.append(temperature)
        if has_default_budget:
            self._budget.evaluations *= 0.6  # the rest runs on one thread, and should take no longer for that
        for design, usual_fraction in ((tracker.start, 0.05), (proposal, 0.1)):
            self._descend(design, 0.35 if self._has_equality or not tracker.best.feasible else usual_fraction)
        self._refine_on_problem(temperatures)

    def _refine_on_problem(self, temperatures: list[float]) -> None:
        """Spend the rest of the budget on annealing and descents in which the Problem judges the moves."""
        if not self._has_equality:
            self._anneal_and_descend(temperatures, reheat=1.0, fraction_of_rest=0.6)
            self._anneal_and_descend(temperatures, reheat=0.4, fraction_of_rest=0.8)
        self._descend(self._tracker.best_design, 1.0)

    def _anneal_and_descend(self, temperatures: list[float], reheat: float, fraction_of_rest: float) -> None:
        """Anneal each farm of the best design from `reheat` times its first temperature, and then descend."""
        if self._budget.exhausted:
            return
        fraction = fraction_of_rest * (1 - self._budget.used) / len(temperatures)
        design = self._tracker.best_design
        for linearizer, temperature in zip(self._linearizers_at(design), temperatures):
            annealer = Annealer(linearizer.search_objective, linearizer.farm.region, self._rng)
            with self._budget.spend_fraction(fraction) as part:
                design = anneal_on_problem(
                    self._tracker, linearizer, annealer, design, reheat * temperature, temperature / COOLING_RATIO, part
                )
        self._descend(design, 0.05)

    def _descend(self, design: Array, fraction: float) -> None:
        """Run a gradient method on the Problem from `design`, if gradients can be of use."""
        tracker = self._tracker
        wakes_are_smooth = all(farm_flow(farm.wake.case).smooth for farm in tracker.farms)
        with self._budget.spend_fraction(fraction) as part:
            if self._has_equality and len(design) <= MAX_SLSQP_VARIABLES:
                minimize_by_slsqp(tracker, design, part, self._run_cost, tolerance=1e-6)
            elif wakes_are_smooth or self._has_other_variables or not tracker.evaluate(design).feasible:
                if len(design) <= _MAX_VARIABLES_UNDER_SUMS and self._has_sums(design):
                    last = minimize_by_slsqp(tracker, design, part, 2 * self._run_cost, tolerance=1e-6)
                else:
                    last = minimize_by_lbfgs(tracker, design, part, self._run_cost, _LBFGS_ITERATIONS, tolerance=1e-6)
                # A descent that is cut off ends a little infeasible, and its gain would be lost.
                if last is not design and tracker.other_constraints and not tracker.evaluate(last).feasible:
                    restored(tracker, self._forms.farms_at(last), last, self._rng, relocates=False)

    def _has_sums(self, design: Array) -> bool:
        return not self._has_other_variables and any(farm.sums.has_rows for farm in self._forms.farms_at(design))

    def solve_with_rans(self, iterations: float | None) -> None:
        """Propose a layout with an engineering wake model, and descend on RANS from the better of it and the start."""
        tracker = self._tracker
        budget = self._budget
        # With a time limit, the proposal gets a tenth of it, and ten seconds at most.
        proposal_fraction = 1.0 if budget.seconds is None else min(0.1, 10 / budget.seconds)
        proposal = tracker.start
        for farm in self._forms.farms_at(proposal):
            with budget.spend_fraction(proposal_fraction / len(tracker.farms)) as part:
                objective = SearchObjective(farm_flow(farm.wake.current_case), farm.case, sums=farm.sums)
                proposal = self._run_portfolio(farm, objective, proposal, part)[0][0]
        tracker.evaluate(proposal)
        if budget.seconds is not None and budget.exhausted:
            report_cut("before the layout was refined on the RANS model")

        # From here the budget counts iterations. It starts with a tenth spent, which stands for the proposal.
        if iterations is None:
            iterations = _RANS_ITERATIONS if budget.seconds is None else math.inf
        budget.evaluations = iterations / 0.9
        budget.spent = iterations / 9 if math.isfinite(iterations) else 0.0
        if len(tracker.start) <= MAX_SLSQP_VARIABLES:
            minimize_by_slsqp(tracker, tracker.best_design, budget, iteration_cost=1, tolerance=1e-5)
        else:
            minimize_by_lbfgs(
                tracker, tracker.best_design, budget, run_cost=1, iterations=_LBFGS_ITERATIONS, tolerance=1e-5
            )


DRIVER = AutoDriver
