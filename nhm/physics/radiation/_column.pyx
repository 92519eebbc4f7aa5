"""Both solvers on one given column."""

from nhm.physics.radiation.longwave cimport (
    LONGWAVE_BANDS, GroundShares, LongwaveBand, find_longwave
)
from nhm.physics.radiation.profile cimport MAX_LAYERS, NEAR_LAYERS, Fluxes, Layer, Profile
from nhm.physics.radiation.shortwave cimport SHORTWAVE_BANDS, ShortwaveBand, find_shortwave
from nhm.simd cimport flush_denormals, lane, real, restore_denormals, splat, vec

LAYER_COUNTS = range(NEAR_LAYERS, MAX_LAYERS + 1)


cdef inline vec every_lane(real value) noexcept:
    return splat(value)


cdef int describe_profile(Profile* profile, column) except -1:
    cdef Layer* layer
    cdef Py_ssize_t k
    values = column.layers()
    profile.count = len(values["mass"])
    for k in range(profile.count):
        layer = &profile.layers[k]
        layer.mass = every_lane(values["mass"][k])
        layer.pressure = every_lane(values["pressure"][k])
        layer.temperature = every_lane(values["temperature"][k])
        layer.vapour = every_lane(values["vapour"][k])
        layer.ozone = every_lane(values["ozone"][k])
        layer.cloud = every_lane(values["cloud"][k])
        layer.liquid = every_lane(values["liquid"][k])
        layer.ice = every_lane(values["ice"][k])
        layer.droplet_radius = every_lane(values["droplet_radius"][k])
        layer.crystal_radius = every_lane(values["crystal_radius"][k])
        layer.continental = every_lane(values["continental"][k])
        layer.maritime = every_lane(values["maritime"][k])
    for k in range(profile.count + 1):
        profile.edge_temperature[k] = every_lane(column.temperature[k])
    profile.has_fixed_absorption = False
    profile.carbon_dioxide = every_lane(column.carbon_dioxide)
    return 0


cdef list up_and_down(const Fluxes* fluxes, Py_ssize_t layers):
    cdef Py_ssize_t k
    return [(lane(fluxes.up[k], 0), lane(fluxes.down[k], 0)) for k in range(layers + 1)]


def longwave(column, tables, real ground_temperature):
    cdef LongwaveBand bands[LONGWAVE_BANDS]
    cdef Profile profile
    cdef Fluxes fluxes
    cdef GroundShares shares
    bands = tables
    describe_profile(&profile, column)
    profile.ground_temperature = splat(ground_temperature)
    mode = flush_denormals()
    find_longwave(&fluxes, &shares, bands, &profile)
    restore_denormals(mode)
    return up_and_down(&fluxes, profile.count)


def shortwave(column, tables, real cos_zenith, real albedo):
    cdef ShortwaveBand bands[SHORTWAVE_BANDS]
    cdef Profile profile
    cdef Fluxes fluxes
    bands = tables
    describe_profile(&profile, column)
    profile.cos_zenith, profile.albedo = splat(cos_zenith), splat(albedo)
    mode = flush_denormals()
    find_shortwave(&fluxes, bands, &profile)
    restore_denormals(mode)
    return up_and_down(&fluxes, profile.count)
