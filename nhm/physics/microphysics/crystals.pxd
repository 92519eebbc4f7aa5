# Cloud ice: crystals of one size, whose number is diagnosed. ISnn is an equation of Ikawa and
# Saito (1991), and Lnn one of Lin, Farley and Orville (1983). Rates are in kg/kg/s.

from libc.math cimport M_PI, log

from nhm.physics.microphysics.parcel cimport Parcel, is_cold, is_too_cold_for_liquid
from nhm.simd cimport (
    LANES, above, load, mask, real, splat, store, vec, vexp, vlog, vmax, vmin, where
)

cdef enum:
    COLDEST_DEGREE = 31  # of crystal_growth.KOENIG

# A row of crystal_growth.growth_table: dm/dt = a1 m^a2.
cdef struct GrowthLaw:
    real log_factor, power

cdef struct Crystals:
    vec number  # 1/m3
    vec log_mass  # of one, in kg


cdef inline real smallest_crystal() noexcept nogil:
    """m_i0, kg."""
    return 1e-12


cdef inline real crystal_mass(real diameter) noexcept nogil:
    """kg, of a sphere of 150 kg/m3."""
    return M_PI / 6 * 150 * diameter * diameter * diameter


cdef inline mask is_growing_ice(const Parcel* parcel) noexcept nogil:
    return is_cold(parcel) & above(parcel.vapour, parcel.over_ice.humidity)


cdef inline vec log_active_nuclei(const Parcel* parcel) noexcept nogil:
    """ln of the number per m3, a + b (Si − 1), for at most a million."""
    cdef real most = log(1e6)
    return vmin(most, 5.17 + 15.25 * (parcel.vapour / parcel.over_ice.humidity - 1))


cdef inline vec log_content(vec ice, vec density) noexcept nogil:
    return vlog(vmax(1e-20, density * ice))


cdef inline vec log_cirrus_number(vec log_ice) noexcept nogil:
    """ln of the 5.38e7 (ρ qi)^0.75 crystals per m3 of Hong, Dudhia and Chen (2004)."""
    cdef real log_factor = log(5.38e7)
    return log_factor + 0.75 * log_ice


cdef inline Crystals ice_crystals(const Parcel* parcel, vec log_nuclei) noexcept nogil:
    """One for each nucleus; no fewer than in cirrus where ice sublimates or droplets freeze."""
    cdef real log_smallest = log(smallest_crystal())
    cdef mask nucleated = is_growing_ice(parcel) & ~is_too_cold_for_liquid(parcel)
    log_ice = log_content(parcel.ice, parcel.density)
    log_number = where(nucleated, log_nuclei, vmax(log_nuclei, log_cirrus_number(log_ice)))
    log_number = vmin(log_number, log_ice - log_smallest)
    return Crystals(where(above(parcel.ice, 0), vexp(log_number), 0), log_ice - log_number)


cdef inline vec growth_at_water_saturation(
    const GrowthLaw* laws, vec celsius, vec log_mass
) noexcept nogil:
    """Of one crystal, kg/s, by the law for the nearest degree."""
    cdef real degree[LANES]
    cdef real log_factor[LANES]
    cdef real power[LANES]
    cdef int n
    store(degree, vmin(vmax(0.5 - celsius, 1), COLDEST_DEGREE))  # in this order NaN gives 1
    for n in range(LANES):
        law = laws[<int> degree[n] - 1]
        log_factor[n], power[n] = law.log_factor, law.power
    return vexp(load(log_factor) + load(power) * log_mass)


cdef inline vec ice_nucleation(const Parcel* parcel, vec log_nuclei, real dt) noexcept nogil:
    """Pi_nud_v: within the step, each active nucleus gets the smallest crystal."""
    cdef real per_step = 1 / dt
    lacking = smallest_crystal() * vexp(log_nuclei) / parcel.density - parcel.ice
    return where(is_growing_ice(parcel), vmax(0, lacking) * per_step, 0)


cdef inline vec ice_deposition(
    const Parcel* parcel, Crystals crystals, const GrowthLaw* laws
) noexcept nogil:
    """Pi_dep_v (IS11-24); negative for sublimation."""
    saturated = parcel.over_ice.humidity
    # The two saturations meet at 0 °C. They differ by 1 % at −1 °C, where the laws begin.
    span = vmax(0.01 * saturated, parcel.over_water.humidity - saturated)
    growth = crystals.number * growth_at_water_saturation(laws, parcel.celsius, crystals.log_mass)
    return growth * (parcel.vapour - saturated) / (span * parcel.density)


cdef inline vec ice_stickiness(const Parcel* parcel) noexcept nogil:
    """The share of collisions after which a crystal stays on a snowflake or another crystal."""
    return vexp(0.025 * vmin(0, parcel.celsius))


cdef inline vec ice_aggregation(
    const Parcel* parcel, Crystals crystals, vec stickiness
) noexcept nogil:
    """Ps_aut_i (L21), of the ice beyond 0.08 g/m3 or beyond a diameter of 0.5 mm."""
    threshold = vmin(8e-5, crystals.number * crystal_mass(5e-4)) / parcel.density
    return 1e-3 * stickiness * vmax(0, parcel.ice - threshold)


cdef inline vec crystal_fall_speed(vec log_mass, vec density) noexcept nogil:
    """700 D (ρ0/ρ)^0.35 m/s (Ikawa and Saito 1991)."""
    cdef real log_unit_mass = log(crystal_mass(1)), third = 1.0 / 3
    log_diameter = third * (log_mass - log_unit_mass)
    return 700 * vexp(log_diameter + 0.35 * vlog(splat(1.225) / density))


cdef inline vec ice_fall_speed(vec ice, vec density) noexcept nogil:
    """For crystals as many as in cirrus."""
    log_ice = log_content(ice, density)
    speed = crystal_fall_speed(log_ice - log_cirrus_number(log_ice), density)
    return where(above(ice, 0), speed, 0)
