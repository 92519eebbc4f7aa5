"""Kain-Fritsch convection: the renewal of its tendencies, and their use in each step.

The columns of a row that pass the trigger are packed into full vectors for the rest of the work.
"""

from nhm._rows cimport RowTask
from nhm.constants cimport CP_DRY, MAX_LEVELS
from nhm.physics.columns cimport (
    Columns, Heights, cell, column, describe_columns, describe_heights, turn_to_row,
)
from nhm.physics.convection.budget cimport Account, Budget, enter_updraught, fall
from nhm.physics.convection.closure cimport (
    Convection, advective_time, shallow_mass_flux, stabilising_mass, warming_of,
)
from nhm.physics.convection.downdraught cimport enter_downdraught
from nhm.physics.convection.search cimport any_source_triggers, find_cloud
from nhm.physics.convection.sounding cimport Forcing, Layer, Sounding, take_sounding
from nhm.physics.convection.subsidence cimport Change, prepare_subsidence, subside
from nhm.physics.convection.tendencies cimport (
    Held, Hydrometeors, affordable_time, apply_held, describe_held,
)
from nhm.physics.convection.updraught cimport Stage, in_cloud
from nhm.physics.gauge cimport Gauge, Total, accumulate, collect, describe_gauge, describe_total
from nhm.simd cimport (
    LANES, above, any_lane, below, lane, lane_numbers, mask, real, splat, vec, vectors, vmax, vmin,
    where,
)

cdef real SHALLOW_TIME = 2400  # s
cdef real SPENT_LIFE = 150  # s; a deep cloud ends at the renewal nearest to its time scale

# The fields of kain_fritsch.Draughts.
cdef struct Report:
    vec* updraught
    vec* downdraught
    vec* entrainment
    vec* condensate
    vec* time_scale
    vec* deep

cdef struct Renewal:
    Columns air
    Heights heights
    Forcing forcing
    Held held
    Report* report  # NULL unless it is wanted
    Py_ssize_t columns
    real dx

cdef struct Step:
    Columns air
    Heights heights
    Held held
    Hydrometeors water
    Gauge gauge
    Total convective
    real dt

# Triggered columns of one row.
cdef struct Batch:
    Sounding sounding
    Py_ssize_t row
    int count
    Py_ssize_t places[LANES]  # along the row, in cells

cdef struct Strength:
    vec mass_flux  # through the cloud base, kg/m2/s
    vec seconds  # the time scale
    mask deep, active


