# Longwave fluxes by the emissivity method (eq. 4.5.66), with the tables of band_model.py.
#
# The flux at an edge is the black-body flux there, plus the step in Planck's function across
# every other layer times the transmissivity of the path to it. Space and the ground are steps too.

from nhm.physics.radiation.profile cimport (
    MAX_LAYERS, NEAR_LAYERS, Fluxes, Layer, Profile, Split, black_body, chance_of_cloud,
    clear_fluxes, cross_edge,
)
from nhm.physics.saturation cimport vapour_pressure
from nhm.simd cimport below, clamp, fused, real, splat, vec, vexp, vmax, vpow, where

cdef enum:
    LONGWAVE_BANDS = 4
    TERMS = 8
    PLANCK_DEGREE = 5
    TABLE_TEMPERATURE = 260  # K

cdef enum:
    NO_GAS, CARBON_DIOXIDE, OZONE

cdef struct LongwaveBand:
    real vapour_reference  # Pa
    real absorption[TERMS]  # cm2/g
    real warming_linear[TERMS]
    real warming_quadratic[TERMS]
    real continuum[TERMS]  # cm2/g/atm
    real planck[TERMS][PLANCK_DEGREE + 1]  # W/m2, in powers of T − TABLE_TEMPERATURE
    int other_gas
    real other_reference, other_exponent
    real other_absorption[TERMS]
    real other_weight[TERMS]

# In the next two, slot k + 1 is layer k. The first slot is the ground and the last is space.
cdef struct Gas:
    vec through[MAX_LAYERS + 2][TERMS]  # transmissivity of the whole layer
    vec source[MAX_LAYERS + 2][TERMS]  # each term's weight, times its mean transmissivity

cdef struct Cloud:
    vec amount, through, mean
    Split chance  # of cloud here, for rays from below

# Of the paths that rise from one edge to each edge above it.
cdef struct Paths:
    vec down[MAX_LAYERS + 1]  # for the layer over the upper edge, seen from the lower
    vec up[MAX_LAYERS + 1]  # for the layer under the lower edge, seen from the upper

# What becomes of a change in the ground's emission.
cdef struct GroundShares:
    vec near[NEAR_LAYERS]  # absorbed by each of the lowest layers
    vec escaping  # to space


cdef inline vec slant_path(const Layer* layer) noexcept nogil:
    """g/cm2 of air, with the diffusivity factor of 1.66."""
    return 0.166 * layer.mass


cdef inline vec mean_transmissivity(vec depth, vec through) noexcept nogil:
    """From one edge of a layer to all the points within it."""
    thin = 1 - depth * (0.5 - 0.16666667 * depth)
    return where(below(depth, 0.03), thin, (1 - through) / vmax(0.03, depth))


cdef inline vec planck(const LongwaveBand* band, int term, vec temperature) noexcept nogil:
    cdef int power
    warmth = temperature - splat(TABLE_TEMPERATURE)
    flux = splat(band.planck[term][PLANCK_DEGREE])
    for power in range(PLANCK_DEGREE - 1, -1, -1):
        flux = fused(flux, warmth, band.planck[term][power])
    return flux


cdef inline void describe_vapour(
    Gas* gas, const LongwaveBand* band, const Profile* air
) noexcept nogil:
    """Lines and continuum. The weights are the steps in each term's share of Planck's function."""
    cdef vec at_floor[TERMS]
    cdef const Layer* layer
    cdef Py_ssize_t k
    cdef int n
    for n in range(TERMS):
        at_floor[n] = planck(band, n, air.edge_temperature[0])
        gas.source[0][n] = at_floor[n] - planck(band, n, air.ground_temperature)
    for k in range(air.count):
        layer = &air.layers[k]
        path = slant_path(layer) * layer.vapour
        line_path = path * layer.pressure / splat(band.vapour_reference)
        atmospheres = vapour_pressure(layer.vapour, layer.pressure) / 101325
        cold_factor = vexp(splat(1800) / layer.temperature - splat(1800) / 296)
        continuum_path = path * atmospheres * cold_factor
        warmth = clamp(layer.temperature, splat(180), splat(320)) - splat(TABLE_TEMPERATURE)
        for n in range(TERMS):
            growth = vexp(warmth * fused(warmth, band.warming_quadratic[n], band.warming_linear[n]))
            depth = band.absorption[n] * growth * line_path + band.continuum[n] * continuum_path
            through = vexp(-depth)
            at_ceiling = planck(band, n, air.edge_temperature[k + 1])
            gas.through[k + 1][n] = through
            gas.source[k + 1][n] = (at_ceiling - at_floor[n]) * mean_transmissivity(depth, through)
            at_floor[n] = at_ceiling
    for n in range(TERMS):
        gas.through[air.count + 1][n] = splat(1)
        gas.source[air.count + 1][n] = -at_floor[n]


cdef inline void describe_other_gas(
    Gas* gas, const LongwaveBand* band, const Profile* air
) noexcept nogil:
    cdef const Layer* layer
    cdef Py_ssize_t k
    cdef int n
    for k in range(air.count):
        layer = &air.layers[k]
        path = slant_path(layer) * (layer.ozone if band.other_gas == OZONE else air.carbon_dioxide)
        path *= vpow(layer.pressure / splat(band.other_reference), splat(band.other_exponent))
        for n in range(TERMS):
            depth = band.other_absorption[n] * path
            through = vexp(-depth)
            gas.through[k + 1][n] = through
            gas.source[k + 1][n] = band.other_weight[n] * mean_transmissivity(depth, through)
    for n in range(TERMS):
        gas.through[air.count + 1][n] = splat(1)
        gas.source[0][n] = splat(band.other_weight[n])
        gas.source[air.count + 1][n] = splat(band.other_weight[n])


