"""Energy plus its gradient through OpenMDAO, beside PyWake.

    python benchmarks/speed.py [--pywake PYTHON]

PYTHON is the interpreter of an environment with `py_wake==2.6.20`. Run it on an idle machine.
Each row is measured in a process of its own, so that its peak memory is its own.
"""

import argparse
import dataclasses
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mdao_farm as mf
from mdao_farm.flow.wakes.choice import choose_wake

MODELS = ("turbopark", "niayifar", "super-gaussian")  # on Horns Rev 1, in PyWake's turbulence of 0.1
COMPARED = [(name, 0) for name in ("hornsrev-gauss-100", "iea37-fine-279", *MODELS)]
ROWS = [*COMPARED, ("hornsrev-gauss-500", 0)]
ROWS += [(name, count) for name in ("iea37-fine-566", "hornsrev-gauss-500") for count in (1250, 2500, 5000)]


def case_and_layout(name: str, count: int) -> tuple:
    """Return an example and a layout. If `count` is not 0, that many turbines stand on a grid of 7 diameters."""
    if name in MODELS:
        case = mf.read_case(mf.example_path("hornsrev-gauss-100"))
        wind = dataclasses.replace(case.wind, turbulence_intensity=0.1)
        case = dataclasses.replace(case, turbines=80, layout=None, wake=choose_wake(name), wind=wind)
        return case, mf.read_case(mf.example_path("hornsrev-80")).layout
    case = mf.read_case(mf.example_path(name))
    if not count:
        return case, mf.start_layout(case, "hex") if case.layout is None else case.layout
    layout = 7.0 * case.turbine.diameter * np.column_stack(np.divmod(np.arange(count), int(count**0.5)))
    return dataclasses.replace(case, turbines=count, layout=None), layout + case.site.bounds[0]


def measure(name: str, count: int) -> dict:
    """Return the median seconds of the energy with its gradient, and the peak memory."""
    import openmdao.api as om

    case, layout = case_and_layout(name, count)
    problem = om.Problem(mf.FarmGroup(case=case), reports=False)
    problem.setup(mode="rev")
    rng = np.random.default_rng(0)
    times = []
    end = time.perf_counter() + 2
    while len(times) < 2 or time.perf_counter() < end:
        problem["x_turbines"], problem["y_turbines"] = (layout + rng.normal(0, 5, layout.shape)).T
        start_time = time.perf_counter()
        problem.run_model()
        problem.compute_totals("AEP_farm", ["x_turbines", "y_turbines"])
        times.append(time.perf_counter() - start_time)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"seconds": statistics.median(times[1:]), "megabytes": megabytes}


def measure_in_subprocess(name: str, count: int, threads: int) -> dict:
    command = [sys.executable, __file__, "--row", name, str(count)]
    return json.loads(subprocess.check_output(command, env=os.environ | {"NUMBA_NUM_THREADS": str(threads)}))


def pywake(python: str, name: str) -> dict:
    case, layout = case_and_layout(name, 0)
    with tempfile.TemporaryDirectory() as scratch:
        np.save(Path(scratch, "layout.npy"), layout)
        command = [python, Path(__file__).with_name("pywake_gradient.py"), name, Path(scratch, "layout.npy")]
        one_core_each = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        measured = json.loads(subprocess.check_output(command, env=one_core_each))
    difference = measured["aep_mwh"] / mf.evaluate(case, layout)["aep_mwh"] - 1
    one, two = measured["seconds"]
    timing = f"{one:.2f} s, and {two:.2f} s in two processes, at wd_chunks={measured['chunks']}"
    print(f"PyWake, {name}: {timing}; energy differs by {difference:.0e}")
    return measured


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("prefix", nargs="?", default="", help="of the cases to run")
    parser.add_argument("--pywake", metavar="PYTHON")
    parser.add_argument("--quick", action="store_true", help="leave out the farms above 500 turbines")
    parser.add_argument("--row", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.row:
        print(json.dumps(measure(arguments.row[0], int(arguments.row[1]))))
        return
    for name, count in ROWS[: 6 if arguments.quick else None]:
        if not name.startswith(arguments.prefix):
            continue
        pywake_result = pywake(arguments.pywake, name) if arguments.pywake and (name, count) in COMPARED else None
        for threads in (2,) if count else (1, 2):
            measured = measure_in_subprocess(name, count, threads)
            ratio = ""
            if pywake_result:
                ratio = f"{pywake_result['seconds'][threads - 1] / measured['seconds']:7.0f} x PyWake on as many cores"
            figures = f"{measured['seconds'] * 1e3:10.1f} ms{measured['megabytes']:7.0f} MB"
            print(f"{name:20}{count or '':>5}{threads:3} threads{figures}{ratio}", flush=True)


if __name__ == "__main__":
    main()
