"""The direct beam on a slope, per unit of map area. Diffuse light is left as it is."""

from nhm._rows cimport RowTask
from nhm.physics.columns cimport Columns, column, describe_columns
from nhm.simd cimport clamp, real, splat, vec, vectors, vmax

cdef real LOWEST_SUN = 0.1  # cosine; a lower one would be hidden by the hills around


cdef inline vec direct_share(vec transmission) noexcept nogil:
    """A straight line through the curve of Erbs, Klein and Duffie (1982)."""
    return 0.835 * clamp(2.2 * (transmission - 0.3), splat(0), splat(1))


cdef class Tilt(RowTask):
    cdef Columns air
    cdef real towards_sun[3]
    cdef real irradiance
    cdef vec* zenith
    cdef vec* uphill
    cdef vec* sunshine

    def __init__(self, air, dict fields, towards_sun, real irradiance):
        describe_columns(&self.air, air)
        self.towards_sun, self.irradiance = towards_sun.tolist(), irradiance
        self.zenith, self.uphill = vectors(fields["zenith"]), vectors(fields["uphill"])
        self.sunshine = vectors(fields["shortwave_down"])

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Py_ssize_t i, n
        for i in range(self.air.first, self.air.last):
            here, cos_zenith, rise_to_sun = column(&self.air, j, i), splat(0), splat(0)
            for n in range(3):
                at = (3 * j + n) * self.air.pitch + i
                cos_zenith += self.towards_sun[n] * self.zenith[at]
                rise_to_sun += self.towards_sun[n] * self.uphill[at]
            cos_zenith = vmax(LOWEST_SUN, cos_zenith)
            gain = vmax(-1, -rise_to_sun / cos_zenith)  # −1 in the slope's own shade
            direct = direct_share(self.sunshine[here] / (self.irradiance * cos_zenith))
            self.sunshine[here] *= 1 + direct * gain
