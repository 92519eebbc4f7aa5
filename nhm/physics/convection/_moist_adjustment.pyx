"""Brings each run of unstable layers to the critical lapse rate.

A run keeps its layers' relative humidity and its moist enthalpy. Runs grow by one layer at each
end in every round, while Newton's method finds their temperatures.
"""

from nhm._rows cimport RowTask
from nhm.constants cimport (
    CP_DRY, FREEZING_POINT, GRAVITY, LATENT_HEAT_VAPORIZATION, MAX_LEVELS, R_DRY,
)
from nhm.physics.columns cimport (
    Columns, Heights, cell, column, describe_columns, describe_heights, turn_to_row,
)
from nhm.physics.gauge cimport Gauge, Total, accumulate, collect, describe_gauge, describe_total
from nhm.physics.saturation cimport saturation_at
from nhm.simd cimport (
    above, any_lane, below, mask, real, splat, vabs, vec, vectors, vmax, vmin, where,
)

cdef enum:
    MOST_ROUNDS = 60

cdef real LEAST_HUMIDITY = 0.5  # RH_i
cdef real TOLERANCE = 2e-3  # K

cdef struct Job:
    Columns air
    Heights heights
    vec* cloud  # NULL if what condenses falls out
    Gauge gauge
    Total convective
    vec* levels
    vec* rain_rate
    real share, dt

cdef struct Layer:
    vec mass, pressure, humidity  # kg/m2, Pa, and vapour over its saturation value
    vec spacing  # from the layer below, m
    vec first_temperature, first_vapour
    vec warming, moistening  # so far
    vec lapse_rate  # the critical one, K/m
    vec heat_capacity  # over cp, with the vapour that keeps the humidity
    mask joined  # to the layer below
    mask adjusted

cdef struct Column:
    Py_ssize_t count
    Layer layers[MAX_LEVELS]


cdef inline real latent_warming() noexcept nogil:
    """K per kg/kg."""
    return LATENT_HEAT_VAPORIZATION / CP_DRY


cdef inline void describe(Layer* layer, bint is_first) noexcept nogil:
    """At its present temperature. The lapse rate is eq. G1-3-1."""
    cdef real dry = GRAVITY / CP_DRY, per_range = 1 / (1 - LEAST_HUMIDITY)
    temperature = layer.first_temperature + layer.warming
    saturation = saturation_at(temperature, layer.pressure)
    if is_first:
        layer.humidity = layer.first_vapour / saturation.humidity
    else:
        change = layer.humidity * saturation.humidity - layer.first_vapour
        layer.moistening = where(layer.adjusted, change, 0)
    feedback = latent_warming() * saturation.humidity * saturation.growth
    buoyancy = LATENT_HEAT_VAPORIZATION * saturation.humidity / (R_DRY * temperature)
    saturated = dry * (1 + buoyancy) / (1 + feedback)
    moist_share = per_range * (vmin(1, layer.humidity) - LEAST_HUMIDITY)
    layer.lapse_rate = dry + moist_share * (saturated - dry)
    layer.heat_capacity = 1 + layer.humidity * feedback


cdef inline vec excess_lapse(const Layer* lower, const Layer* upper) noexcept nogil:
    """K by which the upper layer is too cold."""
    fall = (lower.first_temperature - upper.first_temperature) + (lower.warming - upper.warming)
    return fall - 0.5 * (lower.lapse_rate + upper.lapse_rate) * upper.spacing


cdef inline void read_column(Column* c, const Job* job, Py_ssize_t j, Py_ssize_t i) noexcept nogil:
    """Up to the highest layer that is humid enough."""
    cdef const Columns* air = &job.air
    cdef Py_ssize_t k
    cdef Layer* layer
    jacobian = air.jacobian[column(air, j, i)]
    c.count = 0
    for k in range(air.levels):
        layer, at = &c.layers[k], cell(air, j, k, i)
        layer.mass = air.density[at] * jacobian * job.heights.thickness[k]
        layer.spacing = jacobian * (job.heights.centre[k] - job.heights.centre[max(k - 1, 0)])
        layer.pressure, layer.first_vapour = air.pressure[at], air.vapour[at]
        layer.first_temperature = air.theta[at] * air.exner[at]
        layer.warming = layer.moistening = splat(0)
        layer.joined = layer.adjusted = below(splat(0), 0)
        describe(layer, True)
        if any_lane(above(layer.humidity, LEAST_HUMIDITY)):
            c.count = k + 1


cdef inline mask join_unstable_layers(Column* c, mask busy) noexcept nogil:
    """Returns the lanes in which any were joined."""
    cdef Py_ssize_t k
    cdef Layer* lower
    cdef Layer* upper
    cdef mask unstable, grown = below(splat(0), 0)
    for k in range(1, c.count):
        lower, upper = &c.layers[k - 1], &c.layers[k]
        unstable = above(vmin(lower.humidity, upper.humidity), LEAST_HUMIDITY) & busy
        unstable = unstable & above(excess_lapse(lower, upper), TOLERANCE) & ~upper.joined
        upper.joined = upper.joined | unstable
        upper.adjusted, lower.adjusted = upper.adjusted | unstable, lower.adjusted | unstable
        grown = grown | unstable
    return grown


