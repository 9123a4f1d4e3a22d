"""Time limits on large farms. A small farm stands in for one, on a clock that each solve of the flow advances."""

import html
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import TABLE_TURBINE, command, real_site, scattered, small_case, write_case

import mdao_farm as mf
from mdao_farm.cables.routers import built_in
from mdao_farm.flow.farm_flow import FarmFlow, farm_flow
from mdao_farm.flow.incremental.pairwise_flow import PairwiseFlow
from mdao_farm.flow.sweep.solver import SweepSolver
from mdao_farm.runtime.reuse import reused, reusing_results
from mdao_farm.search import solve_time

SOLVE = 1.2  # s, for all 12 directions
SWEPT = {
    "turbine": TABLE_TURBINE,
    "wake": "bastankhah-2014",
    "layout": [[200 + 220 * i, 300 + 215 * i] for i in range(8)],
}
CABLES = {"substations": [[1900, 100]], "cables": {"types": [{"capacity": 12e6, "cost": 400}]}}


@pytest.fixture
def slow_flow(monkeypatch, counted_clock):
    """Return the clock's state: `now`, and the `solves` of the whole rose so far."""
    state = SimpleNamespace(now=0.0, solves=0)
    power = SweepSolver.power

    def read():
        state.now += 0.004
        return state.now

    def slow_power(sweep, turbines, weights, *rest):
        state.now += SOLVE * len(turbines.speed_up) / 12 * (2 if len(weights) else 1)
        state.solves += len(turbines.speed_up) == 12
        return power(sweep, turbines, weights, *rest)

    for module in ("cli", "runtime.clock", "study.multi_start"):
        monkeypatch.setattr(f"mdao_farm.{module}.time", SimpleNamespace(perf_counter=read, time=read))
    monkeypatch.setattr(solve_time, "thread_count", lambda: 2)  # the sample has a direction for each
    monkeypatch.setattr(SweepSolver, "power", slow_power)
    monkeypatch.setattr(solve_time, "_SLOW_SOLVE", 0.0)
    monkeypatch.setattr("mdao_farm.search.annealing.WORK_PER_CALL", 2e3)
    monkeypatch.setattr("mdao_farm.run.reporting._FLOW_MAP_PIXELS", 20)
    return state


def optimize(capsys, limit, *flags):
    status, printed, errors = command(capsys, "optimize", "case.json", "--out", "run", "--time-limit", limit, *flags)
    assert status == 0, errors
    return json.loads(Path("run/result.json").read_text()), printed, errors


def test_a_slow_flow_is_solved_for_the_start_and_the_result_alone(capsys, slow_flow):
    write_case(**SWEPT)
    result, printed, errors = optimize(capsys, 4.5)
    assert slow_flow.now < 4.5
    assert slow_flow.solves == 2
    assert "One evaluation" not in errors
    assert result["wake_loss_percent"] < result["initial"]["wake_loss_percent"] / 2
    assert result["aep_mwh"] == mf.evaluate(small_case(**SWEPT), mf.read_history("run").layouts[-1])["aep_mwh"]

    (sentence,) = result["left_out"]
    assert "no time for the gain on a 1-degree rose" in sentence
    assert sentence in printed
    assert sentence in html.unescape(Path("run/report.html").read_text())
    assert result["gain_checks"][1]["gain_percent"] is None
    assert "% as optimized" in printed

    assert command(capsys, "report", "run")[0] == 0
    report = Path("run/report.html").read_text()
    assert "left no time" not in report
    assert "on a 1-degree rose, under" in report


@pytest.mark.parametrize("flags", [[], ["--driver", "lbfgs"], ["--starts", 2, "--workers", 1]])
def test_a_limit_without_time_to_search_is_named_with_an_estimate_and_costs_one_solve(capsys, slow_flow, flags):
    write_case(**SWEPT)
    result, _, errors = optimize(capsys, 2.5, *flags)
    assert errors.splitlines()[0].startswith("One evaluation of these 8 turbines takes about 1.2 s")
    assert slow_flow.solves == 1
    assert slow_flow.now < 1.1 * 2.5
    assert result["aep_mwh"] == result["initial"]["aep_mwh"]


def test_the_time_of_a_solve_is_estimated_from_a_few_directions(slow_flow):
    flow = farm_flow(mf.read_case(real_site()))  # it has 20 directions
    assert solve_time.solve_seconds(flow, scattered()) == pytest.approx(SOLVE * 20 / 12, rel=0.1)
    assert slow_flow.now < SOLVE * 20 / 12 / 2


def test_cables_are_routed_briefly_where_the_search_for_them_would_take_the_limit(capsys, monkeypatch):
    monkeypatch.setattr("mdao_farm.run.time_plan.routing_seconds", lambda *_: 100.0)
    write_case(**SWEPT, **CABLES)
    with monkeypatch.context() as patch:
        patch.setattr(built_in, "lower_bound", None)
        result, printed, _ = optimize(capsys, 0.5)
    assert result["feasible"]
    assert "no time to search for the cheapest cables" in printed
    assert "cable_gap_percent" in mf.evaluate(small_case(**SWEPT, **CABLES))


def test_the_pairwise_flow_is_the_true_one_where_wakes_are_independent():
    flow = farm_flow(small_case(wake="gaussian-jensen", turbine=TABLE_TURBINE))
    exact = farm_flow(small_case())
    layout = scattered()
    power, gradient = PairwiseFlow(exact).power_and_gradient(layout)
    assert (power, gradient.tolist()) == (exact.mean_power(layout), exact.power_and_gradient(layout)[1].tolist())
    gross = flow.free(layout).waked.sum()
    assert gross - PairwiseFlow(flow).mean_power(layout) == pytest.approx(gross - flow.mean_power(layout), rel=0.2)
    assert not flow.pairwise


def test_a_reused_flow_is_that_of_the_same_turbines_and_wind():
    flow = farm_flow(mf.read_case(real_site()))
    layout = scattered()
    faster = {name: 1.1 * values for name, values in flow.climate.at(layout).items()}
    calls = [{}, {"neighbours": False}, {"local": faster}, {}]
    expected = [flow.power(layout, **call).waked for call in calls]
    with reusing_results():
        found = [flow.power(layout, **call).waked for call in calls]
        other_flow = FarmFlow(mf.read_case(real_site(wake="bastankhah-2014")))
        assert not np.array_equal(other_flow.power(layout).waked, found[0])
    assert all(map(np.array_equal, found, expected))
    assert found[3] is found[0]
    assert flow.power(layout).waked is not found[0]


def test_only_the_last_results_are_kept():
    computed = []
    with reusing_results():
        for key in (0, 1, 2, 3, 0, 4, 0, 1):
            reused("test", lambda key=key: key, lambda key=key: computed.append(key))
    assert computed == [0, 1, 2, 3, 4, 1]


def test_a_warning_of_the_initial_layout_is_kept_if_it_differs_in_its_figures(capsys, monkeypatch):
    monkeypatch.setattr("mdao_farm.study.evaluation._MAX_EFFICIENCY_WITHOUT_WARNING", 0.0)
    write_case(**SWEPT)
    result, _, _ = optimize(capsys, 2, "--driver", "lbfgs")
    assert f"In the initial layout: The efficiency is {result['initial']['efficiency']:.5g}" in str(result["warnings"])
