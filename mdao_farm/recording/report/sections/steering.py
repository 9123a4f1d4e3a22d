"""What the yaw schedule gains, and the schedule itself."""

import numpy as np

from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.recording.report.charts import ChartLine, line_chart, ticks
from mdao_farm.recording.report.data import EXACT_DIRECTION_CAUTION, ReportData, SteeringData
from mdao_farm.recording.report.markup import Markup, joined, table, tag
from mdao_farm.recording.report.numbers import common_scale, energy_scale
from mdao_farm.recording.report.schedule_chart import schedule_chart

TITLE = "Wake steering"
ORDER = 65
IS_LONG = True

_EXACT = "if the direction were known exactly"


def content(run: ReportData) -> Markup | None:
    """Return the gains and the charts, or None if no turbine is yawed."""
    schedule, steering = run.case.yaw, run.steering
    if schedule is None or steering is None or "steering_gain_percent" not in run.final:
        return None
    charts = [tag("div", tag("h3", "Gain by direction"), _gain_chart(run, steering))]
    title = "Yaw angles"
    if schedule.angles.shape[1] > 1:
        charts.append(tag("div", tag("h3", "Yaw by wind speed"), _speed_chart(schedule)))
        title += f" at {steering.speed:.3g} m/s"
    angles = tag(
        "div",
        tag("h3", title),
        schedule_chart(schedule, steering.speed, run.case.labels(len(run.layout))),
        class_="whole",
    )
    return joined([tag("div", _gains(run), tag("div", charts, class_="pair"), class_="whole"), angles])


def _gains(run: ReportData) -> Markup:
    result = run.final
    deviation = run.case.direction_uncertainty
    exact = [result[f"exact_direction_{key}"] for key in ("unsteered_aep_mwh", "aep_mwh", "steering_gain_percent")]
    figures = {_EXACT: exact}
    if deviation:
        stated = [result[key] for key in ("unsteered_aep_mwh", "aep_mwh", "steering_gain_percent")]
        figures = {f"with an uncertainty of {deviation:g} degrees": stated} | figures
        note = tag(
            "p",
            f"The wind's direction strays from the one that the turbines are yawed for, with a standard deviation of"
            f" {deviation:g} degrees. The rest of this report counts that. Both rows are for the same schedule.",
        )
    else:
        note = tag("p", EXACT_DIRECTION_CAUTION, class_="note caution")
    unit = energy_scale(result["aep_mwh"])
    scale = common_scale(result["aep_mwh"], unit.unit, unit.factor, digits=5)
    rows = [
        [name, scale.number(unsteered), scale.number(steered), f"{gain:+z.2f} %"]
        for name, (unsteered, steered, gain) in figures.items()
    ]
    headings = [f"energy after wakes ({scale.unit} a year)", "without yaw", "steered", "gain"]
    return joined([note, table(headings, rows, id="steering")])


def _gain_chart(run: ReportData, steering: SteeringData) -> Markup:
    directions = run.case.wind.rose.directions % 360
    order = np.argsort(directions)
    lines = [ChartLine("with the uncertainty", directions[order], steering.gain_by_direction[order])]
    if run.case.direction_uncertainty:
        lines.append(ChartLine(_EXACT, directions[order], steering.exact_gain_by_direction[order]))
    y_title = f"MWh a year from each of {len(directions)} directions" if len(directions) > 1 else "MWh a year"
    return line_chart(lines, "where the wind comes from (degrees)", y_title, np.arange(0, 361, 90), y_from_zero=True)


def _speed_chart(schedule: YawSchedule) -> Markup:
    assert schedule.speeds is not None
    sizes = np.abs(schedule.angles)
    lines = [
        ChartLine("largest", schedule.speeds, sizes.max(axis=(0, 2))),
        ChartLine("mean of all turbines and directions", schedule.speeds, sizes.mean(axis=(0, 2))),
    ]
    x_ticks = ticks(schedule.speeds[0], schedule.speeds[-1])
    return line_chart(lines, "free wind speed (m/s)", "degrees to either side", x_ticks, y_from_zero=True)
