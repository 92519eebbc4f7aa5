# Bulk transfer coefficients of eqs. 4.5.79-88, for the height of the lowest level.

from nhm.constants cimport GRAVITY, VON_KARMAN
from nhm.simd cimport (
    above, below, clamp, real, splat, vabs, vec, vexp, vlog, vmax, vmin, vsqrt, where
)

cdef struct Bulk:
    vec momentum  # Cm
    vec heat  # Ch
    vec vapour  # Cq

# ln(z/z0) for the lowest level's height z.
cdef struct Roughness:
    vec momentum
    vec heat
    vec vapour


cdef inline vec bulk_richardson(vec height, vec theta, vec surface_theta, vec wind) noexcept nogil:
    """Eq. 4.5.80."""
    return 2 * GRAVITY * height * (theta - surface_theta) / ((theta + surface_theta) * wind * wind)


cdef inline Bulk neutral_bulk(Roughness roughness) noexcept nogil:
    """The log law, eq. 4.5.81."""
    cdef Bulk bulk
    a_m = splat(VON_KARMAN) / roughness.momentum
    bulk.momentum = a_m * a_m
    bulk.heat = a_m * VON_KARMAN / roughness.heat
    bulk.vapour = a_m * VON_KARMAN / roughness.vapour
    return bulk


cdef inline Roughness land_roughness(vec height, vec length) noexcept nogil:
    """z0 for heat and vapour is a tenth of that for momentum, itself at most a fifth of z."""
    cdef Roughness roughness
    cdef real ln_10 = 2.302585093
    roughness.momentum = vlog(vmax(5, height / length))
    roughness.heat = roughness.momentum + ln_10
    roughness.vapour = roughness.heat
    return roughness


cdef inline Bulk louis_bulk(Roughness roughness, vec richardson) noexcept nogil:
    """Eq. 4.5.79, after Louis, Tiedtke and Geleyn (1982)."""
    cdef real b = 5, c = 5, d = 5
    bulk = neutral_bulk(roughness)
    size = vabs(richardson)
    root = vsqrt(1 + d * size)
    convection_m = 3 * b * c * bulk.momentum * vsqrt(vexp(roughness.momentum) * size)
    convection_h = 3 * b * c * bulk.heat * vsqrt(vexp(roughness.heat) * size)
    unstable = below(richardson, 0)
    bulk.momentum *= where(
        unstable, 1 + 2 * b * size / (1 + convection_m), root / (root + 2 * b * size)
    )
    bulk.heat *= where(
        unstable, 1 + 3 * b * size / (1 + convection_h), splat(1) / (1 + 3 * b * size * root)
    )
    bulk.vapour = bulk.heat
    return bulk


cdef inline vec by_wind(
    vec u10, vec calm, vec light, vec moderate, vec strong, vec storm
) noexcept nogil:
    """The value from the row of table 4.5.1 that holds for this wind."""
    value = where(below(u10, 25), strong, storm)
    value = where(below(u10, 8), moderate, value)
    value = where(below(u10, 5), light, value)
    return 1e-3 * where(below(u10, 2.2), calm, value)


cdef inline vec kondo_drag(vec u10) noexcept nogil:
    """Neutral Cm at 10 m, eq. 4.5.84, for winds from 0.3 to 50 m/s."""
    return by_wind(
        u10,
        1.08 * vexp(-0.15 * vlog(u10)),
        0.771 + 0.0858 * u10,
        0.867 + 0.0667 * u10,
        1.2 + 0.025 * u10,
        0.073 * u10,
    )


cdef inline vec kondo_heat(vec u10) noexcept nogil:
    """Neutral Ch at 10 m."""
    return by_wind(
        u10,
        1.185 * vexp(-0.157 * vlog(u10)),
        0.927 + 0.0546 * u10,
        1.15 + 0.01 * u10,
        1.17 + 0.0075 * u10 - 0.00045 * (u10 - 8) * (u10 - 8),
        1.652 - 0.017 * u10,
    )


cdef inline vec kondo_vapour(vec u10) noexcept nogil:
    """Neutral Cq at 10 m."""
    return by_wind(
        u10,
        1.23 * vexp(-0.16 * vlog(u10)),
        0.969 + 0.0521 * u10,
        1.18 + 0.01 * u10,
        1.196 + 0.008 * u10 - 0.0004 * (u10 - 8) * (u10 - 8),
        1.68 - 0.016 * u10,
    )


cdef inline Roughness sea_roughness(vec height, vec wind) noexcept nogil:
    """Eq. 4.5.88, with the wind brought down to 10 m along the log law."""
    cdef Roughness roughness
    cdef int _
    rise = vlog(0.1 * height)
    lightest, strongest = splat(0.3), splat(50)
    u10 = clamp(wind, lightest, strongest)
    for _ in range(2):
        u10 = VON_KARMAN * wind / (VON_KARMAN + rise * vsqrt(kondo_drag(u10)))
        u10 = clamp(u10, lightest, strongest)
    root_drag = vsqrt(kondo_drag(u10))
    roughness.momentum = rise + splat(VON_KARMAN) / root_drag
    roughness.heat = rise + VON_KARMAN * root_drag / kondo_heat(u10)
    roughness.vapour = rise + VON_KARMAN * root_drag / kondo_vapour(u10)
    return roughness


cdef inline vec kondo_stability(vec height, vec sea_minus_air, vec wind) noexcept nogil:
    """S of eq. 4.5.85. Its height factor vanishes at 100 m, so it is taken no higher than 50 m."""
    cdef real per_ln_10 = 0.4342944819
    scaled_wind = wind * (1 - per_ln_10 * vlog(0.1 * vmin(50, height)))
    s0 = sea_minus_air / (scaled_wind * scaled_wind)
    return s0 * vabs(s0) / (vabs(s0) + 0.01)


cdef inline Bulk kondo_bulk(Roughness roughness, vec stability) noexcept nogil:
    """Eqs. 4.5.84, 86 and 87, after Kondo (1975), with his 0.63 for the printed 0.64."""
    bulk = neutral_bulk(roughness)
    damped = where(above(stability, -3.3), 0.1 + 0.03 * stability + 0.9 * vexp(4.8 * stability), 0)
    root = vsqrt(vabs(stability))
    stable = below(stability, 0)
    bulk.momentum *= where(stable, damped, 1 + 0.47 * root)
    bulk.heat *= where(stable, damped, 1 + 0.63 * root)
    bulk.vapour *= where(stable, damped, 1 + 0.63 * root)
    return bulk
