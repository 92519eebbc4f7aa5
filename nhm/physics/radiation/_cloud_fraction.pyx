"""Cloud fraction from humidity, stability and convection, or from the predicted condensate."""

from nhm._rows cimport RowTask
from nhm.constants cimport FREEZING_POINT, GRAVITY, MAX_LEVELS
from nhm.physics.columns cimport Columns, Heights, cell, column, describe_columns, describe_heights
from nhm.physics.radiation.clouds cimport LOWEST_CLOUD, tidied
from nhm.physics.saturation cimport ice_saturation_at, saturation_at
from nhm.simd cimport (
    above, below, clamp, real, splat, vec, vectors, vexp, vlog, vmax, vmin, vpow, vsqrt, where,
)

cpdef enum Formula:
    QUADRATIC
    HACK
    XU_RANDALL
    RESOLVED

cdef real CRITICAL_HUMIDITY = 0.8  # RHCC; G-5-1 gives no value, so this is Slingo's (1987)
cdef real STABILITY_FACTOR = 0.1  # Nagasawa's `fact`; he gives no value, so this is Hack's
cdef real LEAST_CONDENSATE = 5e-6  # kg/kg; advection leaves less in air that is clear
cdef real LOWEST_INVERSION_PRESSURE = 75_000

cdef struct Job:
    Columns air
    Heights heights
    vec* cloud  # these two are NULL if the model carries none
    vec* ice
    vec* solid_fraction
    vec* convective_levels
    vec* convective_rain
    vec* convective_snow
    vec* fraction

cdef struct Inversion:
    vec strength  # −∂θ/∂p, K/hPa
    vec pressure  # just under it


cdef inline vec saturation(const Columns* air, Py_ssize_t at) noexcept nogil:
    """kg/kg: over water down to 0 °C, over ice below −20 °C, and a blend between."""
    temperature = air.theta[at] * air.exner[at]
    over_water = saturation_at(temperature, air.pressure[at]).humidity
    over_ice = ice_saturation_at(temperature, air.pressure[at]).humidity
    frozen = clamp((FREEZING_POINT - temperature) / 20, splat(0), splat(1))
    return over_water + frozen * (over_ice - over_water)


cdef inline vec condensate(const Job* job, Py_ssize_t at) noexcept nogil:
    liquid = job.cloud[at] if job.cloud != NULL else splat(0)
    return liquid + job.ice[at] if job.ice != NULL else liquid


cdef inline vec quadratic(vec humidity, vec critical) noexcept nogil:
    """Eq. G5-1-10 and Nagasawa's eq. 3."""
    excess = clamp((humidity - critical) / (1 - critical), splat(0), splat(1))
    return excess * excess


cdef inline vec xu_randall(vec humidity, vec saturated, vec water) noexcept nogil:
    """Xu and Randall (1996)."""
    humidity = clamp(humidity, splat(0), splat(1))
    deficit = vpow(vmax(1e-12, (1 - humidity) * saturated), splat(0.49))
    return vsqrt(vsqrt(humidity)) * (1 - vexp(-vmin(30, 100 * water / deficit)))


cdef inline vec convective_cover(const Job* job, Py_ssize_t here) noexcept nogil:
    """Nagasawa's eq. 1, where convection gives any precipitation, and at most 0.8."""
    per_day = 86400 * (job.convective_rain[here] + job.convective_snow[here])
    return where(above(per_day, 0), vmin(0.8, 0.2 + 0.125 * vlog(1 + vmax(0, per_day))), 0)


cdef inline vec layered_cloud(vec humidity, vec buoyancy2) noexcept nogil:
    """Eqs. 3 and 4: the more stable the air, the nearer to saturation it must be."""
    slack = clamp(1 - buoyancy2 / splat(2.5e-4), splat(0), splat(1))
    return quadratic(humidity, 0.999 - STABILITY_FACTOR * slack)


cdef inline vec marine_cloud(
    Inversion inversion, vec humidity, vec pressure, vec ground_pressure
) noexcept nogil:
    """Eq. 6."""
    strength = where(above(inversion.strength, 0.125), 6.67 * inversion.strength - 0.667, 0)
    moisture = clamp(1 - (0.9 - humidity) / splat(0.3), splat(0), splat(1))
    nearness = (ground_pressure - pressure) / vmax(1, ground_pressure - inversion.pressure)
    return where(below(pressure, inversion.pressure), 0, vmin(1, strength * moisture * nearness))


