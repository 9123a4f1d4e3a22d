"""`optimize --vary types` and `max_capacity`."""

import csv
import itertools
import json

import numpy as np
import pytest
from onshore import SPECTRUM, houses_data
from support import LARGE_TURBINE, ROSE, TABLE_TURBINE, UTM, case_data

import mdao_farm as mf
from mdao_farm.cli import main
from mdao_farm.formats.base.yaml_writer import yaml_text

SMALL = TABLE_TURBINE | {"name": "small", "sound_power": SPECTRUM}
LARGE = LARGE_TURBINE | {"sound_power": 108}
QUIET = SMALL | {
    "name": "quiet",
    "sound_power": 100,
    "power": {"speeds": [3, 6, 9, 25], "watts": [0, 5e5, 1.8e6, 2.4e6]},
}
RATINGS = {"small": 3e6, "large": 6e6, "quiet": 2.4e6}
PLACES = [[1900, 1300], [1400, 1350], [900, 1900], [300, 400]]
QUICK = {"evaluations": 100_000}


def choice_data(**changes):
    data = {"turbine": SMALL, "turbine_types": [LARGE, QUIET], "turbines": 4, "layout": PLACES, "max_capacity": 15e6}
    return houses_data({"noise_limit": 40}, **data | changes)


def rows_of(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def evaluated(folder, capsys):
    capsys.readouterr()
    assert main(["evaluate", str(folder / "case.yaml"), "--layout", str(folder / "layout.csv"), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_verdict_has_the_capacity():
    result = mf.evaluate(mf.read_case(choice_data(types=["large", "small", "quiet", "large"], receptors=[])))
    assert result["capacity_margin"] == pytest.approx(15 - 17.4)
    (row,) = result["violations"]
    assert (row["rule"], row["amount"], row["units"]) == ("capacity", pytest.approx(2.4), "MW")
    assert mf.evaluate(mf.read_case(choice_data(max_capacity=12e6, receptors=[])))["feasible"]


def test_a_cap_in_megawatts_is_refused():
    with pytest.raises(mf.InputError, match="max_capacity: is in W"):
        mf.read_case(choice_data(max_capacity=60))


@pytest.mark.parametrize(
    ("changes", "flags", "excess"),
    [
        ({"max_capacity": 11e6}, [], "1 MW"),
        ({"max_capacity": 9e6}, ["--vary", "positions,types"], "0.6 MW"),
        ({"max_capacity": 2e6}, ["--turbines", "free", "--vary", "types"], "0.4 MW"),
    ],
)
def test_a_cap_that_cannot_be_met_says_by_how_much(tmp_path, caplog, capsys, changes, flags, excess):
    (tmp_path / "case.yaml").write_text(yaml_text(choice_data(**changes)))
    assert main(["optimize", str(tmp_path / "case.yaml"), "--out", str(tmp_path / "run"), *flags]) == 1
    assert f"{excess} above the `max_capacity`" in caplog.text + capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({}, {"vary": "types,yaw"}, "--vary yaw cannot be combined with --vary types"),
        ({}, {"vary": ["type"]}, "types"),
        ({}, {"vary": []}, "quantity to vary"),
        ({"turbine_types": []}, {}, "further types"),
        ({}, {"vary": "positions,types", "regular": True}, "--regular"),
        ({}, {"vary": "positions,types", "driver": "slots"}, "--driver slots"),
        ({}, {"driver": "slsqp"}, "--driver slsqp needs --vary positions,types"),
        ({}, {"move_substations": True}, "--move-substations needs"),
        ({"layout": None}, {}, "has no `layout`"),
        ({"fixed": PLACES}, {}, "a fixed one keeps its type"),
        ({"turbines": "free", "max_capacity": None}, {}, "or `max_capacity`"),
    ],
)
def test_what_cannot_be_combined_is_refused(tmp_path, changes, arguments, cause):
    with pytest.raises(mf.InputError, match=cause):
        mf.optimize(choice_data(**changes), tmp_path / "run", **{"vary": "types"} | arguments)


@pytest.mark.slow
def test_types_at_held_positions_are_the_best_of_all(tmp_path, capsys):
    results = {
        types: mf.evaluate(mf.read_case(choice_data(types=list(types))))
        for types in itertools.product(RATINGS, repeat=4)
    }
    by_energy = sorted(results, key=lambda types: -results[types]["aep_mwh"])
    best = next(types for types in by_energy if results[types]["feasible"])
    better = by_energy[: by_energy.index(best)]
    only_breaches = {frozenset(row["rule"] for row in results[types]["violations"]) for types in better}
    assert {frozenset(["noise"]), frozenset(["capacity"])} <= only_breaches  # both rules decide
    for seed in range(2):
        run = mf.optimize(choice_data(), tmp_path / str(seed), vary="types", seed=seed)
        assert tuple(run.figures["types"]) == best
        assert run.layout.tolist() == PLACES
    assert evaluated(run.folder, capsys)["aep_mwh"] == pytest.approx(results[best]["aep_mwh"], rel=1e-12)
    assert not any("No turbine is of the type" in warning for warning in run.figures["warnings"])


@pytest.mark.slow
def test_a_free_count_at_held_positions_keeps_the_best_places_and_their_names(tmp_path):
    names = list("WXYZ")
    data = choice_data(turbines="free", max_capacity=9e6, names=names, turbine_types=[LARGE])
    del data["site"]
    energies = {}
    for types in itertools.product(["small", "large", None], repeat=4):
        rows = [row for row in range(4) if types[row]]
        if rows and sum(RATINGS[types[row]] for row in rows) <= 9e6:
            subset = {"layout": [PLACES[row] for row in rows], "types": [types[row] for row in rows], "names": []}
            result = mf.evaluate(mf.read_case(data | subset))
            energies[tuple((names[row], types[row]) for row in rows)] = result["aep_mwh"] * result["feasible"]
    run = mf.optimize(data, tmp_path, vary="types")
    chosen = tuple((row["name"], row["type"]) for row in rows_of(tmp_path / "layout.csv"))
    assert energies[chosen] == pytest.approx(max(energies.values()), rel=1e-12) == run.figures["aep_mwh"]


@pytest.mark.slow
def test_a_limit_that_no_type_keeps_names_the_receptor(tmp_path):
    data = choice_data(receptors=[{"name": "Mill House", "position": [2100, 1300], "noise_limit": 35}])
    with pytest.raises(mf.InfeasibleError, match=r"Mill House is .* above its limit of 35"):
        mf.optimize(data, tmp_path / "run", vary="types")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "changes", "key"),
    [
        ("aep", {"turbines": "free", "layout": None, "grid_limit": 12e6}, "aep_after_curtailment_mwh"),
        ("profit", {"turbines": "free", "cost_per_turbine": 4e5}, "net_profit"),
        ("lcoe", {"costs": {}}, "lcoe"),
        ("npv", {"turbines": "free", "layout": None, "costs": {"energy_price": 300}}, "npv"),
    ],
)
def test_positions_and_types_together(tmp_path, capsys, objective, changes, key):
    fixed = {"fixed": PLACES[3:], "min_spacing": "4D", "types": ["small"] * 3 + ["quiet"]}
    if "layout" in changes:
        fixed["types"] = ["quiet"]
    settings = {"objective": objective, "options": QUICK}
    data = choice_data(**fixed | changes)
    run = mf.optimize(data, tmp_path / "run", vary=["positions", "types"], **settings)
    rows = rows_of(run.folder / "layout.csv")
    assert [row["type"] for row in rows] == run.figures["types"]
    assert [(row["type"], float(row["x"])) for row in rows if row["fixed"] == "1"] == [("quiet", 300)]
    assert sum(RATINGS[row["type"]] for row in rows) <= 15e6
    for name in RATINGS:  # no farm of one type is better at these positions
        types = ["quiet" if row["fixed"] == "1" else name for row in rows]
        other = mf.evaluate(mf.read_case(data, layout=run.layout.tolist(), types=types))
        gain = (other[key] - run.figures[key]) * (-1 if key == "lcoe" else 1)
        assert not other["feasible"] or gain < 1e-6 * abs(other[key])
    again = evaluated(run.folder, capsys)
    assert again["feasible"] and again[key] == pytest.approx(run.figures[key], rel=1e-9)
    assert mf.read_case(run.folder / "plant.yaml").types == tuple(run.figures["types"])


