"""The heuristic of Haugland for discrete positions, with a fixed number of turbines.

`choose_count` runs the same search with a free number, which a Problem cannot have.
"""

import math
from collections.abc import Iterable

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.drivers.base import NUMBER, HeuristicDriver, document_common_options
from mdao_farm.drivers.coupling.incumbent import IncumbentTracker
from mdao_farm.drivers.scoring import Scorer
from mdao_farm.errors import InfeasibleError, InputError
from mdao_farm.geometry.candidate_grids import Slots, listed_slots, masked_grids, square_grid, with_boundary_slots
from mdao_farm.geometry.sampling import valid_places
from mdao_farm.plant.case import Case
from mdao_farm.search.discrete_search import SlotSearch, every_layout, shortlist_for

_SLOTS_PER_TURBINE = 6  # on the default grid; about as many as on the best grid of Haugland


@document_common_options
class SlotsDriver(HeuristicDriver):
    """A search over a finite set of allowed positions, called slots: Algorithm 6 of Haugland.

    It fills the slots greedily, and then moves turbines to vacant slots nearby. The slots are the case's `slots` if it
    has any, and then the result stands on them even if the start was better. Otherwise they are a grid, by default of
    about six slots for each turbine.

    The design variables must be one farm's positions, with the same bounds for each turbine that moves, and
    `boundary_margin` must be constrained. `run_driver` raises InfeasibleError if the turbines do not fit on the slots.

    Parameters
    ----------
    grid : int, optional
        Use a square grid with this many slots along the site's longer side (k in Algorithm 7).
    mask_width : int, optional
        Use every `mask_width`-th pixel of a raster, and try each offset of that pattern (Algorithm 9).
    pixel : float, optional
        With `mask_width`: the side of a pixel, in metres. The default is the rotor's radius.
    edge_points : bool, default True
        With `mask_width`: also use the pixels at the ends of the rows and columns.
    exact : bool, default False
        Enumerate every layout in place of the heuristic. This is possible on a few slots only.
    shortlist : int, optional
        For large problems: give the exact score to only this many actions in each step, those that a fast estimate
        ranks highest. 8 is a good value. By default every action gets it, as in Algorithm 6.
    """

    def _define_options(self) -> None:
        super()._define_options()
        declare = self.options.declare
        declare("grid", default=None, types=int, lower=2, desc="The number of slots along the site's longer side.")
        declare("mask_width", default=None, types=int, lower=1, desc="The distance between slots, in pixels.")
        declare("pixel", default=None, types=NUMBER, lower=1e-9, desc="In metres; by default the rotor's radius.")
        declare("edge_points", default=True, types=bool, desc="With mask_width, add the ends of rows and columns.")
        declare("exact", default=False, types=bool, desc="Enumerate every layout. This is for a few slots only.")
        declare("shortlist", default=None, types=int, lower=1, desc="Score only this many actions in each step.")

    def _search(self, tracker: IncumbentTracker, rng: np.random.Generator) -> None:
        # The start need not stand on the case's slots, so those are filled even if no time is left.
        if tracker.farms[0].case.slots is not None or not tracker.budget.exhausted:
            scorer = Scorer(tracker, *self._forms.farms_at(tracker.start))
            self._optimize(scorer, rng)
            scorer.flush()

    def _optimize(self, scorer: Scorer, rng: np.random.Generator) -> None:
        farm = scorer.farm
        budget = scorer.tracker.budget
        movable = farm.region.movable
        if (farm.region.box[movable] != farm.region.box[movable[0]]).any():
            raise InputError("SlotsDriver needs the same bounds for every turbine that moves")
        if farm.case.slots is not None:
            scorer.tracker.discard_best()

        site = farm.case.buildable
        count = len(farm.initial_layout)
        slots_per_metre = math.sqrt(_SLOTS_PER_TURBINE * count / site.area.area)
        grid_size = math.ceil(np.ptp(site.bounds, axis=0).max() * slots_per_metre) + 1
        uses_default_grids = not (self.options["grid"] or self.options["mask_width"])
        search = _FixedCountSearch(scorer, self.options["shortlist"])
        for slots in slot_sets(farm.case, self.options, [grid_size, 2 * grid_size, 4 * grid_size]):
            search.run(slots, self.options["exact"])
            # A finer default grid is tried only if the turbines did not fit on the last one.
            if budget.exhausted or (uses_default_grids and search.found_a_layout):
                break
        if not search.found_a_layout and (farm.case.slots is not None or not budget.exhausted):
            raise InfeasibleError(f"no feasible layout was found: the slots do not hold {count} turbines")


