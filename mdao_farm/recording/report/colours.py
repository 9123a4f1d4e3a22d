"""Colour scales with their legends, and the encoding of an image as PNG."""

import base64
import struct
import zlib
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.recording.report.markup import Markup, tag

LINE_COLOURS = ("#1f5fa8", "#d1600a", "#2b8a5c", "#8e44ad", "#b8323a", "#6b7280")
LOSS_COLOURS = ("#fbe8a6", "#f6b04e", "#e8692f", "#b92f3f", "#5f1450")
YAW_COLOURS = ("#542788", "#a79fce", "#ffffff", "#f5ad53", "#b35806")
SPEED_COLOURS = ("#10234d", "#1f5fa8", "#6aaed6", "#c9e0f0", "#ffffff")


class ColourScale(NamedTuple):
    """A linear scale from `low` to `high` through evenly spaced colours."""

    stops: tuple[str, ...]
    low: float
    high: float

    def rgb(self, values: Array) -> Array:
        """Return the red, green and blue of each value as bytes, along a new last axis."""
        channels = np.array([list(bytes.fromhex(stop[1:])) for stop in self.stops]).T
        levels = np.linspace(self.low, max(self.high, self.low + 1e-9), len(self.stops))
        return np.stack([np.interp(values, levels, channel) for channel in channels], axis=-1).round().astype(np.uint8)

    def colours(self, values: Array) -> list[str]:
        """Return the colour of each value as "#rrggbb"."""
        return [f"#{colour.tobytes().hex()}" for colour in self.rgb(values)]

    def legend(self, label: str, format_spec: str, unit: str = "%") -> Markup:
        """Return a colour bar whose ends are labelled with their values."""
        ramp = tag("i", class_="ramp", style=f"background: linear-gradient(90deg, {', '.join(self.stops)})")
        return tag("span", f"{label} {self.low:{format_spec}}", ramp, f"{self.high:{format_spec}} {unit}")


def png_data_uri(pixels: Array) -> str:
    """Encode pixels[row, column, red, green or blue] as a PNG in a data: URI."""

    def chunk(kind: bytes, content: bytes) -> bytes:
        return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))

    rows = np.pad(pixels.reshape(len(pixels), -1), ((0, 0), (1, 0)))  # a row's first byte, 0, means no filter
    header = struct.pack(">IIBBBBB", pixels.shape[1], len(pixels), 8, 2, 0, 0, 0)  # 8-bit RGB
    image = (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", header)
        + chunk(b"IDAT", zlib.compress(rows.tobytes()))
        + chunk(b"IEND", b"")
    )
    return "data:image/png;base64," + base64.b64encode(image).decode()
