"""Small cases and short cuts for the tests."""

import copy
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import mdao_farm as mf
from mdao_farm.cli import main

ROOT = Path(__file__).parent.parent
OPTIMIZE = [sys.executable, "-m", "mdao_farm", "optimize"]
MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
SQUARE = [[0, 0], [2000, 0], [2000, 2000], [0, 2000]]
UTM = np.array([484000.0, 5732000.0])
TABLE_TURBINE = {
    "diameter": 100.0,
    "hub_height": 90.0,
    "power": {"speeds": [3, 6, 9, 12, 25], "watts": [0, 5e5, 1.8e6, 3e6, 3e6]},
    "thrust": {"speeds": [3, 8, 12, 25], "values": [0.86, 0.8, 0.45, 0.06]},
}
RAMP_TURBINE = {
    "diameter": 100.0,
    "thrust": 0.8,
    "power": {"form": "cubic-ramp", "cut_in": 3, "rated_speed": 12, "cut_out": 25, "rated_watts": 3e6},
}
ROSE = {
    "directions": list(range(0, 360, 30)),
    "probability": [3, 2, 2, 4, 5, 6, 9, 14, 19, 16, 10, 5],
    "weibull_a": [8, 8, 7, 8, 8, 9, 9, 10, 11, 11, 10, 9],
    "weibull_k": [2.2] * 12,
    "speeds": [4.5, 6.5, 8.5, 10.5, 12.5, 14.5, 16.5, 18.5, 20.5],
}


def case_data(**changes):
    data = {"turbines": 8, "min_spacing": 300, "site": {"parcels": [SQUARE]}, "turbine": RAMP_TURBINE}
    return copy.deepcopy(data | {"wake": "iea37-gaussian", "wind": ROSE} | changes)


def small_case(**changes):
    return mf.read_case(case_data(**changes))


def example(name):
    return mf.read_case(mf.example_path(name))


def scattered(count=8, seed=0, size=1200):
    return np.random.default_rng(seed).uniform(50, size, (count, 2))


def layout_of(problem, prefix=""):
    return np.column_stack([problem.get_val(f"{prefix}{axis}_turbines", units="m") for axis in "xy"])


def solved(case, driver, **options):
    problem = mf.layout_problem(case, **options)
    problem.driver = driver
    problem.setup()
    assert problem.run_driver().success
    return layout_of(problem)


def write_case(name="case.json", **changes):
    Path(name).write_text(json.dumps(case_data(**changes), indent=1))
    return name


def command(capsys, *words):
    """Run the command line in this process; return its status, output and errors."""
    try:
        status = main([str(word) for word in words])
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def script(path, *words):
    done = subprocess.run([sys.executable, ROOT / path, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
