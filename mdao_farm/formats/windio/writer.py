"""A case and a layout as a windIO wind energy system.

What windIO cannot express is named in the file's first lines. If it affects the energy, it is kept as JSON in the
free text of `flow_model.name`, so that the file reads back the same here.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mdao_farm._typing import Array
from mdao_farm.formats.base.files import write_text
from mdao_farm.formats.base.schema import plain_data
from mdao_farm.formats.base.yaml_writer import yaml_text
from mdao_farm.formats.convert.wind_binning import FINE
from mdao_farm.formats.geo.crs import portable_name
from mdao_farm.formats.windio import analysis, geometry, resource_writer, turbines
from mdao_farm.plant.case import Case
from mdao_farm.plant.environment.requirements import assesses_turbulence
from mdao_farm.plant.shapes import rings_of
from mdao_farm.plant.turbine import Cube, LinearRamp
from mdao_farm.plant.wind.grid import LINEAR
from mdao_farm.plant.wind.resource import GRID_NORTH
from mdao_farm.plant.wind.rose import Resample

OWN_SETTINGS = "mdao_farm "


def write_plant(path: Path, case: Case, layout: Array, names: list[str]) -> list[str]:
    """Write the case with this layout as a windIO system. Return the names of what windIO could not express."""
    crs = case.crs and portable_name(case.crs, layout[0])
    name = case.source or "Wind farm"
    wind = case.wind
    is_linear_ramp = isinstance(case.turbine.power, LinearRamp)
    as_sectors = wind.weibull_a is not None and (wind.grid is not None or is_linear_ramp)
    settings, lost = analysis.written(case)
    system: dict[str, Any] = {
        "name": name,
        "site": {
            "name": name,
            **_areas(case, crs),
            "energy_resource": {"name": "Wind resource", "wind_resource": resource_writer.written(case, as_sectors)},
        },
        "wind_farm": {"name": name, **_farm(case, layout, names, crs), **_substations(case, crs)},
        "attributes": {"analysis": settings},
        "optimisation": {"constraints": {"minimum_spacing": _spacing(case, len(layout))}},
    }
    own: dict[str, Any] = {"wake": case.wake.settings} if lost else {}
    if isinstance(case.turbine.power, Cube | LinearRamp):
        own["turbine"] = {key: plain_data(getattr(case.turbine, key)) for key in ("power", "thrust")}
        lost.append(f"a {case.turbine.power.form} power curve")
    for what, keys in _wind_settings(case, as_sectors, is_linear_ramp).items():
        own["wind"] = own.get("wind", {}) | {key: plain_data(getattr(wind, key)) for key in keys}
        lost.append(what)
    if own:
        system["attributes"]["flow_model"] = {
            "name": OWN_SETTINGS + json.dumps(own | {"fingerprint": fingerprint(system)})
        }
    notes = []
    if lost:
        notes.append(f"# windIO cannot express {', '.join(lost)}; mdao-farm alone reads that from flow_model.\n")
    rules = {
        "the yaw schedule": case.yaw is not None,
        "max_yaw": case.max_yaw is not None,
        "direction_uncertainty": case.direction_uncertainty,
        "fixed turbines": case.fixed is not None,
        "the site's setback": case.site.setback,
        "bars_cables": any(zone.bars_cables for zone in case.site.exclusions),
        "cable types": case.cables is not None,
        "the cables' rules": case.cables
        and (case.cables.max_feeders or case.cables.passing_clearance or not case.cables.branches),
        "costs": case.costs is not None,
        "the turbines' prices": any(turbine.cost is not None for turbine in case.fleet),
        "losses": case.losses,
        "max_capacity": case.max_capacity,
        "grid_limit": case.grid_limit,
        "rows": case.rows is not None,
        "landfall": case.landfall is not None,
        "uncertainty": case.uncertainty,
        "max_depth": case.max_depth is not None,
        **{f"the rule {rule.name}": True for rule in case.constraints},
        "the turbulence classes and settings": assesses_turbulence(case),
        "receptors": case.receptors,
        "sound power": any(turbine.sound_power for turbine in case.fleet),
        "slots": case.slots is not None,
        "terrain": case.terrain is not None,
        "cost_per_turbine": case.cost_per_turbine is not None,
        "a spacing for each type": np.ptp(case.spacings(len(layout))),
    }
    dropped = [what for what, applies in rules.items() if applies]
    if dropped:
        notes.append(f"# Left out, since windIO cannot express it: {', '.join(dropped)}.\n")
    write_text(path, "".join(notes) + yaml_text(system))
    return lost + dropped


def fingerprint(system: dict[str, Any]) -> str:
    """Return a hash of the parts of a system that our own settings replace, to notice when they are edited."""
    farm, site = (part if isinstance(part := system.get(key), dict) else {} for key in ("wind_farm", "site"))
    parts = (
        system["attributes"].get("analysis"),
        farm.get("turbines"),
        farm.get("turbine_types"),
        site.get("energy_resource"),
    )
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()[:16]


def _wind_settings(case: Case, as_sectors: bool, is_linear_ramp: bool) -> dict[str, tuple[str, ...]]:
    """Return each feature of the wind that windIO cannot express, with the keys of `wind` that hold it."""
    wind = case.wind
    found: dict[str, Any] = {}
    if case.crs and wind.north == GRID_NORTH:
        found["directions that count from grid north"] = ("north",)
    if as_sectors and wind.resample != Resample(**FINE):
        found["the directions that are evaluated"] = ("resample",)
    if (
        is_linear_ramp
        or not (wind.normalize or wind.probability.sum() > 0.9)
        or (as_sectors and wind.speeds is not None)
    ):
        keys = ("normalize", "speeds") if as_sectors else ("normalize",)
        found["the speed bins, or probabilities that do not sum to 1"] = keys
    if wind.shear and wind.shear.roughness and len({turbine.hub_height for turbine in case.fleet}) > 1:
        found["a logarithmic profile"] = ("shear",)
    of_grid = wind.grid and {
        "speed-ups": wind.grid.speed_up is not None,
        "turning": wind.grid.turning is not None,
        "a grid that is interpolated linearly": wind.grid.interpolation == LINEAR,
    }
    if of_grid and any(of_grid.values()):
        climate = (
            ("weibull_a", "weibull_k", "probability")
            if as_sectors
            else ("speed_probability", "probability", "directions", "resample", "turbulence_intensity")
        )
        found |= {what: ("grid", *climate) for what, applies in of_grid.items() if applies}
    return found


def _areas(case: Case, crs: str) -> dict[str, Any]:
    site = case.site
    found: dict[str, Any] = {"boundaries": {"polygons": [geometry.written(parcel, crs) for parcel in site.parcels]}}
    if site.circle is not None:
        centre = dict(zip("xy", site.circle.centre.tolist()))
        found["boundaries"] = {"circle": {"center": centre, "radius": site.circle.radius}}
    zones = [part for zone in site.exclusions for part in shapely.get_parts(zone.grown(zone.setback - site.setback))]
    if seabed := case.bathymetry:
        nodes = np.stack(np.meshgrid(seabed.x, seabed.y, indexing="ij"), axis=-1).reshape(-1, 2)
        found["bathymetry"] = {"coordinates": geometry.written(nodes, crs), "depth": seabed.depth.ravel().tolist()}
    if zones:
        found["exclusions"] = {"polygons": [geometry.written(ring, crs) for zone in zones for ring in rings_of(zone)]}
    return found


def _farm(case: Case, layout: Array, names: list[str], crs: str) -> dict[str, Any]:
    """Return windIO's `wind_farm`. The neighbours become a second layout."""
    layouts: list[dict[str, Any]] = [{"coordinates": geometry.written(layout, crs), "turbine_identifiers": names}]
    if case.neighbours:
        layouts.append({"coordinates": geometry.written(case.neighbour_turbines[0], crs)})
    types = [turbines.written(turbine, case.wind.air_density) for turbine in case.fleet]
    if len(types) == 1:
        return {"layouts": layouts, "turbines": types[0]}
    for entry, kinds in zip(layouts, (case.type_indices(len(layout)), case.neighbour_turbines[1])):
        entry["turbine_types"] = kinds.tolist()
    named = [
        kind | {"name": turbine.name or f"type {index}"} for index, (kind, turbine) in enumerate(zip(types, case.fleet))
    ]
    return {"layouts": layouts, "turbine_types": dict(enumerate(named))}


def _substations(case: Case, crs: str) -> dict[str, Any]:
    if case.substations is None:
        return {}
    return {
        "electrical_substations": [
            {"electrical_substation": {"coordinates": geometry.written(place[None], crs)}} for place in case.substations
        ]
    }


def _spacing(case: Case, count: int) -> dict[str, float]:
    rule = case.spacing_rule
    spacing = float(case.spacings(count).min())
    if rule.stretch == 1:
        return {"radius": spacing}
    return {"major_axis": spacing * rule.stretch, "minor_axis": spacing, "orientation": rule.direction}
