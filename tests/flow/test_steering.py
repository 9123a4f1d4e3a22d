"""A case's yaw schedule and the uncertainty of the direction, in the flow and as an input of FarmGroup."""

from dataclasses import replace

import numpy as np
import openmdao.api as om
import pytest
from differences import check_totals
from pywake_sites import YAW, YAWED_SITES
from support import ROSE, TABLE_TURBINE, case_data, real_site, scattered, small_case

import mdao_farm as mf
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.steering.direction_error import error_nodes
from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.study.steering import steering_gain

ROW = [[0, 0], [500, 20], [1000, -10]]


def wind_from(directions, probability=None):
    return {"directions": list(directions), "probability": probability or [1] * len(directions), "speeds": [8]}


def row_case(wind, **changes):
    return small_case(turbines=3, layout=ROW, turbine=TABLE_TURBINE, wake="bastankhah-2014", wind=wind, **changes)


def by_direction(case):
    return farm_flow(case).power(case.layout).waked.sum(axis=1)


def random_schedule(directions, speeds=None, turbines=8):
    shape = (len(directions), 1 if speeds is None else len(speeds), turbines)
    return YawSchedule(np.random.default_rng(1).uniform(-25, 25, shape), np.array(directions, float), speeds)


def test_evaluate_takes_each_states_angles_and_matches_pywake():
    """PyWake's figure is from benchmarks/deflection.py. The other direction and speed must not be read."""
    wind = {"directions": [264], "probability": [1], "speeds": [11.5], "turbulence_intensity": 0.08}
    case = mf.read_case(YAWED_SITES["bastankhah-2014"] | {"wind": wind})
    angles = np.full((2, 2, len(YAW)), 30.0)
    angles[1, 1] = YAW
    steered = mf.evaluate(replace(case, yaw=YawSchedule(angles, [90, 270], [6, 12])))
    assert steered["mean_power"] == pytest.approx(92293132.2, rel=1e-4)
    assert steered["gross_aep_mwh"] == mf.evaluate(case)["gross_aep_mwh"]


def test_a_yawed_case_leaves_the_pair_kernel_and_refuses_another_number_of_turbines():
    plain = small_case(layout=scattered().tolist(), wind=wind_from([270]))
    case = replace(plain, yaw=np.full((1, 8), 20.0))
    assert farm_flow(plain).pairwise and not farm_flow(case).pairwise
    with pytest.raises(mf.InputError, match="has angles for 8 turbines, but the layout has 7"):
        farm_flow(case).mean_power(scattered(7))


def test_the_map_of_the_wakes_is_bent_to_the_right_by_a_positive_yaw():
    case = row_case(wind_from([90, 270]), yaw=[[0, 0, 0], [20, 0, 0]])
    left, right = farm_flow(case).speed_ratios(case.layout, 1, 0, np.array([[400.0, 40], [400, -40]]))
    assert right < left - 0.02


@pytest.mark.parametrize("deviation", [0.3, 1, 2.5, 7])
@pytest.mark.parametrize("count", [12, 72, 180, 360, 720])
def test_the_nodes_have_the_stated_deviation(count, deviation):
    directions = np.random.default_rng(0).permutation(count) * 360 / count
    nodes = error_nodes(directions, deviation)
    errors = np.array([(directions + node.turn - directions[node.measured] + 180) % 360 - 180 for node in nodes])
    weights = np.array([node.weight for node in nodes])
    assert weights.sum() == pytest.approx(1) and weights @ errors == pytest.approx(0, abs=1e-9)
    assert weights @ errors**2 == pytest.approx(deviation**2)


@pytest.mark.parametrize("directions", [range(0, 360, 30), range(0, 360, 5), range(360), [250, 270]])
@pytest.mark.parametrize("grid_limit", [None, 2.6e6])
def test_the_gain_under_uncertainty_is_the_integral_over_true_directions(directions, grid_limit):
    angles = np.zeros((len(directions), 3))
    angles[list(directions).index(270)] = [-20, 25, 20]
    case = row_case(wind_from(directions), yaw=angles.tolist(), direction_uncertainty=3, grid_limit=grid_limit)
    gain = farm_flow(case).mean_power(case.layout) - farm_flow(replace(case, yaw=None)).mean_power(case.layout)

    errors = np.linspace(-15, 15, 301)
    spread = wind_from(270 + errors, np.exp(-0.5 * (errors / 3) ** 2).tolist())
    steered, unsteered = (
        farm_flow(row_case(spread, yaw=yaw, grid_limit=grid_limit)).mean_power(case.layout)
        for yaw in ([[-20, 25, 20]] * len(errors), None)
    )
    assert gain * len(directions) == pytest.approx(steered - unsteered, abs=2e-3 * unsteered)
    assert abs(steered - unsteered) > 0.02 * unsteered


