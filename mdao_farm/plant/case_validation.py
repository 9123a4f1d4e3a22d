"""The checks that a case passes when it is made. They also put its fields into their standard forms."""

import re
from types import UnionType
from typing import TYPE_CHECKING

from mdao_farm._typing import Array
from mdao_farm.errors import InputError, within
from mdao_farm.plant.bathymetry import Bathymetry, default_substation
from mdao_farm.plant.economics import (
    UNNAMED_LOSS,
    Cables,
    Costs,
    Uncertainty,
    checked_losses,
    default_cables,
    losses_by_name,
)
from mdao_farm.plant.environment.requirements import check_environment
from mdao_farm.plant.environment.settings import FlickerSettings, NoiseSettings
from mdao_farm.plant.environment.terrain import Terrain, check_terrain
from mdao_farm.plant.environment.turbulence import TurbulenceSettings
from mdao_farm.plant.fleet import MAX_TURBINES, UNNAMED_TYPE, check_fleet_suits_flow, check_type_names, distinct_types
from mdao_farm.plant.interpolation import check_cover
from mdao_farm.plant.rules.constraint import checked_constraints
from mdao_farm.plant.site import Site
from mdao_farm.plant.spacing import RowLimits
from mdao_farm.plant.turbine import Cube, LinearRamp, Turbine
from mdao_farm.plant.validation import (
    check_array,
    check_int,
    check_number,
    check_points,
    check_text,
    check_texts,
    set_frozen_fields,
)
from mdao_farm.plant.wake_config import WakeConfig
from mdao_farm.plant.wind.resource import Wind
from mdao_farm.plant.yaw import check_yaw

if TYPE_CHECKING:
    from mdao_farm.plant.case import Case

_SECTION_TYPES: dict[str, type | UnionType] = {
    "site": Site,
    "turbine": Turbine,
    "wake": WakeConfig,
    "wind": Wind,
    "bathymetry": Bathymetry | None,
    "noise": NoiseSettings | None,
    "flicker": FlickerSettings | None,
    "turbulence": TurbulenceSettings | None,
    "cables": Cables | None,
    "costs": Costs | None,
    "terrain": Terrain | None,
    "uncertainty": Uncertainty | None,
    "rows": RowLimits | None,
}


def validate_case(case: "Case") -> None:
    """Raise InputError, naming the key, if the fields of a new case are wrong or do not go together."""
    for key, expected in _SECTION_TYPES.items():
        if not isinstance(getattr(case, key), expected):
            raise InputError(f"a name, a file or keys must be read: use read_case(path, {key}=...)", key)
    set_frozen_fields(case, min_spacing=check_number(case.min_spacing, "min_spacing", minimum=0))
    set_frozen_fields(case, source=check_text(case.source, "source"))
    if case.turbines is not None:
        set_frozen_fields(case, turbines=check_int(case.turbines, "turbines", maximum=MAX_TURBINES))
    if case.cost_per_turbine is not None:
        check_number(case.cost_per_turbine, "cost_per_turbine", minimum=0)
    set_frozen_fields(case, constraints=checked_constraints(case.constraints))
    if case.rows is not None:
        case.rows.check_against(case.min_spacing)
    _check_positions(case)
    _check_types(case)
    check_fleet_suits_flow(case.fleet, case.wind, case.wake)
    own_types = 1 + int(case.type_indices(len(case.types)).max(initial=0))
    set_frozen_fields(case, wind=case.wind.fitted_to(case.fleet[:own_types], case.fleet[own_types:]))
    set_frozen_fields(case, names=check_texts(case.names, "names"))
    set_frozen_fields(case, substation_names=check_texts(case.substation_names, "substation_names"))
    _check_depths_and_substations(case)
    check_environment(case)
    _check_towers(case)
    _check_landfall(case)
    _check_grid_limit(case)
    _check_max_capacity(case)
    _check_losses(case)
    check_terrain(case)
    _check_lifetime_and_currency(case)
    check_yaw(case)
    if not case.site.implied:
        check_grids_cover(case, case.site.bounds, "the site")


