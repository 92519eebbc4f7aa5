"""Sunshine on sloping ground (G-2-2)."""

from datetime import timedelta

import numpy as np

import nhm.physics.radiation._slopes as kernel
from nhm.fields import Field
from nhm.physics.air import Air
from nhm.physics.exchange import RADIATION_AT_GROUND, ZENITH
from nhm.physics.radiation.sun import Sun, zenith_direction
from nhm.physics.scheme import RowScheme, Site
from nhm.rows import RowTask


class SlopeSunshine(RowScheme):
    """Turns the radiation's sunshine on level ground into what the terrain's slope receives."""

    changes_air = False
    fields = (
        *RADIATION_AT_GROUND,
        ZENITH,
        Field(
            "uphill", "1", "terrain's gradient, on the zenith's axes", checkpointed=False, levels=3
        ),
    )

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        grid, (latitude, longitude) = site.grid, site.coordinates
        projection = grid.domain.projection
        assert projection is not None
        along_y, along_x = (
            grid.subdomain.owned(np.asarray(np.gradient(grid.terrain, grid.domain.dx, axis=axis)))
            if grid.terrain.shape[axis] > 1
            else 0
            for axis in (0, 1)
        )
        turn = np.exp(-1j * projection.rotation(longitude))
        slope = (along_x + 1j * along_y) * turn * projection.map_factor(latitude)
        east = zenith_direction(0 * latitude, longitude + 90)
        north = zenith_direction(latitude + 90, longitude)
        site["uphill"] = (slope.real * east + slope.imag * north).swapaxes(0, 1)

    def row_tasks(self, air: Air, seconds: float, dt: float) -> list[RowTask]:
        sun = Sun.at(self.site.start + timedelta(seconds=seconds - dt / 2))
        return [kernel.Tilt(air, self.site.arrays, sun.direction, sun.irradiance)]
