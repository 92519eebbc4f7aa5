"""The geometry of a meteogram: a panel for each quantity, over the same hours."""

import math
from dataclasses import dataclass

import numpy as np

from nhm.machine import Array

LEFT, WIDTH, HEIGHT = 44, 340, 80  # pixels, of a panel's plot
ROUND_STEPS = (0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)
# Each column's title, its colour and the span that its axis must hold, if any.
PANELS = {
    "temperature_C": ("Temperature at 1.5 m, °C", "#c62f2f", ()),
    "precipitation_last_hour_mm": ("Precipitation, mm in the last hour", "#2f80f5", (0, 1)),
    "wind_speed_m_s": ("Wind at 10 m, m/s", "#1d7a5a", (0, 2)),
    "relative_humidity_percent": ("Relative humidity, %", "#2a8fa8", (0, 100)),
    "cloud_percent": ("Cloud, %", "#737b86", (0, 100)),
    "sea_level_pressure_hPa": ("Sea-level pressure, hPa", "#1a1a1a", ()),
}
AS_BARS = ("precipitation_last_hour_mm", "cloud_percent")


@dataclass(frozen=True)
class Panel:
    title: str
    colour: str
    is_filled: bool
    path: str
    ticks: list[tuple[float, str]]  # y and label


def hour_to_x(hours: list[int]) -> Array:
    return LEFT + WIDTH * (np.array(hours) + 0.5) / (hours[-1] + 1)


def panels(hours: list[int], series: dict[str, Array]) -> list[Panel]:
    """`series` has one place's values by hour."""
    return [_panel(hours, series[column], column) for column in PANELS if _any(series[column])]


def _any(values: Array) -> bool:
    return not np.isnan(values).all()


def _panel(hours: list[int], values: Array, column: str) -> Panel:
    title, colour, span = PANELS[column]
    known = ~np.isnan(values)
    x, values = hour_to_x(hours)[known], np.round(values[known], 2)
    lowest, highest = min(*values, *span, np.inf), max(*values, *span, -np.inf)
    step = next((step for step in ROUND_STEPS if (highest - lowest) / step <= 3), 1000)
    first = math.floor(lowest / step)
    marks = step * np.arange(first, max(math.ceil(highest / step), first + 1) + 1)

    def to_y(value: Array) -> Array:
        return np.round(HEIGHT * (marks[-1] - value) / (marks[-1] - marks[0]), 1)

    points = list(zip(x, to_y(values), strict=True))
    if column in AS_BARS:
        half = 0.4 * WIDTH / (hours[-1] + 1)
        path = "".join(f"M{x - half:.1f} {HEIGHT}V{y}h{2 * half:.1f}V{HEIGHT}Z" for x, y in points)
    else:
        path = "M" + " ".join(f"{x:.1f} {y}" for x, y in points)
    ticks = [(y, f"{mark:g}") for y, mark in zip(to_y(marks), marks, strict=True)]
    return Panel(title, colour, column in AS_BARS, path, ticks)
