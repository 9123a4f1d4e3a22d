"""windIO's analysis settings, as a wake model of ours, and back."""

import re
from typing import Any

from mdao_farm.errors import InputError
from mdao_farm.flow.wakes.profiles import expanded_width
from mdao_farm.formats.base.keys import Keys, folded
from mdao_farm.formats.windio.blockage import read_blockage, written_blockage
from mdao_farm.formats.windio.deflection import read_deflection, written_deflection
from mdao_farm.plant.case import Case
from mdao_farm.plant.validation import check_bool
from mdao_farm.plant.wake_config import MAXIMUM

_MODELS = {
    "Jensen": "jensen",
    "Bastankhah2014": "bastankhah-2014",
    "TurbOPark": "turbopark",
    "SuperGaussian": "super-gaussian",
}
# windIO 1 names its model in free text. The first pattern that matches the folded name holds.
_NAME_PATTERNS = {
    r"turbo(jensen|noj)|gauss.*jensen|jensen.*gauss|bastankhah.*(2016|2021)": None,
    r"turbopark|nygaard": "turbopark",
    r"supergauss|blondel": "super-gaussian",
    r"iea37|bastankhah.*simplified|simpl.*bastankhah": "iea37-gaussian",
    r"niayifar": "niayifar",
    r"bastankhah": "bastankhah-2014",
    r"jensen|^noj|^park$": "jensen",
}
_NORMS = {"Linear": 1, "Squared": 2, "Max": MAXIMUM}
_MODEL = "wind_deficit_model|wake_deficit_model|deficit_model|wake_model"
_EXPANSION = "wake_expansion_coefficient|wake_expansion|k"
_SOLVER_SETTINGS = ("HPC_config", "mesh", "run_type", "layers_description", "apm_grid", "wm_coupling")
_NONE = (repr({"name": "None"}), repr("None"))
_SCHEMA_EXPANSION = 0.04
_REFERENCE_PLANT_EXPANSION = 0.05  # windIO 1 has no key for it
_TYPICAL_TURBULENCE = 0.1
_PLAUSIBLE_EXPANSION = (0.01, 0.2)


def read_analysis(analysis: Keys) -> dict[str, Any] | None:
    """Return the keys of a case's `wake`, or None if no model is named. What is left open is our model's default."""
    deflection = read_deflection(analysis)
    switched_off = [key for key, value in analysis.data.items() if repr(value) in _NONE]
    analysis.skip(*switched_off, reason="switched off")
    analysis.skip(*_SOLVER_SETTINGS, reason="a setting of another program")
    added_models = read_blockage(analysis) | deflection
    if _MODEL not in analysis:
        return added_models or None
    model = _with_name(analysis, _MODEL)
    deficit = _deficit(model)
    wake: dict[str, Any] = {"deficit": deficit, "thrust_at": "local"}
    if deficit in ("jensen", "bastankhah-2014") and "wind_deficit_model" in analysis:
        wake |= {"expansion": _SCHEMA_EXPANSION, "expansion_per_turbulence": 0}
    elif deficit == "jensen":
        wake |= {"expansion": _REFERENCE_PLANT_EXPANSION, "rotor": "hub"}
        model.account.note(
            "What the file leaves open of its Jensen wake is set as in the IEA 740-10-MW reference plant: an expansion "
            f"of {_REFERENCE_PLANT_EXPANSION:g}, and the deficit at the hub."
        )
    wake |= _expansion(model, deficit)
    if deficit in ("bastankhah-2014", "niayifar") and "ceps" in model:
        wake["width"] = model.number("ceps", "initial width of the wake")
    elif deficit == "turbopark" and model.peek("ceps") == 0.25:
        model.take("ceps", "initial width of the wake")
    if "use_effective_ws" in model:
        local = check_bool(
            model.take("use_effective_ws", "speed that scales the deficit"), *model.place_of("use_effective_ws")
        )
        if local != (deficit in ("super-gaussian", "niayifar")):
            wake["scaled_by"] = "local" if local else "free-stream"
    return wake | _turbulence(analysis, model, wake) | _combination(analysis) | added_models


