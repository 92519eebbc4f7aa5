"""Time splitting of advection, eq. 4.5.51, for the later short steps in strong wind.

ADVL at the short step less ADVL at the central time is, to first order, the second-order
advection of the change since the central time.
"""

from nhm.dynamics._courant cimport courant_scale, horizontal_courant, split_share
from nhm.dynamics._mesh cimport Level, Map
from nhm.dynamics._tile cimport (
    Cell, cell_column, field_column, Fluxes, handed_east, handed_north, HEAT, momentum_per_wind,
    notes_on, QUANTITIES, tile_map, WIND_X, WIND_Y, WIND_Z,
)
from nhm.simd cimport differs, from_east, from_west, fused, mask, shifted, splat, vec, where

# A column as the short steps have it, and as it was at the central time.
cdef struct Column:
    const Cell* cells
    const Cell* east
    const Cell* north
    Py_ssize_t start  # in the rank's fields
    vec inverse_east, inverse_north


cdef inline Column column_at(const Tile* tile, int j, int n) noexcept nogil:
    n = min(n, tile.width - 1)
    return Column(
        cell_column(tile, j, n), cell_column(tile, j, n + 1), cell_column(tile, j + 1, n),
        field_column(tile, j, n),
        tile_map(tile, Map.INVERSE_FACTOR_EAST, j, n),
        tile_map(tile, Map.INVERSE_FACTOR_NORTH, j, n),
    )


cdef inline Fluxes change_since_central_time(
    const Tile* tile, const Column* column, int k
) noexcept nogil:
    """Heat that came with a change of mass is no change of θ."""
    cdef Fluxes change
    cdef const Level* now = &tile.now
    cdef Py_ssize_t at = column.start + k * tile.mesh.row
    cell = column.cells + k
    mass = cell.central_mass
    per_wind = momentum_per_wind(
        mass, from_east(mass, column.east[k].central_mass), column.north[k].central_mass,
        column.cells[min(k + 1, tile.mesh.nz - 1)].central_mass,
        column.inverse_east, column.inverse_north,
    )
    reference = tile.mesh.reference_theta[at]
    theta = reference + fused(-reference, now.mass[at], now.heat[at]) / mass
    change.of[WIND_X] = cell.momentum_x - per_wind.east * now.u[at]
    change.of[WIND_Y] = cell.momentum_y - per_wind.north * now.v[at]
    change.of[WIND_Z] = cell.momentum_z - per_wind.top * now.w[at]
    change.of[HEAT] = cell.heat - fused(theta, cell.mass - now.mass[at], now.heat[at])
    return change


cdef inline vec centred_flux(vec drift, vec before, vec after) noexcept nogil:
    return where(differs(drift, 0), 0.5 * drift * (before + after), 0)


cdef inline bint within(Range levels, int k) noexcept nogil:
    return levels.first <= k < levels.end


cdef void correct_advection(
    const Tile* tile, int j, int n, int split, Range from_the_west, Range from_the_south
) noexcept nogil:
    """The columns to the east and north must not have been corrected yet.

    The other two have, and have handed over their fluxes at the given levels.
    """
    cdef int k, which
    cdef Range windy = notes_on(tile, j, n).windy
    cdef Fluxes to_east, to_north, gain
    cdef Column own = column_at(tile, j, n), east = column_at(tile, j, n + 1)
    cdef Column north = column_at(tile, j + 1, n)
    cdef mask free_x = differs(tile_map(tile, Map.FREE_EAST, j, n), 0)
    cdef mask free_y = differs(tile_map(tile, Map.FREE_NORTH, j, n), 0)
    cells, divergence = cell_column(tile, j, n), tile_map(tile, Map.DIVERGENCE, j, n)
    west, south = handed_east(tile, 1 + split), handed_north(tile, 1 + split, n)
    scale = courant_scale(tile, j, n)
    for k in range(
        min(windy.first, from_the_west.first, from_the_south.first),
        max(windy.end, from_the_west.end, from_the_south.end),
    ):
        for which in range(QUANTITIES):
            to_east.of[which] = to_north.of[which] = splat(0)
        if within(windy, k):
            u = tile.now.u + own.start + k * tile.mesh.row
            v = tile.now.v + own.start + k * tile.mesh.row
            courant = horizontal_courant(u[0] + shifted(u, -1), v[0] + v[-tile.mesh.slab], scale)
            seconds = split_share(courant) * tile.coefficients.short_step
            drift_x = where(free_x, seconds * u[0] * own.inverse_east, 0)
            drift_y = where(free_y, seconds * v[0] * own.inverse_north, 0)
            change = change_since_central_time(tile, &own, k)
            change_east = change_since_central_time(tile, &east, k)
            change_north = change_since_central_time(tile, &north, k)
            for which in range(QUANTITIES):
                here = change.of[which]
                beside = from_east(here, change_east.of[which])
                to_east.of[which] = centred_flux(drift_x, here, beside)
                to_north.of[which] = centred_flux(drift_y, here, change_north.of[which])
        for which in range(QUANTITIES):
            entering_x = west[k].of[which] if within(from_the_west, k) else splat(0)
            entering_y = south[k].of[which] if within(from_the_south, k) else splat(0)
            gain.of[which] = divergence * (
                (from_west(entering_x, to_east.of[which]) - to_east.of[which])
                + (entering_y - to_north.of[which])
            )
        west[k], south[k] = to_east, to_north
        cell = cells + k
        cell.momentum_x += where(free_x, gain.of[WIND_X], 0)
        cell.momentum_y += where(free_y, gain.of[WIND_Y], 0)
        cell.momentum_z += gain.of[WIND_Z]
        cell.heat += gain.of[HEAT]
        cell.pressure += cell.stiffness * gain.of[HEAT]
