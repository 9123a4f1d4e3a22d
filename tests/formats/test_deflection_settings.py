"""windIO's and FLORIS's deflection settings are honoured or named, and do not disturb a case without yaw."""

from pathlib import Path

import numpy as np
import pytest
import samples
import windIO
import yaml
from support import command, saved, scattered, small_case

import mdao_farm as mf
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.formats.windio.writer import write_plant

GAUSS = {"alpha": 0.5, "beta": 0.08, "ka": 0.3, "kb": 0.005}


def floris_input(model, parameters=None, **turbine):
    given = yaml.safe_load(samples.FLORIS_INPUT)
    given["wake"]["model_strings"]["deflection_model"] = model
    given["wake"]["wake_deflection_parameters"] = {"other": {"rate": 22}, model: parameters}
    given["farm"]["turbine_type"][0] |= turbine
    return saved("input.yaml", yaml.safe_dump(given))


def windio_system(model):
    write_plant(Path("plant.yaml"), small_case(wake="jensen"), scattered(), list("abcdefgh"))
    system = yaml.safe_load(Path("plant.yaml").read_text())
    system["attributes"] = {"analysis": {"wind_deficit_model": {"name": "Jensen"}, "deflection_model": model}}
    return saved("plant.yaml", yaml.safe_dump(system))


def warnings_of(file, **changes):
    case = mf.read_case(file, **changes)
    return " ".join([*case.warnings, *farm_flow(case).warnings])


@pytest.mark.parametrize(
    ("make_file", "settings"),
    [
        (lambda: floris_input("gauss", GAUSS | {"ad": 0.0, "dm": 1.0}), {"model": "bastankhah-2016"} | GAUSS),
        (lambda: floris_input("jimenez", {"kd": 0.08}), {"model": "jimenez", "beta": 0.16}),  # kd widens the radius
        (lambda: floris_input("none"), {"model": "none"}),
        (lambda: windio_system({"name": "Jimenez", "beta": 0.15}), {"model": "jimenez", "beta": 0.15}),
        (lambda: windio_system({"name": "None", "beta": 0.15}), {"model": "none"}),
        (lambda: windio_system("None"), {"model": "none"}),
    ],
)
def test_a_model_that_we_have_is_read_with_its_parameters(make_file, settings):
    case = mf.read_case(make_file())
    assert case.wake.deflection.settings == settings
    assert "deflection" not in " ".join(case.warnings)


@pytest.mark.parametrize(
    ("make_file", "words"),
    [
        (lambda: floris_input("empirical_gauss", {"deflection_rate": 22}), "empirical_gauss deflection is not"),
        (lambda: floris_input("gauss", {"kb": 0}), "kb takes its default"),
        (lambda: floris_input("gauss", pP=1.88), "cosine-loss exponent of 1.88"),
        (lambda: floris_input("gauss", operation_model="simple"), "loses neither power nor thrust"),
        (lambda: floris_input("jimenez"), "less than FLORIS's"),
        (lambda: windio_system({"name": "GCLHill", "N": 20}), "deflection_model GCLHill is not modelled"),
        (lambda: windio_system({"name": "None"}), "goes straight downwind"),
    ],
)
def test_what_differs_is_a_warning_only_for_a_steered_case(make_file, words):
    assert words in warnings_of(make_file(), max_yaw=25)
    assert words not in warnings_of(make_file())


def test_an_offset_of_every_wake_is_named_without_yaw_too():
    assert "wake_deflection_parameters.gauss.ad" in warnings_of(floris_input("gauss", {"ad": -4.5}))


@pytest.mark.parametrize(
    ("deflection", "written"),
    [
        (None, {"name": "Jimenez", "beta": 0.1}),
        ({"model": "jimenez", "beta": 0.2}, {"name": "Jimenez", "beta": 0.2}),
        ("none", {"name": "None"}),
        ("bastankhah-2016", {"name": "Bastankhah2016"}),
        ({"model": "bastankhah-2016", "ka": 0.3}, {"name": "Bastankhah2016"}),
    ],
)
def test_the_export_has_the_model_and_names_the_schedule(deflection, written):
    case = small_case(wake={"deficit": "bastankhah-2014", "deflection": deflection}, yaw=np.full((12, 8), 5))
    assert "the yaw schedule" in write_plant(Path("plant.yaml"), case, scattered(), list("abcdefgh"))
    system = yaml.safe_load(Path("plant.yaml").read_text())
    assert system["attributes"]["analysis"]["deflection_model"] == written
    assert deflection is None or mf.read_case("plant.yaml").wake.deflection == case.wake.deflection
    if deflection is None:
        windIO.validate(system, "plant/wind_energy_system")


@pytest.mark.slow
def test_a_run_resumes_whose_stored_case_is_without_the_files_deflection(capsys):
    saved("site.csv", "x,y\n-900,-900\n900,-900\n900,900\n-900,900\n")
    words = ["optimize", floris_input("gauss"), "--boundary", "site.csv", "--driver", "none", "--out", "run"]
    assert command(capsys, *words)[0] == 0
    stored = yaml.safe_load(Path("run/case.yaml").read_text())
    del stored["wake"]["deflection"]
    saved("run/case.yaml", yaml.safe_dump(stored))
    status, _, errors = command(capsys, *words, "--resume")
    assert status == 0, errors
