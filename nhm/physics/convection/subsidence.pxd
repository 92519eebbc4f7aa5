# The surroundings' answer to the draughts: upstream advection in flux form, by the mass flux
# that makes up for theirs. The draughts keep the properties that they had at the start.

from nhm.constants cimport MAX_LEVELS
from nhm.physics.convection.budget cimport Account, Budget
from nhm.physics.convection.sounding cimport Layer, Sounding, moist_static_energy
from nhm.simd cimport above, any_lane, splat, vec, vmax, vmin, where

cdef enum:
    MOST_STEPS = 5000  # far more than real air needs; air that has blown up may never finish

# Of a layer's air.
cdef struct Change:
    vec energy  # moist static, J/kg
    vec vapour  # kg/kg

cdef struct Subsidence:
    vec longest_step  # kg/m2 through the cloud base, for a Courant number of 1
    vec most  # kg/m2 through the cloud base, when the draughts have emptied some layer twice
    vec per_mass[MAX_LEVELS]
    Change first[MAX_LEVELS]  # per kg/m2 through the cloud base, before anything has changed


cdef inline vec upstream(vec sinking, vec lower, vec upper) noexcept nogil:
    """The downward flux through the face between two values."""
    return sinking * where(above(sinking, 0), upper, lower)


cdef inline void prepare_subsidence(
    Subsidence* subsidence, const Budget* budget, const Sounding* sounding, Py_ssize_t levels
) noexcept nogil:
    cdef Py_ssize_t k
    cdef const Layer* layer
    cdef const Layer* upper
    cdef const Account* account
    energy_out, vapour_out, mass_out = splat(0), splat(0), splat(0)
    courant, use = splat(0), splat(0)
    for k in range(levels):
        layer = &sounding.layers[k]
        upper = &sounding.layers[min(k + 1, levels - 1)]
        account = &budget.accounts[k]
        per_mass = splat(1) / layer.mass
        sinking = account.sinking
        energy_in = upstream(sinking, moist_static_energy(layer), moist_static_energy(upper))
        vapour_in = upstream(sinking, layer.vapour, upper.vapour)
        subsidence.per_mass[k] = per_mass
        subsidence.first[k].energy = (account.energy + (energy_in - energy_out)) * per_mass
        subsidence.first[k].vapour = (account.vapour + (vapour_in - vapour_out)) * per_mass
        courant = vmax(courant, (vmax(0, mass_out) + vmax(0, -sinking)) * per_mass)
        use = vmax(use, account.entrained * per_mass)
        energy_out, vapour_out, mass_out = energy_in, vapour_in, sinking
    subsidence.longest_step, subsidence.most = splat(1) / courant, splat(2) / use


cdef inline void subside(
    Change* changes,
    const Subsidence* subsidence,
    const Budget* budget,
    Py_ssize_t levels,
    vec mass,
) noexcept nogil:
    """The change of each layer while `mass` kg/m2 rise through the cloud base."""
    cdef Py_ssize_t k
    cdef Change* change
    for k in range(levels):
        changes[k].energy, changes[k].vapour = splat(0), splat(0)
    for _ in range(MOST_STEPS):
        if not any_lane(above(mass, 0)):
            break
        step = vmin(subsidence.longest_step, mass)
        mass -= step
        energy_out, vapour_out = splat(0), splat(0)
        for k in range(levels):
            change = &changes[k]
            upper = changes[min(k + 1, levels - 1)]
            sinking, per_mass = budget.accounts[k].sinking, subsidence.per_mass[k]
            energy_in = upstream(sinking, change.energy, upper.energy)
            vapour_in = upstream(sinking, change.vapour, upper.vapour)
            first = subsidence.first[k]
            change.energy += step * (first.energy + (energy_in - energy_out) * per_mass)
            change.vapour += step * (first.vapour + (vapour_in - vapour_out) * per_mass)
            energy_out, vapour_out = energy_in, vapour_in