class _FixedCountSearch:
    """Places a farm's movable turbines on one set of slots after another, and submits each improvement."""

    def __init__(self, scorer: Scorer, shortlist: int | None) -> None:
        self._scorer = scorer
        self._shortlist = shortlist_for(scorer.flow, scorer.energy_only, shortlist)
        self._region = scorer.farm.region
        self._start = scorer.start_layout()
        self._best_score = -math.inf

    @property
    def found_a_layout(self) -> bool:
        """Whether all turbines have fitted on some set of slots."""
        return self._best_score > -math.inf

    def run(self, slots: Slots, exact: bool) -> None:
        """Search these slots, by enumeration if `exact`, and by the heuristic otherwise or if that is cut short."""
        region = self._region
        budget = self._scorer.tracker.budget
        fixed_only = self._start.copy()
        fixed_only[region.movable] = np.inf
        slots = slots._replace(points=slots.points[valid_places(region, fixed_only, region.movable[0], slots.points)])
        if exact:
            for positions in every_layout(slots.points, region.spacing, len(region.movable), budget):
                self._score(positions)
        if len(slots.points) > 0 and (not exact or budget.exhausted):
            fixed = np.delete(self._start, region.movable, axis=0)
            search = SlotSearch(self._scorer.flow, slots, region.spacing, fixed, budget, self._shortlist)
            for slot in _occupied_slots(self._start[region.movable], slots):
                search.occupy(slot)
            if search.fill_to(len(self._start)):
                search.improve(self._score, None, past_shortlist=not self._scorer.energy_only)

    def _score(self, positions: Array) -> float:
        """Return the score of a layout whose movable turbines are the last rows of `positions`."""
        layout = self._start.copy()
        layout[self._region.movable] = positions[-len(self._region.movable) :]
        score = self._scorer(layout)
        if score > self._best_score:
            self._best_score = score
            self._scorer.submit(layout)
        return score


def slot_sets(case: Case, options: om.OptionsDictionary | dict, grid_sizes: Iterable[int]) -> Iterable[Slots]:
    """Return the sets of slots that the case or SlotsDriver's options ask for, or else square grids of these sizes."""
    sources = [key for key in ("grid", "mask_width") if options[key]]
    if case.slots is not None:
        sources.append("the case's slots")
    if len(sources) > 1:
        raise InputError(f"choose one source of slots, not {' and '.join(sources)}")
    if options["pixel"] and not options["mask_width"]:
        raise InputError("the option pixel goes with mask_width")
    if case.slots is not None:
        return [listed_slots(case.slots)]
    if options["mask_width"]:
        pixel = options["pixel"] or case.turbine.diameter / 2
        return masked_grids(case.buildable, pixel, options["mask_width"], options["edge_points"])
    if options["grid"]:
        return [square_grid(case.buildable, options["grid"])]
    return (with_boundary_slots(case.buildable, square_grid(case.buildable, size)) for size in grid_sizes)


def _occupied_slots(layout: Array, slots: Slots) -> Array:
    """Return each turbine's slot if all stand on one, so that the search continues from such a start; else none."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(slots.points).query(layout)
    if distances.max() < 1e-6 and len(set(nearest)) == len(nearest):
        return nearest
    return np.empty(0, int)


DRIVER = SlotsDriver
