"""The quantities of a case that may come from upstream in a larger model, and a case with other values of them."""

import copy
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InputError, unknown
from mdao_farm.plant.case import Case
from mdao_farm.plant.fleet import same
from mdao_farm.plant.turbine import CubicRamp, LinearRamp, PowerTable, ThrustTable, Turbine
from mdao_farm.plant.validation import set_frozen_fields
from mdao_farm.plant.wind.resource import Wind
from mdao_farm.plant.wind.rose import CONSERVATIVE
from mdao_farm.plant.wind.speed_bins import FittedBins
from mdao_farm.plant.yaw import RIGHT_ANGLE, YawSchedule

Record = TypeVar("Record")


class DesignInput(NamedTuple):
    """The units and the meaning of an input."""

    units: str
    description: str


DESIGN_INPUTS = {
    "rotor_diameter": DesignInput("m", "Rotor diameter of each type of turbine"),
    "hub_height": DesignInput("m", "Hub height of each type of turbine"),
    "power_curve": DesignInput("W", "Power at the speeds of each type's table, one type after another"),
    "thrust_curve": DesignInput("unitless", "Thrust coefficient at the speeds of each type's table"),
    "min_spacing": DesignInput("m", "Minimum distance between turbines"),
    "speed_up": DesignInput("unitless", "Factor on the wind speed, for each turbine and sector"),
    "wind_probability": DesignInput("unitless", "Probability of each sector of the wind rose"),
    "yaw": DesignInput("deg", "Yaw angle, for each direction of the schedule, any speeds, and each turbine"),
}


def checked_input_names(names: object, allowed: Collection[str], owner: str) -> tuple[str, ...]:
    """Return the option `inputs` as a tuple, or raise InputError if `owner` cannot take one of them."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"expected a list of names, found {names!r}", "inputs")
    checked = tuple(dict.fromkeys(names))
    for name in checked:
        if name not in DESIGN_INPUTS:
            raise InputError(unknown("input", name, DESIGN_INPUTS), "inputs")
        if name not in allowed:
            raise InputError(f"{owner} cannot take `{name}`; it takes {', '.join(allowed) or 'none'}", "inputs")
    return checked


def own_types(case: Case) -> tuple[Turbine, ...]:
    """Return the types that inputs describe, in their order: `turbine`, then `turbine_types`."""
    return (case.turbine, *case.turbine_types)


def fleet_membership(case: Case) -> Array:
    """Return [index in `case.fleet`, index in `own_types`]: 1 where the two are the same type, and otherwise 0."""
    return np.array([[same(used, own) for own in own_types(case)] for used in case.fleet], float)


def case_value(case: Case, name: str) -> Array:
    """Return the case's own value of an input other than `speed_up`, or raise InputError if it has none."""
    types = own_types(case)
    if name == "rotor_diameter":
        return np.array([turbine.diameter for turbine in types])
    if name == "hub_height":
        if any(turbine.hub_height is None for turbine in types):
            raise InputError("the input `hub_height` needs a `hub_height` for every type in the case", "inputs")
        return np.array([turbine.hub_height for turbine in types], float)
    if name in ("power_curve", "thrust_curve"):
        return np.concatenate([curve_values(turbine, name) for turbine in types])
    if name == "min_spacing":
        return np.array([case.min_spacing])
    if name == "yaw":
        angles = (case.yaw or zero_schedule(case)).angles
        return angles[:, 0].copy() if angles.shape[1] == 1 else angles.copy()
    _check_probability_may_vary(case)
    return case.wind.probability.copy()


def zero_schedule(case: Case) -> YawSchedule:
    """Return the schedule of a case that has none: no yaw, in each of the directions that are evaluated."""
    directions = case.wind.rose.directions
    return YawSchedule(np.zeros((len(directions), case.count)), directions)


def with_yaw_angles(case: Case, angles: Array) -> Case:
    """Return the case with these angles in its schedule, in the shape of the input `yaw`. Nothing is checked."""
    schedule = case.yaw or zero_schedule(case)
    return _unchecked(case, yaw=_unchecked(schedule, angles=np.array(angles).reshape(schedule.angles.shape)))


def _check_probability_may_vary(case: Case) -> None:
    wind = case.wind
    if wind.grid is not None and "sector_probability" in wind.grid.surfaces:
        raise InputError("`wind_probability` cannot be an input, since `wind.grid` gives the probabilities", "inputs")
    if isinstance(case.turbine.power, LinearRamp) and wind.resample and wind.resample.method == CONSERVATIVE:
        cause = "with a linear-ramp power curve, the input `wind_probability` needs the `resample` method `linear`"
        raise InputError(cause, "inputs")


def curve_values(turbine: Turbine, name: str) -> Array:
    """Return a type's part of `power_curve` or `thrust_curve`. A cubic ramp or a constant thrust has one value."""
    if name == "thrust_curve":
        return turbine.thrust.values if isinstance(turbine.thrust, ThrustTable) else np.array([turbine.thrust])
    if isinstance(turbine.power, PowerTable):
        return turbine.power.watts
    if isinstance(turbine.power, CubicRamp):
        return np.array([turbine.power.rated_watts])
    cause = f"the input `power_curve` needs a table or a cubic ramp, and the case has the form `{turbine.power.form}`"
    raise InputError(cause, "inputs")


def split_by_type(case: Case, name: str, values: Array) -> list[Array]:
    """Return each type's part of `power_curve` or `thrust_curve`."""
    ends = np.cumsum([len(curve_values(turbine, name)) for turbine in own_types(case)])
    return np.split(values, ends[:-1])


