"""The full calculation on the coarse columns, and its use at every step on all of them."""

from cython.parallel cimport prange

from nhm._rows cimport RowTask
from nhm.constants cimport CP_DRY, MAX_LEVELS
from nhm.physics.columns cimport (
    Columns, Heights, cell, column, describe_columns, describe_heights, turn_to_row,
)
from nhm.physics.radiation.clouds cimport CloudTables
from nhm.physics.radiation.guides cimport longwave_guide, shortwave_guide, slant_guide
from nhm.physics.radiation.longwave cimport (
    LONGWAVE_BANDS, GroundShares, LongwaveBand, find_longwave,
)
from nhm.physics.radiation.profile cimport NEAR_LAYERS, Fluxes, Layer, Profile, absorbed, black_body
from nhm.physics.radiation.shortwave cimport SHORTWAVE_BANDS, ShortwaveBand, find_shortwave
from nhm.physics.radiation.sounding cimport (
    KNOTS, Climate, KnownCloud, Picks, add_ozone_and_aerosol, extend_to_space, pick, read_air,
)
from nhm.simd cimport (
    LANES, above, any_lane, flush_denormals, real, reals, restore_denormals, splat, store, vec,
    vectors, vmax, vsqrt, where,
)

cdef real LOWEST_SUN = 0.03  # cosine; the round earth allows no longer path than this flat one

# What both kernels read on the model's own columns.
cdef struct Scene:
    Columns air
    Heights heights
    real towards_sun[3]
    vec* zenith
    vec* solid_fraction
    vec* skin_temperature
    vec* water_temperature

# One result on the coarse grid, from its first owned column. Strides count reals.
cdef struct Result:
    real* start
    Py_ssize_t row_stride, level_stride

cdef struct CoarseJob:
    Scene scene
    LongwaveBand longwave[LONGWAVE_BANDS]
    ShortwaveBand shortwave[SHORTWAVE_BANDS]
    CloudTables clouds
    KnownCloud known
    real knots[KNOTS]
    real carbon_dioxide, twilight
    Py_ssize_t first_row, first_cell, stride, columns, pitch  # the pitch is in vectors
    vec* climate
    vec* albedo
    vec* continental
    vec* maritime
    Result longwave_heating, shortwave_heating, near_share, far_sky, sky_clearness
    Result escaping_share, air_to_space

cdef struct StepJob:
    Scene scene
    real irradiance, dt
    vec* longwave_heating
    vec* shortwave_heating
    vec* near_share
    vec* far_sky
    vec* sky_clearness
    vec* sunlight
    vec* shortwave_down
    vec* longwave_down


cdef inline vec ground_emission(vec solid_fraction, vec skin, vec water) noexcept nogil:
    return solid_fraction * black_body(skin) + (1 - solid_fraction) * black_body(water)


cdef inline vec precipitable_water(const Profile* profile, Py_ssize_t lid) noexcept nogil:
    cdef Py_ssize_t k
    water = splat(0)
    for k in range(lid):
        water += profile.layers[k].mass * profile.layers[k].vapour
    return water


cdef inline void put(
    const Result* result, Py_ssize_t j, Py_ssize_t k, Py_ssize_t i, vec values
) noexcept nogil:
    store(result.start + j * result.row_stride + k * result.level_stride + i * LANES, values)


cdef void put_longwave(
    const CoarseJob* job, const Profile* profile, const vec* exner, Py_ssize_t j, Py_ssize_t i
) noexcept nogil:
    """All but the near layers' exchange with the ground, which each step adds afresh."""
    cdef Fluxes fluxes
    cdef GroundShares shares
    cdef const Layer* layer
    cdef Py_ssize_t k
    find_longwave(&fluxes, &shares, job.longwave, profile)
    far_sky, from_ground = fluxes.down[0], black_body(profile.ground_temperature)
    put(&job.escaping_share, j, 0, i, shares.escaping)
    put(&job.air_to_space, j, 0, i, fluxes.up[profile.count] - shares.escaping * from_ground)
    for k in range(job.scene.air.levels):
        layer = &profile.layers[k]
        gain = absorbed(&fluxes, k)
        if k < NEAR_LAYERS:
            emission = black_body(layer.temperature)
            gain -= shares.near[k] * (from_ground - emission)
            far_sky -= shares.near[k] * emission
            put(&job.near_share, j, k, i, shares.near[k])
        put(&job.longwave_heating, j, k, i, gain / (CP_DRY * layer.mass * exner[k]))
    water = precipitable_water(profile, job.scene.air.levels)
    guide = longwave_guide(water, profile.layers[NEAR_LAYERS - 1].temperature)
    put(&job.far_sky, j, 0, i, far_sky / guide)


