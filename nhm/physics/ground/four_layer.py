"""Heat conduction in four layers of soil, snow or ice, and the water in the top soil."""

import numpy as np

import nhm.physics.ground._four_layer as kernel
from nhm.fields import Field
from nhm.physics.air import Air
from nhm.physics.exchange import AIR_RESPONSE, FRESH_RAIN, RADIATION_AT_GROUND, SKIN, TURBULENT_LOSS
from nhm.physics.land_cover import LandCover
from nhm.physics.scheme import RowScheme, Site, map_field
from nhm.rows import RowTask

EMISSIVITY = kernel.emissivity()
THICKNESS = np.array([0.04, 0.15, 0.4, 0.6])  # m
DEPTH = np.cumsum(THICKNESS) - THICKNESS / 2  # of the layers' middles, m

# Only the skin and the deep soil are known at the start. Between them the skin's departure is
# taken to fade over a depth between that of the daily wave (0.1 m) and a week's weather (0.3 m).
FADING_DEPTH = 0.2  # m


class FourLayerGround(RowScheme):
    """Eqs. 4.5.94-98. The top layer is the skin that the air and sky see; the deepest is fixed."""

    changes_air = False
    needs = ("surface", "radiation")
    fields = (
        *RADIATION_AT_GROUND,
        *SKIN,
        *TURBULENT_LOSS,
        *AIR_RESPONSE,
        FRESH_RAIN,
        # Held as a departure, because a step changes the lower layers by less than 1e-5 K.
        Field("ground_warmth", "K", "temperature of the upper layers over the deepest", levels=3),
        map_field("deep_temperature", "K", "temperature of the deepest layer", checkpointed=True),
        map_field("albedo", "1", "albedo of the land or ice"),
        map_field("heat_capacity", "J/m3/K", "heat capacity of the ground"),
        map_field("conductivity", "W/m/K", "thermal conductivity of the ground"),
        map_field(
            "soil_water_excess", "m3/m3", "top soil's water over the deep", checkpointed=True
        ),
        map_field("deep_soil_water", "m3/m3", "water in the deep soil", checkpointed=True),
        map_field("vegetation", "1", "share of the ground that plants cover"),
        map_field("frozen", "1", "1 on snow and ice, otherwise 0"),
    )

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        cover = LandCover.at(site)
        site["deep_temperature"] = cover.deep_temperature
        site["albedo"] = cover.albedo
        site["heat_capacity"] = cover.heat_capacity
        site["conductivity"] = cover.conductivity
        site["skin_temperature"] = cover.skin_temperature
        site["warmest_skin"] = cover.warmest_skin
        site["skin_yield"] = 1 / (cover.heat_capacity * THICKNESS[0])
        fading = np.exp(-(DEPTH[:-1] - DEPTH[0]) / FADING_DEPTH)
        contrast = cover.skin_temperature - cover.deep_temperature
        site["ground_warmth"] = contrast[:, None, :] * fading[:, None]
        site["wetness"] = cover.wetness
        site["soil_water_excess"] = cover.soil_water - cover.deep_soil_water
        site["deep_soil_water"] = cover.deep_soil_water
        site["vegetation"] = cover.vegetation
        site["frozen"] = cover.frozen

    def row_tasks(self, air: Air, seconds: float, dt: float) -> list[RowTask]:
        return [kernel.Step(air, self.site.arrays, THICKNESS, dt)]
