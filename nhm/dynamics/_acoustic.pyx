"""The short step of section 4.5.3 c: explicit in the horizontal, implicit in the vertical.

Mass and heat (ρGθm) are stepped in flux form and pressure follows from the heat. That is the
pressure equation 4.5.40 with the thermal expansion in it, and it carries the gravity waves too.
The unknown of the vertical solve is Ŵ, so that no air crosses the ground or the lid.

Momentum here is the wind times the density of the central time. The mean wind then carries a
sound wave's density just as it carries its wind, both by leapfrog. With the true momentum the two
are carried differently, and sound grows in winds above about 50 m/s.
"""

from nhm.constants cimport GRAVITY
from nhm.dynamics._mesh cimport Layer, Map
from nhm.dynamics._tile cimport (
    Diagnosed, diagnosed, field_row, SCRATCH, single, Stepping, stepping, tile_map, uphill,
)
from nhm.simd cimport differs, fused, real, shifted, splat, vec, where

cdef enum:
    EXPLICIT_HEAT = SCRATCH  # after the horizontal fluxes alone
    SLOPE_FLUX = SCRATCH + 1  # the part of Ŵ that is horizontal flow through sloping levels
    ROWS = SCRATCH + 2


cdef struct Coupling:
    # How strongly Ŵ at an interface is tied to Ŵ at the other side of an adjoining layer.
    real by_sound, by_weight


cdef inline Coupling coupling(real dtau, const Layer* interface, const Layer* layer) noexcept nogil:
    cdef real scale = dtau * dtau * layer.per_thickness
    return Coupling(scale * interface.per_gap, 0.5 * scale * GRAVITY)


cdef inline vec through_layer_below(Coupling c, vec stiffness, vec face_theta) noexcept nogil:
    return fused(stiffness * face_theta, c.by_sound, -c.by_weight)


cdef inline vec through_layer_above(Coupling c, vec stiffness, vec face_theta) noexcept nogil:
    return fused(stiffness * face_theta, c.by_sound, c.by_weight)


cdef inline vec theta_at_top(const vec* theta, int width) noexcept nogil:
    return 0.5 * (theta[0] + theta[width])


cdef void prepare_vertical_solve(const Tile* tile, int j) noexcept nogil:
    """Factorises the tridiagonal form of eq. 4.5.42, once for all the short steps."""
    cdef int k, n, width = tile.width, nz = tile.mesh.nz
    cdef real dtau = tile.coefficients.short_step
    cdef const Layer* layers = tile.mesh.layers
    theta = stepping(tile, Stepping.THETA, j)
    departure = diagnosed(tile, Diagnosed.THETA_DEPARTURE, j)
    stiffness = stepping(tile, Stepping.STIFFNESS, j)
    pivot = stepping(tile, Stepping.PIVOT, j)
    jacobian = tile_map(tile, Map.JACOBIAN, j)
    eliminated = single(tile, ROWS)
    for k in range(nz):
        reference = tile.mesh.reference_theta + field_row(tile, j, k)
        for n in range(width):
            theta[k * width + n] = reference[n] + departure[k * width + n]
    for n in range(width):
        theta[n - width] = theta[n]
        theta[nz * width + n] = theta[(nz - 1) * width + n]
        eliminated[n] = splat(0)
    for k in range(nz - 1):
        lower = coupling(dtau, layers + k, layers + k)
        upper = coupling(dtau, layers + k, layers + k + 1)
        for n in range(tile.first, tile.last):
            at = k * width + n
            face_theta = theta_at_top(theta + at, width)
            diagonal = (
                jacobian[n]
                + through_layer_below(lower, stiffness[at], face_theta)
                + through_layer_above(upper, stiffness[at + width], face_theta)
            )
            from_below = through_layer_below(
                lower, stiffness[at], theta_at_top(theta + at - width, width)
            )
            pivot[at] = 1 / fused(-from_below, eliminated[n], diagonal)
            eliminated[n] = pivot[at] * through_layer_above(
                upper, stiffness[at + width], theta_at_top(theta + at + width, width)
            )


cdef void short_step(const Tile* tile, int j) noexcept nogil:
    """Row j − 1 must have taken this step, and row j + 1 must not."""
    cdef int k
    for k in range(tile.mesh.nz):
        accelerate_horizontally(tile, j, k)
        converge_horizontally(tile, j, k)
        if k > 0:
            eliminate_upwards(tile, j, k - 1)
    substitute_downwards(tile, j)


cdef inline vec vertical_gradient(
    Layer layer, const vec* low, int width, int cells_east
) noexcept nogil:
    return fused(
        layer.slope_low,
        shifted(low, cells_east),
        fused(
            layer.slope_middle,
            shifted(low + width, cells_east),
            layer.slope_high * shifted(low + 2 * width, cells_east),
        ),
    )