def check_grids_cover(case: "Case", bounds: Array, what: str) -> None:
    """Raise InputError, naming `what`, if the box `bounds` reaches beyond any of the case's grids."""
    if case.terrain is not None:
        check_cover(case.terrain.elevation.x, case.terrain.elevation.y, bounds, what, "terrain")
    if case.bathymetry is not None:
        check_cover(case.bathymetry.x, case.bathymetry.y, bounds, what, "bathymetry")
    if case.wind.grid is not None:
        check_cover(case.wind.grid.x, case.wind.grid.y, bounds, what, "wind", "grid")


def _check_positions(case: "Case") -> None:
    if case.fixed is not None:
        set_frozen_fields(case, fixed=check_points(case.fixed, "fixed"))
        if len(case.fixed) > (case.turbines or MAX_TURBINES):
            raise InputError(f"has {len(case.fixed)} positions, but `turbines`, which counts them, is less", "fixed")
    if case.layout is not None:
        set_frozen_fields(case, layout=check_points(case.layout, "layout"))
        with within("layout"):
            set_frozen_fields(case, layout=case.checked_layout(case.layout))
    if case.slots is not None:
        set_frozen_fields(case, slots=check_points(case.slots, "slots"))
        for index, margin in enumerate(case.site.margins(case.slots)):
            if margin < -1e-6:
                raise InputError(f"is {-margin:.3g} m outside the permitted area", "slots", index)


def _check_types(case: "Case") -> None:
    set_frozen_fields(case, types=check_texts(case.types, "types"), neighbours=tuple(case.neighbours))
    set_frozen_fields(case, turbine_types=tuple(distinct_types([case.turbine, *case.turbine_types])[1:]))
    neighbour_types = [farm.turbine for farm in case.neighbours if farm.turbine]
    distinct_types([case.turbine, *case.turbine_types, *neighbour_types])  # refuses two types of one name
    if not case.turbine.name and all(turbine.name != UNNAMED_TYPE for turbine in case.turbine_types):
        set_frozen_fields(case, types=tuple("" if name == UNNAMED_TYPE else name for name in case.types))
    check_type_names([case.turbine, *case.turbine_types], case.types)
    if case.types and case.turbines not in (None, len(case.types)):
        raise InputError(f"names {len(case.types)} turbines, but the case has {case.turbines}", "types")
    if sum(len(farm.layout) for farm in case.neighbours) > MAX_TURBINES:
        raise InputError(f"may have {MAX_TURBINES:,} turbines in all", "neighbours")


def _check_depths_and_substations(case: "Case") -> None:
    if case.max_depth is not None:
        check_number(case.max_depth, "max_depth", above=0)
        if case.bathymetry is None:
            raise InputError("needs `bathymetry`", "max_depth")
    if case.bathymetry is not None:
        with within("bathymetry"):
            case.bathymetry.check_sign(case.site)
    if case.substations is None and (case.cables or case.costs):
        set_frozen_fields(case, substations=[default_substation(case.site, case.layout, case.clearance)])
    if case.substations is not None:
        set_frozen_fields(case, substations=check_points(case.substations, "substations"))
        set_frozen_fields(case, cables=case.cables or default_cables(case.costs))


def _check_towers(case: "Case") -> None:
    lacks_height = any(kind.hub_height is None and kind.cost is None for kind in (case.turbine, *case.turbine_types))
    if lacks_height and case.costs and case.costs.tower_cost_per_height_squared:
        raise InputError("towers are priced by their height, so each type needs a `hub_height` or a `cost`", "costs")


def _check_landfall(case: "Case") -> None:
    is_priced = case.costs is not None and case.costs.export_cost_per_km is not None
    if case.landfall is None:
        if is_priced:
            raise InputError("needs a `landfall` in the case", "costs", "export_cost_per_km")
        return
    set_frozen_fields(case, landfall=check_array(case.landfall, "landfall", shape=(2,)))
    if not is_priced:
        raise InputError("needs `costs` with an `export_cost_per_km`, which has a default only offshore", "landfall")


