"""Vertical diffusion by eddies whose kinetic energy is in local balance."""

import nhm.physics.turbulence._diagnosed_tke as kernel
from nhm.physics.air import Air
from nhm.physics.exchange import AIR_RESPONSE, SURFACE_FLUXES
from nhm.physics.scheme import Scheme, map_field

MIXED_CONDENSATE = ("cloud", "ice")  # precipitation falls through the eddies


class DiagnosedTke(Scheme):
    """Eqs. 4.5.70-77. Without a surface scheme nothing crosses the ground."""

    fields = (
        *SURFACE_FLUXES,
        *AIR_RESPONSE,
        map_field("boundary_layer_height", "m", "height of the boundary layer above the ground"),
    )

    def step(self, air: Air, seconds: float, dt: float) -> None:
        self.check(air)
        condensate = [air.water[name] for name in MIXED_CONDENSATE if name in air.water]
        kernel.step(air, air.water.get("cloud"), condensate, self.site.arrays, dt)