@pytest.mark.slow
def test_several_starts_a_resume_and_the_report(tmp_path, capsys):
    data = case_data(turbine=TABLE_TURBINE, turbine_types=[LARGE_TURBINE], turbines=4, max_capacity=18e6)
    data |= {"crs": "EPSG:25831", "site": {"parcels": [(UTM + data["site"]["parcels"][0]).tolist()]}}
    first = mf.optimize(data, tmp_path, vary="positions,types", starts=2, options=QUICK)
    assert sorted(first.figures["types"]) == ["large", "large", "unnamed", "unnamed"]  # the cap allows two
    assert evaluated(tmp_path, capsys)["aep_mwh"] == pytest.approx(first.figures["aep_mwh"], rel=1e-9)
    features = json.loads((tmp_path / "layout.geojson").read_text())["features"]
    assert sum(feature["properties"].get("type") == "large" for feature in features) == 2
    assert first.figures["gain_checks"][2]["gain_percent"] > 30  # the start has its own types in every check

    with pytest.raises(mf.InputError, match="vary positions,types, which a resume cannot change"):
        mf.optimize(data, tmp_path, vary="positions", resume=True)
    resumed = mf.optimize(data, tmp_path, resume=True, time_limit=1e-3)
    assert resumed.figures["aep_mwh"] >= first.figures["aep_mwh"] * (1 - 1e-12)
    assert "--vary positions,types" in resumed.figures["repeat"]
    report = (tmp_path / "report.html").read_text()
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_text() == report


