# Monin and Obukhov's similarity with the functions of Businger et al. (1971), as Sommeria (1976)
# applied it (G-2-1). ζ is the lowest level's height over the Obukhov length.

from nhm.physics.surface.bulk cimport Bulk, Roughness
from nhm.physics.surface.similarity cimport vatan
from nhm.simd cimport below, real, splat, vec, vexp, vlog, vmax, vmin, vsqrt, where

# The integrals of φ/z from the roughness length to the lowest level.
cdef struct Profiles:
    vec wind, heat


cdef inline real neutral_prandtl() noexcept nogil:
    return 0.74


cdef inline Profiles corrections(vec zeta) noexcept nogil:
    """For φm = (1 − 15ζ)^−¼ and φh = 0.74 (1 − 9ζ)^−½, each but for a constant."""
    x, y = vsqrt(vsqrt(1 - 15 * zeta)), vsqrt(1 - 9 * zeta)
    return Profiles(vlog((1 + x) * (1 + x) * (1 + x * x)) - 2 * vatan(x), 2 * vlog(1 + y))


cdef inline Profiles unstable_profiles(Roughness roughness, vec richardson) noexcept nogil:
    """By iteration on Ri = ζ Fh/Fm²."""
    cdef Profiles found = Profiles(roughness.momentum, neutral_prandtl() * roughness.heat)
    cdef int _round
    to_wind_floor, to_heat_floor = vexp(-roughness.momentum), vexp(-roughness.heat)
    for _round in range(5):
        zeta = richardson * found.wind * found.wind / found.heat
        above = corrections(zeta)
        found.wind = roughness.momentum - above.wind + corrections(zeta * to_wind_floor).wind
        found.heat = roughness.heat - above.heat + corrections(zeta * to_heat_floor).heat
        found.heat *= neutral_prandtl()
    return found


cdef inline Profiles stable_profiles(Roughness roughness, vec richardson) noexcept nogil:
    """For φm = 1 + 4.7ζ and φh = 0.74 + 4.7ζ, which make that equation quadratic in 4.7ζ."""
    wind, heat, scaled = roughness.momentum, neutral_prandtl() * roughness.heat, 4.7 * richardson
    wind_span, heat_span = 1 - vexp(-roughness.momentum), 1 - vexp(-roughness.heat)  # 1 − z0/z
    square = heat_span - scaled * wind_span * wind_span
    linear = heat - 2 * scaled * wind_span * wind
    rise = (vsqrt(linear * linear + 4 * square * scaled * wind * wind) - linear) / (2 * square)
    return Profiles(wind + wind_span * rise, heat + heat_span * rise)


cdef inline Bulk sommeria_bulk(Roughness roughness, vec richardson) noexcept nogil:
    """Ri is held under 0.18: at 0.21 these functions would cut the air off from the ground."""
    cdef real von_karman2 = 0.35 * 0.35  # the value that belongs to them
    stable = stable_profiles(roughness, vmin(0.18, vmax(0, richardson)))
    unstable = unstable_profiles(roughness, vmax(-100, vmin(0, richardson)))
    wind = where(below(richardson, 0), unstable.wind, stable.wind)
    heat = splat(von_karman2) / (wind * where(below(richardson, 0), unstable.heat, stable.heat))
    return Bulk(splat(von_karman2) / (wind * wind), heat, heat)