cdef inline void describe_clouds(Cloud* clouds, const Profile* air) noexcept nogil:
    """Grey, with the absorption per g/m2 of NCAR's CCM3 (Kiehl and Zender 1995)."""
    cdef const Layer* layer
    cdef Py_ssize_t k
    for k in range(air.count + 2):
        clouds[k].amount, depth = splat(0), splat(0)
        if 0 < k <= air.count:
            layer = &air.layers[k - 1]
            clouds[k].amount = layer.cloud
            per_ice = 0.005 + splat(1) / layer.crystal_radius
            depth = 1.66 * (0.090361 * layer.liquid + per_ice * layer.ice)
            if air.has_fixed_absorption:  # eq. G5-2-4, with the mean of 0.158 down and 0.130 up
                depth = 1.66 * (0.144 * layer.liquid + 0.06 * layer.ice)
        clouds[k].through = vexp(-depth)
        clouds[k].mean = mean_transmissivity(depth, clouds[k].through)
        if k > 0:
            clouds[k].chance = chance_of_cloud(clouds[k - 1].amount, clouds[k].amount)


cdef inline void paths_through_cloud(
    Paths* paths, const Cloud* clouds, Py_ssize_t lower, Py_ssize_t top
) noexcept nogil:
    """C(z, z′). It is the clear fraction if clouds are black; thin ones let some rays on."""
    cdef Split seen, sent  # rays from the lower edge, and from within the layer under it
    cdef const Cloud* cloud = &clouds[lower]
    cdef Py_ssize_t upper
    seen.clear, seen.cloudy = 1 - cloud.amount, cloud.amount
    sent.clear, sent.cloudy = 1 - cloud.amount, cloud.amount * cloud.mean
    for upper in range(lower, top + 1):
        cloud = &clouds[upper + 1]
        seen, sent = cross_edge(seen, cloud.chance), cross_edge(sent, cloud.chance)
        paths.down[upper] = seen.clear + seen.cloudy * cloud.mean
        paths.up[upper] = sent.clear + sent.cloudy
        seen.cloudy *= cloud.through
        sent.cloudy *= cloud.through


cdef inline void paths_through_gas(
    Paths* paths, const Gas* gas, Py_ssize_t lower, Py_ssize_t top
) noexcept nogil:
    """Multiplies them by this gas's band mean, since the absorbers overlap at random."""
    cdef vec through[TERMS]
    cdef Py_ssize_t upper
    cdef int n
    for n in range(TERMS):
        through[n] = splat(1)
    for upper in range(lower, top + 1):
        down, up = splat(0), splat(0)
        for n in range(TERMS):
            down = fused(through[n], gas.source[upper + 1][n], down)
            up = fused(through[n], gas.source[lower][n], up)
            through[n] *= gas.through[upper + 1][n]
        paths.down[upper] *= down
        paths.up[upper] *= up


cdef inline void add_reach(
    vec* reach, const LongwaveBand* band, const Gas* vapour, const Paths* others, const Profile* air
) noexcept nogil:
    """W/m2 that arrive at each edge when the ground warms by 1 K."""
    cdef Py_ssize_t k
    cdef int n
    temperature = air.ground_temperature
    for n in range(TERMS):
        flux = planck(band, n, temperature + 1) - planck(band, n, temperature)
        for k in range(air.count + 1):
            reach[k] += flux * others.up[k]
            flux *= vapour.through[k + 1][n]


cdef inline void find_longwave(
    Fluxes* fluxes, GroundShares* shares, const LongwaveBand* bands, const Profile* air
) noexcept nogil:
    """W/m2 over a black ground, and what would become of a change in its emission."""
    cdef Gas vapour, other_gas
    cdef Cloud clouds[MAX_LAYERS + 2]
    cdef Paths paths
    cdef vec reach[MAX_LAYERS + 1]
    cdef const LongwaveBand* band
    cdef Py_ssize_t b, k, lower, upper, top = air.count
    describe_clouds(clouds, air)
    clear_fluxes(fluxes, top)
    for k in range(top + 1):
        reach[k] = splat(0)

    for b in range(LONGWAVE_BANDS):
        band = &bands[b]
        describe_vapour(&vapour, band, air)
        if band.other_gas != NO_GAS:
            describe_other_gas(&other_gas, band, air)
        for lower in range(top + 1):
            paths_through_cloud(&paths, clouds, lower, top)
            if band.other_gas != NO_GAS:
                paths_through_gas(&paths, &other_gas, lower, top)
            if lower == 0:
                add_reach(reach, band, &vapour, &paths, air)
            paths_through_gas(&paths, &vapour, lower, top)
            for upper in range(lower, top + 1):
                fluxes.down[lower] += paths.down[upper]
                fluxes.up[upper] -= paths.up[upper]

    for k in range(top + 1):
        fluxes.down[k] += black_body(air.edge_temperature[k])
        fluxes.up[k] += black_body(air.edge_temperature[k])
    for k in range(NEAR_LAYERS):
        shares.near[k] = (reach[k] - reach[k + 1]) / reach[0]
    shares.escaping = reach[top] / reach[0]
