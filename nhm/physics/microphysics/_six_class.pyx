"""Six-class microphysics: conversions cell by cell along each row, then the fall."""

from nhm._rows cimport RowTask
from nhm.constants cimport FREEZING_POINT, MAX_LEVELS
from nhm.physics.columns cimport (
    Columns, Heights, cell, column, describe_columns, describe_heights, turn_to_row,
)
from nhm.physics.gauge cimport Gauge, collect, describe_gauge
from nhm.physics.microphysics.budget cimport (
    adjust_to_saturation, collect_ice_and_snow, collect_liquid, deposit, evaporate_rain,
    freeze_homogeneously, is_cloudy, melt, melt_cloud_ice, sublimate,
)
from nhm.physics.microphysics.clear_air cimport evaporate_traces, has_condensate, may_be_saturated
from nhm.physics.microphysics.cloud_amount cimport amount_after, amount_of, exposure_of
from nhm.physics.microphysics.crystals cimport GrowthLaw, ice_fall_speed
from nhm.physics.microphysics.fall cimport fall, fall_at
from nhm.physics.microphysics.kawai cimport kawai_fall
from nhm.physics.microphysics.numbers cimport fall_with_number, follow_instant_changes
from nhm.physics.microphysics.parcel cimport (
    Numbers, Parcel, Rates, find_ice_saturation, find_water_saturation, is_stale,
    refresh_water_saturation,
)
from nhm.physics.microphysics.particles cimport (
    Kind, fall_speed_of, graupel_kind, rain_fall_speed, reinhardt_graupel_kind, snow_fall_speed,
    snow_kind,
)
from nhm.physics.microphysics.rates cimport BATCH, Setting, find_rates
from nhm.simd cimport above, any_lane, mask, real, reals, splat, vec, vectors, where

cdef struct Job:
    Columns air
    Heights heights
    vec* cloud
    vec* rain
    vec* ice
    vec* snow
    vec* graupel
    Gauge gauge
    Setting setting
    vec* ice_number  # these are NULL unless they are predicted
    vec* snow_number
    vec* graupel_number
    vec* cloud_amount
    vec* ascent

# The stages of a parcel's step wait for each other. Taking several parcels through one stage
# at a time lets the CPU work on the next while it waits.
cdef struct Batch:
    Parcel parcels[BATCH]
    Py_ssize_t cells[BATCH]
    mask active[BATCH]  # the lanes that may change
    int count


cdef inline void make_instant_changes(Parcel* parcels, int count) noexcept nogil:
    """Those that are faster than any step. Leaves the saturations up to date."""
    cdef int n
    for n in range(count):
        melt_cloud_ice(&parcels[n])
        find_water_saturation(&parcels[n])
    for n in range(count):
        adjust_to_saturation(&parcels[n], is_cloudy(&parcels[n]))
    for n in range(count):
        freeze_homogeneously(&parcels[n])
        refresh_water_saturation(&parcels[n])
        find_ice_saturation(&parcels[n])


cdef inline void apply_rates(
    Parcel* parcels, const Rates* rates, int count, real dt
) noexcept nogil:
    """Each stage sees the heat of those before it."""
    cdef int n
    for n in range(count):
        collect_ice_and_snow(&parcels[n], &rates[n], dt)
        collect_liquid(&parcels[n], &rates[n], dt)
    for n in range(count):
        melt(&parcels[n], &rates[n], dt)
    for n in range(count):
        deposit(&parcels[n], &rates[n], dt)
    for n in range(count):
        sublimate(&parcels[n], &rates[n], dt)
    for n in range(count):
        evaporate_rain(&parcels[n], &rates[n], dt)


cdef inline void restore_saturation(Parcel* parcels, int count) noexcept nogil:
    """The heat of freezing evaporates cloud, and the chill of melting makes it."""
    cdef int n
    for n in range(count):
        adjust_to_saturation(&parcels[n], is_cloudy(&parcels[n]) & is_stale(&parcels[n]))
        freeze_homogeneously(&parcels[n])


