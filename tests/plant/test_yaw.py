"""A yaw schedule is a look-up table, and a case says which directions its rows are for."""

from dataclasses import replace

import numpy as np
import pytest
from support import small_case

from mdao_farm import InputError
from mdao_farm.plant.yaw import YawSchedule

SECTORS = {"directions": [270, 0, 90, 180], "probability": [1, 1, 1, 1], "speeds": [8]}
FOUR_ROWS = [[1, 0], [2, 0], [3, 0], [4, 0]]


def case_with(yaw, **wind):
    return replace(small_case(turbines=2, wind=SECTORS | wind), yaw=yaw)


def first_angles(schedule, directions):
    return schedule.at(directions, [8])[:, 0, 0].tolist()


def test_a_schedule_is_exact_at_its_own_directions_and_speeds():
    angles = np.random.default_rng(0).uniform(-30, 30, (5, 3, 2))
    schedule = YawSchedule(angles, [271, 266, -52, 360, 266.001], [4, 8, 8.5])
    assert np.array_equal(schedule.at(schedule.directions, schedule.speeds), angles)


def test_other_directions_take_the_nearest_row_across_north_and_across_a_jump():
    schedule = YawSchedule([[25], [-25], [3], [4]], [0, 90, 180, 270])
    assert first_angles(schedule, [44, 45, 46, 314, 315, 359, -1, 720]) == [25, -25, -25, 4, 25, 25, 25, 25]


def test_other_speeds_take_the_nearest_column():
    schedule = YawSchedule([[[20], [10], [0]]], [270], [6, 10, 12])
    assert schedule.at([270], [0, 7.9, 8.1, 11.2, 30])[0, :, 0].tolist() == [20, 20, 10, 0, 0]


def test_a_gap_in_the_directions_has_no_yaw():
    schedule = YawSchedule([[1], [2], [3]], [350, 0, 10])
    assert first_angles(schedule, [344, 346, 14, 16, 180]) == [0, 1, 3, 0, 0]


def test_steps_that_widen_are_no_gap():
    schedule = YawSchedule(np.ones((6, 1)), [0, 1, 2, 90, 180, 270])
    assert schedule.at(np.arange(360), [8]).all()


def test_rows_are_for_the_winds_sectors_in_their_order_or_for_the_refined_directions():
    assert case_with(FOUR_ROWS).yaw.directions.tolist() == SECTORS["directions"]
    refined = {"resample": {"directions": 8}}
    assert first_angles(case_with(FOUR_ROWS, **refined).yaw, [280, 10]) == [1, 2]
    assert case_with(np.zeros((8, 2)), **refined).yaw.directions.tolist() == list(range(0, 360, 45))


def test_rows_that_may_be_for_either_are_refused():
    with pytest.raises(InputError, match="give the schedule its `directions`"):
        case_with(FOUR_ROWS, directions=[45, 135, 225, 315], resample={"directions": 4})


@pytest.mark.parametrize(
    ("yaw", "words"),
    [
        (np.zeros((2, 4)), "yaw: has angles for 4 turbines, but the case has 2; it looks transposed"),
        (np.zeros((4, 3)), "has angles for 3 turbines, but the case has 2$"),
        (np.zeros((3, 2)), "has angles for 3 directions, but the wind has 4 directions"),
        (np.zeros((4, 3, 2)), "has angles for 3 speeds, but the wind has 1"),
        ([10, 0], r"for one direction, write \[\["),
        ([[1, 2], [3]], r"yaw\[1\]: expected 2 entries, found 1"),
        ([[1, 2], [3, -90]], r"yaw\[1\]\[1\]: must be between -90 and 90 degrees"),
        (np.array([[1, np.nan]]), r"yaw\[0\]\[1\]: expected a finite number"),
        ([], "expected angles as"),
        (20, "expected a list"),
    ],
)
def test_a_wrong_schedule_is_named(yaw, words):
    with pytest.raises(InputError, match=words):
        case_with(yaw)


def test_rans_refuses_yaw():
    with pytest.raises(InputError, match=r"yaw: .*`wake: rans`"):
        replace(small_case(turbines=2, wind=SECTORS, wake="rans"), yaw=FOUR_ROWS)


@pytest.mark.parametrize("change", [{"max_yaw": 90}, {"max_yaw": -1}, {"direction_uncertainty": -1}])
def test_limits_are_checked(change):
    with pytest.raises(InputError, match=next(iter(change))):
        replace(small_case(), **change)
