"""Notes one field's changes, and adds them later."""

from nhm._rows cimport RowTask
from nhm.physics.columns cimport Columns, cell, describe_columns
from nhm.simd cimport real, splat, vec, vectors, vmax


cdef class Note(RowTask):
    """Adds what the field has changed by to `change`, and sets it back to `start`."""

    cdef Columns air
    cdef vec* values
    cdef vec* start
    cdef vec* change

    def __init__(self, air, values, start, change):
        describe_columns(&self.air, air)
        self.values, self.start, self.change = vectors(values), vectors(start), vectors(change)

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(self.air.levels):
            for i in range(self.air.first, self.air.last):
                at = cell(&self.air, j, k, i)
                self.change[at] += self.values[at] - self.start[at]
                self.values[at] = self.start[at]


cdef class Add(RowTask):
    """Leaves `change` zero. A shortfall with a `warming`, K per kg/kg, condenses from vapour."""

    cdef Columns air
    cdef vec* values
    cdef vec* change
    cdef bint is_signed
    cdef real warming

    def __init__(self, air, values, change, bint is_signed, real warming):
        describe_columns(&self.air, air)
        self.values, self.change = vectors(values), vectors(change)
        self.is_signed, self.warming = is_signed, warming

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef const Columns* air = &self.air
        cdef Py_ssize_t i, k
        for k in range(air.levels):
            for i in range(air.first, air.last):
                at = cell(air, j, k, i)
                total = self.values[at] + self.change[at]
                self.values[at] = total if self.is_signed else vmax(0, total)
                self.change[at] = splat(0)
                if self.warming:
                    shortfall = vmax(0, -total)
                    air.vapour[at] -= shortfall
                    air.theta[at] += self.warming * shortfall / air.exner[at]
