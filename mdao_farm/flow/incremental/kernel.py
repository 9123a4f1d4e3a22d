"""Kernels for the effect of one turbine on a farm whose wakes act pair by pair. `IncrementalEvaluator` wraps them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.incremental.value_map import ValueMap, value_at
from mdao_farm.flow.inflow.curves import PiecewiseCubic, cubic_and_slope, find_piece
from mdao_farm.flow.pairwise.directions import DirectionBlocks, InteractionList, list_interactions, opposite, wind_frame
from mdao_farm.flow.pairwise.formulas import PairFormulas
from mdao_farm.runtime.jit import device_function, inline, kernel
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.runtime.simd.vector import accumulate, lane_sum, load, splat, store, true_lanes

TERM_SUM, POWER = range(2)  # the fields of a turbine
BATCH = 64  # interactions, whose terms stay in the fastest cache
POLYNOMIAL_DEGREE = 5  # of the fitted response


class Update(IntEnum):
    """What `marginal_power` does to the state."""

    REMOVE = -1  # The turbine is in the farm, and its wakes are subtracted.
    NONE = 0  # The turbine is not in the farm, and nothing changes.
    ADD = 1  # The turbine is not in the farm. Its wakes are added, and its position and fields are stored.
    NEARBY_ONLY = 2  # As NONE, with the first `count` turbines of the state's `nearby` in place of the farm.


class Points(IntEnum):
    """What the points given to `marginal_powers` are."""

    ALTERNATIVES = 0  # positions for one turbine
    NEW_TURBINES = 1  # consecutive turbines, each of which joins the farm before the next


class NearbyTurbines(NamedTuple):
    """The turbines around one that takes short steps. The wakes to and from all others hardly change in those."""

    turbines: Array  # their indices in the farm
    positions: Array  # [x or y, index in `turbines`]
    far_term_sums: Array  # [block, lane]: of all other wakes at the turbine that moves


class IncrementalState(NamedTuple):
    """A farm, with the wakes at each of its turbines. Powers are in units of one unwaked turbine's."""

    blocks: DirectionBlocks
    response: PiecewiseCubic
    direction_count: int  # the rows of `response` for each turbine type
    polynomials: Array  # [type, block, exponent, lane]: used in place of `response`, unless it is empty
    rotor_sizes: Array  # [type, diameter or hub height]
    value_map: ValueMap
    neighbour_positions: Array  # [x or y, turbine of a neighbouring farm]
    neighbour_types: Array
    positions: Array  # [x or y, turbine]
    types: Array  # [turbine]
    fields: Array  # [turbine, block, TERM_SUM or POWER, lane]
    all_turbines: Array  # 0, 1, 2, ...
    nearby: NearbyTurbines
    interactions: InteractionList  # work array
    own_term_sums: Array  # work array, [block, lane]: at the turbine that is being evaluated
    terms: Array  # work array, [interaction of a batch, lane]
    one_vector: Array  # work array, [lane]


@inline
def position(state: IncrementalState, turbine: int) -> tuple[float, float]:
    """Return a turbine's x and y."""
    return state.positions[0, turbine], state.positions[1, turbine]


@inline
def rotors_of(state: IncrementalState, source_type: int, waked_type: int) -> Traced:
    """Return the fields of `Rotors` for a wake from one turbine type on another."""
    sizes = state.rotor_sizes
    return sizes[source_type, 0], sizes[source_type, 1], sizes[waked_type, 0], sizes[waked_type, 1]


@inline
def type_of(formulas: PairFormulas, state: IncrementalState, turbine: int) -> np.uint32:
    """Return a turbine's type. With one type it is a constant, which lets the compiler simplify the caller."""
    return state.types[turbine] if true_lanes(formulas.has_several_types()) else np.uint32(0)


@device_function
def _look_up_power(response: PiecewiseCubic, direction: Array, block: int, first_row: int, losses: Array) -> None:
    """Replace a vector of losses by their powers."""
    for lane in range(LANES):
        piece, into_piece = find_piece(response, losses[lane])
        row = direction[block, lane]
        losses[lane] = cubic_and_slope(response, np.uint32(first_row + row), piece, into_piece)[0] if row >= 0 else 0.0


@inline
def block_power(
    formulas: PairFormulas, state: IncrementalState, type_index: int, block: int, term_sum: Traced
) -> Traced:
    """Return a turbine's power in each direction of a block."""
    if state.polynomials.size == 0:
        store(formulas.loss_and_derivative(term_sum)[0], state.one_vector)
        first_row = type_index * state.direction_count
        _look_up_power(state.response, state.blocks.direction, block, first_row, state.one_vector)
        return load(state.one_vector)
    loss = formulas.saturated_loss(term_sum)
    power = load(state.polynomials, type_index, block, POLYNOMIAL_DEGREE)
    for exponent in range(POLYNOMIAL_DEGREE - 1, -1, -1):  # Horner's rule
        power = power * loss + load(state.polynomials, type_index, block, exponent)
    return power


@device_function
def _add_neighbour_wakes(formulas: PairFormulas, state: IncrementalState, own_type: int, x: float, y: float) -> None:
    """Add to `own_term_sums` the wakes of neighbouring farms at (x, y)."""
    blocks = state.blocks
    xy = state.neighbour_positions
    interactions = state.interactions
    count = len(state.neighbour_types)
    interaction_count = list_interactions(formulas, blocks, xy, x, y, count, count, interactions)
    for index in range(np.uint32(interaction_count)):
        j, block = interactions.partner[index], interactions.block[index]
        downwind, crosswind = wind_frame(blocks, block, xy[0, j] - x, xy[1, j] - y)
        term = formulas.rounded_term(downwind, crosswind, rotors_of(state, state.neighbour_types[j], own_type))
        accumulate(term, state.own_term_sums, opposite(blocks, block))


