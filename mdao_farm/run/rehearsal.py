"""Compile the kernels of a run by rehearsing its steps on a few turbines.

On a first run, several processes share the steps. And a run that had no time for some of them rehearses those at its
end, so that a longer run finds all of its kernels in the cache.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.cables.design_basis import cable_design_basis
from mdao_farm.cables.routers.built_in import SMALL_FARM, rehearse
from mdao_farm.flow.farm_flow import FarmFlow, farm_flow
from mdao_farm.flow.incremental.lattice_power import lattice_powers
from mdao_farm.flow.incremental.pairwise_flow import PairwiseFlow
from mdao_farm.flow.incremental.probes import Probes
from mdao_farm.geometry.feasible_region import FeasibleRegion, random_points, region_of
from mdao_farm.geometry.repair import local_repair
from mdao_farm.geometry.spacing import nearest_neighbours
from mdao_farm.plant.case import Case
from mdao_farm.plant.fleet import MAX_TURBINES
from mdao_farm.run.job import Job
from mdao_farm.run.robustness import with_second_wake
from mdao_farm.runtime import kernel_cache
from mdao_farm.runtime.compile_ahead import Phase, Step, can_fork, side_by_side
from mdao_farm.runtime.interrupt import interrupted
from mdao_farm.runtime.jit import is_compiled, kernels_compiled
from mdao_farm.runtime.mpi_launcher import world
from mdao_farm.runtime.threads import thread_count
from mdao_farm.search.annealing import Annealer
from mdao_farm.search.augmented_lagrangian import GeometryPenalty
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import SECONDS_PER_WORK
from mdao_farm.search.objective import SearchObjective, search_objective
from mdao_farm.search.portfolio import Portfolio
from mdao_farm.search.solve_time import is_large

_MOVABLE_TURBINES = 8
_MAX_PROCESSES = 3  # with more, the longest step alone sets the time
_MAX_OVERRUN = 1.0  # s
_SEARCH_SECONDS = 0.1  # by the cost model


class Rehearsal:
    """The steps of one job. `case` is the job's, as its flow is modelled."""

    def __init__(self, job: Job, case: Case) -> None:
        self._job = job
        self._case = case
        self._most_turbines = case.turbines or MAX_TURBINES
        self._count = min(self._most_turbines, len(case.fixed_indices) + _MOVABLE_TURBINES)
        self._rng = np.random.default_rng(0)
        self._compiled_before = kernels_compiled()
        self._last_phase: Phase | None = None
        # Other ranks would do the same, and without positions to vary there is little to share.
        self._applies = job.varies_positions and not world() and kernel_cache.cache_folder() is not None

    @contextmanager
    def ahead(self) -> Iterator[None]:
        """On a first run, compile the search's kernels. Within the block, helpers compile those of the results."""
        helpers = min(self._job.workers or _MAX_PROCESSES, thread_count(), _MAX_PROCESSES) - 1
        if not (self._applies and helpers and can_fork()) or self._main_kernels_are_cached():
            yield
            return
        with side_by_side([self._steps_before_search(), self._steps_of_results()], helpers) as phases:
            first, self._last_phase = phases
            first.complete()
            yield

    def wait_for_helpers(self) -> None:
        """Wait until the kernels of the results are compiled, if helpers are at work on them."""
        if self._last_phase is not None:
            self._last_phase.complete()

    def make_up_for(self, was_cut_short: bool, elapsed: float) -> None:
        """Compile what a longer run would, if this one has a time limit and may have left that out.

        With all kernels cached this takes a few tenths of a second, which a run that is well overdue does not spend.
        """
        limit = self._job.time_limit
        if not self._applies or limit is None or interrupted.is_set():
            return
        if kernels_compiled() > self._compiled_before or (was_cut_short and elapsed < 1.1 * limit + _MAX_OVERRUN):
            steps = [] if self._last_phase else [*self._steps_before_search(), *self._steps_of_results()]
            for step in [*steps, Step("the whole search", self._search)] if self._anneals else steps:
                step.run()

    @property
    def _anneals(self) -> bool:
        return self._job.driver in ("auto", "anneal") or self._job.regular or self._case.turbines is None

    def _main_kernels_are_cached(self) -> bool:
        """What these two steps load and prepare, the run needs anyway."""
        steps = self._steps_before_search()[: 2 if self._anneals else 1]
        return all(is_compiled(step.run) for step in steps)

    def _steps_before_search(self) -> list[Step]:
        """The longest come first, so that all processes end together."""
        case = self._case
        steps = [Step("the annealing", self._anneal)] if self._anneals else []
        steps.append(Step("the wakes and their gradient", self._solve_flow))
        if case.substations is not None:
            steps.append(Step("the quick cable router", self._route))
        steps.append(Step("the boundary and the spacing", self._keep_geometry))
        if self._anneals:
            steps.append(Step("the starting layouts", self._make_starts))
        return steps

    def _steps_of_results(self) -> list[Step]:
        case = self._case
        steps = [Step("the second wake model", self._solve_second_flow)]
        if case.cables is not None and case.cables.router == "built-in" and self._most_turbines > SMALL_FARM:
            steps.append(Step("the search for the cheapest cables", self._route_result))
        return [*steps, Step("the map of the wakes", self._map_flow)]

    @cached_property
    def _layout(self) -> Array:
        return random_points(self._case.site, self._count, self._rng)

    @cached_property
    def _region(self) -> FeasibleRegion:
        return region_of(self._case, self._count)

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(SearchObjective(farm_flow(self._case)), self._region, self._rng)

    def _solve_flow(self) -> None:
        farm_flow(self._case).power(self._layout)

    def _solve_second_flow(self) -> None:
        FarmFlow(with_second_wake(self._case), quiet=True).power(self._layout)

    def _map_flow(self) -> None:
        farm_flow(self._case).speed_ratios(self._layout, 0, 0, self._layout[:1])

    def _anneal(self) -> None:
        self._annealer.initial_temperature(self._layout)

    def _keep_geometry(self) -> None:
        local_repair(self._region, self._layout)
        GeometryPenalty(self._region)(self._layout, 1.0)
        nearest_neighbours(self._layout)

    def _make_starts(self) -> None:
        Probes(farm_flow(self._case), self._layout).add_wake(self._layout[0], 0, np.ones(self._count, bool))
        square = 5 * self._case.turbine.diameter * np.eye(2)
        lattice_powers(self._annealer.evaluator, self._case.buildable, square[None])

    def _route(self) -> None:
        assert self._case.substations is not None
        cable_design_basis(self._case).route(self._layout, self._case.substations)

    def _route_result(self) -> None:
        assert self._case.substations is not None
        rehearse(cable_design_basis(self._case), self._layout, self._case.substations)

    def _search(self) -> None:
        flow = farm_flow(self._case)
        if self._job.regular and is_large(flow, self._most_turbines) and (pairwise := PairwiseFlow(flow)).smooth:
            pairwise.power_and_gradient(self._layout)
        objective = search_objective(self._case, self._job.objective or "aep", self._layout)
        budget = Budget(None, _SEARCH_SECONDS / SECONDS_PER_WORK / self._annealer.cost_model.work_per_move)
        portfolio = Portfolio(objective, self._region, self._rng, lambda layout: None, lambda: None)
        portfolio.search(self._layout, 1e-3, budget, chains=2)
