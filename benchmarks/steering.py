"""The figures of docs/steering.md: the search for a yaw schedule, its partials, and layouts that are designed for it.

    python benchmarks/steering.py                      all of the following, in under three minutes
    python benchmarks/steering.py grid                 25 turbines, against the best that PyWake finds with SciPy
    python benchmarks/steering.py partials             the time of the gradient by yaw, beside that by the positions
    python benchmarks/steering.py uncertainty          the gain under an uncertain direction, and its quadrature
    python benchmarks/steering.py both [WAKE [SECONDS [SEED]]]   --vary positions,yaw on Horns Rev 1

Run it on an idle machine.
"""

import logging
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
import openmdao.api as om

import mdao_farm as mf
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.search.budget import Budget
from mdao_farm.search.steering.schedule_search import ScheduleSearch
from mdao_farm.study.steering import steering_gain

# The NREL 5 MW turbine, resampled from the table of FLORIS (BSD-3-Clause).
SPEEDS = [
    3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8, 8.5, 9, 9.5, 10, 10.5, 11, 11.5, 12, 13, 14, 15, 16, 17, 18, 19, 20,
    21, 22, 23, 24, 25,
]  # fmt: skip
WATTS = [
    40518, 109095, 177672, 290786, 403901, 570745, 737589, 962383, 1187177, 1460701, 1771166, 2144860, 2518553,
    2983467, 3448382, 3984480, 4562498, 5000000, 5000000, 5000000, 5000000, 5000000, 5000000, 5000000, 5000000,
    5000000, 5000000, 5000000, 5000000, 5000000, 5000000, 5000000,
]  # fmt: skip
THRUST = [
    1.132, 1.0658, 0.9995, 0.9586, 0.9177, 0.8893, 0.8608, 0.8381, 0.8154, 0.7977, 0.7871, 0.7865, 0.7858, 0.7848,
    0.7838, 0.7735, 0.7552, 0.6722, 0.5429, 0.3993, 0.3105, 0.2486, 0.2035, 0.1696, 0.1435, 0.1229, 0.1065, 0.093,
    0.0816, 0.0722, 0.0644, 0.0578,
]  # fmt: skip
PYWAKE_GAIN = 5.9246  # per cent: the best schedule of PyWake 2.6.20 with SciPy, scored with a converged deflection


def wind_from(directions, weights) -> dict:
    return {"directions": list(directions), "probability": list(weights / np.sum(weights)), "speeds": [8.0]}


def grid_case(wind=None, **changes):
    """Five rows of five turbines, five diameters apart, at 8 m/s from 72 directions."""
    data = {
        "turbine": {
            "diameter": 126.0,
            "hub_height": 90.0,
            "power": {"speeds": SPEEDS, "watts": WATTS},
            "thrust": {"speeds": SPEEDS, "values": THRUST},
        },
        "layout": [[630 * column, 630 * row] for column in range(5) for row in range(5)],
        "wake": "bastankhah-2014",
        "wind": wind or wind_from(np.arange(0.0, 360, 5), np.ones(72)),
        "max_yaw": 25,
    }
    return mf.read_case(data | changes)


def best_schedule(case) -> YawSchedule:
    search = ScheduleSearch(farm_flow(case), case.layout, 25.0)
    search.search(Budget())
    return search.schedule()


def run(case, **options):
    with tempfile.TemporaryDirectory() as folder:
        return mf.optimize(case, f"{folder}/run", **options)


def grid() -> None:
    run(grid_case(), vary="yaw")  # compiles the kernels, or loads them
    start = time.perf_counter()
    figures = run(grid_case(), vary="yaw").figures
    whole = time.perf_counter() - start
    start = time.perf_counter()
    best_schedule(grid_case())
    print(f"grid: {figures['steering_gain_percent']:+.4f} %, against PyWake's {PYWAKE_GAIN:+.4f} %")
    print(f"  the search takes {time.perf_counter() - start:.2f} s, and the whole run with its report {whole:.2f} s")


