"""The JSON Schema of the case file, with which editors complete and check its keys."""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from typing import Any

from mdao_farm.flow.blockage.base import blockage_models
from mdao_farm.flow.deflection.base import deflection_models
from mdao_farm.flow.wakes.base import WakeModel
from mdao_farm.formats.case.constraints import is_required, parameter_fields, value_type_of
from mdao_farm.formats.case.keys.case import CASE, PLAIN_FILE
from mdao_farm.formats.case.keys.wake import (
    BLOCKAGE_SETTINGS,
    RANS_SETTINGS,
    WAKE_PARAMETER_DESCRIPTIONS,
    WAKE_SETTINGS,
)
from mdao_farm.formats.case.value_types import (
    NULL,
    NUMBER,
    TEXT,
    CaseKey,
    CaseSection,
    Schema,
    ValueType,
    any_of,
    array_of,
    choice,
    named,
)
from mdao_farm.plant.rules.constraint import Constraint
from mdao_farm.plant.wake_config import ADDED_MODELS, DEFAULT_DEFLECTION, RANS

_DRAFT = "http://json-schema.org/draft-07/schema#"  # the draft that most editors support
_ANNOTATIONS = ("description", "default")


def case_schema(models: Mapping[str, type[WakeModel]], rules: Iterable[type[Constraint]] = ()) -> Schema:
    """Return the schema of a case file that may use these wake models and rules.

    No key is required at the top, since flags such as `--wind` may give what a case lacks.
    """
    keys = CASE.keys | {"wake": CASE.keys["wake"]._replace(type=_wake(models))}
    keys["constraints"] = keys["constraints"]._replace(type=_constraints(list(rules)))
    definitions: dict[str, Schema] = {}
    body = _with_references(CaseSection(None, **keys).as_type().schema, definitions)
    return {"$schema": _DRAFT, "title": "mdao_farm case file", **body, "definitions": definitions}


def schema_text(models: Mapping[str, type[WakeModel]], rules: Iterable[type[Constraint]]) -> str:
    """Return the schema as JSON."""
    return json.dumps(case_schema(models, rules), indent=1)


def _constraints(rules: list[type[Constraint]]) -> ValueType:
    """Without plugins no rule is known, so any name with any parameters passes."""
    if rules:
        entry = any_of(choice(*(rule.name for rule in rules)), *map(_rule_settings, rules))
    else:
        name = {"name": CaseKey(TEXT, "The name of the rule.").schema()}
        entry = any_of(TEXT, ValueType({"type": "object", "properties": name, "required": ["name"]}))
    return any_of(array_of(entry), NULL)


def _rule_settings(rule: type[Constraint]) -> ValueType:
    fields = parameter_fields(rule)
    keys = {key: CaseKey(value_type_of(field), f"A parameter of {rule.name}.") for key, field in fields.items()}
    required = ["name", *(key for key, field in fields.items() if is_required(field))]
    return CaseSection(rule, name=CaseKey(choice(rule.name), "The name of the rule."), **keys).as_type(required)


def _wake(models: Mapping[str, type[WakeModel]]) -> ValueType:
    names = sorted(models)
    with_settings = [_model_settings(name, models[name]) for name in names]
    rans = CaseSection(RANS_SETTINGS.record_class, deficit=_deficit(RANS), **RANS_SETTINGS.keys).as_type(["deficit"])
    # Text without a file's ending is the name of a model, so a mistyped name must not pass as that of a file.
    file = ValueType({"allOf": [PLAIN_FILE.schema], "pattern": r"\.\w+$"})
    with_default_model = [CaseSection(None, **_added_models()).as_type([key]) for key in ADDED_MODELS]
    return any_of(choice(*names, RANS), *with_settings, *with_default_model, rans, file)


def _added_models() -> dict[str, CaseKey]:
    blockage = _model_forms("blockage", blockage_models(), BLOCKAGE_SETTINGS)
    deflection = _model_forms("deflection", deflection_models(), {})
    return {
        "blockage": CaseKey(blockage, "The model of how rotors slow the wind ahead of them. By default there is none."),
        "deflection": CaseKey(deflection, f"How a yawed rotor moves its wake. The default is {DEFAULT_DEFLECTION}."),
    }


def _model_forms(kind: str, models: Mapping[str, type], settings: Mapping[str, CaseKey]) -> ValueType:
    """A model's name, alone or with its parameters and the `settings` that all of its kind share."""
    with_settings = []
    for name, model in models.items():
        keys = {key: CaseKey(NUMBER, f"A parameter of the {name} {kind} model.") for key in vars(model())}
        keys["model"] = CaseKey(choice(name), f"The name of the {kind} model.")
        with_settings.append(CaseSection(None, **keys, **settings).as_type(["model"]))
    return named(kind, any_of(choice(*dict.fromkeys([*models, "none"])), *with_settings, NULL))


def _deficit(name: str) -> CaseKey:
    return CaseKey(choice(name), "The name of the wake model.")


def _model_settings(name: str, model: Any) -> ValueType:
    """The mapping that names one model, with its parameters and the settings that all models share."""
    keys = {"deficit": _deficit(name)}
    required = ["deficit"]
    for field in dataclasses.fields(model):
        description = WAKE_PARAMETER_DESCRIPTIONS.get(field.name, f"A parameter of the {name} wake model.")
        keys[field.name] = CaseKey(TEXT if isinstance(field.default, str) else NUMBER, description)
        if field.default is dataclasses.MISSING:
            required.append(field.name)
    settings = CaseSection(model, **keys, **WAKE_SETTINGS, **_added_models()).as_type(required)
    for key in WAKE_SETTINGS:
        settings.schema["properties"][key]["default"] = getattr(model, key)
    return settings


def _with_references(node: Any, definitions: dict[str, Schema]) -> Any:
    """Move each part that has a title into `definitions`, and leave a reference in its place."""
    if isinstance(node, list):
        return [_with_references(entry, definitions) for entry in node]
    if not isinstance(node, dict):
        return node
    schema = {key: _with_references(value, definitions) for key, value in node.items()}
    if not isinstance(schema.get("title"), str):
        return schema
    title = schema.pop("title")
    annotations = {key: schema.pop(key) for key in _ANNOTATIONS if key in schema}
    definitions[title] = schema
    return {**annotations, "$ref": f"#/definitions/{title}"}
