"""The wake model of a FLORIS input, as the nearest of ours."""

from collections.abc import Callable
from typing import Any

from mdao_farm.errors import InputError
from mdao_farm.formats.base.keys import Keys
from mdao_farm.formats.floris.deflection import read_deflection
from mdao_farm.plant.validation import check_bool
from mdao_farm.plant.wake_config import MAXIMUM

_NORMS = {"sosfs": 2, "fls": 1, "max": MAXIMUM}
_SWITCHES = (
    "enable_secondary_steering",
    "enable_yaw_added_recovery",
    "enable_transverse_velocities",
    "enable_active_wake_mixing",
)
_ROTOR = "We take the mean deficit over the rotor's disc, where FLORIS takes the cubic mean speed of a few points."


def read_wake(wake: Keys, solver: Keys) -> dict[str, Any]:
    """Return the keys of a case's `wake`, and say how that model differs from the file's."""
    names = wake.part("model_strings")
    name = str(names.take("velocity_model", "wake model")).lower()
    if name not in _MODELS:
        cause = f"the wake model {name[:100]} is not modelled; --wake can name another"
        raise InputError(cause, *names.place_of("velocity_model"))
    all_parameters = wake.part("wake_velocity_parameters", optional=True)
    found = _MODELS[name](all_parameters.part(name, optional=True))
    all_parameters.skip_rest("for another wake model")
    if name != "cc":  # it has its own way to add wakes
        found["norm"] = _norm(names)
    found["rotor"] = _rotor(solver)
    names.skip("combination_model", reason="this wake model does not use it")
    _skip_turbulence(wake, names, adds_turbulence=found["deficit"] in ("niayifar", "super-gaussian"))
    found |= read_deflection(wake, names)
    wake.skip(*(key for key in _SWITCHES if not wake.peek(key)), reason="switched off")
    return found


def _norm(names: Keys) -> Any:
    word = str(names.take("combination_model", "how wakes add", default="sosfs")).lower()
    if word not in _NORMS:
        cause = f"{word[:60]} is not modelled, but only {', '.join(_NORMS)}; --wake can name another model"
        raise InputError(cause, *names.place_of("combination_model"))
    return _NORMS[word]


def _rotor(solver: Keys) -> str:
    points = solver.take("turbine_grid_points", "whether wakes are met at the hub or over the rotor", default=None)
    solver.skip_rest("a setting of FLORIS's solver")
    if points == 1:
        return "hub"
    solver.account.note(_ROTOR)
    return "average"


def _skip_turbulence(wake: Keys, names: Keys, adds_turbulence: bool) -> None:
    reason = "our wake model has its own added turbulence" if adds_turbulence else "this wake model does not use it"
    if adds_turbulence and str(names.peek("turbulence_model")).lower() == "none":
        wake.account.warn("Our wake model adds Crespo and Hernandez's turbulence, which the file does not ask for.")
    names.skip("turbulence_model", reason=reason)
    wake.skip("wake_turbulence_parameters", reason=reason)


def _jensen(given: Keys) -> dict[str, Any]:
    return {"deficit": "jensen", "expansion": given.number("we", "wake expansion", default=0.05), "thrust_at": "local"}


def _turbopark(given: Keys) -> dict[str, Any]:
    has_image = check_bool(given.take("include_mirror_wake", "ground image", default=True), *given.place)
    given.skip("sigma_max_rel", reason="we do not cut the wake off")
    given.account.warn(
        "Our turbopark wake follows Nygaard et al. (2022) as PyWake does, and FLORIS's differs from it in detail."
    )
    return {
        "deficit": "turbopark",
        "expansion_per_turbulence": given.number("A", "wake expansion per turbulence intensity", default=0.04),
        "ground": "image" if has_image else "none",
    }


def _gauss(given: Keys) -> dict[str, Any]:
    given.skip("alpha", "beta", reason="the length of the near wake, which our model does not have")
    given.account.warn(
        "FLORIS's gauss wake is read as our niayifar with the file's ka and kb. Ours has no near wake and its own "
        "constants for added turbulence, so the wake loss differs from FLORIS's."
    )
    return {
        "deficit": "niayifar",
        "expansion": given.number("kb", "wake expansion", default=0.004),
        "expansion_per_turbulence": given.number("ka", "wake expansion per turbulence intensity", default=0.38),
        "scaled_by": "free-stream",
    }


def _substitute(theirs: str, ours: str) -> Callable[[Keys], dict[str, Any]]:
    def read(given: Keys) -> dict[str, Any]:
        given.skip_rest(f"our {ours} wake has its own constants")
        given.account.warn(
            f"FLORIS's {theirs} wake is not modelled. Our {ours} takes its place, with its own constants, so the wake "
            "loss differs from FLORIS's; --wake can name another."
        )
        return {"deficit": ours}

    return read


_MODELS = {
    "jensen": _jensen,
    "gauss": _gauss,
    "turbopark": _turbopark,
    "turboparkgauss": _turbopark,
    "cc": _substitute("cumulative curl", "super-gaussian"),
    "empirical_gauss": _substitute("empirical Gaussian", "niayifar"),
}
