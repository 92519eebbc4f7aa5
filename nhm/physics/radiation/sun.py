"""Where the sun stands, by the low-precision formulas of the Astronomical Almanac."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from nhm.machine import Array

SOLAR_CONSTANT = 1361.0  # W/m2
EPOCH = datetime(2000, 1, 1, 12, tzinfo=UTC)
OBLIQUITY = math.radians(23.439)


@dataclass(frozen=True)
class Sun:
    """The place where it is overhead, in degrees, and its strength above the atmosphere."""

    latitude: float
    longitude: float
    irradiance: float  # W/m2

    @classmethod
    def at(cls, time: datetime) -> "Sun":
        days = (time - EPOCH) / timedelta(days=1)
        anomaly = math.radians(357.528 + 0.9856003 * days)
        mean_longitude = 280.460 + 0.9856474 * days
        ecliptic = math.radians(
            mean_longitude + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
        )
        ascension = math.atan2(math.cos(OBLIQUITY) * math.sin(ecliptic), math.cos(ecliptic))
        declination = math.asin(math.sin(OBLIQUITY) * math.sin(ecliptic))
        longitude = math.degrees(ascension) - mean_longitude - 360 * days
        distance = 1.00014 - 0.01671 * math.cos(anomaly) - 0.00014 * math.cos(2 * anomaly)
        return cls(
            math.degrees(declination), (longitude + 180) % 360 - 180, SOLAR_CONSTANT / distance**2
        )

    @property
    def direction(self) -> Array:
        return zenith_direction(self.latitude, self.longitude)


def zenith_direction(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """The unit vector from the earth's centre, with its three components first.

    The product of a place's with the sun's is the cosine of the zenith angle, eq. G2-2-8.
    """
    phi, lam = np.radians(latitude), np.radians(longitude)
    return np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
