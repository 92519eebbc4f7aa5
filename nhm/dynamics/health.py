"""Stops a forecast that has blown up, and says where."""

from typing import NamedTuple

import numpy as np

import nhm.dynamics._health as kernel
from nhm.dynamics.metrics import Metrics
from nhm.dynamics.state import TimeLevel
from nhm.errors import NumericalFailure
from nhm.rows import RowTask, run_rows


class Limit(NamedTuple):
    quantity: str
    most: float
    units: str
    per_mass: bool = False  # it applies to the field divided by the reference ρG


LIMITS = {
    "u": Limit("the wind along x", 300, "m/s"),
    "v": Limit("the wind along y", 300, "m/s"),
    "w": Limit("the vertical wind", 150, "m/s"),
    "mass": Limit("the density's departure", 0.8, "of the reference", per_mass=True),
    "heat": Limit("the heat content's departure", 250, "K", per_mass=True),
}


class Fault(NamedTuple):
    """Ordered so that the greatest is the same one in every layout."""

    severity: float  # the value over its limit; infinite if it is not a number
    j: int
    k: int
    i: int
    field: str
    value: float


class Health:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._flags = np.zeros(metrics.grid.subdomain.ny, np.uint8)

    def check(self, level: TimeLevel, seconds: float, step: int) -> None:
        """Every rank must call this together, and all of them raise if any has a fault."""
        run_rows(len(self._flags), self.task(level))
        self.raise_faults(level, seconds, step)

    def task(self, level: TimeLevel) -> RowTask:
        """The first half of `check`, which flags the rows with a fault."""
        limits = [LIMITS[field.name].most for field, _ in level.items()]
        return kernel.FlagRows(self._metrics.mesh, level, limits, self._flags)

    def raise_faults(self, level: TimeLevel, seconds: float, step: int) -> None:
        own = max((self._worst(level, int(j)) for j in np.flatnonzero(self._flags)), default=None)
        faults = [fault for fault in self._metrics.grid.subdomain.from_every_rank(own) if fault]
        if faults:
            raise NumericalFailure(self._describe(max(faults), seconds, step))

    def _worst(self, level: TimeLevel, j: int) -> Fault:
        subdomain = self._metrics.grid.subdomain
        mass = subdomain.interior(self._metrics.reference.mass)[j].astype(float)
        faults = []
        for field, values in level.items():
            limit = LIMITS[field.name]
            value = subdomain.interior(values)[j] / (mass if limit.per_mass else 1)
            severity = np.nan_to_num(np.abs(value) / limit.most, nan=np.inf, posinf=np.inf)
            k, i = np.argwhere(severity == severity.max())[-1].tolist()
            row, column = subdomain.rows.start + j, subdomain.columns.start + i
            faults.append(Fault(severity[k, i], row, k, column, field.name, value[k, i]))
        return max(faults)

    def _describe(self, fault: Fault, seconds: float, step: int) -> str:
        grid, limit = self._metrics.grid, LIMITS[fault.field]
        ground = grid.terrain[fault.j, fault.i]
        height = ground + (1 - ground / grid.levels.top) * grid.levels.centres[fault.k]
        place = f"cell i={fault.i + 1}, j={fault.j + 1}"
        if grid.domain.projection is not None:
            latitude, longitude = (x.item() for x in grid.domain.coordinates([fault.i], [fault.j]))
            longitude = (longitude + 180) % 360 - 180
            place = (
                f"{abs(latitude):.2f}°{'NS'[latitude < 0]} "
                f"{abs(longitude):.2f}°{'EW'[longitude < 0]} ({place})"
            )
        state = f"{fault.value:.3g} {limit.units}" if np.isfinite(fault.value) else "not finite"
        minutes, second = divmod(round(seconds), 60)
        return (
            f"the forecast blew up {minutes // 60}:{minutes % 60:02}:{second:02} after the start "
            f"(step {step}): {limit.quantity} ({fault.field}) is {state} at {place}, "
            f"level {fault.k + 1} ({height:.0f} m above sea level)"
        )
