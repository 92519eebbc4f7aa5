"""Conducts heat through the three upper layers, and wets or dries the top soil."""

from nhm.physics import soil as loam

from nhm._rows cimport RowTask
from nhm.constants cimport LATENT_HEAT_VAPORIZATION, STEFAN_BOLTZMANN
from nhm.physics.columns cimport Columns, column, describe_columns, turn_to_row
from nhm.physics.ground.force_restore cimport POINTS, Loam, Soil, force_and_restore, wetness_of
from nhm.simd cimport above, real, splat, vec, vectors, vmin, where

cdef enum:
    LAYERS = 3  # whose temperature is predicted

cdef real EMISSIVITY = 0.95  # eq. G2-2-5

cdef struct Job:
    Columns air
    real dt
    real thickness[LAYERS]  # m
    real per_gap[LAYERS]  # 1/m, from a layer's middle to that of the next one down
    vec* warmth
    vec* deep_temperature
    vec* skin_temperature
    vec* skin_heating
    vec* warmest_skin
    vec* albedo
    vec* heat_capacity
    vec* conductivity
    vec* shortwave_down
    vec* longwave_down
    vec* turbulent_loss
    vec* gain_per_theta
    vec* gain_per_vapour
    vec* theta_response
    vec* vapour_response

cdef struct WaterJob:
    Loam loam
    vec* fresh_rain
    vec* land_evaporation
    vec* frozen
    vec* vegetation
    vec* deep_soil_water
    vec* soil_water_excess
    vec* wetness


cdef inline vec emission(vec temperature) noexcept nogil:
    """W/m2."""
    squared = temperature * temperature
    return EMISSIVITY * STEFAN_BOLTZMANN * squared * squared


cdef inline vec absorbed_radiation(const Job* job, Py_ssize_t here) noexcept nogil:
    """W/m2."""
    return (1 - job.albedo[here]) * job.shortwave_down[here] + EMISSIVITY * job.longwave_down[here]


cdef inline vec given_to_air(const Job* job, Py_ssize_t here) noexcept nogil:
    """H + E as the diffusion has just applied them, W/m2."""
    return (
        job.turbulent_loss[here]
        - job.gain_per_theta[here] * job.theta_response[here]
        - job.gain_per_vapour[here] * job.vapour_response[here]
    )


cdef inline void conduct_heat(const Job* job, Py_ssize_t j, Py_ssize_t i) noexcept nogil:
    """The trapezoidal step of eq. 4.5.98, solved for the changes."""
    cdef vec warmth[LAYERS + 1]
    cdef vec link[LAYERS]  # half the conductance to the layer below, W/m2/K
    cdef vec gain[LAYERS]  # the convergence of G, W/m2
    cdef vec inertia[LAYERS]  # the gain that warms a layer by 1 K in the step, W/m2/K
    cdef Py_ssize_t k, pitch = job.air.pitch, here = column(&job.air, j, i)
    cdef vec* stored = &job.warmth[j * LAYERS * pitch + i]

    for k in range(LAYERS):
        warmth[k] = stored[k * pitch]
    warmth[LAYERS] = splat(0)
    deep, absorbed = job.deep_temperature[here], absorbed_radiation(job, here)
    skin = deep + warmth[0]

    downward = absorbed - emission(skin) - given_to_air(job, here)  # G1, eq. 4.5.96
    link_above = 2 * emission(skin) / skin  # half of d(εσT⁴)/dT
    for k in range(LAYERS):
        link[k] = 0.5 * job.per_gap[k] * job.conductivity[here]
        conducted = 2 * link[k] * (warmth[k] - warmth[k + 1])  # eq. 4.5.95
        gain[k] = downward - conducted
        inertia[k] = job.thickness[k] / job.dt * job.heat_capacity[here] + link_above + link[k]
        downward, link_above = conducted, link[k]

    for k in range(LAYERS - 1, 0, -1):
        share = link[k - 1] / inertia[k]
        inertia[k - 1] -= share * link[k - 1]
        gain[k - 1] += share * gain[k]
    # On snow and ice, heat that would take the skin above freezing goes into melting.
    change = vmin(gain[0] / inertia[0], job.warmest_skin[here] - skin)
    for k in range(LAYERS):
        if k > 0:
            change = (gain[k] + link[k - 1] * change) / inertia[k]
        warmth[k] += change
        stored[k * pitch] = warmth[k]

    skin = deep + warmth[0]
    job.skin_temperature[here] = skin
    job.skin_heating[here] = absorbed - emission(skin) - 2 * link[0] * (warmth[0] - warmth[1])


