"""The problem scripts, at their quick settings."""

import pytest
from support import command, script

import mdao_farm as mf


def table(text):
    """The rows that end in numbers, by their first word."""
    rows = {}
    for name, *cells in filter(None, map(str.split, text.splitlines())):
        numbers = [float(cell) for cell in cells if cell.lstrip("+-").replace(".", "", 1).isdigit()]
        if numbers:
            rows[name] = numbers
    return rows


def test_swap_drivers():
    rows = table(script("problems/swap_drivers.py"))
    assert len(rows) >= 4
    assert all(numbers[0] > 1.03 * rows["start"][0] for name, numbers in rows.items() if name != "start")


def test_own_wake():
    before, after = table(script("problems/own_wake.py"))["loss"]
    assert after < before


def test_smart_start():
    smart, random_mean, _ = table(script("problems/smart_start.py", "--quick"))["64"]
    assert smart > random_mean


def test_pseudo_gradients():
    rows = table(script("problems/pseudo_gradients.py", "--quick"))
    start, ours, theirs, _ = rows["mosetti-15"]
    assert (start, ours) == (3.849, pytest.approx(theirs, abs=0.25))


def test_informed_mutation():
    start, uninformed, informed, paper, tda, competition, _ = table(script("problems/informed_mutation.py", "--quick"))[
        "2"
    ]
    assert start < min(uninformed, informed, tda)
    assert (informed, tda > competition) == (pytest.approx(paper, abs=0.01), True)


def test_slots_and_heuristics():
    rows = table(script("problems/slots_and_heuristics.py", "--quick"))
    assert rows["k=17"][1] == pytest.approx(rows["k=17"][3], rel=0.03)
    assert rows["projection"][0] > rows["barrier"][0] > 19


def test_rans_studies():
    rows = table(script("problems/rans_studies.py", "--quick"))
    assert rows["3D"][0] > rows["12D"][0] > 0
    assert max(rows["array"][1:]) < 0.8
    assert rows["even-2"][1] > rows["even-2"][0]
    assert min(rows["uneven"][0], rows["year"][0]) > 0


def test_history(capsys):
    assert command(capsys, "optimize", mf.example_path("iea37-16"), "--driver", "lbfgs", "--out", "run")[0] == 0
    rows = [line.split() for line in script("recorders/history.py", "run/cases.sql").splitlines()[1:]]
    assert float(rows[0][2]) == pytest.approx(366941.571e6)  # the IEA Task 37 calculator
    assert float(rows[-1][2]) > float(rows[0][2])
