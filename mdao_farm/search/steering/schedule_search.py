"""Find the yaw schedule of a layout.

Each wind state is a problem of its own, with many local maxima: a wake may pass the next turbine on either side. The
signs that suit one speed suit its neighbours too. So a few speeds are searched widely, and the others start from those.
"""

from functools import partial

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.search.budget import Budget
from mdao_farm.search.steering.ascent import ascend
from mdao_farm.search.steering.state_power import StatePower, in_lanes

_NUDGE = 0.04  # of the limit; zero yaw is a saddle in an aligned row, and this leaves it
_TOLERANCE = 1e-6  # of one turbine's power, for each turbine
_START_ITERATIONS = 12
_ITERATIONS = 50
_SCANS = 2
_REFERENCES = 2
_SMALL_ANGLES = (0.1, 0.5, 2.0)  # degrees; the first is always set to zero, and the others if that loses nothing
_DECIMALS = 2
_NEGLIGIBLE_GAIN = 1e-7  # of a state's power


class ScheduleSearch:
    """The best yaw so far for one layout, in each direction that is evaluated and at each speed.

    Parameters
    ----------
    flow : FarmFlow
    layout : ndarray
    limit : float
        The greatest angle, in degrees.
    """

    def __init__(self, flow: FarmFlow, layout: Array, limit: float) -> None:
        self._flow = flow
        self._limit = limit
        self._power = StatePower(flow, layout)
        self._tolerance = _TOLERANCE * len(layout)
        has_loss = self._power.wake_loss > 0
        self._rows = np.flatnonzero(has_loss.any(axis=1))
        self._speeds = np.flatnonzero(has_loss.any(axis=0)) if limit else np.empty(0, int)
        self._yaw = np.zeros((len(self._rows), has_loss.shape[1], len(layout)))  # [row, speed, turbine]
        self._gain = np.zeros(self._yaw.shape[:2])
        self._given: list[Array] = []

    def start_from(self, schedule: YawSchedule, budget: Budget, iterations: int = _ITERATIONS) -> None:
        """Improve a schedule locally, and keep it where it is the best so far."""
        wind = self._flow.case.wind
        speeds = (
            wind.bin_speeds[self._flow.states.kept] if schedule.speeds is not None else np.zeros(self._gain.shape[1])
        )
        yaw = schedule.at(wind.rose.directions[self._rows], speeds).clip(-self._limit, self._limit)
        for group in in_lanes(self._speeds):
            self._ascend_and_keep(group, yaw[:, group], budget, iterations)

    def search(self, budget: Budget) -> None:
        """Search all states. A budget that runs out early still leaves a schedule for all speeds."""
        references = self._reference_speeds()
        for index, speed in enumerate(references):
            if budget.exhausted:
                return
            yaw = self._explore(speed, budget.part(0.6 * (1 - budget.used) / (len(references) - index)))
            self._spread(yaw, speed, references[:index], budget)

    def _spread(self, yaw: Array, speed: int, earlier: list[int], budget: Budget) -> None:
        """Start from one speed's yaw at each speed that is nearer to it than to the earlier ones."""
        distances = np.abs(self._speeds[:, None] - np.array([speed, *earlier]))
        nearest = self._speeds[distances.argmin(axis=1) == 0]
        for group in in_lanes(nearest):
            self._ascend_and_keep(group, np.repeat(yaw[:, None], LANES, axis=1), budget, _ITERATIONS)

    def _reference_speeds(self) -> list[int]:
        """The speeds that are searched widely, the one with the most to gain first."""
        loss = self._power.wake_loss.sum(axis=0)[self._speeds]
        if not len(loss):
            return []
        shares = np.array([0.45, 0.9, 0.15, 0.7, 0.3, 0.6, 0.8, 0.97, 0.05, 0.01])[:_REFERENCES]
        chosen = self._speeds[np.searchsorted(np.cumsum(loss), shares * loss.sum())]
        if not self._flow.smooth:  # no gradient carries the edge of a wake from one speed to the next
            chosen = np.append(chosen, self._speeds[np.argsort(-loss)])
        return list(dict.fromkeys(chosen.tolist()))

    def _explore(self, speed: int, budget: Budget) -> Array:
        """Return the best yaw [row, turbine] that several starts and then changes of one turbine find at one speed."""
        speeds = np.full(LANES, speed)
        count = self._power.count
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, count))
        ones = np.ones(count)
        patterns = [_NUDGE * ones, -_NUDGE * ones, _NUDGE * signs[0], 0.4 * ones, -0.4 * ones, ones, -ones, 0 * ones]
        yaw = np.tile(self._limit * np.array(patterns), (len(self._rows), 1, 1))
        yaw[:, -1] = self._yaw[:, speed]
        yaw, gain = self._ascend(speeds, yaw, budget, _START_ITERATIONS)
        best = yaw[np.arange(len(yaw)), gain.argmax(axis=1)]
        for _ in range(_SCANS):
            best = self._scan(speed, best, budget)
            yaw, gain = self._ascend(speeds, np.repeat(best[:, None], LANES, axis=1), budget, _START_ITERATIONS)
            best = yaw[:, 0]
        return best

    def _scan(self, speed: int, yaw: Array, budget: Budget) -> Array:
        """Try other angles for each turbine in turn, from upwind to downwind, and keep the best."""
        rows = np.arange(len(yaw))
        order = self._power.downwind_order[self._rows]
        trials = np.repeat(yaw[:, None], LANES, axis=1)
        for turbines in order.T[:-1]:
            if budget.exhausted:
                break
            angles = trials[rows, 0, turbines]
            others = np.tile(self._limit * np.array([0, 0, 0, 0.9, -0.9, 0.55, -0.55, 0]), (len(rows), 1))
            others[:, 0], others[:, 1] = angles, -angles
            others[:, 7] = angles / 2
            trials[rows, :, turbines] = others
            gain, _ = self._power.gain(self._rows, np.full(LANES, speed), trials)
            trials[rows, :, turbines] = others[rows, gain.argmax(axis=1), None]
        return trials[:, 0]

    def _ascend(self, speeds: Array, yaw: Array, budget: Budget, iterations: int) -> tuple[Array, Array]:
        def objective(rows: Array, angles: Array) -> tuple[Array, Array]:
            return self._power.gain(self._rows[rows], speeds, angles, derivatives=True)

        return ascend(objective, yaw, self._limit, budget, iterations, self._tolerance)

    def _ascend_and_keep(self, speeds: Array, yaw: Array, budget: Budget, iterations: int) -> None:
        yaw, gain = self._ascend(speeds, yaw, budget, iterations)
        for lane, speed in enumerate(speeds):
            is_better = gain[:, lane] > self._gain[:, speed]
            self._yaw[is_better, speed] = yaw[is_better, lane]
            self._gain[is_better, speed] = gain[is_better, lane]

    def schedule(self) -> YawSchedule:
        """Return the best schedule so far. It has no yaw in any state in which that gains nothing."""
        flow = self._flow
        wind = flow.case.wind
        angles = np.zeros((len(wind.rose.directions), *self._yaw.shape[1:]))
        for group in in_lanes(self._speeds):
            angles[self._rows[:, None], group] = self._without_useless_yaw(group, self._yaw[:, group])
        if angles.shape[1] == 1 or not angles.any():
            return YawSchedule(angles[:, 0], wind.rose.directions)
        # A look-up takes the nearest speed, so one speed without yaw on each side stands for all beyond it.
        steered = np.flatnonzero(angles.any(axis=(0, 2)))
        needed = slice(max(steered[0] - 1, 0), steered[-1] + 2)
        return YawSchedule(angles[:, needed], wind.rose.directions, wind.bin_speeds[flow.states.kept][needed])

    def _without_useless_yaw(self, speeds: Array, yaw: Array) -> Array:
        """Round the angles, and set to zero those that stop a turbine or gain nothing on the case's own curves."""
        exported = partial(self._power.exported, self._rows, speeds)
        has_no_effect = self._power.gain(self._rows, speeds, yaw, derivatives=True)[1] == 0
        largest = np.floor(self._limit * 10**_DECIMALS + 1e-9) / 10**_DECIMALS
        yaw = np.where(np.abs(yaw) < _SMALL_ANGLES[0], 0.0, yaw.round(_DECIMALS).clip(-largest, largest))
        power, is_stopped = exported(yaw)
        while (is_stopped & (yaw != 0)).any():
            yaw = np.where(is_stopped, 0.0, yaw)
            power, is_stopped = exported(yaw)
        for is_dropped in (has_no_effect, *(np.abs(yaw) < angle for angle in _SMALL_ANGLES[1:])):
            trial = np.where(is_dropped, 0.0, yaw)
            trial_power, is_stopped = exported(trial)
            is_kept = (trial_power >= power) & ~(is_stopped & (trial != 0)).any(axis=-1)
            yaw[is_kept], power[is_kept] = trial[is_kept], trial_power[is_kept]
        yaw[power <= (1 + _NEGLIGIBLE_GAIN) * exported(np.zeros(yaw.shape))[0]] = 0.0
        return yaw