@pytest.mark.slow
def test_no_time_still_gives_a_feasible_choice(tmp_path):
    run = mf.optimize(choice_data(types=["large"] * 4), tmp_path, vary="types", time_limit=1e-3)
    assert run.feasible and not run.figures["initial"]["feasible"]
    assert any("turbines' types" in sentence for sentence in run.figures["cut_short"])


@pytest.mark.slow
def test_no_time_gives_a_free_count_that_keeps_the_flicker_limits(tmp_path):
    data = houses_data({"flicker_limit": 5}, turbine=SMALL, turbine_types=[QUIET], turbines="free", max_capacity=30e6)
    run = mf.optimize(data, tmp_path, vary="positions,types", time_limit=1e-3)
    assert run.feasible and len(run.layout) > 2


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"cost_per_turbine": 1e4}])
def test_a_free_count_of_one_type_stops_at_the_cap(tmp_path, changes):
    run = mf.optimize(case_data(turbines="free", max_capacity=17e6, **changes), tmp_path, options=QUICK)
    assert len(run.layout) == 5
    assert max(count["turbines"] for count in run.figures["counts_tried"]) == 5
    assert np.isclose(run.figures["capacity_margin"], 2)


def test_the_largest_rotor_sets_the_spacing_from_a_neighbour(tmp_path):
    data = choice_data(min_spacing="3D", neighbours=[{"layout": [[2300, 1300]]}], receptors=[])
    assert mf.evaluate(mf.read_case(data))["feasible"]  # 400 m is four of the small rotors, and under three large ones
    with pytest.raises(mf.InfeasibleError, match=r"T1 is 400.0 m from the exclusion .* must keep 450 m"):
        mf.optimize(data, tmp_path / "run", vary="types")


@pytest.mark.slow
def test_a_type_whose_class_the_ambient_turbulence_breaks_is_not_chosen(tmp_path):
    classes = {"turbine": SMALL | {"turbulence_class": 0.3}, "turbine_types": [LARGE | {"turbulence_class": "C"}]}
    data = choice_data(**classes, wind=ROSE | {"turbulence_intensity": 0.16}, receptors=[], max_capacity=None)
    assert mf.optimize(data, tmp_path, vary="positions,types", options=QUICK).figures["types"] == ["small"] * 4
