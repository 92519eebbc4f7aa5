"""Looks for values that no atmosphere has."""

from cython.parallel cimport prange

from nhm.dynamics._mesh cimport Level, Mesh, MeshHolder, owned_lanes
from nhm.simd cimport any_lane, below, real, vabs


def flag_rows(MeshHolder grid, time_level, limits, unsigned char[::1] flags):
    """Flags each owned row j where a field is not a number or reaches its limit.

    The limits of mass and heat are per unit of the reference ρG.
    """
    cdef Level level = grid.level(time_level)
    cdef real most[5]
    cdef int j
    most[:] = limits
    for j in prange(grid.mesh.ny, nogil=True, schedule="static"):
        flags[j] = out_of_bounds(&grid.mesh, level, j, most)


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