cdef inline Inversion strongest_inversion(const Columns* air, Py_ssize_t base) noexcept nogil:
    cdef Inversion found = Inversion(splat(0), splat(0))
    cdef Py_ssize_t k
    for k in range(air.levels - 1):
        lower, upper = base + k * air.pitch, base + (k + 1) * air.pitch
        strength = 100 * (air.theta[upper] - air.theta[lower])
        strength = strength / (air.pressure[lower] - air.pressure[upper])
        is_low = above(air.pressure[lower], LOWEST_INVERSION_PRESSURE)
        better = is_low & above(strength, found.strength)
        found.strength = where(better, strength, found.strength)
        found.pressure = where(better, air.pressure[lower], found.pressure)
    return found


cdef void hack(const Job* job, Py_ssize_t j, Py_ssize_t i, vec* fraction) noexcept nogil:
    """Nagasawa (2006), after Hack (1998). `fraction` comes holding the relative humidity."""
    cdef const Columns* air = &job.air
    cdef Py_ssize_t k, lower, upper, base = cell(air, j, 0, i), here = column(air, j, i)
    jacobian, cover = air.jacobian[here], convective_cover(job, here)
    inversion = strongest_inversion(air, base)
    weight_below = GRAVITY * air.density[base] * jacobian * job.heights.centre[0]
    ground_pressure = air.pressure[base] + weight_below
    for k in range(air.levels):
        lower, upper, at = max(k - 1, 0), min(k + 1, air.levels - 1), base + k * air.pitch
        rise = air.theta[base + upper * air.pitch] - air.theta[base + lower * air.pitch]
        depth = jacobian * (job.heights.centre[upper] - job.heights.centre[lower])
        aloft = ~below(jacobian * job.heights.centre[k], splat(LOWEST_CLOUD))
        towers = where(aloft & above(job.convective_levels[here], <real> k), cover, 0)
        humidity = (fraction[k] - towers) / (1 - towers)  # eq. 2
        layered = where(aloft, layered_cloud(humidity, GRAVITY * rise / (air.theta[at] * depth)), 0)
        marine = marine_cloud(inversion, humidity, air.pressure[at], ground_pressure)
        layered = vmax(layered, (1 - job.solid_fraction[here]) * marine)
        fraction[k] = towers + (1 - towers) * layered  # eq. 7


cdef class FindFraction(RowTask):
    cdef Job job
    cdef Formula formula

    def __init__(self, air, dict fields, Formula formula):
        cdef Job* job = &self.job
        self.formula = formula
        describe_columns(&job.air, air)
        describe_heights(&job.heights, air.levels)
        job.cloud = vectors(air.water["cloud"]) if "cloud" in air.water else NULL
        job.ice = vectors(air.water["ice"]) if "ice" in air.water else NULL
        job.solid_fraction = vectors(fields["solid_fraction"])
        job.convective_levels = vectors(fields["convective_levels"])
        job.convective_rain = vectors(fields["convective_rain_rate"])
        job.convective_snow = vectors(fields["convective_snow_rate"])
        job.fraction = vectors(fields["cloud_fraction"])

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef const Job* job = &self.job
        cdef const Columns* air = &job.air
        cdef vec fraction[MAX_LEVELS]
        cdef Py_ssize_t i, k
        for i in range(air.first, air.last):
            for k in range(air.levels):
                at = cell(air, j, k, i)
                if self.formula == Formula.RESOLVED:
                    fraction[k] = where(above(condensate(job, at), LEAST_CONDENSATE), 1, 0)
                    continue
                saturated = saturation(air, at)
                fraction[k] = air.vapour[at] / saturated
                if self.formula == Formula.XU_RANDALL:
                    fraction[k] = xu_randall(fraction[k], saturated, condensate(job, at))
                elif self.formula == Formula.QUADRATIC:
                    height = air.jacobian[column(air, j, i)] * job.heights.centre[k]
                    amount = quadratic(fraction[k], splat(CRITICAL_HUMIDITY))
                    fraction[k] = where(below(height, splat(LOWEST_CLOUD)), 0, amount)
            if self.formula == Formula.HACK:
                hack(job, j, i, fraction)
            for k in range(air.levels):
                job.fraction[cell(air, j, k, i)] = tidied(fraction[k])
