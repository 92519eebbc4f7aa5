"""Bilinear interpolation from the coarse grid."""

from cython.parallel cimport prange

from nhm.simd cimport flush_denormals, real, reals, restore_denormals

cdef struct Job:
    Py_ssize_t levels, columns, coarse_pitch, fine_pitch
    const real* coarse
    real* fine
    const int* west
    const int* south
    const real* eastward
    const real* northward


cdef void spread_row(const Job* job, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i, k, west
    cdef const real* south
    cdef const real* north
    cdef real* fine
    cdef real on_west, on_east, northward = job.northward[j]
    mode = flush_denormals()
    for k in range(job.levels):
        south = job.coarse + (job.south[j] * job.levels + k) * job.coarse_pitch
        north = south + job.levels * job.coarse_pitch
        fine = job.fine + (j * job.levels + k) * job.fine_pitch
        for i in range(job.columns):
            west = job.west[i]
            on_west = south[west] + northward * (north[west] - south[west])
            on_east = south[west + 1] + northward * (north[west + 1] - south[west + 1])
            fine[i] = on_west + job.eastward[i] * (on_east - on_west)
    restore_denormals(mode)


def spread(coarse, fine, Py_ssize_t first_column, x, y):
    cdef Job job
    cdef const int[::1] west = x.before, south = y.before
    cdef Py_ssize_t j, rows = len(south)
    job.levels, job.coarse_pitch = coarse.shape[1:]
    job.columns, job.fine_pitch = len(west), fine.shape[fine.ndim - 1]
    job.coarse, job.fine = reals(coarse), reals(fine) + first_column
    job.west, job.south = &west[0], &south[0]
    job.eastward, job.northward = reals(x.onward), reals(y.onward)
    for j in prange(rows, nogil=True, schedule="static"):
        spread_row(&job, j)
