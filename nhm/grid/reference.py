"""Dry hydrostatic atmospheres at rest. The state is stored as its departure from one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nhm.constants import CP_DRY, GRAVITY, KAPPA, P_REFERENCE, R_DRY
from nhm.machine import Array


class Atmosphere(Protocol):
    def pressure(self, height: Array) -> Array:
        """Pa, at heights in metres above sea level."""

    def temperature(self, height: Array) -> Array:
        """K."""


@dataclass(frozen=True)
class SmoothAtmosphere:
    """Cools exponentially towards a stratosphere, so it has no kink for slopes to cut."""

    sea_level_temperature: float = 288.15  # K
    stratosphere_temperature: float = 208.15  # K
    depth: float = 8000.0  # m
    sea_level_pressure: float = 101_325.0  # Pa

    def temperature(self, height: Array) -> Array:
        contrast = self.sea_level_temperature - self.stratosphere_temperature
        return self.stratosphere_temperature + contrast * np.exp(-height / self.depth)

    def pressure(self, height: Array) -> Array:
        cooling = np.log(self.temperature(height) / self.sea_level_temperature)
        scale_height = R_DRY * self.stratosphere_temperature / GRAVITY
        return self.sea_level_pressure * np.exp(-(height + self.depth * cooling) / scale_height)


@dataclass(frozen=True)
class UniformStratification:
    """A constant buoyancy frequency, which may be zero, above 1000 hPa at sea level."""

    buoyancy_frequency: float  # 1/s
    sea_level_theta: float = 300.0  # K

    def theta(self, height: Array) -> Array:
        return self.sea_level_theta * np.exp(self.buoyancy_frequency**2 * height / GRAVITY)

    def exner(self, height: Array) -> Array:
        growth = self.buoyancy_frequency**2 / GRAVITY
        path = -np.expm1(-growth * height) / growth if growth else height
        return 1 - GRAVITY * path / (CP_DRY * self.sea_level_theta)

    def temperature(self, height: Array) -> Array:
        return self.theta(height) * self.exner(height)

    def pressure(self, height: Array) -> Array:
        return P_REFERENCE * self.exner(height) ** (1 / KAPPA)