cdef inline void soak_and_dry(
    const Job* job, const WaterJob* water, Py_ssize_t here
) noexcept nogil:
    """Snow and ice shed the rain, and keep their wetness."""
    cdef Soil soil
    soil.deep, soil.excess = water.deep_soil_water[here], water.soil_water_excess[here]
    soil.vegetation = water.vegetation[here]
    held_back = job.gain_per_vapour[here] * job.vapour_response[here]
    evaporation = water.land_evaporation[here] - 1 / LATENT_HEAT_VAPORIZATION * held_back
    force_and_restore(&water.loam, &soil, water.fresh_rain[here], job.dt * evaporation, job.dt)
    water.fresh_rain[here] = splat(0)

    frozen = above(water.frozen[here], 0)
    parts = wetness_of(&water.loam, &soil)
    water.soil_water_excess[here] = where(frozen, water.soil_water_excess[here], soil.excess)
    water.wetness[here] = where(frozen, water.wetness[here], vmin(1, parts.bare + parts.planted))


cdef void step_row(const Job* job, const WaterJob* water, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(job.air.first, job.air.last):
        conduct_heat(job, j, i)
        soak_and_dry(job, water, column(&job.air, j, i))


cdef int describe_water(WaterJob* water, dict fields) except -1:
    cdef int n
    water.loam.water = loam.WATER
    for n in range(POINTS - 1):
        rise = loam.WETNESS[n + 1] - loam.WETNESS[n]
        water.loam.slope[n] = rise / (loam.WATER[n + 1] - loam.WATER[n])
    water.loam.shallow_roots = loam.SHALLOW_ROOTS
    water.fresh_rain = vectors(fields["fresh_rain"])
    water.land_evaporation = vectors(fields["land_evaporation"])
    water.frozen = vectors(fields["frozen"])
    water.vegetation = vectors(fields["vegetation"])
    water.deep_soil_water = vectors(fields["deep_soil_water"])
    water.soil_water_excess = vectors(fields["soil_water_excess"])
    water.wetness = vectors(fields["wetness"])
    return 0


def emissivity():
    return EMISSIVITY


cdef class Step(RowTask):
    """`thickness` is of all four layers, m."""

    cdef Job job
    cdef WaterJob water

    def __init__(self, air, dict fields, thickness, real dt):
        cdef Job* job = &self.job
        cdef WaterJob* water = &self.water
        cdef Py_ssize_t k
        describe_columns(&job.air, air)
        describe_water(water, fields)
        job.dt = dt
        for k in range(LAYERS):
            job.thickness[k] = thickness[k]
            job.per_gap[k] = 2 / (thickness[k] + thickness[k + 1])
        job.warmth = vectors(fields["ground_warmth"])
        job.deep_temperature = vectors(fields["deep_temperature"])
        job.skin_temperature = vectors(fields["skin_temperature"])
        job.skin_heating = vectors(fields["skin_heating"])
        job.warmest_skin = vectors(fields["warmest_skin"])
        job.albedo = vectors(fields["albedo"])
        job.heat_capacity = vectors(fields["heat_capacity"])
        job.conductivity = vectors(fields["conductivity"])
        job.shortwave_down = vectors(fields["shortwave_down"])
        job.longwave_down = vectors(fields["longwave_down"])
        job.turbulent_loss = vectors(fields["turbulent_loss"])
        job.gain_per_theta = vectors(fields["gain_per_theta"])
        job.gain_per_vapour = vectors(fields["gain_per_vapour"])
        job.theta_response = vectors(fields["theta_response"])
        job.vapour_response = vectors(fields["vapour_response"])

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Job job = self.job
        turn_to_row(&job.air, j, thread)
        step_row(&job, &self.water, j)
