"""A case: the complete description of one layout problem."""

import copy
import importlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from mdao_farm._typing import Array
from mdao_farm.errors import InputError, within
from mdao_farm.plant.bathymetry import Bathymetry
from mdao_farm.plant.case_validation import check_grids_cover, validate_case
from mdao_farm.plant.economics import DEFAULT_CURRENCY, DEFAULT_DEPTH, Cables, Costs, Uncertainty, losses_by_name
from mdao_farm.plant.environment.receptor import Receptor
from mdao_farm.plant.environment.settings import FlickerSettings, NoiseSettings
from mdao_farm.plant.environment.terrain import Terrain
from mdao_farm.plant.environment.turbulence import TurbulenceSettings
from mdao_farm.plant.fleet import Neighbour, distinct_types, neighbour_positions_and_types
from mdao_farm.plant.layout_rows import fixed_rows, numbered_names, with_fixed_in_place
from mdao_farm.plant.projection import Distortion, distortion_at, log_convergence
from mdao_farm.plant.rules.constraint import Constraint, constraints_of
from mdao_farm.plant.rules.farm_state import FarmState
from mdao_farm.plant.site import Site
from mdao_farm.plant.spacing import RowLimits, SpacingRule
from mdao_farm.plant.turbine import Cube, Turbine
from mdao_farm.plant.validation import check_points, set_frozen_fields
from mdao_farm.plant.wake_config import WakeConfig
from mdao_farm.plant.wind.resource import GRID_NORTH, Wind
from mdao_farm.plant.yaw import YawSchedule

HOURS_PER_YEAR = 8760.0
FEASIBILITY_TOLERANCE = 1e-5  # rotor diameters


