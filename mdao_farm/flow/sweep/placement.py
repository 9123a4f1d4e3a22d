"""Put the turbines into the frame of one wind direction, in downwind order."""

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.sweep import workspace as field
from mdao_farm.flow.sweep.data import SweepSetup, SweepTurbines
from mdao_farm.flow.sweep.workspace import SweepWorkspace
from mdao_farm.runtime.jit import inline
from mdao_farm.runtime.simd.vector import true_lanes


@inline
def place_rotors(
    formulas: Traced, setup: SweepSetup, turbines: SweepTurbines, direction: int, order: Array, work: SweepWorkspace
) -> None:
    """Sort the turbines of `order` downwind, and place them.

    The order of one direction is nearly that of the next, so an insertion sort has little to do.
    """
    downwind = work.geometry[field.DOWNWIND]
    for end, turbine in enumerate(order):
        own = _in_wind_frame(setup, turbines, direction, turbine)[0]
        slot = np.uint32(end)
        while slot:
            ahead = np.uint32(slot - 1)
            if (downwind[ahead], order[ahead]) < (own, turbine):  # ties go by index, whatever the order was before
                break
            downwind[slot], order[slot] = downwind[ahead], order[ahead]
            slot = ahead
        downwind[slot], order[slot] = own, turbine
    for rank, turbine in enumerate(order):
        place_rotor(formulas, setup, turbines, direction, turbine, work, rank)


@inline
def place_rotor(
    formulas: Traced,
    setup: SweepSetup,
    turbines: SweepTurbines,
    direction: int,
    turbine: int,
    work: SweepWorkspace,
    rank: int,
) -> None:
    """Store a turbine's position in the frame of the wind, its size, and the axis of its wake."""
    downwind, crosswind = _in_wind_frame(setup, turbines, direction, turbine)
    work.geometry[field.DOWNWIND, rank] = downwind
    work.geometry[field.CROSSWIND, rank] = crosswind
    work.geometry[field.DIAMETER, rank] = turbines.diameter[turbine]
    work.geometry[field.HUB_HEIGHT, rank] = turbines.hub_height[turbine]
    if true_lanes(formulas.is_turned()):
        angle = np.radians(turbines.turning[direction, turbine])
        work.geometry[field.AXIS_COS, rank] = np.cos(angle)
        work.geometry[field.AXIS_SIN, rank] = np.sin(angle)


@inline
def _in_wind_frame(setup: SweepSetup, turbines: SweepTurbines, direction: int, turbine: int) -> tuple[float, float]:
    east, north = setup.east[direction], setup.north[direction]
    x, y = turbines.layout[turbine, 0], turbines.layout[turbine, 1]
    return x * east + y * north, x * north - y * east
