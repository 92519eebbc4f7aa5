"""Cloud water and rain, without ice."""

import nhm.physics.microphysics._warm_rain as kernel
from nhm.machine import Array
from nhm.physics.air import Air
from nhm.physics.scheme import Scheme, map_field


class WarmRain(Scheme):
    """The liquid processes of eqs. 4.5.59-61 and 4.5.65, then box-Lagrangian fall."""

    species = ("cloud", "rain")
    fields = (
        map_field("precipitation", "kg/m2", "precipitation since the start", checkpointed=True),
        map_field("precipitation_carry", "kg/m2", "what that sum rounded off", checkpointed=True),
    )

    def step(self, air: Air, seconds: float, dt: float) -> None:
        self.check(air)
        arrays = self.site.arrays
        kernel.step(air, arrays["precipitation"], arrays["precipitation_carry"], dt)

    def maps(self) -> dict[str, Array]:
        return {"precipitation": self.site["precipitation"].copy()}
