"""No deflection: a yawed rotor loses power and thrust, and its wake goes straight downwind."""

from mdao_farm._typing import Traced
from mdao_farm.flow.deflection.base import DeflectionModel, Yaw


class NoDeflection(DeflectionModel):
    """The wake's centre stays behind the hub."""

    def constants(self, yaw: Yaw, thrust: Traced, turbulence: Traced) -> tuple[Traced, ...]:
        """Return nothing."""
        return ()

    def displacement(self, downwind: Traced, thrust: Traced, constants: tuple[Traced, ...]) -> Traced:
        """Return zero."""
        return 0.0


MODEL = NoDeflection
