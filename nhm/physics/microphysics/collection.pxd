# Collisions that involve ice. Lnn is an equation of Lin, Farley and Orville (1983), and ISnn
# one of Ikawa and Saito (1991). Rates are in kg/kg/s.

from libc.math cimport M_PI

from nhm.physics.microphysics.parcel cimport share
from nhm.physics.microphysics.particles cimport (
    Kind, Particles, collision_frequency, fall_speed, rain_kind, snow_kind, sweep_frequency,
)
from nhm.simd cimport below, real, vec, vmax, vsqrt, where


cdef inline vec closing_speed(
    vec prey, vec hunter, real prey_weight, real hunter_weight, real spread
) noexcept nogil:
    """m/s, from two mean fall speeds. Particles of different sizes meet even if those agree."""
    difference = prey_weight * prey - hunter_weight * hunter
    return vsqrt(difference * difference + spread * prey * hunter)


# Cloud water


cdef inline vec cloud_swept_by_snow(Particles flakes, vec cloud) noexcept nogil:
    """Psacw (L24), which the next two share."""
    return sweep_frequency(snow_kind(), flakes) * cloud


cdef inline vec heavy_snow_riming(Particles flakes, vec cloud) noexcept nogil:
    """Pg_ac_s_w: the part that makes graupel, which needs dense cloud."""
    cdef real per_smallest_flake = 1 / 2e-4, least_cloud = 5e-4  # 1/m, kg/kg
    mean_diameter = 4 * flakes.size
    light = vsqrt(mean_diameter * per_smallest_flake) * least_cloud
    return cloud_swept_by_snow(flakes, vmax(0, cloud - light))


cdef inline vec snow_riming(Particles flakes, vec cloud, vec heavy_riming) noexcept nogil:
    """Ps_ac_s_w: the part that stays snow."""
    return cloud_swept_by_snow(flakes, cloud) - heavy_riming


cdef inline vec rimed_snow_conversion(Kind graupel, vec heavy_riming) noexcept nogil:
    """Pg_cn_w_s (IS11-54): the snow that this rime fills to the density of graupel."""
    cdef real snow_per_rime = snow_kind().density / (graupel.density - snow_kind().density)
    return snow_per_rime * heavy_riming


cdef inline vec graupel_riming(Kind graupel, Particles pellets, vec cloud) noexcept nogil:
    """Pg_ac_g_w (L40)."""
    return sweep_frequency(graupel, pellets) * cloud


# Cloud ice


cdef inline vec snow_collecting_ice(Particles flakes, vec ice, vec stickiness) noexcept nogil:
    """Ps_ac_s_i (L22)."""
    return stickiness * sweep_frequency(snow_kind(), flakes) * ice


cdef inline vec graupel_collecting_ice(Kind graupel, Particles pellets, vec ice) noexcept nogil:
    """Pg_ac_g_i (L41)."""
    cdef real efficiency = 0.1
    return efficiency * sweep_frequency(graupel, pellets) * ice


cdef inline vec rain_collecting_ice(Particles drops, vec ice) noexcept nogil:
    """Pg_ac_r_i (L25)."""
    return sweep_frequency(rain_kind(), drops) * ice


cdef inline vec ice_freezing_rain(Particles drops, vec rain, vec ice, vec density) noexcept nogil:
    """Pg_ac_i_r (L26): a drop freezes when it meets a crystal, here of 4.19e-13 kg."""
    cdef real gamma_6_8 = 496.60608, crystal_mass = 4.19e-13
    cdef real sweep = M_PI / 24 * gamma_6_8 / crystal_mass
    return sweep * density * ice * drops.speed * drops.size * drops.size * rain


# Rain with snow


cdef inline vec snow_share(Particles drops, Particles flakes) noexcept nogil:
    """Of their collisions, those that leave snow, because the flake outweighs the drop."""
    cdef real relative_density = snow_kind().density / rain_kind().density
    cdef real mm3_per_m3 = 1e9  # so that the squares do not underflow
    flake = mm3_per_m3 * relative_density * flakes.size * flakes.size * flakes.size
    drop = mm3_per_m3 * drops.size * drops.size * drops.size
    return share(flake * flake, flake * flake + drop * drop)


cdef inline vec rain_met_by_snow(Particles drops, Particles flakes, vec rain) noexcept nogil:
    """Psacr (L28), which the next two share."""
    speed = closing_speed(
        fall_speed(rain_kind(), drops), fall_speed(snow_kind(), flakes), 1.2, 0.95, 0.08
    )
    return collision_frequency(snow_kind(), flakes, drops, speed) * rain


cdef inline vec snow_collecting_rain(vec rain_met, vec to_snow) noexcept nogil:
    """Ps_ac_s_r (IS11-64)."""
    return to_snow * rain_met


cdef inline vec snow_freezing_rain(vec rain_met, vec to_snow) noexcept nogil:
    """Pg_ac_s_r (IS11-61): the rain that becomes graupel."""
    return (1 - to_snow) * rain_met


cdef inline vec rain_collecting_snow(
    Particles drops, Particles flakes, vec snow, vec to_snow
) noexcept nogil:
    """Pg_ac_r_s (IS11-63): the snow that becomes graupel."""
    speed = closing_speed(
        fall_speed(snow_kind(), flakes), fall_speed(rain_kind(), drops), 1.2, 0.95, 0.08
    )
    return (1 - to_snow) * collision_frequency(rain_kind(), drops, flakes, speed) * snow


# Graupel with rain and snow


cdef inline vec graupel_collecting_rain(
    Kind graupel, Particles pellets, Particles drops, vec rain
) noexcept nogil:
    """Pg_ac_g_r (L42)."""
    speed = closing_speed(
        fall_speed(rain_kind(), drops), fall_speed(graupel, pellets), 1.3, 1, 0.17
    )
    return collision_frequency(graupel, pellets, drops, speed) * rain


cdef inline vec graupel_collecting_snow(
    Kind graupel, Particles pellets, Particles flakes, vec snow, vec celsius
) noexcept nogil:
    """Pg_ac_g_s (L29). Dry snow bounces off; otherwise a trace of graupel would take it all."""
    speed = closing_speed(
        fall_speed(snow_kind(), flakes), fall_speed(graupel, pellets), 1.2, 0.95, 0.08
    )
    efficiency = where(below(celsius, 0), 0.001, 1)
    return efficiency * collision_frequency(graupel, pellets, flakes, speed) * snow
