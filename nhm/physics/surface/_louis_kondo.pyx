"""Fluxes and screen-level values, found for the solid surface and the open water, then blended."""

from cython.parallel cimport prange

from nhm._rows cimport RowTask
from nhm.constants cimport CP_DRY, GRAVITY, LATENT_HEAT_VAPORIZATION, VIRTUAL_FACTOR
from nhm.physics.columns cimport Columns, cell, column, describe_columns, turn_to_row
from nhm.physics.saturation cimport Saturation, relative_humidity, saturation_at
from nhm.physics.surface.bulk cimport (
    Bulk, Roughness, bulk_richardson, kondo_bulk, kondo_stability, land_roughness, louis_bulk,
    sea_roughness,
)
from nhm.physics.surface.similarity cimport scalar_share, stability_parameter, vatan, wind_share
from nhm.physics.surface.sommeria cimport sommeria_bulk
from nhm.simd cimport (
    LANES, above, flush_denormals, load, real, restore_denormals, splat, store, vec, vectors, vmax,
    vmin, vsqrt, where,
)

cdef real LEAST_LAND_WIND = 1.0  # m/s; stands for the breezes that the grid does not resolve
cdef real LEAST_SEA_WIND = 0.3  # m/s, where Kondo's table starts
cdef real ANEMOMETER_HEIGHT = 10.0  # m
cdef real SCREEN_HEIGHT = 1.5  # m

cpdef enum LandFormula:
    LOUIS
    SOMMERIA

cdef struct Surface:
    Columns air
    LandFormula land
    real lowest_height  # over flat ground, m
    vec* solid_fraction
    vec* water_temperature
    vec* skin_temperature
    vec* roughness
    vec* wetness
    vec* day_resistance
    vec* night_resistance
    vec* shortwave_down

cdef struct Fluxes:
    real dt
    vec* skin_heating
    vec* skin_yield
    vec* warmest_skin
    vec* drag
    vec* heat_flux
    vec* heat_conductance
    vec* vapour_flux
    vec* vapour_conductance
    vec* turbulent_loss
    vec* gain_per_theta
    vec* gain_per_vapour
    vec* land_evaporation

cdef struct ScreenMaps:
    vec* u
    vec* v
    vec* temperature
    vec* humidity

cdef struct LowestAir:
    vec height, density, theta, vapour, u, v, speed
    vec surface_pressure, surface_exner

# One kind of surface under the lowest level. Conductances are ρ C U in kg/m2/s.
cdef struct Tile:
    Roughness roughness
    vec richardson
    vec theta
    Saturation saturation
    vec efficiency  # of evaporation, against a wet surface without stomata
    vec drag, heat_conductance, vapour_conductance

cdef struct Screen:
    vec wind_share, theta, vapour


cdef inline LowestAir lowest_air(const Surface* surface, Py_ssize_t j, Py_ssize_t i) noexcept nogil:
    cdef LowestAir low
    cdef const Columns* air = &surface.air
    at = cell(air, j, 0, i)
    low.height = surface.lowest_height * air.jacobian[column(air, j, i)]
    low.density, low.theta, low.vapour = air.density[at], air.theta[at], air.vapour[at]
    low.u, low.v = air.u[at], air.v[at]
    low.speed = vsqrt(low.u * low.u + low.v * low.v)
    virtual_theta = low.theta * (1 + VIRTUAL_FACTOR * low.vapour)
    low.surface_pressure = air.pressure[at] + GRAVITY * low.density * low.height
    low.surface_exner = air.exner[at] + GRAVITY * low.height / (CP_DRY * virtual_theta)
    return low


cdef inline Tile tile_at(const LowestAir* low, vec temperature, vec wind) noexcept nogil:
    cdef Tile tile
    tile.theta = temperature / low.surface_exner
    tile.saturation = saturation_at(temperature, low.surface_pressure)
    tile.richardson = bulk_richardson(low.height, low.theta, tile.theta, wind)
    return tile


cdef inline void set_conductances(Tile* tile, Bulk bulk, vec mass_flow) noexcept nogil:
    tile.drag = bulk.momentum * mass_flow
    tile.heat_conductance = bulk.heat * mass_flow
    tile.vapour_conductance = tile.efficiency * bulk.vapour * mass_flow


cdef inline vec stomatal_resistance(const Surface* surface, Py_ssize_t here) noexcept nogil:
    """Eq. 4.5.83, s/m, with S0 = 1 W/m2."""
    shut = surface.night_resistance[here] / (1 + surface.shortwave_down[here])
    return surface.day_resistance[here] + shut


cdef inline Tile solid_tile(
    const Surface* surface, const LowestAir* low, Py_ssize_t here
) noexcept nogil:
    wind = vmax(LEAST_LAND_WIND, low.speed)
    tile = tile_at(low, surface.skin_temperature[here], wind)
    tile.roughness = land_roughness(low.height, surface.roughness[here])
    if surface.land == LandFormula.SOMMERIA:
        bulk = sommeria_bulk(tile.roughness, tile.richardson)
    else:
        bulk = louis_bulk(tile.roughness, tile.richardson)
    # Eq. 4.5.82 with ra + rs for ra. Dew forms on leaves and dry soil alike.
    drying = surface.wetness[here] / (1 + stomatal_resistance(surface, here) * bulk.vapour * wind)
    tile.efficiency = where(above(low.vapour, tile.saturation.humidity), 1, drying)
    set_conductances(&tile, bulk, low.density * wind)
    return tile


cdef inline Tile water_tile(
    const Surface* surface, const LowestAir* low, Py_ssize_t here
) noexcept nogil:
    wind = vmax(LEAST_SEA_WIND, low.speed)
    tile = tile_at(low, surface.water_temperature[here], wind)
    tile.roughness = sea_roughness(low.height, wind)
    tile.efficiency = splat(1)
    stability = kondo_stability(low.height, tile.theta - low.theta, wind)
    set_conductances(&tile, kondo_bulk(tile.roughness, stability), low.density * wind)
    return tile


cdef inline vec heat_flux(const Tile* tile, const LowestAir* low) noexcept nogil:
    """Eq. 4.5.78 times density, K kg/m2/s."""
    return tile.heat_conductance * (tile.theta - low.theta)


cdef inline vec vapour_flux(const Tile* tile, const LowestAir* low) noexcept nogil:
    """kg/m2/s."""
    return tile.vapour_conductance * (tile.saturation.humidity - low.vapour)


cdef inline vec turbulent_loss(const Tile* tile, const LowestAir* low) noexcept nogil:
    """H + E of eq. 4.5.96, W/m2."""
    sensible = CP_DRY * low.surface_exner * heat_flux(tile, low)
    return sensible + LATENT_HEAT_VAPORIZATION * vapour_flux(tile, low)


cdef inline void foresee_skin(
    Tile* tile, const LowestAir* low, const Fluxes* fluxes, vec temperature, Py_ssize_t here
) noexcept nogil:
    """Moves the tile to the skin's temperature after a backward step.

    A thin skin under a strong wind adjusts faster than a long step, and would overshoot.
    """
    moistening = tile.saturation.humidity * tile.saturation.growth
    stiffness = (  # W/m2/K
        CP_DRY * tile.heat_conductance
        + LATENT_HEAT_VAPORIZATION * tile.vapour_conductance * moistening
    )
    per_watt = fluxes.dt * fluxes.skin_yield[here]
    imbalance = fluxes.skin_heating[here] - turbulent_loss(tile, low)
    warming = per_watt * imbalance / (1 + per_watt * stiffness)
    warming = vmin(warming, fluxes.warmest_skin[here] - temperature)
    tile.theta += warming / low.surface_exner
    tile.saturation.humidity = vmax(0, tile.saturation.humidity + moistening * warming)


cdef inline vec blend(vec solid_fraction, vec solid, vec water) noexcept nogil:
    return solid_fraction * solid + (1 - solid_fraction) * water


cdef void fluxes_in_row(const Surface* surface, const Fluxes* out, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(surface.air.first, surface.air.last):
        here = column(&surface.air, j, i)
        low = lowest_air(surface, j, i)
        solid, water = solid_tile(surface, &low, here), water_tile(surface, &low, here)
        foresee_skin(&solid, &low, out, surface.skin_temperature[here], here)

        share = surface.solid_fraction[here]
        out.drag[here] = blend(share, solid.drag, water.drag)
        out.heat_flux[here] = blend(share, heat_flux(&solid, &low), heat_flux(&water, &low))
        out.vapour_flux[here] = blend(share, vapour_flux(&solid, &low), vapour_flux(&water, &low))
        out.heat_conductance[here] = blend(share, solid.heat_conductance, water.heat_conductance)
        out.vapour_conductance[here] = blend(
            share, solid.vapour_conductance, water.vapour_conductance
        )
        out.turbulent_loss[here] = turbulent_loss(&solid, &low)
        out.gain_per_theta[here] = CP_DRY * low.surface_exner * solid.heat_conductance
        out.gain_per_vapour[here] = LATENT_HEAT_VAPORIZATION * solid.vapour_conductance
        out.land_evaporation[here] = vapour_flux(&solid, &low)


cdef Screen screen_over(const Tile* tile, const LowestAir* low) noexcept nogil:
    """Eq. 4.5.89, for potential temperature and vapour separately."""
    cdef Screen screen
    zeta = stability_parameter(tile.roughness, tile.richardson)
    screen.wind_share = wind_share(tile.roughness, zeta, splat(ANEMOMETER_HEIGHT) / low.height)
    from_surface = 1 - scalar_share(tile.roughness, zeta, splat(SCREEN_HEIGHT) / low.height)
    screen.theta = low.theta + from_surface * (tile.theta - low.theta)
    surface_excess = tile.efficiency * (tile.saturation.humidity - low.vapour)
    screen.vapour = vmax(0, low.vapour + from_surface * surface_excess)
    return screen


cdef void screen_in_row(const Surface* surface, const ScreenMaps* out, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i
    mode = flush_denormals()
    for i in range(surface.air.first, surface.air.last):
        here = column(&surface.air, j, i)
        low = lowest_air(surface, j, i)
        solid, water = solid_tile(surface, &low, here), water_tile(surface, &low, here)
        ashore, offshore = screen_over(&solid, &low), screen_over(&water, &low)

        share = surface.solid_fraction[here]
        slowing = blend(share, ashore.wind_share, offshore.wind_share)
        theta = blend(share, ashore.theta, offshore.theta)
        vapour = blend(share, ashore.vapour, offshore.vapour)
        temperature = theta * low.surface_exner - GRAVITY / CP_DRY * SCREEN_HEIGHT
        pressure = low.surface_pressure - GRAVITY * SCREEN_HEIGHT * low.density
        out.u[here] = slowing * low.u
        out.v[here] = slowing * low.v
        out.temperature[here] = temperature
        out.humidity[here] = 100 * vmin(1, relative_humidity(vapour, temperature, pressure))
    restore_denormals(mode)


cdef int describe_surface(Surface* surface, object air, dict fields, LandFormula land) except -1:
    surface.land = land
    describe_columns(&surface.air, air)
    surface.lowest_height = air.levels.centres[0]
    surface.solid_fraction = vectors(fields["solid_fraction"])
    surface.water_temperature = vectors(fields["water_temperature"])
    surface.skin_temperature = vectors(fields["skin_temperature"])
    surface.roughness = vectors(fields["roughness"])
    surface.wetness = vectors(fields["wetness"])
    surface.day_resistance = vectors(fields["day_resistance"])
    surface.night_resistance = vectors(fields["night_resistance"])
    surface.shortwave_down = vectors(fields["shortwave_down"])
    return 0


cdef class FindFluxes(RowTask):
    cdef Surface surface
    cdef Fluxes fluxes

    def __init__(self, air, dict fields, real dt, LandFormula land=LandFormula.LOUIS):
        cdef Surface* surface = &self.surface
        cdef Fluxes* fluxes = &self.fluxes
        describe_surface(surface, air, fields, land)
        fluxes.dt = dt
        fluxes.skin_heating = vectors(fields["skin_heating"])
        fluxes.skin_yield = vectors(fields["skin_yield"])
        fluxes.warmest_skin = vectors(fields["warmest_skin"])
        fluxes.drag = vectors(fields["drag"])
        fluxes.heat_flux = vectors(fields["heat_flux"])
        fluxes.heat_conductance = vectors(fields["heat_conductance"])
        fluxes.vapour_flux = vectors(fields["vapour_flux"])
        fluxes.vapour_conductance = vectors(fields["vapour_conductance"])
        fluxes.turbulent_loss = vectors(fields["turbulent_loss"])
        fluxes.gain_per_theta = vectors(fields["gain_per_theta"])
        fluxes.gain_per_vapour = vectors(fields["gain_per_vapour"])
        fluxes.land_evaporation = vectors(fields["land_evaporation"])

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Surface surface = self.surface
        turn_to_row(&surface.air, j, thread)
        fluxes_in_row(&surface, &self.fluxes, j)


def find_screen_values(air, dict fields, LandFormula land=LandFormula.LOUIS):
    """`air` needs only its lowest level."""
    cdef Surface surface
    cdef ScreenMaps maps
    cdef Py_ssize_t j
    describe_surface(&surface, air, fields, land)
    maps.u = vectors(fields["wind10_u"])
    maps.v = vectors(fields["wind10_v"])
    maps.temperature = vectors(fields["screen_temperature"])
    maps.humidity = vectors(fields["screen_humidity"])
    for j in prange(surface.air.rows, nogil=True, schedule="static"):
        screen_in_row(&surface, &maps, j)


def arctangent(const real[::1] x, real[::1] angle):
    """The kernels' own atan, so that its error can be measured."""
    cdef Py_ssize_t n
    for n in range(min(x.shape[0], angle.shape[0]) // LANES):
        store(&angle[n * LANES], vatan(load(&x[n * LANES])))
