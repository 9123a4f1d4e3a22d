"""The grid limit: against a plain calculation, its derivatives, and the searches under it."""

import numpy as np
import openmdao.api as om
import pytest
from differences import check_totals
from support import ROSE, TABLE_TURBINE, case_data, real_site, scattered, small_case, solved

import mdao_farm as mf
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.flow.incremental.fixed_point import evaluate_batch

LAYOUT = scattered(8, 3, 1900)
LIMIT = 17e6
DEFAULT_BINS = {key: value for key, value in ROSE.items() if key != "speeds"}


def plain_powers(speeds):
    """The mean power of each turbine of `small_case` after wakes, and what LIMIT curtails of it."""
    half = (speeds[1] - speeds[0]) / 2
    waked, curtailed = np.zeros((2, len(LAYOUT)))
    for degrees, weight, scale in zip(ROSE["directions"], ROSE["probability"], ROSE["weibull_a"]):
        along = -np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
        offsets = LAYOUT[:, None] - LAYOUT
        downwind, crosswind = offsets @ along, offsets @ [along[1], -along[0]]
        sigma = 0.0324555 * np.maximum(downwind, 0) + 100 / np.sqrt(8)
        deficit = (1 - np.sqrt(1 - 0.8 * 100**2 / (8 * sigma**2))) * np.exp(-0.5 * (crosswind / sigma) ** 2)
        at_rotor = np.outer(speeds, 1 - np.linalg.norm(deficit * (downwind > 0), axis=1))
        watts = 3e6 * np.clip((at_rotor - 3) / 9, 0, 1) ** 3 * (at_rotor < 25)
        time = np.exp(-(((speeds - half) / scale) ** 2.2)) - np.exp(-(((speeds + half) / scale) ** 2.2))
        time *= weight / sum(ROSE["probability"])
        farm = watts.sum(axis=1)
        waked += time @ watts
        curtailed += (time * np.maximum(farm - LIMIT, 0) / np.maximum(farm, 1)) @ watts
    return waked, curtailed


def test_each_wind_state_is_curtailed():
    waked, curtailed = plain_powers(np.array(ROSE["speeds"]))
    case = small_case(layout=LAYOUT, grid_limit=LIMIT, cost_per_turbine=1e5)
    result = mf.evaluate(case)
    assert result["mean_power"] == pytest.approx(waked.sum())
    assert result["curtailment_loss_percent"] == pytest.approx(100 * curtailed.sum() / waked.sum())
    assert result["net_aep_mwh"] == pytest.approx((waked - curtailed).sum() * 8760 / 1e6)
    assert result["net_profit"] == pytest.approx((waked - curtailed).sum() - 8e5)
    assert farm_flow(case).curtailment(LAYOUT).by_turbine() == pytest.approx(curtailed)
    assert evaluate_batch(farm_flow(case), LAYOUT[None]) == pytest.approx((waked - curtailed).sum())


def test_neighbours_do_not_count_against_the_limit():
    case = small_case(layout=LAYOUT, grid_limit=24e6, neighbours=[{"layout": [[-900, 200], [-900, 1100]]}])
    assert mf.evaluate(case)["curtailment_loss_percent"] == 0


def test_the_default_bins_are_fine_enough_and_coarse_ones_draw_a_warning():
    waked, curtailed = plain_powers(np.arange(0.02, 40, 0.02))
    true_percent = 100 * curtailed.sum() / waked.sum()
    for wind in (DEFAULT_BINS, ROSE | {"speeds": np.arange(0.25, 35, 0.5)}):
        result = mf.evaluate(small_case(layout=LAYOUT, grid_limit=LIMIT, wind=wind))
        assert result["curtailment_loss_percent"] == pytest.approx(true_percent, abs=0.1)
        assert result["warnings"] == []
    table = {"directions": [270], "probability": [1], "speeds": [4, 8, 12, 16], "speed_probability": [[0.25] * 4]}
    for wind in (ROSE | {"speeds": np.arange(3, 35, 3)}, table):
        (warning,) = mf.evaluate(small_case(layout=LAYOUT, grid_limit=LIMIT, wind=wind))["warnings"]
        assert "too coarse for the grid limit" in warning


@pytest.mark.parametrize("mode", ["fwd", "rev"])
def test_derivatives_by_every_input(mode):
    inputs = ["rotor_diameter", "hub_height", "power_curve", "thrust_curve", "speed_up", "wind_probability"]
    wind = DEFAULT_BINS | {"resample": {"directions": 19}, "reference_height": 70, "shear": 0.16}
    data = case_data(turbine=TABLE_TURBINE, wind=wind | {"turbulence_intensity": 0.08}, wake="niayifar")
    case = mf.read_case(data, layout=LAYOUT, grid_limit=LIMIT, costs={}, cost_per_turbine=1e5)
    left_out = {"cables": None}  # a new route would be a jump
    check_totals(mf.FarmGroup(case=case, inputs=inputs, continuous=mode == "rev", components=left_out), LAYOUT, mode)