def with_curve(turbine: Turbine, name: str, values: Array) -> Turbine:
    """Return a type with its part of `power_curve` or `thrust_curve` replaced."""
    if name == "power_curve" and isinstance(turbine.power, PowerTable):
        return _unchecked(turbine, power=_unchecked(turbine.power, watts=values))
    if name == "power_curve":
        return _unchecked(turbine, power=_unchecked(turbine.power, rated_watts=float(values[0])))
    if isinstance(turbine.thrust, ThrustTable):
        return _unchecked(turbine, thrust=_unchecked(turbine.thrust, values=values))
    return _unchecked(turbine, thrust=float(values[0]))


def rated_powers(case: Case, power_curve: Array) -> tuple[Array, Array]:
    """Return each type's rated power, which is the largest value of its curve, and its Jacobian [type, value].

    Values that tie for the largest share the derivative equally, which is exact for a change that keeps them equal.
    """
    curves = split_by_type(case, "power_curve", power_curve)
    ratings = np.array([curve.max() for curve in curves])
    type_of_value = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
    is_rated = (type_of_value == np.arange(len(curves))[:, None]) & (power_curve >= (1 - 1e-12) * ratings[:, None])
    return ratings, is_rated / np.maximum(is_rated.sum(axis=1, keepdims=True), 1)


def value_fault(case: Case | None, name: str, values: Array) -> str | None:
    """Return why an input cannot have this value, or None if it can."""
    if not np.isfinite(values).all():
        return "must be finite"
    if name == "yaw":
        return "must be between -90 and 90 degrees" if max(values.max(), -values.min()) >= RIGHT_ANGLE else None
    if name in ("rotor_diameter", "hub_height", "speed_up"):
        shear = case.wind.shear if case is not None and name == "hub_height" else None
        limit = (shear.roughness if shear else None) or 0.0
        return f"must be above {limit:g}" if values.min() <= limit else None
    if name == "thrust_curve" and values.max() > 2:
        return "must be at most 2"
    if name in ("power_curve", "wind_probability") and values.max() <= 0:
        return "must have a value above 0"
    if name == "wind_probability" and case is not None and not case.wind.normalize and values.sum() > 1.01:
        return f"sums to {values.sum():g}, which is above 1, and the case's `normalize` is false"
    if values.min() < -0.01 * max(values.max(), 0.1):  # a central difference steps a little below a value of zero
        return "must not be negative"
    return None


def redesigned(case: Case, values: Mapping[str, Array], bins_of: Case | None = None) -> Case:
    """Return the case with these values of its inputs. Those of `min_spacing` and `speed_up` are not stored in it.

    Nothing is checked, and default speed bins are not fitted again: they are those of `bins_of`, by default of `case`,
    at the same speeds at the first type's hub. The energy is then a smooth function of the values.
    """
    types = list(own_types(case))
    for name, key in (("rotor_diameter", "diameter"), ("hub_height", "hub_height")):
        for index, value in enumerate(values.get(name, ())):
            types[index] = _unchecked(types[index], **{key: float(value)})
    for name in values.keys() & {"power_curve", "thrust_curve"}:
        curves = split_by_type(case, name, values[name].copy())
        types = [with_curve(turbine, name, curve) for turbine, curve in zip(types, curves)]

    def successor(turbine: Turbine | None) -> Turbine | None:
        return next((new for old, new in zip(own_types(case), types) if same(old, turbine)), turbine)

    wind = _with_bins_of(bins_of or case, case.wind, types[0])
    if "wind_probability" in values:
        wind = _other_wind(wind, probability=values["wind_probability"].copy())
    scale = types[0].diameter / case.turbine.diameter if case.spacing_rule.follows_rotor else 1.0
    other = _unchecked(
        case,
        turbine=types[0],
        turbine_types=tuple(types[1:]),
        neighbours=tuple(_unchecked(farm, turbine=successor(farm.turbine)) for farm in case.neighbours),
        fleet=[successor(turbine) for turbine in case.fleet],
        neighbour_turbines=case.neighbour_turbines,
        min_spacing=case.min_spacing * scale,
        wind=wind,
    )
    vars(other).pop("buildable", None)
    return with_yaw_angles(other, values["yaw"]) if "yaw" in values else other


def with_fitted_bins(case: Case, speed_ups: Array | None) -> Case:
    """Return a case that has default speed bins with those fitted again, to its turbines and to these speed-ups."""
    own = 1 + int(case.type_indices(len(case.types)).max(initial=0))
    bins = case.wind.bins_for(case.fleet[:own], case.fleet[own:], speed_ups)
    return _unchecked(case, wind=_other_wind(case.wind, default_bins=bins))


def _with_bins_of(fitted: Case, wind: Wind, turbine: Turbine) -> Wind:
    bins = fitted.wind.default_bins
    if bins is None:
        return wind
    ratio = wind.shear_factor(fitted.turbine.hub_height) / wind.shear_factor(turbine.hub_height)
    if ratio == 1 and bins is wind.default_bins:
        return wind
    lowest, highest = bins.running
    return _other_wind(wind, default_bins=FittedBins(bins.edges * ratio, (lowest * ratio, highest * ratio)))


def _other_wind(wind: Wind, **changes: object) -> Wind:
    other = _unchecked(wind, **changes)
    for cached in ("rose", "speed_distributions"):
        vars(other).pop(cached, None)
    return other


def _unchecked(record: Record, **changes: object) -> Record:
    """As `dataclasses.replace`, without the checks. They would take longer than a solve of the flow."""
    other = copy.copy(record)
    set_frozen_fields(other, **changes)
    return other
