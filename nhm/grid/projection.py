"""The conformal maps of a sphere that a domain can lie on: Lambert's cone, Mercator's cylinder."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from nhm.constants import EARTH_RADIUS
from nhm.machine import Array

FLATTEST_CONE_LATITUDE = 5.0  # degrees; a cone that touches the equator has no apex


class Projection(ABC):
    """Angles are in degrees and plane coordinates in metres."""

    standard_parallels: tuple[float, float]  # where the scale is true
    central_longitude: float
    radius: float

    @property
    @abstractmethod
    def cone(self) -> float:
        """c of eq. 4.5.20; negative in the southern hemisphere, and zero for a cylinder."""

    @property
    @abstractmethod
    def _proj(self) -> pyproj.Proj: ...

    def to_plane(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array]:
        x, y = self._proj(longitude, latitude)
        return np.asarray(x), np.asarray(y)

    def to_sphere(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """Latitude and longitude; the longitude runs on across 180° without a jump."""
        longitude, latitude = self._proj(x, y, inverse=True)
        return np.asarray(latitude), self.central_longitude + self._east_of_centre(longitude)

    def map_factor(self, latitude: ArrayLike) -> Array:
        """m of eq. 4.5.18: distance on the map over distance on the earth."""
        phi = np.radians(latitude)
        true_phi = math.radians(self.standard_parallels[0])
        return (np.cos(phi) / math.cos(true_phi)) ** (self.cone - 1) * (
            (1 + math.sin(true_phi)) / (1 + np.sin(phi))
        ) ** self.cone

    def rotation(self, longitude: ArrayLike) -> Array:
        """The angle a in radians for which u = cos(a) east − sin(a) north."""
        return self.cone * np.radians(self._east_of_centre(longitude))

    def _east_of_centre(self, longitude: ArrayLike) -> Array:
        return (np.asarray(longitude) - self.central_longitude + 180) % 360 - 180


@dataclass(frozen=True)
class Lambert(Projection):
    standard_parallels: tuple[float, float]
    central_longitude: float
    radius: float = EARTH_RADIUS

    def __post_init__(self) -> None:
        first, second = self.standard_parallels
        if first * second <= 0 or max(abs(first), abs(second)) >= 90:
            raise ValueError(
                f"the standard parallels {first} and {second} must lie between the equator "
                "and the same pole"
            )

    @classmethod
    def touching(cls, latitude: float, longitude: float) -> "Lambert":
        """The projection with the least distortion around one place."""
        parallel = math.copysign(max(abs(latitude), FLATTEST_CONE_LATITUDE), latitude)
        return cls((parallel, parallel), longitude)

    @cached_property
    def _proj(self) -> pyproj.Proj:
        first, second = self.standard_parallels
        return pyproj.Proj(
            proj="lcc",
            lat_0=first,
            lat_1=first,
            lat_2=second,
            lon_0=self.central_longitude,
            R=self.radius,
        )

    @cached_property
    def cone(self) -> float:
        first, second = map(math.radians, self.standard_parallels)
        if math.isclose(first, second):
            return math.sin(first)
        return math.log(math.cos(first) / math.cos(second)) / math.log(
            math.tan(math.pi / 4 - first / 2) / math.tan(math.pi / 4 - second / 2)
        )


@dataclass(frozen=True)
class Mercator(Projection):
    """The cone's limit at the equator. Its standard parallels mirror each other."""

    standard_parallels: tuple[float, float]
    central_longitude: float
    radius: float = EARTH_RADIUS

    def __post_init__(self) -> None:
        first, second = self.standard_parallels
        if first != -second or abs(first) >= 90:
            raise ValueError(f"the standard parallels {first} and {second} must mirror each other")

    @classmethod
    def true_at(cls, latitude: float, longitude: float, radius: float = EARTH_RADIUS) -> "Mercator":
        return cls((abs(latitude), -abs(latitude)), longitude, radius)

    @property
    def cone(self) -> float:
        return 0.0

    @cached_property
    def _proj(self) -> pyproj.Proj:
        true_latitude = self.standard_parallels[0]
        return pyproj.Proj(
            proj="merc", lat_ts=true_latitude, lon_0=self.central_longitude, R=self.radius
        )
