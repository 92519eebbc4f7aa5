# Predicted cloud amount (G-1-4). Advection smears a cloud's edge into clear cells, where an
# adjustment to saturation would evaporate it at once. Here only the cloudy share of a cell does.

from nhm.physics.microphysics.parcel cimport Parcel, share, updated
from nhm.simd cimport above, below, clamp, real, splat, vec, vmax, vmin, where


cdef inline vec amount_of(vec carried, vec cloud) noexcept nogil:
    """Cloud that has come without an amount fills its cell, and none holds over 5 g/kg."""
    cdef real per_densest = 1 / 5e-3
    return where(above(carried, 0), vmin(1, vmax(carried, per_densest * cloud)), 1)


cdef inline vec exposure_of(vec amount, vec ascent) noexcept nogil:
    """The share of the usual evaporation that takes place: eq. G1-4-3, and only in downdraughts."""
    return where(below(ascent, 0), amount, 0)


cdef inline vec amount_after(vec amount, vec cloud_before, const Parcel* parcel) noexcept nogil:
    """Eq. G1-4-4, and 1 where the cell is saturated."""
    saturated = above(parcel.vapour, 0.999 * updated(parcel.over_water, parcel).humidity)
    shrunk = amount * clamp(share(parcel.cloud, cloud_before), splat(0), splat(1))
    return where(above(parcel.cloud, 0), where(saturated, 1, shrunk), 0)
