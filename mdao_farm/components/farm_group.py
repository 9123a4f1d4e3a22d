"""The farm as one discipline."""

from collections.abc import Mapping

import numpy as np
from openmdao.core.system import System

from mdao_farm import openmdao_api as om
from mdao_farm.components.aep import AepComp
from mdao_farm.components.base import FarmComponent, declare_case, declare_continuous, declare_inputs
from mdao_farm.components.boundary import BoundaryComp
from mdao_farm.components.cables import CablesComp
from mdao_farm.components.constraint import ConstraintComp
from mdao_farm.components.costs import CostsComp
from mdao_farm.components.finance import FinanceComp
from mdao_farm.components.profit import ProfitComp
from mdao_farm.components.rans import RansComp
from mdao_farm.components.roads import RoadsComp
from mdao_farm.components.site import SiteComp
from mdao_farm.components.spacing import FORMS, MAX_TURBINES_BY_PAIR, SpacingComp
from mdao_farm.components.wake import CURTAILED, WakeComp
from mdao_farm.errors import InputError, unknown
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.flow.model import flow_class
from mdao_farm.plant.case import HOURS_PER_YEAR, Case
from mdao_farm.plant.design import DESIGN_INPUTS, checked_input_names

_USUAL_COST = 5.0  # USD for each W of mean power, as a scale of residuals only


