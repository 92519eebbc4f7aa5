cdef class RowTask:
    cdef int most_threads  # that it has scratch memory for; zero if it needs none

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil
