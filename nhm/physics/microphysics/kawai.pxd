# Kawai's (2005) fall of cloud ice. Crystals under 100 µm sink slowly, and the larger ones turn
# into snow. Both are integrated analytically, so the result barely depends on the step.

from nhm.physics.columns cimport Columns, Heights, cell, column
from nhm.simd cimport above, any_lane, below, real, splat, vec, vexp, vmax, vmin, vpow, where


cdef inline vec small_ice(vec content) noexcept nogil:
    """IWC<100 in kg/m3, of so much ice (McFarquhar and Heymsfield 1997)."""
    return vmin(content, 2.52e-4 * vpow(1000 * content, splat(0.837)))


cdef inline vec conversion_frequency(vec content) noexcept nogil:
    """D_I2S of eqs. 2 and 3, 1/s."""
    cdef real per_depth = 1 / 2000.0  # 1/H_c
    small = small_ice(content)
    large = content - small
    return large / small * 2.23 * vpow(vmax(1e-20, large), splat(0.074)) * per_depth


cdef inline vec mean_decay(vec x) noexcept nogil:
    """(1 − exp(−x)) / x."""
    return where(below(x, 0.02), 1 - x * (0.5 - x / 6), (1 - vexp(-x)) / vmax(0.02, x))


cdef inline vec kawai_fall(
    const Columns* air, const Heights* heights, Py_ssize_t j, Py_ssize_t i, Py_ssize_t levels,
    vec* ice, vec* snow, real dt,
) noexcept nogil:
    """Eqs. 6 to 9, down a column's lowest `levels`. Returns the ice that lands, in kg/m2.

    The rates are those of the layer's content at mid-step, found by a first try.
    """
    cdef Py_ssize_t k
    cdef int _try
    inflow = splat(0)  # kg/m2 in the step
    for k in range(levels - 1, -1, -1):
        at = cell(air, j, k, i)
        wet = above(ice[at], 0) | above(inflow, 0)
        if not any_lane(wet):
            continue
        depth = heights.thickness[k] * air.jacobian[column(air, j, i)]
        before, arriving = vmax(0, ice[at]) * air.density[at], inflow / depth
        after, converted = before + arriving, splat(0)
        for _try in range(2):
            content = vmax(1e-20, 0.5 * (before + after))
            sinking = 1.56 * vpow(small_ice(content), splat(0.24)) / depth
            converting = conversion_frequency(content)
            loss = dt * (sinking + converting)
            after = before * vexp(-loss) + arriving * mean_decay(loss)
            converted = vmax(0, before + arriving - after) * converting / (sinking + converting)
        inflow = where(wet, vmax(0, before + arriving - after - converted) * depth, 0)
        ice[at] = where(wet, after / air.density[at], ice[at])
        snow[at] = where(wet, snow[at] + converted / air.density[at], snow[at])
    return inflow
