# Profiles between the surface and the lowest level, eqs. 4.5.89-93, after Beljaars and
# Holtslag (1991). ζ is height over the Obukhov length.

from libc.math cimport M_PI_2

from nhm.physics.surface.bulk cimport Roughness
from nhm.simd cimport below, real, splat, vabs, vec, vexp, vlog, vmax, vsqrt, where

cdef extern from "vector_math.h" nogil:
    vec vatan(vec x)


cdef inline vec stable_decay(vec zeta) noexcept nogil:
    """The terms that Ψm and Ψh share for ζ ≥ 0."""
    cdef real b = 2.0 / 3, c = 5, d = 0.35
    return -b * (zeta - c / d) * vexp(-d * zeta) - b * c / d


cdef inline vec psi_momentum(vec zeta) noexcept nogil:
    """Ψm of eq. 4.5.90."""
    cdef real right_angle = M_PI_2
    x = vsqrt(vsqrt(1 + 16 * vabs(zeta)))
    unstable = right_angle - 2 * vatan(x) + vlog(0.125 * (1 + x) * (1 + x) * (1 + x * x))
    return where(below(zeta, 0), unstable, stable_decay(vabs(zeta)) - zeta)


cdef inline vec psi_heat(vec zeta) noexcept nogil:
    """Ψh of eq. 4.5.90."""
    cdef real two_thirds = 2.0 / 3
    unstable = 2 * vlog(0.5 + 0.5 * vsqrt(1 + 16 * vabs(zeta)))
    base = 1 + two_thirds * vabs(zeta)
    return where(below(zeta, 0), unstable, stable_decay(vabs(zeta)) - base * vsqrt(base) + 1)


cdef inline vec wind_profile(vec log_height, vec zeta) noexcept nogil:
    """Φm of eq. 4.5.92 at the height where ln(z/z0m) and ζ have these values."""
    return log_height - psi_momentum(zeta) + psi_momentum(zeta * vexp(-log_height))


cdef inline vec scalar_profile(vec log_height, vec zeta) noexcept nogil:
    """Φh of eq. 4.5.92."""
    return log_height - psi_heat(zeta) + psi_heat(zeta * vexp(-log_height))


cdef inline vec stability_parameter(Roughness roughness, vec richardson) noexcept nogil:
    """ζ at the lowest level, from eq. 4.5.93 by bisection of its logarithm.

    |ζ| stays between 5e-5 and 20, beyond which the functions have no observations behind them.
    """
    cdef int _
    cdef real stride = 3.25
    sign = where(below(richardson, 0), -1, 1)
    log_size = splat(-3.5)
    for _ in range(13):
        size = vexp(log_size)
        wind = wind_profile(roughness.momentum, sign * size)
        implied = size * scalar_profile(roughness.heat, sign * size) / (wind * wind)
        log_size += where(below(implied, vabs(richardson)), stride, -stride)
        stride *= 0.5
    return sign * vexp(log_size)


cdef inline vec wind_share(Roughness roughness, vec zeta, vec relative_height) noexcept nogil:
    """Eq. 4.5.89: the wind at a multiple of the lowest level's height, over the wind there."""
    lower = vmax(0, roughness.momentum + vlog(relative_height))
    return wind_profile(lower, zeta * relative_height) / wind_profile(roughness.momentum, zeta)


cdef inline vec scalar_share(Roughness roughness, vec zeta, vec relative_height) noexcept nogil:
    """The same for a scalar's departure from its surface value."""
    lower = vmax(0, roughness.heat + vlog(relative_height))
    return scalar_profile(lower, zeta * relative_height) / scalar_profile(roughness.heat, zeta)
