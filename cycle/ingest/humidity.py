"""Measures of humidity. Inside the ingest it is a saturation ratio: e over e_s of liquid water."""

from dataclasses import dataclass

import numpy as np

from nhm.constants import EPSILON, FREEZING_POINT
from nhm.machine import Array

TRIPLE_POINT = 273.16  # K


def saturation_over_water(temperature: Array) -> Array:
    """Pa, by Tetens' formula."""
    return 610.78 * np.exp(17.27 * (temperature - FREEZING_POINT) / (temperature - 35.85))


def saturation_over_ice(temperature: Array) -> Array:
    """Pa, by Tetens' formula."""
    return 610.78 * np.exp(21.875 * (temperature - FREEZING_POINT) / (temperature - 7.65))


def specific_humidity(ratio: Array, temperature: Array, pressure: Array) -> Array:
    """kg/kg, from the saturation ratio."""
    vapour_pressure = np.minimum(ratio * saturation_over_water(temperature), pressure)
    return EPSILON * vapour_pressure / (pressure - (1 - EPSILON) * vapour_pressure)


def saturation_ratio(vapour: Array, temperature: Array, pressure: Array) -> Array:
    """From specific humidity in kg/kg."""
    vapour_pressure = vapour * pressure / (EPSILON + (1 - EPSILON) * vapour)
    return vapour_pressure / saturation_over_water(temperature)


@dataclass(frozen=True)
class IceBlend:
    """A producer's 100 %: over water above the triple point, and over ice below `all_ice`."""

    all_ice: float  # K
    power: int  # of the water's share in between; 0 means water at every temperature

    def saturation_ratio(self, percent: Array, temperature: Array) -> Array:
        warmth = np.clip((temperature - self.all_ice) / (TRIPLE_POINT - self.all_ice), 0, 1)
        water = warmth**self.power
        ice_over_water = saturation_over_ice(temperature) / saturation_over_water(temperature)
        return percent / 100 * (water + (1 - water) * ice_over_water)


OVER_WATER = IceBlend(all_ice=0, power=0)
