"""The spacing constraint, in two forms. `spacing_margin` is a distance less `min_spacing`: feasible at or above 0."""

from typing import Any

import numpy as np

from mdao_farm.components.base import POSITIONS, CaseComponent
from mdao_farm.search.region import gaps, nearest_neighbours


class Spacing(CaseComponent):
    """A row for each pair i < j, in the order of `numpy.triu_indices`, with declared sparsity.

    A lone turbine has one constant row, since OpenMDAO has no empty constraints.
    """

    def setup(self) -> None:
        self._pairs = np.column_stack(np.triu_indices(self.case.count, 1))
        self._add_positions()
        self.add_output("spacing_margin", np.zeros(max(len(self._pairs), 1)), units="m")
        if len(self._pairs):
            rows = np.arange(len(self._pairs)).repeat(2)
            self.declare_partials("spacing_margin", POSITIONS, rows=rows, cols=self._pairs.ravel())

    def compute(self, inputs: Any, outputs: Any) -> None:
        distance = gaps(self._layout(inputs), self._pairs)[0]
        outputs["spacing_margin"] = distance - self.case.min_spacing if len(distance) else 0.0

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        if len(self._pairs):
            for name, slope in zip(POSITIONS, gaps(self._layout(inputs), self._pairs)[1].T):
                partials["spacing_margin", name] = np.column_stack([slope, -slope]).ravel()


class NearestSpacing(CaseComponent):
    """A row for each turbine, to its nearest neighbour. The sparsity moves, so it is matrix-free."""

    def setup(self) -> None:
        self._add_positions()
        self.add_output("spacing_margin", shape=self.case.count, units="m")
        self._known = np.empty(0)

    def _neighbours(self, inputs: Any) -> Any:
        layout = self._layout(inputs)
        if not np.array_equal(layout, self._known):
            nearest = nearest_neighbours(layout)
            pairs = np.column_stack([np.arange(len(layout)), nearest])
            self._known, self._found = layout, (nearest, *gaps(layout, pairs))
        return self._found

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["spacing_margin"] = self._neighbours(inputs)[1] - self.case.min_spacing

    def compute_jacvec_product(self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str) -> None:
        nearest, _, apart = self._neighbours(inputs)
        for name, slope in zip(POSITIONS, apart.T):
            if name not in d_inputs or "spacing_margin" not in d_outputs:
                continue
            if mode == "fwd":
                d_outputs["spacing_margin"] += slope * (d_inputs[name] - d_inputs[name][nearest])
            else:
                pull = slope * d_outputs["spacing_margin"]
                d_inputs[name] += pull - np.bincount(nearest, pull, len(pull))
