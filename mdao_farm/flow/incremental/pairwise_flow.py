"""A flow that is as quick as the search's own estimate of it, for farms whose true flow takes seconds."""

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.flow.incremental.coarse_rose import coarse_rose
from mdao_farm.flow.incremental.evaluator import IncrementalEvaluator
from mdao_farm.flow.pairwise.solver import PairSolver


class PairwiseFlow(FarmFlow):
    """The flow `true_flow` as independent pairs of wakes on a coarse rose, without blockage, for `SearchObjective`.

    Only the mean power and its gradient are replaced. There is a gradient only where the pair kernel applies, which
    knows no neighbours, no second type and no map of the wind.
    """

    def __init__(self, true_flow: FarmFlow) -> None:
        vars(self).update(vars(true_flow), surrogate=true_flow.surrogate)
        directions, weights = coarse_rose(true_flow)
        surrogate = true_flow.surrogate.on_other_rose(weights)
        self._pair_solver = PairSolver(surrogate, directions, self.cutoff, self.wake.model.reaches_upwind)
        self.pairwise = True
        self.without_blockage = self.with_wide_blockage_edge = self

    @property
    def smooth(self) -> bool:
        """Whether `power_and_gradient` is of use."""
        return self.wake.smooth and self.is_homogeneous

    def mean_power(self, layout: Array) -> float:
        """Return the estimate of the farm's mean power in W."""
        power = IncrementalEvaluator(self, len(layout), approximate=True).reset(layout)
        return power * float(self.gross_power_per_turbine.sum())

    def power_and_gradient(self, layout: Array) -> tuple[float, Array]:
        """Return the mean power in W by the pair kernel, and its gradient [turbine, x or y] in W/m."""
        power, jacobian = self._pair_solver.power(self.on_ground(layout), derivatives=True)
        return float(power.sum()), self.case.distortion.by_map(jacobian).sum(axis=1).T