@device_function
def marginal_power(
    formulas: PairFormulas, state: IncrementalState, count: int, turbine: int, x: float, y: float, update: int
) -> float:
    """Return the power that `turbine` at (x, y) adds to the others of the first `count` turbines.

    That is its own power, less what its wakes cost the others. `update` is a member of `Update`.
    """
    blocks = state.blocks
    fields = state.fields
    interactions = state.interactions
    sign = -1.0 if update == Update.REMOVE else 1.0
    changes_state = update == Update.REMOVE or update == Update.ADD
    own_type = type_of(formulas, state, turbine)
    is_local = update == Update.NEARBY_ONLY
    xy = state.nearby.positions if is_local else state.positions
    turbine_of = state.nearby.turbines if is_local else state.all_turbines
    for block in range(np.uint32(len(blocks.east))):
        store(load(state.nearby.far_term_sums, block) if is_local else splat(0.0), state.own_term_sums, block)
    if len(state.neighbour_types) and not is_local:
        _add_neighbour_wakes(formulas, state, own_type, x, y)

    change = splat(0.0)
    length = list_interactions(formulas, blocks, xy, x, y, count, count if is_local else turbine, interactions)
    # Two short loops in place of a long one let the processor overlap many interactions.
    for first in range(0, length, BATCH):
        size = np.uint32(min(BATCH, length - first))
        for index in range(size):
            j, block = interactions.partner[np.uint32(first + index)], interactions.block[np.uint32(first + index)]
            downwind, crosswind = wind_frame(blocks, block, xy[0, j] - x, xy[1, j] - y)
            other_type = type_of(formulas, state, turbine_of[j])
            term = formulas.rounded_term(downwind, crosswind, rotors_of(state, own_type, other_type))
            store(term, state.terms, index)
            if other_type != own_type:  # otherwise j's wake on this turbine, in the opposite directions, is the same
                term = formulas.rounded_term(downwind, crosswind, rotors_of(state, other_type, own_type))
            accumulate(term, state.own_term_sums, opposite(blocks, block))
        for index in range(size):
            j = turbine_of[interactions.partner[np.uint32(first + index)]]
            block = interactions.block[np.uint32(first + index)]
            term_sum = load(fields, j, block, TERM_SUM) + load(state.terms, index) * sign
            power = block_power(formulas, state, type_of(formulas, state, j), block, term_sum)
            change += power - load(fields, j, block, POWER)
            if changes_state:
                store(term_sum, fields, j, block, TERM_SUM)
                store(power, fields, j, block, POWER)

    marginal = change * sign
    for block in range(np.uint32(len(blocks.east))):
        power = block_power(formulas, state, own_type, block, load(state.own_term_sums, block))
        marginal += power
        if update == Update.ADD:
            store(load(state.own_term_sums, block), fields, turbine, block, TERM_SUM)
            store(power, fields, turbine, block, POWER)
    if update == Update.ADD:
        xy[0, turbine], xy[1, turbine] = x, y
    return lane_sum(marginal) + value_at(state.value_map, own_type, x, y)


@inline
def select_nearby(formulas: PairFormulas, state: IncrementalState, count: int, turbine: int, radius: float) -> np.int64:
    """Fill `state.nearby` for a turbine that has just been removed, and return how many are within `radius` of it."""
    nearby, xy = state.nearby, state.positions
    x, y = position(state, turbine)
    found = np.uint32(0)
    for j in range(np.uint32(count)):  # without a branch, which would be hard to predict
        nearby.turbines[found] = j
        found = np.uint32(found + (((xy[0, j] - x) ** 2 + (xy[1, j] - y) ** 2 < radius**2) & (j != turbine)))
    for index in range(found):
        nearby.positions[0, index], nearby.positions[1, index] = position(state, nearby.turbines[index])
    for block in range(len(state.blocks.east)):
        store(splat(0.0), nearby.far_term_sums, block)
    marginal_power(formulas, state, np.int64(found), turbine, x, y, Update.NEARBY_ONLY)
    for block in range(len(state.blocks.east)):
        far = load(state.fields, turbine, block, TERM_SUM) - load(state.own_term_sums, block)
        store(far, nearby.far_term_sums, block)
    return np.int64(found)


@kernel
def marginal_powers(
    formulas: PairFormulas,
    state: IncrementalState,
    count: int,
    first_turbine: int,
    points: Array,
    update: int,
    meaning: int,
    powers: Array,
) -> None:
    """Fill `powers` with `marginal_power` at each point. `meaning` is a member of `Points`."""
    for index in range(len(points)):
        turbine = first_turbine if meaning == Points.ALTERNATIVES else first_turbine + index
        present = count + index if meaning == Points.NEW_TURBINES else count
        powers[index] = marginal_power(formulas, state, present, turbine, points[index, 0], points[index, 1], update)


@kernel
def turbine_powers(state: IncrementalState, powers: Array) -> None:
    """Fill `powers` with each turbine's power, summed over the directions."""
    for i in range(len(powers)):
        power = splat(0.0)
        for block in range(len(state.blocks.east)):
            power += load(state.fields, i, block, POWER)
        x, y = position(state, i)
        powers[i] = lane_sum(power) + value_at(state.value_map, state.types[i], x, y)
