"""Looks for values that no atmosphere has."""

from nhm._rows cimport RowTask
from nhm.dynamics._mesh cimport Level, Mesh, MeshHolder, owned_lanes
from nhm.simd cimport any_lane, below, real, vabs


cdef class FlagRows(RowTask):
    """Flags each owned row j where a field is not a number or reaches its limit.

    The limits of mass and heat are per unit of the reference ρG.
    """

    cdef const Mesh* mesh
    cdef Level level
    cdef real most[5]
    cdef unsigned char[::1] flags

    def __init__(self, MeshHolder grid, time_level, limits, flags):
        self.mesh, self.level, self.flags = &grid.mesh, grid.level(time_level), flags
        self.most[:] = limits

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        self.flags[j] = out_of_bounds(self.mesh, self.level, j, self.most)


cdef bint out_of_bounds(const Mesh* mesh, Level level, int j, const real* most) noexcept nogil:
    cdef int k, n
    cdef bint found = False
    for k in range(mesh.nz):
        for n in range(mesh.columns):
            at = j * mesh.slab + k * mesh.row + n
            mass = mesh.reference_mass[at]
            sound = (
                below(vabs(level.u[at]), most[0])
                & below(vabs(level.v[at]), most[1])
                & below(vabs(level.w[at]), most[2])
                & below(vabs(level.mass[at]), most[3] * mass)
                & below(vabs(level.heat[at]), most[4] * mass)
            )
            found |= any_lane(owned_lanes(mesh, n) & ~sound)
    return found
