# Rough clear-sky formulas. Coarse results are divided by them and each column multiplies by its
# own, which carries the results over hills and through the minutes. Only their ratios matter.

from nhm.physics.radiation.profile cimport black_body
from nhm.simd cimport splat, vec, vexp, vpow, vsqrt


cdef inline vec slant_guide(vec cos_zenith) noexcept nogil:
    """How the sky's transmission falls as the sun sinks."""
    return (cos_zenith + splat(0.09)) / (cos_zenith + splat(0.33))


cdef inline vec shortwave_guide(vec precipitable_water, vec pressure) noexcept nogil:
    """What vapour (Lacis and Hansen 1974) and air let through, from kg/m2 and Pa."""
    centimetres = 0.15 * precipitable_water  # along a typical slant
    saturation = vpow(1 + 141.5 * centimetres, splat(0.635)) + 5.925 * centimetres
    return 1 - 2.9 * centimetres / saturation - 6e-7 * pressure


cdef inline vec longwave_guide(vec precipitable_water, vec temperature) noexcept nogil:
    """Prata's (1996) downward flux, from kg/m2 and K."""
    centimetres = 0.1 * precipitable_water
    return (1 - (1 + centimetres) * vexp(-vsqrt(1.2 + 3 * centimetres))) * black_body(temperature)
