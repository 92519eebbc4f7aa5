"""One rank's three-dimensional grid: its cells, the terrain under them and their heights."""

import numpy as np

from nhm.fields import Field
from nhm.grid.levels import Levels
from nhm.grid.reference import Atmosphere, SmoothAtmosphere
from nhm.machine import Array
from nhm.parallel.subdomain import Subdomain


class Grid:
    """`terrain` is a [j, i] map of the whole domain in metres; without one the ground is flat."""

    def __init__(
        self,
        subdomain: Subdomain,
        levels: Levels,
        terrain: Array | None = None,
        reference: Atmosphere | None = None,
    ) -> None:
        self.subdomain = subdomain
        self.domain = subdomain.domain
        self.levels = levels
        self.reference = reference or SmoothAtmosphere()
        shape = (self.domain.ny, self.domain.nx)
        self.terrain = np.zeros(shape) if terrain is None else np.asarray(terrain, float)
        if self.terrain.shape != shape:
            raise ValueError(f"the terrain's shape is {self.terrain.shape}, the domain's {shape}")
        if not (self.terrain < levels.top / 2).all():
            raise ValueError("the terrain must be finite and lower than half the lid's height")

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of the owned cells, [j, k, i]."""
        return self.subdomain.ny, self.levels.count, self.subdomain.nx

    @property
    def cells(self) -> int:
        """In the whole domain."""
        return self.domain.nx * self.domain.ny * self.levels.count

    def jacobian(self) -> Array:
        """G^1/2 of eq. 4.5.22 for the owned columns: true thickness over thickness at sea."""
        return 1 - self.subdomain.owned(self.terrain) / self.levels.top

    def heights(self, level_heights: Array | None = None, rows: slice = slice(None)) -> Array:
        """Metres above sea level, [j, k, i], of the owned cell centres or of other levels."""
        flat = self.levels.centres if level_heights is None else level_heights
        ground = self.subdomain.owned(self.terrain)[rows, None, :]
        return ground + (1 - ground / self.levels.top) * flat[None, :, None]

    def coordinates(self) -> tuple[Array, Array]:
        """Latitude and longitude of the owned columns in degrees, [j, i]."""
        latitude, longitude = self.domain.coordinates()
        return self.subdomain.owned(latitude), self.subdomain.owned(longitude)

    def allocate(self, field: Field) -> Array:
        return self.subdomain.zeros(self.levels.count if field.levels == "air" else field.levels)
