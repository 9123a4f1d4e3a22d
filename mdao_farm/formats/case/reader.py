"""Build a Case from the keys of a case file, any section of which may name another file."""

import dataclasses
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import shapely

from mdao_farm._typing import Array
from mdao_farm.errors import InputError, unknown, within
from mdao_farm.formats.base.opening import names_file, opened
from mdao_farm.formats.base.schema import each, mapping, record
from mdao_farm.formats.case import sections
from mdao_farm.formats.case.constraints import constraints_from
from mdao_farm.formats.case.environment.sections import receptors_from, sound_power_from, warn_of_doubtful_environment
from mdao_farm.formats.case.environment.terrain import terrain_from
from mdao_farm.formats.case.environment.turbulence import warn_of_doubtful_turbulence
from mdao_farm.formats.case.fleet import compare_neighbour, complete_turbine_keys, names_fixed
from mdao_farm.formats.case.keys.case import CASE, NEIGHBOUR
from mdao_farm.formats.case.keys.costs import COSTS, UNCERTAINTY
from mdao_farm.formats.case.keys.environment import FLICKER, NOISE, TURBULENCE
from mdao_farm.formats.case.keys.site import ROWS
from mdao_farm.formats.case.keys.turbine import TURBINE
from mdao_farm.formats.case.keys.wind import WIND
from mdao_farm.formats.case.migration import cables_of_format_1, wake_of_format_1, wind_of_format_1
from mdao_farm.formats.case.positions import Places, Positions
from mdao_farm.formats.case.sanity_checks import warn_of_implausible_values
from mdao_farm.formats.case.site import implied_site, read_rules, read_site
from mdao_farm.formats.case.wind import in_working_system, wind_from
from mdao_farm.formats.case.writer import FORMAT
from mdao_farm.formats.case.yaw import with_yaw
from mdao_farm.formats.convert.bathymetry import bathymetry_from
from mdao_farm.formats.geo.crs import CoordinateSystem
from mdao_farm.plant.case import Case
from mdao_farm.plant.economics import DEFAULT_DEPTH, Costs
from mdao_farm.plant.fleet import Neighbour, tallest_tip
from mdao_farm.plant.shapes import NEIGHBOUR_EXCLUSION, Exclusion
from mdao_farm.plant.turbine import Turbine
from mdao_farm.plant.validation import check_int, check_text
from mdao_farm.plant.wake_config import ADDED_MODELS
from mdao_farm.plant.yaw import refuse_rans

log = logging.getLogger(__name__)

DEFAULT_SPACING = "2D"