def _with_name(analysis: Keys, key: str) -> Keys:
    """A model is a mapping with `name`, or the name alone."""
    if isinstance(analysis.peek(key), str):
        return analysis.listed(key, [{"name": analysis.peek(key)}])[0]
    return analysis.part(key, optional=True)


def _deficit(model: Keys) -> str:
    name = str(model.take("name", "wake model"))
    deficit = next((ours for pattern, ours in _NAME_PATTERNS.items() if re.search(pattern, folded(name[:200]))), None)
    if deficit is None:
        raise InputError(f"the wake model {name[:200]} is not modelled; --wake can name another", *model.place)
    if name not in _MODELS:
        model.account.note(f"The wake model {name!r} is read as our {deficit}.")
    return deficit


def _expansion(model: Keys, deficit: str) -> dict[str, float]:
    """By windIO's schema, the expansion is k_a + k_b times the turbulence intensity."""
    is_nested = isinstance(model.peek(_EXPANSION), dict)
    given = model.part(_EXPANSION) if is_nested else model
    constant = given.number(f"k_a|{_EXPANSION}", "wake expansion", default=None)
    if deficit == "iea37-gaussian":
        return {} if constant is None else {"expansion": constant}
    factor = given.number("k_b", "wake expansion per turbulence intensity", default=None)
    if deficit == "turbopark":  # it has one constant, which files give under either key
        if constant and factor:
            model.account.warn("TurbOPark has one constant, A, for which k_b is taken; k_a is left out.")
        return {"expansion_per_turbulence": factor or constant} if factor or constant else {}
    if constant is not None:
        _check_convention(model, constant, factor or 0.0)
    found = {"expansion": constant, "expansion_per_turbulence": factor}
    return {key: value for key, value in found.items() if value is not None}


def _check_convention(model: Keys, constant: float, factor: float) -> None:
    expansion = constant + factor * _TYPICAL_TURBULENCE
    low, high = _PLAUSIBLE_EXPANSION
    if low <= expansion <= high:
        return
    model.account.warn(
        f"With k_a = {constant:g} and k_b = {factor:g}, the wake expansion is {expansion:.2g} at a turbulence intensity"
        f" (TI) of {_TYPICAL_TURBULENCE:g}, which is implausibly {'small' if expansion < low else 'large'}. We follow"
        " windIO's schema, k = k_a + k_b * TI. WIFA takes k = k_a * TI + k_b; if the file was written for it, swap the"
        " two values."
    )


def _choice(given: Keys, key: str, meaning: str, choices: dict[str, Any]) -> Any:
    word = str(given.take(key, meaning))
    for name, value in choices.items():
        if folded(name) == folded(word):
            return value
    cause = f"{word[:60]} is not modelled, but only {', '.join(choices)}; --wake can name another model"
    raise InputError(cause, *given.place_of(key))


def _combination(analysis: Keys) -> dict[str, Any]:
    found: dict[str, Any] = {}
    superposition = analysis.part("superposition_model", optional=True)
    if "ws_superposition" in superposition:
        found["norm"] = _choice(superposition, "ws_superposition", "how wakes add", _NORMS)
    rotor = analysis.part("rotor_averaging", optional=True)
    if "wake_averaging" in rotor:
        found["rotor"] = _choice(
            rotor, "wake_averaging", "where the rotor meets a wake", {"center": "hub", "grid": "average"}
        )
        rotor.skip("grid", "n_x_grid_points", "n_y_grid_points", reason="we have our own rotor average")
    # Any other value of these is left to the warning of what is not modelled.
    if folded(str(rotor.peek("background_averaging"))) == "center":
        rotor.take("background_averaging", "free stream at the hub")
    if str(analysis.peek("axial_induction_model")).upper() == "1D":
        analysis.take("axial_induction_model", "induction of one-dimensional theory")
    return found


