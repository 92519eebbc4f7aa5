"""The model's longwave and shortwave solvers on plain arrays, one column at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import nhm.physics.radiation._column as kernel
from nhm.constants import CP_DRY, GRAVITY
from nhm.machine import Array
from nhm.physics.radiation.band_model import longwave_tables
from nhm.physics.radiation.climatology import CO2_TO_AIR
from nhm.physics.radiation.solar_spectrum import shortwave_tables
from nhm.physics.radiation.sun import SOLAR_CONSTANT
from nhm.physics.scheme import CO2_PPM

LAYER_VALUES = (
    *("vapour", "ozone", "continental", "maritime"),
    *("cloud", "liquid", "ice", "droplet_radius", "crystal_radius"),
)


class Fluxes(NamedTuple):
    up: Array  # W/m2 at each edge
    down: Array
    heating: Array  # K/day in each layer


@dataclass(frozen=True)
class Column:
    """From the ground up. The first two are at the edges; the rest are numbers or per layer."""

    pressure: Array  # Pa
    temperature: Array  # K
    vapour: ArrayLike = 0.0  # kg/kg
    ozone: ArrayLike = 0.0  # kg/kg
    continental: ArrayLike = 0.0  # optical depth of aerosol at 550 nm
    maritime: ArrayLike = 0.0
    cloud: ArrayLike = 0.0  # share of the area
    liquid: ArrayLike = 0.0  # g/m2, within the cloud
    ice: ArrayLike = 0.0
    droplet_radius: ArrayLike = 15.0  # µm
    crystal_radius: ArrayLike = 50.0
    co2_ppm: float = CO2_PPM

    def __post_init__(self) -> None:
        counts = kernel.LAYER_COUNTS
        if len(self.pressure) - 1 not in counts or len(self.temperature) != len(self.pressure):
            raise ValueError(
                f"a column needs pressure and temperature at the edges of {counts[0]} to "
                f"{counts[-1]} layers"
            )
        if not (np.diff(self.pressure) < 0).all():
            raise ValueError("a column starts at the ground, so its pressure must fall")

    @property
    def mass(self) -> Array:
        """kg/m2 in each layer."""
        return -np.diff(self.pressure) / GRAVITY

    @property
    def carbon_dioxide(self) -> float:
        """kg/kg."""
        return 1e-6 * CO2_TO_AIR * self.co2_ppm

    def layers(self) -> dict[str, Array]:
        mass = self.mass
        return {name: np.broadcast_to(getattr(self, name), mass.shape) for name in LAYER_VALUES} | {
            "mass": mass,
            "pressure": np.convolve(self.pressure, [0.5, 0.5], "valid"),
            "temperature": np.convolve(self.temperature, [0.5, 0.5], "valid"),
        }

    def longwave(self, ground_temperature: float) -> Fluxes:
        """Over a black ground."""
        return self._fluxes(np.array(kernel.longwave(self, longwave_tables(), ground_temperature)))

    def shortwave(
        self, cos_zenith: float, albedo: float, irradiance: float = SOLAR_CONSTANT
    ) -> Fluxes:
        if cos_zenith <= 0:
            return self._fluxes(np.zeros((len(self.pressure), 2)))
        shares = np.array(kernel.shortwave(self, shortwave_tables(), cos_zenith, albedo))
        return self._fluxes(irradiance * cos_zenith * shares)

    def _fluxes(self, up_and_down: Array) -> Fluxes:
        up, down = up_and_down.T
        return Fluxes(up, down, 86400 * np.diff(down - up) / (CP_DRY * self.mass))
