"""What the site gives each turbine."""

from typing import Any

import numpy as np

from mdao_farm.components.base import POSITIONS, CaseComponent


class Site(CaseComponent):
    """`speed_up[turbine, sector]` is the factor on the wind's speed: 1 unless the case has `wind.speed_up`."""

    def setup(self) -> None:
        grid, count = self.case.wind.speed_up, self.case.count
        sectors = 1 if grid is None else len(grid.values)
        self._add_positions()
        self.add_output("speed_up", np.ones((count, sectors)), units="unitless", desc="Factor on the wind speed")
        if grid is not None:
            rows = np.arange(count * sectors)
            self.declare_partials("speed_up", POSITIONS, rows=rows, cols=rows // sectors)

    def compute(self, inputs: Any, outputs: Any) -> None:
        grid = self.case.wind.speed_up
        outputs["speed_up"] = 1.0 if grid is None else grid.at(self._layout(inputs))[0]

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        if self.case.wind.speed_up is not None:
            for name, slope in zip(POSITIONS, self.case.wind.speed_up.at(self._layout(inputs))[1:]):
                partials["speed_up", name] = slope.ravel()
