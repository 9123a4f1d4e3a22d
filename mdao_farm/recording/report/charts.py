"""The report's line charts and wind rose."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.plant.wind.resource import Wind
from mdao_farm.recording.report.colours import LINE_COLOURS, SPEED_COLOURS
from mdao_farm.recording.report.markup import Markup, joined, tag

# The size of a chart and the edges of its plot area, in SVG units.
_WIDTH = 480
_HEIGHT = 280
_LEFT = 62
_RIGHT = _WIDTH - 14
_TOP = 24
_BOTTOM = _HEIGHT - 40

_MAX_MARKED_POINTS = 40
_ROSE_RADIUS = 115
_COMPASS_LABELS = {"N": (0, -128), "E": (128, 0), "S": (0, 128), "W": (-128, 0)}
_SPEED_BANDS = {"below 6 m/s": 6, "6 to 10": 10, "10 to 14": 14, "14 and above": np.inf}  # each with its upper edge


class ChartLine(NamedTuple):
    """One line of a chart. It is drawn as a staircase if `steps` is true."""

    label: str
    x: Array
    y: Array
    steps: bool = False
    ringed: int | None = None  # the index of a point that stands out
    point_labels: Sequence[str] = ()


def ticks(low: float, high: float, count: int = 5) -> Array:
    """Return evenly spaced round values that cover `low` to `high` in about `count` steps."""
    span = max(high - low, 1e-6 * abs(high), 1e-12)
    power_of_ten = 10 ** np.floor(np.log10(span / count))
    step = power_of_ten * next(multiple for multiple in (1, 2, 5, 10) if multiple * power_of_ten * count >= span)
    first = np.floor(low / step + 1e-9)
    last = max(np.ceil(high / step - 1e-9), first + 1)
    return step * np.arange(first, last + 1)


def line_chart(
    lines: list[ChartLine], x_title: str, y_title: str, x_ticks: Array | None = None, y_from_zero: bool = False
) -> Markup:
    """Return a chart of lines, with a legend if there are several."""
    all_x = np.concatenate([line.x for line in lines])
    all_y = np.concatenate([line.y for line in lines])
    if x_ticks is None:
        x_ticks = ticks(0, all_x.max() or 1)
    y_ticks = ticks(all_y.min(initial=0), all_y.max(initial=0)) if y_from_zero else ticks(all_y.min(), all_y.max())

    def svg_x(x: Array) -> Array:
        return np.interp(x, x_ticks[[0, -1]], (_LEFT, _RIGHT))

    def svg_y(y: Array) -> Array:
        return np.interp(y, y_ticks[[0, -1]], (_BOTTOM, _TOP))

    parts = [
        tag("text", y_title, x=4, y=12),
        tag("text", x_title, x=(_WIDTH + _LEFT) / 2, y=_HEIGHT - 4, text_anchor="middle"),
    ]
    for x, label in zip(svg_x(x_ticks), _tick_labels(x_ticks)):
        parts.append(tag("text", label, x=x, y=_BOTTOM + 16, text_anchor="middle"))
    for y, label in zip(svg_y(y_ticks), _tick_labels(y_ticks)):
        parts.append(tag("path", d=f"M{_LEFT} {y:.1f}H{_RIGHT}", class_="grid"))
        parts.append(tag("text", label, x=_LEFT - 6, y=y + 4, text_anchor="end"))
    colours = np.resize(LINE_COLOURS, len(lines))
    for line, colour in zip(lines, colours):
        points = list(zip(svg_x(line.x), svg_y(line.y)))
        segments = "".join((f"H{x:.1f}V{y:.1f}" if line.steps else f"L{x:.1f} {y:.1f}") for x, y in points)
        parts.append(tag("path", d=f"M{points[0][0]:.1f} {points[0][1]:.1f}{segments}", stroke=colour, class_="line"))
        if len(points) <= _MAX_MARKED_POINTS:
            parts += [tag("circle", cx=x, cy=y, r=2.2, fill=colour) for x, y in points]
        if line.ringed is not None:
            x, y = points[line.ringed]
            parts.append(tag("circle", cx=x, cy=y, r=5.5, fill="none", stroke=colour, stroke_width=1.5))
        parts += [tag("text", label, x=x + 5, y=y + 14) for (x, y), label in zip(points, line.point_labels)]
    chart = _chart(parts, f"0 0 {_WIDTH} {_HEIGHT}", f"{y_title} against {x_title}")
    return joined([chart, _legend([line.label for line in lines], colours)]) if len(lines) > 1 else chart


def wind_rose(wind: Wind) -> Markup:
    """Return the wind rose, stacked by bands of speed. More than 36 directions are summed into 36 sectors."""
    directions = wind.rose.directions % 360
    percent = 100 * wind.joint_probability
    if len(directions) > 36:
        sector = np.floor(directions / 10 + 0.5).astype(int) % 36
        directions = 10.0 * np.arange(36)
        percent = np.array([percent[sector == index].sum(axis=0) for index in range(36)])
    cumulative = np.column_stack([percent[:, wind.bin_speeds < edge].sum(axis=1) for edge in _SPEED_BANDS.values()])
    rings = ticks(0, cumulative.max(), 4)[1:]
    scale = _ROSE_RADIUS / rings[-1]
    ascending = np.sort(directions)
    smallest_gap = np.diff(ascending, append=ascending[0] + 360).min()
    half_width = np.radians(0.45 * min(smallest_gap, 30))
    colours = SPEED_COLOURS[3::-1]
    parts = [tag("circle", r=ring * scale, class_="grid") for ring in rings]
    for angle, radii in zip(np.radians(directions), cumulative * scale):
        edges = [angle - half_width, angle + half_width]
        for radius, colour in zip(radii[::-1], colours[::-1]):  # the largest wedge first, so that the others cover it
            x1, x2 = radius * np.sin(edges)
            y1, y2 = -radius * np.cos(edges)
            wedge = f"M0 0L{x1:.1f} {y1:.1f}A{radius:.1f} {radius:.1f} 0 0 1 {x2:.1f} {y2:.1f}Z"
            parts.append(tag("path", d=wedge, fill=colour))
    parts += [tag("text", f"{ring:g} %", x=0.6 * ring * scale, y=-0.8 * ring * scale, class_="halo") for ring in rings]
    parts += [tag("text", name, x=x, y=y + 4, text_anchor="middle") for name, (x, y) in _COMPASS_LABELS.items()]
    rose = _chart(parts, f"{-_WIDTH / 2} {-_HEIGHT // 2} {_WIDTH} {_HEIGHT}", "Wind rose")
    return joined([rose, _legend(_SPEED_BANDS, colours)])


def _chart(parts: list[Markup], view_box: str, description: str) -> Markup:
    return tag("svg", parts, viewBox=view_box, role="img", aria_label=description, class_="chart")


def _tick_labels(values: Array) -> list[str]:
    decimals = max(int(-np.floor(np.log10(values[1] - values[0]) + 1e-9)), 0)
    return [f"{value:z,.{decimals}f}" for value in values]


def _legend(labels: Iterable[str], colours: Iterable[str]) -> Markup:
    entries = (tag("span", tag("i", style=f"background: {colour}"), label) for label, colour in zip(labels, colours))
    return tag("div", entries, class_="key")