cdef inline void read_parcel(Parcel* parcel, const Job* job, Py_ssize_t at) noexcept nogil:
    parcel.vapour, parcel.cloud, parcel.rain = job.air.vapour[at], job.cloud[at], job.rain[at]
    parcel.ice, parcel.snow, parcel.graupel = job.ice[at], job.snow[at], job.graupel[at]
    parcel.pressure = job.air.pressure[at]
    parcel.celsius = job.air.theta[at] * job.air.exner[at] - FREEZING_POINT
    parcel.found_at = parcel.celsius
    parcel.heating, parcel.exposure = splat(0), splat(1)


cdef inline void put(vec* target, mask chosen, vec value) noexcept nogil:
    target[0] = where(chosen, value, target[0])


cdef inline void write_parcel(
    const Parcel* parcel, const Job* job, Py_ssize_t at, mask chosen
) noexcept nogil:
    put(&job.air.theta[at], chosen, job.air.theta[at] + parcel.heating / job.air.exner[at])
    put(&job.air.vapour[at], chosen, parcel.vapour)
    put(&job.cloud[at], chosen, parcel.cloud)
    put(&job.rain[at], chosen, parcel.rain)
    put(&job.ice[at], chosen, parcel.ice)
    put(&job.snow[at], chosen, parcel.snow)
    put(&job.graupel[at], chosen, parcel.graupel)


cdef inline bint enlist(Batch* batch, const Job* job, Py_ssize_t at) noexcept nogil:
    """Adds a cell to the batch, unless it is clear once its traces are gone."""
    cdef Parcel parcel
    cdef mask humid, active
    read_parcel(&parcel, job, at)
    humid = may_be_saturated(&parcel)
    active = humid | has_condensate(&parcel)
    if not any_lane(active):
        return False
    evaporate_traces(&parcel, humid)
    if not any_lane(may_be_saturated(&parcel) | has_condensate(&parcel)):
        write_parcel(&parcel, job, at, active)
        return False
    parcel.density = job.air.density[at]
    if job.cloud_amount != NULL:
        amount = amount_of(job.cloud_amount[at], parcel.cloud)
        parcel.exposure = exposure_of(amount, job.ascent[at])
    batch.parcels[batch.count] = parcel
    batch.cells[batch.count], batch.active[batch.count] = at, active
    batch.count += 1
    return True


cdef void start_counting(Numbers* numbers, const Batch* batch, const Job* job) noexcept nogil:
    """After the instant changes, while the cells still hold their earlier water."""
    cdef int n
    for n in range(batch.count):
        at = batch.cells[n]
        numbers[n] = Numbers(job.ice_number[at], job.snow_number[at], job.graupel_number[at])
        follow_instant_changes(&numbers[n], job.ice[at], &batch.parcels[n])


cdef void write_tracers(const Numbers* numbers, const Batch* batch, const Job* job) noexcept nogil:
    """Before the parcels are written."""
    cdef int n
    for n in range(batch.count):
        at, chosen = batch.cells[n], batch.active[n]
        if numbers != NULL:
            put(&job.ice_number[at], chosen, numbers[n].ice)
            put(&job.snow_number[at], chosen, numbers[n].snow)
            put(&job.graupel_number[at], chosen, numbers[n].graupel)
        if job.cloud_amount != NULL:
            amount = amount_of(job.cloud_amount[at], job.cloud[at])
            amount = amount_after(amount, job.cloud[at], &batch.parcels[n])
            put(&job.cloud_amount[at], chosen, amount)


cdef void convert(Batch* batch, const Job* job) noexcept nogil:
    """Everything but the fall. Leaves the batch empty."""
    cdef Rates rates[BATCH]
    cdef Numbers counted[BATCH]
    cdef Numbers* numbers = NULL if job.ice_number == NULL else &counted[0]
    cdef int n
    make_instant_changes(batch.parcels, batch.count)
    if numbers != NULL:
        start_counting(numbers, batch, job)
    find_rates(rates, batch.parcels, numbers, batch.count, &job.setting)
    apply_rates(batch.parcels, rates, batch.count, job.setting.dt)
    restore_saturation(batch.parcels, batch.count)
    write_tracers(numbers, batch, job)
    for n in range(batch.count):
        write_parcel(&batch.parcels[n], job, batch.cells[n], batch.active[n])
    batch.count = 0


