"""The words of `mdao-farm check`, which the report has too."""

import textwrap
from typing import Any

_COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_MAX_COLUMNS_SHOWN = 40
_LABEL_WIDTH = 22
_LINE_WIDTH = 118


def overview_text(overview: dict[str, Any]) -> str:
    """Describe how each file was read, and then the case's key figures. `overview` is from `study.overview`."""
    figures = "\n".join(f"{label:{_LABEL_WIDTH}}{text}" for label, text in key_figures(overview))
    return "\n\n".join([*dict.fromkeys(map(_file, overview["files"])), figures])


def key_figures(overview: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the case's key figures in words, each with its label."""
    rows = [
        *_wind_rows(overview["wind"]),
        *(("turbine type", _turbine(turbine)) for turbine in overview["turbine_types"]),
        ("wake model", overview["wake"]),
        *_steering_rows(overview["steering"]),
        ("turbines", _counts(overview)),
        ("site area", _site(overview["site"])),
        *_coordinate_rows(overview["coordinates"]),
        *_receptor_rows(overview["receptors"]),
    ]
    if overview["turbulence"]:
        text = "effective, by {model} at a Woehler exponent of {woehler_exponent:g}, from a {ambient} ambient intensity"
        rows.append(("turbulence", text.format(**overview["turbulence"])))
    if overview["depth_range"]:
        rows.append(("depth range", "{:,.1f} to {:,.1f} m".format(*overview["depth_range"])))
    if terrain := overview["terrain"]:
        text = "{:z,.1f} to {:z,.1f} m, on a grid of {:.3g} m".format(*terrain["elevation_range"], terrain["grid_step"])
        rows += [("elevation", text), ("slope", _slopes(terrain))]
    if overview["max_capacity"]:
        rows.append(("max capacity", f"{overview['max_capacity'] / 1e6:g} MW installed"))
    if overview["grid_limit"]:
        rows.append(("grid limit", f"{overview['grid_limit'] / 1e6:g} MW"))
    if overview["losses"]:
        rows.append(("losses", _percentages(overview["losses"])))
    if overview["uncertainty"]:
        deviations = {
            key.replace("_", " "): value for key, value in overview["uncertainty"].items() if key != "lifetime"
        }
        rows.append(("uncertainty", f"{_percentages(deviations)}; over {overview['uncertainty']['lifetime']:g} years"))
    return rows + [("rule", _rule(entry)) for entry in overview["constraints"]]


def _slopes(terrain: dict[str, Any]) -> str:
    text = f"up to {terrain['steepest_slope']:.1f} degrees"
    if terrain["max_slope"] is not None:
        text += f"; the limit is {terrain['max_slope']:g}"
    if terrain["too_steep"] is not None:
        text += f", and {100 * terrain['too_steep']:.1f} % of the site is steeper"
    return text


def _percentages(fractions: dict[str, float]) -> str:
    return ", ".join(f"{name} {100 * fraction:.4g} %" for name, fraction in fractions.items())


def _file(file: dict[str, Any]) -> str:
    lines = [f"{file['path']} ({file['section']}): {file['format'] or 'in the keys of a case file'}"]
    shown = file["used"][:_MAX_COLUMNS_SHOWN]
    name_width = max((len(usage["name"]) for usage in shown), default=0)
    for usage in shown:
        unit = f", in {usage['unit']}" if usage["unit"] else ""
        lines.append(f"  {usage['name']:{name_width}}  {usage['meaning']}{unit}")
    if len(file["used"]) > len(shown):
        lines.append(f"  and {len(file['used']) - len(shown)} more, which --json lists")
    remarks = [f"Not used: {', '.join(file['unused'])}."] if file["unused"] else []
    for remark in [*remarks, *file["notes"]]:
        lines.append(
            textwrap.fill(remark[:1].upper() + remark[1:], _LINE_WIDTH, initial_indent="  ", subsequent_indent="    ")
        )
    return "\n".join(lines)


def _wind_rows(wind: dict[str, Any]) -> list[tuple[str, str]]:
    speed = f"{wind['mean_speed']:.2f} m/s"
    if wind["reference_height"]:
        speed += f" at {wind['reference_height']:g} m"
    if wind["mean_speed_at_hub"] != wind["mean_speed"]:
        speed += f", {wind['mean_speed_at_hub']:.2f} m/s at the hub"
    bearing = wind["prevailing_direction"]
    rows = [
        ("mean wind speed", speed),
        ("prevailing direction", f"{bearing:.4g} degrees ({_COMPASS[round(bearing / 22.5) % 16]})"),
    ]
    if wind["turbulence_intensity"] is not None:
        rows.append(("turbulence intensity", f"{wind['turbulence_intensity']:.3f}"))
    states = f"{_with_plural(wind['directions'], 'direction')} at {_with_plural(wind['speeds'], 'speed')}"
    if wind["sectors"] != wind["directions"]:
        states += f", from {_with_plural(wind['sectors'], 'sector')}"
    return [
        *rows,
        ("wind states", states),
        ("a turbine alone", f"{wind['lone_turbine_aep_mwh']:,.0f} MWh a year, gross"),
    ]


def _turbine(turbine: dict[str, Any]) -> str:
    parts = [f"rotor {turbine['diameter']:g} m"]
    if turbine["hub_height"]:
        parts.append(f"hub {turbine['hub_height']:g} m")
    if turbine["rated_power"] is not None:
        parts.append(f"rated power {turbine['rated_power'] / 1e6:.4g} MW")
        parts.append(f"specific power {turbine['specific_power']:.0f} W/m2")
    if turbine["sound_power"] is not None:
        parts.append(f"sound power {turbine['sound_power']:.1f} dB(A)")
    if turbine["turbulence_class"] is not None:
        parts.append(f"turbulence class {turbine['turbulence_class']}")
    if turbine["cost"] is not None:
        parts.append(f"price {turbine['cost']:,.0f}")
    return (f"{turbine['name']}: " if turbine["name"] else "") + ", ".join(parts)


def _steering_rows(steering: dict[str, Any] | None) -> list[tuple[str, str]]:
    if steering is None:
        return []
    rows = [("yaw schedule", _schedule(steering["schedule"]))]
    if steering["schedule"]:
        text = "{:z.3g} to {:z.3g} degrees; a positive angle moves the wake to the right, looking downwind"
        rows.append(("yaw angles", text.format(*steering["schedule"]["angle_range"])))
    if steering["max_yaw"] is not None:
        rows.append(("max yaw", f"{steering['max_yaw']:g} degrees to either side"))
    if deviation := steering["direction_uncertainty"]:
        rows.append(("direction uncertainty", f"a standard deviation of {deviation:g} degrees"))
    else:
        rows.append(("direction uncertainty", "none is stated, so any gain from steering is overstated"))
    if deflection := steering["deflection"]:
        parts = [deflection["model"], *(f"{key} {value:g}" for key, value in deflection.items() if key != "model")]
        rows.append(("deflection", ", ".join(parts) + " (the default)" * steering["is_default_deflection"]))
    return rows


def _schedule(schedule: dict[str, Any] | None) -> str:
    if schedule is None:
        return "none; `mdao-farm optimize --vary yaw` finds one"

    def axis(values: list[float], noun: str, unit: str) -> str:
        extent = f"{min(values):.4g}" + f" to {max(values):.4g}" * (len(values) > 1)
        return f"{_with_plural(len(values), noun)} ({extent} {unit})"

    speeds = "all speeds" if len(schedule["speeds"] or ()) < 2 else axis(schedule["speeds"], "speed", "m/s")
    turbines = f"{schedule['yawed_turbines']:,} of {_with_plural(schedule['turbines'], 'turbine')}"
    return f"{axis(schedule['directions'], 'direction', 'degrees')} at {speeds}; it yaws {turbines}"


def _rule(entry: dict[str, Any]) -> str:
    parameters = ", ".join(f"{key} {value}" for key, value in entry.items() if key != "name")
    text = f"{entry['name']}: {parameters}" if parameters else entry["name"]
    return textwrap.shorten(text, _LINE_WIDTH - _LABEL_WIDTH, placeholder=" ...")


def _counts(overview: dict[str, Any]) -> str:
    text = "any number" if overview["turbines"] is None else f"{overview['turbines']}"
    if overview["fixed_turbines"]:
        text += f", of which {overview['fixed_turbines']} fixed"
    text += f", at least {overview['min_spacing']:,.0f} m apart"
    if overview["neighbour_turbines"]:
        text += f"; {overview['neighbour_turbines']} of neighbours"
    if overview["substations"]:
        text += f"; {_with_plural(overview['substations'], 'substation')}"
    return text


def _site(site: dict[str, Any] | None) -> str:
    if site is None:
        return "none: the case has no site, so it can be evaluated and not optimized"
    east, north = (metres / 1e3 for metres in site["extent"])
    text = f"{site['area'] / 1e6:.4g} km2 in {_with_plural(site['parcels'], 'parcel')}, {east:.3g} by {north:.3g} km"
    if site["exclusions"]:
        text += f"; {_with_plural(site['exclusions'], 'exclusion')}"
    if site["permitted_area"] < 0.999 * site["area"]:
        text += f"; {site['permitted_area'] / 1e6:.4g} km2 permitted"
    return text


def _coordinate_rows(coordinates: dict[str, Any] | None) -> list[tuple[str, str]]:
    if coordinates is None:
        return [("coordinate system", "none: x is metres east, and y is metres north")]
    rows = [("coordinate system", f"{textwrap.shorten(coordinates['crs'], 60)} ({coordinates['name']})")]
    if "latitude" in coordinates:
        rows.append(("centre", f"latitude {coordinates['latitude']:.4f}, longitude {coordinates['longitude']:.4f}"))
        north = f"the wind's directions count from {coordinates['north']} north"
        if coordinates["north"] == "true":
            side = "east" if coordinates["convergence"] > 0 else "west"
            north += f"; grid north is {abs(coordinates['convergence']):.2f} degrees {side} of it"
        rows.append(("north", north))
    return rows


def _receptor_rows(receptors: dict[str, Any] | None) -> list[tuple[str, str]]:
    if receptors is None:
        return []
    limits = ", ".join(f"{count:,} with a {key}" for key, count in receptors["limits"].items() if count)
    noise = "ground factor {ground:g}, {temperature:g} degrees C, {humidity:g}% humidity, {pressure:,.0f} Pa"
    flicker = (
        "latitude {latitude:.4f}, longitude {longitude:.4f}; the sun from {min_elevation:g} degrees up, and turbines"
        " within {max_distance:,.0f} m"
    )
    rows = [("receptors", f"{receptors['count']:,}; {limits or 'none has a limit'}")]
    for key, text in (("noise", noise), ("flicker", flicker)):
        rows.append((key, text.format(**receptors[key]) if receptors[key] else "not computed"))
    return rows


def _with_plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
