"""Bulk surface fluxes: Louis on land, snow and ice, Kondo on open water."""

import numpy as np

import nhm.physics.surface._louis_kondo as kernel
from nhm.machine import Array, aligned_zeros
from nhm.physics.air import Air
from nhm.physics.exchange import (
    OPEN_WATER,
    RADIATION_AT_GROUND,
    SKIN,
    SURFACE_FLUXES,
    TURBULENT_LOSS,
)
from nhm.physics.land_cover import LandCover
from nhm.physics.scheme import RowScheme, Site, map_field
from nhm.rows import RowTask

# Stomatal resistances of eq. 4.5.83, s/m.
SUMMER_DAY_RESISTANCE = 30.0
WINTER_DAY_RESISTANCE = 60.0
NIGHT_RESISTANCE = 300.0

CELL_ARRAYS = ("density", "pressure", "exner", "theta", "u", "v")
SCREEN = (
    map_field("wind10_u", "m/s", "wind along x at 10 m"),
    map_field("wind10_v", "m/s", "wind along y at 10 m"),
    map_field("screen_temperature", "K", "temperature at 1.5 m"),
    map_field("screen_humidity", "%", "relative humidity over water at 1.5 m"),
)


class LouisKondoSurface(RowScheme):
    """Eqs. 4.5.78-93. It finds the fluxes; the turbulence scheme applies them."""

    land_formula = kernel.LandFormula.LOUIS
    changes_air = False
    needs = ("turbulence",)
    fields = (
        *RADIATION_AT_GROUND,
        *SKIN,
        *SURFACE_FLUXES,
        *TURBULENT_LOSS,
        *SCREEN,
        *OPEN_WATER,
        map_field("roughness", "m", "roughness length of the land or ice for momentum"),
        map_field("day_resistance", "s/m", "stomatal resistance in full sunshine"),
        map_field("night_resistance", "s/m", "further stomatal resistance in the dark"),
    )

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        cover = LandCover.at(site)
        day_resistance = np.where(cover.summer, SUMMER_DAY_RESISTANCE, WINTER_DAY_RESISTANCE)
        site["solid_fraction"] = cover.solid_fraction
        site["skin_temperature"] = cover.skin_temperature
        site["warmest_skin"] = cover.warmest_skin
        site["water_temperature"] = np.where(
            cover.solid_fraction < 1, site.ground.water_temperature, cover.skin_temperature
        )
        site["roughness"] = cover.roughness
        site["wetness"] = cover.wetness
        site["day_resistance"] = np.where(cover.frozen, 0, day_resistance)
        site["night_resistance"] = np.where(cover.frozen, 0, NIGHT_RESISTANCE)
        if cover.soil_water_guessed:
            site.fallbacks.append(
                "Where the input has no soil moisture, the soil's wetness starts at the seasonal "
                "value for its class of land use."
            )
        self._lowest: Air | None = None

    def row_tasks(self, air: Air, seconds: float, dt: float) -> list[RowTask]:
        return [kernel.FindFluxes(air, self.site.arrays, dt, self.land_formula)]

    def observe(self, air: Air) -> None:
        """Keeps the lowest level, so that screen values cost nothing until they are wanted."""
        self.check(air)
        if self._lowest is None:
            self._lowest = _one_level_like(air)
        self._lowest.jacobian[...] = air.jacobian
        self._lowest.water["vapour"][:, 0] = air.water["vapour"][:, 0]
        for name in CELL_ARRAYS:
            getattr(self._lowest, name)[:, 0] = getattr(air, name)[:, 0]

    def maps(self) -> dict[str, Array]:
        if self._lowest is None:
            return {}
        kernel.find_screen_values(self._lowest, self.site.arrays, self.land_formula)
        return {field.name: self.site[field.name].copy() for field in SCREEN}


def _one_level_like(air: Air) -> Air:
    def level() -> Array:
        return aligned_zeros(air.theta[:, :1].shape)

    return Air(
        air.levels,
        air.first_column,
        air.columns,
        jacobian=aligned_zeros(air.jacobian.shape),
        water={"vapour": level()},
        mean_ascent=None,
        by_thread=False,
        tracers={},
        surroundings=None,
        **{name: level() for name in CELL_ARRAYS},
    )
