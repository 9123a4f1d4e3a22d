"""Plain data as the plant's records, whose fields are its keys, and back."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from mdao_farm.errors import InputError, unknown, within
from mdao_farm.plant.validation import check_list, describe

Record = TypeVar("Record")

_NOT_MODELLED = re.compile(r"tilt|veer|stability")


def keys_of(kind: Any) -> list[str]:
    """Return the fields of a dataclass, less those that follow from others."""
    return [field.name for field in dataclasses.fields(kind) if not field.metadata.get("derived")]


def mapping(data: Any, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """Return a copy of a mapping. Raise InputError for anything else, or for a key that is not among `keys`."""
    if not isinstance(data, Mapping):
        raise InputError(f"expected keys and values, found {describe(data)}")
    for key in data:
        if not isinstance(key, str) or (keys is not None and key not in keys):
            refuse_unmodelled(key)
            if key == "blockage":
                raise InputError("belongs in `wake`, as in `wake: {blockage: self-similar}`", key)
            raise InputError(unknown("key", key, keys or []), str(key))
    return dict(data)


def refuse_unmodelled(key: object) -> None:
    """Raise InputError if the key asks for physics that is not modelled, such as `tilt` or `veer`."""
    if str(key).startswith("curtail"):
        raise InputError("curtailment is given as a `grid_limit` in W, or as one of the `losses`", str(key))
    if str(key).startswith("yaw"):
        advice = "the angles go under `yaw` at the top of the case, and their limit under `max_yaw`"
        raise InputError(f"yaw is not modelled under this key: {advice}", str(key))
    if found := _NOT_MODELLED.match(str(key)):
        raise InputError(f"{found[0]} is not modelled; remove this key to go on without it", str(key))


def get_path(data: Any, *keys: str) -> Any:
    """Return the value at the end of a path of keys. Raise InputError if one is missing."""
    for depth, key in enumerate(keys):
        if not isinstance(data, Mapping) or key not in data:
            raise InputError(f"the key `{key}` is missing", *keys[:depth])
        data = data[key]
    return data


def record(kind: type[Record], data: Any, **readers: Callable[[Any], Any]) -> Record:
    """Build a dataclass from a mapping of its fields. `readers` first convert the values of the keys they name."""
    values = mapping(data, keys_of(kind))
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        is_required = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
        if is_required and field.name not in values:
            raise InputError(f"the key `{field.name}` is missing")
    for key, read in readers.items():
        if values.get(key) is not None:
            with within(key):
                values[key] = read(values[key])
    return kind(**values)


def each(data: Any, read: Callable[[Any], Record]) -> tuple[Record, ...]:
    """Read each entry of a list. An error gains the index of the entry."""
    found = []
    for index, entry in enumerate(check_list(data)):
        with within(index):
            found.append(read(entry))
    return tuple(found)


def length(value: Any, diameter: float) -> Any:
    """Return metres for text such as `4D` or `300 m`. Any other value is returned as it is."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"\s*(-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([dDm]?)\s*", value)
    if match is None:
        raise InputError(f"expected metres, or diameters such as 4D, found {value!r}")
    return float(match[1]) * (diameter if in_diameters(value) else 1.0)


def in_diameters(value: Any) -> bool:
    """Return whether a length is given in rotor diameters, as `4D` is."""
    return isinstance(value, str) and value.strip().lower().endswith("d")


def plain_data(value: Any) -> Any:
    """Return a dataclass as nested dicts and lists, without the fields that are empty."""
    if dataclasses.is_dataclass(value):
        fields = {key: plain_data(getattr(value, key)) for key in ["form", *keys_of(value)] if hasattr(value, key)}
        return {key: entry for key, entry in fields.items() if entry not in (None, "", [])}
    if isinstance(value, tuple):
        return [plain_data(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