def _turbulence(analysis: Keys, model: Keys, wake: dict[str, Any]) -> dict[str, Any]:
    growth = model.part(_EXPANSION) if isinstance(model.peek(_EXPANSION), dict) else model
    ambient_only = growth.take("free_stream_ti", "whether wakes grow with the ambient turbulence alone", default=False)
    named = "None"
    if not analysis.is_read("turbulence_model"):
        named = str(_with_name(analysis, "turbulence_model").take("name", "model of added turbulence", default="None"))
    adds_crespo = folded(named) == "crespohernandez" and not ambient_only
    if adds_crespo and wake["deficit"] == "bastankhah-2014":
        return {"deficit": "niayifar", "norm": 2, "scaled_by": wake.get("scaled_by", "free-stream"), "rotor": "hub"}
    if wake["deficit"] in ("super-gaussian", "niayifar"):
        if not adds_crespo:
            analysis.account.warn(
                f"Our {wake['deficit']} wake adds Crespo and Hernandez's turbulence, which the file does not ask for."
            )
    elif named != "None" and not ambient_only:
        analysis.account.warn(
            f"The turbulence_model {named} is not modelled with this wake, which grows with the ambient alone."
        )
    return {}


def written(case: Case) -> tuple[dict[str, Any], list[str]]:
    """Return the windIO settings that are nearest to the case's wake model, and what they cannot express."""
    wake = case.wake
    given = case.wake.parameters
    thrust = case.turbine.thrust
    has_constant_thrust = all(isinstance(turbine.thrust, float) and turbine.thrust == thrust for turbine in case.fleet)
    names = {ours: theirs for theirs, ours in _MODELS.items()} | {"niayifar": "Bastankhah2014"}
    model: dict[str, Any] = {
        "name": names.get(wake.deficit, "Jensen" if wake.deficit == "kusiak-song" else "Bastankhah2014")
    }
    growth = {"k_a": given.get("expansion"), "k_b": given.get("expansion_per_turbulence")}
    model["wake_expansion_coefficient"] = {key: value for key, value in growth.items() if value is not None}
    model["use_effective_ws"] = wake.scaled_by == "local"
    is_expressible = wake.deficit in names
    if "width" in given:
        model["ceps"] = given["width"]
    elif wake.deficit == "iea37-gaussian" and has_constant_thrust:  # at one thrust it is Bastankhah's, with this width
        model["ceps"] = float(8**-0.5 / expanded_width(thrust, 0.899))
        is_expressible = True
    norm = next((name for name, value in _NORMS.items() if value == wake.norm), None)
    data = {"wind_deficit_model": model, "superposition_model": {"ws_superposition": norm or "Squared"}}
    data["rotor_averaging"] = {"wake_averaging": "grid" if wake.rotor == "average" else "center"}
    if wake.deficit in ("niayifar", "super-gaussian"):
        data["turbulence_model"] = {"name": "CrespoHernandez"}
    is_turbopark = wake.deficit == "turbopark"
    lost = {
        f"the {wake.deficit} wake": not is_expressible,
        f"the norm {wake.norm}": norm is None,
        "thrust at the free stream": wake.settings.get("thrust_at") == "free-stream" and not has_constant_thrust,
        f"`scaled_by: {wake.scaled_by}`": wake.scaled_by == ("free-stream" if is_turbopark else "waked-rotor"),
        f"`ground: {wake.ground}`": (wake.ground == "image") != is_turbopark,
        "the stream tube's radius": given.get("initial_radius") == "stream-tube",
    }
    if wake.blockage:
        blockage, lost_of_blockage = written_blockage(wake.blockage, "image" if is_turbopark else "none")
        data |= blockage
        lost |= lost_of_blockage
    deflection, lost_of_deflection = written_deflection(case)
    return data | deflection, [what for what, applies in (lost | lost_of_deflection).items() if applies]
