"""Time the whole command `optimize` on large farms against its limit, and show the gain and the memory.

python benchmarks/large_farms.py [MODEL:TURBINES:SECONDS ...]

The models are `iea37`, the IEA Task 37 circle, and `niayifar`, a square of Horns Rev's turbines 7 diameters apart.
Both have 360 directions.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

import mdao_farm as mf

RUNS = ("iea37:2000:10", "niayifar:2000:10", "niayifar:2000:60")


def case_data(model: str, count: int) -> dict:
    if model == "iea37":
        case = yaml.safe_load(mf.example_path("iea37-fine-566").read_text())
        case["site"]["circle"]["radius"] *= math.sqrt(count / case["turbines"])
        return case | {"turbines": count}
    sections = mf.example_path("hornsrev-gauss-500").parent / "sections"
    side = 560 * math.sqrt(count)
    return {
        "turbines": count,
        "min_spacing": 160,
        "site": {"parcels": [[[0, 0], [side, 0], [side, side], [0, side]]]},
        "turbine": str(sections / "hornsrev-gauss-turbine.yaml"),
        "wind": yaml.safe_load((sections / "hornsrev-gauss-wind.yaml").read_text()) | {"turbulence_intensity": 0.07},
        "wake": model,
    }


def optimize(model: str, count: int, limit: float) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.json").write_text(json.dumps(case_data(model, count)))
        command = [sys.executable, "-m", "mdao_farm", "optimize", "case.json", "--time-limit", str(limit)]
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            sys.exit(messages)
        result = json.loads(Path(folder, "case-run", "result.json").read_text())
    gain = result["aep_mwh"] / result["initial"]["aep_mwh"] - 1
    notes = [line for line in messages.splitlines() if line.startswith(("One evaluation", "Compiling"))]
    figures = (
        f"{model}, {count} turbines, limit {limit:g} s: {seconds:.1f} s, {gain:+.2%}, {usage.ru_maxrss // 1024} MB"
    )
    return "\n  ".join([figures, *notes, *result.get("left_out", [])])


if __name__ == "__main__":
    runs = [name.split(":") for name in sys.argv[1:] or RUNS]
    for model in dict.fromkeys(model for model, _, _ in runs):
        optimize(model, 300, 0.001)  # fills the kernel cache
    for model, count, limit in runs:
        print(optimize(model, int(count), float(limit)), flush=True)
