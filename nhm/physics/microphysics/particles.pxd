# Rain, snow and graupel: spheres with the size distribution n(D) = N0 exp(−λD) that fall at
# a D^b (ρ0/ρ)^0.5. Here are the integrals over it from which their process rates are made.

from libc.math cimport M_PI

from nhm.constants cimport WATER_DENSITY
from nhm.simd cimport above, real, splat, vec, vmax, vpow, vsqrt, where

cdef struct Kind:
    real intercept  # N0, 1/m4
    real density  # of a particle, kg/m3
    real speed_factor, speed_power  # a and b, in SI units
    real sweep_gamma  # Γ(3 + b)
    real fall_gamma  # Γ(4 + b)
    real ventilation_gamma  # Γ((5 + b)/2)
    real number_gamma  # Γ(1 + b)
    real mass_power  # μ: a particle weighs in proportion to D^μ
    real mass_moment  # the mean mass over size^μ; πρ for spheres

# Both are zero where there are no particles, and so is then every rate that involves them.
cdef struct Particles:
    vec size  # 1/λ, the mean diameter, m
    vec speed  # of a particle of that size, m/s
    vec crowding  # N0 over the kind's; 1 unless their number is predicted

cdef struct Precipitation:
    Particles drops, flakes, pellets


cdef inline Kind rain_kind() noexcept nogil:
    return Kind(
        8e6, WATER_DENSITY, 842, 0.8, 4.694174, 17.837862, 1.827355, 0.931384, 3,
        M_PI * WATER_DENSITY,
    )


cdef inline Kind snow_kind() noexcept nogil:
    return Kind(1.8e6, 84, 17, 0.5, 3.323351, 11.631728, 1.608359, 0.886227, 3, M_PI * 84)


cdef inline Kind graupel_kind() noexcept nogil:
    return Kind(1.1e6, 300, 124, 0.64, 3.890761, 14.162368, 1.705058, 0.898642, 3, M_PI * 300)


cdef inline Kind reinhardt_graupel_kind() noexcept nogil:
    """Reinhardt's (2005) lump graupel: m = 169.6 D^3.1 and v = 442 D^0.89.

    Its fall_gamma is 6 Γ(1 + μ + b)/Γ(1 + μ).
    """
    return Kind(4e6, 200, 442, 0.89, 5.234764, 20.821498, 1.902171, 0.958379, 3.1, 1155.421)


cdef inline vec thin_air_speedup(vec density) noexcept nogil:
    """(ρ0/ρ)^0.5."""
    cdef real sea_level_density = 1.225
    return vsqrt(splat(sea_level_density) / density)


cdef inline Particles no_particles() noexcept nogil:
    return Particles(splat(0), splat(0), splat(1))


cdef inline Particles particles(Kind kind, vec water, vec density, vec speedup) noexcept nogil:
    """Of `water` kg/kg. The floor keeps the last trace from underflowing and lingering."""
    cdef real per_mass = 1 / (kind.mass_moment * kind.intercept)
    fourth_power = per_mass * vmax(1e-20, density * water)
    if kind.mass_power != 3:
        fourth_power = vpow(fourth_power, splat(4 / (1 + kind.mass_power)))
    size = vsqrt(vsqrt(fourth_power))
    power = vsqrt(size) if kind.speed_power == 0.5 else vpow(fourth_power, kind.speed_power / 4)
    speed = kind.speed_factor * power * speedup
    return Particles(where(above(water, 0), size, 0), where(above(water, 0), speed, 0), splat(1))


cdef inline vec fall_speed(Kind kind, Particles these) noexcept nogil:
    """Weighted by mass, m/s."""
    return kind.fall_gamma / 6 * these.speed


cdef inline vec sweep_frequency(Kind kind, Particles these) noexcept nogil:
    """The share of the air that the particles fall through in a second, 1/s."""
    cdef real sweep = M_PI / 4 * kind.intercept * kind.sweep_gamma
    return sweep * these.speed * these.size * these.size * these.size * these.crowding


cdef inline vec collision_frequency(
    Kind kind, Particles hunters, Particles prey, vec closing_speed
) noexcept nogil:
    """The share of the prey's mass that the hunters, of this kind, meet in a second, 1/s."""
    cdef real geometry = M_PI * kind.intercept
    reach = (5 * prey.size + 2 * hunters.size) * prey.size + 0.5 * hunters.size * hunters.size
    return geometry * closing_speed * hunters.size * reach * hunters.crowding


cdef inline vec ventilated_width(Kind kind, Particles these, vec diffusivity) noexcept nogil:
    """The sum of 2πD times the ventilation factor, 1/m2; heat and vapour flow in proportion."""
    cdef real schmidt = 0.6, schmidt_cube_root = 0.843433
    cdef real geometry = 2 * M_PI * kind.intercept
    reynolds = these.speed * these.size / (schmidt * diffusivity)
    ventilation = 0.78 + 0.31 * schmidt_cube_root * kind.ventilation_gamma * vsqrt(reynolds)
    return geometry * these.size * these.size * ventilation * these.crowding


cdef inline vec fall_speed_of(Kind kind, vec water, vec density) noexcept nogil:
    return fall_speed(kind, particles(kind, water, density, thin_air_speedup(density)))


cdef inline vec rain_fall_speed(vec rain, vec density) noexcept nogil:
    return fall_speed_of(rain_kind(), rain, density)


cdef inline vec snow_fall_speed(vec snow, vec density) noexcept nogil:
    return fall_speed_of(snow_kind(), snow, density)


cdef inline vec graupel_fall_speed(vec graupel, vec density) noexcept nogil:
    return fall_speed_of(graupel_kind(), graupel, density)