def gradient_seconds(case, names: list[str]) -> np.ndarray:
    """Return the median times of one run of the model with its partials, and with the energy's totals by `names`."""
    problem = om.Problem(mf.FarmGroup(case=case, inputs=[name for name in names if name == "yaw"]), reports=False)
    problem.setup(mode="rev")
    problem.final_setup()
    rng = np.random.default_rng(0)
    times = []
    for _ in range(9):
        for differentiate in (problem.model.run_linearize, lambda: problem.compute_totals("AEP_farm", names)):
            problem[names[0]] += rng.normal(0, 0.1, problem[names[0]].shape)
            start = time.perf_counter()
            problem.run_model()
            differentiate()
            times.append(time.perf_counter() - start)
    return np.median(np.reshape(times, (-1, 2))[2:], axis=0)


def partials() -> None:
    print("partials on Horns Rev 1: by positions without yaw, by positions with yaw, by yaw")
    plain = mf.read_case(mf.example_path("hornsrev-80"), wake="bastankhah-2014")
    positions = ["x_turbines", "y_turbines"]
    unyawed = gradient_seconds(plain, positions)
    rng = np.random.default_rng(0)
    for label, speeds in (("by direction", None), ("by direction and speed", plain.wind.bin_speeds)):
        angles = rng.uniform(-20, 20, (360, 1 if speeds is None else len(speeds), 80))
        case = replace(plain, yaw=YawSchedule(angles, plain.wind.rose.directions, speeds))
        yawed, by_yaw = gradient_seconds(case, positions), gradient_seconds(case, ["yaw"])
        for index, kind in enumerate(("partials", "totals")):
            times = ", ".join(f"{1e3 * seconds[index]:.0f} ms" for seconds in (unyawed, yawed, by_yaw))
            print(f"  {kind} by {angles.size:,} angles {label}: {times}; ratio {by_yaw[index] / yawed[index]:.2f}")


def integrated_gain(case, schedule: YawSchedule) -> float:
    """Return the gain in per cent under the case's uncertainty, from true directions a quarter of a degree apart."""
    deviation = case.direction_uncertainty
    errors = np.arange(-5 * deviation, 5 * deviation + 0.1, 0.25)
    powers = np.zeros(2)
    for direction, angles in list(zip(schedule.directions, schedule.angles[:, 0]))[:18]:  # the grid repeats after 90
        spread = grid_case(
            wind_from(direction + errors, np.exp(-0.5 * (errors / deviation) ** 2)), wake=case.wake.deficit
        )
        for index, yaw in enumerate((None, np.tile(angles, (len(errors), 1)))):
            powers[index] += farm_flow(replace(spread, yaw=yaw)).mean_power(case.layout)
    return 100 * (powers[1] / powers[0] - 1)


def uncertainty() -> None:
    print("gain on the grid in %: of the schedule for an exact direction, of that for the uncertainty, and integrated")
    for wake in ("bastankhah-2014", "jensen"):
        for_exact = best_schedule(grid_case(wake=wake))
        for deviation in (1, 3, 5):
            case = grid_case(wake=wake, direction_uncertainty=deviation)
            schedule = best_schedule(case)
            gains = [steering_gain(replace(case, yaw=yaw), case.layout).gain_percent for yaw in (for_exact, schedule)]
            print(
                f"  {wake}, {deviation} degrees: {gains[0]:+.3f} {gains[1]:+.3f} {integrated_gain(case, schedule):+.3f}"
            )


def both(wake: str = "", seconds: str = "110", seed: str = "0") -> None:
    case = mf.read_case(mf.example_path("hornsrev-80"), max_yaw=25, **({"wake": wake} if wake else {}))
    figures = run(case, vary="positions,yaw", time_limit=float(seconds), seed=int(seed)).figures
    print(f"Horns Rev 1, {case.wake.deficit}: {figures['seconds']:.0f} s, feasible: {figures['feasible']}")
    energies = figures["layout_and_steering"]
    for name, energy in energies.items():
        print(f"  {name:26}{energy:10,.0f} {100 * (energy / energies['neither_mwh'] - 1):+.3f} %")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (grid, partials, uncertainty, both)}
    for name in sys.argv[1:2] or parts:
        parts[name](*sys.argv[2:])
