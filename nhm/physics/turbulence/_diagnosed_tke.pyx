"""Diagnoses the diffusivities of each column and mixes it, up to its highest turbulent layer."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY

from nhm._rows cimport RowTask
from nhm.constants cimport GRAVITY, MAX_LEVELS, VIRTUAL_FACTOR
from nhm.physics.columns cimport (
    Columns, Heights, cell, column, describe_columns, describe_heights, turn_to_row,
)
from nhm.physics.turbulence.buoyancy cimport buoyant_theta, felt_jump, parcel_excess
from nhm.physics.turbulence.closure cimport diffusivity, free_air_length, sun_chang_length
from nhm.physics.turbulence.diffusion cimport Mixing, diffuse, eliminate
from nhm.physics.turbulence.entrainment cimport Thermals, launch_thermals, stir
from nhm.simd cimport (
    above, any_lane, below, flush_denormals, mask, prefetch, real, restore_denormals, splat, vec,
    vectors, vmax, where,
)

cdef enum:
    MAX_CONDENSATES = 4

cdef struct Job:
    Columns air
    Heights heights
    real top_to_four_thirds[MAX_LEVELS]  # each layer's top over flat ground, m, to that power
    vec* cloud  # NULL if the model carries none
    vec* condensate[MAX_CONDENSATES]
    int condensates
    vec* drag
    vec* heat_flux
    vec* heat_conductance
    vec* vapour_flux
    vec* vapour_conductance
    vec* theta_response
    vec* vapour_response
    vec* boundary_layer_height
    real dt

# ρ K dt/Δz on top of each layer, kg/m2.
cdef struct Exchanged:
    vec momentum[MAX_LEVELS]
    vec heat[MAX_LEVELS]


cdef inline void fetch_next_column(const Job* job, Py_ssize_t at) noexcept nogil:
    """Levels lie pages apart, which is further than the processor looks ahead by itself."""
    prefetch(&job.air.theta[at + 1])
    prefetch(&job.air.vapour[at + 1])
    prefetch(&job.air.u[at + 1])
    prefetch(&job.air.v[at + 1])
    if job.cloud != NULL:
        prefetch(&job.cloud[at + 1])


cdef inline vec boundary_layer_top(const Job* job, const vec* theta) noexcept nogil:
    """h_PBL over flat ground, m: where a warm parcel from the lowest level stops rising."""
    cdef Py_ssize_t k
    cdef const real* centre = &job.heights.centre[0]
    parcel = theta[0] + parcel_excess()
    top = splat(job.heights.interface[job.air.levels])
    cdef mask stopping, rising = below(theta[0], parcel)
    for k in range(1, job.air.levels):
        stopping = rising & above(theta[k], parcel)
        if any_lane(stopping):
            share = (parcel - theta[k - 1]) / (theta[k] - theta[k - 1])
            top = where(stopping, centre[k - 1] + share * (centre[k] - centre[k - 1]), top)
            rising = rising & ~stopping
            if not any_lane(rising):
                break
    return top


cdef inline vec survey_column(
    const Job* job, Py_ssize_t j, Py_ssize_t i, vec* theta
) noexcept nogil:
    """Fills `theta` with the buoyant θ, notes the boundary layer's height and returns its top."""
    cdef const Columns* air = &job.air
    cdef Py_ssize_t k, here = column(air, j, i)
    for k in range(air.levels):
        fetch_next_column(job, cell(air, j, k, i))
        theta[k] = buoyant_theta(air, job.cloud, cell(air, j, k, i))
    top = boundary_layer_top(job, theta)
    job.boundary_layer_height[here] = air.jacobian[here] * top
    return top


cdef inline vec surface_buoyancy_flux(
    const Job* job, Py_ssize_t base, Py_ssize_t here
) noexcept nogil:
    """B, m2/s3."""
    lightening = job.heat_flux[here] / job.air.theta[base] + VIRTUAL_FACTOR * job.vapour_flux[here]
    return GRAVITY * lightening / job.air.density[base]


