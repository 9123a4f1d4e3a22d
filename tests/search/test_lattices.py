"""The estimate of a lattice's power, and the search for its shape."""

from functools import partial

import numpy as np
import pytest
from support import example, small_case

from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.flow.incremental.lattice_power import lattice_powers
from mdao_farm.geometry.feasible_region import region_of
from mdao_farm.geometry.lattices import lattice_points
from mdao_farm.search.budget import Budget
from mdao_farm.search.lattice_search import Lattices


def test_the_estimate_ranks_lattices_as_the_full_model_does():
    case = example("iea37-64")
    flow, region = farm_flow(case), region_of(case)
    rng = np.random.default_rng(0)
    genes = rng.random((60, 8)) * [1, 1, 1, 0, 1, 1, 0, 0]
    bases, keeps_spacing = Lattices(case.site, region).bases(genes)
    losses = []
    for basis in bases[keeps_spacing]:
        points = lattice_points(case.site.bounds, rng.random(2) @ basis, basis)
        points = points[region.inside(points)]
        losses.append(1 - flow.mean_power(points) / len(points) / flow.gross_power_per_turbine.sum())
    estimates = 1 - lattice_powers(IncrementalEvaluator(flow, 0, approximate=True), case.site, bases[keeps_spacing])
    assert np.corrcoef(losses, estimates)[0, 1] > 0.95
    # The mean wake costs more than the mean of the wakes' costs, since a turbine in two loses less than twice as much.
    assert 1 < np.mean(estimates) / np.mean(losses) < 1.3


def test_a_lattice_that_is_wider_than_the_site_has_no_wakes():
    case = small_case()
    evaluator = IncrementalEvaluator(farm_flow(case), 0, approximate=True)
    assert lattice_powers(evaluator, case.site, 2500 * np.eye(2)[None]) == pytest.approx([1.0])


def test_the_best_shapes_leave_the_line_of_a_single_wind_direction_free():
    wind = {"directions": [270], "probability": [1], "speeds": [9.0]}
    case = small_case(turbines=6, wind=wind)
    flow = farm_flow(case)
    lattices = Lattices(case.site, region_of(case))
    estimate = partial(lattice_powers, IncrementalEvaluator(flow, 0, approximate=True), case.site)
    shapes = lattices.best_shapes(estimate, Budget(evaluations=6000), 1, np.random.default_rng(0))
    layout = lattices.layout(shapes[0, 0])
    assert flow.mean_power(layout) / flow.gross_power_per_turbine.sum() == pytest.approx(6, rel=0.002)
