from importlib.resources import files
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import samples
import windIO
from support import ROSE, TABLE_TURBINE, example, real_site, saved, small_case

import mdao_farm as mf
from mdao_farm import registry
from mdao_farm.formats.windio.writer import write_plant

EXAMPLES = Path(str(files("windIO"))) / "examples/plant"


def test_a_system_against_its_closed_form():
    case = mf.read_case(saved("system.yaml", samples.WINDIO))
    free, waked = 3e5 * (8 - 2), 3e5 * (8 * (1 - 0.5 / 1.5**2) - 2)
    assert mf.evaluate(case)["mean_power"] == pytest.approx(0.6 * 0.5 * (free + waked) + 0.4 * 2 * free)
    assert (case.names, case.min_spacing) == (("A1", "A2"), 450)
    assert case.site.margins(np.array([[1000, 1500]])) == pytest.approx(-100, abs=0.3)


@pytest.mark.parametrize("path", sorted((EXAMPLES / "wind_energy_system").glob("*.yaml")), ids=lambda path: path.stem)
def test_windios_own_systems_run(path):
    assert 0.5 < mf.evaluate(mf.read_case(path))["efficiency"] <= 1


def test_case_study_4_is_the_calculators_with_its_thrust_and_wake():
    path = EXAMPLES / "wind_energy_system/IEA37_case_study_4_wind_energy_system.yaml"
    turbine = {"file": EXAMPLES / "plant_energy_turbine/IEA37_10MW_turbine.yaml", "thrust": 8 / 9}
    case = mf.read_case(path, wake="iea37-gaussian", turbine_types=[turbine])
    assert mf.evaluate(case)["aep_mwh"] == pytest.approx(2851096.4125235067, rel=3e-6)


def test_what_is_not_modelled_is_named(caplog):
    case = mf.read_case(EXAMPLES / "wind_energy_system/flow_example_timeseries.yaml", wind=ROSE)
    assert "STF2005" in caplog.text and case.wake.deflection.model == "jimenez"
    assert case.wake.blockage.model == "self-similar" and "blockage_model" not in caplog.text


def test_a_grid_in_netcdf_through_an_include():
    with netCDF4.Dataset("wind.nc", "w") as data:
        for name, values in {"y": [0, 2000], "wind_direction": [0, 90, 180, 270], "x": [0, 1000, 2000]}.items():
            data.createDimension(name, len(values))
            data.createVariable(name, float, name)[:] = values
        data.createVariable("weibull_a", float, ("y", "wind_direction", "x"))[:] = [7, 8, 9]
        data.createVariable("weibull_k", float, ())[...] = 2
        data.createVariable("sector_probability", float, "wind_direction")[:] = [0.1, 0.2, 0.3, 0.4]
    gridded = small_case(wind=saved("resource.yaml", "name: a\nwind_resource: !include wind.nc"))
    plain = small_case(wind={"directions": [0], "probability": [1], "weibull_a": [8.5], "weibull_k": [2]})
    assert mf.evaluate(gridded, [[1500, 300]])["aep_mwh"] == pytest.approx(mf.evaluate(plain, [[0, 0]])["aep_mwh"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("y: [100, 100]", "y: [100]", r"layouts\[0\]\.coordinates\.y: expected 2 entries"),
        ("rotor_diameter: 100", "rotor_diameter: -100", "must be above 0"),
        ("name: Jensen", "name: Bastankhah2016", "Bastankhah2016 is not modelled"),
        ("dims: [wind_direction]", "dims: [wind_turbine]", "ties it to positions"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(mf.InputError, match=message):
        mf.read_case(saved("system.yaml", samples.WINDIO.replace(old, new)))


def round_trip(case):
    layout = mf.start_layout(case, "random")
    lost = write_plant(Path("plant.yaml"), case, layout, case.labels(len(layout)))
    windIO.validate("plant.yaml", "plant/wind_energy_system")
    found = mf.evaluate(mf.read_case("plant.yaml"))
    assert found["aep_mwh"] == pytest.approx(mf.evaluate(case, layout)["aep_mwh"], rel=1e-9)
    return lost


@pytest.mark.parametrize(
    ("name", "expressed"),
    [
        ("iea37-16", True),
        ("iea37-cs3", True),
        ("hornsrev-gauss-100", True),
        ("mosetti-15", False),
        ("gecco-2", False),
        ("oseberg-circle-20", False),
    ],
)
def test_examples_read_back(name, expressed):
    assert bool(round_trip(example(name))) != expressed


@pytest.mark.parametrize("seed", range(12))
def test_random_cases_read_back(seed):
    rng, data = np.random.default_rng(seed), real_site()

    def maybe(**settings):
        return {key: value for key, value in settings.items() if rng.random() < 0.5}

    grid = {key: values for key, values in data["wind"]["grid"].items() if key in "xy" or rng.random() < 0.7}
    wind = ROSE | maybe(
        turbulence_intensity=rng.uniform(0.05, 0.1, 12), air_density=1.1, grid=grid, resample={"directions": 30}
    )
    wind |= {"reference_height": 80, "shear": [0.1, {"roughness": 0.05}][seed % 2]}
    wake = {"deficit": registry.names("flow.wakes.models")[seed % 8]} | (
        maybe(norm=1, thrust_at="free-stream") if seed > 7 else {}
    )
    plain = {"turbine": TABLE_TURBINE, "turbine_types": [], "types": [], "neighbours": []} if seed % 3 == 0 else {}
    round_trip(mf.read_case(data | {"wind": wind, "wake": wake} | plain))


def test_an_edit_outranks_our_own_settings(caplog):
    assert round_trip(small_case(wake={"deficit": "jensen", "norm": 3})) == ["the norm 3.0"]
    saved("plant.yaml", Path("plant.yaml").read_text().replace('"Squared"', '"Linear"'))
    assert mf.read_case("plant.yaml").wake.norm == 1
    assert "was edited" in caplog.text
