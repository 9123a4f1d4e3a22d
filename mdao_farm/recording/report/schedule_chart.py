"""The picture of a yaw schedule: a row for each turbine, coloured by its angle in each wind direction."""

import math

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.plant.yaw import NO_ROW, YawSchedule
from mdao_farm.recording.report.charts import ticks
from mdao_farm.recording.report.colours import YAW_COLOURS, ColourScale, png_data_uri
from mdao_farm.recording.report.markup import Markup, joined, tag

# In SVG units.
_WIDTH = 960
_RIGHT = _WIDTH - 16
_TOP = 4
_FOOTER_HEIGHT = 42
_ROW_HEIGHT = 22
_MAX_HEIGHT = 720
_LINE_HEIGHT = 13
_LETTER_WIDTH = 7.5

_MAX_NAME_LENGTH = 16
_COLUMNS = 720


def schedule_chart(schedule: YawSchedule, speed: float, names: list[str]) -> Markup:
    """Return the chart of the angles at one wind speed, with its legend."""
    x_ticks = _direction_ticks(schedule)
    directions = x_ticks[0] + np.ptp(x_ticks) * (np.arange(_COLUMNS) + 0.5) / _COLUMNS
    angles = schedule.at(directions, [speed])[:, 0]
    largest = max(math.ceil(np.abs(angles).max() - 1e-6), 1)
    scale = ColourScale(YAW_COLOURS, -largest, largest)
    png = png_data_uri(scale.rgb(angles.T))

    names = [name if len(name) <= _MAX_NAME_LENGTH else f"…{name[1 - _MAX_NAME_LENGTH :]}" for name in names]
    left = max(_LETTER_WIDTH * max(map(len, names)) + 10, 30)
    row_height = min(_ROW_HEIGHT, _MAX_HEIGHT / len(names))
    height = row_height * len(names)
    bottom = _TOP + height
    box = {"x": left, "y": _TOP, "width": _RIGHT - left, "height": height}
    parts = [tag("image", href=png, preserveAspectRatio="none", class_="cells", **box)]
    for row in range(0, len(names), math.ceil(_LINE_HEIGHT / row_height)):
        top = _TOP + row * row_height
        parts.append(tag("text", names[row], x=left - 6, y=top + row_height / 2 + 4, text_anchor="end"))
        if row_height > _LINE_HEIGHT:
            parts.append(tag("path", d=f"M{left:.1f} {top:.1f}H{_RIGHT}", class_="grid"))
    for direction, x in zip(x_ticks, np.linspace(left, _RIGHT, len(x_ticks))):
        label = direction if 0 <= direction <= 360 else direction % 360
        parts.append(tag("path", d=f"M{x:.1f} {bottom:.1f}v4", class_="bar"))
        parts.append(tag("text", f"{label:z.6g}", x=x, y=bottom + 17, text_anchor="middle"))
    title = "where the wind comes from (degrees)"
    parts += [tag("rect", class_="grid", **box), tag("text", title, x=_WIDTH / 2, y=bottom + 36, text_anchor="middle")]
    view_box = f"0 0 {_WIDTH} {bottom + _FOOTER_HEIGHT:.0f}"
    chart = tag("svg", parts, viewBox=view_box, role="img", aria_label="Yaw schedule", class_="chart", id="schedule")
    legend = scale.legend("wake to the left,", "+.0f", "degrees, wake to the right, looking downwind")
    return joined([tag("div", chart, class_="scroll"), tag("div", legend, class_="key")])


def _direction_ticks(schedule: YawSchedule) -> Array:
    """The axis is the whole circle, or the arc of a schedule that covers less than half of it."""
    assert schedule.directions is not None
    samples = np.sort(np.append(np.arange(0, 360, 0.25), schedule.directions % 360))
    covered = samples[schedule.rows_at(samples) != NO_ROW]
    gaps = np.diff(covered, append=covered[0] + 360)
    if gaps.max() < 180:
        return np.arange(0.0, 361, 30)
    first = covered[(gaps.argmax() + 1) % len(covered)]
    return ticks(first, first + 360 - gaps.max(), 10)