cdef inline void copy_column(
    Sounding* target, int slot, const Sounding* sounding, int n, Py_ssize_t levels
) noexcept nogil:
    cdef size_t field, size = sizeof(Sounding) - (MAX_LEVELS - levels) * sizeof(Layer)
    for field in range(size // sizeof(vec)):
        (<real*> target)[field * LANES + slot] = (<const real*> sounding)[field * LANES + n]


cdef inline void scatter(vec* row, const Batch* batch, vec values, mask valid) noexcept nogil:
    """Puts each column's value in its place along a row, or zero where it is not valid."""
    cdef int n
    values = where(valid, values, 0)
    for n in range(batch.count):
        (<real*> row)[batch.places[n]] = lane(values, n)


cdef Strength convect(
    Convection* convection, Change* changes, const Sounding* sounding, Py_ssize_t levels, real dx
) noexcept nogil:
    """The whole scheme. `changes` are those that its time scale would bring."""
    cdef Strength strength
    updraught, budget = &convection.updraught, &convection.budget
    source, subsidence = &convection.source, &convection.subsidence
    choice = find_cloud(source, updraught, sounding, levels, dx)
    enter_updraught(budget, updraught, sounding, source, choice.deep)
    surviving = enter_downdraught(budget, updraught, sounding, choice.deep)
    fall(budget, sounding, updraught.levels, surviving)
    prepare_subsidence(subsidence, budget, sounding, updraught.levels)

    shallow_mass = vmin(subsidence.most, SHALLOW_TIME * shallow_mass_flux(sounding, source))
    deep_mass = stabilising_mass(convection, sounding, choice.deep, changes)
    mass = where(choice.shallow, shallow_mass, deep_mass)
    subside(changes, subsidence, budget, updraught.levels, mass)
    strength.seconds = where(choice.deep, advective_time(updraught, sounding, dx), SHALLOW_TIME)
    strength.mass_flux = mass / strength.seconds
    strength.deep, strength.active = choice.deep, above(mass, 0)
    return strength


cdef void hold(
    const Renewal* job,
    const Batch* batch,
    const Convection* convection,
    const Change* changes,
    Strength strength,
) noexcept nogil:
    cdef Py_ssize_t k, at, here = column(&job.air, batch.row, 0)
    cdef mask reached
    cdef const Layer* layer
    cdef const Held* held = &job.held
    cdef const Budget* budget = &convection.budget
    flux = strength.mass_flux
    levels, condensate = splat(0), splat(0)
    for k in range(convection.updraught.levels):
        at = cell(&job.air, batch.row, k, 0)
        layer = &batch.sounding.layers[k]
        reached = strength.active & below(layer.floor, convection.updraught.top)
        per_second = layer.mass / strength.seconds
        scatter(held.heating + at, batch, CP_DRY * warming_of(changes[k]) * per_second, reached)
        scatter(held.moistening + at, batch, changes[k].vapour * per_second, reached)
        scatter(held.condensate + at, batch, flux * budget.accounts[k].condensate, reached)
        levels += where(reached, 1, 0)
        condensate += budget.accounts[k].condensate
    precipitating = where(above(condensate, 0), vmin(1, budget.handed_over / condensate), 0)
    rain = vmax(0, budget.precipitation - budget.snow)
    scatter(held.levels + here, batch, levels, strength.active)
    scatter(held.precipitating + here, batch, precipitating, strength.active)
    scatter(held.rain + here, batch, flux * rain, strength.active)
    scatter(held.snow + here, batch, flux * budget.snow, strength.active)
    scatter(held.life + here, batch, strength.seconds, strength.active & strength.deep)


cdef void report_draughts(
    const Renewal* job, const Batch* batch, const Convection* convection, Strength strength
) noexcept nogil:
    cdef Py_ssize_t k, at, here = column(&job.air, batch.row, 0)
    cdef const Layer* layer
    cdef const Stage* stage
    cdef const Account* account
    report, flux, active = job.report, strength.mass_flux, strength.active
    for k in range(convection.updraught.levels):
        at = cell(&job.air, batch.row, k, 0)
        layer = &batch.sounding.layers[k]
        stage = &convection.updraught.stages[k]
        account = &convection.budget.accounts[k]
        cloudy = active & in_cloud(&convection.updraught, layer)
        scatter(report.updraught + at, batch, flux * stage.flux, active)
        scatter(report.downdraught + at, batch, flux * account.downdraught, active)
        scatter(report.entrainment + at, batch, flux * stage.flux * stage.dilution, cloudy)
        scatter(report.condensate + at, batch, stage.cloud.condensate, cloudy)
    scatter(report.time_scale + here, batch, strength.seconds, active)
    scatter(report.deep + here, batch, splat(1), active & strength.deep)


cdef void renew_batch(const Renewal* job, Batch* batch) noexcept nogil:
    cdef Convection convection
    cdef Change changes[MAX_LEVELS]
    cdef int n
    for n in range(batch.count, LANES):
        copy_column(&batch.sounding, n, &batch.sounding, 0, job.air.levels)
    strength = convect(&convection, changes, &batch.sounding, job.air.levels, job.dx)
    hold(job, batch, &convection, changes, strength)
    if job.report != NULL:
        report_draughts(job, batch, &convection, strength)
    batch.count = 0


cdef inline void erase(vec* values, mask ended) noexcept nogil:
    values[0] = where(ended, 0, values[0])


cdef void forget(const Renewal* job, Py_ssize_t j, Py_ssize_t i, mask ended) noexcept nogil:
    """Clears those lanes' tendencies. Memory where nothing has convected is never touched."""
    cdef Py_ssize_t k, at, here = column(&job.air, j, i)
    cdef const Held* held = &job.held
    for k in range(job.air.levels):
        if not any_lane(ended & above(held.levels[here], <real> k)):
            break
        at = cell(&job.air, j, k, i)
        erase(held.heating + at, ended)
        erase(held.moistening + at, ended)
        erase(held.condensate + at, ended)
    erase(held.levels + here, ended)
    erase(held.precipitating + here, ended)
    erase(held.rain + here, ended)
    erase(held.snow + here, ended)
    erase(held.life + here, ended)


cdef void renew_row(const Renewal* job, Py_ssize_t j) noexcept nogil:
    cdef Sounding sounding
    cdef Batch batch
    cdef Py_ssize_t i
    cdef int n
    cdef mask free
    cdef const Columns* air = &job.air
    batch.row, batch.count = j, 0
    for i in range(air.first, air.last):
        free = ~above(job.held.life[column(air, j, i)], SPENT_LIFE)
        forget(job, j, i, free)
        take_sounding(&sounding, air, &job.heights, &job.forcing, j, i)
        free &= below(lane_numbers(), <real> (job.columns - (i - air.first) * LANES))
        triggered = where(any_source_triggers(&sounding, air.levels, job.dx, free), 1, 0)
        for n in range(LANES):
            if lane(triggered, n):
                copy_column(&batch.sounding, batch.count, &sounding, n, air.levels)
                batch.places[batch.count] = i * LANES + n
                batch.count += 1
                if batch.count == LANES:
                    renew_batch(job, &batch)
    if batch.count:
        renew_batch(job, &batch)


cdef void step_row(const Step* job, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i, here
    cdef const Columns* air = &job.air
    for i in range(air.first, air.last):
        here = column(air, j, i)
        seconds = affordable_time(&job.held, air, &job.heights, j, i, job.dt)
        apply_held(&job.held, air, &job.heights, &job.water, j, i, seconds)
        rain, snow = seconds * job.held.rain[here], seconds * job.held.snow[here]
        collect(&job.gauge, here, rain, snow)
        accumulate(&job.convective, here, rain + snow)
        job.held.life[here] = vmax(0, job.held.life[here] - job.dt)


cdef class Renew(RowTask):
    """`draughts` has arrays of zeros for the fields of Report, if those are wanted."""

    cdef Renewal job
    cdef Report report
    cdef object ascent

    def __init__(self, air, ascent, arrays, real dx, draughts=None):
        cdef Renewal* job = &self.job
        describe_columns(&job.air, air)
        describe_heights(&job.heights, air.levels)
        describe_held(&job.held, arrays)
        self.ascent, job.forcing.ascent = ascent, vectors(ascent)
        job.forcing.heat_flux = vectors(arrays["heat_flux"])
        job.forcing.vapour_flux = vectors(arrays["vapour_flux"])
        job.columns, job.dx, job.report = air.columns, dx, NULL
        if draughts is not None:
            report = job.report = &self.report
            report.updraught = vectors(draughts["updraught"])
            report.downdraught = vectors(draughts["downdraught"])
            report.entrainment = vectors(draughts["entrainment"])
            report.condensate = vectors(draughts["condensate"])
            report.time_scale = vectors(draughts["time_scale"])
            report.deep = vectors(draughts["deep"])

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Renewal job = self.job
        turn_to_row(&job.air, j, thread)
        renew_row(&job, j)


cdef class Convect(RowTask):
    cdef Step job

    def __init__(self, air, arrays, real dt):
        cdef Step* job = &self.job
        describe_columns(&job.air, air)
        describe_heights(&job.heights, air.levels)
        describe_held(&job.held, arrays)
        describe_gauge(&job.gauge, arrays)
        describe_total(&job.convective, arrays, "convective_precipitation")
        job.water.cloud, job.water.rain = vectors(air.water["cloud"]), vectors(air.water["rain"])
        job.water.ice = job.water.snow = NULL
        if "ice" in air.water and "snow" in air.water:
            job.water.ice, job.water.snow = vectors(air.water["ice"]), vectors(air.water["snow"])
        job.dt = dt

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Step job = self.job
        turn_to_row(&job.air, j, thread)
        step_row(&job, j)
