"""The horizontal grids that input comes on, each turned to run west to east and south to north."""

from dataclasses import dataclass
from typing import Protocol

import eccodes
import numpy as np

from cycle.ingest.grib import Handle, integer, real
from nhm.grid.projection import Lambert
from nhm.machine import Array


class UnsupportedGrid(Exception):
    """Its text completes "the file is on ..."."""


class SourceGrid(Protocol):
    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""

    @property
    def period(self) -> int | None:
        """The number of columns around the earth, if the rows close on themselves."""

    def indices(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """The fractional row and column of places. Columns run on across a seam."""

    def coordinates(self, row: Array, column: Array) -> tuple[Array, Array]:
        """Latitude and longitude in degrees."""

    def rotation(self, longitude: Array) -> Array:
        """Of the grid's axes from east and north, as in `Lambert.rotation`."""


@dataclass(frozen=True)
class LatitudeLongitudeGrid:
    shape: tuple[int, int]
    south: float
    west: float
    latitude_step: float
    longitude_step: float

    @property
    def period(self) -> int | None:
        around = 360 / self.longitude_step
        closes = abs(around - round(around)) < 0.05 and self.shape[1] >= round(around)
        return round(around) if closes else None

    def indices(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        row = (latitude - self.south) / self.latitude_step
        if self.period:
            return row, (longitude - self.west) * self.period / 360
        half_width = self.longitude_step * (self.shape[1] - 1) / 2
        from_middle = (longitude - self.west - half_width + 180) % 360 - 180
        return row, (half_width + from_middle) / self.longitude_step

    def coordinates(self, row: Array, column: Array) -> tuple[Array, Array]:
        return self.south + row * self.latitude_step, self.west + column * self.longitude_step

    def rotation(self, longitude: Array) -> Array:
        return np.zeros_like(longitude)


@dataclass(frozen=True)
class LambertGrid:
    shape: tuple[int, int]
    projection: Lambert
    origin: tuple[float, float]  # x and y of the south-west point, m
    dx: float
    dy: float
    period = None

    def indices(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        x, y = self.projection.to_plane(latitude, longitude)
        return (y - self.origin[1]) / self.dy, (x - self.origin[0]) / self.dx

    def coordinates(self, row: Array, column: Array) -> tuple[Array, Array]:
        x, y = self.origin[0] + column * self.dx, self.origin[1] + row * self.dy
        return self.projection.to_sphere(x, y)

    def rotation(self, longitude: Array) -> Array:
        return self.projection.rotation(longitude)


@dataclass(frozen=True)
class Scanning:
    """The order of a field's values in its file: WMO flag table 3.4."""

    westward: bool
    southward: bool
    by_columns: bool
    alternating: bool

    @classmethod
    def of(cls, handle: Handle) -> "Scanning":
        flags = integer(handle, "scanningMode")
        return cls(bool(flags & 128), not flags & 64, bool(flags & 32), bool(flags & 16))

    def arrange(self, values: Array, shape: tuple[int, int]) -> Array:
        """As [row, column] from the south-west. It may reorder `values` in place."""
        lines = values.reshape(shape[::-1] if self.by_columns else shape)
        if self.alternating:
            lines[1::2] = lines[1::2, ::-1]
        rows = lines.T if self.by_columns else lines
        return rows[:: -1 if self.southward else 1, :: -1 if self.westward else 1]


def read_grid(handle: Handle) -> SourceGrid:
    kind = eccodes.codes_get_string(handle, "gridType")
    if kind not in GRID_READERS:
        raise UnsupportedGrid(
            f"a grid of type {kind}, where only {' and '.join(GRID_READERS)} are supported"
        )
    shape = integer(handle, "Nj"), integer(handle, "Ni")
    if min(shape) < 2:
        raise UnsupportedGrid("a grid of a single row or column")
    return GRID_READERS[kind](handle, shape, Scanning.of(handle))


def _corner(handle: Handle, which: str) -> tuple[float, float]:
    return (
        real(handle, f"latitudeOf{which}GridPointInDegrees"),
        real(handle, f"longitudeOf{which}GridPointInDegrees"),
    )


def _latitude_longitude(handle: Handle, shape: tuple[int, int], scanning: Scanning) -> SourceGrid:
    """Steps come from the corners, because GRIB1 rounds its increments to 0.001°."""
    (south, west), (north, east) = _corner(handle, "First"), _corner(handle, "Last")
    if scanning.southward:
        south, north = north, south
    if scanning.westward:
        west, east = east, west
    if north <= south:
        raise UnsupportedGrid("a grid whose corners contradict its scanning order")
    width = round((east - west) % 360, 6) or 360
    return LatitudeLongitudeGrid(
        shape, south, round(west % 360, 6), (north - south) / (shape[0] - 1), width / (shape[1] - 1)
    )


def _lambert(handle: Handle, shape: tuple[int, int], scanning: Scanning) -> SourceGrid:
    if integer(handle, "earthIsOblate"):
        raise UnsupportedGrid("a Lambert grid on an ellipsoid, where only spheres are supported")
    parallels = real(handle, "Latin1InDegrees"), real(handle, "Latin2InDegrees")
    try:
        projection = Lambert(parallels, real(handle, "LoVInDegrees") % 360, real(handle, "radius"))
    except ValueError as error:
        raise UnsupportedGrid(f"an impossible Lambert grid: {error}") from None
    dx, dy = real(handle, "DxInMetres"), real(handle, "DyInMetres")
    x, y = projection.to_plane(*_corner(handle, "First"))
    west = float(x) - scanning.westward * dx * (shape[1] - 1)
    south = float(y) - scanning.southward * dy * (shape[0] - 1)
    return LambertGrid(shape, projection, (round(west, 2), round(south, 2)), dx, dy)


GRID_READERS = {"regular_ll": _latitude_longitude, "lambert": _lambert}
