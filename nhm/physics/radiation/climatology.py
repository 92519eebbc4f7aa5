"""Ozone, and the air above the lid, from the AFGL atmospheres (Anderson et al. 1986)."""

from datetime import datetime

import numpy as np

from nhm.constants import EPSILON
from nhm.machine import Array

OZONE_TO_AIR = 48.0 / 28.97  # ratios of molar masses
CO2_TO_AIR = 44.01 / 28.97
MIDSUMMER = 196  # day of the year, in the north

HECTOPASCALS = (1000, 700, 500, 300, 200, 150, 100, 70, 50, 30, 20, 10, 5, 2, 1, 0.3)

# Rows: tropical, midlatitude summer and winter, subarctic summer and winter.
TEMPERATURE = (  # K
    (299, 283, 264, 239, 221, 209, 196, 202, 210, 219, 225, 235, 246, 261, 270, 257),
    (294, 278, 262, 238, 220, 216, 216, 218, 221, 224, 228, 238, 250, 267, 276, 259),
    (272, 262, 247, 226, 219, 218, 217, 216, 215, 215, 215, 218, 229, 248, 264, 258),
    (287, 271, 256, 231, 225, 225, 225, 225, 225, 227, 231, 239, 253, 272, 277, 263),
    (257, 253, 239, 219, 217, 217, 217, 215, 214, 212, 212, 216, 222, 237, 249, 259),
)
VAPOUR = (  # ppmv
    (25000, 7700, 2200, 250, 19, 5.6, 2.9, 2.6, 2.6, 3.2, 3.5, 4.2, 4.8, 5.6, 5.9, 6),
    (18000, 5700, 1600, 310, 20, 4.8, 3.2, 3.2, 3.5, 4.1, 4.4, 4.8, 5, 5.4, 5.5, 5.1),
    (4200, 2100, 670, 56, 7.3, 4.9, 4.6, 4.5, 4.5, 4.6, 4.7, 4.8, 4.9, 5, 5, 4.7),
    (12000, 4800, 1600, 100, 6.4, 4.1, 4, 4.5, 4.7, 4.9, 4.9, 5, 5, 5, 5, 4.5),
    (1400, 1200, 380, 31, 9, 4.5, 4.6, 4.7, 4.8, 5, 5, 5, 5, 5, 5, 4.9),
)
OZONE = (  # ppmv
    (0.029, 0.035, 0.04, 0.054, 0.084, 0.11, 0.2, 0.79, 1.7, 4.3, 6.9, 9.6, 9.2, 5.4, 3.1, 1.3),
    (0.031, 0.043, 0.062, 0.12, 0.24, 0.45, 0.67, 1.5, 2.5, 4.4, 5.8, 7.9, 8.7, 5, 2.9, 1.4),
    (0.028, 0.032, 0.052, 0.16, 0.45, 0.75, 1.1, 1.9, 3.2, 4.6, 5.3, 6.3, 7.1, 6.2, 3.9, 1.5),
    (0.025, 0.039, 0.06, 0.15, 0.4, 0.58, 0.92, 1.6, 2.8, 4.3, 5.2, 6.7, 7.8, 4.5, 2.5, 1.2),
    (0.018, 0.027, 0.039, 0.16, 0.36, 0.66, 1.4, 2.4, 3.7, 4.5, 4.8, 5.4, 6.2, 5.6, 3.7, 1.6),
)


def climate_at(latitude: Array, date: datetime) -> Array:
    """Temperature in K, then vapour and ozone in kg/kg, at each of HECTOPASCALS: [j, 3 × n, i].

    The atmospheres stand at 15°, 45° and 60°, and the seasons follow a cosine.
    """
    season = np.cos(2 * np.pi * (date.timetuple().tm_yday - MIDSUMMER) / 365.25)
    summer = (1 + np.sign(latitude) * season) / 2
    tropical = np.clip((45 - abs(latitude)) / 30, 0, 1)
    subarctic = np.clip((abs(latitude) - 45) / 15, 0, 1)
    middle = 1 - tropical - subarctic
    weights = (
        tropical,
        middle * summer,
        middle * (1 - summer),
        subarctic * summer,
        subarctic * (1 - summer),
    )
    atmospheres = np.hstack(
        [TEMPERATURE, 1e-6 * EPSILON * np.array(VAPOUR), 1e-6 * OZONE_TO_AIR * np.array(OZONE)]
    )
    # Not a matrix product, whose rounding would follow the size of the subdomain.
    climate = np.zeros((latitude.shape[0], atmospheres.shape[1], latitude.shape[1]))
    for weight, atmosphere in zip(weights, atmospheres, strict=True):
        climate += weight[:, None, :] * atmosphere[:, None]
    return climate
