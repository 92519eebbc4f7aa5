# Predicted numbers of crystals, snowflakes and graupel pellets (G-1-1), after the idea of
# Murakami (1990). Growth leaves a number as it is. A loss of whole particles takes the same
# share of number as of mass. docs/research-physics.md lists the sources.

from libc.math cimport M_PI

from nhm.constants cimport MAX_LEVELS, WATER_DENSITY
from nhm.physics.columns cimport Columns, Heights, cell
from nhm.physics.microphysics.crystals cimport (
    Crystals, crystal_fall_speed, crystal_mass, is_growing_ice, log_active_nuclei, log_content,
    smallest_crystal,
)
from nhm.physics.microphysics.fall cimport fall_at
from nhm.physics.microphysics.parcel cimport Numbers, Parcel, Rates, is_cold, share
from nhm.physics.microphysics.particles cimport (
    Kind, Particles, Precipitation, fall_speed, particles, thin_air_speedup,
)
from nhm.simd cimport above, any_lane, clamp, real, splat, vec, vexp, vlog, vmax, vmin, vpow, where


cdef inline vec particle_mass(Kind kind, vec size) noexcept nogil:
    """The mean, kg."""
    return kind.mass_moment * vpow(size, splat(kind.mass_power))


cdef inline Particles counted_particles(
    Kind kind, vec water, vec* number, vec density, vec speedup
) noexcept nogil:
    """Keeps 1/λ within 30 µm and 3 mm by changing the number, per kg of air.

    Water that has come without a number, as from convection, gets the fixed intercept's.
    """
    cdef Particles these
    cdef real per_power = 1 / kind.mass_power, per_intercept = 1 / kind.intercept
    present = above(water, 0)
    mean_mass = vmax(1e-20, water) / vmax(1e-9, number[0])
    size = vpow(mean_mass / splat(kind.mass_moment), splat(per_power))
    size = where(above(number[0], 0), size, particles(kind, water, density, speedup).size)
    size = clamp(size, splat(3e-5), splat(3e-3))
    number[0] = where(present, water / particle_mass(kind, size), 0)
    these.size = where(present, size, 0)
    speed = kind.speed_factor * vpow(size, splat(kind.speed_power)) * speedup
    these.speed = where(present, speed, 0)
    these.crowding = per_intercept * density * number[0] / size
    return these


cdef inline Crystals counted_crystals(vec ice, vec* number, vec density) noexcept nogil:
    """Likewise between the smallest crystal and 0.5 mm. Those without a number are of 50 µm."""
    count = where(above(number[0], 0), number[0], ice / splat(crystal_mass(5e-5)))
    fewest, most = ice / splat(crystal_mass(5e-4)), ice / splat(smallest_crystal())
    number[0] = where(above(ice, 0), clamp(count, fewest, most), 0)
    per_volume = density * number[0]
    return Crystals(per_volume, log_content(ice, density) - vlog(vmax(1e-9, per_volume)))


cdef inline vec lacking_crystals(const Parcel* parcel, vec number) noexcept nogil:
    """The active nuclei, per kg, that have no crystal yet."""
    lacking = vexp(log_active_nuclei(parcel)) / parcel.density - number
    return where(is_growing_ice(parcel), vmax(0, lacking), 0)


cdef inline vec droplets_per_kg(const Parcel* parcel) noexcept nogil:
    """As in `droplet_freezing`."""
    return splat(1e8) / parcel.density


cdef inline vec drops_in(vec frozen_rain, Particles drops) noexcept nogil:
    """Freezing and collisions both pick drops of about 20 times the mean mass."""
    cdef real per_cube = 20 * M_PI * WATER_DENSITY
    return share(frozen_rain, per_cube * drops.size * drops.size * drops.size)


cdef inline void follow_instant_changes(
    Numbers* numbers, vec ice_before, const Parcel* after
) noexcept nogil:
    """Crystals melt at 0 °C, and every droplet freezes at −40 °C."""
    numbers.ice *= vmin(1, share(after.ice, ice_before))
    numbers.ice += where(above(after.ice, ice_before), droplets_per_kg(after), 0)


