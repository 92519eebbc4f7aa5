"""Takes each row j through a list of tasks before the next, while the row is in cache."""

cimport openmp
from cython.parallel cimport prange, threadid

import numpy as np

from nhm.simd cimport flush_denormals, restore_denormals

cdef enum:
    PADDING = 8  # numbers, which keep the threads' timers in different cache lines


cdef class RowTask:
    """Work on one row that reads nothing which the tasks beside it write in another row."""

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        pass


def run(list tasks, Py_ssize_t rows):
    """Returns the seconds spent in each task, summed over the threads."""
    cdef int n, count = len(tasks), threads = openmp.omp_get_max_threads()
    cdef Py_ssize_t j
    cdef RowTask task
    cdef size_t[::1] addresses = np.zeros(count, np.uintp)
    cdef void** pointers = <void**> &addresses[0]
    for n, task in enumerate(tasks):
        pointers[n] = <void*> task
        threads = min(threads, task.most_threads or threads)
    cdef double[:, ::1] seconds = np.zeros((threads, count + PADDING))
    # Neighbouring rows share data, but the threads must still finish together.
    cdef int band = min(max(rows // (16 * threads), 1), 8)
    for j in prange(rows, nogil=True, num_threads=threads, schedule="dynamic", chunksize=band):
        run_row(pointers, count, j, threadid(), &seconds[threadid(), 0])
    return np.sum(seconds, axis=0)[:count]


cdef void run_row(
    void** tasks, int count, Py_ssize_t j, int thread, double* seconds
) noexcept nogil:
    cdef int n
    cdef double finished, started = openmp.omp_get_wtime()
    mode = flush_denormals()
    for n in range(count):
        (<RowTask> tasks[n]).run(j, thread)
        finished = openmp.omp_get_wtime()
        seconds[n] += finished - started
        started = finished
    restore_denormals(mode)
