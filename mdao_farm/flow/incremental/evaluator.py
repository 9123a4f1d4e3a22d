"""The effect of moving, adding or removing one turbine, computed from that turbine's pairs alone."""

from functools import lru_cache

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.incremental.coarse_rose import coarse_rose
from mdao_farm.flow.incremental.kernel import (
    BATCH,
    POLYNOMIAL_DEGREE,
    TERM_SUM,
    IncrementalState,
    NearbyTurbines,
    Points,
    Update,
    marginal_powers,
    turbine_powers,
)
from mdao_farm.flow.incremental.value_map import ValueMap, resource_map
from mdao_farm.flow.inflow.curves import PiecewiseCubic
from mdao_farm.flow.pairwise.directions import DirectionBlocks, direction_blocks, interaction_list, padded_positions
from mdao_farm.flow.pairwise.formulas import pair_norm, saturate
from mdao_farm.flow.pairwise.response import mean_power
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import aligned_zeros

_APPROXIMATE_CUTOFF = 1e-5  # an approximate evaluator ends a wake where its term falls to this fraction of its peak


class IncrementalEvaluator:
    """A farm's power, kept up to date as single turbines change. One instance serves one thread.

    Powers are in units of one unwaked turbine's. They equal those of the full evaluation if the case's wakes act pair
    by pair. Otherwise they are those of the `PairwiseSurrogate`, which takes thrust and scaling from the free stream
    and has no blockage.

    Parameters
    ----------
    flow : FarmFlow
        The flow of the case.
    capacity : int
        The largest number of turbines that the farm will have.
    approximate : bool
        Whether to narrow the wakes' envelope and fit the response with polynomials. That is about three times as fast
        and accurate to about 1% of the wake loss, which suits searches whose results the true model evaluates.
    value_map : ValueMap, optional
        The value of each position apart from wakes. The default is the map of the wind resource.

    Attributes
    ----------
    count : int
        The number of turbines.
    power : float
        The farm's power.
    formulas, state
        The first two arguments of `marginal_power`, for kernels that move turbines themselves.
    """

    def __init__(
        self, flow: FarmFlow, capacity: int, approximate: bool = False, value_map: ValueMap | None = None
    ) -> None:
        blocks, response, polynomials = _tables(flow, approximate)
        neighbour_layout, neighbour_types = flow.case.neighbour_turbines
        rows = capacity + 1  # the spare one is for trial turbines
        self._capacity = capacity
        self._initial_types = flow.case.type_indices(rows)
        self.count = 0
        self.power = 0.0
        self.formulas = flow.surrogate.formulas
        self.state = IncrementalState(
            blocks=blocks,
            response=response,
            direction_count=len(flow.gross_power_per_turbine),
            polynomials=polynomials,
            rotor_sizes=flow.sizes,
            value_map=value_map or resource_map(flow),
            neighbour_positions=padded_positions(neighbour_layout),
            neighbour_types=neighbour_types,
            positions=padded_positions(np.empty((0, 2)), rows),
            types=self._initial_types.copy(),
            fields=aligned_zeros(rows, len(blocks.east), 2, LANES),
            all_turbines=np.arange(rows, dtype=np.uint32),
            nearby=NearbyTurbines(
                turbines=np.zeros(rows, np.uint32),
                positions=padded_positions(np.empty((0, 2)), rows),
                far_term_sums=aligned_zeros(len(blocks.east), LANES),
            ),
            interactions=interaction_list(blocks, max(rows, len(neighbour_layout))),
            own_term_sums=aligned_zeros(len(blocks.east), LANES),
            terms=aligned_zeros(BATCH, LANES),
            one_vector=aligned_zeros(LANES),
        )

    @property
    def layout(self) -> Array:
        """A copy of the positions, [turbine, x or y]."""
        return self.state.positions[:, : self.count].T.copy()

    @property
    def direction_blocks(self) -> DirectionBlocks:
        """The wind directions, as the kernels arrange them."""
        return self.state.blocks

    @property
    def term_sums(self) -> Array:
        """The sum of the wake terms at each turbine, [turbine, block, lane]."""
        return self.state.fields[: self.count, :, TERM_SUM]

    def turbine_powers(self) -> Array:
        """Return each turbine's power."""
        powers = np.empty(self.count)
        turbine_powers(self.state, powers)
        return powers

    def reset(self, layout: Array, types: Array | None = None) -> float:
        """Start again from `layout`, and return its power. `types` replaces the case's own."""
        self.count = 0
        self.power = 0.0
        self.state.types[:] = self._initial_types
        if types is not None:
            self.state.types[: len(types)] = types
        return self.add(layout)

    def add(self, points: Array) -> float:
        """Append a turbine at each point, and return the change in power."""
        gains = self._marginal_powers(self.count, points, Update.ADD, Points.NEW_TURBINES)
        self.count += len(gains)
        self.power += gains.sum()
        return float(gains.sum())

    def remove(self, turbine: int) -> float:
        """Remove a turbine, and return the change in power. The last turbine takes its index."""
        lost = self._take_out(turbine)
        self.count -= 1
        self.power -= lost
        state = self.state
        last = self.count
        state.positions[:, turbine] = state.positions[:, last]
        state.fields[turbine] = state.fields[last]
        state.types[[turbine, last]] = state.types[[last, turbine]]
        return -lost

    def move(self, turbine: int, point: Array) -> float:
        """Move a turbine, and return the change in power."""
        lost = self._take_out(turbine)
        change = self._put_in(turbine, point) - lost
        self.power += change
        return change

    def gains(self, points: Array, moving: int | None = None) -> Array:
        """Return the change in power if a turbine were added at each point, or if the turbine `moving` went there."""
        if moving is None:
            return self._marginal_powers(self.count, points, Update.NONE)
        lost = self._take_out(moving)
        gained = self._marginal_powers(moving, points, Update.NONE)
        self._put_in(moving, self.state.positions[:, moving])
        return gained - lost

    def marginal_power(self, turbine: int) -> float:
        """Return the power that the farm would lose without this turbine."""
        self._take_out(turbine)
        return self._put_in(turbine, self.state.positions[:, turbine])

    def _take_out(self, turbine: int) -> float:
        """Subtract a turbine's wakes, and return its marginal power. Its position stays stored."""
        return float(self._marginal_powers(turbine, self.state.positions[:, turbine], Update.REMOVE)[0])

    def _put_in(self, turbine: int, point: Array) -> float:
        """Place a turbine and add its wakes, and return its marginal power."""
        return float(self._marginal_powers(turbine, point, Update.ADD)[0])

    def _marginal_powers(
        self, turbine: int, points: Array, update: Update, meaning: Points = Points.ALTERNATIVES
    ) -> Array:
        points = np.array(points, float, order="C", ndmin=2)
        if meaning != Points.ALTERNATIVES and turbine + len(points) > self._capacity:
            raise ValueError(f"this evaluator has room for {self._capacity} turbines")
        powers = np.empty(len(points))
        # numba dispatches faster on plain integers than on members of an enum.
        marginal_powers(self.formulas, self.state, self.count, int(turbine), points, int(update), int(meaning), powers)
        return powers


