"""Rayleigh damping towards the parent, eqs. 4.5.57 and 4.5.58."""

from nhm._rows cimport RowTask
from nhm.dynamics._mesh cimport add, Level, Mesh, MeshHolder, prefetch_level, Species
from nhm.simd cimport any_bit, fused, prefetch, real, reals, vec, vectors, vmax

cdef enum:
    LEAD = 8  # blocks; those at the sides lie too far apart for the processor to foresee

# The parent's values for one vector of cells: the fields of fields.DYNAMICS, then vapour.
cdef struct Target:
    vec u, v, w, mass, heat, vapour

cdef struct Zone:
    const Mesh* mesh
    Level past, now
    Species water  # vapour first
    const int* blocks  # k and the vector along the row, for each Target
    const Target* earlier
    const Target* later
    real progress  # from earlier to later, 0 to 1
    const vec* edge_weights  # [j, (centre, east, north), i]
    const real* lid_weights


cdef class Relax(RowTask):
    cdef Zone zone
    cdef const int[::1] row_starts

    def __init__(
        self, MeshHolder grid, past, now, water, row_starts, const int[:, ::1] blocks,
        earlier, later, real progress, edge_weights, lid_weights,
    ):
        cdef const Mesh* mesh = &grid.mesh
        self.row_starts = row_starts
        self.zone = Zone(
            mesh, grid.level(past), grid.level(now), grid.species(water), &blocks[0, 0],
            <Target*> vectors(earlier), <Target*> vectors(later), progress,
            vectors(edge_weights) + 3 * mesh.halo_rows * mesh.row + mesh.west_pad,
            reals(lid_weights),
        )

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        relax_row(&self.zone, j, self.row_starts[j], self.row_starts[j + 1])


cdef inline void fetch_block(const Zone* zone, int j, int block) noexcept nogil:
    cdef int s
    at = j * zone.mesh.slab + zone.blocks[2 * block] * zone.mesh.row + zone.blocks[2 * block + 1]
    prefetch_level(&zone.past, at)
    prefetch_level(&zone.now, at)
    prefetch(zone.mesh.reference_theta + at)
    for s in range(zone.water.count):
        prefetch(zone.water.content[s] + at)


cdef inline vec between(vec earlier, vec later, real progress) noexcept nogil:
    return fused(progress, later - earlier, earlier)


cdef void relax_row(const Zone* zone, int j, int first, int end) noexcept nogil:
    cdef const Mesh* mesh = zone.mesh
    cdef Level past = zone.past, now = zone.now
    cdef real progress = zone.progress
    cdef int block, k, n, s
    for block in range(first, end):
        if block + LEAD < end:
            fetch_block(zone, j, block + LEAD)
        k, n = zone.blocks[2 * block], zone.blocks[2 * block + 1]
        at = j * mesh.slab + k * mesh.row + n
        a, b = zone.earlier + block, zone.later + block
        edge = zone.edge_weights + 3 * j * mesh.row + n
        weight = vmax(edge[0], zone.lid_weights[k])
        weight_x = vmax(edge[mesh.row], zone.lid_weights[k])
        weight_y = vmax(edge[2 * mesh.row], zone.lid_weights[k])
        add(past.u, now.u, at, weight_x * (between(a.u, b.u, progress) - now.u[at]))
        add(past.v, now.v, at, weight_y * (between(a.v, b.v, progress) - now.v[at]))
        add(past.w, now.w, at, weight * (between(a.w, b.w, progress) - now.w[at]))

        # Under the lid θ is relaxed but mass is not: no air appears in the domain's interior.
        mass_gap = between(a.mass, b.mass, progress) - now.mass[at]
        heat_gap = between(a.heat, b.heat, progress) - now.heat[at]
        heat_of_kept_mass = (weight - edge[0]) * mesh.reference_theta[at] * mass_gap
        add(past.mass, now.mass, at, edge[0] * mass_gap)
        add(past.heat, now.heat, at, weight * heat_gap - heat_of_kept_mass)

        vapour = zone.water.content[0] + at
        vapour[0] = fused(1 - weight, vapour[0], weight * between(a.vapour, b.vapour, progress))
        for s in range(1, zone.water.count):
            condensate = zone.water.content[s] + at
            if any_bit(condensate[0]):
                condensate[0] *= 1 - weight
