"""The collection network."""

import numpy as np
from openmdao.jacobians.jacobian import Jacobian
from openmdao.vectors.vector import Vector

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.cables.design_basis import CableDesignBasis, cable_design_basis
from mdao_farm.cables.network import Network
from mdao_farm.components.base import POSITIONS, SUBSTATIONS, FarmComponent, declare_continuous
from mdao_farm.economics.export import export_distance
from mdao_farm.errors import InputError
from mdao_farm.flow.design.design_flow import DesignFlow
from mdao_farm.openmdao_internals import running_driver_name
from mdao_farm.plant.design import fleet_membership, rated_powers

_SAMPLING_DRIVERS = ("DOEDriver", "AnalysisDriver")


class CablesComp(FarmComponent):
    """A tree of cables from the turbines to the substations.

    The partial derivatives are those at the present topology. The component routes the cables at each run until
    partials are asked for. From then on it keeps the topology, so that no line search sees it change: until `reroute`,
    which our drivers call between their rounds, or until the next `run_model` or `run_driver`. Each case of a design
    of experiments is routed anew, and so is a network that a higher rated power would overload.

    It uses the quick router, which takes milliseconds and ignores `passing_clearance`. The network of `evaluate` is
    often a few per cent cheaper; `route_for_result` asks for that one.

    Parameters
    ----------
    case : Case
        From `read_case`, with `cables`, `substations` or `costs`.
    inputs : list of str
        Any of `power_curve`, which sets the rated power, `hub_height` and `wind_probability`, which change the loss,
        and `rotor_diameter`, which sets the distance at which a cable passes a turbine.
    continuous : bool
        Whether to leave out the discrete output.

    Attributes
    ----------
    network : Network
        That of the last run, with each link's `parent` node and `cable_type`.

    Notes
    -----
    Inputs
        `x_turbines`, `y_turbines` : (turbines,), in m.

        `x_substations`, `y_substations` : (substations,), in m.

        `cable_prices` : (cable types,), in USD/m.
    Outputs
        `total_length_cables` (m), `cable_cost` (USD), and `cable_loss`, which is a fraction of the farm's energy.

        `export_distance` : in m, if the case has a `landfall`. It is the substations' distance from that, as a mean by
        the case's rated power that each collects.

        `cable_links` : (turbines, 3), discrete. Each row has a turbine, the node that it feeds and the cable type.
        The nodes are the turbines, followed by the substations.
    """

    allowed_inputs = ("rotor_diameter", "hub_height", "power_curve", "wind_probability")

    def initialize(self) -> None:
        """Declare the options."""
        super().initialize()
        declare_continuous(self.options)

    def setup(self) -> None:
        """Declare the variables and the partial derivatives."""
        self._add_positions()
        self._add_substations()
        self._basis = cable_design_basis(self.case)
        self._design = DesignFlow(self.case, {name: self._add_design_input(name) for name in self.design_inputs})
        self._keeps_topology = False
        self._routes_for_result = False
        self._routed_inputs = np.empty(0)
        self.add_input("cable_prices", self._basis.type_prices, units="USD/m", desc="Of each cable type, laid")
        self.add_output("total_length_cables", units="m")
        self.add_output("cable_cost", units="USD")
        self.add_output("cable_loss", units="unitless", desc="The share of the farm's energy that heats the cables")
        if not self.options["continuous"]:
            links = np.zeros((self.case.count, 3), int)
            self.add_discrete_output(
                "cable_links", links, desc="Rows of turbine, the node that it feeds, and cable type"
            )
        self.declare_partials(["total_length_cables", "cable_cost", "cable_loss"], [*POSITIONS, *SUBSTATIONS])
        self.declare_partials("cable_cost", "cable_prices")
        if self.case.landfall is not None:
            self.add_output("export_distance", units="m", desc="From the substations to the landfall, mean by power")
            self.declare_partials("export_distance", SUBSTATIONS)
        self._loss_inputs = [name for name in self.design_inputs if name != "rotor_diameter"]
        for name in self._loss_inputs:
            self.declare_partials("cable_loss", name)

    def reroute(self) -> None:
        """Let the next run route the cables anew."""
        self._keeps_topology = False

    def hold(self) -> None:
        """Keep the topology of the last run."""
        self._keeps_topology = True

    def route_for_result(self) -> None:
        """Let the next run route the cables as `evaluate` does, which may take seconds."""
        self.reroute()
        self._routed_inputs = np.empty(0)
        self._routes_for_result = True

    def _current_basis(self, inputs: Vector) -> CableDesignBasis:
        if not self.design_inputs:
            return self._basis
        self._design.set_values(self._design_values(inputs), keep_bins=self.under_approx)
        try:
            return self._basis.for_flow(self._design.flow)
        except InputError as error:  # no cable carries the turbine
            raise om.AnalysisError(f"{self.msginfo}: {error}") from error

    def _update_network(self, inputs: Vector) -> CableDesignBasis:
        basis = self._current_basis(inputs)
        if self._keeps_topology and len(self._routed_inputs):
            if self.design_inputs:
                self.network: Network = basis.with_current_loads(self.network)
            if not self.design_inputs or self.under_approx or not basis.is_overloaded(self.network):
                return basis
        names = (*POSITIONS, *SUBSTATIONS, "cable_prices", *self.design_inputs)
        given = np.concatenate([inputs[name] for name in names])
        if not np.array_equal(given, self._routed_inputs):
            priced = basis.at_prices(inputs["cable_prices"])
            self._routed_network = priced.route(
                self._layout(inputs), self._substations(inputs), self._routes_for_result
            )
            self._routes_for_result = False
            self._routed_inputs = given
        self.network = self._routed_network
        return basis

    def _per_metre(self, inputs: Vector) -> dict[str, Array]:
        """What each metre of each link adds to each output."""
        prices = inputs["cable_prices"][self.network.cable_type]
        return {
            "total_length_cables": np.ones(len(prices)),
            "cable_cost": prices,
            "cable_loss": self.network.loss_per_metre,
        }

    def compute(
        self, inputs: Vector, outputs: Vector, discrete_inputs: dict | None = None, discrete_outputs: dict | None = None
    ) -> None:
        """Compute the outputs."""
        # OpenMDAO counts a system's runs from 0 in each run_model and run_driver, and tells only the driver's name.
        is_unrelated = self.iter_count == 0 or running_driver_name(self).startswith(_SAMPLING_DRIVERS)
        self._keeps_topology = self.under_approx or (self._keeps_topology and not is_unrelated)
        self._update_network(inputs)
        network = self.network
        lengths = network.lengths(self._layout(inputs), self._substations(inputs))
        for name, per_metre in self._per_metre(inputs).items():
            outputs[name] = lengths @ per_metre
        if self.case.landfall is not None:
            outputs["export_distance"], _ = export_distance(self.case, network, self._substations(inputs))
        if discrete_outputs is not None:
            discrete_outputs["cable_links"] = np.column_stack(
                [np.arange(len(lengths)), network.parent, network.cable_type]
            )

    def compute_partials(self, inputs: Vector, partials: Jacobian, discrete_inputs: dict | None = None) -> None:
        """Compute the partial derivatives."""
        self.hold()
        basis = self._update_network(inputs)
        network = self.network
        nodes = (self._layout(inputs), self._substations(inputs))
        count = self.case.count
        for output, per_metre in self._per_metre(inputs).items():
            for turbines, substations, gradient in zip(POSITIONS, SUBSTATIONS, network.gradient(*nodes, per_metre).T):
                partials[output, turbines] = gradient[:count]
                partials[output, substations] = gradient[count:]
        if self.case.landfall is not None:
            for name, gradient in zip(SUBSTATIONS, export_distance(self.case, network, nodes[1])[1].T):
                partials["export_distance", name] = gradient
        lengths = network.lengths(*nodes)
        partials["cable_cost", "cable_prices"] = np.bincount(network.cable_type, lengths, len(inputs["cable_prices"]))
        if self._loss_inputs:
            log_derivatives = self._design.log_derivatives_of_power_weighted_mean()
            if "power_curve" in self._loss_inputs:
                by_rating = basis.log_loss_by_rating(network, lengths) @ fleet_membership(self.case)
                log_derivatives["power_curve"] += by_rating @ rated_powers(self.case, inputs["power_curve"])[1]
            for name in self._loss_inputs:
                partials["cable_loss", name] = (lengths @ network.loss_per_metre) * log_derivatives[name]
