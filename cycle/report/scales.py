"""The colours of the charts, after those that weather services use."""

from dataclasses import dataclass

import numpy as np
from PIL import ImageColor

CLEAR = ""
# °C: violet and blue below freezing, then green, yellow and red. Each is the same in every run.
TEMPERATURE_COLOURS = {
    -40: "#5e2b8a", -25: "#9b7fd0", -12: "#3f74c9", -0.01: "#cfe9f7", 0: "#b5dfc0",
    10: "#e3f0a0", 20: "#fdd366", 30: "#f2703c", 40: "#a50f26", 50: "#5c0a2a",
}  # fmt: skip
HEIGHT_COLOURS = {
    4800: "#7c5bb5", 5100: "#4f86d0", 5340: "#9fd3e8", 5520: "#c9e8b5", 5700: "#fbe38a",
    5880: "#f59a5b", 6000: "#d1493a",
}  # fmt: skip


@dataclass(frozen=True)
class Scale:
    """There is a colour below the first step, and one from each step on."""

    unit: str
    steps: tuple[float, ...]
    colours: tuple[str, ...]

    @classmethod
    def blended(cls, unit: str, anchors: dict[float, str], steps: list[float]) -> "Scale":
        half = (steps[1] - steps[0]) / 2
        middles = [steps[0] - half, *(step + half for step in steps)]
        parts = np.array([ImageColor.getrgb(colour) for colour in anchors.values()]).T
        mixed = np.array([np.interp(middles, list(anchors), part) for part in parts]).T
        return cls(unit, tuple(steps), tuple("#" + bytes(map(round, rgb)).hex() for rgb in mixed))


# From pale blue to purple, as on JMA's rain charts.
RAIN = Scale(
    "mm in the last hour",
    (0.2, 1, 2, 5, 10, 20, 30, 50, 80),
    (CLEAR, "#d5ebfa", "#a0d2ff", "#64aeff", "#2f80f5", "#f7f03c", "#ffb428", "#ff7814",
     "#f02814", "#b40068"),
)  # fmt: skip
WIND = Scale(
    "m/s",
    (2.5, 5, 7.5, 10, 12.5, 15, 20, 25, 30),
    (CLEAR, "#e4f1f7", "#bfe3e8", "#a5dbb5", "#d4e87f", "#fde063", "#fdae4b", "#f2703c", "#d02c3a",
     "#8e1c7c"),
)  # fmt: skip
CLOUD = Scale(
    "% of the sky",
    (10, 30, 50, 70, 90),
    (CLEAR, "#e6e8eb", "#d7dade", "#c6cbd1", "#b4bac2", "#a0a7b1"),
)


def temperature_scale(lowest: float, highest: float) -> Scale:
    step = next((step for step in (1, 2, 4) if (highest - lowest) / step < 18), 5)
    return Scale.blended("°C", TEMPERATURE_COLOURS, _steps(lowest, highest, step))


def height_scale(lowest: float, highest: float) -> Scale:
    """The contours follow its steps: the usual 60 m, or less where the field is flat."""
    step = next((step for step in (5, 10, 20, 30) if (highest - lowest) / step < 10), 60)
    return Scale.blended("m", dict(HEIGHT_COLOURS.items()), _steps(lowest, highest, step))


def _steps(lowest: float, highest: float, step: int) -> list[float]:
    first = int(lowest // step) + 1
    return [step * n for n in range(first, max(int(highest // step) + 1, first + 2))]