cdef void put_shortwave(
    const CoarseJob* job, Profile* profile, const vec* exner, Py_ssize_t j, Py_ssize_t i
) noexcept nogil:
    """Per W/m2 of sunlight. It is zero where no column that draws on this one will see the sun."""
    cdef Fluxes fluxes
    cdef Py_ssize_t k
    lit = above(profile.cos_zenith, -splat(job.twilight))
    if not any_lane(lit):
        for k in range(job.scene.air.levels):
            put(&job.shortwave_heating, j, k, i, splat(0))
        put(&job.sky_clearness, j, 0, i, splat(0))
        return
    profile.cos_zenith = vmax(LOWEST_SUN, profile.cos_zenith)
    find_shortwave(&fluxes, job.shortwave, profile)
    for k in range(job.scene.air.levels):
        heating = absorbed(&fluxes, k) / (CP_DRY * profile.layers[k].mass * exner[k])
        put(&job.shortwave_heating, j, k, i, where(lit, heating, 0))
    water = precipitable_water(profile, job.scene.air.levels)
    guide = slant_guide(profile.cos_zenith) * shortwave_guide(water, profile.layers[0].pressure)
    put(&job.sky_clearness, j, 0, i, where(lit, fluxes.down[0] / guide, 0))


cdef void radiate_coarse_row(const CoarseJob* job, Py_ssize_t j) noexcept nogil:
    cdef const Scene* scene = &job.scene
    cdef Profile profile
    cdef Climate climate
    cdef Picks picks
    cdef vec exner[MAX_LEVELS]
    cdef Py_ssize_t i, n
    mode = flush_denormals()
    picks.row = job.first_row + j * job.stride
    row = column(&scene.air, picks.row, 0)
    for i in range((job.columns + LANES - 1) // LANES):
        here = j * job.pitch + i
        for n in range(LANES):
            picks.cells[n] = job.first_cell + job.stride * min(i * LANES + n, job.columns - 1)
        for n in range(3 * KNOTS):
            (<vec*> &climate)[n] = job.climate[(3 * KNOTS * j + n) * job.pitch + i]
        read_air(&profile, exner, &scene.air, &scene.heights, &job.clouds, &job.known, &picks)
        extend_to_space(&profile, &climate, job.knots)
        add_ozone_and_aerosol(
            &profile, &climate, job.knots, job.continental[here], job.maritime[here]
        )
        emission = ground_emission(
            pick(&scene.solid_fraction[row], &picks),
            pick(&scene.skin_temperature[row], &picks),
            pick(&scene.water_temperature[row], &picks),
        )
        profile.ground_temperature = vsqrt(vsqrt(emission / black_body(splat(1))))
        profile.albedo, profile.carbon_dioxide = job.albedo[here], splat(job.carbon_dioxide)
        profile.cos_zenith = splat(0)
        for n in range(3):
            upward = pick(&scene.zenith[3 * row + n * scene.air.pitch], &picks)
            profile.cos_zenith += scene.towards_sun[n] * upward
        put_longwave(job, &profile, exner, j, i)
        put_shortwave(job, &profile, exner, j, i)
    restore_denormals(mode)


cdef void guide_row(const Scene* scene, vec* far_sky, vec* clearness, Py_ssize_t j) noexcept nogil:
    cdef const Columns* air = &scene.air
    cdef Py_ssize_t i, k
    mode = flush_denormals()
    for i in range(air.first, air.last):
        water = splat(0)
        for k in range(air.levels):
            at = cell(air, j, k, i)
            water += scene.heights.thickness[k] * air.density[at] * vmax(0, air.vapour[at])
        at, here = cell(air, j, NEAR_LAYERS - 1, i), column(air, j, i)
        water *= air.jacobian[here]
        far_sky[here] *= longwave_guide(water, air.theta[at] * air.exner[at])
        clearness[here] *= shortwave_guide(water, air.pressure[cell(air, j, 0, i)])
    restore_denormals(mode)


cdef inline bint shine_on_row(const StepJob* job, Py_ssize_t j) noexcept nogil:
    """Sunlight in space and at the ground. True if there is any."""
    cdef const Scene* scene = &job.scene
    cdef Py_ssize_t i, n, pitch = scene.air.pitch
    cdef bint daylight = False
    for i in range(scene.air.first, scene.air.last):
        here, cos_zenith = column(&scene.air, j, i), splat(0)
        for n in range(3):
            cos_zenith += scene.towards_sun[n] * scene.zenith[(3 * j + n) * pitch + i]
        cos_zenith = vmax(0, cos_zenith)
        job.sunlight[here] = job.irradiance * cos_zenith
        transmission = job.sky_clearness[here] * slant_guide(cos_zenith)
        job.shortwave_down[here] = job.sunlight[here] * transmission
        daylight |= any_lane(above(cos_zenith, 0))
    return daylight


cdef inline void exchange_with_ground(const StepJob* job, Py_ssize_t j) noexcept nogil:
    cdef const Scene* scene = &job.scene
    cdef const Columns* air = &scene.air
    cdef Py_ssize_t i, k
    for i in range(air.first, air.last):
        here = column(air, j, i)
        from_ground = ground_emission(
            scene.solid_fraction[here], scene.skin_temperature[here], scene.water_temperature[here]
        )
        from_sky = job.far_sky[here]
        for k in range(NEAR_LAYERS):
            at, share = cell(air, j, k, i), job.near_share[(j * NEAR_LAYERS + k) * air.pitch + i]
            emission = black_body(air.theta[at] * air.exner[at])
            mass = scene.heights.thickness[k] * air.jacobian[here] * air.density[at]
            gain = job.dt * share * (from_ground - emission)
            air.theta[at] += gain / (CP_DRY * mass * air.exner[at])
            from_sky += share * emission
        job.longwave_down[here] = from_sky


cdef void heat_row(const StepJob* job, Py_ssize_t j) noexcept nogil:
    cdef const Columns* air = &job.scene.air
    cdef Py_ssize_t i, k
    daylight = shine_on_row(job, j)
    exchange_with_ground(job, j)
    for k in range(air.levels):
        for i in range(air.first, air.last):
            at = cell(air, j, k, i)
            heating = job.longwave_heating[at]
            if daylight:
                heating += job.shortwave_heating[at] * job.sunlight[column(air, j, i)]
            air.theta[at] += job.dt * heating


cdef int describe_scene(Scene* scene, air, dict fields, towards_sun) except -1:
    describe_columns(&scene.air, air)
    describe_heights(&scene.heights, air.levels)
    scene.towards_sun = towards_sun.tolist()
    scene.zenith = vectors(fields["zenith"])
    scene.solid_fraction = vectors(fields["solid_fraction"])
    scene.skin_temperature = vectors(fields["skin_temperature"])
    scene.water_temperature = vectors(fields["water_temperature"])
    return 0


cdef int describe_result(Result* result, array) except -1:
    """The array has a rim of one column all round."""
    result.level_stride = array.shape[2]
    result.row_stride = array.shape[1] * array.shape[2]
    result.start = reals(array) + result.row_stride + 1
    return 0


cdef vec* optional(array) except? NULL:
    return NULL if array is None else vectors(array)


def radiate(
    air, dict fields, towards_sun, coarse, dict constants, dict maps, dict results,
    fraction=None, water=None, ice=None,
):
    """Fills `results` on the coarse grid's own columns, whose fixed properties are in `maps`."""
    cdef CoarseJob job
    cdef Py_ssize_t j, rows = coarse.y.count
    describe_scene(&job.scene, air, fields, towards_sun)
    job.known = KnownCloud(optional(fraction), optional(water), optional(ice))
    job.longwave, job.shortwave = constants["longwave"], constants["shortwave"]
    job.clouds, job.knots = constants["clouds"], constants["log_pressures"]
    job.carbon_dioxide, job.twilight = constants["carbon_dioxide"], constants["twilight"]
    job.first_row, job.first_cell = coarse.y.first, air.first_column + coarse.x.first
    job.stride, job.columns = coarse.stride, coarse.x.count
    job.pitch = maps["albedo"].shape[1] // LANES
    job.climate, job.albedo = vectors(maps["climate"]), vectors(maps["albedo"])
    job.continental, job.maritime = vectors(maps["continental"]), vectors(maps["maritime"])
    describe_result(&job.longwave_heating, results["longwave_heating"])
    describe_result(&job.shortwave_heating, results["shortwave_heating"])
    describe_result(&job.near_share, results["near_share"])
    describe_result(&job.far_sky, results["far_sky"])
    describe_result(&job.sky_clearness, results["sky_clearness"])
    describe_result(&job.escaping_share, results["escaping_share"])
    describe_result(&job.air_to_space, results["air_to_space"])
    for j in prange(rows, nogil=True, schedule="dynamic"):
        radiate_coarse_row(&job, j)


def apply_guides(air, dict fields):
    """Fits the interpolated results at the ground to each column's own air."""
    cdef Scene scene
    cdef vec* far_sky = vectors(fields["far_sky"])
    cdef vec* clearness = vectors(fields["sky_clearness"])
    cdef Py_ssize_t j
    describe_columns(&scene.air, air)
    describe_heights(&scene.heights, air.levels)
    for j in prange(scene.air.rows, nogil=True, schedule="static"):
        guide_row(&scene, far_sky, clearness, j)


cdef class Heat(RowTask):
    """Warms or cools the air, and gives the fluxes at the ground."""

    cdef StepJob job

    def __init__(self, air, dict fields, towards_sun, real irradiance, real dt):
        cdef StepJob* job = &self.job
        describe_scene(&job.scene, air, fields, towards_sun)
        job.irradiance, job.dt = irradiance, dt
        job.longwave_heating = vectors(fields["longwave_heating"])
        job.shortwave_heating = vectors(fields["shortwave_heating"])
        job.near_share = vectors(fields["near_share"])
        job.far_sky = vectors(fields["far_sky"])
        job.sky_clearness = vectors(fields["sky_clearness"])
        job.sunlight = vectors(fields["sunlight"])
        job.shortwave_down = vectors(fields["shortwave_down"])
        job.longwave_down = vectors(fields["longwave_down"])

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef StepJob job = self.job
        turn_to_row(&job.scene.air, j, thread)
        heat_row(&job, j)