cdef inline Py_ssize_t find_exchange(
    const Job* job, Py_ssize_t base, Py_ssize_t here, const vec* theta, vec top,
    Exchanged* exchanged,
) noexcept nogil:
    """Fills `exchanged`, and returns the number of layers up to the highest that mixes."""
    cdef Py_ssize_t k, lower, upper, layers = 1
    cdef mask inside
    cdef const Columns* air = &job.air
    jacobian = air.jacobian[here]
    cdef Thermals thermals = launch_thermals(surface_buoyancy_flux(job, base, here), jacobian)
    cdef bint rising = any_lane(above(thermals.unspent, 0))
    for k in range(air.levels - 1):
        lower = base + k * air.pitch
        upper = lower + air.pitch
        spacing = jacobian * (job.heights.centre[k + 1] - job.heights.centre[k])
        du, dv = air.u[upper] - air.u[lower], air.v[upper] - air.v[lower]
        wind_jump2 = du * du + dv * dv
        mean_theta = 0.5 * (theta[k] + theta[k + 1])
        lifting = GRAVITY * felt_jump(air, job.cloud, lower, theta[k + 1] - theta[k]) * spacing
        turbulent = below(lifting, wind_jump2 * mean_theta)  # Ri < 1, the largest Prandtl number
        exchanged.momentum[k] = splat(0)
        exchanged.heat[k] = splat(0)
        if not (rising or any_lane(turbulent)):
            continue

        per_metre = splat(1) / spacing
        shear2 = wind_jump2 * per_metre * per_metre
        buoyancy2 = lifting / mean_theta * per_metre * per_metre
        length = free_air_length(shear2, buoyancy2, spacing)
        height = splat(job.heights.interface[k + 1])
        inside = below(height, top)
        if any_lane(inside):
            length = where(inside, sun_chang_length(jacobian * height, jacobian * top), length)
        eddies = diffusivity(length, shear2, buoyancy2, spacing, inside)
        stirred = splat(0)
        if rising:
            stirred = stir(
                &thermals, buoyancy2 * spacing, job.heights.interface[k + 1],
                job.top_to_four_thirds[k],
            )
            rising = any_lane(above(thermals.unspent, 0))
        scale = 0.5 * job.dt * (air.density[lower] + air.density[upper]) * per_metre
        exchanged.momentum[k] = scale * vmax(stirred, where(turbulent, eddies.momentum, 0))
        exchanged.heat[k] = scale * vmax(stirred, where(turbulent, eddies.heat, 0))
        if any_lane(above(exchanged.momentum[k], 0)):
            layers = k + 2
    return layers


cdef void mix_column(const Job* job, Py_ssize_t j, Py_ssize_t i) noexcept nogil:
    cdef vec theta[MAX_LEVELS]
    cdef vec mass[MAX_LEVELS]
    cdef Exchanged exchanged
    cdef Mixing mixing
    cdef const Columns* air = &job.air
    cdef Py_ssize_t k, n, base = cell(air, j, 0, i), here = column(air, j, i), pitch = air.pitch
    cdef real dt = job.dt, unbounded = -INFINITY

    top = survey_column(job, j, i, theta)
    layers = find_exchange(job, base, here, theta, top, &exchanged)
    jacobian = air.jacobian[here]
    for k in range(layers):
        mass[k] = air.density[base + k * pitch] * jacobian * job.heights.thickness[k]

    eliminate(&mixing, layers, mass, exchanged.momentum)
    drag = dt * job.drag[here]
    diffuse(&mixing, &air.u[base], pitch, -drag * air.u[base], drag, unbounded)
    diffuse(&mixing, &air.v[base], pitch, -drag * air.v[base], drag, unbounded)

    eliminate(&mixing, layers, mass, exchanged.heat)
    supply, contact = dt * job.heat_flux[here], dt * job.heat_conductance[here]
    job.theta_response[here] = diffuse(&mixing, &air.theta[base], pitch, supply, contact, 0)
    supply, contact = dt * job.vapour_flux[here], dt * job.vapour_conductance[here]
    job.vapour_response[here] = diffuse(&mixing, &air.vapour[base], pitch, supply, contact, 0)
    for n in range(job.condensates):
        diffuse(&mixing, &job.condensate[n][base], pitch, splat(0), splat(0), 0)


cdef void step_row(const Job* job, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(job.air.first, job.air.last):
        mix_column(job, j, i)


cdef void survey_row(const Job* job, Py_ssize_t j) noexcept nogil:
    cdef vec theta[MAX_LEVELS]
    cdef Py_ssize_t i
    mode = flush_denormals()
    for i in range(job.air.first, job.air.last):
        survey_column(job, j, i, theta)
    restore_denormals(mode)


cdef int describe_air(Job* job, object air, dict fields) except -1:
    describe_columns(&job.air, air)
    describe_heights(&job.heights, air.levels)
    job.cloud = vectors(air.water["cloud"]) if "cloud" in air.water else NULL
    job.boundary_layer_height = vectors(fields["boundary_layer_height"])
    return 0


def find_boundary_layer_height(air, dict fields):
    cdef Job job
    cdef Py_ssize_t j
    describe_air(&job, air, fields)
    for j in prange(job.air.rows, nogil=True, schedule="static"):
        survey_row(&job, j)


cdef class Step(RowTask):
    """Each array of `condensate` is mixed, besides wind, heat and vapour."""

    cdef Job job

    def __init__(self, air, list condensate, dict fields, real dt):
        cdef Job* job = &self.job
        cdef Py_ssize_t n
        if len(condensate) > MAX_CONDENSATES:
            raise ValueError(f"at most {MAX_CONDENSATES} kinds of condensate can be mixed")
        describe_air(job, air, fields)
        for n, power in enumerate(np.cbrt(air.levels.interfaces[1:] ** 4)):
            job.top_to_four_thirds[n] = power
        job.condensates = len(condensate)
        for n in range(job.condensates):
            job.condensate[n] = vectors(condensate[n])
        job.drag = vectors(fields["drag"])
        job.heat_flux = vectors(fields["heat_flux"])
        job.heat_conductance = vectors(fields["heat_conductance"])
        job.vapour_flux = vectors(fields["vapour_flux"])
        job.vapour_conductance = vectors(fields["vapour_conductance"])
        job.theta_response = vectors(fields["theta_response"])
        job.vapour_response = vectors(fields["vapour_response"])
        job.dt = dt

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Job job = self.job
        turn_to_row(&job.air, j, thread)
        step_row(&job, j)
