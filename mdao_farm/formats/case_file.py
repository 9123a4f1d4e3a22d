"""The case file: its keys are the fields of the plant's records."""

import dataclasses
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np

from mdao_farm.errors import InputError, unknown, within
from mdao_farm.flow.rans.settings import RansSettings
from mdao_farm.flow.wake_model import choose_wake
from mdao_farm.formats.document import document, write_yaml
from mdao_farm.formats.layout_csv import read_layout
from mdao_farm.formats.site_shapes import from_half_planes, from_raster
from mdao_farm.plant.case import RANS, Case, WakeChoice
from mdao_farm.plant.checks import choice, describe, points, whole
from mdao_farm.plant.site import Circle, Site
from mdao_farm.plant.speed_up import SpeedUp
from mdao_farm.plant.turbine import LinearRamp, PowerCurve, ThrustTable, Turbine
from mdao_farm.plant.wind import Resample, Wind

Record = TypeVar("Record")

FORMAT = 1
DEFAULT_WAKE = "bastankhah-2014"
DEFAULT_SPACING = "2D"
_POWER_FORMS = {kind.form: kind for kind in get_args(PowerCurve)}


def read_case(source: str | os.PathLike[str] | Mapping[str, Any]) -> Case:
    """Read a YAML or JSON case file, or a mapping with the same keys. Bad input raises InputError."""
    if isinstance(source, Mapping):
        return _case(source, Path())
    with document(Path(source)) as data:
        return _case(data, Path(source).parent)


def _case(data: Any, folder: Path) -> Case:
    given = _mapping(data, [*_keys(Case), "format"])
    if whole(given.pop("format", FORMAT), "format") > FORMAT:
        raise InputError(f"is newer than this release, which reads format {FORMAT}: upgrade mdao-farm", "format")
    for key in ("site", "turbine", "wind"):
        if key not in given:
            raise InputError(f"the key `{key}` is missing")
    with _section(given, "turbine", folder) as section:
        turbine = given["turbine"] = _record(Turbine, section, power=_power, thrust=_thrust)

    def length(value: Any) -> Any:
        return _length(value, turbine.diameter)

    with _section(given, "site", folder) as section:
        site = _site_as_parcels(section)
        given["site"] = _record(Site, site, setback=length, circle=lambda it: _record(Circle, it, radius=length))
    with _section(given, "wind", folder) as section:
        # Kusiak and Song's energy takes the probabilities as they are.
        defaults = {"normalize": False} if isinstance(turbine.power, LinearRamp) else {}
        given["wind"] = _record(
            Wind,
            defaults | _mapping(section, _keys(Wind)),
            resample=lambda it: _record(Resample, it),
            speed_up=lambda it: _record(SpeedUp, it),
        )
    given.setdefault("wake", DEFAULT_WAKE)
    if isinstance(given["wake"], str) and not Path(given["wake"]).suffix:
        given["wake"] = {"deficit": given["wake"]}
    with _section(given, "wake", folder) as section:
        given["wake"] = _wake(section)
    if given.get("layout") is not None:
        given["layout"] = _positions(given, "layout", folder)
        given.setdefault("turbines", len(given["layout"]))
    if given.get("slots") is not None:
        given["slots"] = _positions(given, "slots", folder)
    return _record(Case, {"min_spacing": DEFAULT_SPACING} | given, min_spacing=length)


@contextmanager
def _section(given: dict[str, Any], key: str, folder: Path) -> Iterator[Any]:
    """A section, in place or from the file that it names."""
    with within(key):
        if isinstance(given[key], str):
            with document(_named_file(given[key], folder)) as data:
                yield data
        else:
            yield given[key]


def _named_file(name: str, folder: Path) -> Path:
    if not os.path.isfile(folder / name):
        raise InputError(f"names the file {str(folder / name)!r}, which does not exist")
    return folder / name


def _positions(given: dict[str, Any], key: str, folder: Path) -> Any:
    name = given[key]
    if isinstance(name, str) and Path(name).suffix.lower() not in (".json", ".yaml", ".yml"):
        with within(key):
            return read_layout(_named_file(name, folder))
    with _section(given, key, folder) as section:
        return points(section)


def _site_as_parcels(data: Any) -> dict[str, Any]:
    values = _mapping(data, [*_keys(Site), "half_planes", "raster"])
    shapes = [key for key in ("circle", "parcels", "half_planes", "raster") if key in values]
    if len(shapes) > 1 and shapes != ["circle", "parcels"]:
        raise InputError(f"give one shape, not {' and '.join(shapes)}")
    if "half_planes" in values:
        with within("half_planes"):
            values["parcels"] = from_half_planes(values.pop("half_planes"))
    if "raster" in values:
        with within("raster"):
            raster = _mapping(values.pop("raster"), ["rows", "pixel", "origin"])
            values["parcels"] = from_raster(raster.get("rows"), raster.get("pixel"), raster.get("origin", [0, 0]))
    return values


def _keys(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _mapping(data: Any, keys: list[str] | None = None) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        raise InputError(f"expected keys and values, found {describe(data)}")
    for key in data:
        if not isinstance(key, str) or (keys is not None and key not in keys):
            raise InputError(unknown("key", key, keys or []), str(key))
    return dict(data)


def _record(kind: type[Record], data: Any, **readers: Callable[[Any], Any]) -> Record:
    """A dataclass from a mapping; `readers` convert the values of some keys first."""
    values = _mapping(data, _keys(kind))
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        if field.name not in values and field.default is dataclasses.MISSING:
            raise InputError(f"the key `{field.name}` is missing")
    for key, read in readers.items():
        if key in values:
            with within(key):
                values[key] = read(values[key])
    return kind(**values)


def _power(data: Any) -> PowerCurve:
    values = _mapping(data)
    return _record(_POWER_FORMS[choice(values.pop("form", "table"), _POWER_FORMS, "form")], values)


def _thrust(data: Any) -> Any:
    return _record(ThrustTable, data) if isinstance(data, Mapping) else data


def _wake(data: Any) -> WakeChoice:
    values = _mapping(data)
    if "deficit" not in values:
        raise InputError(f"the key `deficit`, which names the model, is missing; found {', '.join(values) or 'none'}")
    if values["deficit"] == RANS:
        del values["deficit"]
        return WakeChoice(RANS, parameters=dataclasses.asdict(_record(RansSettings, values)))
    return choose_wake(**values)


def _length(value: Any, diameter: float) -> Any:
    """Metres, from a number or from text such as `4D` or `300 m`."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"\s*(-?\d+\.?\d*|-?\.\d+)\s*([dDm])\s*", value)
    if match is None:
        raise InputError(f"expected metres, or diameters such as 4D, found {value!r}")
    return float(match[1]) * (1.0 if match[2] == "m" else diameter)


def case_data(case: Case) -> dict[str, Any]:
    """The case as plain data, with its defaults filled in and no other file named."""
    data = _plain(case)
    data["wake"].pop("parameters")
    data["wake"] = ({"deficit": RANS} if case.wake.is_rans else data["wake"]) | case.wake.parameters
    source = {"source": data.pop("source")} if case.source else {}
    return {"format": FORMAT, **source, "turbines": case.turbines, **data}


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        fields = {key: _plain(getattr(value, key)) for key in ["form", *_keys(value)] if hasattr(value, key)}
        return {key: entry for key, entry in fields.items() if entry not in (None, "", [])}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def write_case(path: Path, case: Case) -> None:
    write_yaml(path, case_data(case))
