"""Time the start-up, smart start, lbfgs's spacing constraint, the default budget and multi-start.

python benchmarks/waits.py
"""

import cProfile
import os
import pstats
import resource
import subprocess
import sys
import tempfile
import time

import mdao_farm as mf


def time_command(*words: object) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start_time = time.perf_counter()
        line = [sys.executable, "-m", "mdao_farm", *map(str, words)]
        subprocess.run(line, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start_time


def start_up() -> None:
    small = mf.example_path("iea37-16")
    search = ("optimize", mf.example_path("iea37-cs4"), "--time-limit", 5)
    print(f"optimize --time-limit 5: {min(time_command(*search) for _ in range(2)):.1f} s")
    print(f"evaluate: {min(time_command('evaluate', small) for _ in range(3)):.2f} s")
    print(f"--help: {min(time_command('--help') for _ in range(3)):.2f} s")


def smart_start() -> None:
    mf.start_layout(mf.read_case(mf.example_path("iea37-16")), "smast")  # loads the kernels
    for name in ("iea37-fine-64", "iea37-fine-566"):
        case = mf.read_case(mf.example_path(name))
        start_time = time.perf_counter()
        layout = mf.start_layout(case, "smast", resolution=3)
        seconds = time.perf_counter() - start_time
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"smast, {name}: {seconds:.2f} s, {megabytes:.0f} MB, {mf.evaluate(case, layout)['aep_mwh'] / 1e3:.0f} GWh"
        )


def spacing_share() -> None:
    for name in ("hornsrev-gauss-500", "iea37-fine-566"):
        problem = mf.layout_problem(mf.read_case(mf.example_path(name)))
        problem.driver = mf.LbfgsDriver(max_iterations=1)
        problem.setup()
        problem.run_driver()  # loads the kernels
        problem.driver.options.update({"max_iterations": 2000, "time_limit": 6})
        with cProfile.Profile() as profile:
            seconds = problem.run_driver().runtime
        entries = {("spacing.py", "compute"), ("spacing.py", "compute_jacvec_product"), ("repair.py", "local_repair")}
        entries |= {("augmented_lagrangian.py", "__call__")}
        rows = pstats.Stats(profile).stats.items()
        spent = sum(row[3] for (file, _, function), row in rows if (os.path.basename(file), function) in entries)
        print(f"lbfgs, {name}: spacing, with the boundary penalty and repair, takes {spent / seconds:.1%} of the run")


def budgets() -> None:
    print(f"default budget, hornsrev-80: {time_command('optimize', mf.example_path('hornsrev-80')):.0f} s")


def scaling() -> None:
    words = ("optimize", mf.example_path("iea37-cs4"), "--starts", 4, "--driver")
    overhead = time_command(*words, "none", "--workers", 2)
    one, two = (time_command(*words, "anneal", "--option", "evaluations=1.5e6", "--workers", count) for count in (1, 2))
    print(f"4 starts: {one:.1f} s on one worker, {two:.1f} s on two, and {overhead:.1f} s without their searches")


if __name__ == "__main__":
    for part in (start_up, smart_start, spacing_share, budgets, scaling):
        part()