cdef inline void accelerate_horizontally(const Tile* tile, int j, int k) noexcept nogil:
    """Eqs. 4.5.36 and 4.5.37."""
    cdef int n, width = tile.width
    cdef Layer layer = tile.mesh.layers[k]
    cdef real dtau = tile.coefficients.short_step, per_dx = 1 / tile.mesh.dx
    cdef real half_decay = 0.5 * layer.decay
    cdef Py_ssize_t row = k * width, low = layer.lowest_of_three * width
    pressure = stepping(tile, Stepping.PRESSURE, j)
    pressure_north = stepping(tile, Stepping.PRESSURE, j + 1)
    momentum_x = stepping(tile, Stepping.MOMENTUM_X, j) + row
    momentum_y = stepping(tile, Stepping.MOMENTUM_Y, j) + row
    tendency_x = stepping(tile, Stepping.TENDENCY_X, j) + row
    tendency_y = stepping(tile, Stepping.TENDENCY_Y, j) + row
    sum_x = stepping(tile, Stepping.FLUX_SUM_X, j) + row
    sum_y = stepping(tile, Stepping.FLUX_SUM_Y, j) + row
    free_x, free_y = tile_map(tile, Map.FREE_EAST, j), tile_map(tile, Map.FREE_NORTH, j)
    tilt_x, tilt_y = tile_map(tile, Map.TILT_EAST, j), tile_map(tile, Map.TILT_NORTH, j)
    for n in range(tile.first, tile.last):
        here = vertical_gradient(layer, pressure + low + n, width, 0)
        gradient_x = fused(
            shifted(pressure + row + n, 1) - pressure[row + n],
            per_dx,
            half_decay * tilt_x[n]
            * (here + vertical_gradient(layer, pressure + low + n, width, 1)),
        )
        gradient_y = fused(
            pressure_north[row + n] - pressure[row + n],
            per_dx,
            half_decay * tilt_y[n]
            * (here + vertical_gradient(layer, pressure_north + low + n, width, 0)),
        )
        new_x = accelerated(momentum_x[n], tendency_x[n], gradient_x, free_x[n], dtau)
        new_y = accelerated(momentum_y[n], tendency_y[n], gradient_y, free_y[n], dtau)
        momentum_x[n], momentum_y[n] = new_x, new_y
        sum_x[n] += new_x
        sum_y[n] += new_y


cdef inline vec accelerated(
    vec momentum, vec tendency, vec gradient, vec free_jacobian, real dtau
) noexcept nogil:
    force = fused(-free_jacobian, gradient, tendency)
    return where(differs(free_jacobian, 0), fused(dtau, force, momentum), momentum)


cdef inline void converge_horizontally(const Tile* tile, int j, int k) noexcept nogil:
    """The horizontal parts of eqs. 4.5.24 and 4.5.53, with the new U and V."""
    cdef int n
    cdef real dtau = tile.coefficients.short_step
    cdef Py_ssize_t row = k * tile.width
    flux_x = stepping(tile, Stepping.MOMENTUM_X, j) + row
    flux_north = stepping(tile, Stepping.MOMENTUM_Y, j) + row
    flux_south = stepping(tile, Stepping.MOMENTUM_Y, j - 1) + row
    theta = stepping(tile, Stepping.THETA, j) + row
    theta_north = stepping(tile, Stepping.THETA, j + 1) + row
    theta_south = stepping(tile, Stepping.THETA, j - 1) + row
    mass = stepping(tile, Stepping.MASS, j) + row
    heat = stepping(tile, Stepping.HEAT, j) + row
    tendency = stepping(tile, Stepping.TENDENCY_HEAT, j) + row
    explicit_heat = single(tile, EXPLICIT_HEAT) + row
    slope_flux = single(tile, SLOPE_FLUX) + row
    divergence = tile_map(tile, Map.DIVERGENCE, j)
    tilt_x = tile_map(tile, Map.TILT_EAST, j)
    tilt_north = tile_map(tile, Map.TILT_NORTH, j)
    tilt_south = tile_map(tile, Map.TILT_NORTH, j - 1)
    for n in range(tile.first, tile.last):
        east, west = flux_x[n], shifted(flux_x + n, -1)
        north, south = flux_north[n], flux_south[n]
        inflow = (west - east) + (south - north)
        # Differences from the cell's own θ keep the large common part out of the rounding.
        own = theta[n]
        warmth = (
            fused(west, shifted(theta + n, -1) - own, east * (own - shifted(theta + n, 1)))
            + fused(south, theta_south[n] - own, north * (own - theta_north[n]))
        )
        scale = dtau * divergence[n]
        slope_flux[n] = uphill(flux_x + n, tilt_x + n, north, tilt_north[n], south, tilt_south[n])
        explicit_heat[n] = heat[n] + fused(
            scale, fused(own, inflow, 0.5 * warmth), dtau * tendency[n]
        )
        mass[n] = fused(scale, inflow, mass[n])


