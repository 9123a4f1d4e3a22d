"""What a case specifies for its collection network: the turbines' ratings, the cable types and the obstacles."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, lru_cache

import numpy as np
import shapely

from mdao_farm import registry
from mdao_farm._typing import Array
from mdao_farm.cables.network import Network
from mdao_farm.cables.obstacles import barred_areas, obstacles_of
from mdao_farm.errors import InputError
from mdao_farm.flow.farm_flow import FarmFlow, farm_flow
from mdao_farm.plant.case import Case
from mdao_farm.plant.economics import Cables
from mdao_farm.plant.fleet import origin_of
from mdao_farm.runtime.reuse import reused

_NODE_CLEARANCE = 0.0517  # rotor diameters; not a round number, which a regular layout could meet exactly
_KEPT_NETWORKS = 4  # of results, which take seconds, and which the figures, the tables and the report all need
_BRIEF_ROUTING = ContextVar("brief routing", default=False)


@contextmanager
def brief_routing() -> Iterator[None]:
    """Within the block, on this thread, let the built-in router stop at its first network without a fault."""
    token = _BRIEF_ROUTING.set(True)
    try:
        yield
    finally:
        _BRIEF_ROUTING.reset(token)


def routes_briefly() -> bool:
    """Return whether the caller is within `brief_routing`."""
    return _BRIEF_ROUTING.get()


class CableDesignBasis:
    """All that a router needs besides the positions.

    Attributes
    ----------
    cables : Cables
        The case's section, or the defaults.
    type_names : list of str
        What results call each cable type.
    type_prices : ndarray
        USD/m of each cable type, in the case's order.
    capacities, prices : ndarray
        W and USD/m of the types that are the cheapest for some load. Both increase.
    node_clearance : float
        The distance in metres that a cable keeps from any turbine or substation that it passes, without any rule.
    passing_clearance : float
        The distance from a turbine that the case asks for, if that is more.
    barred : shapely.STRtree
        The true outlines of what cables must go around.
    obstacles, obstacle_polygons : Obstacles and ndarray of shapely.Polygon
        What cables must go around, as a visibility graph and as geometry.
    """

    def __init__(self, case: Case) -> None:
        self.cables = case.cables or Cables()
        self.type_names = [cable.name or f"type {number}" for number, cable in enumerate(self.cables.types, 1)]
        self._set_prices(np.array([cable.cost for cable in self.cables.types]))
        self._set_turbines(case, None)
        inscribed, circumscribed = barred_areas(case.site)
        self.barred = shapely.STRtree(shapely.buffer(shapely.get_parts(inscribed), -0.05, quad_segs=16))
        self.obstacles, self.obstacle_polygons = obstacles_of(circumscribed)

    def _set_turbines(self, case: Case, flow: FarmFlow | None) -> None:
        self._case = case
        self._flow = flow
        self._final_networks: dict[tuple[bytes, bytes, bool], Network] = {}
        self.node_clearance = _NODE_CLEARANCE * case.turbine.diameter
        self.passing_clearance = max(self.node_clearance, self.cables.passing_clearance or 0.0)
        self._rating_by_type = np.array([turbine.rated_power for turbine in case.fleet])
        vars(self).pop("_loss_factor", None)
        max_rating = self.ratings(len(case.types) + 1).max()
        if max_rating > self.capacities[-1]:
            raise InputError(f"none carries a turbine of {max_rating:g} W; `capacity` is in W", "cables", "types")

    def for_flow(self, flow: FarmFlow) -> "CableDesignBasis":
        """Return a copy for the turbines and the wind of this flow, on the same site."""
        other = copy.copy(self)
        other._set_turbines(flow.case, flow)
        return other

    def at_prices(self, prices: Array) -> "CableDesignBasis":
        """Return a copy with these prices in USD/m for the cable types."""
        repriced = copy.copy(self)
        repriced._set_prices(np.maximum(prices, 1e-9))
        return repriced

    def _set_prices(self, prices: Array) -> None:
        types = self.cables.types
        useful: list[int] = []  # the types that carry more than every cheaper one
        for index in sorted(range(len(prices)), key=lambda index: prices[index]):
            if not useful or types[index].capacity > types[useful[-1]].capacity:
                useful.append(index)
        self._useful_types = np.array(useful)
        self._final_networks = {}
        self.type_prices = prices
        self.prices = prices[useful]
        self.capacities = np.array([types[index].capacity * (1 + 1e-12) for index in useful])

    def ratings(self, count: int) -> Array:
        """Return the rated power of each turbine, in W."""
        return self._rating_by_type[self._case.type_indices(count)]

    def route(self, layout: Array, substations: Array, final: bool = False) -> Network:
        """Route the cables with the quick router or, for a `final` result, with the one that the case names."""
        router = registry.load("cables.routers", "router", self.cables.router if final else "quick")
        positions = (np.asarray(layout, float).tobytes(), np.asarray(substations, float).tobytes())
        if not final:
            key = (self._case, self.type_prices.tobytes(), positions)
            return reused("cables", lambda: key, lambda: router.route(self, layout, substations))
        problem = (*positions, routes_briefly())
        if (network := self._final_networks.get(problem)) is None:
            network = router.route(self, layout, substations)
            self._final_networks = dict([*self._final_networks.items(), (problem, network)][-_KEPT_NETWORKS:])
        return network

    def feeder_limit(self, count: int, substations: int) -> int | None:
        """Return the most feeders at each substation: `max_feeders`, or the fewest that could carry the turbines."""
        if self.cables.max_feeders is None:
            return None
        return max(self.cables.max_feeders, math.ceil(self.fewest_feeders(count) / substations))

    def fewest_feeders(self, count: int) -> int:
        """Return a lower bound on the number of feeders, which is exact if all turbines have one rating."""
        ratings = self.ratings(count)
        capacity = self.capacities[-1]
        return max(math.ceil(count / (capacity // ratings.min())), math.ceil(ratings.sum() / capacity))

    def price_of_load(self, load: Array) -> Array:
        """Return the USD/m of the cheapest cable that carries each load, and infinity where none does."""
        return np.append(self.prices, np.inf)[np.searchsorted(self.capacities, load)]

    def network(self, parent: Array, bends: dict[int, Array]) -> Network:
        """Return the network of a tree, with each link's load and the cheapest cable type that carries it.

        A link that none carries gets the largest.
        """
        load = downstream_sums(parent, self.ratings(len(parent)))
        cable_type = self._useful_types[np.searchsorted(self.capacities[:-1], load)]
        return Network(parent, load, cable_type, self._loss_per_metre(load, cable_type), bends)

    def with_current_loads(self, network: Network) -> Network:
        """Return a network that was routed for other turbines, with the loads and losses of these."""
        load = downstream_sums(network.parent, self.ratings(len(network.parent)))
        return network._replace(load=load, loss_per_metre=self._loss_per_metre(load, network.cable_type))

    def is_overloaded(self, network: Network) -> bool:
        """Return whether any link carries more than its cable's capacity."""
        capacities = np.array([cable.capacity for cable in self.cables.types])
        return bool((network.load > capacities[network.cable_type] * (1 + 1e-12)).any())

    def log_loss_by_rating(self, network: Network, lengths: Array) -> Array:
        """Return the derivative of the loss's logarithm by each type's rated power, with the power curves held."""
        types = self._case.type_indices(len(lengths))
        losses = lengths * network.loss_per_metre
        shares = losses / max(losses.sum(), 1e-300)
        derivatives = np.zeros(len(self._rating_by_type))
        for index in np.unique(types):
            is_of_type = np.where(types == index, 1.0, 0.0)
            through_loads = 2 * (shares / network.load) @ downstream_sums(network.parent, is_of_type)
            derivatives[index] = through_loads - is_of_type.sum() / self.ratings(len(types)).sum()
        derivatives[0] -= 1 / self._rating_by_type[0]  # the loss factor is per unit of the first type's rating
        return derivatives

    def _loss_per_metre(self, load: Array, cable_type: Array) -> Array:
        ohms_per_metre = np.array([cable.resistance / 1000 for cable in self.cables.types])[cable_type]
        rated_loss_per_metre = ohms_per_metre * (load / self.cables.voltage) ** 2  # W, in the three phases together
        return rated_loss_per_metre * self._loss_factor / self.ratings(len(load)).sum()

    @cached_property
    def _loss_factor(self) -> float:
        """The loss load factor over the capacity factor. Every turbine is taken to run like one without wakes."""
        states = (self._flow or farm_flow(self._case)).states
        per_unit = states.curves.at(states.power_row[:, None], states.speeds)[..., 0] / self._rating_by_type[0]
        return float((states.probability * per_unit**2).sum() / (states.probability * per_unit).sum())

    def faults(self, network: Network, layout: Array, substations: Array) -> Array:
        """Return for each link whether it crosses another link or an obstacle. It shares no code with the routers."""
        lines = np.array([shapely.LineString(path) for path in network.paths(layout, substations)])
        links = np.arange(len(lines))
        crosses_link = np.isin(links, shapely.STRtree(lines).query(lines, "crosses"))
        crosses_obstacle = np.isin(links, self.barred.query(lines, "intersects")[0])
        return crosses_link | crosses_obstacle


def downstream_sums(parent: Array, values: Array) -> Array:
    """For each link, the sum of the values of the turbines whose power it carries."""
    count = len(parent)
    sums = np.zeros(count)
    links = np.arange(count)
    while len(links):  # follow the power of all turbines at once, one link at a time
        sums += np.bincount(links, values, count)
        goes_on = parent[links] < count
        links = parent[links][goes_on]
        values = values[goes_on]
    return sums


def cable_design_basis(case: Case) -> CableDesignBasis:
    """Return the design basis of a case, from a cache."""
    if origin_of(case) is case:
        return _shared_design_basis(case)
    return _shared_design_basis(origin_of(case)).for_flow(farm_flow(case))


@lru_cache(maxsize=8)
def _shared_design_basis(case: Case) -> CableDesignBasis:
    return CableDesignBasis(case)
