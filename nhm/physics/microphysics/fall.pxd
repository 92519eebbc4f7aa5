# The box-Lagrangian fall of Kato (1995), eqs. G1-2-2 to G1-2-5. Each layer's water drops as a
# box at constant speed and is shared among the layers where it lands, however far that is.

from nhm.constants cimport MAX_LEVELS
from nhm.physics.columns cimport Columns, Heights, cell, column
from nhm.simd cimport above, any_lane, clamp, real, splat, vec, where

ctypedef vec (*FallSpeed)(vec water, vec density) noexcept nogil  # m/s


cdef inline vec drop_box(
    const Heights* heights, Py_ssize_t source, vec mass, vec distance, vec* arrived
) noexcept nogil:
    """Adds a box's mass to the layers of `arrived`, and returns the part that hits the ground.

    The distance is measured in heights over flat ground.
    """
    cdef Py_ssize_t k
    per_metre = splat(1 / heights.thickness[source])
    falling = mass
    for k in range(source, -1, -1):
        beneath_floor = distance - (heights.interface[source] - heights.interface[k])
        passing = mass * clamp(beneath_floor * per_metre, splat(0), splat(1))
        arrived[k] += falling - passing
        falling = passing
        if not any_lane(above(falling, 0)):
            break
    return falling


cdef inline vec fall(
    const Columns* air, const Heights* heights, Py_ssize_t j, Py_ssize_t i, Py_ssize_t levels,
    vec* water, FallSpeed speed, real dt,
) noexcept nogil:
    """Drops one species in a column's lowest `levels`. Returns what lands, in kg/m2."""
    return drop_boxes(air, heights, j, i, levels, water, speed, NULL, dt)


cdef inline vec fall_at(
    const Columns* air, const Heights* heights, Py_ssize_t j, Py_ssize_t i, Py_ssize_t levels,
    vec* water, const vec* speeds, real dt,
) noexcept nogil:
    """The same with a speed for each layer that holds any."""
    return drop_boxes(air, heights, j, i, levels, water, NULL, speeds, dt)


cdef inline vec drop_boxes(
    const Columns* air, const Heights* heights, Py_ssize_t j, Py_ssize_t i, Py_ssize_t levels,
    vec* water, FallSpeed speed, const vec* speeds, real dt,
) noexcept nogil:
    cdef vec arrived[MAX_LEVELS]  # kg/m2 over flat ground
    cdef Py_ssize_t k, at
    while levels > 0 and not any_lane(above(water[cell(air, j, levels - 1, i)], 0)):
        levels -= 1
    jacobian = air.jacobian[column(air, j, i)]
    distance_per_speed = splat(dt) / jacobian
    landed = splat(0)
    for k in range(levels):
        at = cell(air, j, k, i)
        arrived[k] = splat(0)
        if any_lane(above(water[at], 0)):
            density = air.density[at]
            mass = where(above(water[at], 0), water[at] * density * heights.thickness[k], 0)
            distance = speeds[k] if speed == NULL else speed(water[at], density)
            distance *= distance_per_speed
            landed += drop_box(heights, k, mass, distance, arrived)
    for k in range(levels):
        at = cell(air, j, k, i)
        if any_lane(above(water[at], 0) | above(arrived[k], 0)):
            fallen = arrived[k] / (air.density[at] * heights.thickness[k])
            water[at] = where(above(water[at], 0) | above(fallen, 0), fallen, water[at])
    return landed * jacobian
