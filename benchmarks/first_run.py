"""Time the first `optimize` of the offshore example, with an empty kernel cache, against the second.

python benchmarks/first_run.py [CHECKOUT ...]

Each CHECKOUT is the folder of another version, which is timed in turn with this one.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TIME_LIMIT = 10  # s; long enough for any version to reach its search


def seconds_of_run(checkout: Path, cache: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "mdao_farm"]
    with tempfile.TemporaryDirectory() as folder:
        run = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
        subprocess.run([*command, "example", "offshore"], **run)
        began = time.perf_counter()
        subprocess.run([*command, "optimize", "offshore.yaml", "--time-limit", str(TIME_LIMIT)], **run)
        return time.perf_counter() - began


if __name__ == "__main__":
    for checkout in (Path(__file__).resolve().parent.parent, *(Path(name).resolve() for name in sys.argv[1:])):
        with tempfile.TemporaryDirectory() as cache:
            first, second = (seconds_of_run(checkout, cache) for _ in range(2))
        print(f"{checkout}: {first:.1f} s, then {second:.1f} s, so compiling adds {first - second:.1f} s", flush=True)
