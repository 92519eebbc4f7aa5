# Cloud optics from the predicted water and ice paths (G-5-2).
#
# The solvers take paths and radii. So each cloud gets the radius for which their fits give the
# optical depths of Stephens (1978) and Liou (1992).

from nhm.physics.radiation.profile cimport Layer, Profile
from nhm.simd cimport above, clamp, real, splat, vec, vexp, vlog, vmax, where


cdef inline vec stephens_depth(vec path) noexcept nogil:
    """Eq. G5-2-1, for a liquid water path of at least 10 g/m2."""
    cdef real ln_10 = 2.302585093
    return vexp(ln_10 * (0.2633 + 1.7095 * vlog(vlog(path) / splat(ln_10))))


cdef inline void fill_from_condensate(Layer* layer, vec cloud, vec ice) noexcept nogil:
    """From the cell's means in kg/kg."""
    grams = where(above(layer.cloud, 0), 1000 * layer.mass / vmax(1e-4, layer.cloud), 0)
    layer.liquid, layer.ice = grams * vmax(0, cloud), grams * vmax(0, ice)
    layer.crystal_radius = splat(91)  # for τ = 0.0302 IWP: eq. G5-2-3 with De = 100 µm


cdef inline void set_water_path_optics(Profile* profile, Py_ssize_t lid) noexcept nogil:
    """The droplets' radius follows from the whole column's path, within its cloudiest layer."""
    cdef Py_ssize_t k
    path, cover = splat(0), splat(1e-4)
    for k in range(lid):
        path += profile.layers[k].cloud * profile.layers[k].liquid
        cover = vmax(cover, where(above(profile.layers[k].liquid, 0), profile.layers[k].cloud, 0))
    path = clamp(path / cover, splat(10), splat(2000))
    radius = splat(1.305) / (stephens_depth(path) / path - 0.028)  # Slingo's τ/LWP = a + b/r
    for k in range(lid):
        profile.layers[k].droplet_radius = radius
    profile.has_fixed_absorption = True
