# Shortwave fluxes: each band's layers are added from the ground up, then lit from the top down.
#
# A layer has a clear and a cloudy part. Light passes between the parts of neighbouring layers by
# maximum-random overlap, and returns by the way it came (Shonk and Hogan 2008).

from nhm.constants cimport GRAVITY
from nhm.physics.radiation.delta_eddington cimport Optics, Slab, solve_slab, with_particles
from nhm.physics.radiation.profile cimport (
    MAX_LAYERS, Fluxes, Layer, Profile, Split, chance_of_cloud, clear_fluxes, cross_edge
)
from nhm.simd cimport above, any_lane, real, splat, vec, vmax, vsqrt

cdef enum:
    SHORTWAVE_BANDS = 18

# These three are described in solar_spectrum.py.
cdef struct CloudOptics:
    real a, b, c, d, e, f

cdef struct AerosolOptics:
    real extinction, albedo, asymmetry

cdef struct ShortwaveBand:
    real solar_fraction, rayleigh, vapour, ozone, carbon_dioxide, oxygen
    CloudOptics droplets, crystals
    AerosolOptics continental, maritime

# What a layer holds, whatever the band.
cdef struct Amounts:
    vec atmospheres
    vec vapour, ozone, carbon_dioxide, oxygen  # g/cm2
    Split chance  # of cloud in the layer below, for rays from this one
    bint has_cloud

cdef struct Albedo:
    vec beam, diffuse

# One part of a layer, with all that lies under it.
cdef struct Stack:
    Albedo floor
    vec beam_survives
    vec from_beam, from_diffuse  # diffuse light at the floor, per unit of each at the ceiling


cdef inline void find_amounts(Amounts* amounts, const Profile* air) noexcept nogil:
    """Briegleb's (1992) paths. The square roots are those of strong lines."""
    cdef const Layer* layer
    cdef Py_ssize_t k
    root_cosine = vsqrt(air.cos_zenith)
    for k in range(air.count):
        layer = &air.layers[k]
        mass = 0.1 * layer.mass
        broadened = layer.vapour * layer.pressure / 101325
        amounts[k].atmospheres = GRAVITY * layer.mass / 101325
        amounts[k].vapour = mass * (broadened + 0.0014257 * vsqrt(layer.vapour) * root_cosine)
        amounts[k].ozone = mass * layer.ozone
        amounts[k].carbon_dioxide = mass * vsqrt(air.carbon_dioxide) * root_cosine
        amounts[k].oxygen = 0.23143 * mass * root_cosine
        amounts[k].chance = chance_of_cloud(layer.cloud, air.layers[k - 1].cloud if k else splat(0))
        amounts[k].has_cloud = any_lane(above(layer.cloud, 0))


cdef inline Optics with_aerosol(Optics optics, const AerosolOptics* kind, vec depth) noexcept nogil:
    coalbedo = 1 - splat(kind.albedo)
    return with_particles(optics, kind.extinction * depth, coalbedo, splat(kind.asymmetry))


cdef inline Optics with_cloud(
    Optics optics, const CloudOptics* fit, vec path, vec radius
) noexcept nogil:
    depth = path * (fit.a + splat(fit.b) / radius)
    return with_particles(optics, depth, vmax(0, fit.c + fit.d * radius), fit.e + fit.f * radius)


cdef inline Optics clear_optics(
    const ShortwaveBand* band, const Amounts* amounts, const Layer* layer
) noexcept nogil:
    cdef Optics optics
    optics.absorption = (
        band.vapour * amounts.vapour
        + band.ozone * amounts.ozone
        + band.carbon_dioxide * amounts.carbon_dioxide
        + band.oxygen * amounts.oxygen
    )
    optics.scattering, optics.forward = band.rayleigh * amounts.atmospheres, splat(0)
    optics = with_aerosol(optics, &band.continental, layer.continental)
    return with_aerosol(optics, &band.maritime, layer.maritime)