cdef inline void eliminate_upwards(const Tile* tile, int j, int k) noexcept nogil:
    """Eq. 4.5.38 at the top of level k. MOMENTUM_Z is left holding the half-solved Ŵ."""
    cdef int n, width = tile.width
    cdef const Layer* layer = tile.mesh.layers + k
    cdef real dtau = tile.coefficients.short_step, per_gap = layer.per_gap
    cdef real slope_scale = 0.25 * layer.decay_at_top * tile.mesh.dx
    cdef Coupling lower = coupling(dtau, layer, layer)
    cdef Py_ssize_t row = k * width
    momentum = stepping(tile, Stepping.MOMENTUM_Z, j) + row
    tendency = stepping(tile, Stepping.TENDENCY_Z, j) + row
    mass = stepping(tile, Stepping.MASS, j) + row
    theta = stepping(tile, Stepping.THETA, j) + row
    stiffness = stepping(tile, Stepping.STIFFNESS, j) + row
    pivot = stepping(tile, Stepping.PIVOT, j) + row
    heat = single(tile, EXPLICIT_HEAT) + row
    slope_flux = single(tile, SLOPE_FLUX) + row
    jacobian, divergence = tile_map(tile, Map.JACOBIAN, j), tile_map(tile, Map.DIVERGENCE, j)
    for n in range(tile.first, tile.last):
        across_slope = slope_scale * divergence[n] * (slope_flux[n] + slope_flux[n + width])
        pressure_drop = fused(stiffness[n], heat[n], -stiffness[n + width] * heat[n + width])
        buoyancy = (-0.5 * GRAVITY) * (mass[n] + mass[n + width])
        force = fused(pressure_drop, per_gap, buoyancy) + tendency[n]
        known = fused(dtau, force, fused(jacobian[n], across_slope, momentum[n]))
        if k > 0:
            known = fused(
                through_layer_below(lower, stiffness[n], theta_at_top(theta + n - width, width)),
                momentum[n - width],
                known,
            )
        slope_flux[n] = across_slope
        momentum[n] = known * pivot[n]


cdef inline void substitute_downwards(const Tile* tile, int j) noexcept nogil:
    """Finds Ŵ under each level in turn, and with it that level's new mass, heat and pressure."""
    cdef int k, n, width = tile.width
    cdef real dtau = tile.coefficients.short_step, damping = tile.coefficients.divergence_damping
    cdef real scale
    cdef const Layer* layers = tile.mesh.layers
    cdef Coupling upper
    momentum = stepping(tile, Stepping.MOMENTUM_Z, j)
    mass, heat = stepping(tile, Stepping.MASS, j), stepping(tile, Stepping.HEAT, j)
    pressure = stepping(tile, Stepping.PRESSURE, j)
    theta = stepping(tile, Stepping.THETA, j)
    stiffness = stepping(tile, Stepping.STIFFNESS, j)
    pivot = stepping(tile, Stepping.PIVOT, j)
    explicit_heat, slope_flux = single(tile, EXPLICIT_HEAT), single(tile, SLOPE_FLUX)
    jacobian = tile_map(tile, Map.JACOBIAN, j)
    flux_above = single(tile, ROWS)
    for n in range(tile.first, tile.last):
        flux_above[n] = splat(0)
    for k in range(tile.mesh.nz - 1, -1, -1):
        upper = coupling(dtau, layers + max(k - 1, 0), layers + k)
        scale = dtau * layers[k].per_thickness
        for n in range(tile.first, tile.last):
            at = k * width + n
            under = at - width
            top, bottom = flux_above[n], splat(0)
            if k > 0:
                tie = through_layer_above(upper, stiffness[at], theta_at_top(theta + at, width))
                bottom = fused(pivot[under] * tie, top, momentum[under])
                momentum[under] = jacobian[n] * (bottom - slope_flux[under])
            inflow = bottom - top
            warmth = fused(bottom, theta[under] - theta[at], top * (theta[at] - theta[at + width]))
            new_heat = fused(scale, fused(theta[at], inflow, 0.5 * warmth), explicit_heat[at])
            # Divergence damping, eqs. 4.5.46 and 4.5.47: pressure's tendency is the divergence.
            pressure[at] = stiffness[at] * fused(damping, new_heat - heat[at], new_heat)
            heat[at] = new_heat
            mass[at] = fused(scale, inflow, mass[at])
            flux_above[n] = bottom