cdef inline void sum_over_runs(const Column* c, vec* values) noexcept nogil:
    """Replaces each layer's value by the sum of its run."""
    cdef Py_ssize_t k
    for k in range(1, c.count):
        values[k] = where(c.layers[k].joined, values[k] + values[k - 1], values[k])
    for k in range(c.count - 1, 0, -1):
        values[k - 1] = where(c.layers[k].joined, values[k], values[k - 1])


cdef inline vec improve(Column* c, mask busy) noexcept nogil:
    """One step of Newton's method. Returns the largest change, K."""
    cdef vec offset[MAX_LEVELS]  # of each layer's change from that at its run's base
    cdef vec capacity[MAX_LEVELS]
    cdef vec surplus[MAX_LEVELS]
    cdef Py_ssize_t k
    cdef Layer* layer
    for k in range(c.count):
        layer = &c.layers[k]
        offset[k] = splat(0)
        if k:
            offset[k] = where(layer.joined, offset[k - 1] + excess_lapse(layer - 1, layer), 0)
        gain = layer.warming + latent_warming() * layer.moistening
        capacity[k] = layer.mass * layer.heat_capacity
        surplus[k] = layer.mass * gain + capacity[k] * offset[k]
    sum_over_runs(c, capacity)
    sum_over_runs(c, surplus)
    largest = splat(0)
    for k in range(c.count):
        layer = &c.layers[k]
        if any_lane(busy & layer.adjusted):
            change = where(busy & layer.adjusted, offset[k] - surplus[k] / capacity[k], 0)
            layer.warming += change
            describe(layer, False)
            largest = vmax(largest, vabs(change))
    return largest


cdef inline bint adjust(Column* c) noexcept nogil:
    """True if any lane was unstable. A lane that has settled takes no part in later rounds."""
    cdef int _round
    cdef mask busy = join_unstable_layers(c, below(splat(0), 1))
    if not any_lane(busy):
        return False
    for _round in range(MOST_ROUNDS):
        change = improve(c, busy)
        busy = join_unstable_layers(c, busy) | (busy & above(change, TOLERANCE))
        if not any_lane(busy):
            break
    return True


cdef inline vec take_share(Column* c, const Job* job, Py_ssize_t j, Py_ssize_t i) noexcept nogil:
    """Changes the air, and returns what falls out in kg/m2. A run that would need water is left."""
    cdef vec mass[MAX_LEVELS]
    cdef vec condensed[MAX_LEVELS]
    cdef vec surplus[MAX_LEVELS]
    cdef const Columns* air = &job.air
    cdef Layer* layer
    cdef Py_ssize_t k
    for k in range(c.count):
        layer = &c.layers[k]
        mass[k], condensed[k] = layer.mass, -layer.mass * layer.moistening
        surplus[k] = layer.mass * (layer.warming + latent_warming() * layer.moistening)
    sum_over_runs(c, mass)
    sum_over_runs(c, condensed)
    sum_over_runs(c, surplus)
    fallen = splat(0)
    for k in range(c.count):
        layer, at = &c.layers[k], cell(air, j, k, i)
        chosen = layer.adjusted & above(condensed[k], 0)
        if not any_lane(chosen):
            continue
        warming = (layer.warming - surplus[k] / mass[k]) / air.exner[at]
        air.theta[at] += where(chosen, job.share * warming, 0)
        air.vapour[at] += where(chosen, job.share * layer.moistening, 0)
        water = where(chosen, job.share * condensed[k] / mass[k], 0)
        if job.cloud != NULL:
            job.cloud[at] += water
        else:
            fallen += layer.mass * water
        here = column(air, j, i)
        job.levels[here] = where(chosen, <real> (k + 1), job.levels[here])
    return fallen


cdef void adjust_row(const Job* job, Py_ssize_t j) noexcept nogil:
    cdef Column c
    cdef Py_ssize_t i
    for i in range(job.air.first, job.air.last):
        here = column(&job.air, j, i)
        job.levels[here] = splat(0)
        read_column(&c, job, j, i)
        fallen = take_share(&c, job, j, i) if adjust(&c) else splat(0)
        snow = where(below(c.layers[0].first_temperature, FREEZING_POINT), fallen, 0)
        collect(&job.gauge, here, fallen - snow, snow)
        accumulate(&job.convective, here, fallen)
        job.rain_rate[here] = fallen / splat(job.dt)


cdef class Adjust(RowTask):
    """Makes `share` of the whole adjustment."""

    cdef Job job

    def __init__(self, air, dict fields, cloud, real share, real dt):
        cdef Job* job = &self.job
        describe_columns(&job.air, air)
        describe_heights(&job.heights, air.levels)
        describe_gauge(&job.gauge, fields)
        describe_total(&job.convective, fields, "convective_precipitation")
        job.cloud = NULL if cloud is None else vectors(cloud)
        job.levels = vectors(fields["convective_levels"])
        job.rain_rate = vectors(fields["convective_rain_rate"])
        job.share, job.dt = share, dt

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Job job = self.job
        turn_to_row(&job.air, j, thread)
        adjust_row(&job, j)
