"""Yawed rotors and deflected wakes in the sweep: against PyWake, FLORIS and closed forms, and the adjoint."""

import numpy as np
import pytest
from pywake_sites import YAW, YAWED_SITES
from scipy.integrate import quad
from support import LARGE_TURBINE, ROSE, TABLE_TURBINE, scattered, small_case

import mdao_farm as mf
from mdao_farm.flow.deflection.base import MAX_CONSTANTS, Yaw, deflection_models
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.sweep import solver
from mdao_farm.flow.sweep.solver import SweepSolver
from mdao_farm.formats.case.writer import case_data
from mdao_farm.runtime.simd.vector import in_blocks

FLEET = {"turbine": TABLE_TURBINE | {"name": "small"}, "turbine_types": [LARGE_TURBINE]}
MIXED = FLEET | {"types": {"small": 5, "large": 3}}


def yawed(flow, layout, angles):
    """The sweep's inputs, with `angles` spread over [direction, turbine, speed]."""
    turbines = flow.sweep_turbines(np.asarray(layout, float), {})
    shape = (*turbines.speed_up.shape, len(flow.states.speeds))
    return turbines._replace(yaw=in_blocks(np.broadcast_to(angles, shape)))


def power(flow, turbines):
    return flow.sweep.power(turbines, np.empty((0, len(turbines.layout))))[0]


def displacement(name, downwind, yaw, thrust, turbulence):
    model = deflection_models()[name]()
    constants = model.constants(Yaw.of(yaw), thrust, turbulence)
    assert len(constants) <= MAX_CONSTANTS
    return model.displacement(np.asarray(downwind), thrust, constants) + 0 * np.asarray(downwind)


# From benchmarks/deflection.py: the farm's power in W.
@pytest.mark.parametrize(
    ("wake", "watts"),
    [
        ("bastankhah-2014", [17102191.0, 92293132.2, 46724600.1]),
        pytest.param("niayifar", [16751410.2, 91584873.3, 46774627.4], marks=pytest.mark.slow),
    ],
)
def test_a_yawed_farm_of_mixed_heights_matches_pywake(wake, watts):
    for (direction, speed), expected in zip([(93, 6.5), (264, 11.5), (181, 9.0)], watts):
        wind = {"directions": [direction], "probability": [1], "speeds": [speed], "turbulence_intensity": 0.08}
        case = mf.read_case(YAWED_SITES[wake] | {"wind": wind})
        flow = FarmFlow(case, quiet=True)
        assert power(flow, yawed(flow, case.layout, np.array(YAW)[:, None])).sum() == pytest.approx(expected, rel=1e-4)


# From benchmarks/deflection.py: at 1, 4, 8 and 20 diameters downwind.
@pytest.mark.parametrize(
    ("rotor", "expected"),
    [
        ((20.0, 0.7, 0.06), [0.04628172, 0.18512688, 0.33434692, 0.50051379]),
        ((-30.0, 0.5, 0.12), [-0.04483346, -0.17573047, -0.26190078, -0.33739985]),
    ],
)
def test_bastankhah_and_porte_agels_deflection_matches_floris(rotor, expected):
    assert displacement("bastankhah-2016", [1.0, 4.0, 8.0, 20.0], *rotor) == pytest.approx(expected, abs=1e-8)


def test_jimenezs_deflection_is_the_integral_of_its_skew():
    skew = np.cos(np.radians(35)) ** 2 * np.sin(np.radians(35)) * 0.9 / 2
    integral = quad(lambda x: np.tan(skew / (1 + 0.1 * x) ** 2), 0, 12)[0]
    assert displacement("jimenez", 12.0, 35.0, 0.9, 0.06) == pytest.approx(integral, rel=1e-6)


@pytest.mark.parametrize("name", deflection_models())
def test_a_displacement_grows_towards_a_limit_as_the_envelope_assumes(name):
    for thrust in (0.0, 0.3, 0.999):
        path = displacement(name, np.append(0, np.geomspace(0.1, 1e5, 200)), 40.0, thrust, 0.03)
        assert path[0] == pytest.approx(0, abs=1e-12) and np.all(np.diff(path) > -1e-12)
        assert displacement(name, 1e8, 40.0, thrust, 0.03) == pytest.approx(path[-1], rel=1e-3, abs=1e-9)


def test_the_series_are_the_sine_and_the_cosine():
    angle = Yaw.of(np.linspace(-89.9, 89.9, 41))
    assert np.allclose([angle.cos, angle.sin], [np.cos(angle.radians), np.sin(angle.radians)], rtol=0, atol=1e-12)


def test_zero_yaw_is_no_yaw():
    flow = FarmFlow(small_case(**MIXED, wake="bastankhah-2014"), quiet=True)
    layout = scattered(8)
    assert power(flow, yawed(flow, layout, 0.0)) == pytest.approx(flow.power(layout).waked, rel=1e-12)


