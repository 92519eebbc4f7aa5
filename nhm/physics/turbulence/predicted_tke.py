"""Mixing in three dimensions by eddies whose kinetic energy is predicted (G-3)."""

import numpy as np

import nhm.physics.turbulence._horizontal_mixing as horizontal
import nhm.physics.turbulence._predicted_tke as kernel
from nhm.physics.air import Air, padded_rows
from nhm.physics.scheme import Site
from nhm.physics.turbulence.diagnosed_tke import DiagnosedTke
from nhm.rows import run_rows

WORK_FIELDS = ("momentum", "heat", "east", "north", "change")


class PredictedTke(DiagnosedTke):
    """Deardorff's (1980) closure, for grids of 1 to 2 km. Every rank must step it together.

    Air without `surroundings`, such as a single column's, is mixed only up and down.
    """

    tracers = ("tke",)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        grid, subdomain = site.grid, site.grid.subdomain
        # The diffusivities ρG K, the air that crosses each face, and one field's change.
        self._work = {name: subdomain.zeros(grid.levels.count) for name in WORK_FIELDS}
        i, j = (np.arange(cells.start, cells.stop) for cells in (subdomain.columns, subdomain.rows))
        self._map_factor = padded_rows(grid, grid.domain.map_factor(i, j))

    def step(self, air: Air, seconds: float, dt: float) -> None:
        self.check(air)
        rows, dx, around = len(air.jacobian), self.site.grid.domain.dx, air.surroundings
        momentum, heat = (self.site.grid.subdomain.own_rows(self._work[k]) for k in WORK_FIELDS[:2])
        tke, scalars = air.tracers["tke"], [air.theta, air.water["vapour"], *self._condensate(air)]
        w = around.vertical_wind() if around else ()
        if around:
            around.share(air.u, air.v, *w[:1])
        run_rows(rows, kernel.Evolve(air, self.site.arrays, w, momentum, heat, dx, dt))
        if around:
            around.share(momentum, heat, air.density, tke, *scalars)
            east, north, change = (
                self.site.grid.subdomain.own_rows(self._work[k]) for k in WORK_FIELDS[2:]
            )
            for diffusivity, fields in (
                (momentum, [(air.u,), (air.v,), (tke,), w]),
                (heat, [(values,) for values in scalars]),
            ):
                run_rows(rows + 1, horizontal.Link(air, diffusivity, east, north, dx, dt))
                for now, *others in fields:
                    run_rows(rows, horizontal.Mix(air, now, east, north, self._map_factor, change))
                    run_rows(rows, *(horizontal.Add(air, change, v) for v in (now, *others)))
        run_rows(rows, kernel.MixColumns(air, self.site.arrays, w, momentum, heat, scalars[2:], dt))
