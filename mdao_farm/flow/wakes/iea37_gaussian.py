"""The simplified Gaussian wake of the IEA Wind Task 37 case studies (Baker et al. 2019)."""

from typing import Any

from mdao_farm.flow.profiles import momentum_gaussian
from mdao_farm.flow.wake_model import Pair, WakeModel


class Iea37Gaussian(WakeModel):
    name = "iea37-gaussian"
    expansion: float = 0.0324555

    def shape(self, pair: Pair) -> Any:
        return momentum_gaussian(pair, self.expansion * pair.downwind + pair.diameter / 8**0.5)