class FarmGroup(om.Group):
    """A wind farm: from `x_turbines` and `y_turbines` to energy, money and the margins of the constraints.

    The subsystems are `site`, `wake`, `aep`, `boundary` and `spacing` and, where the case has their keys, `profit`,
    `depth_limit`, `cables`, `clearance`, `access_roads`, `costs` and `finance`, and one for each of its `constraints`.
    All their variables are promoted.

    Parameters
    ----------
    case : Case
        From `read_case`.
    spacing : {"auto", "pairs", "nearest"}
        The rows of `spacing_margin`, as the option `form` of `SpacingComp`.
    inputs : list of str
        The quantities of the case that become inputs, with the case's values as defaults. The types of turbine are
        the case's `turbine`, followed by its `turbine_types`.

        - `rotor_diameter`, `hub_height` : (types,), in m.
        - `power_curve` (W), `thrust_curve` : the values at the speeds of each type's table, one type after another. A
          cubic ramp has one value, its rated power, and so has a constant thrust coefficient.
        - `min_spacing` : in m. If it is not an input, a spacing in diameters follows `rotor_diameter`.
        - `speed_up` : (turbines, sectors), in place of that from `wind.grid`.
        - `wind_probability` : (sectors,). It is normalized unless the case says otherwise.
        - `yaw` : (directions, turbines), in deg, or (directions, speeds, turbines) if the case's schedule has speeds.
          Without a schedule it is zero, with a row for each direction that is evaluated.
    continuous : bool
        Whether to have no discrete variable, which Newton's and Broyden's methods need. `power_by_turbine` is then
        continuous, with partial derivatives, and there is no `cable_links`.
    components : dict, optional
        Your own components or groups, by the name of the subsystem that each replaces. None leaves a subsystem out.

    Examples
    --------
    >>> model.add_subsystem("farm", FarmGroup(case=case, inputs=["hub_height"]), promotes=["*"])  # doctest: +SKIP
    """

    def initialize(self) -> None:
        """Declare the options."""
        declare_case(self.options)
        declare_inputs(self.options)
        declare_continuous(self.options)
        self.options.declare(
            "spacing",
            default="auto",
            values=FORMS,
            desc=f"The rows of spacing_margin. `auto` is `pairs` up to {MAX_TURBINES_BY_PAIR} turbines.",
        )
        self.options.declare(
            "components", default=None, types=Mapping, recordable=False, desc="Replacements for subsystems, by name."
        )

    def setup(self) -> None:
        """Add the subsystems."""
        case = self.options["case"]
        if case is None:
            raise InputError("FarmGroup needs the option `case`, which read_case returns")
        inputs = checked_input_names(self.options["inputs"], DESIGN_INPUTS, "FarmGroup")
        if case.max_capacity is not None and "power_curve" in inputs:
            raise InputError("does not follow the input `power_curve`; constrain that input instead", "max_capacity")
        classes = _component_classes(case)
        replacements = self.options["components"] or {}
        for name, replacement in replacements.items():
            if name not in classes:
                raise InputError(unknown("subsystem of this case's farm", name, classes), "components")
            if replacement is not None and not isinstance(replacement, System):
                raise InputError(
                    f"expected an instance of a component or group, found {replacement!r}", "components", name
                )
        for rule in case.all_constraints:
            if (
                refused := [name for name in inputs if name in rule.refused_inputs]
            ) and rule.subsystem not in replacements:
                raise InputError(f"`{refused[0]}` cannot be an input in a case with {rule.in_words(case)}", "inputs")
        for name, component_class in classes.items():
            component = replacements[name] if name in replacements else self._component(name, component_class, inputs)
            if component is not None:
                self.add_subsystem(name, component, promotes=["*"])
        if self.options["continuous"]:
            self._scale_residuals(case, [name for name in classes if name not in replacements])

    def configure(self) -> None:
        """Refuse a replaced subsystem that leaves out the curtailment, which would then be zero."""
        if self.options["case"].grid_limit is None:
            return
        required = {"wake": [CURTAILED], "aep": ["AEP_after_curtailment", "curtailment_loss"]}
        replacements = self.options["components"] or {}
        if replacements.get("aep") is not None:  # it alone reads the curtailed power
            del required["wake"]
        for subsystem, names in required.items():
            if (replacement := replacements.get(subsystem)) is not None:
                outputs = {metadata["prom_name"] for metadata in replacement.get_io_metadata("output", []).values()}
                if missing := [name for name in names if name not in outputs]:
                    cause = f"needs the output `{missing[0]}`, since the case has a `grid_limit`"
                    raise InputError(cause, "components", subsystem)

    def _component(self, name: str, component_class: type[FarmComponent], inputs: tuple[str, ...]) -> FarmComponent:
        component = component_class(case=self.options["case"])
        if "inputs" in component.options:
            component.options["inputs"] = [wanted for wanted in inputs if wanted in component.allowed_inputs]
        if "continuous" in component.options:
            component.options["continuous"] = self.options["continuous"]
        if isinstance(component, ConstraintComp):
            component.options["constraints"] = [
                rule for rule in component.case.all_constraints if rule.subsystem == name
            ]
        if isinstance(component, SpacingComp):
            component.options["form"] = self.options["spacing"]
            component.options["assembled"] = True if self.options["continuous"] else None
        return component

    def _scale_residuals(self, case: Case, subsystems: list[str]) -> None:
        """Rounding alone changes an energy by 1e-4 Wh, so a solver's default tolerances need scaled residuals."""
        power = float(farm_flow(case).gross_power_per_turbine.sum()) * case.count
        energy = power * HOURS_PER_YEAR
        money = power * _USUAL_COST
        length = float(np.abs(case.site.bounds).max())
        scales = {
            "wake": dict.fromkeys(("power_by_direction", "free_power_by_direction", "power_by_turbine"), power),
            "aep": {"AEP_farm": energy},
            "boundary": {"boundary_margin": length},
            "spacing": {"spacing_margin": length},
            "profit": {"net_profit": power},
            "cables": {"total_length_cables": length * case.count, "cable_cost": money},
            "access_roads": {"total_length_roads": length * case.count},
            "costs": {"capex": money, "opex": money},
            "finance": {"net_energy": energy, "npv": money},
        }
        if case.grid_limit is not None:
            scales["wake"][CURTAILED] = power
            scales["aep"]["AEP_after_curtailment"] = energy
        if case.landfall is not None:
            scales["cables"]["export_distance"] = length
        for subsystem in scales.keys() & set(subsystems):
            for output, scale in scales[subsystem].items():
                getattr(self, subsystem).set_output_solver_options(output, res_ref=scale)


def _component_classes(case: Case) -> dict[str, type[FarmComponent]]:
    """The subsystems of a case's farm, in the order in which they run."""
    classes: dict[str, type[FarmComponent]] = {
        "site": SiteComp,
        "wake": RansComp if flow_class(case).is_expensive else WakeComp,
        "aep": AepComp,
        "boundary": BoundaryComp,
        "spacing": SpacingComp,
    }
    if case.cost_per_turbine is not None:
        classes["profit"] = ProfitComp
    if case.substations is not None:
        classes["cables"] = CablesComp
    classes |= dict.fromkeys((constraint.subsystem for constraint in case.all_constraints), ConstraintComp)
    if case.costs is not None and case.costs.road_cost is not None:
        classes["access_roads"] = RoadsComp
    if case.costs is not None:
        classes |= {"costs": CostsComp, "finance": FinanceComp}
    return classes
