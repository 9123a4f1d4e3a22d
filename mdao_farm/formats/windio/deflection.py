"""windIO's `deflection_model`, as a case's `wake.deflection`, and back."""

from typing import Any

from mdao_farm.flow.deflection.base import choose_deflection
from mdao_farm.formats.base.keys import Keys, folded
from mdao_farm.plant.case import Case
from mdao_farm.plant.wake_config import DEFAULT_DEFLECTION

_KEY = "deflection_model"
_NAMES = {"jimenez": "Jimenez", "bastankhah-2016": "Bastankhah2016", "none": "None"}


def read_deflection(analysis: Keys) -> dict[str, Any]:
    """Return the key `deflection` of a case's `wake`, or nothing."""
    if _KEY not in analysis:
        return {}
    given = analysis.peek(_KEY)
    model = analysis.part(_KEY) if isinstance(given, dict) else analysis.listed(_KEY, [{"name": given}])[0]
    name = str(model.take("name", "deflection model", default="Jimenez" if "beta" in model else "None"))
    ours = next((ours for ours, theirs in _NAMES.items() if folded(theirs) == folded(name)), None)
    if ours is None:
        analysis.account.warn_if_yawed(
            f"the deflection_model {name[:60]} is not modelled, and our {DEFAULT_DEFLECTION} takes its place."
        )
        model.skip_rest("for a deflection model that is not modelled")
        return {}
    if ours == "none":
        analysis.account.warn_if_yawed("the deflection_model is None, so a yawed rotor's wake goes straight downwind.")
    parameters = model.positive_numbers_for_yaw("beta") if ours == "jimenez" else {}
    model.skip("beta", reason="a setting of another deflection model")
    return {"deflection": {"model": ours, **parameters}}


def written_deflection(case: Case) -> tuple[dict[str, Any], dict[str, bool]]:
    """Return windIO's setting, and for each thing that windIO cannot express, whether the case has it."""
    config = case.wake.deflection or choose_deflection(None if case.yaw is None else DEFAULT_DEFLECTION)
    if config is None:
        return {}, {}
    if config.model not in _NAMES:
        return {}, {f"the {config.model} deflection": True}
    if config.model == "jimenez":
        return {_KEY: {"name": _NAMES[config.model], **config.parameters}}, {}
    has_own_parameters = config != choose_deflection(config.model)
    return {_KEY: {"name": _NAMES[config.model]}}, {"the parameters of the deflection": has_own_parameters}
