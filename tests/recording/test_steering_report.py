"""What `check`, `evaluate` and the report say of a yaw schedule."""

import base64
import json
import re
import zlib
from pathlib import Path

import numpy as np
import pytest
from support import TABLE_TURBINE, command, small_case, write_case

import mdao_farm as mf
from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.recording.report.colours import YAW_COLOURS
from mdao_farm.recording.report.schedule_chart import schedule_chart

ROW = {
    "turbines": 2,
    "layout": [[500, 1000], [1000, 980]],
    "turbine": TABLE_TURBINE,
    "wake": "bastankhah-2014",
    "wind": {"directions": [0, 270], "probability": [3, 1], "speeds": [8]},
}
YAW = [[0, 0], [-20, 0]]


def energy(**changes):
    return mf.evaluate(small_case(**ROW, **changes))["aep_mwh"]


def test_the_gains_are_against_the_case_without_yaw_and_without_uncertainty(capsys):
    file = write_case(**ROW, yaw=YAW, direction_uncertainty=4)
    result = json.loads(command(capsys, "evaluate", file, "--json")[1])
    gain = 100 * (energy(yaw=YAW, direction_uncertainty=4) / energy(direction_uncertainty=4) - 1)
    exact_gain = 100 * (energy(yaw=YAW) / energy() - 1)
    assert result["steering_gain_percent"] == pytest.approx(gain)
    assert result["exact_direction_steering_gain_percent"] == pytest.approx(exact_gain)
    assert exact_gain > gain + 0.1
    output = command(capsys, "evaluate", file, "--report", "r.html")[1]
    for text in (output, Path("r.html").read_text()):
        assert 0 < text.index(f"{gain:+.2f} %") < text.index(f"{exact_gain:+.2f} %")
        assert "real controller" not in text


def test_the_report_cautions_and_maps_the_steered_direction(capsys):
    output = command(capsys, "evaluate", write_case(**ROW, yaw=YAW), "--report", "r.html")[1]
    report = Path("r.html").read_text()
    assert "A real controller gets less" in output and "A real controller gets less" in report
    assert "8.0 m/s from 270 degrees" in report  # and not from the north, which has more energy
    (rotor,) = re.findall(r'd="M[^"lM]*l(\S+) ([^"M]+)" class="rotor yawed"', report)
    right, down = map(float, rotor)
    assert right / -down == pytest.approx(np.tan(np.radians(20)), abs=0.01)  # clockwise, so its north tip is downwind


def test_a_case_without_yaw_says_nothing_of_it(capsys):
    file = write_case(**ROW)
    assert not re.search(
        "yaw|steer", command(capsys, "check", file)[1] + command(capsys, "evaluate", file, "--json")[1]
    )


def test_check_says_what_was_understood(capsys):
    output = command(capsys, "check", write_case(**ROW, yaw=YAW, max_yaw=25))[1]
    for words in (
        "2 directions (0 to 270 degrees) at all speeds",
        "1 of 2 turbines",
        "jimenez, beta 0.1 (the default)",
    ):
        assert words in output


def test_a_schedule_beyond_its_limit_or_for_another_layout():
    case = small_case(**ROW, yaw=YAW, max_yaw=15)
    result = mf.evaluate(case)
    assert not result["feasible"] and [(row["turbine"], row["amount"]) for row in result["violations"]] == [("T1", 5)]
    with pytest.raises(mf.InputError, match="has 1 positions, but `yaw` has angles for 2"):
        mf.evaluate(case, [[500, 500]])


def test_the_chart_has_each_angle_in_its_place_and_spans_only_a_partial_schedule():
    chart = schedule_chart(YawSchedule([[-20, 0], [0, 20]], [355, 5]), 8, ["A", "B"])
    labels = re.findall(r'text-anchor="middle">(\d+)<', chart)
    assert (labels[0], labels[-1]) == ("350", "10")
    png = base64.b64decode(re.search(r"base64,([^\"]+)", chart)[1])
    pixels = np.frombuffer(zlib.decompress(png[png.index(b"IDAT") + 4 :]), np.uint8).reshape(2, -1)[:, 1:]
    corners = [f"#{colour.tobytes().hex()}" for row in pixels for colour in (row[:3], row[-3:])]
    assert corners == [YAW_COLOURS[0], "#ffffff", "#ffffff", YAW_COLOURS[-1]]
