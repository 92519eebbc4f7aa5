"""The six-class rates on their own. Each array is [quantity, cell], with padded rows."""

from nhm.constants cimport FREEZING_POINT
from nhm.physics.microphysics.condensation cimport condensation
from nhm.physics.microphysics.crystals cimport GrowthLaw, ice_fall_speed
from nhm.physics.microphysics.parcel cimport (
    Parcel, Rates, condensation_warming, find_ice_saturation, find_water_saturation
)
from nhm.physics.microphysics.particles cimport (
    graupel_fall_speed, graupel_kind, rain_fall_speed, snow_fall_speed,
)
from nhm.physics.microphysics.phase_changes cimport ice_melting
from nhm.physics.microphysics.rates cimport Setting, find_rates
from nhm.simd cimport LANES, real, reals, splat, vec, vectors

cdef struct Report:
    Rates rates
    vec condensation, ice_melting


def rates(state, growth_table, real dt, results):
    """`state` has density, pressure, temperature and the six kinds of water."""
    cdef Parcel parcel
    cdef Report report
    cdef Setting setting = Setting(<const GrowthLaw*> reals(growth_table), graupel_kind(), True, dt)
    cdef vec* given = vectors(state)
    cdef vec* found = vectors(results)
    cdef Py_ssize_t i, row, n = state.shape[1] // LANES, rows = sizeof(Report) // sizeof(vec)
    if len(state) != 9 or results.shape != (rows, state.shape[1]):
        raise ValueError(f"expected 9 rows of state and {rows} of results")
    for i in range(n):
        parcel.density, parcel.pressure, temperature = given[i], given[n + i], given[2 * n + i]
        parcel.celsius = temperature - FREEZING_POINT
        parcel.vapour, parcel.cloud = given[3 * n + i], given[4 * n + i]
        parcel.rain, parcel.ice = given[5 * n + i], given[6 * n + i]
        parcel.snow, parcel.graupel = given[7 * n + i], given[8 * n + i]
        find_water_saturation(&parcel)
        find_ice_saturation(&parcel)
        find_rates(&report.rates, &parcel, NULL, 1, &setting)
        report.ice_melting = ice_melting(&parcel) / splat(dt)
        report.condensation = condensation(
            parcel.vapour, parcel.cloud, temperature, parcel.pressure, parcel.over_water,
            splat(condensation_warming()),
        ) / splat(dt)
        for row in range(rows):
            found[row * n + i] = (<vec*> &report)[row]


def fall_speeds(state):
    """`state` has density, rain, ice, snow and graupel. Each water is replaced by its speed."""
    cdef vec* rows = vectors(state)
    cdef Py_ssize_t i, n = state.shape[1] // LANES
    if len(state) != 5:
        raise ValueError("expected 5 rows of state")
    for i in range(n):
        rows[n + i] = rain_fall_speed(rows[n + i], rows[i])
        rows[2 * n + i] = ice_fall_speed(rows[2 * n + i], rows[i])
        rows[3 * n + i] = snow_fall_speed(rows[3 * n + i], rows[i])
        rows[4 * n + i] = graupel_fall_speed(rows[4 * n + i], rows[i])
