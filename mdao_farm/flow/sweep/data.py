"""What the sweep's kernels are given, and what they fill."""

from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array, Traced
from mdao_farm.flow.inflow.curves import CurveTable

# The speed that a wake's deficit is a share of, in the order of wake_config.SCALES.
BY_FREE_STREAM, BY_LOCAL, BY_WAKED_ROTOR = range(3)

# The quantities of SweepGradient.by_turbine. It ends with the last one that is wanted. The sizes are computed only if
# the formulas differentiate the design.
X, Y, SPEED_UP, DIAMETER, HUB_HEIGHT, TURNING = range(6)


class AboveRated(NamedTuple):
    """Where each type of turbine makes its rated power. All but the last are [type], and speeds are in m/s."""

    rated_from: Array
    rated_to: Array
    watts: Array
    thrust_falls_from: Array  # the thrust coefficient never rises between this speed and `rated_to`
    margins: Array  # [direction, speed]: how many times as large a share of the wind wakes may take at higher speeds


class WindBlock(NamedTuple):
    """The wind states that are solved together: a vector of speeds, in one direction."""

    direction: Traced
    block: int
    speeds: Traced
    turbulence: Traced


class SweepSetup(NamedTuple):
    """The wind states, the turbines' curves, and how wakes combine."""

    speeds: Array  # [block, lane], in m/s at the hub of the first type of turbine
    turbulence: Array  # [direction, block, lane], the ambient intensity
    east: Array  # [direction], of the unit vector along which the wind blows
    north: Array
    power_row: Array  # [direction], as WindStates.power_row
    curves: CurveTable
    above_rated: AboveRated
    envelopes: Array  # [level, (the turbulence up to which the envelope holds the wake, its offset, its slope)]
    thrust_is_local: bool  # whether thrust is read at the waked speed, and not at the free stream's
    scaled_by: int
    has_blockage: bool


class SweepTurbines(NamedTuple):
    """The inputs of each turbine. The farm's own turbines come first, then the neighbours'."""

    layout: Array  # [turbine, x or y], in metres on the ground
    type_index: Array  # which curves the turbine has
    diameter: Array
    hub_height: Array
    speed_up: Array  # [direction, turbine]: the free speed at the hub over SweepSetup.speeds, so it includes shear
    probability_row: Array  # the turbine's row of `probability`; turbines in the same wind climate share one
    probability: Array  # [direction, row, block, lane]
    turning: Array = np.empty((0, 0))  # [direction, turbine]: degrees clockwise from the direction to the wake's axis
    yaw: Array = np.empty((0, 0, 0, 0))  # [direction, turbine, block, lane], in degrees


class SweepGradient(NamedTuple):
    """The derivatives of a weighted sum of the turbines' power, for each direction.

    The caller's weights are the adjoint's seed. All arrays start at zero, and one that is empty is not computed.
    """

    by_turbine: Array  # [seed, quantity, direction, turbine]
    by_probability: Array  # [seed, direction, row, block, lane]
    by_turbulence: Array  # [seed, direction, block, lane]
    by_curves: Array  # [seed, direction, 2 * type + (0 for thrust, 1 for power), piece, exponent]
    by_yaw: Array  # [seed, direction, turbine, block, lane], per degree

    def of_seed(self, seed: int) -> "SweepGradient":
        """Return the arrays of one seed, without their first axis."""
        return SweepGradient(*(array[seed] for array in self))
