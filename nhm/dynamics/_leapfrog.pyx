"""One leapfrog step as a wavefront: each stage follows one row behind the stage before it."""

from cython.parallel cimport prange, threadid

from nhm.dynamics._acoustic cimport find_ties, prepare_short_steps, short_step
from nhm.dynamics._advection cimport advect_and_damp
from nhm.dynamics._diagnosis cimport diagnose_flow, load_column, slow_the_shortest_vertical_waves
from nhm.dynamics._forces cimport add_slow_forces
from nhm.dynamics._mesh cimport Level, Map, Mesh, MeshHolder
from nhm.dynamics._splitting cimport correct_advection
from nhm.dynamics._tile cimport (
    Advected, Ahead, Cell, cell_column, Coefficients, DIAGNOSED_ROWS, field_column, Flow, Fluxes,
    GHOST_LEVELS, momentum_per_wind, Notes, notes_on, Range, SHORT_STEPS, SPLIT_STEPS, STAGES,
    STEPPING_ROWS, Tile, tile_map,
)
from nhm.simd cimport (
    flush_denormals, from_east, fused, LANES, real, restore_denormals, vec, vectors,
)

cdef enum:
    STENCIL = 3  # cells that the slow tendencies reach
    PLAIN_STEPS = SHORT_STEPS - SPLIT_STEPS
    SOURCES = 13  # fields that a column is loaded from
    TARGETS = 9  # and stored in
    CACHE_LINE = 64  # bytes

SHORT_STEP_COUNT = SHORT_STEPS
REACH = STAGES + STENCIL  # cells; fields.STEP_HALO must cover it

cdef struct Rectangle:
    # Owned cells. The first column is a whole number of vectors, and so is a tile's width
    # unless it ends the row. A side is closed if no predicted cell lies beyond it.
    int west, east, south, north
    int west_closed, east_closed, south_closed, north_closed

cdef struct Area:
    Range rows, columns

# Where each part of the work is done. The later it comes, the less it must reach outside.
cdef struct Areas:
    Area loaded, advected, stored
    Area stages[STAGES]

cdef struct MassFlux:
    vec* moved_x
    vec* moved_y
    vec* step_x
    vec* step_y


cdef inline int in_vectors(int cells) noexcept nogil:
    return (cells + LANES - 1) // LANES


cdef size_t share_out(Tile* tile, int nz, char* memory) noexcept nogil:
    """Places the rings in `memory`, and returns the bytes that they take."""
    cdef size_t diagnosed = DIAGNOSED_ROWS * tile.width * (nz + GHOST_LEVELS)
    tile.advected = <Advected*> memory
    tile.flow = <Flow*> (tile.advected + diagnosed)
    tile.cells = <Cell*> (tile.flow + diagnosed)
    tile.handed = <Fluxes*> (tile.cells + STEPPING_ROWS * tile.width * nz)
    tile.notes = <Notes*> (tile.handed + (1 + SPLIT_STEPS) * (tile.width + 1) * nz)
    return <char*> (tile.notes + STEPPING_ROWS * tile.width) - memory


def workspace_size(int nz, int tile_columns):
    """The numbers that one thread needs for tiles of up to that many columns."""
    cdef Tile tile
    tile.width = in_vectors(tile_columns) + 2 * in_vectors(STAGES + STENCIL)
    return share_out(&tile, nz, <char*> &tile) // sizeof(real) + 1


def advance(
    MeshHolder grid, Coefficients coefficients, past, now, future, moved, step_flux,
    const int[:, ::1] rectangles, workspace,
):
    """Fills `future`, and `step_flux` with the mass flux that takes `now` to it."""
    cdef Tile common
    common.mesh = &grid.mesh
    common.coefficients = coefficients
    common.past, common.now, common.future = grid.level(past), grid.level(now), grid.level(future)
    find_ties(&common)
    cdef MassFlux flux = MassFlux(
        grid.field(moved[0]), grid.field(moved[1]),
        grid.field(step_flux[0]), grid.field(step_flux[1]),
    )
    cdef const Rectangle* tiles = <const Rectangle*> &rectangles[0, 0]
    cdef vec* memory = vectors(workspace)
    cdef int index, threads = workspace.shape[0]
    cdef Py_ssize_t per_thread = workspace.shape[1] // <int> LANES
    for index in prange(rectangles.shape[0], nogil=True, num_threads=threads, schedule="dynamic"):
        sweep(common, tiles[index], flux, memory + threadid() * per_thread)


