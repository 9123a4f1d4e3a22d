"""Find the yaw schedule of a layout.

Each wind state is a problem of its own, with many local maxima: a wake may pass the next turbine on either side. The
signs that suit one speed suit its neighbours too. So a few speeds are searched widely, and the others start from those.
"""

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.flow.farm_flow import FarmFlow
from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.runtime.simd.codegen import LANES
from mdao_farm.search.budget import Budget
from mdao_farm.search.steering.ascent import ascend
from mdao_farm.search.steering.state_power import StatePower, in_lanes

_NUDGE = 0.04  # of the limit; zero yaw is a saddle in an aligned row, and this leaves it
_STARTS = (_NUDGE, -_NUDGE, 0.4, -0.4, 1.0, -1.0)  # of the limit, for all turbines at once
_SCANNED = (1.0, -1.0, 0.6, -0.6, 0.3)  # likewise, for one turbine
_SCANNED_STEPS = (-3, -2, -1, 1, 2)  # away from zero
_TOLERANCE = 1e-6  # of one turbine's power, for each turbine
_START_ITERATIONS = 12
_ITERATIONS = 50
_ESTIMATE_ITERATIONS = 10
_ESTIMATE_STARTS = _STARTS[:4]  # several starts rank layouts more surely than more speeds do
_TYPICAL_WAKED_SPEED = 0.9  # of the free one
_REFERENCE_SHARES = (0.45, 0.9)  # of the wake loss, that is at lower speeds
_MAX_SCAN_TERMS = 1e8  # about a second; on smooth wakes, a scan adds too little to be worth more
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

    Attributes
    ----------
    is_finished : bool
        Whether `search` has run, and its budget cut none of its steps short.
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
        self._was_cut = False
        self.is_finished = False

    def start_from(self, schedule: YawSchedule, budget: Budget) -> None:
        """Improve a schedule locally, and keep it where it is the best so far."""
        wind = self._flow.case.wind
        speeds = (
            wind.bin_speeds[self._flow.states.kept] if schedule.speeds is not None else np.zeros(self._gain.shape[1])
        )
        yaw = schedule.at(wind.rose.directions[self._rows], speeds).clip(-self._limit, self._limit)
        self._given.append(yaw)
        for group in in_lanes(self._speeds):
            self._ascend_and_keep(group, yaw[:, group], budget)

    def search(self, budget: Budget) -> None:
        """Search all states. A budget that runs out early still leaves a schedule for all speeds."""
        references = self._reference_speeds()
        for index, speed in enumerate(references):
            if budget.exhausted:
                return
            share = 0.6 * (1 - budget.used) / min(len(references) - index, len(_REFERENCE_SHARES))
            yaw = np.repeat(self._explore(speed, budget.part(share))[:, None], LANES, axis=1)
            distances = np.abs(self._speeds[:, None] - np.array([speed, *references[:index]]))
            groups = in_lanes(self._speeds[distances.argmin(axis=1) == 0])
            for done, group in enumerate(groups):
                self._ascend_and_keep(group, yaw, budget.part((1 - budget.used) / (len(groups) - done)))
        self.is_finished = not self._was_cut

    def _reference_speeds(self) -> list[int]:
        """The speeds that are searched widely, the one with the most to gain first."""
        loss = self._power.wake_loss.sum(axis=0)[self._speeds]
        if not len(loss):
            return []
        chosen = self._speeds[np.searchsorted(np.cumsum(loss), np.array(_REFERENCE_SHARES) * loss.sum())]
        if not self._flow.smooth:  # no gradient carries the edge of a wake from one speed to the next
            chosen = np.append(chosen, self._speeds[np.argsort(-loss)])
        return list(dict.fromkeys(chosen.tolist()))

    def _explore(self, speed: int, budget: Budget) -> Array:
        """Return the best yaw [row, turbine] that several starts, and then changes of one turbine, find at a speed."""
        speeds = np.full(LANES, speed)
        rows = np.arange(len(self._rows))
        count = self._power.count
        yaw = np.zeros((len(rows), LANES, count))
        yaw[:, 0] = self._yaw[:, speed]
        yaw[:, 1] = _NUDGE * self._limit * np.random.default_rng(0).choice([-1.0, 1.0], count)
        yaw[:, 2:] = self._limit * np.array(_STARTS)[:, None]
        yaw, gain = self._ascend(speeds, self._rounded(yaw), budget, _START_ITERATIONS)
        best = yaw[rows, gain.argmax(axis=1)]
        if not self._flow.smooth:
            for step in (None, 0.12, 0.04):
                best = self._scan(speed, best, budget, step)
        elif len(rows) * len(self._flow.sweep.error_nodes) * count**3 < _MAX_SCAN_TERMS:
            best = self._scan(speed, best, budget)
        return best

    def _scan(self, speed: int, yaw: Array, budget: Budget, step: float | None = None) -> Array:
        """Try other angles for each turbine in turn, from upwind to downwind, and keep the best.

        They are the opposite angle, zero, and a few over the whole range or at multiples of `step` times the limit.
        """
        rows = np.arange(len(yaw))
        trials = np.repeat(yaw[:, None], LANES, axis=1)
        for turbines in self._power.downwind_order[self._rows].T:
            if budget.exhausted:
                self._was_cut = True
                break
            present = trials[rows, :1, turbines]
            others = np.tile(self._limit * np.array(_SCANNED), (len(rows), 1))
            if step is not None:
                others = present + np.where(present < 0, -step, step) * self._limit * np.array(_SCANNED_STEPS)
            angles = self._rounded(np.hstack([present, -present, 0 * present, others]))
            trials[rows, :, turbines] = angles
            gain, _ = self._power.gain(self._rows, np.full(LANES, speed), trials)
            trials[rows, :, turbines] = angles[rows, gain.argmax(axis=1), None]
        return trials[:, 0]

    def _rounded(self, yaw: Array) -> Array:
        largest = np.floor(self._limit * 10**_DECIMALS + 1e-9) / 10**_DECIMALS
        return yaw.round(_DECIMALS).clip(-largest, largest)

    def _ascend(self, speeds: Array, yaw: Array, budget: Budget, iterations: int) -> tuple[Array, Array]:
        def objective(rows: Array, angles: Array) -> tuple[Array, Array]:
            return self._power.gain(self._rows[rows], speeds, angles, derivatives=True)

        # On a sharp-edged wake, a gradient would only lead to the edge, and the rounding of the angles over it.
        found = ascend(objective, yaw, self._limit, budget, iterations if self._flow.smooth else 1, self._tolerance)
        self._was_cut |= budget.exhausted
        return found

    def _ascend_and_keep(self, speeds: Array, yaw: Array, budget: Budget) -> None:
        yaw, gain = self._ascend(speeds, yaw, budget, _ITERATIONS)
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
            best, power = self._without_useless_yaw(group, self._yaw[:, group])
            for given in self._given:  # near cut-in, the search's curves may rank two yaws wrongly
                yaw, its_power = self._without_stops(group, given[:, group])
                is_better = (its_power > power) & (self._power.wake_loss[self._rows[:, None], group] > 0)
                best[is_better], power[is_better] = yaw[is_better], its_power[is_better]
            unsteered = self._power.exported(self._rows, group, np.zeros(best.shape))[0]
            best[power <= (1 + _NEGLIGIBLE_GAIN) * unsteered] = 0.0
            angles[self._rows[:, None], group] = best
        if angles.shape[1] == 1 or not angles.any():
            return YawSchedule(angles[:, 0], wind.rose.directions)
        # A look-up takes the nearest speed, so one speed without yaw on each side stands for all beyond it.
        steered = np.flatnonzero(angles.any(axis=(0, 2)))
        needed = slice(max(steered[0] - 1, 0), steered[-1] + 2)
        return YawSchedule(angles[:, needed], wind.rose.directions, wind.bin_speeds[flow.states.kept][needed])

    def _without_useless_yaw(self, speeds: Array, yaw: Array) -> tuple[Array, Array]:
        """Return the rounded angles, with zero for those that gain nothing on the case's own curves, and the power."""
        has_no_effect = self._power.gain(self._rows, speeds, yaw, derivatives=True)[1] == 0
        yaw = np.where(np.abs(yaw) < _SMALL_ANGLES[0], 0.0, self._rounded(yaw))
        yaw, power = self._without_stops(speeds, yaw)
        for is_dropped in (has_no_effect, *(np.abs(yaw) < angle for angle in _SMALL_ANGLES[1:])):
            trial = np.where(is_dropped, 0.0, yaw)
            trial_power, is_stopped = self._power.exported(self._rows, speeds, trial)
            is_kept = (trial_power >= power) & ~(is_stopped & (trial != 0)).any(axis=-1)
            yaw[is_kept], power[is_kept] = trial[is_kept], trial_power[is_kept]
        return yaw, power

    def _without_stops(self, speeds: Array, yaw: Array) -> tuple[Array, Array]:
        """Return the angles with zero for each turbine that stands still, and the power. To stop one is no steering."""
        while True:
            power, is_stopped = self._power.exported(self._rows, speeds, yaw)
            if not (is_stopped & (yaw != 0)).any():
                return yaw, power
            yaw = np.where(is_stopped, 0.0, yaw)


