"""Kondo's (1976) empirical radiation at the ground. It neither heats nor cools the air."""

from datetime import timedelta

import numpy as np

import nhm.physics.radiation._kondo_surface as kernel
from nhm.fields import Field
from nhm.machine import REAL
from nhm.physics.air import Air
from nhm.physics.exchange import RADIATION_AT_GROUND
from nhm.physics.radiation.sun import Sun, zenith_direction
from nhm.physics.scheme import Scheme, Site

CLOUD_INTERVAL = 900.0  # s
CLOUD_TOPS = (1500.0, 5000.0, 10_000.0)  # of low, middle and high cloud, m above the ground

# Cloud amount at relative humidities of 0, 5 ... 100 %. These are the tables of Nagoya
# University's CReSS, which are probably the curves of Ohno and Isa (1984).
CLOUD_AMOUNT = np.array(
    [
        [0] * 14 + [0.07, 0.11, 0.19, 0.40, 0.85, 1, 1],
        [0] * 11 + [0.05, 0.12, 0.30, 0.40, 0.50, 0.70, 0.95, 1, 1, 1],
        [0] * 9 + [0.05, 0.15, 0.30, 0.55, 0.75, 0.87, 0.95, 1, 1, 1, 1, 1],
    ],
    REAL,
)


class KondoSurfaceRadiation(Scheme):
    """Eqs. G2-2-6 to G2-2-9 of the MRI model, with cloud from humidity every 900 s."""

    needs = ("surface",)
    fields = (
        *RADIATION_AT_GROUND,
        Field("cloud_amount", "1", "low, middle and high cloud", levels=3),
        Field("zenith", "1", "unit vector from the earth's centre", checkpointed=False, levels=3),
    )

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.start = site.start
        site["zenith"] = zenith_direction(*site.coordinates).swapaxes(0, 1)
        site.fallbacks.append("Radiation is empirical and acts on the ground only, not on the air.")

    def step(self, air: Air, seconds: float, dt: float) -> None:
        self.check(air)
        arrays = self.site.arrays
        midstep = seconds - dt / 2
        if midstep // CLOUD_INTERVAL != (midstep - dt) // CLOUD_INTERVAL:
            kernel.find_cloud(air, CLOUD_TOPS, CLOUD_AMOUNT, arrays["cloud_amount"])
        sun = Sun.at(self.start + timedelta(seconds=midstep))
        towards_sun = zenith_direction(sun.latitude, sun.longitude)
        kernel.find_fluxes(air, arrays, towards_sun, sun.irradiance)