cdef inline Albedo add_slab(Stack* stack, Slab slab, Albedo floor) noexcept nogil:
    """Lays a slab over a floor, and gives the albedo of the two together."""
    cdef Albedo ceiling
    bounces = splat(1) / (1 - slab.reflects * floor.diffuse)
    beam_back = slab.beam_survives * floor.beam
    stack.floor, stack.beam_survives = floor, slab.beam_survives
    stack.from_diffuse = slab.transmits * bounces
    stack.from_beam = (slab.beam_scatters_down + slab.reflects * beam_back) * bounces
    ceiling.diffuse = slab.reflects + slab.transmits * floor.diffuse * stack.from_diffuse
    ceiling.beam = slab.beam_reflects + slab.transmits * (
        beam_back + floor.diffuse * stack.from_beam
    )
    return ceiling


cdef inline Albedo mixed(Albedo clear, Albedo cloudy, vec chance) noexcept nogil:
    clear.beam += chance * (cloudy.beam - clear.beam)
    clear.diffuse += chance * (cloudy.diffuse - clear.diffuse)
    return clear


cdef inline vec descend(const Stack* stack, vec* beam, vec* diffuse) noexcept nogil:
    """Takes the light from ceiling to floor, and gives what comes back up there."""
    diffuse[0] = diffuse[0] * stack.from_diffuse + beam[0] * stack.from_beam
    beam[0] = beam[0] * stack.beam_survives
    return beam[0] * stack.floor.beam + diffuse[0] * stack.floor.diffuse


cdef inline void add_band(
    Fluxes* fluxes, const ShortwaveBand* band, const Amounts* amounts, const Profile* air
) noexcept nogil:
    cdef Stack clear[MAX_LAYERS]
    cdef Stack cloudy[MAX_LAYERS]
    cdef Albedo over_clear, over_cloud
    cdef Split beam, diffuse
    cdef const Layer* layer
    cdef Py_ssize_t k, top = air.count
    secant = splat(1) / air.cos_zenith
    over_clear.beam, over_clear.diffuse = air.albedo, air.albedo
    over_cloud = over_clear
    for k in range(top):
        layer = &air.layers[k]
        under_clear = mixed(over_clear, over_cloud, amounts[k].chance.clear)
        under_cloud = mixed(over_clear, over_cloud, amounts[k].chance.cloudy)
        optics = clear_optics(band, &amounts[k], layer)
        over_clear = add_slab(&clear[k], solve_slab(optics, air.cos_zenith, secant), under_clear)
        if amounts[k].has_cloud:  # or no light will enter the cloudy part
            optics = with_cloud(optics, &band.droplets, layer.liquid, layer.droplet_radius)
            optics = with_cloud(optics, &band.crystals, layer.ice, layer.crystal_radius)
            slab = solve_slab(optics, air.cos_zenith, secant)
            over_cloud = add_slab(&cloudy[k], slab, under_cloud)

    cover = air.layers[top - 1].cloud
    beam.clear, beam.cloudy = band.solar_fraction * (1 - cover), band.solar_fraction * cover
    diffuse.clear, diffuse.cloudy = splat(0), splat(0)
    fluxes.down[top] += splat(band.solar_fraction)
    fluxes.up[top] += beam.clear * over_clear.beam + beam.cloudy * over_cloud.beam
    for k in range(top - 1, -1, -1):
        fluxes.up[k] += descend(&clear[k], &beam.clear, &diffuse.clear)
        if amounts[k].has_cloud:
            fluxes.up[k] += descend(&cloudy[k], &beam.cloudy, &diffuse.cloudy)
        fluxes.down[k] += beam.clear + diffuse.clear + beam.cloudy + diffuse.cloudy
        beam, diffuse = cross_edge(beam, amounts[k].chance), cross_edge(diffuse, amounts[k].chance)


cdef inline void find_shortwave(
    Fluxes* fluxes, const ShortwaveBand* bands, const Profile* air
) noexcept nogil:
    """As shares of the sunlight on a level surface in space."""
    cdef Amounts amounts[MAX_LAYERS]
    cdef Py_ssize_t b
    find_amounts(amounts, air)
    clear_fluxes(fluxes, air.count)
    for b in range(SHORTWAVE_BANDS):
        add_band(fluxes, &bands[b], amounts, air)
