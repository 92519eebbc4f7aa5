"""The horizontal forces that are held over a leapfrog step."""

from nhm.constants cimport GRAVITY
from nhm.dynamics._mesh cimport Map
from nhm.dynamics._tile cimport Diagnosed, diagnosed, Stepping, stepping, tile_map
from nhm.simd cimport fused, real, shifted


cdef void add_slow_forces(const Tile* tile, int j) noexcept nogil:
    turn_the_wind(tile, j)
    correct_pressure_gradient(tile, j)


cdef void turn_the_wind(const Tile* tile, int j) noexcept nogil:
    """Coriolis and curvature, eqs. 4.5.3 and 4.5.6, averaged so that they do no work."""
    cdef int k, n
    turning = diagnosed(tile, Diagnosed.TURNING, j)
    turning_north = diagnosed(tile, Diagnosed.TURNING, j + 1)
    flux_x = diagnosed(tile, Diagnosed.MASS_FLUX_X, j)
    flux_x_north = diagnosed(tile, Diagnosed.MASS_FLUX_X, j + 1)
    flux_y = diagnosed(tile, Diagnosed.MASS_FLUX_Y, j)
    flux_y_south = diagnosed(tile, Diagnosed.MASS_FLUX_Y, j - 1)
    tendency_x = stepping(tile, Stepping.TENDENCY_X, j)
    tendency_y = stepping(tile, Stepping.TENDENCY_Y, j)
    for k in range(tile.mesh.nz):
        for n in range(tile.first, tile.last):
            at = k * tile.width + n
            tendency_x[at] += 0.25 * fused(
                turning[at],
                flux_y[at] + flux_y_south[at],
                shifted(turning + at, 1)
                * (shifted(flux_y + at, 1) + shifted(flux_y_south + at, 1)),
            )
            tendency_y[at] -= 0.25 * fused(
                turning[at],
                flux_x[at] + shifted(flux_x + at, -1),
                turning_north[at] * (flux_x_north[at] + shifted(flux_x_north + at, -1)),
            )


cdef void correct_pressure_gradient(const Tile* tile, int j) noexcept nogil:
    """Removes the leading error, in the level spacing, of the slope term of eq. 4.5.1.

    Hydrostatic pressure summed by trapezoids and differenced over two gaps gives the weight of
    (ρG)′ smoothed by 1-2-1, where a third of that smoothing would cancel the error along the
    level. The excess drives metres per second where the tropopause crosses sloping levels.
    """
    cdef int k, n
    cdef real scale
    bend = diagnosed(tile, Diagnosed.MASS_BEND, j)
    bend_north = diagnosed(tile, Diagnosed.MASS_BEND, j + 1)
    tendency_x = stepping(tile, Stepping.TENDENCY_X, j)
    tendency_y = stepping(tile, Stepping.TENDENCY_Y, j)
    free_x, free_y = tile_map(tile, Map.FREE_EAST, j), tile_map(tile, Map.FREE_NORTH, j)
    tilt_x, tilt_y = tile_map(tile, Map.TILT_EAST, j), tile_map(tile, Map.TILT_NORTH, j)
    for k in range(tile.mesh.nz):
        scale = (2.0 / 3) * 0.5 * GRAVITY * tile.mesh.layers[k].decay
        for n in range(tile.first, tile.last):
            at = k * tile.width + n
            tendency_x[at] -= scale * free_x[n] * tilt_x[n] * (bend[at] + shifted(bend + at, 1))
            tendency_y[at] -= scale * free_y[n] * tilt_y[n] * (bend[at] + bend_north[at])