@pytest.mark.slow
def test_the_wake_is_deepest_where_floris_puts_its_centre():
    turbine = TABLE_TURBINE | {"thrust": 0.7 / np.cos(np.radians(20)) ** 2}
    wind = {"directions": [270], "probability": [1], "speeds": [5, 8], "speed_probability": [[0.5, 0.5]]}
    wind["turbulence_intensity"] = 0.06
    wake = {"deficit": "bastankhah-2014", "deflection": "bastankhah-2016"}
    flow = FarmFlow(small_case(turbine=turbine, turbines=1, wind=wind, wake=wake), quiet=True)
    north = np.arange(-60, 60, 0.1)
    places = np.vstack([[0, 0], np.column_stack([np.full(len(north), 800), north])])
    speeds = flow.sweep.speeds_at_points(yawed(flow, places, [-10.0, 20.0]), 1, 0, 1)
    assert north[speeds.argmin()] == pytest.approx(-33.434692, abs=0.06)  # south is to the right in a west wind


@pytest.mark.slow
def test_a_sharp_wake_reaches_a_rotor_that_only_its_deflection_brings_it_to():
    """The cone of Jensen's wake is 75 m in radius at 500 m, and the second hub is 110 m to the right."""
    turbine = TABLE_TURBINE | {"thrust": 0.8}
    wind = {"directions": [270], "probability": [1], "speeds": [8]}
    flow = FarmFlow(small_case(turbine=turbine, turbines=2, wind=wind, wake={"deficit": "jensen", "rotor": "hub"}))
    speed = 8 * (1 - (1 - np.sqrt(1 - 0.8 * 0.75)) * (50 / 75) ** 2)
    watts = [power(flow, yawed(flow, [[0, 0], [500, -110]], [[yaw], [0]]))[0, 1] for yaw in (30.0, -30.0)]
    assert watts == pytest.approx(np.interp([speed, 8], *TABLE_TURBINE["power"].values()), rel=1e-9)


@pytest.mark.parametrize(
    "wake",
    [
        {"deficit": "bastankhah-2014"},
        {"deficit": "bastankhah-2014", "thrust_at": "free-stream", "scaled_by": "local"},
        pytest.param({"deficit": "niayifar", "deflection": "bastankhah-2016"}, marks=pytest.mark.slow),
        pytest.param({"deficit": "kusiak-song", "deflection": "none"}, marks=pytest.mark.slow),
        pytest.param({"deficit": "bastankhah-2014", "blockage": "rathmann"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_adjoint_of_a_yawed_farm_matches_differences(wake):
    flow = FarmFlow(small_case(**MIXED, wake=wake, wind=ROSE | {"turbulence_intensity": 0.07}), quiet=True)
    rng = np.random.default_rng(2)
    turbines = yawed(flow, scattered(8), rng.uniform(-30, 30, (12, 8, 9)))
    weights = rng.uniform(0.5, 1.5, (1, 8))
    gradient = flow.sweep.power(turbines, weights, {solver.YAW, solver.SPEED_UP})[1].of_seed(0)
    derivatives = {
        "yaw": gradient.by_yaw,
        "layout": gradient.by_turbine[:2].sum(axis=1).T,
        "speed_up": gradient.by_turbine[2],
    }
    for name, derivative in derivatives.items():
        value = getattr(turbines, name)
        step = rng.normal(size=value.shape) * (1e-7 if name == "speed_up" else 1e-4)
        above, below = (power(flow, turbines._replace(**{name: value + sign * step})) for sign in (1, -1))
        assert (derivative * step).sum() == pytest.approx(((above - below) * weights).sum() / 2, rel=2e-5), name


@pytest.mark.slow
def test_the_adjoint_by_the_curves_reads_them_along_the_rotors_axis():
    flow = FarmFlow(small_case(**MIXED, wake="bastankhah-2014"), quiet=True)
    rng = np.random.default_rng(3)
    turbines = yawed(flow, scattered(8), rng.uniform(-30, 30, (12, 8, 9)))
    by_curves = flow.sweep.power(turbines, np.ones((1, 8)), {solver.DESIGN, solver.CURVES})[1].by_curves[0].sum(axis=0)
    curves = flow.states.curves
    step = 1e-6 * curves.coefficients * rng.normal(size=curves.coefficients.shape)

    def total(coefficients):
        states = flow.states._replace(curves=curves._replace(coefficients=coefficients))
        return SweepSolver(flow.case, flow.wake, states, flow.cutoff).power(turbines, np.empty((0, 8)))[0].sum()

    difference = (total(curves.coefficients + step) - total(curves.coefficients - step)) / 2
    assert (by_curves * step).sum() == pytest.approx(difference, rel=1e-5)


def test_the_deflection_is_written_as_it_was_read_and_may_stand_alone():
    case = small_case(wake={"deflection": {"model": "jimenez", "beta": 0.2}})
    again = mf.read_case(case_data(case)).wake
    assert (again.deficit, again.deflection.settings) == ("bastankhah-2014", {"model": "jimenez", "beta": 0.2})


@pytest.mark.parametrize(
    ("wake", "message"),
    [
        ({"deflection": "jiminez"}, "jimenez"),
        ({"deflection": {"beta": 0.1}}, "needs the name of a model"),
        ({"deflection": {"model": "jimenez", "kd": 0.05}}, "kd"),
        ({"deflection": {"model": "jimenez", "beta": 0}}, "beta"),
        ({"deficit": "rans", "deflection": "jimenez"}, "RANS model has no yaw"),
    ],
)
def test_a_bad_deflection_is_refused_by_name(wake, message):
    with pytest.raises(mf.InputError, match=message):
        small_case(wake=wake)
