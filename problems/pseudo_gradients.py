"""Quaeghebeur, Bos and Zaaijer (2021), section 4.3, with the paper's settings for each case.

The paper gives its results as plots. `authors` is what their program, wflopg, gives from the same start, where known.
Their hexagonal starts are not published as numbers, so the Borssele rows begin from ours, unless --borssele names one.
"""

import argparse

import numpy as np

import mdao_farm as mf

SOFT, AGGRESSIVE = (2, 0.9, 1.1, 15), (2, 0.5, 2, 15)
# row: example, (step, shrink, grow, iterations), the authors' wake loss
STUDIES = {
    "mosetti-15": ("mosetti-15", (3, 0.9, 1.1, 20), 2.040),
    "iea37-16": ("iea37-16", (1, 0.8, 1.1, 20), None),
    "iea37-36": ("iea37-36", (1.3, 0.5, 0.99, 30), None),
    "iea37-64": ("iea37-64", (2, 0.9, 2, 30), None),
    "hornsrev-80": ("hornsrev-80", (0.5, 0.7, 1.1, 20), None),
    "reference-74": ("iea37-reference-74", (2, 0.8, 1.1, 20), None),
    "borssele-30-soft": ("borssele-30", SOFT, 4.015),
    "borssele-30-aggressive": ("borssele-30", AGGRESSIVE, 3.788),
    **{f"borssele-{count}-aggressive": (f"borssele-{count}", AGGRESSIVE, None) for count in (50, 70, 90)},
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="two small cases")
parser.add_argument("--borssele", metavar="FILE", help="x,y of a start for borssele-30")
arguments = parser.parse_args()

print(f"{'wake loss, %':24}{'start':>8}{'ours':>8}{'authors':>9}{'seconds':>9}")
for row, (name, settings, authors) in list(STUDIES.items())[: 2 if arguments.quick else None]:
    case = mf.read_case(mf.example_path(name))
    start = "hex" if case.layout is None else None
    if name == "borssele-30" and arguments.borssele:
        start = np.loadtxt(arguments.borssele, delimiter=",", skiprows=1)
    for _ in range(2):  # the first run loads the kernels
        problem = mf.layout_problem(case, start=start)
        problem.driver = mf.PseudoGradientDriver(**dict(zip(("step", "shrink", "grow", "iterations"), settings)))
        problem.setup()
        problem.run_model()
        before = problem["wake_loss"][0]
        seconds = problem.run_driver().runtime
    theirs = "-" if authors is None else f"{authors:.3f}"
    print(f"{row:24}{100 * before:8.3f}{100 * problem['wake_loss'][0]:8.3f}{theirs:>9}{seconds:9.2f}")
