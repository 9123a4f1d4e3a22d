"""The deflection model of a FLORIS input, as the nearest of ours."""

from typing import Any

from mdao_farm.formats.base.keys import Keys
from mdao_farm.plant.wake_config import DEFAULT_DEFLECTION

_DEFAULT_KD = 0.05
_NEUTRAL = {"ad": 0, "bd": 0, "dm": 1}  # offsets and a factor that we do not model; any other value is warned of


def read_deflection(wake: Keys, names: Keys) -> dict[str, Any]:
    """Return the key `deflection` of a case's `wake`, or nothing. `names` are the file's `model_strings`."""
    name = str(names.take("deflection_model", "deflection model", default="")).lower()
    if name not in ("jimenez", "gauss"):
        wake.skip("wake_deflection_parameters", reason="for deflection models that are not used")
        if name not in ("", "none"):
            wake.account.warn_if_yawed(
                f"FLORIS's {name[:60]} deflection is not modelled, and our {DEFAULT_DEFLECTION} takes its place."
            )
        return {"deflection": "none"} if name == "none" else {}
    all_parameters = wake.part("wake_deflection_parameters", optional=True)
    given = all_parameters.part(name, optional=True)
    all_parameters.skip_rest("for another deflection model")
    given.skip(*(key for key, value in _NEUTRAL.items() if given.peek(key) == value), reason="it changes nothing")
    if name == "gauss":
        parameters = given.positive_numbers_for_yaw("alpha", "beta", "ka", "kb")
        return {"deflection": {"model": "bastankhah-2016", **parameters}}
    radius_growth = given.positive_numbers_for_yaw("kd").get("kd", _DEFAULT_KD)
    wake.account.warn_if_yawed(
        "our jimenez deflection follows PyWake, and is less than FLORIS's by about the square of the yaw's cosine."
    )
    return {"deflection": {"model": "jimenez", "beta": 2 * radius_growth}}
