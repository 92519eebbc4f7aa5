# Saturation adjustment over water, Pw_cnd_v of eq. 4.5.59.

from nhm.physics.saturation cimport Saturation, saturation_at
from nhm.simd cimport clamp, vec


cdef inline vec excess_vapour(vec vapour, Saturation saturation, vec warming) noexcept nogil:
    """kg/kg that must condense to leave the air saturated, by one step of Halley's method.

    `warming` is L/cp, K per kg/kg.
    """
    excess = vapour - saturation.humidity
    feedback = warming * saturation.growth * saturation.humidity
    slope = 1 + feedback
    curvature = feedback * warming * saturation.growth
    return excess * slope / (slope * slope + 0.5 * excess * curvature)


cdef inline vec condensation(
    vec vapour, vec cloud, vec temperature, vec pressure, Saturation saturation, vec warming
) noexcept nogil:
    """kg/kg; negative where cloud evaporates. Two steps are enough even at 115 % humidity."""
    first = clamp(excess_vapour(vapour, saturation, warming), -cloud, vapour)
    saturation = saturation_at(temperature + warming * first, pressure)
    return clamp(first + excess_vapour(vapour - first, saturation, warming), -cloud, vapour)
