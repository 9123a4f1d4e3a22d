"""A case as one file, with its defaults filled in and no other file named."""

import copy
import math
from pathlib import Path
from typing import Any

from mdao_farm.formats.base.files import write_text
from mdao_farm.formats.base.schema import plain_data
from mdao_farm.formats.base.yaml_writer import yaml_text
from mdao_farm.formats.case.constraints import constraint_data
from mdao_farm.plant.case import Case
from mdao_farm.plant.economics import DEFAULT_CURRENCY
from mdao_farm.plant.validation import set_frozen_fields

FORMAT = 2
_MAX_TEXT_LENGTH = 80


def case_data(case: Case) -> dict[str, Any]:
    """Return the keys of a case file that reads back as this case."""
    without_rules = copy.copy(case)
    set_frozen_fields(without_rules, constraints=())
    data = plain_data(without_rules)
    if case.constraints:
        data["constraints"] = [constraint_data(rule) for rule in case.constraints]
    del data["spacing_rule"], data["site"]["implied"]
    data["wake"] = case.wake.settings
    if case.yaw is not None and case.yaw.speeds is None:
        data["yaw"]["angles"] = case.yaw.angles[:, 0].tolist()
    if case.currency == DEFAULT_CURRENCY:
        del data["currency"]
    if case.site.implied:
        del data["site"]
    source = {"source": data.pop("source")} if case.source else {}
    return {"format": FORMAT, **source, "turbines": case.turbines, **data, "min_spacing": _spacing(case)}


def _spacing(case: Case) -> Any:
    rule = case.spacing_rule

    def length(metres: float) -> Any:
        return f"{metres / case.turbine.diameter!r}D" if rule.follows_rotor and case.turbine_types else metres

    if rule.stretch == 1:
        return length(case.min_spacing)
    return {
        "along": length(rule.stretch * case.min_spacing),
        "across": length(case.min_spacing),
        "direction": rule.direction,
    }


def write_case(path: Path, case: Case) -> None:
    """Write the case as one YAML file."""
    write_text(path, yaml_text(case_data(case)))


def first_difference(first: Case, second: Case) -> str:
    """Return the first key, as `wind.shear`, in which two cases differ by more than rounding, or "" if none does."""
    return _difference(_settings(first), _settings(second)) or ""


def differences(cases: list[Case]) -> dict[str, list[str]]:
    """Return each key, as `wind.shear`, in which the cases differ, with a short text of its value in each."""
    found = {}

    def compare(key: str, values: list[Any]) -> None:
        if all(_difference(values[0], value) is None for value in values[1:]):
            return
        if all(isinstance(value, dict) for value in values):
            for inner in dict.fromkeys(name for value in values for name in value):
                compare(f"{key}.{inner}".lstrip("."), [value.get(inner) for value in values])
            return
        texts = [_short_text(value) for value in values]
        found[key] = [
            f"{text}, not the same" if text == texts[0] and _difference(values[0], value) is not None else text
            for text, value in zip(texts, values)
        ]

    compare("", [case_data(case) | {"source": "", "currency": case.currency} for case in cases])
    return found


def _short_text(value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:,.10g}"
    if isinstance(value, dict):
        text = ", ".join(f"{key} {_short_text(entry)}" for key, entry in value.items())
        return text if len(text) <= _MAX_TEXT_LENGTH else "given"
    if isinstance(value, list):
        text = f"[{'; '.join(map(_short_text, value[:_MAX_TEXT_LENGTH]))}]"
        return text if len(text) <= _MAX_TEXT_LENGTH else f"a list of {len(value):,}"
    return str(value)


def _settings(case: Case) -> dict[str, Any]:
    rule = case.spacing_rule  # with one type of turbine, diameters and metres say the same
    spacing = [case.min_spacing, rule.stretch, rule.direction, rule.follows_rotor and bool(case.turbine_types)]
    return case_data(case) | {"min_spacing": spacing, "source": ""}


def _difference(first: Any, second: Any) -> str | None:
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first | second:
            if (inner := _difference(first.get(key), second.get(key))) is not None:
                return f"{key}.{inner}".rstrip(".")
        return None
    if first == second or (
        isinstance(first, float) and isinstance(second, float) and math.isclose(first, second, rel_tol=1e-13)
    ):
        return None
    if isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        return next((inner for inner in map(_difference, first, second) if inner is not None), None)
    return ""
