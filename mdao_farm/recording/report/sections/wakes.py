"""The map of the wind speed at hub height."""

import numpy as np

from mdao_farm.flow.model import flow_class
from mdao_farm.recording.report.colours import SPEED_COLOURS, ColourScale, png_data_uri
from mdao_farm.recording.report.data import VISIBLE_YAW, FlowMap, ReportData
from mdao_farm.recording.report.map_canvas import MapCanvas
from mdao_farm.recording.report.markup import Markup, joined, tag

TITLE = "Wakes"
ORDER = 70

_LINE_LENGTH = 6  # rotor diameters
_YAW_LEGEND = {"yawed rotor": "yawed", "straight downwind of it": "downwind"}


def content(run: ReportData) -> Markup | None:
    """Return the map, with each rotor as a line, or None if the flow was not mapped."""
    if run.flow_map is None:
        return None
    canvas = MapCanvas(run.map_bounds)
    percent = 100 * run.flow_map.speed_ratios
    lowest = np.clip(10 * np.floor(np.percentile(percent, 0.3) / 10), 0, 90)
    scale = ColourScale(SPEED_COLOURS, float(lowest), 100.0)
    if run.case.wake.blockage:  # it takes a few per cent, which shows only if colour goes with the root of the deficit
        shades = 100 - (100 - lowest) * np.sqrt(np.linspace(1, 0, 61))
        scale = scale._replace(stops=tuple(scale.colours(shades)))
    png = png_data_uri(scale.rgb(percent))
    image = tag("image", href=png, width=canvas.width, height=canvas.height, preserveAspectRatio="none")
    edge = [] if run.case.site.implied else [canvas.outline(run.case.site.ground, "edge")]
    drawing = canvas.framed([image, *edge, _rotors(run, run.flow_map, canvas)], "Map of the wakes")
    wind = f"{run.flow_map.speed:.1f} m/s from {run.flow_map.direction % 360:.4g} degrees"
    legend = [scale.legend("share of the free wind speed:", "z.0f")]
    occasion = "in a common wind"
    if run.steering is not None and np.abs(run.steering.angles).max() >= VISIBLE_YAW:
        occasion = "in a wind in which turbines are yawed"
        legend += [tag("span", tag("i", class_=css_class), label) for label, css_class in _YAW_LEGEND.items()]
    caption = tag("p", f"At hub height, from {flow_class(run.case).description}, {occasion}: {wind}.")
    return joined([caption, drawing, tag("div", legend, class_="key")])


def _rotors(run: ReportData, flow_map: FlowMap, canvas: MapCanvas) -> list[Markup]:
    """Return the rotors, and a line straight downwind of each yawed one, against which its wake's bend shows."""
    hubs = canvas.to_svg(np.vstack([run.layout, run.case.neighbour_turbines[0]]))
    yaw = np.zeros(len(hubs))
    yaw[: len(run.layout)] = 0.0 if run.steering is None else run.steering.angles
    is_yawed = np.abs(yaw) >= VISIBLE_YAW
    bearing = np.radians(flow_map.direction - run.case.distortion.convergence)
    facing = bearing - np.radians(yaw)  # a positive yaw turns the rotor anticlockwise
    diameter = run.case.turbine.diameter * canvas.scale
    discs = max(diameter, 4) * np.column_stack([np.cos(facing), np.sin(facing)])
    downwind = _LINE_LENGTH * diameter * np.array([-np.sin(bearing), np.cos(bearing)])
    lines = {
        "downwind": np.hstack([hubs, np.broadcast_to(downwind, hubs.shape)])[is_yawed],
        "rotor": np.hstack([hubs - discs / 2, discs])[~is_yawed],
        "rotor yawed": np.hstack([hubs - discs / 2, discs])[is_yawed],
    }
    return [
        tag("path", d="".join("M{:.1f} {:.1f}l{:.1f} {:.1f}".format(*line) for line in rows), class_=css_class)
        for css_class, rows in lines.items()
        if len(rows)
    ]
