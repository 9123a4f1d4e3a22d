"""The key figures of a case, from which a user can see whether its files were read as intended (`mdao-farm check`)."""

from dataclasses import asdict
from typing import Any

import numpy as np
import shapely

from mdao_farm._typing import Array
from mdao_farm.environment.flicker import place_of
from mdao_farm.environment.turbulence.climate import settings_of
from mdao_farm.flow.deflection.base import choose_deflection
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.formats.base.account import Account
from mdao_farm.formats.case.constraints import constraint_data
from mdao_farm.plant.case import HOURS_PER_YEAR, Case
from mdao_farm.plant.design import own_types
from mdao_farm.plant.environment.receptor import LIMITS
from mdao_farm.plant.environment.requirements import assesses_turbulence, lack_for_flicker, lack_for_noise
from mdao_farm.plant.environment.settings import FlickerSettings, NoiseSettings
from mdao_farm.plant.environment.turbulence import MEAN
from mdao_farm.plant.fleet import distinct_types
from mdao_farm.plant.projection import LONGITUDE_LATITUDE, coordinate_system, transformed
from mdao_farm.plant.rules.keep_off import keep_off_layers
from mdao_farm.plant.turbine import Cube, Turbine
from mdao_farm.plant.wake_config import DEFAULT_DEFLECTION
from mdao_farm.plant.yaw import YawSchedule

_PLACE = ("latitude", "longitude")
_SAMPLES = 200  # along each side of the site's bounding box


def overview(case: Case, accounts: list[Account]) -> dict[str, Any]:
    """Return the content of `mdao-farm check --json`. `accounts` are those of the files that the case was read from."""
    if case.constraints and not case.site.implied:  # a fault in a rule's own code shows now, and not in a long run
        keep_off_layers(case)
    return {
        "files": [account.as_data() for account in accounts],
        "wind": _wind(case),
        "turbine_types": [_turbine(turbine) for turbine in distinct_types([*own_types(case), *case.fleet])],
        "wake": case.wake.in_words(),
        "steering": _steering(case),
        "turbines": case.turbines if case.layout is None else len(case.layout),
        "fixed_turbines": 0 if case.fixed is None else len(case.fixed),
        "neighbour_turbines": len(case.neighbour_turbines[0]),
        "substations": 0 if case.substations is None else len(case.substations),
        "min_spacing": case.min_spacing,
        "site": _site(case),
        "coordinates": _coordinates(case),
        "receptors": _receptors(case),
        "turbulence": _turbulence(case),
        "depth_range": _depth_range(case),
        "terrain": _terrain(case),
        "max_capacity": case.max_capacity,
        "grid_limit": case.grid_limit,
        "losses": case.named_losses,
        "uncertainty": case.uncertainty and asdict(case.uncertainty) | {"lifetime": case.lifetime},
        "constraints": [constraint_data(rule) for rule in case.constraints],
    }


def _wind(case: Case) -> dict[str, Any]:
    wind = case.wind
    return {
        "mean_speed": wind.mean_speed,
        "reference_height": wind.reference_height,
        "mean_speed_at_hub": wind.mean_speed * wind.shear_factor(case.turbine.hub_height),
        "prevailing_direction": wind.prevailing_direction,
        "turbulence_intensity": wind.mean_turbulence,
        "sectors": len(wind.directions),
        "directions": len(wind.rose.directions),
        "speeds": len(wind.bin_speeds),
        "lone_turbine_aep_mwh": float(farm_flow(case).gross_power_per_turbine.sum()) * HOURS_PER_YEAR / 1e6,
    }


def _turbine(turbine: Turbine) -> dict[str, Any]:
    is_rated = not isinstance(turbine.power, Cube)
    return {
        "name": turbine.name,
        "diameter": turbine.diameter,
        "hub_height": turbine.hub_height,
        "sound_power": turbine.sound_power.total if turbine.sound_power else None,
        "turbulence_class": turbine.turbulence_class,
        "cost": turbine.cost,
        "rated_power": turbine.rated_power if is_rated else None,
        "specific_power": turbine.specific_power if is_rated else None,
    }


