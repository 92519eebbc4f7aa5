"""Vertical diffusion by eddies whose kinetic energy is in local balance."""

import nhm.physics.turbulence._diagnosed_tke as kernel
from nhm.machine import Array
from nhm.physics.air import Air
from nhm.physics.exchange import AIR_RESPONSE, SURFACE_FLUXES
from nhm.physics.scheme import RowScheme, Site, map_field
from nhm.rows import RowTask

MIXED_CONDENSATE = ("cloud", "ice", "cloud_amount", "ice_number")  # precipitation falls through


class DiagnosedTke(RowScheme):
    """Eqs. 4.5.70-77, and entrainment. Without a surface scheme nothing crosses the ground."""

    fields = (
        *SURFACE_FLUXES,
        *AIR_RESPONSE,
        map_field("boundary_layer_height", "m", "height of the boundary layer above the ground"),
    )

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._just_stepped = False

    def row_tasks(self, air: Air, seconds: float, dt: float) -> list[RowTask]:
        # Air in rows is never observed, and in parallel coupling the air has yet to change.
        self._just_stepped = not air.by_thread and self.site.options["coupling"] != "parallel"
        return [kernel.Step(air, self._condensate(air), self.site.arrays, dt)]

    def observe(self, air: Air) -> None:
        """A step finds the boundary layer's height on its way, so only other air needs a look."""
        if not self._just_stepped:
            self.check(air)
            kernel.find_boundary_layer_height(air, self.site.arrays)
        self._just_stepped = False

    def maps(self) -> dict[str, Array]:
        return {"boundary_layer_height": self.site["boundary_layer_height"].copy()}

    def _condensate(self, air: Air) -> list[Array]:
        carried = air.water | air.tracers
        return [carried[name] for name in MIXED_CONDENSATE if name in carried]
