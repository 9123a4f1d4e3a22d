"""A yaw schedule is read from the case, or from a table in any usual form."""

from pathlib import Path

import numpy as np
import pytest
from support import case_data, saved

import mdao_farm as mf
from mdao_farm.formats.case.writer import first_difference, write_case
from mdao_farm.formats.yaw_schedule import read_yaw_schedule, write_yaw_schedule
from mdao_farm.plant.rules.yaw_limit import yaw_violations
from mdao_farm.plant.yaw import YawSchedule

WIND = {"directions": [270, 90], "probability": [1, 1], "speeds": [8]}
ROW = [[200, 200], [700, 200], [1200, 200]]
ANGLES = [[20.5, -5, 0], [0, 10, 25]]


def case_with(yaw, **changes):
    return mf.read_case(case_data(**{"turbines": 3, "layout": ROW, "wind": WIND, "yaw": yaw} | changes))


def angles_of(case):
    return case.yaw.at([270, 90], [8])[:, 0]


@pytest.mark.parametrize(
    "text",
    [
        "direction,T1,T2,T3\n270,20.5,-5,0\n90,0,10,25\n",
        "Wind direction (deg);T3;T1;T2\nE;25;0;10\nW;0;20,5;-5\n",
        "wd,ws,yaw_2,yaw_0,yaw_1,gain\n270,8,0,20.5,-5,3\n90,8,25,0,10,4\n",
        "Our schedule\n\ndirection\tyaw T01 [deg]\tyaw T02 [deg]\tyaw T03 [deg]\n270\t20.5\t-5\t0\n90\t0\t10\t25\n",
        f"direction,1,2,3 (rad)\n270,20.5,-5,0\n90,0,10,{np.radians(25)}\n450,0,10,{np.radians(25)}\n",
        "direction,turbine,yaw\n90,T3,25\n90,T2,10\n90,T1,0\n270,T1,20.5\n270,T2,-5\n270,T3,0\n",
        "direction,speed,turbine,yaw\n270,8,0,20.5\n,,1,-5\n,,2,0\n90,8,0,0\n,,1,10\n,,2,25\n",
        ',wind_direction,wind_speed,yaw_angles_opt\n0,270,8,[20.5 -5.   0. ]\n1,90,8,"[ 0. 10.\n 25.]"\n',
        "20.5,-5,0\n0,10,25\n",
        "# by numpy\n2.05e+01 -5.0e+00 0.0e+00\n0.0e+00 1.0e+01 2.5e+01\n",
        "Yaw\n20,5;-5;0\n\n0;10;25\n",
        "T3,T2,T1\n0,-5,20.5\n25,10,0\n",
    ],
)
def test_tables_of_each_form_give_the_same_angles(text):
    assert angles_of(case_with(saved("yaw.csv", text))) == pytest.approx(np.array(ANGLES), abs=1e-12)


@pytest.mark.parametrize(
    "yaw",
    [
        ANGLES,
        {"angles": ANGLES[::-1], "directions": [90, 270]},
        {"angles": [[row, [0, 0, 0]] for row in ANGLES], "speeds": [7, 12]},
        "keys.yaml",
        {"file": "bare.txt", "directions": [90, 270]},
    ],
)
def test_keys_of_each_form_give_the_same_angles_and_are_stored_whole(yaw):
    saved("keys.yaml", f"angles: {ANGLES}")
    saved("bare.txt", "0 10 25\n20.5 -5 0")
    case = case_with(yaw, max_yaw=25, direction_uncertainty=3)
    assert angles_of(case).tolist() == ANGLES
    write_case(Path("stored.yaml"), case)
    stored = mf.read_case("stored.yaml")
    assert np.array_equal(stored.yaw.angles, case.yaw.angles) and not first_difference(case, stored)
    assert (stored.max_yaw, stored.direction_uncertainty) == (25, 3)


@pytest.mark.parametrize("names", [(), ("D", "-2", "A 1"), ("speed", "b", "c"), ("a", "A", "b"), ("2", "3", "1")])
@pytest.mark.parametrize("speeds", [None, [8.25], [4.1, 1 / 0.13]])
def test_the_file_reads_back_with_every_digit(names, speeds):
    angles = np.random.default_rng(0).uniform(-30, 30, (3, len(speeds or [0]), 3))
    write_yaw_schedule(Path("yaw.csv"), YawSchedule(angles, [360 / 7, -10, 12.125], speeds), names)
    back = read_yaw_schedule(Path("yaw.csv"), names)
    assert np.array_equal(back.angles, angles) and back.directions.tolist() == [360 / 7, -10, 12.125]
    assert (back.speeds if speeds is None else back.speeds.tolist()) == speeds


