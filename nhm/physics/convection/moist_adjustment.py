"""Moist convective adjustment (Manabe et al. 1965; Gadd and Keers 1970), as in G-1-3."""

import nhm.physics.convection._moist_adjustment as kernel
from nhm.machine import Array
from nhm.physics.air import Air
from nhm.physics.exchange import CONVECTIVE_CLOUD, GAUGE, running_total
from nhm.physics.scheme import RowScheme
from nhm.rows import RowTask

TIME_SCALE = 1200.0  # s
RESOLVING_SPACING, COARSE_SPACING = 1000.0, 20_000.0  # m: no adjustment, and all of it


def adjusted_share(dx: float, dt: float) -> float:
    """Of the whole adjustment, in one step: eq. G1-3-3."""
    unresolved = (dx - RESOLVING_SPACING) / (COARSE_SPACING - RESOLVING_SPACING)
    return min(max(unresolved, 0), 1) * min(dt / TIME_SCALE, 1)


class MoistAdjustment(RowScheme):
    """Case 1: what condenses falls to the ground at once."""

    fields = (
        *CONVECTIVE_CLOUD,
        *GAUGE,
        *running_total("convective_precipitation", "convective precipitation"),
    )

    def row_tasks(self, air: Air, seconds: float, dt: float) -> list[RowTask]:
        share = adjusted_share(self.site.grid.domain.dx, dt)
        cloud = air.water["cloud"] if "cloud" in self.species else None
        return [kernel.Adjust(air, self.site.arrays, cloud, share, dt)] if share else []

    def maps(self) -> dict[str, Array]:
        return {"convective_precipitation": self.site["convective_precipitation"].copy()}


class MoistAdjustmentToCloud(MoistAdjustment):
    """Case 2: it is shared among the adjusted layers as cloud water, eq. G1-3-2."""

    species = ("cloud",)
    needs = ("microphysics",)
