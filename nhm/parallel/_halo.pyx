"""Copies within one field [j, k, i]. Each row of `copies` is a target, a source and a sign."""

from cython.parallel cimport prange

from nhm.simd cimport real


def copy_columns(real[:, :, ::1] field, const int[:, ::1] copies):
    cdef Py_ssize_t j, k, c
    for j in prange(field.shape[0], nogil=True, schedule="static"):
        for k in range(field.shape[1]):
            for c in range(copies.shape[0]):
                field[j, k, copies[c, 0]] = copies[c, 2] * field[j, k, copies[c, 1]]


def copy_rows(real[:, :, ::1] field, const int[:, ::1] copies):
    cdef Py_ssize_t k, c, i
    for k in prange(field.shape[1], nogil=True, schedule="static"):
        for c in range(copies.shape[0]):
            for i in range(field.shape[2]):
                field[copies[c, 0], k, i] = copies[c, 2] * field[copies[c, 1], k, i]
