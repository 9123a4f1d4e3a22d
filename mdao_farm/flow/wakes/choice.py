"""Check the settings that a case gives its wake model, and make the model with them."""

import dataclasses
from typing import Any

from mdao_farm.errors import InputError, unknown, within
from mdao_farm.flow.blockage.base import choose_blockage
from mdao_farm.flow.deflection.base import choose_deflection
from mdao_farm.flow.wakes.base import WakeModel, class_named, is_built_in, link_former_names
from mdao_farm.plant.validation import check_number, check_text
from mdao_farm.plant.wake_config import ADDED_MODELS, COMBINATION, MAXIMUM, WakeConfig

_RANS_SURROGATE = "bastankhah-2014"  # its wake is about as deep as that of the RANS model


def choose_wake(deficit: str, **settings: Any) -> WakeConfig:
    """Return the checked configuration of the model `deficit`. Its defaults fill in what `settings` leaves out."""
    model_class = class_named(deficit)
    combination = {key: settings.pop(key, getattr(model_class, key)) for key in COMBINATION}
    given_blockage = settings.pop("blockage", None)
    with within("deflection"):
        deflection = choose_deflection(settings.pop("deflection", None))
    parameters = _checked_parameters(model_class, settings, combination["norm"])
    config = WakeConfig(deficit, parameters=parameters, deflection=deflection, **combination)
    with within("blockage"):
        return dataclasses.replace(config, blockage=choose_blockage(given_blockage, config.ground))


def wake_model_class(config: WakeConfig) -> type[WakeModel]:
    """Return the latest definition of a case's model. For a RANS case, it is the model that proposes layouts."""
    return class_named(_RANS_SURROGATE if config.is_rans else config.deficit)


def wake_model(config: WakeConfig) -> WakeModel:
    """Return a case's model with its parameters. A user's model is checked against numpy the first time."""
    model_class = wake_model_class(config)
    if config.is_rans:
        return model_class()
    if is_built_in(model_class):
        return model_class(**config.parameters)
    # Imported here because it loads numba, which defining a model or reading a case does not need.
    from mdao_farm.flow.wakes.verification import verify_compiled_formulas

    link_former_names(model_class)  # a method may have been assigned to the class after its definition
    try:
        parameters = _checked_parameters(model_class, config.parameters, config.norm)
    except InputError as error:
        raise InputError(
            f"the case's settings do not fit the present definition of the {config.deficit} wake; "
            f"read the case again ({error})",
            "wake",
        ) from None
    model = model_class(**parameters)
    verify_compiled_formulas(model, config.rotor == "average", config.blockage is not None)
    return model


def _checked_parameters(model_class: type[WakeModel], given: dict[str, Any], norm: object) -> dict[str, float | str]:
    """Return all parameters of a model, from those given and its defaults. Raise InputError if they do not fit it."""
    name = model_class.name
    defaults = {field.name: field.default for field in dataclasses.fields(model_class)}  # type: ignore[arg-type]
    unknown_keys = [key for key in given if key not in defaults]
    if unknown_keys:
        key, known = unknown_keys[0], [*defaults, *COMBINATION, *ADDED_MODELS, "deficit"]
        raise InputError(unknown(f"key of the {name} wake", key, known), key)
    parameters: dict[str, float | str] = {}
    for key, default in defaults.items():
        value = given.get(key, default)
        if value is dataclasses.MISSING:
            raise InputError(f"the {name} wake needs `{key}`")
        parameters[key] = check_text(value, key) if isinstance(default, str) else check_number(value, key)
    model_class(**parameters).check()
    if model_class.reaches_upwind and norm == MAXIMUM:
        raise InputError(f"the {name} wake reaches upwind, so it adds in a norm only", "norm")
    return parameters
