"""Time the sweep's energy and gradient on one thread, in turns with another checkout of the package.

    git worktree add ../earlier COMMIT
    python benchmarks/sweep.py ../earlier [MODEL ...]

The case is hornsrev-gauss-100 with a turbulence intensity of 0.07. Each checkout runs in a process of its own, and both
get the same layouts. The times are the medians of the CPU time of `run_model` with `compute_totals`. To see what a
processor without AVX-512 would do, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

MODELS = ("bastankhah-2014", "turbopark", "niayifar")
TURNS = 41


def serve(model: str) -> None:
    """Answer each seed on standard input with the seconds, the energy and the gradient of a layout."""
    import dataclasses

    import openmdao.api as om

    import mdao_farm as mf

    case = mf.read_case(mf.example_path("hornsrev-gauss-100"), wake=model)
    case = dataclasses.replace(case, wind=dataclasses.replace(case.wind, turbulence_intensity=0.07))
    problem = om.Problem(mf.FarmGroup(case=case), reports=False)
    problem.setup(mode="rev")
    for seed in sys.stdin:
        layout = case.layout + np.random.default_rng(int(seed)).normal(0, 5, case.layout.shape)
        problem["x_turbines"], problem["y_turbines"] = layout.T
        start = time.process_time()
        problem.run_model()
        gradient = problem.compute_totals("AEP_farm", ["x_turbines", "y_turbines"], return_format="array")
        seconds = time.process_time() - start
        print(json.dumps([seconds, float(problem["AEP_farm"][0]), gradient.ravel().tolist()]), flush=True)


def compare(model: str, checkouts: list[Path]) -> None:
    one_thread = os.environ | {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, __file__, "--serve", model]
    servers = [subprocess.Popen(command, env=one_thread | {"PYTHONPATH": str(root)}, **pipes) for root in checkouts]
    answers = [[], []]
    for seed in range(TURNS + 2):
        for server, own_answers in zip(servers, answers):
            print(seed, file=server.stdin, flush=True)
            own_answers.append(json.loads(server.stdout.readline()))
    for server in servers:
        server.communicate()
    seconds, energy, gradient = (np.array([[answer[i] for answer in own] for own in answers]) for i in range(3))
    earlier, present = 1e3 * np.median(seconds[:, 2:], axis=1)  # the first two turns compile
    energy_error = np.abs(energy[1] / energy[0] - 1).max()
    gradient_error = np.abs(gradient[1] - gradient[0]).max() / np.abs(gradient[0]).max()
    times = f"{earlier:8.1f}{present:8.1f}{earlier / present:7.2f}"
    print(f"{model:18}{times}{energy_error:10.0e}{gradient_error:10.0e}", flush=True)


def main() -> None:
    if sys.argv[1] == "--serve":
        return serve(sys.argv[2])
    print(f"{'':18}{'ms then':>8}{'ms now':>8}{'ratio':>7}{'energy':>10}{'gradient':>10}  (relative differences)")
    for model in sys.argv[2:] or MODELS:
        compare(model, [Path(sys.argv[1]).resolve(), Path(__file__).resolve().parents[1]])


if __name__ == "__main__":
    main()
