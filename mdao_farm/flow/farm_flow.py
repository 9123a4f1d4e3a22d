"""The power of a farm by direction and turbine, with its derivatives, from whichever kernel suits the case."""

import logging
import threading
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from mdao_farm.errors import InputError
from mdao_farm.flow.cone import FIVE_SIGMA, ROUNDING, Cone, wake_cone
from mdao_farm.flow.curves import Table, wind_states
from mdao_farm.flow.pairs import Wedges, pair_blocks, pair_scratch, wedges_of
from mdao_farm.flow.physics import compile_physics, shape_reads_thrust
from mdao_farm.flow.response import response_table
from mdao_farm.flow.ring import Ring, ring_of
from mdao_farm.flow.simd.lanes import in_blocks
from mdao_farm.flow.sweep import Sweep, free_power, scratch_for, sweep_directions
from mdao_farm.flow.wake_model import MOST_THRUST, wake_model
from mdao_farm.parallel.threads import thread_count, thread_map
from mdao_farm.plant.case import MOST_TURBINES, Case
from mdao_farm.plant.checks import Array

log = logging.getLogger(__name__)

_TYPICAL_GAP = 7.0  # diameters; the pairwise stand-in matches the true deficit there
_TERMS_PER_THREAD = 4e5  # pairs x directions x speeds below which a further thread costs more than it saves


class Power(NamedTuple):
    """Probability-weighted watts."""

    waked: Array  # [direction, turbine]
    jacobian: Array  # of each direction's total, [x, y or (off a uniform site) speed-up, direction, turbine]


