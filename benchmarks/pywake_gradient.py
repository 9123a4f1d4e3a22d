"""Time PyWake's gradient for speed.py, which runs this in PyWake's environment: pywake_gradient.py CASE LAYOUT.npy"""

import json
import sys
import time
import warnings

import numpy as np
from py_wake.deficit_models.gaussian import BastankhahGaussian
from py_wake.deficit_models.utils import ct2a_mom1d
from py_wake.examples.data.hornsrev1 import V80, Hornsrev1Site
from py_wake.literature.iea37_case_study1 import IEA37CaseStudy1
from py_wake.utils.gradients import autograd
from pywake_energy import pywake_model


def model_and_chunks(name: str) -> tuple:
    """Return the model, and the values of `wd_chunks` to try."""
    if name.startswith("hornsrev"):
        return BastankhahGaussian(Hornsrev1Site(), V80(), ct2a=ct2a_mom1d), (4, 8)
    if name.startswith("iea37"):
        return IEA37CaseStudy1(64), (36, 120, 360)
    return pywake_model(name, Hornsrev1Site(), V80()), (4, 8)


def main() -> None:
    model, chunk_counts = model_and_chunks(sys.argv[1])
    x, y = np.load(sys.argv[2]).T

    def seconds(chunks: int, processes: int, directions: int = 360) -> float:
        start_time = time.perf_counter()
        wd = np.arange(directions)
        model.aep_gradients(autograd, ["x", "y"], x=x, y=y, wd=wd, wd_chunks=chunks, n_cpu=processes)
        return time.perf_counter() - start_time

    times = {chunks: seconds(chunks, 1) for chunks in chunk_counts}
    print("PyWake's seconds by wd_chunks:", {key: round(value, 2) for key, value in times.items()}, file=sys.stderr)
    best = min(times, key=times.get)
    seconds(2, 2, directions=4)  # this starts the pool of processes, which PyWake keeps
    is_iea37 = sys.argv[1].startswith("iea37")
    energy = 1e3 * float(model.aep(x, y, wd=np.arange(360), normalize_probabilities=is_iea37, wd_chunks=best))
    print(json.dumps({"seconds": [times[best], seconds(best, 2)], "chunks": best, "aep_mwh": energy}))


warnings.simplefilter("ignore")
if __name__ == "__main__":
    main()
