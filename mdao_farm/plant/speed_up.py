"""Wind that varies over the site, as a factor on the speed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdao_farm.plant.checks import Array, numbers, rising, settle


@dataclass(frozen=True, eq=False)
class SpeedUp:
    """Factors on a rectangular grid, `values[sector][x][y]`. A single grid serves every sector."""

    x: Array
    y: Array
    values: Array

    def __post_init__(self) -> None:
        settle(self, x=rising(self.x, "x"), y=rising(self.y, "y"))
        settle(self, values=numbers(self.values, "values", shape=(None, len(self.x), len(self.y)), above=0, most=2))

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import NdBSpline, make_interp_spline

        along_x = make_interp_spline(self.x, np.moveaxis(self.values, 0, -1), k=min(3, len(self.x) - 1))
        along_y = make_interp_spline(self.y, along_x.c, k=min(3, len(self.y) - 1), axis=1)
        return NdBSpline((along_x.t, along_y.t), np.swapaxes(along_y.c, 0, 1), (along_x.k, along_y.k))

    def at(self, layout: Array) -> tuple[Array, Array, Array]:
        """The factor [turbine, sector] on a bicubic spline, and its derivatives by x and by y.

        Beyond the grid, where only an optimizer's trial steps go, the edge's value holds.
        """
        held = np.clip(layout, [self.x[0], self.y[0]], [self.x[-1], self.y[-1]])
        inside = held == layout
        by_x, by_y = self._spline(held, nu=(1, 0)), self._spline(held, nu=(0, 1))
        return self._spline(held), by_x * inside[:, :1], by_y * inside[:, 1:]