class CaseReader:
    """Builds one Case from the keys of a case file.

    Parameters
    ----------
    data : object
        The file's content, which must be a mapping.
    folder : Path
        What the files that `data` names are relative to.
    changes : dict
        Keys that replace those of `data`. The files that they name are relative to the working folder.
    defaults : dict
        Values for the keys that neither has.
    allows_missing_rules : bool
        Whether a rule that cannot be made, as for want of its plugin, becomes a MissingRule in place of an error.
    """

    def __init__(
        self,
        data: object,
        folder: Path,
        changes: dict[str, Any],
        defaults: dict[str, Any],
        allows_missing_rules: bool = False,
    ) -> None:
        own_keys = CASE.checked(data)
        # Each step of `case` replaces some of these values by what it has read from them.
        self._given = own_keys | mapping(changes, [*CASE.keys, "boundary"])
        self._changed = changes
        own_wake = own_keys.get("wake")
        if isinstance(changes.get("wake"), str) and isinstance(own_wake, Mapping):
            for key in filter(own_wake.get, ADDED_MODELS):
                log.warning("The wake model %s replaces the whole of `wake`, so %s is left out.", changes["wake"], key)
        self._defaults = defaults
        self._allows_missing_rules = allows_missing_rules
        self._case_folder = folder
        self._format = check_int(self._given.pop("format", FORMAT), "format")
        if self._format > FORMAT:
            raise InputError(f"is newer than this release, which reads format {FORMAT}: upgrade mdao-farm", "format")

    def _folder(self, key: str) -> Path:
        return Path() if key in self._changed else self._case_folder

    def case(self) -> Case:
        """Read all sections, and return the case. Call this once."""
        given = self._given
        main = self._turbines()
        with within("crs"):
            crs = given.get("crs") or ""
            crs = f"EPSG:{crs}" if isinstance(crs, int) else check_text(crs)
            self._frame = CoordinateSystem(crs, main.diameter, tip_height=tallest_tip([main, *given["turbine_types"]]))
        self._site()
        self._wind(main)
        self._wake()
        if given.get("yaw") is not None:  # the schedule is read last, and this should come before other refusals
            with within("yaw"):
                refuse_rans(given["wake"])
        with within("min_spacing"):
            spacing = sections.spacing_from(given.get("min_spacing", DEFAULT_SPACING), main.diameter)
            given["min_spacing"], given["spacing_rule"] = spacing
        if given.get("rows") is not None:
            with within("rows"):
                given["rows"] = ROWS.read(given["rows"], main.diameter)
        self._layouts()
        if given.get("site") is None:
            given["site"] = implied_site(given.get("layout"), given["wind"])
        given_wind, yaw = given["wind"], given.pop("yaw", None)
        given["wind"] = in_working_system(given_wind, self._frame, given["site"].bounds.mean(axis=0))
        self._economics(main.diameter)
        self._environment(main.diameter)
        with within("constraints"):
            given["constraints"] = constraints_from(given.get("constraints"), main.diameter, self._allows_missing_rules)
        self._frame.warn_of_assumed_system()
        case = clear_of_neighbours(record(Case, self._defaults | given | {"crs": self._frame.final_crs()}))
        if yaw is not None:
            case = with_yaw(case, yaw, self._folder("yaw"), is_wind_turned=given["wind"] is not given_wind)
        if case.crs and self._frame.declared not in ("", case.crs):
            case = dataclasses.replace(case, declared_crs=self._frame.declared)
        if self._format == 1 and case.cables is not None and "cables" not in self._changed:
            case = dataclasses.replace(case, cables=cables_of_format_1(case.cables))
        if case.substations is not None and given.get("substations") is None:
            log.info("The case has no `substations`, so one stands at %s.", case.substations[0].round(1).tolist())
        if case.costs and case.costs.depends_on_depth and not case.bathymetry:
            log.info("The case has no `bathymetry`, so foundations are priced at a depth of %g m.", DEFAULT_DEPTH)
        warn_of_implausible_values(case)
        warn_of_doubtful_environment(case)
        warn_of_doubtful_turbulence(case)
        return case

    def _wind(self, main: Turbine) -> None:
        value = self._given["wind"]
        if self._format == 1 and isinstance(value, Mapping) and not names_file(value) and "wind" not in self._changed:
            log.info("The case is of format 1, so its wind keeps the defaults of that format.")
            value = wind_of_format_1(value, main)
        with within("wind"), opened("wind", value, self._folder("wind"), {"turbine": main}, WIND.keys) as found:
            self._given["wind"] = wind_from(mapping(found.data) | found.options, [main, *self._given["turbine_types"]])

    def _wake(self) -> None:
        wake = self._given["wake"] if "wake" in self._given else sections.default_wake(self._given["wind"])
        if isinstance(wake, str) and not Path(wake).suffix:
            wake = {"deficit": wake}
        with within("wake"), opened("", wake, self._folder("wake"), {}, ()) as found:
            is_of_format_1 = self._format == 1 and "wake" not in self._changed
            given = wake_of_format_1(found.data) if is_of_format_1 else found.data
            self._given["wake"] = sections.wake_from(given, self._given["wind"])

    def _economics(self, diameter: float) -> None:
        given = self._given
        if given.get("bathymetry") is not None:
            with within("bathymetry"):
                given["bathymetry"] = bathymetry_from(
                    given["bathymetry"], self._folder("bathymetry"), self._frame, given["site"], given.get("layout")
                )
        if given.get("substations") is not None:
            with within("substations"):
                found = self._positions(given["substations"], "substations")
            given["substations"] = found.points
            if "substation_names" not in given or (found.names and "substations" in self._changed):
                given["substation_names"] = found.names
        has_landfall = given.get("landfall") is not None
        if has_landfall:
            with within("landfall"):
                given["landfall"] = Places(self._folder("landfall"), self._frame).one_point(
                    given["landfall"], "landfall"
                )
        readers: dict[str, Callable[[Any], Any]] = {
            "costs": lambda data: Costs.with_defaults(has_landfall=has_landfall, **COSTS.checked(data)),
            "cables": lambda data: sections.cables_from(data, diameter, given.get("costs")),
            "uncertainty": UNCERTAINTY.read,
        }
        for key, read in readers.items():
            if given.get(key) is not None:
                with within(key), opened("", given[key], self._folder(key), {}, ()) as opened_section:
                    given[key] = read(opened_section.data)
            elif key in given and key not in self._changed:
                log.warning("`%s` is empty, so the case has none; `%s: {}` takes the defaults.", key, key)

    def _environment(self, diameter: float) -> None:
        given = self._given
        with within("receptors"):
            places = Places(self._folder("receptors"), self._frame)
            given["receptors"] = () if given.get("receptors") is None else receptors_from(given["receptors"], places)
        for key, section in (("noise", NOISE), ("flicker", FLICKER), ("turbulence", TURBULENCE)):
            if given.get(key) is not None:
                with within(key):
                    given[key] = section.read(given[key], diameter)
        if given.get("terrain") is not None:
            with within("terrain"):
                given["terrain"] = terrain_from(given, self._folder("terrain"), self._frame)

    def _turbine(self, value: Any, key: str) -> Turbine:
        if isinstance(value, str) and value in self._named:
            return self._named[value]
        if isinstance(value, str) and self._named and not Path(value).suffix:
            raise InputError(unknown("turbine type", value, self._named))
        wind = self._given["wind"]
        hints = {"air_density": wind.get("air_density") if isinstance(wind, Mapping) else None}
        with opened("turbine", value, self._folder(key), hints, TURBINE.keys) as (data, options, account):
            values = mapping(data) | options
            if values.get("sound_power") is not None:
                is_in_own_file = names_file(value) and "sound_power" not in options
                with within("sound_power"):
                    folder = account.path.parent if is_in_own_file else self._folder(key)
                    values["sound_power"] = sound_power_from(values["sound_power"], folder)
            return sections.turbine_from(values)

    def _turbines(self) -> Turbine:
        given = self._given
        self._named: dict[str, Turbine] = {}
        for key in ("turbine", "wind"):
            if key not in given and not (key == "turbine" and given.get("turbine_types")):
                raise InputError(f"the key `{key}` is missing")
        with within("turbine_types"):
            types = given["turbine_types"] = each(
                given.get("turbine_types", ()), lambda it: self._turbine(it, "turbine_types")
            )
        self._named = {kind.name: kind for kind in types}
        with within("turbine"):
            main = given["turbine"] = self._turbine(given["turbine"], "turbine") if "turbine" in given else types[0]
        if main.name:
            self._named.setdefault(main.name, main)
        return main

    def _site(self) -> None:
        given = self._given
        rules = {}
        key = "site" if given.get("boundary") is None else "boundary"
        if key == "boundary" and given.get("site") is not None:
            with within("site"):
                rules = read_rules(given["site"], self._folder("site"), self._frame)
        if given.get(key) is not None:
            with within(key):
                given["site"] = read_site(given[key], self._folder(key), self._frame, rules)
        given.pop("boundary", None)

    def _positions(self, value: Any, key: str) -> Positions:
        return Places(self._folder(key), self._frame).positions(value, key)

    def _layouts(self) -> None:
        given = self._given
        found = {}
        for key in ("layout", "slots", "fixed"):
            if given.get(key) is not None and not (key == "fixed" and names_fixed(given[key])):
                with within(key):
                    found[key] = self._positions(given[key], key)
                    given[key] = found[key].points
        with within("neighbours"):
            given["neighbours"] = each(given.get("neighbours", ()), self._neighbour)
        complete_turbine_keys(given, found.get("layout"), found.get("fixed"), "turbines" in self._changed)

    def _neighbour(self, value: Any) -> Neighbour:
        layouts: list[Positions] = []

        def read_layout(layout: object) -> Array:
            layouts.append(self._positions(layout, "neighbours"))
            return layouts[0].points

        farm = NEIGHBOUR.read(value, turbine=lambda it: self._turbine(it, "neighbours"), layout=read_layout)
        compare_neighbour(layouts[0], farm.turbine or self._given["turbine"])
        return farm


def clear_of_neighbours(case: Case) -> Case:
    """Return the case with an exclusion around each neighbouring turbine that is within the spacing of its site."""
    if case.site.implied:
        return case
    excluded_points = [zone.point.tolist() for zone in case.site.exclusions if zone.point is not None]
    largest_spacing = max(case.spacings(len(case.types) + 1))
    zones = []
    for point, type_index in zip(*case.neighbour_turbines):
        own_spacing = case.min_spacing
        if case.spacing_rule.follows_rotor:
            own_spacing *= case.fleet[type_index].diameter / case.turbine.diameter
        setback = max(largest_spacing, own_spacing)
        if not setback or point.tolist() in excluded_points:
            continue
        if case.site.permitted.dwithin(shapely.Point(point), setback):
            zones.append(Exclusion(point=point, setback=setback, name=NEIGHBOUR_EXCLUSION))
    if not zones:
        return case
    log.info("%d of the neighbours' turbines are near the site, so ours keep the spacing from them too.", len(zones))
    return dataclasses.replace(case, site=dataclasses.replace(case.site, exclusions=(*case.site.exclusions, *zones)))