@dataclass(frozen=True, eq=False)
class Case:
    """A wind farm layout problem, as `read_case` returns it.

    A case is frozen. `dataclasses.replace` makes a variant, which is validated again. All positions are in metres, with
    x to the east and y to the north.

    Attributes
    ----------
    turbines : int or None
        The number of turbines, the fixed ones included. None leaves it free.
    min_spacing : float
        The least distance between two turbines, in metres. For an ellipse, it is the short half-axis.
    site : Site
        Where turbines may stand.
    turbine : Turbine
        The main turbine type.
    wake : WakeConfig
        The wake model and its settings.
    wind : Wind
        The wind climate.
    layout : ndarray of shape (turbines, 2), or None
        The case's own layout.
    slots : ndarray of shape (slots, 2), or None
        Candidate positions for a discrete search.
    cost_per_turbine : float or None
        The mean power, in W, that a turbine must add to pay for itself. It is used where the number is free.
    source : str
        Where the case's data come from.
    spacing_rule : SpacingRule
        The shape of the area that each turbine keeps clear of others.
    turbine_types : tuple of Turbine
        Further turbine types, besides `turbine`.
    types : tuple of str
        The name of each turbine's type. If it is empty, all are of the type `turbine`.
    fixed : ndarray of shape (fixed turbines, 2), or None
        The positions of the farm's turbines that may not move.
    neighbours : tuple of Neighbour
        Other farms, whose wakes count and whose energy does not.
    names : tuple of str
        The turbines' names, in the order of the layout.
    crs : str
        The projected coordinate system of all positions, or "" if it is unknown.
    bathymetry : Bathymetry or None
        The water depths.
    max_depth : float or None
        The greatest water depth for a turbine that may move, in metres.
    substations : ndarray of shape (substations, 2), or None
        Their positions. A case with `cables` or `costs` has by default one, near the site's centroid.
    substation_names : tuple of str
        Their names, in the same order.
    cables : Cables or None
        The cable types and the other settings of the collection network.
    costs : Costs or None
        The coefficients of the cost and finance models.
    constraints : tuple of Constraint
        The user's own rules. `all_constraints` has the built-in ones too.
    losses : float, dict of str to float, or None
        The fraction of the energy that is lost other than to what is computed, or several such fractions by name.
    grid_limit : float or None
        The most power that the farm may export, in W. More is curtailed.
    max_capacity : float or None
        The most rated power that may be installed, in W.
    uncertainty : Uncertainty or None
        The standard deviations from which P75 and P90 follow.
    currency : str
        The label of amounts of money in summaries and reports. Nothing is converted.
    receptors : tuple of Receptor
        The places at which noise and shadow flicker are computed, each with its limits.
    noise : NoiseSettings or None
        The ground and the air through which sound travels. None stands for the defaults.
    flicker : FlickerSettings or None
        The farm's place on the earth, and the shadows that count. None stands for the defaults.
    terrain : Terrain or None
        The elevation of the ground, and the limit on its slope.
    landfall : ndarray of shape (2,), or None
        Where the export cables from the substations reach the shore or the grid.
    turbulence : TurbulenceSettings or None
        How the effective turbulence is computed. None stands for the defaults.
    rows : RowLimits or None
        The limits on the bearing and the spacings of a regular layout.
    yaw : YawSchedule or None
        The turbines' yaw angles. An array or a list [direction, turbine] in degrees is converted.
    max_yaw : float or None
        The greatest yaw angle to either side, in degrees.
    direction_uncertainty : float or None
        The standard deviation of the wind's direction about the one that the turbines are yawed for, in degrees.
    declared_crs : str
        The coordinate system that the user gave, from which positions may have been projected to `crs`.
    warnings : tuple of str
        The warnings that reading the case drew. Results repeat them.
    files : tuple of dict
        What was understood of each file that the case was read from, for reports.
    """

    turbines: int | None
    min_spacing: float
    site: Site
    turbine: Turbine
    wake: WakeConfig
    wind: Wind
    layout: Array | None = None
    slots: Array | None = None
    cost_per_turbine: float | None = None
    source: str = ""
    spacing_rule: SpacingRule = field(default_factory=SpacingRule)
    turbine_types: tuple[Turbine, ...] = ()
    types: tuple[str, ...] = ()
    fixed: Array | None = None
    neighbours: tuple[Neighbour, ...] = ()
    names: tuple[str, ...] = ()
    crs: str = ""
    bathymetry: Bathymetry | None = None
    max_depth: float | None = None
    substations: Array | None = None
    substation_names: tuple[str, ...] = ()
    cables: Cables | None = None
    costs: Costs | None = None
    declared_crs: str = field(default="", metadata={"derived": True})
    constraints: tuple[Constraint, ...] = ()
    warnings: tuple[str, ...] = field(default=(), repr=False, metadata={"derived": True})
    losses: float | dict[str, float] | None = None
    grid_limit: float | None = None
    uncertainty: Uncertainty | None = None
    currency: str = DEFAULT_CURRENCY
    landfall: Array | None = None
    files: tuple[dict, ...] = field(default=(), repr=False, metadata={"derived": True})
    receptors: tuple[Receptor, ...] = ()
    noise: NoiseSettings | None = None
    flicker: FlickerSettings | None = None
    terrain: Terrain | None = None
    max_capacity: float | None = None
    turbulence: TurbulenceSettings | None = None
    rows: RowLimits | None = None
    yaw: YawSchedule | None = None
    max_yaw: float | None = None
    direction_uncertainty: float | None = None

    def __post_init__(self) -> None:
        validate_case(self)

    def _repr_html_(self) -> str:
        """Show a map and a summary in a notebook. Drawing is a higher layer, so it is found by name, as drivers are."""
        return importlib.import_module("mdao_farm.recording.report.notebook").case_html(self)

    @cached_property
    def distortion(self) -> Distortion:
        """How the map differs from the ground at the site's centre. With `north: grid`, the map is the ground."""
        if not self.crs or self.wind.north == GRID_NORTH:
            return Distortion()
        if self.site.implied and self.layout is None and not self.site.bounds.mean(axis=0).any():
            return Distortion()  # the case has no position yet; `located_at` gives it one
        with within("crs"):
            distortion = distortion_at(self.crs, self.site.bounds.mean(axis=0))
        log_convergence(distortion)
        return distortion

    def located_at(self, layout: Array) -> "Case":
        """Return the case with its implied site around this layout, if it has a `crs`, so that true north is known."""
        if not (self.site.implied and self.crs) or (self.layout is not None and np.array_equal(layout, self.layout)):
            return self
        box = shapely.box(*layout.min(axis=0) - 1, *layout.max(axis=0) + 1)
        return replace(self, site=Site(parcels=(shapely.get_coordinates(box),), implied=True))

    @property
    def clearance(self) -> float:
        """The least distance from a substation to any turbine, in metres."""
        cables = self.cables or Cables()
        # All feeders pass a turbine that stands beside the substation.
        return max(
            self.turbine.diameter if cables.clearance is None else cables.clearance, cables.passing_clearance or 0
        )

    @property
    def named_losses(self) -> dict[str, float]:
        """The fractions of `losses` and of `costs.losses`, by name."""
        return losses_by_name(self.losses) | losses_by_name(self.costs.losses if self.costs else None)

    @property
    def lifetime(self) -> float:
        """The years of operation."""
        return (self.uncertainty and self.uncertainty.lifetime) or (self.costs or Costs()).lifetime

    def capacity(self, count: int) -> float | None:
        """Return the rated power of `count` turbines in W, or None if a power curve has no rated power."""
        types, counts = np.unique(self.type_indices(count), return_counts=True)
        if any(isinstance(self.fleet[index].power, Cube) for index in types):
            return None
        return float(counts @ [self.fleet[index].rated_power for index in types]) or None

    def depths(self, layout: Array) -> Array:
        """Return the water depth in metres at each row of [x, y]. Without bathymetry it is 35 m everywhere."""
        return self.bathymetry.surface(layout)[:, 0] if self.bathymetry else np.full(len(layout), DEFAULT_DEPTH)

    def ground(self, points: Array) -> tuple[Array, Array]:
        """Return the ground's elevation in metres at each row of [x, y], and its slopes [point, by x or by y]."""
        if self.terrain is None:
            return np.zeros(len(points)), np.zeros((len(points), 2))
        return self.terrain.elevation.at(points), self.terrain.elevation.gradient(points)

    @property
    def all_constraints(self) -> tuple[Constraint, ...]:
        """The rules besides the boundary and the spacing: those that the keys call for, then `constraints`."""
        return constraints_of(self)

    @cached_property
    def buildable(self) -> Site:
        """Where a search may put turbines: the site, less the ground that any rule keeps them off."""
        site = self.site
        for constraint in self.all_constraints:
            site = constraint.allowed_area(site, FarmState(self, np.empty((0, 2))), 0.0)
        return site

    def with_buildable(self, site: Site) -> "Case":
        """Return a copy whose searches put turbines on this site. `dataclasses.replace` does not keep it."""
        other = copy.copy(self)
        set_frozen_fields(other, buildable=site)
        return other

    def check_cover(self, bounds: Array, what: str) -> None:
        """Raise InputError, naming `what`, if the box `bounds` reaches beyond any of the case's grids."""
        check_grids_cover(self, bounds, what)

    def require_site(self) -> None:
        """Raise InputError if the case has no site."""
        if self.site.implied:
            raise InputError("the key `site` is missing, and a search needs it; --boundary can give one")

    def labels(self, count: int) -> list[str]:
        """Return the names of `count` turbines. Those without a name are numbered, as in T01."""
        return numbered_names(self.names, count, "T")

    @property
    def substation_labels(self) -> list[str]:
        """The substations' names. Those without a name are numbered, as in S1."""
        return numbered_names(self.substation_names, 0 if self.substations is None else len(self.substations), "S")

    @property
    def receptor_labels(self) -> list[str]:
        """The receptors' names. Those without a name are numbered, as in R1."""
        return numbered_names(tuple(receptor.name for receptor in self.receptors), len(self.receptors), "R")

    def checked_layout(self, layout: ArrayLike) -> Array:
        """Return rows of [x, y] in metres as a read-only array, with the fixed turbines exactly at their positions.

        It raises InputError if the number of turbines is not the case's, or a fixed turbine is not in its row.
        """
        positions = check_points(layout)
        if self.turbines not in (None, len(positions)):
            raise InputError(f"has {len(positions)} positions, but the case has `turbines: {self.turbines}`")
        return positions if self.fixed is None else with_fixed_in_place(positions, self.fixed, self.fixed_indices)

    @cached_property
    def fixed_indices(self) -> Array:
        """The rows of the fixed turbines in a layout: those that they have in the case's own, or else the first."""
        if self.fixed is None or self.layout is None or self.turbines is None:
            return np.arange(0 if self.fixed is None else len(self.fixed))
        return fixed_rows(self.fixed, self.layout)

    @property
    def movable(self) -> Array:
        """The rows of the turbines that are not fixed, for the `indices` of OpenMDAO's design variables."""
        return np.delete(np.arange(self.count), self.fixed_indices)

    @cached_property
    def fleet(self) -> list[Turbine]:
        """The turbine types in use: `turbine`, then the farm's other types, then those that only neighbours have."""
        used = [turbine for turbine in self.turbine_types if turbine.name in self.types]
        return distinct_types([self.turbine, *used, *(farm.turbine for farm in self.neighbours if farm.turbine)])

    def type_indices(self, count: int) -> Array:
        """Return the index in `fleet` of each of `count` turbines' types. Any beyond `types` get 0, for `turbine`."""
        index_by_name = {turbine.name: index for index, turbine in enumerate(self.fleet)}
        indices = np.zeros(count, np.uint32)
        indices[: len(self.types)] = [index_by_name[name] for name in self.types[:count]]
        return indices

    def type_names(self, count: int) -> tuple[str, ...]:
        """Return `types`, shortened or extended to `count` turbines. It is empty if `types` is."""
        return tuple(self.fleet[index].name for index in self.type_indices(count)) if self.types else ()

    @cached_property
    def neighbour_turbines(self) -> tuple[Array, Array]:
        """The positions of all the neighbours' turbines, and the index in `fleet` of each one's type."""
        return neighbour_positions_and_types(self.neighbours, self.turbine, self.fleet)

    def spacings(self, count: int) -> Array:
        """Return the minimum spacing of each of `count` turbines, in metres. A pair keeps the larger of its two."""
        if not self.spacing_rule.follows_rotor:
            return np.full(count, self.min_spacing)
        diameter_ratios = np.array([turbine.diameter / self.turbine.diameter for turbine in self.fleet])
        return self.min_spacing * diameter_ratios[self.type_indices(count)]

    @property
    def count(self) -> int:
        """The number of turbines. It raises InputError if the case leaves the number free."""
        if self.turbines is None:
            raise InputError("this needs a fixed number of turbines, and the case leaves it free", "turbines")
        return self.turbines

    @property
    def tolerance(self) -> float:
        """The violation of a constraint, in metres, up to which a layout counts as feasible."""
        return FEASIBILITY_TOLERANCE * self.turbine.diameter


def require_case(case: object) -> None:
    """Raise InputError if the argument is not a Case."""
    if not isinstance(case, Case):
        raise InputError(f"expected what read_case returns, found a {type(case).__name__}", "case")
