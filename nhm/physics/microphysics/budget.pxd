# The budgets 4.5.59-65 over one step. Each function moves water between species and releases
# its latent heat. None takes more than there is, or carries the air past 0 °C or saturation.

from nhm.physics.microphysics.condensation cimport condensation
from nhm.physics.microphysics.parcel cimport (
    Parcel, Rates, condensation_warming, deposition_warming,
    freezing_warming, has, heat, is_too_cold_for_liquid, most_freezing, most_melting,
    refresh_water_saturation, share, temperature_of, updated,
)
from nhm.physics.microphysics.phase_changes cimport ice_melting
from nhm.physics.saturation cimport Saturation
from nhm.simd cimport above, any_lane, below, mask, real, splat, vec, vmax, vmin, where


cdef inline vec survival(vec water, vec sinks, real dt) noexcept nogil:
    """The share that a backward step leaves. It is also the factor on each competing sink."""
    return where(above(sinks, 0), share(water, water + sinks * dt), 1)


cdef inline vec approach(vec amount, vec limit) noexcept nogil:
    """The factor that turns a forward step's amount into a backward step's, short of a limit."""
    return share(limit, limit + amount)


cdef inline vec latent_feedback(Saturation saturation, real warming) noexcept nogil:
    """The change in supersaturation per unit of vapour that changes phase."""
    return 1 + warming * saturation.growth * saturation.humidity


cdef inline vec room_for_vapour(vec vapour, Saturation saturation, real warming) noexcept nogil:
    """kg/kg that can evaporate."""
    return vmax(0, saturation.humidity - vapour) / latent_feedback(saturation, warming)


cdef inline mask is_cloudy(const Parcel* parcel) noexcept nogil:
    saturated = updated(parcel.over_water, parcel).humidity
    return above(parcel.cloud, 0) | above(parcel.vapour, saturated)


cdef inline void adjust_to_saturation(Parcel* parcel, mask chosen) noexcept nogil:
    """Pw_cnd_v, in the chosen lanes."""
    if not any_lane(chosen):
        return
    refresh_water_saturation(parcel)
    condensed = condensation(
        parcel.vapour, parcel.cloud, temperature_of(parcel), parcel.pressure, parcel.over_water,
        splat(condensation_warming()),
    )
    condensed = where(chosen, where(below(condensed, 0), parcel.exposure * condensed, condensed), 0)
    parcel.vapour -= condensed
    parcel.cloud += condensed
    heat(parcel, condensation_warming() * condensed)


cdef inline void melt_cloud_ice(Parcel* parcel) noexcept nogil:
    melted = ice_melting(parcel)
    if not has(melted):
        return
    parcel.ice -= melted
    parcel.cloud += melted
    heat(parcel, -freezing_warming() * melted)


cdef inline void freeze_homogeneously(Parcel* parcel) noexcept nogil:
    if not any_lane(is_too_cold_for_liquid(parcel)):
        return
    droplets = where(is_too_cold_for_liquid(parcel), parcel.cloud, 0)
    drops = where(is_too_cold_for_liquid(parcel), parcel.rain, 0)
    parcel.cloud -= droplets
    parcel.ice += droplets
    parcel.rain -= drops
    parcel.graupel += drops
    heat(parcel, freezing_warming() * (droplets + drops))


cdef inline void collect_ice_and_snow(Parcel* parcel, const Rates* rates, real dt) noexcept nogil:
    if not has(parcel.ice + parcel.snow):
        return
    ice_to_snow = rates.ice_aggregation + rates.snow_collecting_ice
    ice_to_graupel = rates.rain_collecting_ice + rates.graupel_collecting_ice
    snow_to_graupel = rates.rain_collecting_snow + rates.graupel_collecting_snow
    ice_left = survival(parcel.ice, ice_to_snow + ice_to_graupel, dt)
    snow_left = survival(parcel.snow, snow_to_graupel, dt)
    parcel.ice *= ice_left
    parcel.snow = parcel.snow * snow_left + dt * ice_left * ice_to_snow
    parcel.graupel += dt * (ice_left * ice_to_graupel + snow_left * snow_to_graupel)


