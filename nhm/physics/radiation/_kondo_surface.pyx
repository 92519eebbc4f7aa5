"""Cloud amount in three storeys, and the sunshine and heat radiation that reach the ground."""

from cython.parallel cimport prange

from nhm.constants cimport STEFAN_BOLTZMANN
from nhm.physics.columns cimport (
    Columns, Heights, cell, column, describe_columns, describe_heights
)
from nhm.physics.radiation.clouds cimport STOREYS, TABLE_STEPS, amount_at_humidity
from nhm.physics.saturation cimport relative_humidity, vapour_pressure
from nhm.simd cimport (
    clamp, flush_denormals, real, restore_denormals, splat, vec, vectors, vexp, vlog, vmax, vmin,
    vsqrt,
)

cdef real LN_10 = 2.302585093

cdef struct CloudJob:
    Columns air
    Heights heights
    real bounds[STOREYS + 1]  # m above the ground
    real table[STOREYS][TABLE_STEPS + 1]
    vec* amount

cdef struct FluxJob:
    Columns air
    real towards_sun[3]
    real irradiance
    vec* zenith
    vec* amount
    vec* shortwave_down
    vec* longwave_down


cdef void cloud_in_row(const CloudJob* job, Py_ssize_t j) noexcept nogil:
    cdef vec humid_depth[STOREYS]
    cdef vec depth[STOREYS]
    cdef Py_ssize_t i, k, n
    cdef const Columns* air = &job.air
    mode = flush_denormals()
    for i in range(air.first, air.last):
        jacobian = air.jacobian[column(air, j, i)]
        for n in range(STOREYS):
            humid_depth[n], depth[n] = splat(0), splat(0)
        for k in range(air.levels):
            at = cell(air, j, k, i)
            temperature = air.theta[at] * air.exner[at]
            humidity = relative_humidity(air.vapour[at], temperature, air.pressure[at])
            floor = jacobian * job.heights.interface[k]
            ceiling = jacobian * job.heights.interface[k + 1]
            for n in range(STOREYS):
                overlap = vmax(0, vmin(ceiling, job.bounds[n + 1]) - vmax(floor, job.bounds[n]))
                humid_depth[n] += overlap * humidity
                depth[n] += overlap
        for n in range(STOREYS):
            mean_humidity = humid_depth[n] / vmax(1, depth[n])  # a low lid leaves a storey empty
            amount = amount_at_humidity(job.table[n], mean_humidity)
            job.amount[(j * STOREYS + n) * air.pitch + i] = amount
    restore_denormals(mode)


cdef inline vec clear_sky_transmission(vec cos_zenith, vec hectopascals) noexcept nogil:
    """The bracket of eq. G2-2-7."""
    direct = vexp(splat(-0.13 * LN_10) / vmax(1e-3, cos_zenith))
    diffuse = 0.57 - 0.016 * hectopascals - 0.06 * vlog(hectopascals) / splat(LN_10)
    return diffuse + (0.43 + 0.016 * hectopascals) * direct


cdef inline vec cloud_transmission(vec low, vec middle, vec high) noexcept nogil:
    """Eq. G2-2-6."""
    return (1 - 0.7 * low) * (1 - 0.6 * middle) * (1 - 0.3 * high)


cdef inline vec sky_emissivity(vec hectopascals, vec low, vec middle, vec high) noexcept nogil:
    """The bracket of eq. G2-2-9, with the root of e that the printed form lacks. At most 1."""
    overcast = (0.75 - 0.005 * hectopascals) * (low + 0.85 * middle + 0.5 * high)
    return 1 - (0.49 - 0.066 * vsqrt(hectopascals)) * vmax(0, 1 - overcast)


cdef void fluxes_in_row(const FluxJob* job, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i, n, pitch = job.air.pitch
    cdef const Columns* air = &job.air
    mode = flush_denormals()
    for i in range(air.first, air.last):
        at, here, triple = cell(air, j, 0, i), column(air, j, i), 3 * j * pitch + i
        low, middle = job.amount[triple], job.amount[triple + pitch]
        high = job.amount[triple + 2 * pitch]
        hectopascals = 0.01 * vapour_pressure(air.vapour[at], air.pressure[at])
        hectopascals = clamp(hectopascals, splat(1), splat(30))  # where the formulas hold

        cos_zenith = splat(0)
        for n in range(3):
            cos_zenith += job.towards_sun[n] * job.zenith[triple + n * pitch]
        job.shortwave_down[here] = (
            job.irradiance
            * vmax(0, cos_zenith)
            * clear_sky_transmission(cos_zenith, hectopascals)
            * cloud_transmission(low, middle, high)
        )

        temperature = air.theta[at] * air.exner[at]
        black_body = STEFAN_BOLTZMANN * (temperature * temperature) * (temperature * temperature)
        job.longwave_down[here] = black_body * sky_emissivity(hectopascals, low, middle, high)
    restore_denormals(mode)


def find_cloud(air, tops, table, amount):
    """`table` gives each storey's cloud amount at even steps of relative humidity."""
    cdef CloudJob job
    cdef Py_ssize_t j
    describe_columns(&job.air, air)
    describe_heights(&job.heights, air.levels)
    job.bounds = (0,) + tops
    job.table = table.tolist()
    job.amount = vectors(amount)
    for j in prange(job.air.rows, nogil=True, schedule="static"):
        cloud_in_row(&job, j)


def find_fluxes(air, dict fields, towards_sun, real irradiance):
    cdef FluxJob job
    cdef Py_ssize_t j
    describe_columns(&job.air, air)
    job.towards_sun = towards_sun.tolist()
    job.irradiance = irradiance
    job.zenith = vectors(fields["zenith"])
    job.amount = vectors(fields["cloud_amount"])
    job.shortwave_down = vectors(fields["shortwave_down"])
    job.longwave_down = vectors(fields["longwave_down"])
    for j in prange(job.air.rows, nogil=True, schedule="static"):
        fluxes_in_row(&job, j)
