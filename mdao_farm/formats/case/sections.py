"""Convert the sections of a case file whose declarations are not enough: turbine, site, wake, spacing and cables."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mdao_farm.errors import InputError, within
from mdao_farm.flow.wakes.choice import choose_wake
from mdao_farm.formats.base.schema import in_diameters, length, mapping, plain_data, refuse_unmodelled
from mdao_farm.formats.case.keys.costs import CABLES
from mdao_farm.formats.case.keys.site import RASTER, SITE, SPACING_ELLIPSE
from mdao_farm.formats.case.keys.turbine import POWER_FORMS, THRUST_TABLE, TURBINE
from mdao_farm.formats.case.keys.wake import RANS_SETTINGS
from mdao_farm.formats.case.site_shapes import from_half_planes, from_raster
from mdao_farm.plant.economics import Cables, Costs, default_cables
from mdao_farm.plant.fleet import MAX_TURBINES
from mdao_farm.plant.spacing import SpacingRule
from mdao_farm.plant.turbine import PowerCurve, PowerTable, Turbine
from mdao_farm.plant.validation import check_array, check_choice, check_int, check_list, check_number
from mdao_farm.plant.wake_config import ADDED_MODELS, RANS, WakeConfig
from mdao_farm.plant.wind.resource import Wind

log = logging.getLogger(__name__)


def turbine_from(data: object) -> Turbine:
    """Return the turbine that these keys describe."""

    def power(given: object) -> PowerCurve:
        values = mapping(given)
        form = check_choice(values.pop("form", PowerTable.form), POWER_FORMS, "form")
        return POWER_FORMS[form].read(_in_order_of_speed(values, "watts"))

    def thrust(given: object) -> object:
        return THRUST_TABLE.read(_in_order_of_speed(given, "values")) if isinstance(given, Mapping) else given

    turbine = TURBINE.read(data, power=power, thrust=thrust)
    if turbine.power is None:
        raise InputError("expected keys and values, found nothing", "power")
    return turbine


def _in_order_of_speed(table: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """Sort a curve by speed. Unless it was simply reversed, warn, since a point out of place may be a typing error."""
    if "speeds" not in table or key not in table:
        return table
    speeds = check_array(table["speeds"], "speeds")
    steps = np.diff(speeds)
    if (steps > 0).all() or len(np.unique(speeds)) < len(speeds):
        return table
    if (steps > 0).any():
        log.warning(
            "The speeds of a turbine's curve are out of order at %g m/s, and are sorted.", speeds[1:][steps < 0][0]
        )
    order = np.argsort(speeds)
    return {**table, "speeds": speeds[order], key: check_array(table[key], key, shape=speeds.shape)[order]}


def site_keys(data: object) -> dict[str, Any]:
    """Return the keys of a site, with half planes or a raster turned into parcels."""
    values = SITE.checked(data)
    shapes = [key for key in ("circle", "parcels", "half_planes", "raster") if key in values]
    if len(shapes) > 1 and shapes != ["circle", "parcels"]:
        raise InputError(f"give one shape, not {' and '.join(shapes)}")
    if "half_planes" in values:
        with within("half_planes"):
            values["parcels"] = from_half_planes(values.pop("half_planes"))
    if "raster" in values:
        with within("raster"):
            raster = RASTER.checked(values.pop("raster"))
            values["parcels"] = from_raster(raster.get("rows"), raster.get("pixel"), raster.get("origin", [0, 0]))
    return values


def default_wake(wind: Wind) -> str:
    """Return the name of the wake model for a case that names none, and log the choice."""
    has_turbulence = wind.turbulence_intensity is not None
    name = "niayifar" if has_turbulence else "bastankhah-2014"
    log.info(
        "The case names no wake model, so %s is used, the default for a wind with %s turbulence intensity. %s"
        "For advice on which model to use where, see docs/validation.md.",
        name,
        "a" if has_turbulence else "no",
        "" if has_turbulence else "Give wind.turbulence_intensity to get niayifar, which is nearer to measurements. ",
    )
    return name


def wake_from(data: object, wind: Wind | None = None) -> WakeConfig:
    """Return the wake model that these keys name, with its defaults. `wind` chooses it if they leave out `deficit`."""
    values = mapping(data)
    if values and set(values) <= set(ADDED_MODELS) and wind is not None:
        values["deficit"] = default_wake(wind)
    if "deficit" not in values:
        raise InputError(f"the key `deficit`, which names the model, is missing; found {', '.join(values) or 'none'}")
    for key in values:
        refuse_unmodelled(key)
    if values["deficit"] == RANS:
        del values["deficit"]
        if values.pop("blockage", None) not in (None, False, "none"):
            raise InputError("the RANS model has blockage in its own flow, and takes no model of it", "blockage")
        if values.pop("deflection", None) not in (None, "none"):
            raise InputError("the RANS model has no yaw, and takes no model of deflection", "deflection")
        return WakeConfig(RANS, parameters=plain_data(RANS_SETTINGS.read(values)))
    return choose_wake(**values)


def spacing_from(data: Any, diameter: float) -> tuple[float, SpacingRule]:
    """Return the minimum spacing in metres, which for an ellipse is its short axis, and the spacing rule."""
    if not isinstance(data, Mapping):
        return length(data, diameter), SpacingRule(follows_rotor=in_diameters(data))
    values = SPACING_ELLIPSE.checked(data)
    if len(values) < 3:
        raise InputError("an ellipse needs `along`, `across` and `direction`")
    if in_diameters(values["along"]) != in_diameters(values["across"]):
        raise InputError("give `along` and `across` both in metres or both in diameters")
    along, across = (check_number(length(values[key], diameter), key, above=0) for key in ("along", "across"))
    direction = check_number(values["direction"], "direction", minimum=-360, maximum=360)
    if along < across:  # the rule has the bearing of the long axis
        direction += 90
    stretch = max(along / across, across / along)
    return min(along, across), SpacingRule(stretch, direction % 360, in_diameters(values["along"]))


def cables_from(data: Any, diameter: float, costs: Costs | None) -> Cables:
    """Return the settings of the cables. The default voltage and types are those that go with the costs."""
    cables = CABLES.read(data, diameter)
    defaults = default_cables(costs, cables.voltage if "voltage" in data else None)
    return replace(cables, **{key: getattr(defaults, key) for key in ("types", "voltage") if key not in data})


def types_from(data: Any) -> Any:
    """Return the type of each turbine, from a list of names or from the number of turbines of each type."""
    if not isinstance(data, Mapping):
        return check_list(data)
    return [
        name for name, count in data.items() for _ in range(check_int(count, name, minimum=0, maximum=MAX_TURBINES))
    ]
