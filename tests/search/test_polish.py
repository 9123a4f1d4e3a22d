"""The gradient method that ends a chain of the annealing."""

import numpy as np
from scipy.spatial.distance import pdist
from support import small_case

from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.geometry.feasible_region import region_of
from mdao_farm.geometry.repair import local_repair
from mdao_farm.search.budget import Budget
from mdao_farm.search.objective import SearchObjective
from mdao_farm.search.polish import polish_layout


def test_a_polish_that_is_cut_short_in_a_long_tight_row_is_repaired_and_not_lost():
    site = {"parcels": [[[-9000, -500], [9000, -500], [9000, 500], [-9000, 500]]]}
    case = small_case(turbines=60, layout=None, min_spacing=250, site=site)
    region = region_of(case)
    row = np.column_stack([245.0 * (np.arange(60) - 30), np.zeros(60)])
    assert not local_repair(region, row)[1]
    polished = polish_layout(SearchObjective(farm_flow(case), case), region, row, Budget(None, 0), 1.0, 10, 1e-4)
    assert pdist(polished).min() >= 250 - 1e-6