cdef inline void collect_liquid(Parcel* parcel, const Rates* rates, real dt) noexcept nogil:
    """What cannot freeze without warming the air past 0 °C is shed as rain."""
    if not has(parcel.cloud + parcel.rain):
        return
    cloud_to_rain = rates.autoconversion + rates.accretion
    cloud_to_graupel = rates.heavy_snow_riming + rates.graupel_riming
    cloud_to_frozen = rates.droplet_freezing + rates.snow_riming + cloud_to_graupel
    rain_to_graupel = (
        rates.rain_freezing + rates.ice_freezing_rain + rates.snow_freezing_rain
        + rates.graupel_collecting_rain
    )
    rain_to_frozen = rates.snow_collecting_rain + rain_to_graupel
    cloud_left = survival(parcel.cloud, cloud_to_rain + cloud_to_frozen, dt)
    rain_left = survival(parcel.rain, rain_to_frozen, dt)
    caught = dt * (cloud_left * cloud_to_frozen + rain_left * rain_to_frozen)
    frozen = vmin(caught, most_freezing(parcel))
    freezing = share(frozen, caught)

    parcel.cloud *= cloud_left
    parcel.rain *= (1 - freezing) + freezing * rain_left
    parcel.rain += dt * cloud_left * (cloud_to_rain + (1 - freezing) * cloud_to_frozen)
    of_cloud, of_rain = dt * freezing * cloud_left, dt * freezing * rain_left  # seconds
    converted = vmin(parcel.snow, of_cloud * rates.rimed_snow_conversion)
    parcel.ice += of_cloud * rates.droplet_freezing
    parcel.snow -= converted
    parcel.snow += of_cloud * rates.snow_riming + of_rain * rates.snow_collecting_rain
    parcel.graupel += of_cloud * cloud_to_graupel + of_rain * rain_to_graupel + converted
    heat(parcel, freezing_warming() * frozen)


cdef inline void melt(Parcel* parcel, const Rates* rates, real dt) noexcept nogil:
    """A forward step, since melting ends in a finite time."""
    if not has(rates.snow_melting + rates.graupel_melting):
        return
    snow = vmin(parcel.snow, dt * rates.snow_melting)
    graupel = vmin(parcel.graupel, dt * rates.graupel_melting)
    afforded = share(vmin(snow + graupel, most_melting(parcel)), snow + graupel)
    snow, graupel = afforded * snow, afforded * graupel
    parcel.snow -= snow
    parcel.graupel -= graupel
    parcel.rain += snow + graupel
    heat(parcel, -freezing_warming() * (snow + graupel))


cdef inline void deposit(Parcel* parcel, const Rates* rates, real dt) noexcept nogil:
    """Ice grows at its full rate while droplets evaporate to feed it, and then ever slower."""
    ice = dt * (rates.ice_nucleation + vmax(0, rates.ice_deposition))
    snow, graupel = dt * vmax(0, rates.snow_deposition), dt * vmax(0, rates.graupel_deposition)
    demand = ice + snow + graupel
    if not has(demand):
        return
    over_ice = updated(parcel.over_ice, parcel)
    droplets = vmin(parcel.cloud, most_freezing(parcel))
    excess = parcel.vapour - over_ice.humidity
    excess += droplets * latent_feedback(over_ice, condensation_warming())
    supply = vmax(0, excess) / latent_feedback(over_ice, deposition_warming())
    from_cloud = vmin(demand, vmin(droplets, supply))
    unmet = demand - from_cloud
    from_vapour = unmet * approach(unmet, supply - from_cloud)
    met = share(from_cloud + from_vapour, demand)

    parcel.cloud -= from_cloud
    parcel.vapour -= from_vapour
    parcel.ice += met * ice
    parcel.snow += met * snow
    parcel.graupel += met * graupel
    heat(parcel, freezing_warming() * from_cloud + deposition_warming() * from_vapour)


cdef inline void sublimate(Parcel* parcel, const Rates* rates, real dt) noexcept nogil:
    ice = vmax(0, -rates.ice_deposition)
    snow, graupel = vmax(0, -rates.snow_deposition), vmax(0, -rates.graupel_deposition)
    if not has(ice + snow + graupel):
        return
    over_ice = updated(parcel.over_ice, parcel)
    room = room_for_vapour(parcel.vapour, over_ice, deposition_warming())
    seconds = dt * approach(dt * (ice + snow + graupel), room)
    ice = vmin(parcel.ice, seconds * ice)
    snow, graupel = vmin(parcel.snow, seconds * snow), vmin(parcel.graupel, seconds * graupel)
    parcel.ice -= ice
    parcel.snow -= snow
    parcel.graupel -= graupel
    parcel.vapour += ice + snow + graupel
    heat(parcel, -deposition_warming() * (ice + snow + graupel))


cdef inline void evaporate_rain(Parcel* parcel, const Rates* rates, real dt) noexcept nogil:
    """Only where no cloud is left to do it first."""
    cdef mask cloud_first = above(parcel.cloud, 0) & ~below(parcel.exposure, 1)
    amount = where(cloud_first, 0, dt * rates.rain_evaporation)
    if not has(amount):
        return
    over_water = updated(parcel.over_water, parcel)
    room = room_for_vapour(parcel.vapour, over_water, condensation_warming())
    evaporated = vmin(parcel.rain, amount * approach(amount, room))
    parcel.rain -= evaporated
    parcel.vapour += evaporated
    heat(parcel, -condensation_warming() * evaporated)
