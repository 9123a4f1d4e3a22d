"""What the farm's components share."""

import math
from collections.abc import Iterable
from typing import ClassVar

import numpy as np
from openmdao.vectors.vector import Vector

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.errors import InputError
from mdao_farm.plant.case import Case
from mdao_farm.plant.design import DESIGN_INPUTS, case_value, checked_input_names, value_fault
from mdao_farm.plant.economics import COEFFICIENTS
from mdao_farm.plant.validation import MAX_COORDINATE

POSITIONS = ("x_turbines", "y_turbines")
SUBSTATIONS = ("x_substations", "y_substations")


def declare_case(options: om.OptionsDictionary) -> None:
    """Declare the option `case`. It is not recorded, since a recording must outlive changes to our classes."""
    options.declare("case", default=None, types=Case, recordable=False, desc="The case, from read_case.")


def declare_inputs(options: om.OptionsDictionary) -> None:
    """Declare the option `inputs`."""
    options.declare("inputs", default=(), desc="The names of the case's quantities that become inputs.")


def declare_continuous(options: om.OptionsDictionary) -> None:
    """Declare the option `continuous`."""
    options.declare("continuous", default=False, types=bool, desc="Whether to have no discrete variable.")


def square_grid(count: int, bounds: Array, min_spacing: float) -> Array:
    """Return default positions: a square grid over a box. All on one spot, turbines would lose nothing to wakes."""
    low, high = bounds
    side = math.ceil(math.sqrt(count))
    cells = np.column_stack(np.divmod(np.arange(count), side))
    return low + (cells + 0.5) * np.maximum((high - low) / side, min_spacing)


def default_layout(case: Case) -> Array:
    """Return the case's layout or, if it has none, a square grid with the fixed turbines in their places."""
    if case.layout is not None:
        return case.layout
    layout = square_grid(case.count, case.site.bounds, case.min_spacing)
    if case.fixed is not None:
        layout[case.fixed_indices] = case.fixed
    return layout


class FarmComponent(om.ExplicitComponent):
    """A component that a case configures.

    Attributes
    ----------
    allowed_inputs : tuple of str
        The quantities of the case that the option `inputs` may name. Without any, there is no such option.
    """

    allowed_inputs: ClassVar[tuple[str, ...]] = ()

    def initialize(self) -> None:
        """Declare the options."""
        declare_case(self.options)
        if self.allowed_inputs:
            declare_inputs(self.options)

    @property
    def case(self) -> Case:
        """The case that the component was given."""
        if self.options["case"] is None:
            raise InputError(f"{type(self).__name__} needs the option `case`, which read_case returns")
        return self.options["case"]

    @property
    def design_inputs(self) -> tuple[str, ...]:
        """The names in the option `inputs`, checked."""
        if not self.allowed_inputs:
            return ()
        return checked_input_names(self.options["inputs"], self.allowed_inputs, type(self).__name__)

    def _require(self, key: str, example: str) -> None:
        if getattr(self.case, key) is None:
            raise InputError(f"{type(self).__name__} needs a case that has `{key}`, such as `{example}`")

    def _add_points(self, names: tuple[str, str], points: Array, what: str) -> None:
        for name, values, axis in zip(names, points.T, ("Easting", "Northing")):
            self.add_input(name, values.copy(), units="m", desc=f"{axis} of each {what}")

    def _add_positions(self, layout: Array | None = None) -> None:
        self._add_points(POSITIONS, default_layout(self.case) if layout is None else layout, "turbine")

    def _add_substations(self) -> None:
        self._require("substations", "cables: {}")
        self._add_points(SUBSTATIONS, np.asarray(self.case.substations), "substation")

    def _add_design_input(self, name: str, value: Array | None = None) -> Array:
        """Add one of DESIGN_INPUTS, by default with the case's value, and return that value."""
        value = case_value(self.case, name) if value is None else value
        self.add_input(name, value.copy(), units=DESIGN_INPUTS[name].units, desc=DESIGN_INPUTS[name].description)
        return value

    def _add_coefficients(self, names: Iterable[str]) -> None:
        self._require("costs", "costs: {}")
        for name in names:
            meaning = COEFFICIENTS[name]
            self.add_input(name, getattr(self.case.costs, name), units=meaning["units"], desc=meaning["desc"])

    def _layout(self, inputs: Vector) -> Array:
        return self._points(inputs, POSITIONS)

    def _substations(self, inputs: Vector) -> Array:
        return self._points(inputs, SUBSTATIONS)

    def _refuse_complex_step(self) -> None:
        if self.under_complex_step:
            raise RuntimeError(f"{self.msginfo}: it takes no complex step; use finite differences")

    # An optimizer can back off from a wild step if it raises AnalysisError.

    def _points(self, inputs: Vector, names: tuple[str, str]) -> Array:
        self._refuse_complex_step()
        points = np.column_stack([inputs[name] for name in names])
        if not np.abs(points).max() <= MAX_COORDINATE:
            cause = f"{' and '.join(names)} must be finite, and within {MAX_COORDINATE:g} m"
            raise om.AnalysisError(f"{self.msginfo}: {cause}")
        return points

    def _design_values(self, inputs: Vector) -> dict[str, Array]:
        values = {name: inputs[name] for name in self.design_inputs}
        for name, value in values.items():
            self._refuse_complex_step()
            fault = value_fault(self.options["case"], name, value)
            if fault is not None:
                raise om.AnalysisError(f"{self.msginfo}: {name} {fault}")
        return values