@lru_cache(maxsize=16)
def _tables(flow: FarmFlow, approximate: bool) -> tuple[DirectionBlocks, PiecewiseCubic, Array]:
    """Return the direction blocks, the response in units of an unwaked turbine's power, and the polynomials."""
    response = flow.surrogate.response
    response = response._replace(coefficients=response.coefficients / flow.gross_power_per_turbine.sum())
    if not approximate:
        blocks = direction_blocks(flow.states.directions, flow.surrogate.envelope(flow.cutoff))
        return blocks, response, aligned_zeros(0, len(blocks.east), POLYNOMIAL_DEGREE + 1, LANES)
    directions, weights = coarse_rose(flow)
    cutoff = _APPROXIMATE_CUTOFF ** (1 / max(pair_norm(flow.case.wake), 2))
    blocks = direction_blocks(directions, flow.surrogate.envelope(cutoff))
    return blocks, response, _fit_polynomials(response, blocks, weights)


def _fit_polynomials(response: PiecewiseCubic, blocks: DirectionBlocks, rose_weights: Array) -> Array:
    """Fit the response by least squares, with polynomials in the saturated loss that are exact without wakes."""
    type_count = len(response.coefficients) // rose_weights.shape[1]
    losses = np.geomspace(1e-3, 2.0, 200)  # as many samples in each decade, since weak wakes are the common ones
    weights = 1 / (losses + 0.03)
    unwaked = mean_power(response, np.zeros(1))
    basis = np.vander(saturate(losses), POLYNOMIAL_DEGREE + 1, increasing=True)[:, 1:] * weights[:, None]
    coefficients = np.linalg.lstsq(basis, ((mean_power(response, losses) - unwaked) * weights).T)[0]
    by_direction = rose_weights @ np.hstack([unwaked, coefficients.T]).reshape(type_count, -1, POLYNOMIAL_DEGREE + 1)
    is_used = (blocks.direction >= 0)[..., None]
    polynomials = aligned_zeros(type_count, len(blocks.east), POLYNOMIAL_DEGREE + 1, LANES)
    polynomials[:] = np.where(is_used, by_direction[:, blocks.direction], 0.0).swapaxes(-1, -2)
    return polynomials
