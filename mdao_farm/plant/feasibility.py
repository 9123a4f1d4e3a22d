"""The verdict on a layout's geometry. It shares no code with the optimizers' constraints."""

from typing import NamedTuple

import numpy as np
import shapely

from mdao_farm.plant.case import Case
from mdao_farm.plant.checks import Array


class Feasibility(NamedTuple):
    boundary_margin: float  # m, the least of any turbine
    spacing_margin: float  # m, the least of any pair; infinite for a lone turbine
    feasible: bool


def feasibility(case: Case, layout: Array) -> Feasibility:
    boundary = float(case.site.margins(layout).min())
    spacing = _closest_gap(layout) - case.min_spacing
    feasible = min(boundary, spacing) >= -case.tolerance and case.turbines in (None, len(layout))
    return Feasibility(boundary, spacing, feasible)


def _closest_gap(layout: Array) -> float:
    if len(np.unique(layout, axis=0)) < len(layout):
        return 0.0
    spots = shapely.points(layout)
    _, gaps = shapely.STRtree(spots).query_nearest(spots, exclusive=True, return_distance=True)
    return float(gaps.min(initial=np.inf))
