"""Count the sweep's wake terms, and compare its time with that of their arithmetic alone.

    python benchmarks/sweep_arithmetic.py

The case is that of sweep.py. A term is one wake on one rotor, at a vector of eight speeds. Its arithmetic is counted
on the traced formulas, with the adjoint, along the path on which no branch is taken. The least time is that of the
busier of two units, the multiply-add and the divider, at the throughput that is measured here.
"""

import dataclasses
import time
from collections import Counter, namedtuple

import numpy as np
from sweep import MODELS

import mdao_farm as mf
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.sweep import workspace
from mdao_farm.flow.sweep.formulas import SweepFormulas
from mdao_farm.flow.sweep.kernel import waked_power
from mdao_farm.runtime.jit import kernel
from mdao_farm.runtime.simd.autodiff import LEAVES
from mdao_farm.runtime.simd.formulas import Formulas
from mdao_farm.runtime.simd.vector import aligned_zeros, load_several, store_several

# What the compiled functions of runtime/simd/codegen.py consist of.
PARTS = {"exp": {"multiply": 11}, "log_of_positive": {"multiply": 13, "reciprocal": 1}}
CHAINS = 10  # independent ones, which keep a unit busy
REPEATS = 20_000


@kernel
def repeat_steps(formulas, values):
    vectors = load_several(CHAINS, values)
    for _ in range(REPEATS):
        vectors = formulas.step(vectors)
    store_several(vectors, values)


def least_seconds(run, repeats: int = 15) -> float:
    def seconds() -> float:
        start = time.thread_time()
        run()
        return time.thread_time() - start

    return min(seconds() for _ in range(repeats))


def seconds_per_operation(operation) -> float:
    chains = namedtuple("chains", [f"chain_{index}" for index in range(CHAINS)])

    class Steps:
        def __init__(self, factor):
            self._factor = factor

        def step(self, values: chains):
            return tuple(operation(value, self._factor) for value in values)

    formulas, values = Formulas(Steps, [1.0000001]), aligned_zeros(CHAINS, 8) + 1.5
    return least_seconds(lambda: repeat_steps(formulas, values)) / (CHAINS * REPEATS)


def operations(program, outputs) -> Counter:
    """Count the steps that `outputs` need, but for those on constants and products with 1, which compile to nothing."""
    varying = set()
    for index, (operation, *operands) in enumerate(program.steps):
        if operation == "input" or (operation not in LEAVES and varying.intersection(operands)):
            varying.add(index)
    needed, counts = set(outputs), Counter()
    for index in range(max(needed, default=-1), -1, -1):
        operation, *operands = program.steps[index]
        if index not in needed & varying or operation in LEAVES:
            continue
        if operation == "where" and program.steps[operands[0]][0] == "branch":
            del operands[1]
        needed.update(operands[:1] if operation == "with_slope" else operands)
        if operation != "multiply" or all(program.steps[operand] != ("constant", 1.0) for operand in operands):
            counts.update(PARTS.get(operation, {operation: 1}))
    return counts


def measure(model: str) -> tuple[float, int, Counter]:
    """Return the kernel's seconds, the number of terms, and the operations of one."""
    case = mf.read_case(mf.example_path("hornsrev-gauss-100"), wake=model)
    flow = FarmFlow(dataclasses.replace(case, wind=dataclasses.replace(case.wind, turbulence_intensity=0.07)), True)
    sweep, count = flow.sweep, len(case.layout)
    turbines = flow.sweep_turbines(case.layout, {})
    formulas = sweep._formulas(SweepFormulas, turbines)
    work = workspace.sweep_workspace(count, formulas.result_count("term") - 1)
    directions = np.arange(360, dtype=np.uint32)
    order = sweep._downwind_order(turbines.layout, 0)
    results = (np.zeros((360, count)), np.ones((1, count)), sweep._zero_gradient(turbines, 1, ()))

    def run(setup=sweep._setup, which=slice(None)):
        waked_power(formulas, setup, flow.states.curves, turbines, directions[which], order, work, *results)

    terms = 0
    for direction in directions:
        for block, speeds in enumerate(sweep._setup.speeds):
            run(sweep._setup._replace(speeds=sweep._setup.speeds[: block + 1]), slice(direction, direction + 1))
            is_solved = work.rotor[0, workspace.SPEED] == speeds[0]  # the first rotor is in the free stream
            terms += is_solved * int(work.list_starts[count])
    programs = formulas._numba_type_.programs
    used = {
        "first_stage": None,
        "second_stage": None,
        "term": None,
        "term_adjoint": 7 if flow.wake.adds_turbulence else 5,
    }
    counts = sum((operations(programs[name], programs[name].outputs[:end]) for name, end in used.items()), Counter())
    return least_seconds(run), terms, counts


def main() -> None:
    costs = {
        "multiply": seconds_per_operation(lambda value, factor: value * factor),
        "reciprocal": seconds_per_operation(lambda value, factor: 1 / value + factor),
        "sqrt": seconds_per_operation(lambda value, factor: np.sqrt(value + factor)),
    }
    print("ns for a vector:", {name: round(1e9 * seconds, 2) for name, seconds in costs.items()})
    print(f"{'':18}{'terms':>10}{'multiplies':>11}{'divisions':>10}{'roots':>6}{'least ms':>9}{'kernel ms':>10}")
    for model in MODELS:
        seconds, terms, counts = measure(model)
        multiplier, divisions, roots = (counts[name] * cost for name, cost in costs.items())
        least = terms * max(multiplier, divisions + roots)
        figures = f"{counts['multiply']:11}{counts['reciprocal']:10}{counts['sqrt']:6}"
        print(f"{model:18}{terms:10,}{figures}{1e3 * least:9.1f}{1e3 * seconds:10.1f}", flush=True)


if __name__ == "__main__":
    main()
