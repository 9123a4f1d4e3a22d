"""How long one solve of a farm's flow takes on this machine, without waiting for one."""

import numpy as np
import shapely

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.geometry.feasible_region import random_points
from mdao_farm.geometry.lattices import lattice_points
from mdao_farm.plant.site import Site
from mdao_farm.runtime.clock import clock_excluding_compilation
from mdao_farm.runtime.threads import thread_count
from mdao_farm.search.cost_model import SECONDS_PER_WORK, cost_model_of

_SLOW_SOLVE = 0.1  # s, by `modelled_seconds`; the time of a quicker one is not worth measuring
_LARGE_FARM = 300  # turbines
_FEW_SOLVES = 60
_LONG_ENOUGH = 0.05  # s, for a sample
_TIMINGS = 3  # of a sample, of which the least counts
_TOO_LONG_TO_REPEAT = 0.6  # s, of the timings so far; loading a kernel takes less
_PAIRWISE_SAMPLE = 1000  # turbines


def modelled_seconds(flow: FarmFlow, count: int) -> float:
    """Return the time on two cores by the cost model. It needs no clock, and may be off by a factor of three."""
    model = cost_model_of(flow, count)
    return model.gradient * model.work_per_move * SECONDS_PER_WORK / 2


def is_slow(flow: FarmFlow, count: int) -> bool:
    """Return whether one solve of the flow takes a noticeable time."""
    return modelled_seconds(flow, count) >= _SLOW_SOLVE


def is_large(flow: FarmFlow, count: int) -> bool:
    """Return whether single evaluations of such a farm can take a noticeable share of a time limit."""
    return count >= _LARGE_FARM or is_slow(flow, count)


def allows_few_solves(seconds: float, one_solve: float) -> bool:
    """Return whether a search of these seconds is too short to compare its layouts on the true flow."""
    return seconds < _FEW_SOLVES * one_solve


def even_layout(site: Site, count: int) -> Array:
    """Return a layout on which to time a solve. Random positions would have deeper wakes, which take twice as long."""
    basis = np.array([[0.8, 0.6], [-0.6, 0.8]]) * np.sqrt(site.permitted.area / count)
    points = lattice_points(site.bounds, site.bounds.mean(axis=0), basis)
    inside = points[shapely.contains_xy(site.permitted, *points.T)][:count]
    return np.vstack([inside, random_points(site, count - len(inside), np.random.default_rng(0))])


def solve_seconds(flow: FarmFlow, layout: Array) -> float:
    """Estimate the time of `flow.power(layout)`. If that is slow, a sample of the directions or turbines is timed."""
    modelled = modelled_seconds(flow, len(layout))
    if modelled < _SLOW_SOLVE:
        return modelled
    if flow.pairwise:
        flow.power(layout[:2])  # loads the kernel
        sample = layout[:: -(-len(layout) // _PAIRWISE_SAMPLE)]
        began = clock_excluding_compilation()
        flow.power(sample)
        return (clock_excluding_compilation() - began) * (len(layout) / len(sample)) ** 2

    states = flow.states
    total = len(states.directions)
    turbines = flow.sweep_turbines(layout, flow.climate.at(layout))
    no_adjoint = np.empty((0, len(turbines.layout)))

    def seconds_for(count: int) -> float:
        directions = np.arange(count) * total // count
        sweep = flow.sweep.in_states(directions, np.arange(len(states.speeds)), states.curves)
        sample = turbines._replace(
            speed_up=turbines.speed_up[directions],
            probability=turbines.probability[directions],
            turning=turbines.turning[directions] if turbines.turning.size else turbines.turning,
        )
        timings: list[float] = []  # the first also loads the kernel, and makes tables and work arrays
        while len(timings) < _TIMINGS and sum(timings) < _TOO_LONG_TO_REPEAT:
            began = clock_excluding_compilation()
            sweep.power(sample, no_adjoint)
            timings.append(clock_excluding_compilation() - began)
        return min(timings)

    count = min(thread_count(), total)
    while (seconds := seconds_for(count)) < _LONG_ENOUGH and 4 * count <= total:
        count *= 4
    return seconds * total / count * flow.sweep.solves