def _check_grid_limit(case: "Case") -> None:
    if case.grid_limit is None:
        return
    set_frozen_fields(case, grid_limit=check_number(case.grid_limit, "grid_limit", above=0))
    if case.wake.is_rans:
        raise InputError("needs an engineering wake model, and the case has `wake: rans`", "grid_limit")
    if isinstance(case.turbine.power, LinearRamp):
        raise InputError("needs the power at each wind speed, which a linear-ramp curve does not give", "grid_limit")
    rating = case.capacity(1)
    if rating is not None and case.grid_limit <= rating / 500:  # so even 1,000 MW, written in MW, is caught
        raise InputError(f"is in W, and {case.grid_limit:g} W is far below one turbine's {rating:g} W", "grid_limit")


def _check_max_capacity(case: "Case") -> None:
    if case.max_capacity is None:
        return
    cap = check_number(case.max_capacity, "max_capacity", above=0)
    set_frozen_fields(case, max_capacity=cap)
    turbines = (case.turbine, *case.turbine_types)
    if any(isinstance(turbine.power, Cube) for turbine in turbines):
        raise InputError("needs a rated power, which the `cube` form of a power curve lacks", "max_capacity")
    if cap <= (rating := min(turbine.rated_power for turbine in turbines)) / 500:
        raise InputError(f"is in W, and {cap:g} W is far below one turbine's {rating:g} W", "max_capacity")


def _check_losses(case: "Case") -> None:
    """Refuse what would count a loss twice."""
    if case.losses is None:
        return
    set_frozen_fields(case, losses=checked_losses(case.losses))
    own = losses_by_name(case.losses)
    under_costs = losses_by_name(case.costs.losses if case.costs else None)
    if own and under_costs and UNNAMED_LOSS in own | under_costs:
        cause = "is given under `costs` too, and a loss without a name may be counted twice; keep only this key"
        raise InputError(cause, "losses")
    seen = {_words(name): f"costs.losses.{name}" for name in under_costs}
    for name in own:
        if _words(name) in seen:
            raise InputError(f"would be counted twice, since `{seen[_words(name)]}` gives it too", "losses", name)
        seen[_words(name)] = f"losses.{name}"
        if source := computed_by(case, name):
            remedy = "Remove it, or name it for what else it covers."
            raise InputError(f"would be counted twice, since {source}. {remedy}", "losses", name)


def computed_by(case: "Case", loss: str) -> str | None:
    """Return in words what in the case computes a loss of this name, or None if nothing does."""
    has_cable_loss = case.cables is not None and any(cable.resistance for cable in case.cables.types)
    sources = {
        r"(internal |total |own )?wake|array|park": "the wake model computes it",
        r"(external|neighbou?r(ing)?)( wake)?": case.neighbours and "it is computed from `neighbours`",
        r"(global )?blockage": case.wake.settings.get("blockage", "none") not in (None, "none")
        and "`wake.blockage` computes it",
        r"(grid |export )?curtailment|(grid|export) limit": case.grid_limit and "it is computed from `grid_limit`",
        r"(inter )?(array )?cable|collection": has_cable_loss and "it is computed for the array cables",
    }
    return next(
        (str(source) for names, source in sources.items() if source and re.fullmatch(names, _words(loss))), None
    )


def _words(name: str) -> str:
    """Return a loss's name without its letter case, punctuation, plural endings and the word "loss"."""
    words = re.findall(r"[^\W_]+", name.casefold())
    return " ".join(word.removesuffix("s") for word in words if word not in ("loss", "losses", "effect", "effects"))


def _check_lifetime_and_currency(case: "Case") -> None:
    if case.costs and case.lifetime != case.costs.lifetime:
        cause = f"differs from `costs.lifetime`, which is {case.costs.lifetime:g} years; give it only there"
        raise InputError(cause, "uncertainty", "lifetime")
    if not 0 < len(check_text(case.currency, "currency").strip()) <= 12:
        raise InputError("expected a short label, such as EUR", "currency")
