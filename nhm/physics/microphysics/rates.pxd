# All the process rates of a parcel. A group is skipped if no lane has its ingredients, without
# which each of its rates is exactly zero.

from nhm.physics.microphysics.collection cimport (
    graupel_collecting_ice, graupel_collecting_rain, graupel_collecting_snow, graupel_riming,
    heavy_snow_riming, ice_freezing_rain, rain_collecting_ice, rain_collecting_snow,
    rain_met_by_snow, rimed_snow_conversion, snow_collecting_ice, snow_collecting_rain,
    snow_freezing_rain, snow_riming, snow_share,
)
from nhm.physics.microphysics.crystals cimport (
    GrowthLaw, ice_aggregation, ice_crystals, ice_deposition, ice_nucleation, ice_stickiness,
    is_growing_ice, log_active_nuclei, smallest_crystal,
)
from nhm.physics.microphysics.diffusion cimport diffusion_in
from nhm.physics.microphysics.numbers cimport (
    counted_crystals, counted_particles, follow_rates, lacking_crystals,
)
from nhm.physics.microphysics.parcel cimport Numbers, Parcel, Rates, has, is_cold, temperature_of
from nhm.physics.microphysics.particles cimport (
    Kind, Precipitation, no_particles, particles, rain_kind, snow_kind, thin_air_speedup,
    ventilated_width,
)
from nhm.physics.microphysics.phase_changes cimport (
    droplet_freezing, exposure_to, freezing_frequency, graupel_deposition, graupel_melting,
    rain_freezing, snow_deposition, snow_melting,
)
from nhm.physics.microphysics.rain cimport accretion, autoconversion, rain_evaporation
from nhm.simd cimport above, any_lane, real, splat, vec, where

cdef enum:
    BATCH = 8

# What the rates depend on besides the air.
cdef struct Setting:
    const GrowthLaw* laws
    Kind graupel
    bint ice_aggregates  # unless its fall turns it into snow
    real dt


cdef inline bint has_both(vec one, vec other) noexcept nogil:
    return any_lane(above(one, 0) & above(other, 0))


cdef inline Precipitation precipitation_in(
    const Parcel* parcel, Numbers* numbers, const Setting* setting
) noexcept nogil:
    cdef Precipitation falling
    falling.drops = falling.flakes = falling.pellets = no_particles()
    speedup = thin_air_speedup(parcel.density)
    if has(parcel.rain):
        falling.drops = particles(rain_kind(), parcel.rain, parcel.density, speedup)
    if numbers != NULL:
        falling.flakes = counted_particles(
            snow_kind(), parcel.snow, &numbers.snow, parcel.density, speedup
        )
        falling.pellets = counted_particles(
            setting.graupel, parcel.graupel, &numbers.graupel, parcel.density, speedup
        )
        return falling
    if has(parcel.snow):
        falling.flakes = particles(snow_kind(), parcel.snow, parcel.density, speedup)
    if has(parcel.graupel):
        falling.pellets = particles(setting.graupel, parcel.graupel, parcel.density, speedup)
    return falling


cdef inline void find_cloud_rates(
    Rates* rates, const Parcel* parcel, const Precipitation* falling, Kind graupel
) noexcept nogil:
    cloud = parcel.cloud
    if not has(cloud):
        return
    rates.autoconversion = autoconversion(cloud)
    rates.accretion = accretion(falling.drops, cloud)
    rates.heavy_snow_riming = heavy_snow_riming(falling.flakes, cloud)
    rates.snow_riming = snow_riming(falling.flakes, cloud, rates.heavy_snow_riming)
    rates.rimed_snow_conversion = rimed_snow_conversion(graupel, rates.heavy_snow_riming)
    rates.graupel_riming = graupel_riming(graupel, falling.pellets, cloud)


cdef inline void find_freezing_rates(
    Rates* rates, const Parcel* parcel, const Precipitation* falling
) noexcept nogil:
    if not any_lane(is_cold(parcel) & above(parcel.cloud + parcel.rain, 0)):
        return
    frequency = where(is_cold(parcel), freezing_frequency(parcel.celsius), 0)
    rates.droplet_freezing = droplet_freezing(parcel.cloud, parcel.density, frequency)
    rates.rain_freezing = rain_freezing(falling.drops, parcel.rain, frequency)


