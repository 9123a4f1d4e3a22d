"""The coarser rose of the search's estimates, against the case's own."""

import numpy as np
import pytest
from support import ROSE, example, small_case

import mdao_farm as mf
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.incremental.coarse_rose import coarse_rose
from mdao_farm.flow.incremental.pairwise_flow import PairwiseFlow


def test_a_smooth_wake_needs_under_a_third_of_the_directions_and_no_energy_is_lost():
    directions, weights = coarse_rose(farm_flow(example("iea37-cs4")))
    assert len(directions) < 120
    assert weights.sum(axis=0) == pytest.approx(np.ones(360))
    assert weights.sum(axis=1) == pytest.approx(np.full(len(directions), 360 / len(directions)))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"wake": {"deficit": "kusiak-song", "expansion": 0.01}, "wind": ROSE | {"resample": {"directions": 360}}},
        {"wind": {"directions": (np.arange(300) ** 1.03).tolist(), "probability": [1] * 300, "speeds": [9.0]}},
    ],
    ids=["few directions", "a narrow top hat", "uneven directions"],
)
def test_the_rose_is_kept_where_fewer_directions_would_not_do(changes):
    flow = farm_flow(small_case(**changes))
    directions, weights = coarse_rose(flow)
    assert np.array_equal(directions, flow.states.directions)
    assert np.array_equal(weights, np.eye(len(directions)))


def test_the_power_and_its_gradient_on_the_coarse_rose_are_near_the_true_ones():
    case = example("iea37-cs4")
    flow = farm_flow(case)
    layout = mf.start_layout(case, "random")
    power, gradient = flow.power_and_gradient(layout)
    coarse_power, coarse_gradient = PairwiseFlow(flow).power_and_gradient(layout)
    assert coarse_power == pytest.approx(power, rel=1e-4)
    cosine = np.vdot(coarse_gradient, gradient) / np.linalg.norm(coarse_gradient) / np.linalg.norm(gradient)
    assert cosine > np.cos(np.radians(12))
