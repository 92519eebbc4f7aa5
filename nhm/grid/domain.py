"""The whole horizontal domain: its size, its place on the map and its edges."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nhm.constants import EARTH_ROTATION
from nhm.grid.projection import Projection
from nhm.machine import Array

Edge = Literal["open", "wall", "periodic"]


@dataclass(frozen=True)
class Domain:
    """Cell (0, 0) is in the south-west. Without a projection it is a flat plane at rest."""

    nx: int
    ny: int
    dx: float  # m, on the map, in both directions
    projection: Projection | None = None
    origin: tuple[float, float] = (0.0, 0.0)  # x and y of the centre of cell (0, 0), m
    x_edges: Edge = "open"
    y_edges: Edge = "open"

    def __post_init__(self) -> None:
        if min(self.nx, self.ny) < 1 or not self.dx > 0:
            raise ValueError("a domain needs at least one cell and a positive spacing")

    @classmethod
    def anchored(
        cls,
        nx: int,
        ny: int,
        dx: float,
        projection: Projection,
        place: tuple[float, float],
        cell: tuple[float, float] | None = None,
    ) -> "Domain":
        """The domain whose cell (i, j), by default its middle, lies at (latitude, longitude)."""
        i, j = cell or ((nx - 1) / 2, (ny - 1) / 2)
        x, y = projection.to_plane(*place)
        return cls(nx, ny, dx, projection, (float(x) - i * dx, float(y) - j * dx))

    def position(self, i: ArrayLike, j: ArrayLike) -> tuple[Array, Array]:
        """x and y in metres, [j, i], for rows of indices that may be fractional or outside."""
        x, y = np.meshgrid(
            self.origin[0] + self.dx * np.asarray(i, float),
            self.origin[1] + self.dx * np.asarray(j, float),
        )
        return x, y

    def coordinates(
        self, i: ArrayLike | None = None, j: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Latitude and longitude in degrees, [j, i]; by default of every cell centre."""
        if self.projection is None:
            raise ValueError("a domain without a projection has no latitude or longitude")
        return self.projection.to_sphere(
            *self.position(
                np.arange(self.nx) if i is None else i, np.arange(self.ny) if j is None else j
            )
        )

    def cell_of(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array]:
        """The fractional i and j of places."""
        if self.projection is None:
            raise ValueError("a domain without a projection has no latitude or longitude")
        x, y = self.projection.to_plane(latitude, longitude)
        return (x - self.origin[0]) / self.dx, (y - self.origin[1]) / self.dx

    def map_factor(self, i: Array, j: Array) -> Array:
        if self.projection is None:
            return np.ones((len(j), len(i)))
        return self.projection.map_factor(self.coordinates(i, j)[0])

    def coriolis(self, i: Array, j: Array) -> Array:
        """f in 1/s."""
        if self.projection is None:
            return np.zeros((len(j), len(i)))
        return 2 * EARTH_ROTATION * np.sin(np.radians(self.coordinates(i, j)[0]))
