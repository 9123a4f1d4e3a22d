"""The best of many sheared lattices."""

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.geometry.feasible_region import region_of
from mdao_farm.plant.case import Case
from mdao_farm.plant.validation import check_int
from mdao_farm.search.budget import Budget
from mdao_farm.search.cost_model import cost_model_of
from mdao_farm.search.lattice_search import screen_lattices
from mdao_farm.search.starts import hex as hexagonal


def start(case: Case, rng: np.random.Generator, samples: int | None = None) -> Array:
    """Return the best lattice found for the effort of scoring `samples`: by default 2,000, or fewer of a large farm."""
    if samples is None:
        samples = int(np.clip(3e7 / case.count**2, 10, 2000))
    flow = farm_flow(case)
    evaluator = IncrementalEvaluator(flow, case.count, approximate=True)
    costs = cost_model_of(flow, case.count)
    budget = Budget(evaluations=check_int(samples, "samples") * costs.lattice)
    layouts = screen_lattices(case.buildable, region_of(case), evaluator, evaluator.reset, budget, costs, rng)
    return layouts[0] if layouts else hexagonal.start(case, rng)  # a full site holds only the densest lattice
