"""The deflection of Bastankhah and Porte-Agel (2016), as FLORIS's `gauss` model has it."""

import math

import numpy as np

from mdao_farm._typing import Traced
from mdao_farm.flow.deflection.base import DeflectionModel, Yaw
from mdao_farm.runtime.simd.composites import log_of_positive

_MIN_THRUST = 1e-12  # the far wake's formula is 0 / 0 without thrust


class Bastankhah2016(DeflectionModel):
    """The wake leaves the rotor along a straight line, and bends back towards the wind once it starts to widen."""

    reads_turbulence = True
    alpha: float = 0.58  # how ambient turbulence shortens the near wake; a quarter of the paper's alpha*
    beta: float = 0.077  # how the wake's own shear does; half of the paper's beta*
    ka: float = 0.38  # the far wake's standard deviations grow at ka times the turbulence intensity, plus kb
    kb: float = 0.004

    def constants(self, yaw: Yaw, thrust: Traced, turbulence: Traced) -> tuple[Traced, ...]:
        """Return the skew angle, the length of the near wake, and the relative growth of the width and the height."""
        core_speed = np.sqrt(1 - thrust)  # over the free stream's
        root = np.sqrt(1 - thrust * yaw.cos)
        skew = 0.3 * yaw.radians / yaw.cos * (1 - root)
        mixing = 4 * self.alpha * turbulence + 2 * self.beta * (1 - core_speed)
        near_wake = yaw.cos * (1 + root) / (math.sqrt(2) * mixing)
        initial_height = np.sqrt((1 + root) / (8 * (1 + core_speed)))  # sigma_z at the end of the near wake
        height_growth = (self.ka * turbulence + self.kb) / initial_height
        return skew, near_wake, height_growth / yaw.cos, height_growth

    def displacement(self, downwind: Traced, thrust: Traced, constants: tuple[Traced, ...]) -> Traced:
        """Return the displacement in the near wake, plus what the far wake adds by the paper's equation 7.4."""
        skew, near_wake, width_growth, height_growth = constants
        beyond = np.maximum(downwind - near_wake, 0.0)
        root_thrust = np.sqrt(np.maximum(thrust, _MIN_THRUST))
        core_deficit = 1 - np.sqrt(1 - thrust)
        spread = 1.6 * np.sqrt((1 + width_growth * beyond) * (1 + height_growth * beyond))
        ratio = (1.6 + root_thrust) * (spread - root_thrust) / ((1.6 - root_thrust) * (spread + root_thrust))
        factor = (core_deficit**2 - 3 * math.exp(1 / 12) * core_deficit + 3 * math.exp(1 / 3)) / 5.2
        far = factor * log_of_positive(ratio) / (root_thrust * np.sqrt(width_growth * height_growth))
        tangent = skew * (1 + skew**2 * (1 / 3 + skew**2 * (2 / 15 + skew**2 * (17 / 315))))
        return tangent * np.minimum(downwind, near_wake) + skew * far


MODEL = Bastankhah2016
