"""The farm's power on the RANS model."""

from openmdao.vectors.vector import Vector

from mdao_farm import openmdao_api as om
from mdao_farm.components.wake import WakeComp
from mdao_farm.errors import FlowError, InputError
from mdao_farm.flow.farm_flow import FarmPower
from mdao_farm.flow.model import flow_class


class RansComp(WakeComp):
    """The farm's power from a three-dimensional RANS solve for each direction, in place of `WakeComp`.

    A solve that does not converge raises `om.AnalysisError`, from which drivers back off.

    Parameters
    ----------
    case : Case
        From `read_case`, with `wake: rans`.

    Notes
    -----
    Inputs
        `x_turbines`, `y_turbines` : (turbines,), in m.
    Outputs
        `power_by_direction`, `free_power_by_direction` : (directions,), in W, weighted by probability.

        `power_by_turbine` : (turbines,), in W. It is discrete.

    The adjoint differentiates the farm's power by the positions only. So the options `inputs` and `continuous` of
    `WakeComp` are refused.
    """

    def _check_options(self) -> None:
        if not flow_class(self.case).is_expensive:
            raise InputError("RansComp needs a case with `wake: rans`; WakeComp takes all others")
        if self.design_inputs:
            names = ", ".join(f"`{name}`" for name in self.design_inputs)
            raise InputError(f"the RANS model has no derivatives by {names}; set the value in the case", "inputs")
        if self.options["continuous"]:
            raise InputError("the RANS model has no derivatives of `power_by_turbine`", "continuous")

    def _solve(self, inputs: Vector, derivatives: bool) -> tuple[FarmPower, FarmPower | None]:
        try:
            return super()._solve(inputs, derivatives)
        except FlowError as error:
            raise om.AnalysisError(f"{self.msginfo}: {error}") from error