def test_derivatives_on_a_real_site():
    case = mf.read_case(real_site(grid_limit=22e6))
    check_totals(mf.FarmGroup(case=case), LAYOUT, "rev")
    flow = farm_flow(case)
    step = 1e-3 * np.random.default_rng(0).normal(size=LAYOUT.shape)
    expected = (flow.mean_power(LAYOUT + step) - flow.mean_power(LAYOUT - step)) / 2
    assert np.vdot(flow.power_and_gradient(LAYOUT)[1], step) == pytest.approx(expected, rel=1e-5)


# The north wind is so strong that the farm is curtailed even in a row along it, and it is the commoner one.
TWO_WINDS = {
    "directions": [0, 270],
    "probability": [0.8, 0.2],
    "speeds": [7, 12],
    "speed_probability": [[0, 1], [1, 0]],
}
STRIP = {"turbines": 2, "wind": TWO_WINDS, "site": {"parcels": [[[0, 0], [100, 0], [100, 400], [0, 400]]]}}


def test_moves_are_estimated_without_the_wakes_that_cost_nothing():
    flow = farm_flow(small_case(grid_limit=3e6, **STRIP))
    along_north, along_west = np.array([[0.0, 0], [0, 400]]), np.array([[0.0, 0], [400, 0]])
    evaluator = IncrementalEvaluator(flow.for_moves_near(along_north), 2)
    exact = (flow.mean_power(along_north) - flow.mean_power(along_west)) / flow.gross_power_per_turbine.sum()
    assert evaluator.reset(along_north) - evaluator.reset(along_west) == pytest.approx(exact)
    assert exact > 0


@pytest.mark.parametrize(
    "driver",
    [mf.AutoDriver(evaluations=3000), mf.LbfgsDriver(), mf.SlotsDriver()],
    ids=lambda it: type(it).__name__,
)
def test_the_searches_maximize_what_is_exported(driver):
    """They start in a row along the west wind. On the two parcels, the only other place is along the north wind."""
    site = {"parcels": [[[0, 0], [20, 0], [20, 400], [0, 400]], [[320, 0], [340, 0], [340, 20], [320, 20]]]}
    fixed = {"site": site, "fixed": [[10, 10]], "layout": [[10, 10], [330, 12]]}
    fixed["slots"] = [[330, 12], [10, 390]]
    if isinstance(driver, mf.LbfgsDriver):
        fixed = {"site": {"circle": {"centre": [0, 0], "radius": 400}}, "layout": [[-200, 0], [200, 10]]}
    case = small_case(grid_limit=3e6, **STRIP | fixed)
    lone_in_west_wind = 3e6 * (4 / 9) ** 3
    found = mf.evaluate(case, solved(case, driver))["net_aep_mwh"] * 1e6 / 8760
    assert found == pytest.approx(0.8 * 3e6 + 0.2 * 2 * lone_in_west_wind, rel=1e-4)


def test_a_free_count_plants_more_than_the_limit_while_that_pays():
    """Turbines across the wind make 3 MW half of the time, and 0.89 MW otherwise."""
    wind = {"directions": [270], "probability": [1], "speeds": [9, 14], "speed_probability": [[0.5, 0.5]]}
    slots = [[1000, 100 + 300 * index] for index in range(7)]
    keys = {"turbines": None, "wind": wind, "slots": slots}
    for cost, limit, count in ((6e5, None, 7), (6e5, 9e6, 3), (6e5, 10e6, 4), (3e5, 4.5e6, 5)):
        assert (
            len(mf.choose_count(small_case(cost_per_turbine=cost, grid_limit=limit, **keys), refine=False)[0]) == count
        )


def test_a_run_reports_the_gain_of_what_is_exported():
    run = mf.optimize(
        small_case(grid_limit=LIMIT), "run", driver="lbfgs", start="random", options={"max_iterations": 5}
    )
    assert run.figures["gain_checks"][0]["result"] == pytest.approx(run.figures["net_aep_mwh"])
    assert mf.read_history("run").objective == "AEP_after_curtailment"
    coarse = [text for text in run.figures["warnings"] if "too coarse" in text]
    assert sorted(text.startswith("In the initial layout") for text in coarse) == [False, True]
    assert mf.read_case("run/case.yaml").grid_limit == LIMIT


def test_refusals():
    with pytest.raises(mf.InputError, match="is in W"):
        small_case(grid_limit=20)
    with pytest.raises(mf.InputError, match="`wake: rans`"):
        small_case(grid_limit=LIMIT, wake="rans")
    with pytest.raises(mf.InputError, match="linear-ramp"):
        mf.read_case(mf.example_path("gecco-1"), grid_limit=LIMIT)
    unaware = {"wake": mf.WakeComp(case=small_case())}
    with pytest.raises(mf.InputError, match="curtailed_power_by_direction"):
        om.Problem(mf.FarmGroup(case=small_case(grid_limit=LIMIT), components=unaware)).setup()