def estimated_gain(flow: FarmFlow, layout: Array, limit: float, budget: Budget) -> float:
    """Return roughly the mean power in W that yaw can add, from short ascents at two speeds. It ranks layouts."""
    power = StatePower(flow, layout)
    rows = np.flatnonzero(power.wake_loss.any(axis=1))
    if not len(rows):
        return 0.0
    # Each speed stands for an equal part of the lone turbine's loss in a wake, so all layouts share them.
    states = flow.states
    curves = states.curves
    slowed = curves.at(1, states.speeds)[:, 0] - curves.at(1, _TYPICAL_WAKED_SPEED * states.speeds)[:, 0]
    losses = states.probability.sum(axis=0) * np.maximum(slowed, 1e-30)
    speed_count = LANES // len(_ESTIMATE_STARTS)
    speeds = np.searchsorted(np.cumsum(losses), (np.arange(speed_count) + 0.5) / speed_count * losses.sum())

    def objective(some: Array, angles: Array) -> tuple[Array, Array]:
        return power.gain(rows[some], speeds.repeat(len(_ESTIMATE_STARTS)), angles, derivatives=True)

    start = limit * np.tile(np.array(_ESTIMATE_STARTS)[:, None], (len(rows), speed_count, len(layout)))
    gain = ascend(objective, start, limit, budget, _ESTIMATE_ITERATIONS, _TOLERANCE * len(layout))[1]
    by_speed = (
        gain.reshape(len(rows), speed_count, -1).max(axis=2, initial=0.0) * power.unit[rows[:, None], speeds]
    ).sum(axis=0)
    return float(np.mean(by_speed / losses[speeds]) * losses.sum())
