"""Which turbine moves, and where to.

The step that suits a farm ranges from a hundredth of a diameter, between the sharp wakes of a lattice, to several
diameters on an open site. So each length is proposed in proportion to the distance that it has recently carried
turbines. Steps seldom find room far away, so some picks *relocate* a poor turbine instead: it tries places all over
the site, settles into the best, and only then is compared with where it came from.
"""

import math
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.geometry.feasible_region import FeasibleRegion, random_points
from mdao_farm.plant.site import Site
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.random import uniform

MOVES_PER_PICK = 16  # moves that are tried each time a turbine is picked
SHORT_STEPS, LONG_STEPS, RELOCATION = range(3)  # the kinds of pick

_MIN_STEP = 0.004  # rotor diameters
_LENGTHS = 24  # of steps, in geometric progression up to half of the site's diagonal
_EVEN_SHARE = 0.25  # of the steps, which take all lengths alike: a rare long one may lead to a better optimum
_MEMORY = 8000  # steps, after which the record of a length fades
_TABLE_SIZE = 256
_RELOCATION_SHARE = 0.15  # of the picks
_TOURNAMENT = 8  # the poorest of so many random turbines is relocated
_PLACES = 2048  # within the site, and as many on its boundary
_SETTLING_STEPS = (0.05, 3.0)  # rotor diameters
_NEARBY_TURBINES = 12  # on average, on which short steps are judged
_MIN_COUNT_FOR_NEARBY = 28  # in a smaller farm, that saves less than it costs


class MovePlan(NamedTuple):
    """What the kernel draws its moves from, and what it records about them."""

    random_state: Array
    movable: Array  # the indices of the turbines that may move
    worths: Array  # [turbine]: what it added to the objective when it was last picked
    kind_limits: Array  # the probability of a relocation, and that of a relocation or long steps
    lengths: Array  # [length], m
    length_table: Array  # [SHORT_STEPS, LONG_STEPS or RELOCATION, equally likely entry]: an index into `lengths`
    tried: Array  # [length]: the number of steps
    accepted: Array
    places: Array  # [place, x or y], for relocations
    nearby_radius: float  # m, within which turbines judge a short step; 0 if all do
    far_gradients: Array  # [turbine, x or y]: an estimate of the gain per metre from the turbines beyond that


def nearby_count(count: int) -> int:
    """Return on how many turbines of a farm a short step is judged, on average."""
    return _NEARBY_TURBINES if count >= _MIN_COUNT_FOR_NEARBY else count


class Proposals:
    """The plan of one Markov chain, which it adapts as the chain runs."""

    def __init__(self, site: Site, region: FeasibleRegion, rng: np.random.Generator) -> None:
        count = len(region.box)
        self.longest_step = float(np.hypot(*np.ptp(site.bounds, axis=0))) / 2
        self._lengths = np.geomspace(min(_MIN_STEP * region.diameter, self.longest_step), self.longest_step, _LENGTHS)
        mean_spacing = math.sqrt(site.permitted.area / count)
        radius = mean_spacing * math.sqrt(_NEARBY_TURBINES / math.pi) if nearby_count(count) < count else 0.0
        self._useful_lengths = np.minimum(self._lengths, mean_spacing)  # beyond its neighbours, any place is as new
        self._is_short = self._lengths < (mean_spacing / 2 if radius else np.inf)
        self._plan = MovePlan(
            random_state=rng.integers(2**63, size=1).astype(np.uint64),
            movable=region.movable,
            worths=np.zeros(count),
            kind_limits=np.zeros(2),
            lengths=self._lengths.copy(),
            length_table=np.zeros((3, _TABLE_SIZE), np.int64),
            tried=np.zeros(_LENGTHS),
            accepted=np.zeros(_LENGTHS),
            places=np.vstack([random_points(site, _PLACES, rng), site.perimeter.at(rng.random(_PLACES))]),
            nearby_radius=radius,
            far_gradients=np.zeros((count, 2)),
        )
        settling = region.diameter * np.geomspace(*_SETTLING_STEPS, _TABLE_SIZE)
        self._plan.length_table[RELOCATION] = np.minimum(np.searchsorted(self._lengths, settling), _LENGTHS - 1)

    def probabilities(self) -> Array:
        """Return how likely each length of step is."""
        plan = self._plan
        prior = 1e-3 * self._lengths[0] / self._useful_lengths  # without a record, all are alike
        mean_travel = self._useful_lengths * (plan.accepted + prior) / (plan.tried + 3)
        return (1 - _EVEN_SHARE) * mean_travel / mean_travel.sum() + _EVEN_SHARE / _LENGTHS

    def plan(self, max_step: float) -> MovePlan:
        """Return the plan for the next moves, none of which is longer than `max_step`."""
        plan = self._plan
        fading = min(_MEMORY / max(plan.tried.sum(), 1), 1)
        plan.tried[:] *= fading
        plan.accepted[:] *= fading
        np.minimum(self._lengths, max_step, out=plan.lengths)
        probabilities = self.probabilities()
        probabilities[1:][self._lengths[1:] > max_step] = 0.0
        quantiles = (np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE
        for kind, is_of_kind in ((SHORT_STEPS, self._is_short), (LONG_STEPS, ~self._is_short)):
            cumulative = np.cumsum(probabilities * is_of_kind)
            plan.length_table[kind] = np.searchsorted(cumulative, quantiles * cumulative[-1])
        relocations = _RELOCATION_SHARE if max_step >= self.longest_step else 0.0
        long_steps = probabilities[~self._is_short].sum() / probabilities.sum()
        plan.kind_limits[:] = relocations, relocations + (1 - relocations) * long_steps
        return plan


@inline
def _random_index(plan: MovePlan, count: int) -> int:
    return int(uniform(plan.random_state) * count)


@inline
def pick_turbine(plan: MovePlan) -> tuple[int, int]:
    """Return the kind of the next pick, and its turbine."""
    draw = uniform(plan.random_state)
    kind = RELOCATION if draw < plan.kind_limits[0] else LONG_STEPS if draw < plan.kind_limits[1] else SHORT_STEPS
    turbine = -1
    for _ in range(_TOURNAMENT if kind == RELOCATION else 1):
        rival = plan.movable[_random_index(plan, len(plan.movable))]
        if turbine < 0 or plan.worths[rival] < plan.worths[turbine]:
            turbine = rival
    return kind, turbine


@inline
def propose(plan: MovePlan, kind: int, move: int, x: float, y: float) -> tuple[int, float, float]:
    """Return the index of a move's length, and the position that it leads to from (x, y)."""
    if kind == RELOCATION and move < MOVES_PER_PICK:
        place = _random_index(plan, len(plan.places))
        return 0, plan.places[place, 0], plan.places[place, 1]
    index = plan.length_table[kind, _random_index(plan, _TABLE_SIZE)]
    angle = 2 * math.pi * uniform(plan.random_state)
    return index, x + plan.lengths[index] * math.cos(angle), y + plan.lengths[index] * math.sin(angle)


@inline
def moves_of(kind: int) -> int:
    """Return the number of moves in a pick. A relocation ends with steps that settle the turbine."""
    return MOVES_PER_PICK * 3 // 2 if kind == RELOCATION else MOVES_PER_PICK
