# Cloud as radiation diagnoses it from humidity. The tables are in sky.py.

from nhm.constants cimport FREEZING_POINT
from nhm.physics.radiation.profile cimport Layer
from nhm.simd cimport (
    above, any_lane, below, clamp, mask, real, splat, vec, vexp, vlog, vmax, where
)

cdef enum:
    STOREYS = 3
    TABLE_STEPS = 20
    LOWEST_CLOUD = 500  # m above the ground

cdef struct CloudTables:
    real tops[STOREYS]  # m above the ground
    real amount[STOREYS][TABLE_STEPS + 1]  # at even steps of relative humidity


cdef inline vec amount_at_humidity(const real* table, vec humidity) noexcept nogil:
    """Linearly, as a sum of ramps, so that no lane needs an index of its own."""
    cdef int n
    cdef real knot
    value = splat(table[0])
    for n in range(TABLE_STEPS):
        knot = n
        ramp = clamp(<real> TABLE_STEPS * humidity - knot, splat(0), splat(1))
        value += (table[n + 1] - table[n]) * ramp
    return value


cdef inline mask in_storey(const CloudTables* tables, int storey, vec height) noexcept nogil:
    """The highest storey reaches to the lid."""
    floor = splat(tables.tops[storey - 1]) if storey else splat(LOWEST_CLOUD)
    if storey == STOREYS - 1:
        return ~below(height, floor)
    return ~below(height, floor) & below(height, splat(tables.tops[storey]))


cdef inline vec cloud_amount(const CloudTables* tables, vec humidity, vec height) noexcept nogil:
    """Of one layer. Wisps are dropped, and so are gaps that only rounding has left."""
    cdef int storey
    amount = splat(0)
    for storey in range(STOREYS):
        inside = in_storey(tables, storey, height)
        if any_lane(inside):
            amount = where(inside, amount_at_humidity(tables.amount[storey], humidity), amount)
    return where(below(amount, 1e-4), 0, where(above(amount, 0.9999), 1, amount))


cdef inline vec water_scale_height(vec precipitable_water) noexcept nogil:
    """m, from kg/m2 (Hack 1998)."""
    return vmax(1, 700 * vlog(1 + precipitable_water))


cdef inline vec cloud_water_above(vec height, vec scale_height) noexcept nogil:
    """g/m2, were there cloud all the way up with 0.21 exp(−z/h) g/m3 (Hack 1998)."""
    return 0.21 * scale_height * vexp(-height / scale_height)


cdef inline void fill_cloud(Layer* layer, vec water_path) noexcept nogil:
    """It freezes between −10 and −30 °C. The crystals' size is Ou and Liou's (1995)."""
    celsius = layer.temperature - FREEZING_POINT
    layer.ice = water_path * clamp((-10 - celsius) / 20, splat(0), splat(1))
    layer.liquid = water_path - layer.ice
    layer.droplet_radius = splat(15)
    cold = clamp(celsius, splat(-60), splat(-20))
    layer.crystal_radius = 326.3 + cold * (12.42 + cold * (0.197 + 0.0012 * cold))
