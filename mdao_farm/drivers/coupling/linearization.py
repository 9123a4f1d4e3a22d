"""Split a Problem's objective into the part that the compiled search knows and a linear remainder.

The compiled search knows energy, foundations and cables, which together are its `SearchObjective`. Near one design,

    decrease of the Problem's objective = weight * increase of the search objective + remainder . displacement

A gain is measured in the power of one turbine without wakes.
"""

import numpy as np

from mdao_farm import openmdao_api as om
from mdao_farm._typing import Array
from mdao_farm.drivers.coupling.farm_variables import FarmVariables
from mdao_farm.drivers.coupling.incumbent import IncumbentTracker
from mdao_farm.flow.farm_flow import farm_flow
from mdao_farm.search.moves.metropolis import Linearization
from mdao_farm.search.objective import CostWeights, SearchObjective

_LONG_MOVE = 20  # rotor diameters
_USABLE_SLACK = 0.8  # the fraction of a constraint's slack that moves may use; the rest covers its curvature


class Linearizer:
    """The Problem as the compiled search of one farm sees it, near one design.

    Attributes
    ----------
    search_objective
        Energy and costs, at the prices that the Problem's objective implies.
    objective_per_gain
        The decrease of the Problem's scaled objective that counts as one unit of gain.
    objective_is_compiled
        Whether the Problem's objective has no remainder.
    fully_compiled
        Whether, in addition, the Problem has no constraints beyond the farm's geometry.
    energy_only
        Whether, in addition, no cost counts.
    """

    def __init__(self, tracker: IncumbentTracker, farm: FarmVariables, design: Array) -> None:
        self.farm = farm
        self._tracker = tracker
        self._problem = tracker.problem
        tracker.run_model(design)
        self._flow = farm_flow(farm.wake.current_case)
        self.search_objective = SearchObjective(self._flow, farm.case, None, farm.layout(design), farm.sums)

        weight, remainder = self._split_objective(design, update_prices=True)
        diameter = farm.region.diameter
        # Where energy hardly counts, the effect of a long move sets the unit instead.
        self.objective_per_gain = max(abs(weight), _LONG_MOVE * diameter * float(np.sqrt(np.mean(remainder**2))))
        self._has_no_gradient = self.objective_per_gain == 0
        if self._has_no_gradient:
            self.objective_per_gain = abs(tracker.best.objective) / len(remainder) or 1.0

        no_remainder = weight > 0 and np.abs(remainder).max() * diameter < 1e-9 * weight
        self.objective_is_compiled = no_remainder and not farm.wake.flow.is_expensive
        self.fully_compiled = self.objective_is_compiled and not tracker.other_constraints
        self.energy_only = self.fully_compiled and not any(self.search_objective.weights)

    def linearize(self, design: Array, trust_radius: float) -> Linearization:
        """Return the remainder and the other constraints, linearized at `design`, where the model was run last."""
        layout = self.farm.layout(design)
        if self.fully_compiled:
            return Linearization.objective_only(layout)
        weight, remainder = self._split_objective(design)
        weight /= self.objective_per_gain
        if self._has_no_gradient:  # then energy proposes the moves, and the Problem accepts or rejects them
            weight += 1.0
        jacobian, slack = self._linearize_constraints(len(design))
        return Linearization(
            weight, layout, trust_radius, remainder / self.objective_per_gain, self._by_turbine(jacobian.T), slack
        )

    def _linearize_constraints(self, design_size: int) -> tuple[Array, Array]:
        """Return the Jacobian and the value of the slack, with one row for each finite bound of a constraint."""
        constraints = self._tracker.other_constraints
        if not constraints:
            return np.zeros((0, design_size)), np.zeros(0)
        jacobian = self._problem.jacobian(constraints)
        values = np.concatenate([self._problem.value(constraint) for constraint in constraints])
        lower = np.concatenate([constraint.lower for constraint in constraints])
        upper = np.concatenate([constraint.upper for constraint in constraints])
        slack = np.concatenate([values - lower, upper - values])
        finite = np.isfinite(slack)
        return np.vstack([jacobian, -jacobian])[finite], np.minimum(slack, _USABLE_SLACK * slack)[finite]

    def _by_turbine(self, derivatives: Array) -> Array:
        """Rearrange derivatives whose first axis is the design into the axes (turbine, x or y, ...), for each metre."""
        farm = self.farm
        other_axes = derivatives.shape[1:]
        by_coordinate = np.zeros((farm.initial_layout.size, *other_axes))
        by_coordinate[farm.layout_indices] = (derivatives[farm.design_indices].T / farm.metres_per_unit).T
        return by_coordinate.reshape(*farm.initial_layout.shape, *other_axes)

    def _split_objective(self, design: Array, update_prices: bool = False) -> tuple[float, Array]:
        """Return the weight and the remainder, of shape (turbines, 2), at `design`, where the model was run last."""
        farm = self.farm
        layout = farm.layout(design)
        descent = -self._by_turbine(self._problem.objective_gradient())
        by_power = self._problem.objective_sensitivity(f"{farm.wake.pathname}.power_by_direction")
        if by_power is None:  # without reverse mode there is no adjoint to read, so fit the weight by least squares
            gradient = self._search_gradient(layout)
            weight = float((descent * gradient).sum() / max((gradient**2).sum(), 1e-300))
        else:
            weight = -float(by_power @ self._flow.gross_power_per_turbine)
            if update_prices and weight > 0 and farm.cables is not None:
                prices = self._cost_weights(weight)
                self.search_objective = SearchObjective(self._flow, farm.current_case(), prices, layout, farm.sums)
            gradient = self._search_gradient(layout)
        return weight, descent - weight * gradient

    def _search_gradient(self, layout: Array) -> Array:
        """Return the gradient of the search objective, with zeros for the coordinates that are not design variables."""
        farm = self.farm
        power_gradient = farm.wake.flow.power_and_gradient(layout)[1] / self._flow.gross_power_per_turbine.sum()
        network = farm.cables.network if self.search_objective.has_cables else None
        cost_gradient = self.search_objective.costs(layout, network)[1]
        is_variable = np.isin(np.arange(layout.size), farm.layout_indices).reshape(-1, 2)
        return np.where(is_variable, power_gradient - cost_gradient, 0.0)

    def _cost_weights(self, weight: float) -> CostWeights:
        """Return the objective's sensitivity to each cost. Negative ones are set to 0, and go into the remainder."""

        def cost_weight(component: om.ExplicitComponent, output: str) -> float:
            sensitivity = self._problem.objective_sensitivity(f"{component.pathname}.{output}")
            assert sensitivity is not None, "the weight came from reverse mode"
            return max(float(sensitivity[0]) / weight, 0.0)

        costs = self.farm.costs
        foundations = 0.0
        if costs is not None:
            foundations = cost_weight(costs, "capex") * (1 + costs.get_val("soft_cost_share")[0])
        return CostWeights(
            foundations,
            cost_weight(self.farm.cables, "cable_cost"),
            cost_weight(self.farm.cables, "total_length_cables"),
            cost_weight(self.farm.cables, "cable_loss"),
        )