def test_uncertainty_leaves_the_unsteered_energy_of_a_fine_rose_and_zero_yaw_gains_nothing():
    plain = row_case(ROSE | {"resample": {"directions": 360}})
    zero = replace(plain, direction_uncertainty=4, yaw=np.zeros((360, 3)))
    assert by_direction(replace(zero, yaw=None)) == pytest.approx(by_direction(plain), rel=1e-12)
    assert by_direction(zero) == pytest.approx(by_direction(plain), rel=1e-7)
    coarse = row_case(ROSE, direction_uncertainty=4, yaw=[[0, 0, 0]] * 12)
    assert steering_gain(coarse, coarse.layout).gain_percent == pytest.approx(0, abs=1e-5)
    assert any("resample: {directions: 360}" in text for text in mf.evaluate(coarse)["warnings"])


def test_the_gain_is_given_with_and_without_the_uncertainty():
    exact = row_case(wind_from([270]), yaw=[[-20, 20, 0]])
    case = replace(exact, direction_uncertainty=4)
    gain = steering_gain(case, case.layout)
    assert gain.steered_mwh == pytest.approx(mf.evaluate(case)["aep_mwh"])
    assert gain.exact_direction_mwh == pytest.approx(mf.evaluate(exact)["aep_mwh"])
    assert gain.exact_direction_unsteered_mwh == pytest.approx(mf.evaluate(replace(exact, yaw=None))["aep_mwh"])
    assert gain.gain_percent < gain.exact_direction_gain_percent


def test_rans_refuses_an_uncertain_direction():
    with pytest.raises(mf.InputError, match=r"direction_uncertainty.*rans"):
        small_case(wake="rans", direction_uncertainty=3)


@pytest.mark.parametrize(
    ("changes", "inputs"),
    [
        ({}, ["yaw"]),
        ({"direction_uncertainty": 6, "grid_limit": 9e6, "speeds": [5, 9, 13]}, ["yaw"]),
        pytest.param({"real": True, "direction_uncertainty": 2}, ["yaw", "hub_height"], marks=pytest.mark.slow),
    ],
)
def test_the_partials_by_yaw_and_by_the_positions_are_exact(changes, inputs):
    changes = dict(changes)
    schedule = random_schedule(range(5, 360, 45), changes.pop("speeds", None))
    data = real_site() if changes.pop("real", False) else case_data(turbine=TABLE_TURBINE, wake="bastankhah-2014")
    case = replace(mf.read_case(data | changes), yaw=schedule)
    check_totals(mf.WakeComp(case=case, inputs=inputs, continuous=True), scattered(), "rev")


@pytest.mark.parametrize(
    "driver", [lambda: om.ScipyOptimizeDriver(disp=False, tol=1e-9), mf.LbfgsDriver, mf.SlsqpDriver]
)
def test_a_plain_problem_finds_the_best_yaw_of_a_row(driver):
    case = row_case(wind_from([270]))
    problem = om.Problem(driver=driver())
    problem.model.add_subsystem("farm", mf.FarmGroup(case=case, inputs=["yaw"]), promotes=["*"])
    problem.model.add_design_var("yaw", lower=-25, upper=25, ref=10)
    problem.model.add_objective("AEP_farm", ref=-1e8)
    problem.setup()
    assert problem["yaw"].tolist() == [[0, 0, 0]]
    problem.run_driver()
    found = problem["yaw"].copy()
    energy = mf.evaluate(replace(case, yaw=found))["aep_mwh"]
    assert problem["AEP_farm"][0] / 1e6 == pytest.approx(energy) and energy > 1.02 * mf.evaluate(case)["aep_mwh"]
    for step in (*np.eye(3), *-np.eye(3)):
        assert mf.evaluate(replace(case, yaw=(found + step).clip(-25, 25)))["aep_mwh"] <= energy * (1 + 1e-9)
