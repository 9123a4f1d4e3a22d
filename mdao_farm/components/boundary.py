"""The boundary constraint."""

from typing import Any

import numpy as np

from mdao_farm.components.base import POSITIONS, CaseComponent
from mdao_farm.search.outline import measure, outline_of


class Boundary(CaseComponent):
    """`boundary_margin` is each turbine's distance inside the site, less the setback: feasible at or above 0."""

    def setup(self) -> None:
        self._outline, rows = outline_of(self.case.site), np.arange(self.case.count)
        self._add_positions()
        self.add_output("boundary_margin", shape=len(rows), units="m")
        self.declare_partials("boundary_margin", POSITIONS, rows=rows, cols=rows)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["boundary_margin"] = measure(self._outline, self._layout(inputs))[:, 0]

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        for name, slope in zip(POSITIONS, measure(self._outline, self._layout(inputs))[:, 1:3].T):
            partials["boundary_margin", name] = slope
