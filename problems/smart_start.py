"""Valotta Rodrigues et al. (2024), section 4.3: one smart start against the best of many random starts.

The paper finds that on 64 and 279 turbines one smart start, polished, beats the best of thousands of polished random
starts, while on 16 turbines enough random starts win.
"""

import argparse
import dataclasses
from functools import partial

import numpy as np

import mdao_farm as mf

PAPER = {16: "random", 64: "smart", 279: "smart"}


def case_of(turbines):
    """The IEA Task 37 circle with 360 directions."""
    if turbines != 16:
        return mf.read_case(mf.example_path(f"iea37-fine-{turbines}"))
    return dataclasses.replace(mf.read_case(mf.example_path("iea37-16")), wind=case_of(64).wind)


def build(turbines, start, seed):
    problem = mf.layout_problem(case_of(turbines), start=start, seed=seed, spacing="nearest")
    problem.driver = mf.LbfgsDriver(max_iterations=600, tolerance=1e-4)
    return problem


def energies(turbines, start, starts):
    outcomes = mf.multi_start(partial(build, turbines, start), starts, workers=1 if starts < 8 else None).outcomes
    return np.array([outcome.objective for outcome in outcomes]) / 1e9


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=40, help="random starts for each farm")
    parser.add_argument("--quick", action="store_true", help="64 turbines and three random starts")
    arguments = parser.parse_args()
    print(f"{'turbines':10}{'one smart':>11}{'random mean':>13}{'random best':>13}  winner  paper's   (GWh)")
    for turbines in [64] if arguments.quick else PAPER:
        (smart,) = energies(turbines, "smast", 1)
        random = energies(turbines, "random", 3 if arguments.quick else arguments.starts)
        winner = "smart" if smart > random.max() else "random"
        print(f"{turbines:<10}{smart:11.1f}{random.mean():13.1f}{random.max():13.1f}  {winner:8}{PAPER[turbines]}")
