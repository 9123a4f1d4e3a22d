"""The sweep's short cuts change no result: speeds above rated, kept values, and the short series of a rotor's mean."""

import numpy as np
import pytest
from scipy.stats import ncx2
from support import LARGE_TURBINE, ROSE, TABLE_TURBINE, scattered, small_case

from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.sweep import solver, workspace
from mdao_farm.flow.sweep.above_rated import above_rated
from mdao_farm.flow.sweep.formulas import SweepFormulas
from mdao_farm.flow.wakes.base import Pair, wake_models
from mdao_farm.flow.work_sharing import ThreadWorkspaces
from mdao_farm.runtime.simd.vector import in_blocks

SPEEDS = np.arange(3.25, 27, 0.5)
WIND = ROSE | {"speeds": SPEEDS.tolist()}
RISING_THRUST = TABLE_TURBINE | {"thrust": {"speeds": [3, 12, 16, 17, 25], "values": [0.8, 0.1, 0.02, 0.9, 0.9]}}
FLEET = {"turbine": TABLE_TURBINE | {"name": "small"}, "turbine_types": [LARGE_TURBINE]}
MIXED = FLEET | {"types": {"small": 5, "large": 3}}
SHEAR = {"reference_height": 90, "shear": 0.2}
CALM_WHEN_STRONG = {"turbulence_intensity": np.tile(np.where(SPEEDS < 15, 0.4, 0.01), (12, 1)).tolist()}
ROWS = 220.0 * np.column_stack(np.divmod(np.arange(8), 4))


def solved(flow, layout, yaw=None):
    turbines = flow.sweep_turbines(layout, {})
    if yaw is not None:
        turbines = turbines._replace(yaw=in_blocks(np.broadcast_to(yaw, (12, 8, len(flow.states.speeds)))))
    power, gradient = flow.sweep.power(turbines, np.ones((1, 8)), {solver.SPEED_UP, solver.PROBABILITY})
    return power, gradient.by_turbine, gradient.by_probability


def with_margins(flow, margin):
    flow.sweep._setup.above_rated.margins[:] = margin
    return flow


def is_same(first, second):
    return all(np.allclose(a, b, rtol=1e-12, atol=1e-9) for a, b in zip(first, second))


@pytest.mark.parametrize(
    "changes",
    [
        {"turbine": TABLE_TURBINE, "wind": WIND},
        {"turbine": TABLE_TURBINE | {"thrust": 0.8}, "wind": WIND},
        {"turbine": RISING_THRUST, "wind": WIND},
        MIXED | {"wind": WIND | SHEAR},
        {"turbine": TABLE_TURBINE, "wind": WIND | CALM_WHEN_STRONG, "wake": "niayifar"},
    ],
    ids=["falling thrust", "constant thrust", "rising thrust", "cut-out at two heights", "falling turbulence"],
)
@pytest.mark.parametrize("layout", [ROWS, scattered(8)], ids=["close rows", "scattered"])
def test_skipping_speeds_above_rated_changes_nothing(changes, layout):
    case = small_case(**{"wake": "bastankhah-2014"} | changes)
    every_speed = with_margins(FarmFlow(case, quiet=True), np.nan)
    assert is_same(solved(FarmFlow(case, quiet=True), layout), solved(every_speed, layout))


def test_a_bound_that_is_too_low_shows_that_speeds_are_skipped():
    case = small_case(turbine=TABLE_TURBINE | {"thrust": 0.8}, wind=WIND, wake="bastankhah-2014")
    too_many = solved(with_margins(FarmFlow(case, quiet=True), 0.0), ROWS)[0].sum()
    assert too_many > 1.001 * solved(FarmFlow(case, quiet=True), ROWS)[0].sum()


def test_a_rotor_that_is_yawed_above_rated_speed_loses_its_power():
    case = small_case(**MIXED, wind=WIND, wake="bastankhah-2014")
    yaw = np.where(SPEEDS[SPEEDS < 25] > 19, 70.0, 0.0)
    yaw = np.pad(yaw, (0, len(FarmFlow(case, quiet=True).states.speeds) - len(yaw)))
    every_speed = with_margins(FarmFlow(case, quiet=True), np.nan)
    assert is_same(solved(FarmFlow(case, quiet=True), scattered(8), yaw), solved(every_speed, scattered(8), yaw))


def test_the_plateau_and_the_fall_of_thrust_are_read_off_the_curves():
    rated = above_rated(FarmFlow(small_case(turbine=RISING_THRUST, wind=WIND), quiet=True).states, False)
    assert np.ravel(rated[:4]) == pytest.approx([12, 25, 3e6, 17])


@pytest.mark.parametrize("wake", ["bastankhah-2014", "turbopark"])
def test_a_farm_too_large_to_keep_its_terms_gets_the_same(monkeypatch, wake):
    flow = FarmFlow(small_case(turbine=TABLE_TURBINE, wake=wake), quiet=True)
    all_kept = solved(flow, ROWS)
    monkeypatch.setattr(workspace, "_MAX_KEPT_VECTORS", 14)
    monkeypatch.setattr(solver, "_WORKSPACES", ThreadWorkspaces())
    assert is_same(solved(flow, ROWS), all_kept)


@pytest.mark.parametrize("wake", ["bastankhah-2014", "turbopark"])
@pytest.mark.parametrize("kept_vectors", [2**16, 14])
def test_rotors_in_groups_get_what_they_would_one_by_one(monkeypatch, wake, kept_vectors):
    """Where wakes have envelopes of their own, each rotor is a group."""
    case = small_case(turbine=TABLE_TURBINE, wake=wake)
    monkeypatch.setattr(workspace, "_MAX_KEPT_VECTORS", kept_vectors)
    monkeypatch.setattr(solver, "_WORKSPACES", ThreadWorkspaces())
    in_groups = solved(FarmFlow(case, quiet=True), ROWS)
    assert solver._WORKSPACES._workspaces[0].group_starts[:8].tolist() != list(range(8))
    monkeypatch.setattr(SweepFormulas, "has_own_envelopes", lambda self: True)
    assert is_same(solved(FarmFlow(case, quiet=True), ROWS), in_groups)


def test_a_direction_does_not_depend_on_those_solved_before(monkeypatch):
    """Each thread sorts the turbines on from its last direction, and a grid has turbines exactly abreast."""
    flow = FarmFlow(small_case(turbine=TABLE_TURBINE, wake="bastankhah-2014"), quiet=True)
    in_turn = solved(flow, ROWS)
    monkeypatch.setattr(solver, "useful_threads", lambda terms: 13)  # more than there are directions
    monkeypatch.setattr(solver.SweepSolver, "_downwind_order", lambda *_: np.arange(8, dtype=np.uint32)[::-1].copy())
    assert all(map(np.array_equal, solved(flow, ROWS), in_turn))


def test_the_mean_over_a_rotor_is_marcums_function_on_both_sides_of_the_short_series():
    model = wake_models()["bastankhah-2014"]()
    downwind, radial = np.meshgrid(np.geomspace(1, 100, 60), np.linspace(0, 6, 60))
    pair = Pair(downwind, radial, 1.0, 0.5, 0.8, model.initial_width(0.8), 0.06)
    variance = model.sigma(pair) ** 2
    mean = ncx2.cdf(0.25 / variance, 2, np.maximum(radial**2 / variance, 1e-12)) / (0.125 / variance)
    expected = model.shape(pair._replace(radial=0.0)) * mean
    assert np.abs(model.averaged(pair) - expected).max() < 2e-10
