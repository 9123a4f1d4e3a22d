"""The deflection of Jimenez, Crespo and Migoya (2010), as PyWake has it."""

from mdao_farm._typing import Traced
from mdao_farm.flow.deflection.base import DeflectionModel, Yaw


class Jimenez(DeflectionModel):
    """The rotor's sideways force skews the wake, by an angle that falls as a top-hat wake widens."""

    beta: float = 0.1  # the growth of that wake's diameter with the distance downwind

    def constants(self, yaw: Yaw, thrust: Traced, turbulence: Traced) -> tuple[Traced, ...]:
        """Return the skew angle at the rotor. The paper has the unyawed thrust here, and PyWake the yawed one."""
        return (yaw.cos**2 * yaw.sin * thrust / 2,)

    def displacement(self, downwind: Traced, thrust: Traced, constants: tuple[Traced, ...]) -> Traced:
        """Return the integral of tan(skew / (1 + beta x) ** 2) over x, from three terms of the tangent's series."""
        skew = constants[0]
        narrowness = 1 / (1 + self.beta * downwind)
        first, third, fifth = (1 - narrowness**power for power in (1, 5, 9))
        return skew * (first + skew**2 * (third / 15 + skew**2 * fifth * (2 / 135))) / self.beta


MODEL = Jimenez
