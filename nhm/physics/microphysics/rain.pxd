# Rain with the size distribution n(D) = N0 exp(−λD), N0 = 8e6 /m4, whose drops fall at
# 842 D^0.8 (ρ0/ρ)^0.5 m/s. Lnn is an equation of Lin, Farley and Orville (1983).

from libc.math cimport M_PI

from nhm.constants cimport (
    FREEZING_POINT, LATENT_HEAT_VAPORIZATION, R_VAPOUR, WATER_DENSITY
)
from nhm.simd cimport real, splat, vec, vmax, vpow, vsqrt

cdef struct Drops:
    vec size  # 1/λ, the mean diameter, m
    vec speed  # of a drop of that size, m/s


cdef inline real intercept() noexcept nogil:
    """N0, 1/m4."""
    return 8e6


cdef inline vec fourth_power_of_size(vec rain, vec density) noexcept nogil:
    """1/λ^4, m4. The floor keeps the last trace of rain from underflowing and lingering."""
    cdef real per_mass = 1 / (M_PI * WATER_DENSITY * intercept())
    return per_mass * vmax(1e-20, density * rain)


cdef inline Drops raindrops(vec rain, vec density) noexcept nogil:
    cdef Drops drops
    cdef real sea_level_density = 1.225
    fourth_power = fourth_power_of_size(rain, density)
    drops.size = vsqrt(vsqrt(fourth_power))
    drops.speed = 842 * vpow(fourth_power, 0.2) * vsqrt(splat(sea_level_density) / density)
    return drops


cdef inline vec rain_fall_speed(Drops drops) noexcept nogil:
    """Weighted by mass, m/s."""
    cdef real gamma_4_8 = 17.837862
    return gamma_4_8 / 6 * drops.speed


cdef inline vec accretion_frequency(Drops drops) noexcept nogil:
    """Pr_ac_r_w (L51) per unit of cloud water, 1/s. Every droplet in a drop's path is caught."""
    cdef real gamma_3_8 = 4.694174
    cdef real sweep = M_PI / 4 * intercept() * gamma_3_8
    return sweep * drops.speed * drops.size * drops.size * drops.size


cdef inline vec rain_evaporation(
    Drops drops, vec vapour, vec saturated, vec temperature, vec pressure, vec density
) noexcept nogil:
    """Pv_evp_r (L52), kg/kg/s."""
    cdef real schmidt = 0.6, schmidt_cube_root = 0.843433, gamma_2_9 = 1.827355
    cdef real geometry = 2 * M_PI * intercept()
    cdef real latent = LATENT_HEAT_VAPORIZATION * LATENT_HEAT_VAPORIZATION / R_VAPOUR
    cdef real per_freezing_point = 1 / FREEZING_POINT
    diffusivity = 2.23e-5 * 101325 * vpow(temperature * per_freezing_point, 1.81) / pressure
    conductivity = 2.428e-2 + 7.47e-5 * (temperature - FREEZING_POINT)
    reynolds = drops.speed * drops.size / (schmidt * diffusivity)
    ventilation = 0.78 + 0.31 * schmidt_cube_root * gamma_2_9 * vsqrt(reynolds)
    # Vapour must diffuse away and heat be conducted in; both terms are multiplied through.
    conduction = conductivity * temperature * temperature
    growth = diffusivity * conduction / (conduction + latent * density * saturated * diffusivity)
    return geometry * drops.size * drops.size * ventilation * growth * (saturated - vapour)