cdef inline Area widened(Rectangle owned, int before, int after, int if_closed) noexcept nogil:
    """By so many cells to the west and south, and to the east and north. Columns are the rank's."""
    return Area(
        Range(
            owned.south - (if_closed if owned.south_closed else before),
            owned.north + (if_closed if owned.north_closed else after),
        ),
        Range(
            owned.west // LANES - in_vectors(if_closed if owned.west_closed else before),
            in_vectors(owned.east + (if_closed if owned.east_closed else after)),
        ),
    )


cdef Areas areas_of(Rectangle owned) noexcept nogil:
    """A stage that must be right some cells outside starts a cell earlier, for its U and V."""
    cdef Areas areas
    cdef int stage
    areas.stored = widened(owned, 0, 0, 0)
    for stage in range(STAGES):
        areas.stages[stage] = widened(owned, STAGES - stage, STAGES - 1 - stage, 0)
    areas.advected = widened(owned, STAGES + 1, STAGES - 1, 1)
    areas.advected.rows.end = areas.stages[0].rows.end
    areas.advected.columns.end = areas.stages[0].columns.end
    areas.loaded = widened(owned, STAGES + STENCIL, STAGES + STENCIL - 1, STENCIL)
    return areas


cdef inline bint covers(const Tile* tile, const Area* area, int j, int n) noexcept nogil:
    return (
        area.rows.first <= j < area.rows.end
        and area.columns.first <= tile.origin + n < area.columns.end
    )


cdef void sweep(Tile tile, Rectangle owned, MassFlux flux, vec* memory) noexcept nogil:
    cdef Areas areas = areas_of(owned)
    cdef Ahead ahead
    cdef int front, j, n, stage, first = areas.loaded.rows.first
    tile.origin = areas.loaded.columns.first
    tile.width = areas.loaded.columns.end - tile.origin
    share_out(&tile, tile.mesh.nz, <char*> memory)
    mode = flush_denormals()
    for front in range(first, owned.north + STENCIL + STAGES - 1):
        j = front - STENCIL
        for n in range(tile.width):
            if front < areas.loaded.rows.end:
                load_column(&tile, front, n)
                if front > first:
                    diagnose_flow(&tile, front, n)
                if front > first + 1:
                    slow_the_shortest_vertical_waves(&tile, front - 1, n)
            if covers(&tile, &areas.advected, j, n):
                look_ahead(&ahead, &tile, &areas, flux, front, n)
                advect_and_damp(&tile, j, n, &ahead)
                add_slow_forces(&tile, j, n)
                prepare_short_steps(&tile, j, n)
            for stage in range(STAGES):
                if covers(&tile, &areas.stages[stage], j - stage, n):
                    take_stage(&tile, &areas.stages[stage], stage, j - stage, n)
            if covers(&tile, &areas.stored, j - (STAGES - 1), n):
                store_column(&tile, flux, j - (STAGES - 1), n)
    restore_denormals(mode)


