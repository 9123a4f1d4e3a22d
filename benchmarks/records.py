"""The default search against the best published layouts, through the command line.

    python benchmarks/records.py [--seed N] [PREFIX ...]

All cases take about 8 minutes. Run it on an idle machine. It prints the rows of docs/records.md.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mdao_farm as mf

# For each case: the time limit in seconds, the key of the result, the best published value, and its source.
RECORDS = {
    "iea37-16": (10, "aep_mwh", 424_132, "unreviewed, 2026; the best feasible IEA37 entry has 418,924"),
    "iea37-36": (10, "aep_mwh", 882_383, "IEA37 case study, participant 12"),
    "iea37-64": (10, "aep_mwh", 1_543_800, "unreviewed, 2026; the best IEA37 entry has 1,526,475"),
    "iea37-cs3": (10, "aep_mwh", 977_444, "a layout in the wflopg repository"),
    "iea37-cs4": (10, "aep_mwh", 2_913_221, "DEBO, the best of eight methods in Thomas et al. (2023)"),
    "iea37-fine-64": (10, "aep_mwh", 1_427_009, "TOPFARM 2.7.1, smart start and SLSQP, 373 s"),
    "iea37-fine-130": (10, "aep_mwh", None, ""),
    "iea37-fine-279": (10, "aep_mwh", None, ""),
    "iea37-fine-566": (60, "aep_mwh", None, ""),
    "hornsrev-gauss-100": (10, "aep_mwh", 849_819, "the case's own grid"),
    "hornsrev-gauss-500": (60, "aep_mwh", 4_169_470, "the case's own grid"),
    **{
        f"gecco-{number}": (10, "efficiency", best, "Mayo and Daoud, best of 30 runs of 1,000 evaluations")
        for number, best in enumerate([0.9282, 0.9264, 0.8715, 0.8946, 0.8599], 1)
    },
    "mosetti-15": (10, "wake_loss_percent", 2.026, "wflopg with the settings of Quaeghebeur et al. (2021)"),
    "borssele-30": (10, "wake_loss_percent", 3.788, "wflopg with the settings of Quaeghebeur et al. (2021)"),
    "borssele-50": (10, "wake_loss_percent", 7.223, "wflopg with the settings of Quaeghebeur et al. (2021)"),
    "borssele-70": (10, "wake_loss_percent", None, ""),
    "borssele-90": (10, "wake_loss_percent", None, ""),
    "iea37-reference-74": (10, "wake_loss_percent", 4.944, "the case's own layout"),
    "hornsrev-80": (10, "wake_loss_percent", 8.568, "the farm as built"),
    "oseberg-square-20": (10, "mean_power", 19.4285, "Haugland"),
    "oseberg-circle-20": (10, "mean_power", 19.207, "Haugland"),
    "oseberg-profit": (10, "net_profit", 3.595, "Haugland"),
}
REFERENCE_PLANT = "iea740-irregular"
REFERENCE_PLANT_SECONDS = 45  # of search, which leaves time to route the result within a minute
PUBLISHED_CABLES = 134_905  # m
FORMATS = {"aep_mwh": "{:,.0f} MWh", "efficiency": "{:.4f}", "wake_loss_percent": "{:.3f}% loss"}


def run(case: str, seconds: float, seed: int) -> tuple[dict, float]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--out", folder, "--time-limit", str(seconds), "--seed", str(seed)]
        start_time = time.perf_counter()
        subprocess.check_output([sys.executable, "-m", "mdao_farm", "optimize", mf.example_path(case), *flags])
        return json.loads(Path(folder, "result.json").read_text()), time.perf_counter() - start_time


def beat_reference_plant(seed: int) -> None:
    """Maximize the energy of the IEA 740-10 plant, with no more cable than its published network has."""
    case = mf.read_case(mf.example_path(REFERENCE_PLANT))
    published_energy = mf.evaluate(case)["aep_mwh"]
    for seconds in (3, REFERENCE_PLANT_SECONDS):  # the first run compiles what is not cached yet
        start_time = time.perf_counter()
        problem = mf.layout_problem(case)
        problem.model.add_constraint("total_length_cables", upper=PUBLISHED_CABLES, ref=PUBLISHED_CABLES)
        problem.driver = mf.AutoDriver(time_limit=seconds, seed=seed)
        problem.setup()
        problem.run_driver()
        result = mf.evaluate(case, list(zip(problem["x_turbines"], problem["y_turbines"])))
    print(
        f"{REFERENCE_PLANT}, {time.perf_counter() - start_time:.0f} s: {result['aep_mwh']:,.0f} MWh against "
        f"{published_energy:,.0f}, and {result['total_length_cables']:,.0f} m of cable against {PUBLISHED_CABLES:,}; "
        f"feasible: {result['feasible']}, feeders: {result['feeders']}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("prefixes", nargs="*", default=[""])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| case | seconds | ours | to beat | source |\n|---|---|---|---|---|")
    for case, (seconds, quantity, published, source) in RECORDS.items():
        if case.startswith(tuple(arguments.prefixes)):
            run(case, 2, arguments.seed)  # compiles what is not cached yet
            result, wall_seconds = run(case, seconds, arguments.seed)
            as_text = FORMATS.get(quantity, "{:.4f}").format
            to_beat = as_text(published) if published else ""
            print(f"| `{case}` | {wall_seconds:.0f} | {as_text(result[quantity])} | {to_beat} | {source} |", flush=True)
    if REFERENCE_PLANT.startswith(tuple(arguments.prefixes)):
        beat_reference_plant(arguments.seed)


if __name__ == "__main__":
    main()