cdef inline vec drop_graupel(
    const Job* job, Py_ssize_t j, Py_ssize_t i, Py_ssize_t levels
) noexcept nogil:
    cdef vec speeds[MAX_LEVELS]
    cdef Py_ssize_t k
    for k in range(levels):
        at = cell(&job.air, j, k, i)
        if any_lane(above(job.graupel[at], 0)):
            speeds[k] = fall_speed_of(job.setting.graupel, job.graupel[at], job.air.density[at])
    return fall_at(&job.air, &job.heights, j, i, levels, job.graupel, speeds, job.setting.dt)


cdef vec drop_counted(const Job* job, Py_ssize_t j, Py_ssize_t i, Py_ssize_t levels) noexcept nogil:
    cdef const Columns* air = &job.air
    cdef const Heights* heights = &job.heights
    cdef Kind snow = snow_kind(), graupel = job.setting.graupel
    cdef real dt = job.setting.dt
    frozen = fall_with_number(air, heights, j, i, levels, job.ice, job.ice_number, NULL, dt)
    frozen += fall_with_number(air, heights, j, i, levels, job.snow, job.snow_number, &snow, dt)
    return frozen + fall_with_number(
        air, heights, j, i, levels, job.graupel, job.graupel_number, &graupel, dt
    )


cdef inline void precipitate(
    const Job* job, Py_ssize_t j, Py_ssize_t i, Py_ssize_t levels
) noexcept nogil:
    cdef const Columns* air = &job.air
    cdef real dt = job.setting.dt
    liquid = fall(air, &job.heights, j, i, levels, job.rain, rain_fall_speed, dt)
    if job.ice_number != NULL:
        frozen = drop_counted(job, j, i, levels)
    else:
        if job.setting.ice_aggregates:
            frozen = fall(air, &job.heights, j, i, levels, job.ice, ice_fall_speed, dt)
        else:
            frozen = kawai_fall(air, &job.heights, j, i, levels, job.ice, job.snow, dt)
        frozen += fall(air, &job.heights, j, i, levels, job.snow, snow_fall_speed, dt)
        frozen += drop_graupel(job, j, i, levels)
    collect(&job.gauge, column(air, j, i), liquid, frozen)


cdef void clear_empty_clouds(const Job* job, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i, k
    for k in range(job.air.levels):
        for i in range(job.air.first, job.air.last):
            at = cell(&job.air, j, k, i)
            job.cloud_amount[at] = where(above(job.cloud[at], 0), job.cloud_amount[at], 0)


cdef void step_row(const Job* job, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i, k, busy_levels = 0
    cdef const Columns* air = &job.air
    cdef Batch batch
    batch.count = 0
    for k in range(air.levels):
        for i in range(air.first, air.last):
            if enlist(&batch, job, cell(air, j, k, i)):
                busy_levels = k + 1
            if batch.count == BATCH:
                convert(&batch, job)
    convert(&batch, job)
    for i in range(air.first, air.last):
        precipitate(job, j, i, busy_levels)
    if job.cloud_amount != NULL:
        clear_empty_clouds(job, j)


cdef vec* tracer(dict tracers, str name) except? NULL:
    return vectors(tracers[name]) if name in tracers else NULL


cdef class Step(RowTask):
    """It predicts the `tracers` that it is given. Cloud amount needs the `ascent`."""

    cdef Job job

    def __init__(
        self, air, arrays, growth_table, real dt, dict tracers=None, ascent=None,
        bint reinhardt=False, bint kawai=False,
    ):
        cdef Job* job = &self.job
        tracers = tracers or {}
        describe_columns(&job.air, air)
        describe_heights(&job.heights, air.levels)
        job.cloud = vectors(air.water["cloud"])
        job.rain = vectors(air.water["rain"])
        job.ice = vectors(air.water["ice"])
        job.snow = vectors(air.water["snow"])
        job.graupel = vectors(air.water["graupel"])
        describe_gauge(&job.gauge, arrays)
        graupel = reinhardt_graupel_kind() if reinhardt else graupel_kind()
        job.setting = Setting(<const GrowthLaw*> reals(growth_table), graupel, not kawai, dt)
        job.ice_number = tracer(tracers, "ice_number")
        job.snow_number = tracer(tracers, "snow_number")
        job.graupel_number = tracer(tracers, "graupel_number")
        job.cloud_amount = tracer(tracers, "cloud_amount")
        job.ascent = vectors(ascent) if "cloud_amount" in tracers else NULL

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Job job = self.job
        turn_to_row(&job.air, j, thread)
        step_row(&job, j)
