"""Kondo's (1976) empirical radiation at the ground. It neither heats nor cools the air."""

import nhm.physics.radiation._kondo_surface as kernel
from nhm.fields import Field
from nhm.physics.air import Air
from nhm.physics.radiation.sky import CLOUD_AMOUNT, CLOUD_TOPS, Radiation
from nhm.physics.radiation.sun import Sun
from nhm.physics.scheme import Site


class KondoSurfaceRadiation(Radiation):
    """Eqs. G2-2-6 to G2-2-9 of the MRI model, with cloud from each storey's mean humidity."""

    fields = (*Radiation.fields, Field("cloud_amount", "1", "low, middle and high cloud", levels=3))

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        site.fallbacks.append("Radiation is empirical and acts on the ground only, not on the air.")

    def renew(self, air: Air, sun: Sun) -> None:
        kernel.find_cloud(air, CLOUD_TOPS, CLOUD_AMOUNT, self.site.arrays["cloud_amount"])

    def shine(self, air: Air, sun: Sun, dt: float) -> None:
        kernel.find_fluxes(air, self.site.arrays, sun.direction, sun.irradiance)
