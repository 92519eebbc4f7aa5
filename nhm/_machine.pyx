"""What the kernels were built with, and the OpenMP thread count."""

cimport openmp
from cython.parallel cimport prange

from nhm.simd cimport LANES, load, real, store, vexp, vlog

REAL_BYTES = sizeof(real)
VECTOR_LANES = LANES


def thread_count():
    return openmp.omp_get_max_threads()


def set_thread_count(int count):
    openmp.omp_set_num_threads(count)


def exp_and_log(const real[::1] x, real[::1] exponential, real[::1] logarithm):
    """The kernels' own exp and log, so that their error can be measured."""
    cdef Py_ssize_t i
    for i in range(0, x.shape[0] - LANES + 1, LANES):
        store(&exponential[i], vexp(load(&x[i])))
        store(&logarithm[i], vlog(load(&x[i])))


def add_to(real[::1] total, const real[::1] term):
    """Two reads and a write for each number, to measure the bandwidth of memory."""
    cdef Py_ssize_t n
    for n in prange(min(total.shape[0], term.shape[0]) // LANES, nogil=True, schedule="static"):
        store(&total[n * LANES], load(&total[n * LANES]) + load(&term[n * LANES]))