cdef inline void look_ahead(
    Ahead* ahead, const Tile* tile, const Areas* areas, MassFlux flux, int front, int n
) noexcept nogil:
    """The processor cannot foresee a walk up a column. Columns that share a line take turns."""
    cdef int turn, sharing = 1 if sizeof(vec) >= CACHE_LINE else 2
    cdef const Level* past = &tile.past
    cdef const Level* now = &tile.now
    cdef const Level* future = &tile.future
    cdef const vec* fields[SOURCES + TARGETS]
    fields[:] = [
        past.u, past.v, past.w, past.mass, past.heat, now.u, now.v, now.w, now.heat,
        now.mass + tile.mesh.slab, tile.mesh.reference_mass + tile.mesh.slab,
        tile.mesh.reference_theta, tile.mesh.reference_pressure,
        future.u, future.v, future.w, future.mass, future.heat,
        flux.step_x, flux.step_y, flux.moved_x, flux.moved_y,
    ]
    n += sharing
    if n >= tile.width:
        front, n = front + 1, n - tile.width
    ahead.count = 0
    for turn in range((SOURCES + TARGETS) // sharing):
        which = turn * sharing + n % sharing
        j = front if which < SOURCES else front - STENCIL - (STAGES - 1)
        if covers(tile, &areas.loaded if which < SOURCES else &areas.stored, j, n):
            ahead.columns[ahead.count] = fields[which] + field_column(tile, j, n)
            ahead.count += 1


cdef inline void take_stage(
    const Tile* tile, const Area* area, int stage, int j, int n
) noexcept nogil:
    """Plain short steps come first; each of the rest has a correction of advection before it."""
    cdef Range calm = Range(tile.mesh.nz, 0)
    if stage < PLAIN_STEPS or (stage - PLAIN_STEPS) % 2:
        short_step(tile, j, n)
        return
    west = notes_on(tile, j, n - 1).windy if covers(tile, area, j, n - 1) else calm
    south = notes_on(tile, j - 1, n).windy if covers(tile, area, j - 1, n) else calm
    if west.end or south.end or notes_on(tile, j, n).windy.end:
        correct_advection(tile, j, n, (stage - PLAIN_STEPS) // 2, west, south)


cdef void store_column(const Tile* tile, MassFlux flux, int j, int n) noexcept nogil:
    """Adding zero turns −0 into 0. Which of the two comes out depends on the neighbours' ground."""
    cdef int k, nz = tile.mesh.nz
    cdef Level future = tile.future
    cdef Coefficients coefficients = tile.coefficients
    cdef Py_ssize_t at = field_column(tile, j, n), row = tile.mesh.row
    cells, east = cell_column(tile, j, n), cell_column(tile, j, n + 1)
    north = cell_column(tile, j + 1, n)
    inverse_east = tile_map(tile, Map.INVERSE_FACTOR_EAST, j, n)
    inverse_north = tile_map(tile, Map.INVERSE_FACTOR_NORTH, j, n)
    for k in range(nz):
        cell = cells + k
        per_wind = momentum_per_wind(
            cell.central_mass, from_east(cell.central_mass, east[k].central_mass),
            north[k].central_mass, cells[min(k + 1, nz - 1)].central_mass,
            inverse_east, inverse_north,
        )
        future.u[at] = cell.momentum_x / per_wind.east + 0
        future.v[at] = cell.momentum_y / per_wind.north + 0
        future.w[at] = cell.momentum_z / per_wind.top + 0
        future.mass[at], future.heat[at] = cell.mass + 0, cell.heat + 0
        flux.step_x[at] = flux_since_now(&coefficients, cell.sum_x, flux.moved_x + at)
        flux.step_y[at] = flux_since_now(&coefficients, cell.sum_y, flux.moved_y + at)
        at += row


cdef inline vec flux_since_now(
    const Coefficients* coefficients, vec flux_sum, vec* moved
) noexcept nogil:
    """The flux from past to future less that from past to now, which `moved` remembers.

    `moved` then becomes the flux from the time-filtered present to the future.
    """
    since_now = fused(flux_sum, coefficients.span / <real> SHORT_STEPS, -moved[0])
    moved[0] = fused(coefficients.time_filter, moved[0] - since_now, since_now)
    return since_now


def filter_in_time(MeshHolder grid, real weight, past, now, future):
    """The Asselin filter, eq. 4.5.56. The filtered present is written over `past`."""
    cdef const Mesh* mesh = &grid.mesh
    cdef vec* before = grid.field(past)
    cdef const vec* middle = grid.field(now)
    cdef const vec* after = grid.field(future)
    cdef int j
    for j in prange(mesh.ny, nogil=True, schedule="static"):
        filter_slab(mesh, j, weight, before, middle, after)


cdef void filter_slab(
    const Mesh* mesh, int j, real weight, vec* past, const vec* now, const vec* future
) noexcept nogil:
    cdef int k, n
    mode = flush_denormals()
    for k in range(mesh.nz):
        for n in range(mesh.columns):
            at = j * mesh.slab + k * mesh.row + n
            past[at] = fused(weight, (past[at] - now[at]) + (future[at] - now[at]), now[at])
    restore_denormals(mode)
