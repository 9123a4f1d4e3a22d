"""What to ask of the sweep's adjoint, for the derivatives of a farm's total power."""

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.inflow.local_wind import LocalWind, has_own_distributions
from mdao_farm.flow.sweep.data import SweepTurbines
from mdao_farm.flow.sweep.solver import PROBABILITY, SPEED_UP


def own_weights(turbines: SweepTurbines, count: int, derivatives: bool) -> Array:
    """Return the adjoint's seed for the total power of the first `count` turbines, or no seed without `derivatives`."""
    weights = np.zeros((1 if derivatives else 0, len(turbines.layout)))
    weights[:, :count] = 1.0
    return weights


def wanted_for(local: LocalWind) -> set[str]:
    """Return what the sweep has to differentiate by, for derivatives by this local wind."""
    if not local:
        return set()
    return {SPEED_UP, PROBABILITY} if has_own_distributions(local) else {SPEED_UP}