cdef inline void find_ice_rates(
    Rates* rates, const Parcel* parcel, const Precipitation* falling, Numbers* numbers,
    const Setting* setting,
) noexcept nogil:
    ice = parcel.ice
    if not any_lane(above(ice, 0) | is_growing_ice(parcel)):
        return
    if numbers == NULL:
        log_nuclei = log_active_nuclei(parcel)
        crystals = ice_crystals(parcel, log_nuclei)
        rates.ice_nucleation = ice_nucleation(parcel, log_nuclei, setting.dt)
    else:
        crystals = counted_crystals(ice, &numbers.ice, parcel.density)
        new_ice = smallest_crystal() * lacking_crystals(parcel, numbers.ice)
        rates.ice_nucleation = new_ice / splat(setting.dt)
    stickiness = ice_stickiness(parcel)
    rates.ice_deposition = ice_deposition(parcel, crystals, setting.laws)
    if setting.ice_aggregates:
        rates.ice_aggregation = ice_aggregation(parcel, crystals, stickiness)
    rates.snow_collecting_ice = snow_collecting_ice(falling.flakes, ice, stickiness)
    rates.graupel_collecting_ice = graupel_collecting_ice(setting.graupel, falling.pellets, ice)
    rates.rain_collecting_ice = where(is_cold(parcel), rain_collecting_ice(falling.drops, ice), 0)
    rates.ice_freezing_rain = ice_freezing_rain(falling.drops, parcel.rain, ice, parcel.density)


cdef inline void find_collision_rates(
    Rates* rates, const Parcel* parcel, const Precipitation* falling, Kind graupel
) noexcept nogil:
    drops, flakes, pellets = falling.drops, falling.flakes, falling.pellets
    if has_both(parcel.rain, parcel.snow):
        to_snow = snow_share(drops, flakes)
        rain_met = rain_met_by_snow(drops, flakes, parcel.rain)
        rates.snow_collecting_rain = snow_collecting_rain(rain_met, to_snow)
        rates.snow_freezing_rain = snow_freezing_rain(rain_met, to_snow)
        rates.rain_collecting_snow = where(
            is_cold(parcel), rain_collecting_snow(drops, flakes, parcel.snow, to_snow), 0
        )
    if has_both(parcel.graupel, parcel.rain):
        rates.graupel_collecting_rain = graupel_collecting_rain(
            graupel, pellets, drops, parcel.rain
        )
    if has_both(parcel.graupel, parcel.snow):
        rates.graupel_collecting_snow = graupel_collecting_snow(
            graupel, pellets, flakes, parcel.snow, parcel.celsius
        )


cdef inline void find_diffusion_rates(
    Rates* rates, const Parcel* parcel, const Precipitation* falling, Kind graupel
) noexcept nogil:
    """These depend on the rates of collection."""
    if not has(parcel.rain + parcel.snow + parcel.graupel):
        return
    air = diffusion_in(temperature_of(parcel), parcel.pressure)
    if has(parcel.rain):
        rates.rain_evaporation = rain_evaporation(
            falling.drops, parcel.vapour, parcel.over_water.humidity, parcel.density, air
        )
    if not has(parcel.snow + parcel.graupel):
        return
    exposure = exposure_to(parcel, air)
    if has(parcel.snow):
        width = ventilated_width(snow_kind(), falling.flakes, air.diffusivity)
        rates.snow_deposition = snow_deposition(exposure, width, rates)
        rates.snow_melting = snow_melting(exposure, width, rates)
    if has(parcel.graupel):
        width = ventilated_width(graupel, falling.pellets, air.diffusivity)
        rates.graupel_deposition = graupel_deposition(exposure, width, rates)
        rates.graupel_melting = graupel_melting(exposure, width, rates)


cdef inline void clear(Rates* rates) noexcept nogil:
    cdef size_t n
    for n in range(sizeof(Rates) // sizeof(vec)):
        (<vec*> rates)[n] = splat(0)


cdef inline void find_rates(
    Rates* rates, const Parcel* parcels, Numbers* numbers, int count, const Setting* setting
) noexcept nogil:
    """For up to BATCH parcels, whose saturations must be up to date.

    Their `numbers`, unless that is NULL, are taken through the step.
    """
    cdef Precipitation falling[BATCH]
    cdef int n
    for n in range(count):
        falling[n] = precipitation_in(&parcels[n], numbers + n if numbers else NULL, setting)
        clear(&rates[n])
    for n in range(count):
        find_cloud_rates(&rates[n], &parcels[n], &falling[n], setting.graupel)
        find_freezing_rates(&rates[n], &parcels[n], &falling[n])
    for n in range(count):
        counted = numbers + n if numbers else NULL
        find_ice_rates(&rates[n], &parcels[n], &falling[n], counted, setting)
    for n in range(count):
        find_collision_rates(&rates[n], &parcels[n], &falling[n], setting.graupel)
    for n in range(count):
        find_diffusion_rates(&rates[n], &parcels[n], &falling[n], setting.graupel)
    for n in range(count if numbers else 0):
        follow_rates(&numbers[n], &parcels[n], &falling[n], &rates[n], setting.dt)
