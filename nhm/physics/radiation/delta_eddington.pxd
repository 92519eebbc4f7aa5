# How one uniform layer reflects and transmits sunlight (Joseph, Wiscombe and Weinman 1976).

from nhm.simd cimport below, splat, vabs, vec, vexp, vmax, vsqrt, where

# Optical depths, with the forward peak counted as not scattered at all.
cdef struct Optics:
    vec absorption
    vec scattering
    vec forward  # scattering times asymmetry

cdef struct Slab:
    vec reflects, transmits  # diffuse light
    vec beam_reflects, beam_scatters_down, beam_survives


cdef inline Optics with_particles(
    Optics optics, vec depth, vec coalbedo, vec asymmetry
) noexcept nogil:
    """Adds them to a mixture. Their forward peak holds the share g² of what they scatter."""
    scattering = depth * (1 - coalbedo)
    peak = asymmetry * asymmetry
    optics.absorption += depth * coalbedo
    optics.scattering += scattering * (1 - peak)
    optics.forward += scattering * (asymmetry - peak)
    return optics


cdef inline Slab solve_slab(Optics optics, vec cos_zenith, vec secant) noexcept nogil:
    """The two-stream equations with Eddington's γ, in the notation of Meador and Weaver (1980)."""
    cdef Slab slab
    depth = vmax(1e-12, optics.absorption + optics.scattering)
    per_depth = splat(1) / depth
    coalbedo = vmax(1e-6, optics.absorption * per_depth)  # the solution is 0/0 without any
    albedo, forward = 1 - coalbedo, optics.forward * per_depth
    gamma_2 = 0.75 * (1 - forward) - coalbedo
    gamma_1 = gamma_2 + 2 * coalbedo
    k_squared = 3 * coalbedo * (1 - forward)
    k = vsqrt(k_squared)

    decay = vexp(-k * depth)
    lost = 1 - decay * decay
    scale = splat(1) / (k * (2 - lost) + gamma_1 * lost)
    reflects, transmits = gamma_2 * lost * scale, 2 * k * decay * scale

    # The beam's solution is 0/0 where it fades as fast as diffuse light, so step aside from that.
    resonant = below(vabs(1 - k_squared * cos_zenith * cos_zenith), 0.004)
    mu = where(resonant, 0.995 * cos_zenith, cos_zenith)
    survives = vexp(-depth * where(resonant, 1.00502513 * secant, secant))
    backward = 0.5 * albedo - 0.75 * forward * mu  # ω γ3
    onward = albedo - backward  # ω γ4
    response = splat(1) / (1 - k_squared * mu * mu)
    rising = response * (backward - mu * (gamma_1 * backward + gamma_2 * onward))
    falling = response * (onward + mu * (gamma_1 * onward + gamma_2 * backward))

    # Eddington's closure can reflect less than nothing from a layer that mostly absorbs.
    slab.reflects, slab.transmits = vmax(0, reflects), transmits
    slab.beam_reflects = vmax(0, rising * (1 - transmits * survives) + falling * reflects)
    slab.beam_scatters_down = vmax(
        0, falling * (transmits - survives) - rising * reflects * survives
    )
    slab.beam_survives = survives
    return slab
