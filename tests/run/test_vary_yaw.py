"""`optimize --vary yaw` and `--vary positions,yaw`."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import LARGE_TURBINE, ROSE, TABLE_TURBINE, case_data, command, real_site, write_case

import mdao_farm as mf
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.runtime.interrupt import interrupted
from mdao_farm.search.budget import Budget
from mdao_farm.search.steering.schedule_search import ScheduleSearch

ROW = [[200, 1000], [650, 1000], [1100, 1000]]
WEST = {"directions": [270], "probability": [1], "speeds": [8]}
STEERED = {"turbines": 3, "layout": ROW, "turbine": TABLE_TURBINE, "wake": "bastankhah-2014"}


def row_case(**changes):
    return mf.read_case(case_data(**STEERED | {"wind": WEST} | changes))


def best_schedule(case, limit=25.0):
    search = ScheduleSearch(farm_flow(case), case.layout, limit)
    search.search(Budget())
    return search.schedule()


def power(case, yaw):
    return farm_flow(case).with_schedule_of(replace(case, yaw=yaw)).mean_power(case.layout)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"direction_uncertainty": 2, "wind": WEST | {"directions": [272]}},
        pytest.param({"wake": "jensen", "wind": WEST | {"directions": [275]}}, marks=pytest.mark.slow),
        pytest.param(
            {"wake": {"deficit": "jensen", "rotor": "hub"}, "wind": WEST | {"directions": [275]}},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_search_leaves_the_saddle_and_beats_an_exhaustive_grid(changes):
    case = row_case(**changes)
    schedule = best_schedule(case)
    on_grid = max(power(case, [[*angles, 0]]) for angles in itertools.product(np.linspace(-25, 25, 11), repeat=2))
    assert power(case, schedule) >= on_grid > 1.01 * power(case, None)
    assert schedule.angles[0, 0, 2] == 0 and np.abs(schedule.angles).max() <= 25


def test_there_is_no_yaw_at_rated_power_nor_to_cross_a_jump_of_the_curves():
    """At 25.5 m/s a yaw of 12 degrees would start each turbine, and at 4.3 m/s one of 22 degrees would stop it."""
    turbine = TABLE_TURBINE | {
        "power": {"speeds": [4, 6, 9, 12, 25], "watts": [2e5, 5e5, 1.8e6, 3e6, 3e6]},
        "thrust": {"speeds": [4, 8, 12, 25], "values": [0.86, 0.8, 0.45, 0.06]},
    }
    speeds = [4.3, 8, 11, 16, 24, 25.5]
    wind = WEST | {"speeds": speeds, "speed_probability": [[1 / 6] * 6]}
    neighbour = {"turbine": LARGE_TURBINE | {"power": {"speeds": [3, 11, 30], "watts": [0, 6e6, 6e6]}}}
    larger = {"turbine_types": [neighbour["turbine"]], "types": ["small", "small", "small", "large"], "turbines": 4}
    case = row_case(turbine=turbine | {"name": "small"}, wind=wind, layout=[*ROW, [200, 1900]], **larger)
    assert farm_flow(case).states.speeds[-1] == 25.5
    angles = best_schedule(case).at([270], speeds)[0]
    assert 4.3 * np.cos(np.radians(angles[0])).min() >= 4
    assert np.abs(angles[1:3, 0]).min() > 5 and not angles[3:].any()


def test_no_state_is_steered_in_which_the_grid_limit_takes_the_gain():
    wind = WEST | {"speeds": [7, 11], "speed_probability": [[0.5, 0.5]]}
    angles = best_schedule(row_case(wind=wind, grid_limit=4e6)).at([270], [7, 11])[0]
    assert angles[0].any() and not angles[1].any()


def test_a_schedule_for_an_uncertain_direction_does_better_under_it():
    exact = row_case(wind=WEST | {"directions": [271]})
    uncertain = replace(exact, direction_uncertainty=5)
    assert power(uncertain, best_schedule(uncertain)) > 1.002 * power(uncertain, best_schedule(exact))


def test_a_run_writes_a_schedule_that_a_case_reads_back(capsys):
    write_case(**STEERED | {"site": None, "min_spacing": 500})  # the row is too dense, and stays as it is
    status, out, err = command(capsys, "optimize", "case.json", "--vary", "yaw", "--out", "run")
    assert status == 0 and "run/yaw.csv, within 25 degrees" in out and "no `max_yaw`" in err
    result = json.loads(Path("run/result.json").read_text())
    assert result["aep_mwh"] > result["initial"]["aep_mwh"] and not result["feasible"]
    assert "--vary yaw" in result["repeat"]
    assert mf.evaluate(mf.read_case("case.json", yaw="run/yaw.csv"))["aep_mwh"] == result["aep_mwh"]

    report = Path("run/report.html").read_text()
    assert command(capsys, "report", "run")[0] == 0
    assert Path("run/report.html").read_text() == report and "section-steering" in report

    cut = mf.optimize("case.json", "run", resume=True, time_limit=1e-3)
    assert cut.figures["aep_mwh"] >= result["aep_mwh"] * (1 - 1e-9) and cut.figures["cut_short"]
    assert Path("run/earlier/1/yaw.csv").exists()


def test_the_cases_limit_holds_and_its_own_schedule_is_only_a_start():
    case = row_case(max_yaw=8, yaw=[[20, 20, 20]])
    run = mf.optimize(case, "run", vary="yaw")
    assert np.abs(run.case.yaw.angles).tolist() == [[[8, 8, 0]]] and run.feasible
    assert run.figures["initial"]["aep_mwh"] == pytest.approx(mf.evaluate(replace(case, yaw=None))["aep_mwh"])


def test_ctrl_c_leaves_a_complete_run(monkeypatch):
    monkeypatch.setattr(ScheduleSearch, "search", lambda *_: interrupted.set())
    run = mf.optimize(row_case(), "run", vary="yaw")
    assert run.figures["interrupted"] and "yaw schedule" in run.figures["cut_short"][0]
    assert Path("run/yaw.csv").exists()


@pytest.mark.parametrize(
    ("changes", "words", "message"),
    [
        ({"yaw": [[5, 5, 0]]}, [], "yaw: holds for one layout alone"),
        ({"yaw": [[5, 5, 0]]}, ["--regular"], "yaw: holds for one layout alone"),
        ({"wake": "rans"}, ["--vary", "yaw"], "RANS rotors cannot be yawed"),
        ({"layout": None}, ["--vary", "yaw"], "the case has no `layout`"),
        ({}, ["--vary", "yaw", "--driver", "slsqp"], "--driver slsqp needs --vary positions,yaw"),
        ({}, ["--vary", "types,yaw"], "cannot be combined with --vary types"),
        ({}, ["--vary", "positions,yaw", "--regular"], "cannot be combined with --regular"),
        ({}, ["--vary", "positions,yaw", "--turbines", "2:4"], "cannot be combined with a range of --turbines"),
    ],
)
def test_what_cannot_be_combined_with_yaw_is_refused_by_name(capsys, changes, words, message):
    write_case(**STEERED | {"wind": WEST} | changes)
    status, _, err = command(capsys, "optimize", "case.json", "--out", "run", *words)
    assert status == 2 and message in err and not Path("run").exists()


@pytest.mark.slow
def test_both_together_beat_the_layout_that_is_steered_afterwards(capsys):
    site = {"parcels": [[[0, 0], [900, 0], [900, 700], [0, 700]]]}
    wind = ROSE | {"resample": {"directions": 72}}
    write_case(turbine=TABLE_TURBINE, wake="bastankhah-2014", site=site, wind=wind, max_yaw=20)
    options = {"evaluations": 20000}
    both = mf.optimize("case.json", "both", vary="positions,yaw", options=options)
    layout = mf.optimize("case.json", "layout", options=options)
    steered = mf.optimize("case.json", "steered", vary="yaw", start="layout/layout.csv")
    energies = both.figures["layout_and_steering"]
    assert energies["neither_mwh"] == pytest.approx(layout.figures["initial"]["aep_mwh"])
    assert energies["layout_mwh"] == pytest.approx(layout.figures["aep_mwh"])
    assert energies["layout_then_steering_mwh"] == pytest.approx(steered.figures["aep_mwh"])
    assert both.feasible and both.figures["aep_mwh"] == energies["both_mwh"] > steered.figures["aep_mwh"]
    read_back = mf.read_case("case.json", layout="both/layout.csv", yaw="both/yaw.csv")
    assert mf.evaluate(read_back)["aep_mwh"] == pytest.approx(energies["both_mwh"], rel=1e-12)

    assert command(capsys, "report", "both")[0] == 0 and "both together" in Path("both/report.html").read_text()
    resumed = mf.optimize("case.json", "both", resume=True, time_limit=1e-3)
    assert resumed.figures["aep_mwh"] >= energies["both_mwh"]


@pytest.mark.slow
def test_both_keep_all_that_a_real_site_has():
    case = mf.read_case(real_site(direction_uncertainty=2, grid_limit=28e6))
    run = mf.optimize(case, "run", vary="positions,yaw", time_limit=3)
    energies = run.figures["layout_and_steering"]
    assert run.feasible and run.figures["keeps_fixed"]
    assert energies["both_mwh"] >= energies["layout_then_steering_mwh"] > energies["layout_mwh"]
    assert energies["both_mwh"] == pytest.approx(run.figures["aep_after_curtailment_mwh"])