def test_columns_follow_the_names_of_the_layout(caplog):
    file = saved("yaw.csv", "direction,east,west,middle\n270,0,20.5,-5\n90,25,0,10\n")
    assert angles_of(case_with(file, names=["West", "Middle", "East"])).tolist() == ANGLES
    assert "WARNING" not in caplog.text
    assert "taken in the order of the layout" in case_with(file).warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("direction,T1,T3\n270,1,2\n", "has no angles for 1 of the case's turbines, such as T2"),
        ("direction,a,b,c,d\n270,1,2,3,4\n", r"has angles for 4 turbines \(a, b, c, d\), but the case has 3"),
        ("direction,T1,T2,T2\n270,1,2,3\n", "has the turbine 'T2' twice"),
        ("direction,T1,T2,T3\n270,1,NaN,3\n", "line 2: .*found 'NaN' under 'T2'"),
        ("direction,T1,T2,T3\n270,1,2,3\n90,1,2,95\n", "line 3: .*between -90 and 90 degrees, found 95"),
        ("direction,T1,T2,T3\n0,1,2,3\n360,1,2,4\n", "line 3: .*other angles for 0 degrees than line 2"),
        ("direction,speed,T1,T2,T3\n0,6,1,2,3\n90,8,1,2,4\n", "has no row for 0 degrees at 8 m/s"),
        ("direction,turbine,yaw\n0,1,5\n0,2,5\n0,3,5\n9,1,5\n9,2,5\n", "has no row for 9 degrees and turbine 3"),
        ("turbine,270,90\nT1,1,2\nT2,1,2\nT3,1,2\n", "it is transposed"),
        ("1,2\n1,2\n1,2\n", "yaw.csv: .*it looks transposed"),
        ("270,1,2,3\n90,1,2,3\n", "head it `direction`"),
        ("1,2,3\n1,,3\n", "line 2: .*expected a finite number"),
        ("1,2,3\n1,2\n", "line 2: .*has 2 numbers, and line 1 has 3"),
        ("", "has no rows of numbers"),
    ],
)
def test_a_wrong_table_is_named(text, words):
    with pytest.raises(mf.InputError, match=words):
        case_with(saved("yaw.csv", text))


@pytest.mark.parametrize(
    ("yaw", "wind", "words"),
    [
        (ANGLES, {"resample": {"directions": 36}}, "nearest of the 2 in `yaw`, which is up to 90 degrees away"),
        ({"angles": np.full((36, 3), 5), "directions": np.arange(0, 360, 10)}, {}, "Only 2 of the 36 directions"),
        ({"angles": ANGLES, "directions": [0, 5]}, {}, "no turbine is yawed"),
        (np.radians(ANGLES), {}, "not in radians"),
    ],
)
def test_a_schedule_that_may_not_be_meant_draws_a_warning(yaw, wind, words):
    assert words in " ".join(case_with(yaw, wind=WIND | wind).warnings)


def test_angles_beyond_the_limit_are_violations():
    assert not yaw_violations(case_with(ANGLES, max_yaw=25))
    rows = yaw_violations(case_with(-np.array(ANGLES), max_yaw=20))
    assert [(row["rule"], row["turbine"], row["amount"]) for row in rows] == [("yaw", "T3", 5), ("yaw", "T1", 0.5)]
    assert "-25 degrees in a wind from 90 degrees" in rows[0]["message"]


def test_rows_for_a_wind_from_another_format_draw_a_warning_with_their_order():
    wind = saved("rose.csv", "direction,probability,weibull_a,weibull_k\n90,0.5,9,2\n270,0.5,9,2\n")
    assert "taken for the directions 90, 270." in " ".join(case_with(ANGLES, wind=wind).warnings)
    assert not case_with(ANGLES).warnings


def test_rans_refuses_yaw_by_name_before_the_other_keys():
    with pytest.raises(mf.InputError, match=r"^yaw: .*`wake: rans`"):
        case_with(ANGLES, wake="rans", direction_uncertainty=3)
