# The kernels' view of nhm.physics.air.Air. Every index counts whole vectors.

from nhm.constants cimport MAX_LEVELS
from nhm.simd cimport LANES, real, vec, vectors

cdef struct Columns:
    Py_ssize_t rows, levels, pitch
    Py_ssize_t first, last  # the vectors of a row that hold owned columns: first <= i < last
    bint by_thread
    vec* jacobian
    vec* density
    vec* pressure
    vec* exner
    vec* theta
    vec* u
    vec* v
    vec* vapour

# Metres over flat ground; multiply by the jacobian.
cdef struct Heights:
    real centre[MAX_LEVELS]
    real thickness[MAX_LEVELS]
    real interface[MAX_LEVELS + 1]  # interface[k] is the floor of layer k


cdef inline int describe_columns(Columns* columns, object air) except -1:
    columns.rows, columns.levels = air.jacobian.shape[0], air.theta.shape[1]
    columns.by_thread = air.by_thread
    columns.pitch = air.theta.shape[2] // LANES
    columns.first = air.first_column // LANES
    columns.last = (air.first_column + air.columns + LANES - 1) // LANES
    columns.jacobian = vectors(air.jacobian)
    columns.density = vectors(air.density)
    columns.pressure = vectors(air.pressure)
    columns.exner = vectors(air.exner)
    columns.theta = vectors(air.theta)
    columns.u = vectors(air.u)
    columns.v = vectors(air.v)
    columns.vapour = vectors(air.water["vapour"])
    return 0


cdef inline void turn_to_row(Columns* air, Py_ssize_t j, int thread) noexcept nogil:
    """Makes a thread's own copy of the description find row j where that thread holds it."""
    cdef Py_ssize_t shift = (thread - j) * air.levels * air.pitch if air.by_thread else 0
    air.density += shift
    air.pressure += shift
    air.exner += shift
    air.theta += shift
    air.u += shift
    air.v += shift


cdef inline int describe_heights(Heights* heights, object levels) except -1:
    cdef Py_ssize_t k
    centres, interfaces = levels.centres.tolist(), levels.interfaces.tolist()
    heights.interface[0] = 0
    for k in range(len(centres)):
        heights.centre[k] = centres[k]
        heights.thickness[k] = interfaces[k + 1] - interfaces[k]
        heights.interface[k + 1] = interfaces[k + 1]
    return 0


cdef inline Py_ssize_t cell(
    const Columns* air, Py_ssize_t j, Py_ssize_t k, Py_ssize_t i
) noexcept nogil:
    return (j * air.levels + k) * air.pitch + i


cdef inline Py_ssize_t column(const Columns* air, Py_ssize_t j, Py_ssize_t i) noexcept nogil:
    """The index into a [j, i] map."""
    return j * air.pitch + i