def _steering(case: Case) -> dict[str, Any] | None:
    if case.yaw is None and case.max_yaw is None and case.direction_uncertainty is None:
        return None
    deflection = case.wake.deflection or choose_deflection(DEFAULT_DEFLECTION)
    return {
        "schedule": None if case.yaw is None else _schedule(case.yaw),
        "max_yaw": case.max_yaw,
        "direction_uncertainty": case.direction_uncertainty,
        "deflection": None if case.wake.is_rans or deflection is None else deflection.settings,
        "is_default_deflection": case.wake.deflection is None,
    }


def _schedule(schedule: YawSchedule) -> dict[str, Any]:
    assert schedule.directions is not None
    return {
        "directions": schedule.directions.tolist(),
        "speeds": None if schedule.speeds is None else schedule.speeds.tolist(),
        "turbines": schedule.turbines,
        "yawed_turbines": int(np.count_nonzero(schedule.angles.any(axis=(0, 1)))),
        "angle_range": [float(schedule.angles.min()), float(schedule.angles.max())],
    }


def _turbulence(case: Case) -> dict[str, Any] | None:
    if not assesses_turbulence(case):
        return None
    settings = settings_of(case)
    return {"model": settings.model, "woehler_exponent": settings.woehler_exponent, "ambient": settings.ambient or MEAN}


def _receptors(case: Case) -> dict[str, Any] | None:
    """Return their number, how many have each limit, and the settings of what is computed at them."""
    if not case.receptors:
        return None
    summary: dict[str, Any] = {"count": len(case.receptors), "noise": None, "flicker": None}
    summary["limits"] = {key: sum(getattr(it, key) is not None for it in case.receptors) for key in LIMITS}
    if not lack_for_noise(case):
        summary["noise"] = asdict(case.noise or NoiseSettings())
    if not lack_for_flicker(case):
        summary["flicker"] = asdict(case.flicker or FlickerSettings()) | dict(zip(_PLACE, place_of(case)))
    return summary


def _site(case: Case) -> dict[str, Any] | None:
    site = case.site
    if site.implied:
        return None
    return {
        "area": site.ground.area if site.circle is None else np.pi * site.circle.radius**2,
        "permitted_area": site.permitted.area,
        "extent": np.ptp(site.bounds, axis=0).tolist(),
        "parcels": len(shapely.get_parts(site.ground)),
        "exclusions": len(site.exclusions),
    }


def _coordinates(case: Case) -> dict[str, Any] | None:
    if not case.crs:
        return None
    summary: dict[str, Any] = {"crs": case.crs, "name": coordinate_system(case.crs).name, "north": case.wind.north}
    if not case.site.implied or case.layout is not None:
        centre = transformed(case.site.bounds.mean(axis=0)[None], case.crs, LONGITUDE_LATITUDE)[0]
        summary |= {"longitude": centre[0], "latitude": centre[1], "convergence": case.distortion.convergence}
    return summary


def _depth_range(case: Case) -> list[float] | None:
    """Return the least and the greatest depth within the site, or at the turbines if the case has no site."""
    if case.bathymetry is None:
        return None
    if case.site.implied:
        depths = case.bathymetry.depth if case.layout is None else case.depths(case.layout)
    else:
        depths = case.depths(_site_samples(case))
    return [float(depths.min()), float(depths.max())]


def _terrain(case: Case) -> dict[str, Any] | None:
    """Return the range of the ground within the site, or at the turbines if the case has no site."""
    if case.terrain is None:
        return None
    ground, limit = case.terrain.elevation, case.terrain.max_slope
    if case.site.implied:
        points = _lattice(ground.bounds) if case.layout is None else case.layout
    else:
        points = _site_samples(case)
    elevations, slopes = ground.at(points), ground.slope(points)
    return {
        "elevation_range": [float(elevations.min()), float(elevations.max())],
        "steepest_slope": float(slopes.max()),
        "max_slope": limit,
        "too_steep": None if limit is None or case.site.implied else float(np.mean(slopes > limit)),
        "grid_step": max(float(np.median(np.diff(axis))) for axis in (ground.x, ground.y)),
    }


def _lattice(bounds: Array) -> Array:
    return np.stack(np.meshgrid(*np.linspace(bounds[0], bounds[1], _SAMPLES).T), axis=-1).reshape(-1, 2)


def _site_samples(case: Case) -> Array:
    nodes = _lattice(case.site.bounds)
    inside = nodes[shapely.contains_xy(case.site.ground, *nodes.T)]
    return np.vstack([inside, shapely.get_coordinates(case.site.ground)])
