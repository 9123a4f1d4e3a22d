"""The Gaussian wake of Bastankhah and Porte-Agel (2014), at the hub."""

from typing import Any

import numpy as np

from mdao_farm.flow.profiles import momentum_gaussian
from mdao_farm.flow.wake_model import Pair, WakeModel


class Bastankhah2014(WakeModel):
    name = "bastankhah-2014"
    thrust_at = "local"
    expansion: float = 0.0324555

    def initial_width(self, thrust: Any) -> Any:
        root = np.sqrt(1 - np.minimum(thrust, 0.899))  # PyWake's limit; the width diverges as thrust nears 1
        return 0.2 * np.sqrt((1 + root) / (2 * root))

    def shape(self, pair: Pair) -> Any:
        return momentum_gaussian(pair, self.expansion * pair.downwind + pair.initial_width * pair.diameter)
