"""The probes of the smart start, against the full evaluation."""

import numpy as np
import pytest
from support import example

from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.incremental.probes import Probes


@pytest.mark.parametrize("name", ["iea37-16", "hornsrev-80"], ids=["a response of few pieces", "of many"])
def test_a_probe_has_the_power_of_one_more_turbine(name):
    case = example(name)
    flow = farm_flow(case)
    points = case.layout[:15].mean(axis=0) + np.random.default_rng(0).uniform(-1300, 1300, (21, 2))
    is_needed = np.arange(len(points)) % 3 > 0
    probes = Probes(flow, points)
    for position in case.layout[:15]:
        probes.add_wake(position, 0, is_needed)
    expected = [flow.power(np.vstack([case.layout[:15], point])).waked[:, -1].sum() for point in points[is_needed]]
    assert probes.powers[is_needed] * flow.gross_power_per_turbine.sum() == pytest.approx(expected, rel=1e-6)