cdef inline vec kept(vec water, vec sinks, real dt) noexcept nogil:
    return share(water, water + dt * sinks)


cdef inline vec self_collection(Particles flakes, vec number, vec density) noexcept nogil:
    """The share of the flakes that stick to others in a second, at an efficiency of 0.1.

    4.543 is the mean of (x + y)² |√x − √y| over two exponential distributions.
    """
    cdef real factor = 0.1 * M_PI / 8 * 4.543
    return factor * density * number * flakes.size * flakes.size * flakes.speed


cdef inline void follow_rates(
    Numbers* numbers, const Parcel* parcel, const Precipitation* falling, const Rates* rates,
    real dt,
) noexcept nogil:
    """Over one step, for the parcel as it was when the rates were found."""
    cdef real lightest_flake = 1.5e-10  # kg, at a diameter of 150 µm
    ice_sinks = (
        rates.ice_aggregation + rates.snow_collecting_ice + rates.graupel_collecting_ice
        + rates.rain_collecting_ice + vmax(0, -rates.ice_deposition)
    )
    snow_sinks = (
        rates.rain_collecting_snow + rates.graupel_collecting_snow + rates.rimed_snow_conversion
        + rates.snow_melting + vmax(0, -rates.snow_deposition)
    )
    graupel_sinks = rates.graupel_melting + vmax(0, -rates.graupel_deposition)
    rain_freezing = rates.rain_freezing + rates.ice_freezing_rain + rates.snow_freezing_rain
    ice_left, snow_left = kept(parcel.ice, ice_sinks, dt), kept(parcel.snow, snow_sinks, dt)

    frozen_cloud = share(dt * rates.droplet_freezing, parcel.cloud + dt * rates.droplet_freezing)
    new_crystals = lacking_crystals(parcel, numbers.ice) + frozen_cloud * droplets_per_kg(parcel)
    aggregated = dt * ice_left * rates.ice_aggregation
    pairs = 0.5 * numbers.ice * share(aggregated, parcel.ice)
    new_flakes = vmin(pairs, aggregated / splat(lightest_flake))
    frozen_rain = dt * rain_freezing * kept(parcel.rain, rain_freezing, dt)
    rimed = numbers.snow * share(dt * snow_left * rates.rimed_snow_conversion, parcel.snow)
    new_pellets = where(is_cold(parcel), drops_in(frozen_rain, falling.drops) + rimed, 0)

    clumping = 1 + dt * self_collection(falling.flakes, numbers.snow, parcel.density)
    numbers.ice = numbers.ice * ice_left + new_crystals
    numbers.snow = numbers.snow * snow_left / clumping + new_flakes
    numbers.graupel = numbers.graupel * kept(parcel.graupel, graupel_sinks, dt) + new_pellets


cdef inline vec fall_with_number(
    const Columns* air, const Heights* heights, Py_ssize_t j, Py_ssize_t i, Py_ssize_t levels,
    vec* water, vec* number, const Kind* kind, real dt,
) noexcept nogil:
    """Mass falls faster than number, which sorts the sizes. Crystals have no `kind`."""
    cdef vec of_mass[MAX_LEVELS]
    cdef vec of_number[MAX_LEVELS]
    cdef Py_ssize_t k
    for k in range(air.levels):
        at = cell(air, j, k, i)
        if k >= levels or not any_lane(above(water[at], 0)):
            number[at] = splat(0)
        elif kind == NULL:
            crystals = counted_crystals(water[at], &number[at], air.density[at])
            of_mass[k] = of_number[k] = crystal_fall_speed(crystals.log_mass, air.density[at])
        else:
            speedup = thin_air_speedup(air.density[at])
            these = counted_particles(kind[0], water[at], &number[at], air.density[at], speedup)
            of_mass[k], of_number[k] = fall_speed(kind[0], these), kind.number_gamma * these.speed
    fall_at(air, heights, j, i, levels, number, of_number, dt)
    return fall_at(air, heights, j, i, levels, water, of_mass, dt)
