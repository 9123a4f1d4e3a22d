"""The farm's power under an engineering wake model."""

import logging
from typing import ClassVar

import numpy as np
from openmdao.jacobians.jacobian import Jacobian
from openmdao.vectors.vector import Vector

from mdao_farm._typing import Array
from mdao_farm.components.base import POSITIONS, FarmComponent, declare_continuous, default_layout
from mdao_farm.components.site import WIND_UNITS
from mdao_farm.errors import InputError
from mdao_farm.flow.design.design_flow import DesignFlow
from mdao_farm.flow.farm_flow import FarmPower, farm_flow
from mdao_farm.flow.inflow.local_wind import LocalWind
from mdao_farm.flow.model import FlowModel, flow_class, flow_model
from mdao_farm.plant.case import Case
from mdao_farm.plant.design import case_value

log = logging.getLogger(__name__)

CURTAILED = "curtailed_power_by_direction"


class WakeComp(FarmComponent):
    """The farm's power under the case's engineering wake model, with partial derivatives from an adjoint.

    Power is given for each direction, because one adjoint then yields the whole Jacobian. Forward and reverse mode
    therefore cost the same, whatever comes downstream.

    Parameters
    ----------
    case : Case
        From `read_case`.
    inputs : list of str
        Any of `rotor_diameter`, `hub_height`, `power_curve`, `thrust_curve`, `speed_up`, `wind_probability` and `yaw`.
        Each becomes an input, with the case's value as its default. `FarmGroup` describes them.
    continuous : bool
        Whether `power_by_turbine` is a continuous output with partial derivatives. They take an adjoint for each
        turbine. By default it is a discrete output.

    Notes
    -----
    Inputs
        `x_turbines`, `y_turbines` : (turbines,), in m.

        `speed_up`, `weibull_a` (m/s), `weibull_k`, `sector_probability`, `turning` (deg) : (turbines, sectors), each
        where `wind.grid` gives it. `SiteComp` has them as outputs.
    Outputs
        `power_by_direction`, `free_power_by_direction` : (directions,), in W. The farm's power with and without
        wakes, weighted by probability, so that each sums to a mean power. Any blockage counts with the wakes.

        `power_by_turbine` : (turbines,), in W. Each turbine's mean power, before curtailment.

        `curtailed_power_by_direction` : (directions,), in W, for a case with a `grid_limit`. The part of
        `power_by_direction` that is above the limit.
    """

    allowed_inputs: ClassVar[tuple[str, ...]] = (
        "rotor_diameter",
        "hub_height",
        "power_curve",
        "thrust_curve",
        "speed_up",
        "wind_probability",
        "yaw",
    )

    def initialize(self) -> None:
        """Declare the options."""
        super().initialize()
        declare_continuous(self.options)

    @property
    def flow(self) -> FlowModel:
        """The flow model, at the inputs of the last run."""
        return self._design.flow if self.design_inputs else self._case_flow

    @property
    def current_case(self) -> Case:
        """The case, with the turbines and the wind probabilities of the last run."""
        return self._design.flow.case

    def _check_options(self) -> None:
        if flow_class(self.case).is_expensive:
            raise InputError("a case with `wake: rans` needs RansComp in place of WakeComp")
        if "hub_height" in self.design_inputs and self.case.wind.shear is None:
            log.warning("Without wind.shear, the input `hub_height` does not change the wind at the hub.")

    def setup(self) -> None:
        """Declare the variables and the partial derivatives."""
        self._check_options()
        case = self.case
        self._case_flow = flow_model(case)
        self._climate = farm_flow(case).climate
        self._solved_inputs: list[Array] = []
        self._expects_partials = False

        self._add_positions()
        local = self._climate.at(default_layout(case))
        if "speed_up" in self.design_inputs:
            local.setdefault("speed_up", np.ones((case.count, len(case.wind.directions))))
        self._local_names = list(local)
        defaults = {name: self._add_design_input(name, local.get(name)) for name in self.design_inputs}
        for name in self._local_names:
            if name not in defaults:
                self.add_input(name, local[name].copy(), units=WIND_UNITS[name])
        self._design = DesignFlow(case, defaults)
        self._design_names = [name for name in defaults if name not in local]

        self._case_free_power = self._case_flow.gross_power_per_turbine * case.count
        if case.types:
            self._case_free_power = farm_flow(case).free(np.zeros((case.count, 2)), local={}).waked.sum(axis=1)
        self.add_output("power_by_direction", self._case_free_power, units="W", desc="Power with wakes")
        self.add_output("free_power_by_direction", self._case_free_power, units="W", desc="Power without wakes")
        if case.grid_limit is not None:
            self.add_output(CURTAILED, 0 * self._case_free_power, units="W", desc="Power above the grid limit")
            self.declare_partials(CURTAILED, POSITIONS)
        if self.options["continuous"]:
            self.add_output("power_by_turbine", np.zeros(case.count), units="W", desc="Mean power of each turbine")
            self.declare_partials("power_by_turbine", "*")
        else:
            self.add_discrete_output("power_by_turbine", np.zeros(case.count), desc="Mean power of each turbine, in W")
        self._declare_partials_by_direction()

    def _declare_partials_by_direction(self) -> None:
        count = self.case.count
        self.declare_partials("power_by_direction", POSITIONS)
        for name in self._design_names:
            if name == "yaw":
                self._declare_partials_by_yaw()
            else:
                self.declare_partials("*_direction", name)
        rows = self._climate.link_directions.repeat(count)
        columns = self._climate.link_sectors[:, None] + len(self.case.wind.directions) * np.arange(count)
        for name in self._local_names:
            self.declare_partials("*_direction", name, rows=rows, cols=columns.ravel())

    def _declare_partials_by_yaw(self) -> None:
        """A direction's power depends only on the rows of the schedule that the controller may read in it."""
        directions, rows = self._design.flow.sweep.links
        row_size = case_value(self.case, "yaw")[0].size
        columns = (row_size * rows[:, None] + np.arange(row_size)).ravel()
        outputs = ["power_by_direction"] + [CURTAILED] * (self.case.grid_limit is not None)
        self.declare_partials(outputs, "yaw", rows=directions.repeat(row_size), cols=columns)

    def _local_wind(self, inputs: Vector) -> LocalWind:
        return {name: inputs[name].copy() for name in self._local_names}

    def _solve(self, inputs: Vector, derivatives: bool) -> tuple[FarmPower, FarmPower | None]:
        """Return the power with wakes and, if it depends on the inputs, without them. The last result is kept."""
        layout = self._layout(inputs)
        local = self._local_wind(inputs)
        values = self._design_values(inputs)
        given = [layout, *local.values(), *(value.copy() for value in values.values())]
        is_known = bool(self._solved_inputs) and all(map(np.array_equal, given, self._solved_inputs))
        if not is_known or (derivatives and not self._solution[0].jacobian.size):
            self._solved_inputs = []
            if values:
                self._design.set_values(values, keep_bins=self.under_approx)
            waked = (self._design if values else self._case_flow).power(layout, derivatives, local)
            free = self._design.free(layout, derivatives, local) if values.keys() - {"yaw"} or local else None
            self._solution: tuple[FarmPower, FarmPower | None] = (waked, free)
            if self.case.grid_limit is not None:
                self._curtailed = self._design.curtailed(layout, derivatives, local)
            self._solved_inputs = given
        return self._solution

    def compute(
        self, inputs: Vector, outputs: Vector, discrete_inputs: dict | None = None, discrete_outputs: dict | None = None
    ) -> None:
        """Compute the outputs."""
        # A gradient driver asks for partials at nearly every point, and one pass for both is a third cheaper.
        waked, free = self._solve(inputs, self._expects_partials)
        self._expects_partials = False
        outputs["power_by_direction"] = waked.waked.sum(axis=1)
        outputs["free_power_by_direction"] = self._case_free_power if free is None else free.waked.sum(axis=1)
        if self.case.grid_limit is not None:
            outputs[CURTAILED] = self._curtailed.waked.sum(axis=1)
        (outputs if discrete_outputs is None else discrete_outputs)["power_by_turbine"] = waked.waked.sum(axis=0)

    def compute_partials(self, inputs: Vector, partials: Jacobian, discrete_inputs: dict | None = None) -> None:
        """Compute the partial derivatives."""
        waked, free = self._solve(inputs, derivatives=True)
        self._expects_partials = True
        powers = {"power_by_direction": waked}
        if self.case.grid_limit is not None:
            powers[CURTAILED] = self._curtailed
        for output, power in powers.items():
            for name, jacobian in zip(POSITIONS, power.jacobian):
                partials[output, name] = jacobian
        if free is not None:
            powers["free_power_by_direction"] = free
        for output, power in powers.items():
            for name, by_link in power.by_wind.items():
                partials[output, name] = by_link.ravel()
            for name, jacobian in power.by_design.items():
                partials[output, name] = jacobian.ravel() if name == "yaw" else jacobian
        if self.options["continuous"]:
            self._compute_turbine_partials(inputs, partials)

    def _compute_turbine_partials(self, inputs: Vector, partials: Jacobian) -> None:
        rows: dict[str, list[Array]] = {name: [] for name in (*POSITIONS, *self._local_names, *self._design_names)}
        for power in self._design.turbine_derivatives(self._layout(inputs), self._local_wind(inputs)):
            for name, jacobian in (*zip(POSITIONS, power.jacobian), *power.by_design.items()):
                rows[name].append(self._by_schedule(jacobian) if name == "yaw" else jacobian.sum(axis=0))
            for name, by_link in power.by_wind.items():
                rows[name].append(self._climate.by_sector(by_link).ravel())
        for name, jacobian_rows in rows.items():
            partials["power_by_turbine", name] = np.array(jacobian_rows)

    def _by_schedule(self, by_link: Array) -> Array:
        """Return the derivative of the power in all directions by the flattened `yaw`, from that of each link."""
        sweep = self._design.flow.sweep
        assert sweep.schedule is not None
        total = np.zeros(sweep.schedule.angles.shape)
        np.add.at(total, sweep.links[1], by_link)
        return total.ravel()
