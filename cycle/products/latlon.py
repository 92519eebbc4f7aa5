"""Brings the model's maps to places given by latitude and longitude."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cycle.products.catalogue import Product
from nhm.grid.domain import Domain
from nhm.machine import Array

V_OF_U = {"u": "v", "wind10_u": "wind10_v"}
ROUNDING = 1e-6  # of a step


@dataclass(frozen=True)
class LatLonGrid:
    """In degrees. The last row and column are the last whole steps within the box."""

    south: float
    north: float
    west: float
    east: float
    latitude_step: float
    longitude_step: float
    from_north: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        width = (self.east - self.west) % 360 or 360
        return (
            math.floor((self.north - self.south) / self.latitude_step + ROUNDING) + 1,
            math.floor(width / self.longitude_step + ROUNDING) + 1,
        )

    def latitudes(self) -> Array:
        """In the order of the rows."""
        rising = self.south + self.latitude_step * np.arange(self.shape[0])
        return rising[::-1] if self.from_north else rising

    def longitudes(self) -> Array:
        return self.west + self.longitude_step * np.arange(self.shape[1])

    def coordinates(self) -> tuple[Array, Array]:
        longitude, latitude = np.meshgrid(self.longitudes(), self.latitudes())
        return latitude, longitude


class Sampler:
    """Bilinear, with NaN outside the domain. Winds come out towards the east and the north."""

    def __init__(self, domain: Domain, latitude: Array, longitude: Array) -> None:
        assert domain.projection is not None
        i, j = domain.cell_of(latitude, longitude)
        self.inside = (abs(2 * i / (domain.nx - 1) - 1) <= 1 + ROUNDING) & (
            abs(2 * j / (domain.ny - 1) - 1) <= 1 + ROUNDING
        )
        self._where = np.array([j[self.inside], i[self.inside]])
        self._turn = np.exp(-1j * domain.projection.rotation(longitude))

    def scalar(self, values: Array) -> Array:
        from scipy import ndimage  # not at the top: reading a case needs the rest of this module

        result = np.full(self.inside.shape, np.nan)
        result[self.inside] = ndimage.map_coordinates(
            values, self._where, float, order=1, mode="nearest"
        )
        return result

    def products(self, maps: Mapping[Product, Array]) -> dict[Product, Array]:
        sampled = {product: self.scalar(values) for product, values in maps.items()}
        for u in [product for product in maps if product.name in V_OF_U]:
            v = replace(u, name=V_OF_U[u.name], number=u.number + 1)
            wind = (sampled[u] + 1j * sampled[v]) * self._turn
            sampled[u], sampled[v] = wind.real, wind.imag
        return sampled
