"""The base class of deflection models, and how a model is found by its name."""

import dataclasses
import math
from typing import Any, ClassVar, NamedTuple, dataclass_transform

import numpy as np

from mdao_farm import registry
from mdao_farm._typing import Traced
from mdao_farm.errors import InputError, unknown
from mdao_farm.plant.validation import check_number
from mdao_farm.plant.wake_config import DEFAULT_DEFLECTION, DeflectionConfig

MAX_CONSTANTS = 4

_PACKAGE = "flow.deflection.models"
_SERIES_TERMS = 9  # the sine and the cosine are then accurate to 1e-12 up to a right angle


class Yaw(NamedTuple):
    """The angle from the wind to a rotor's axis. A positive one moves the wake to the right, looking downwind."""

    radians: Traced
    cos: Traced
    sin: Traced

    @classmethod
    def of(cls, degrees: Traced) -> "Yaw":
        """Return an angle of less than 90 degrees to either side. It uses series, which compile to vector code."""
        angle = degrees * (np.pi / 180)
        cos = sin_over_angle = 0.0
        for term in reversed(range(_SERIES_TERMS)):
            cos = 1 / math.factorial(2 * term) - angle * angle * cos
            sin_over_angle = 1 / math.factorial(2 * term + 1) - angle * angle * sin_over_angle
        return cls(angle, cos, angle * sin_over_angle)


@dataclass_transform(frozen_default=True)
class DeflectionModel:
    """The base class of a model of the sideways displacement of a yawed rotor's wake.

    The formulas may use what those of a WakeModel may. A subclass lists its parameters, which are positive numbers, as
    annotated fields. The displacement must grow in size with the distance, towards a finite limit: the sweep widens
    each wake's envelope by that limit.
    """

    reads_turbulence: ClassVar[bool] = False

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        dataclasses.dataclass(frozen=True)(cls)

    def constants(self, yaw: Yaw, thrust: Traced, turbulence: Traced) -> tuple[Traced, ...]:
        """Return up to MAX_CONSTANTS numbers that are computed once for a rotor. `thrust` is the yawed rotor's."""
        raise NotImplementedError

    def displacement(self, downwind: Traced, thrust: Traced, constants: tuple[Traced, ...]) -> Traced:
        """Return how far the wake's centre lies to the right at a distance `downwind`. Both are in rotor diameters."""
        raise NotImplementedError


def deflection_models() -> dict[str, type[DeflectionModel]]:
    """Return the models by name."""
    return {name: _class_named(name) for name in registry.names(_PACKAGE)}


def choose_deflection(given: object) -> DeflectionConfig | None:
    """Return the checked configuration for a case's `wake.deflection`, or None if the case leaves it out."""
    if given is None:
        return None
    settings: dict[str, Any] = dict(given) if isinstance(given, dict) else {"model": given}
    name = settings.pop("model", None)
    if not isinstance(name, str):
        raise InputError(f"needs the name of a model, alone or under `model`: {', '.join(registry.names(_PACKAGE))}")
    defaults = vars(_class_named(name)())
    for key in settings:
        if key not in defaults:
            raise InputError(unknown(f"key of the {name} deflection", key, ["model", *defaults]), str(key))
    parameters = {key: check_number(settings.get(key, value), key, above=0) for key, value in defaults.items()}
    return DeflectionConfig(name, parameters)


def deflection_model(config: DeflectionConfig | None) -> DeflectionModel:
    """Return a case's model with its parameters, or the default model if the case names none."""
    config = config or DeflectionConfig(DEFAULT_DEFLECTION)
    return _class_named(config.model)(**config.parameters)


def _class_named(name: str) -> type[DeflectionModel]:
    return registry.load(_PACKAGE, "deflection model", name).MODEL
