# Builds radiation's columns from every few of the model's, and continues them to space.

from nhm.constants cimport GRAVITY, MAX_LEVELS
from nhm.physics.columns cimport Columns, Heights, cell, column
from nhm.physics.radiation.clouds cimport (
    CloudTables, cloud_water_above, diagnose_cloud, fill_cloud, water_scale_height
)
from nhm.physics.radiation.profile cimport LAYERS_ABOVE_LID, Layer, Profile
from nhm.physics.radiation.water_paths cimport fill_from_condensate, set_water_path_optics
from nhm.simd cimport LANES, clamp, load, real, splat, vec, vexp, vlog, vmax

cdef enum:
    KNOTS = 16  # as in climatology.py

cdef struct Climate:
    vec temperature[KNOTS]
    vec vapour[KNOTS]
    vec ozone[KNOTS]

# What the model knows of its cloud. Radiation diagnoses whatever is NULL.
cdef struct KnownCloud:
    vec* fraction
    vec* water
    vec* ice  # may be NULL beside `water`

# Which of a row's stored cells goes to each lane.
cdef struct Picks:
    Py_ssize_t row
    int cells[LANES]


cdef inline vec pick(const vec* row, const Picks* picks) noexcept nogil:
    cdef real lanes[LANES]
    cdef int n
    for n in range(LANES):
        lanes[n] = (<const real*> row)[picks.cells[n]]
    return load(lanes)


cdef inline vec climate_value(const vec* values, const real* knots, vec pressure) noexcept nogil:
    """Linear in the logarithm of pressure, which `knots` holds; constant beyond their ends."""
    cdef int n
    position, value = vlog(pressure), values[0]
    for n in range(KNOTS - 1):
        ramp = (position - knots[n]) * (splat(1) / splat(knots[n + 1] - knots[n]))
        value += (values[n + 1] - values[n]) * clamp(ramp, splat(0), splat(1))
    return value


cdef inline void read_air(
    Profile* profile, vec* exner, const Columns* air, const Heights* heights,
    const CloudTables* tables, const KnownCloud* known, const Picks* picks,
) noexcept nogil:
    """The layers under the lid, with their cloud."""
    cdef Layer* layer
    cdef vec height[MAX_LEVELS]
    cdef Py_ssize_t k, lid = air.levels
    jacobian = pick(&air.jacobian[column(air, picks.row, 0)], picks)
    precipitable_water = splat(0)
    for k in range(lid):
        layer, at = &profile.layers[k], cell(air, picks.row, k, 0)
        exner[k] = pick(&air.exner[at], picks)
        layer.mass = heights.thickness[k] * jacobian * pick(&air.density[at], picks)
        layer.pressure = pick(&air.pressure[at], picks)
        layer.temperature = exner[k] * pick(&air.theta[at], picks)
        layer.vapour = vmax(0, pick(&air.vapour[at], picks))
        precipitable_water += layer.mass * layer.vapour
        height[k] = heights.centre[k] * jacobian
        if known.fraction != NULL:
            layer.cloud = pick(&known.fraction[at], picks)

    if known.fraction == NULL:
        diagnose_cloud(tables, profile.layers, height, lid)
    scale_height = water_scale_height(precipitable_water)
    over_floor = cloud_water_above(splat(0), scale_height)
    for k in range(lid):
        layer = &profile.layers[k]
        over_ceiling = cloud_water_above(heights.interface[k + 1] * jacobian, scale_height)
        fill_cloud(layer, vmax(0, over_floor - over_ceiling))
        over_floor = over_ceiling
        under = profile.layers[k - 1].temperature if k else layer.temperature
        profile.edge_temperature[k] = 0.5 * (under + layer.temperature)
    profile.edge_temperature[lid] = profile.layers[lid - 1].temperature
    profile.count, profile.has_fixed_absorption = lid, False
    if known.water != NULL:
        for k in range(lid):
            at = cell(air, picks.row, k, 0)
            ice = splat(0) if known.ice == NULL else pick(&known.ice[at], picks)
            fill_from_condensate(&profile.layers[k], pick(&known.water[at], picks), ice)
        set_water_path_optics(profile, lid)


cdef inline void extend_to_space(
    Profile* profile, const Climate* climate, const real* knots
) noexcept nogil:
    """Clear layers that thin upwards. The lid's departure from climate fades with pressure."""
    cdef Layer* layer = &profile.layers[profile.count - 1]
    cdef Py_ssize_t k, lid = profile.count
    lid_pressure = layer.pressure * vexp(-0.5 * (GRAVITY * layer.mass) / layer.pressure)
    departure = layer.temperature - climate_value(climate.temperature, knots, layer.pressure)
    floor = lid_pressure
    profile.count = lid + LAYERS_ABOVE_LID
    for k in range(lid, profile.count):
        layer = &profile.layers[k]
        remaining = splat(<real> (profile.count - 1 - k)) / splat(LAYERS_ABOVE_LID)
        ceiling = lid_pressure * remaining * remaining
        layer.mass, layer.pressure = (floor - ceiling) / splat(GRAVITY), 0.5 * (floor + ceiling)
        profile.edge_temperature[k + 1] = departure * remaining * remaining + climate_value(
            climate.temperature, knots, vmax(ceiling, 0.5 * layer.pressure)
        )
        layer.temperature = 0.5 * (profile.edge_temperature[k] + profile.edge_temperature[k + 1])
        layer.vapour = climate_value(climate.vapour, knots, layer.pressure)
        layer.cloud = splat(0)
        fill_cloud(layer, splat(0))
        floor = ceiling


cdef inline void add_ozone_and_aerosol(
    Profile* profile, const Climate* climate, const real* knots, vec continental, vec maritime
) noexcept nogil:
    """The aerosol above a level goes as the fourth power of pressure: it thins over 2 km."""
    cdef Layer* layer
    cdef Py_ssize_t k
    whole_mass, mass_above, share_above = splat(0), splat(0), splat(0)
    for k in range(profile.count):
        whole_mass += profile.layers[k].mass
    for k in range(profile.count - 1, -1, -1):
        layer = &profile.layers[k]
        layer.ozone = climate_value(climate.ozone, knots, layer.pressure)
        mass_above += layer.mass
        sigma = mass_above / whole_mass
        share = (sigma * sigma) * (sigma * sigma) - share_above
        layer.continental, layer.maritime = share * continental, share * maritime
        share_above += share