class FarmFlow:
    """A case's wind, turbine and wake model, prepared for the kernels. Threads may share one."""

    def __init__(self, case: Case) -> None:
        self.case, self.model, self.states = case, wake_model(case.wake), wind_states(case)
        self.centre = case.site.bounds.mean(axis=0)  # projected coordinates are near 6e6, and would cost digits
        states, diameter = self.states, case.turbine.diameter
        angles = np.radians(states.directions)
        self._sweep = Sweep(
            speeds=in_blocks(states.speeds),
            probability=in_blocks(states.probability),
            east=-np.sin(angles),
            north=-np.cos(angles),
            power_row=states.power_row,
            offset=0.0,
            slope=0.0,
            local_thrust=case.wake.thrust_at == "local",
            local_scale=case.wake.scaled_by == "local",
            reaches_upwind=self.model.reaches_upwind,
        )
        self._thrusts = np.minimum(states.thrust(states.speeds), MOST_THRUST)
        self.lone_power = self.free(np.ones((len(angles), 1)))[0][:, 0]
        if self.lone_power.sum() <= 0:
            raise InputError("the turbine makes no power at any of the wind's speeds", "wind")
        tabulated = states.curves.coefficients[0, :, 0]
        if tabulated.max() > 1:
            log.warning("Thrust coefficients above 1 (up to %g) are taken as 1 by the wake model.", tabulated.max())
        self._all_thrusts = np.linspace(0.1, 1, 7) * min(tabulated.max(), MOST_THRUST)
        self.floor = self._floor()
        self._sweep = self._sweep._replace(**self.cone(self.floor)._asdict())
        self._typical_thrust = self._most_telling_thrust()
        self.physics = compile_physics(self.model, case.wake.norm, diameter, self._typical_thrust)
        self._local = threading.local()

    def cone(self, floor: float) -> Cone:
        return wake_cone(self.model, self.case.turbine.diameter, self._all_thrusts, floor)

    def _floor(self) -> float:
        """Where a bin's speed sits on a jump of a curve, as at cut-in, the faintest wake counts."""
        curves, speeds = self.states.curves, self.states.speeds
        for index in np.flatnonzero(np.isin(curves.starts[1:-1], speeds)):
            width = curves.starts[index + 1] - curves.starts[index]
            below, at = curves.coefficients[:, index] @ width ** np.arange(4), curves.coefficients[:, index + 1, 0]
            if not np.allclose(below, at, rtol=1e-9, atol=1e-6):
                return ROUNDING
        return FIVE_SIGMA

    def _most_telling_thrust(self) -> float:
        """The mean thrust of the bins, weighted by the power that a wake of each would cost."""
        states = self.states
        piece = np.searchsorted(states.curves.starts, 0.9 * states.speeds, side="right") - 1
        rising = states.curves.coefficients[1, piece, 1:].any(axis=-1)
        weight = states.probability.sum(axis=0) * (rising * states.speeds**3 * self._thrusts + 1e-30)
        return float(np.clip(np.average(self._thrusts, weights=weight), self._thrusts.min(), self._thrusts.max()))

    @cached_property
    def _response(self) -> tuple[Table, bool]:
        model, diameter, thrusts = self.model, self.case.turbine.diameter, self._thrusts
        strengths = model.strength(thrusts) * np.ones_like(thrusts)
        if not self._collapses:
            shapes = [
                model.shape(model._pair(_TYPICAL_GAP * diameter, 0.0, diameter, thrust))
                for thrust in (thrusts, self._typical_thrust)
            ]
            strengths = strengths * shapes[0] / max(shapes[1], 1e-300)
        return response_table(self.states, strengths)

    @cached_property
    def _collapses(self) -> bool:
        return np.ptp(self._thrusts) == 0 or not shape_reads_thrust(self.model)

    @property
    def response(self) -> Table:
        """Power against the pairwise loss. Unless `pairwise`, it is a free-stream stand-in for the true model."""
        return self._response[0]

    @property
    def response_is_exact(self) -> bool:
        return self._collapses and self._response[1]

    @cached_property
    def pairwise(self) -> bool:
        """Whether wakes act pair by pair, which the faster kernel and exact single moves need."""
        steady_thrust = not self._sweep.local_thrust or isinstance(self.case.turbine.thrust, float)
        uniform = self.case.wind.speed_up is None
        return uniform and steady_thrust and not self._sweep.local_scale and self.response_is_exact

    def free(self, speed_up: Array) -> tuple[Array, Array]:
        """Power [direction, turbine] without wakes, and its derivative by `speed_up`, which has that shape."""
        power, slope = np.empty((2, *speed_up.shape))
        free_power(self._sweep, self.states.curves, np.ascontiguousarray(speed_up), power, slope)
        return power, slope

    @cached_property
    def sector_shares(self) -> Array:
        """[direction, sector]: how a direction's speed-up is made of those of the site's sectors."""
        grid, blend = self.case.wind.speed_up, self.case.wind.rose.blend
        return blend if grid is not None and len(grid.values) > 1 else np.ones((len(blend), 1))

    def speed_up(self, layout: Array) -> Array:
        """[direction, turbine], from the case's own grid."""
        grid = self.case.wind.speed_up
        if grid is None:
            return np.ones((len(self.lone_power), len(layout)))
        return self.sector_shares @ grid.at(layout)[0].T

    def power(self, layout: Array, derivatives: bool = False, speed_up: Array | None = None) -> Power:
        """`layout` is [turbine, x or y] in the case's coordinates; `speed_up` replaces the case's own."""
        if not np.abs(layout).max() < 1e12:
            raise InputError("a turbine's position is not a finite number")
        if len(layout) > MOST_TURBINES:
            raise InputError(f"a layout may have {MOST_TURBINES:,} turbines, and this one has {len(layout):,}")
        count, directions = len(layout), len(self.lone_power)
        speeds = 1 if self.pairwise else len(self._sweep.speeds)
        parts = int(np.clip(count**2 * directions * speeds / _TERMS_PER_THREAD, 1, thread_count()))
        rows = (2 if self.pairwise else 3) * derivatives
        result = Power(np.empty((directions, count)), np.empty((rows, directions, count)))
        centred = np.ascontiguousarray(layout - self.centre)
        if self.pairwise:
            self._pairs(centred, parts, result)
        else:
            self._sweeps(centred, self.speed_up(layout) if speed_up is None else speed_up, parts, result)
        return result

    def total(self, layout: Array) -> tuple[float, Array]:
        """The farm's mean power, and its gradient [turbine, x or y]."""
        waked, jacobian = self.power(layout, derivatives=True)
        gradient, grid = jacobian[:2].sum(axis=1).T, self.case.wind.speed_up
        if grid is not None:
            by_sector = jacobian[2].T @ self.sector_shares
            gradient += np.column_stack([(slope * by_sector).sum(axis=1) for slope in grid.at(layout)[1:]])
        return float(waked.sum()), gradient

    def _scratch(self, key: tuple[int, int], make: Any) -> Any:
        """Work arrays, kept for each calling thread, since fresh pages would cost as much as the kernel."""
        if getattr(self._local, "key", None) != key:
            self._local.key, self._local.work = key, make()
        return self._local.work

    @cached_property
    def _ring(self) -> tuple[Ring, Wedges]:
        ring = ring_of(self.states.directions, Cone(self._sweep.offset, self._sweep.slope))
        return ring, wedges_of(ring, self.model.reaches_upwind)

    def _pairs(self, layout: Array, parts: int, result: Power) -> None:
        (ring, wedges), parts = self._ring, min(parts, len(self._ring[1].needed))
        work = self._scratch((len(layout), parts), lambda: [pair_scratch(len(layout)) for _ in range(parts)])

        heights = wedges.outward[:, 0, :1] * layout[:, 0] + wedges.outward[:, 0, 1:] * layout[:, 1]
        orders, blocks = np.argsort(heights).astype(np.uint32), np.arange(len(heights), dtype=np.uint32)
        shares = [(blocks[part::parts].copy(), orders[part::parts].copy(), work[part]) for part in range(parts)]

        def run(share: tuple[Any, ...]) -> None:
            pair_blocks(self.physics, ring, wedges, self.response, layout, *share, *result)

        thread_map(run, shares)

    def _sweeps(self, layout: Array, speed_up: Array, parts: int, result: Power) -> None:
        sweep, speed_up = self._sweep, np.ascontiguousarray(speed_up)
        work = self._scratch((len(layout), parts), lambda: [scratch_for(sweep, len(layout)) for _ in range(parts)])

        def run(part: int) -> None:
            directions = np.arange(part, len(sweep.east), parts, dtype=np.uint32)
            along = sweep.east[directions, None] * layout[:, 0] + sweep.north[directions, None] * layout[:, 1]
            orders = np.argsort(along, axis=1).astype(np.uint32)
            sweep_directions(
                self.physics, sweep, self.states.curves, layout, speed_up, directions, orders, work[part], *result
            )

        thread_map(run, range(parts))


@lru_cache(maxsize=8)
def farm_flow(case: Case) -> FarmFlow:
    """The engineering flow of a case, shared by all that use the case. For a RANS case it is a stand-in."""
    return FarmFlow(case)
