"""The Asselin filter, eq. 4.5.56. The filtered present is written over the past."""

from nhm._rows cimport RowTask
from nhm.dynamics._mesh cimport Level, Mesh, MeshHolder
from nhm.simd cimport fused, real, vec


cdef class TimeFilter(RowTask):
    cdef const Mesh* mesh
    cdef real weight
    cdef Level past, now, future

    def __init__(self, MeshHolder grid, real weight, past, now, future):
        self.mesh, self.weight = &grid.mesh, weight
        self.past, self.now, self.future = grid.level(past), grid.level(now), grid.level(future)

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        filter_slab(self.mesh, j, self.weight, self.past.u, self.now.u, self.future.u)
        filter_slab(self.mesh, j, self.weight, self.past.v, self.now.v, self.future.v)
        filter_slab(self.mesh, j, self.weight, self.past.w, self.now.w, self.future.w)
        filter_slab(self.mesh, j, self.weight, self.past.mass, self.now.mass, self.future.mass)
        filter_slab(self.mesh, j, self.weight, self.past.heat, self.now.heat, self.future.heat)


cdef inline void filter_slab(
    const Mesh* mesh, Py_ssize_t j, real weight, vec* past, const vec* now, const vec* future
) noexcept nogil:
    cdef int k, n
    for k in range(mesh.nz):
        start = j * mesh.slab + k * mesh.row
        for n in range(mesh.columns):
            at = start + n
            past[at] = fused(weight, (past[at] - now[at]) + (future[at] - now[at]), now[at])
