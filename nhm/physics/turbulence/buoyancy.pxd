# The buoyancy that eddies feel, from quantities that condensation leaves unchanged.

from nhm.constants cimport CP_DRY, EPSILON, LATENT_HEAT_VAPORIZATION, R_VAPOUR, VIRTUAL_FACTOR
from nhm.physics.columns cimport Columns
from nhm.simd cimport above, any_lane, real, splat, vec, vmin, where


cdef inline real warming() noexcept nogil:
    """L/cp, K per kg/kg condensed."""
    return LATENT_HEAT_VAPORIZATION / CP_DRY


cdef inline real parcel_excess() noexcept nogil:
    """K over the lowest level at which the boundary layer ends; a slightly stable one counts."""
    return 0.5


cdef inline vec buoyant_theta(const Columns* air, const vec* cloud, Py_ssize_t at) noexcept nogil:
    """θl of eq. 4.5.76 made virtual, K. `cloud` is NULL if the model carries none."""
    theta, water = air.theta[at], air.vapour[at]
    if cloud != NULL and any_lane(above(cloud[at], 0)):
        liquid = where(above(cloud[at], 0), cloud[at], 0)
        theta = theta - warming() * liquid / air.exner[at]
        water = water + liquid
    return theta * (1 + VIRTUAL_FACTOR * water)


cdef inline vec saturated_jump(
    const Columns* air, const vec* cloud, Py_ssize_t lower, Py_ssize_t upper
) noexcept nogil:
    """Δθv = α Δθl + β Δqt for air that stays saturated, K (Cuijpers and Duynkerke 1993)."""
    theta = 0.5 * (air.theta[lower] + air.theta[upper])
    exner = 0.5 * (air.exner[lower] + air.exner[upper])
    vapour = 0.5 * (air.vapour[lower] + air.vapour[upper])
    liquid = 0.5 * (cloud[lower] + cloud[upper])
    temperature = theta * exner
    slope = LATENT_HEAT_VAPORIZATION / R_VAPOUR * vapour / (temperature * temperature)  # dqs/dT
    alpha = 1 + VIRTUAL_FACTOR * vapour - liquid + 1 / EPSILON * temperature * slope
    alpha = alpha / (1 + warming() * slope)
    beta = warming() * alpha / exner - theta

    released = cloud[upper] / air.exner[upper] - cloud[lower] / air.exner[lower]
    theta_jump = air.theta[upper] - air.theta[lower] - warming() * released
    water_jump = air.vapour[upper] - air.vapour[lower] + cloud[upper] - cloud[lower]
    return alpha * theta_jump + beta * water_jump


cdef inline vec felt_jump(
    const Columns* air, const vec* cloud, Py_ssize_t lower, vec clear_jump
) noexcept nogil:
    """The rise of θv across a layer's top, K: that of saturated air if both sides hold cloud."""
    cdef real per_full_cloud = 1 / 2e-5  # kg/kg; advection leaves traces in air that is clear
    cdef Py_ssize_t upper = lower + air.pitch
    if cloud == NULL:
        return clear_jump
    cloudy = above(cloud[lower], 0) & above(cloud[upper], 0)
    if not any_lane(cloudy):
        return clear_jump
    share = vmin(splat(1), per_full_cloud * vmin(cloud[lower], cloud[upper]))
    change = saturated_jump(air, cloud, lower, upper) - clear_jump
    return where(cloudy, clear_jump + share * change, clear_jump)
