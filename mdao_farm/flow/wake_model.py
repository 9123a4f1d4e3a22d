"""What a wake deficit model is, and how one is found by name."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, dataclass_transform

import numpy as np

from mdao_farm import catalogue
from mdao_farm.errors import InputError, unknown
from mdao_farm.plant.case import RANS, WakeChoice
from mdao_farm.plant.checks import number, text

MOST_THRUST = 1 - 1e-9  # momentum theory has no answer beyond 1


class Pair(NamedTuple):
    """A rotor in the wake of another. Lengths are in metres; every field may be an array."""

    downwind: Any
    radial: Any  # from the wake's axis to the waked hub
    diameter: Any  # of the rotor that casts the wake
    waked_radius: Any  # of the rotor that stands in it
    thrust: Any  # the thrust coefficient of the rotor that casts the wake
    initial_width: Any  # what the model's `initial_width` gave


@dataclass_transform(frozen_default=True)
class WakeModel:
    """One turbine's wake: the share of the speed that it takes is `strength(thrust) * shape(pair)`.

    A subclass lists its parameters as annotated fields and writes its formulas with numpy. They are compiled and
    differentiated from there. Defining the class makes its `name` a `wake.deficit` of case files.
    """

    name: ClassVar[str]
    smooth: ClassVar[bool] = True  # False where the gradient cannot see the wake's edge
    reaches_upwind: ClassVar[bool] = False
    # What a case gets unless it says otherwise.
    norm: ClassVar[float] = 2
    thrust_at: ClassVar[str] = "free-stream"
    scaled_by: ClassVar[str] = "free-stream"

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True)(cls)
        if "name" in vars(cls):
            earlier = _MODELS.setdefault(cls.name, cls)
            if earlier.__qualname__ != cls.__qualname__:
                raise InputError(f"the wake model name {cls.name!r} is taken by {earlier.__qualname__}")
            _MODELS[cls.name] = cls

    def check(self) -> None:
        """Raise InputError for parameters out of range. By default no number may be negative."""
        for key, value in vars(self).items():
            if not isinstance(value, str):
                number(value, key, least=0)

    def strength(self, thrust: Any) -> Any:
        """The factor that depends on thrust alone. A model that keeps thrust out of `shape` runs faster."""
        return 1.0

    def initial_width(self, thrust: Any) -> Any:
        """In rotor diameters. It is worked out once for each turbine, and reaches `shape` in the pair."""
        return 0.5

    def shape(self, pair: Pair) -> Any:
        raise NotImplementedError(f"{type(self).__name__} must define shape(pair)")

    def _pair(self, downwind: Any, crosswind: Any, diameter: Any, thrust: Any, width: Any = None) -> Pair:
        width = self.initial_width(thrust) if width is None else width
        return Pair(downwind, np.abs(crosswind), diameter, diameter / 2, thrust, width)


_MODELS: dict[str, type[WakeModel]] = {}


def wake_models() -> dict[str, type[WakeModel]]:
    """Ours, and those that the user has defined."""
    for name in catalogue.names("flow.wakes"):
        catalogue.load("flow.wakes", "wake model", name)
    return dict(_MODELS)


def choose_wake(deficit: str, **settings: Any) -> WakeChoice:
    """A complete, checked choice: the model's defaults fill what `settings` leaves open."""
    kind = _model_class(deficit)
    combination = {key: settings.pop(key, getattr(kind, key)) for key in ("norm", "thrust_at", "scaled_by")}
    fields = {field.name: field.default for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for key in settings.keys() - fields.keys():
        raise InputError(unknown(f"key of the {deficit} wake", key, [*fields, *combination, "deficit"]), key)
    parameters = fields | settings
    for key, value in parameters.items():
        if value is dataclasses.MISSING:
            raise InputError(f"the {deficit} wake needs `{key}`")
        parameters[key] = text(value, key) if isinstance(fields[key], str) else number(value, key)
    kind(**parameters).check()
    return WakeChoice(deficit, parameters=parameters, **combination)


def wake_model(choice: WakeChoice) -> WakeModel:
    """For a RANS case it is the stand-in that starts and moves are proposed on. Its wake is about as deep."""
    if choice.is_rans:
        return _model_class("bastankhah-2014")()
    return _model_class(choice.deficit)(**choice.parameters)


def _model_class(name: object) -> type[WakeModel]:
    known = wake_models()
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown("wake model", name, [*known, RANS]), "deficit")
    return known[name]
