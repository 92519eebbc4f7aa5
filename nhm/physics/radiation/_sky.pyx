"""Cloud cover as seen from the ground, and the sum of sunshine."""

from cython.parallel cimport prange

from nhm._rows cimport RowTask
from nhm.constants cimport MAX_LEVELS
from nhm.physics.columns cimport Columns, Heights, cell, column, describe_columns, describe_heights
from nhm.physics.radiation.clouds cimport (
    LOWEST_CLOUD, STOREYS, CloudTables, diagnose_cloud, in_storey,
)
from nhm.physics.radiation.profile cimport Layer, chance_of_cloud
from nhm.simd cimport flush_denormals, real, restore_denormals, splat, vec, vectors, vmax, where

cdef struct Job:
    Columns air
    Heights heights
    CloudTables tables
    vec* fraction  # NULL if it is to come from the tables
    vec* cover


cdef void cover_in_row(const Job* job, Py_ssize_t j) noexcept nogil:
    """Of each storey and then of them all, by maximum-random overlap."""
    cdef Layer layers[MAX_LEVELS]
    cdef vec heights[MAX_LEVELS]
    cdef vec clear[STOREYS + 1]
    cdef vec under[STOREYS + 1]
    cdef const Columns* air = &job.air
    cdef Py_ssize_t i, k
    cdef int n
    mode = flush_denormals()
    for i in range(air.first, air.last):
        jacobian = air.jacobian[column(air, j, i)]
        for k in range(air.levels):
            at, heights[k] = cell(air, j, k, i), job.heights.centre[k] * jacobian
            layers[k].mass = job.heights.thickness[k] * jacobian * air.density[at]
            layers[k].pressure, layers[k].vapour = air.pressure[at], air.vapour[at]
            layers[k].temperature = air.theta[at] * air.exner[at]
            if job.fraction != NULL:
                layers[k].cloud = job.fraction[at]
                heights[k] = vmax(LOWEST_CLOUD, heights[k])  # fog counts as low cloud
        if job.fraction == NULL:
            diagnose_cloud(&job.tables, layers, heights, air.levels)
        for n in range(STOREYS + 1):
            clear[n], under[n] = splat(1), splat(0)
        for k in range(air.levels):
            amount, height = layers[k].cloud, heights[k]
            for n in range(STOREYS + 1):
                own = where(in_storey(&job.tables, n, height), amount, 0) if n < STOREYS else amount
                clear[n] *= 1 - chance_of_cloud(under[n], own).clear
                under[n] = own
        for n in range(STOREYS + 1):
            job.cover[(j * (STOREYS + 1) + n) * air.pitch + i] = 100 * (1 - clear[n])
    restore_denormals(mode)


def find_cover(air, dict tables, cover, fraction=None):
    cdef Job job
    cdef Py_ssize_t j
    describe_columns(&job.air, air)
    describe_heights(&job.heights, air.levels)
    job.tables = tables
    job.cover = vectors(cover)
    job.fraction = NULL if fraction is None else vectors(fraction)
    for j in prange(job.air.rows, nogil=True, schedule="static"):
        cover_in_row(&job, j)


cdef class AddSunshine(RowTask):
    """Kahan's sum: what rounding drops from the total waits for the next step."""

    cdef Columns columns
    cdef real dt
    cdef vec* flux
    cdef vec* total
    cdef vec* remainder

    def __init__(self, air, dict fields, real dt):
        describe_columns(&self.columns, air)
        self.dt, self.flux = dt, vectors(fields["shortwave_down"])
        self.total = vectors(fields["sunshine"])
        self.remainder = vectors(fields["sunshine_remainder"])

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.columns.first, self.columns.last):
            here = column(&self.columns, j, i)
            before, gain = self.total[here], self.dt * self.flux[here] + self.remainder[here]
            self.total[here] = before + gain
            self.remainder[here] = gain - (self.total[here] - before)
