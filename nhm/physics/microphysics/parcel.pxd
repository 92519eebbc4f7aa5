# The air of one cell, its six kinds of water, and the rates at which they turn into each other.

from nhm.constants cimport (
    CP_DRY, FREEZING_POINT, LATENT_HEAT_FUSION, LATENT_HEAT_SUBLIMATION, LATENT_HEAT_VAPORIZATION
)
from nhm.physics.saturation cimport Saturation, ice_saturation_at, saturation_at
from nhm.simd cimport above, any_lane, below, differs, mask, real, splat, vec, vmax, where

cdef struct Parcel:
    vec vapour, cloud, rain, ice, snow, graupel  # kg/kg
    vec density, pressure
    vec exposure  # the share of the usual evaporation of cloud that takes place
    vec celsius
    vec heating  # so far in this step, K
    vec found_at  # the °C for which the saturations hold
    Saturation over_water
    Saturation over_ice  # over water above 0 °C, where ice is wet

# Per kg of air, where they are predicted.
cdef struct Numbers:
    vec ice, snow, graupel

# kg/kg/s, each named after its function. process_rates.py lists them in the same order.
cdef struct Rates:
    vec autoconversion, accretion, rain_evaporation
    vec ice_nucleation, ice_deposition, ice_aggregation
    vec droplet_freezing, rain_freezing
    vec snow_riming, heavy_snow_riming, rimed_snow_conversion, graupel_riming
    vec snow_collecting_ice, graupel_collecting_ice, rain_collecting_ice, ice_freezing_rain
    vec snow_collecting_rain, snow_freezing_rain, rain_collecting_snow
    vec graupel_collecting_rain, graupel_collecting_snow
    vec snow_deposition, graupel_deposition, snow_melting, graupel_melting


cdef inline real condensation_warming() noexcept nogil:
    """K per kg/kg."""
    return LATENT_HEAT_VAPORIZATION / CP_DRY


cdef inline real freezing_warming() noexcept nogil:
    """K per kg/kg."""
    return LATENT_HEAT_FUSION / CP_DRY


cdef inline real deposition_warming() noexcept nogil:
    """K per kg/kg."""
    return LATENT_HEAT_SUBLIMATION / CP_DRY


cdef inline bint has(vec water) noexcept nogil:
    return any_lane(above(water, 0))


cdef inline vec temperature_of(const Parcel* parcel) noexcept nogil:
    return parcel.celsius + FREEZING_POINT


cdef inline mask is_cold(const Parcel* parcel) noexcept nogil:
    return below(parcel.celsius, 0)


cdef inline mask is_too_cold_for_liquid(const Parcel* parcel) noexcept nogil:
    return below(parcel.celsius, -40)


cdef inline void heat(Parcel* parcel, vec kelvin) noexcept nogil:
    parcel.celsius += kelvin
    parcel.heating += kelvin


cdef inline vec most_freezing(const Parcel* parcel) noexcept nogil:
    """kg/kg whose freezing would warm the air to 0 °C."""
    cdef real per_kelvin = 1 / freezing_warming()
    return vmax(0, -parcel.celsius * per_kelvin)


cdef inline vec most_melting(const Parcel* parcel) noexcept nogil:
    """kg/kg whose melting would cool the air to 0 °C."""
    cdef real per_kelvin = 1 / freezing_warming()
    return vmax(0, parcel.celsius * per_kelvin)


cdef inline void find_water_saturation(Parcel* parcel) noexcept nogil:
    parcel.over_water = saturation_at(temperature_of(parcel), parcel.pressure)
    parcel.found_at = parcel.celsius


cdef inline mask is_stale(const Parcel* parcel) noexcept nogil:
    """Whether the temperature has changed since the saturations were found."""
    return differs(parcel.celsius, parcel.found_at)


cdef inline void refresh_water_saturation(Parcel* parcel) noexcept nogil:
    if any_lane(is_stale(parcel)):
        find_water_saturation(parcel)


cdef inline void find_ice_saturation(Parcel* parcel) noexcept nogil:
    """Call this after `find_water_saturation`."""
    cdef mask cold = is_cold(parcel)
    parcel.over_ice = parcel.over_water
    if any_lane(cold):
        over_ice = ice_saturation_at(temperature_of(parcel), parcel.pressure)
        parcel.over_ice.humidity = where(cold, over_ice.humidity, parcel.over_water.humidity)
        parcel.over_ice.growth = where(cold, over_ice.growth, parcel.over_water.growth)


cdef inline Saturation updated(Saturation saturation, const Parcel* parcel) noexcept nogil:
    """For the parcel's present temperature, to second order in the change."""
    change = saturation.growth * (parcel.celsius - parcel.found_at)
    saturation.humidity *= 1 + change * (1 + 0.5 * change)
    return saturation


cdef inline vec share(vec part, vec whole) noexcept nogil:
    """part/whole, and zero if both are."""
    return part / vmax(splat(1e-30), whole)
