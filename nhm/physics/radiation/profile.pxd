# A vector of columns as radiation sees them, from the ground to space. Edge k is layer k's floor.

from nhm.constants cimport MAX_LEVELS, STEFAN_BOLTZMANN
from nhm.simd cimport splat, vec, vmax, vmin

cdef enum:
    LAYERS_ABOVE_LID = 6
    MAX_LAYERS = MAX_LEVELS + LAYERS_ABOVE_LID
    NEAR_LAYERS = 4  # those whose exchange with the ground is renewed at every step

cdef struct Layer:
    vec mass  # kg/m2
    vec pressure  # Pa
    vec temperature  # K
    vec vapour  # kg/kg
    vec ozone  # kg/kg
    vec cloud  # share of the area
    vec liquid  # g/m2, within the cloud
    vec ice  # g/m2, within the cloud
    vec droplet_radius  # µm
    vec crystal_radius  # µm
    vec continental  # optical depth of aerosol at 550 nm
    vec maritime

cdef struct Profile:
    Py_ssize_t count
    Layer layers[MAX_LAYERS]
    vec edge_temperature[MAX_LAYERS + 1]  # K
    vec ground_temperature  # K
    vec albedo
    vec cos_zenith
    vec carbon_dioxide  # kg/kg
    bint has_fixed_absorption  # of longwave by cloud, whatever the size of its particles

cdef struct Fluxes:
    vec up[MAX_LAYERS + 1]
    vec down[MAX_LAYERS + 1]

# Anything that has one value in a layer's clear part and another in its cloud.
cdef struct Split:
    vec clear, cloudy


cdef inline vec black_body(vec temperature) noexcept nogil:
    squared = temperature * temperature
    return STEFAN_BOLTZMANN * squared * squared


cdef inline Split chance_of_cloud(vec here, vec beyond) noexcept nogil:
    """That a ray from each part of a layer meets cloud in the next: maximum-random overlap."""
    cdef Split chance
    chance.clear = vmax(0, beyond - here) / vmax(1e-9, 1 - here)
    chance.cloudy = vmin(here, beyond) / vmax(1e-9, here)
    return chance


cdef inline Split cross_edge(Split rays, Split chance) noexcept nogil:
    """The same rays, shared between the parts of the next layer."""
    cdef Split beyond
    beyond.cloudy = rays.clear * chance.clear + rays.cloudy * chance.cloudy
    beyond.clear = rays.clear * (1 - chance.clear) + rays.cloudy * (1 - chance.cloudy)
    return beyond


cdef inline void clear_fluxes(Fluxes* fluxes, Py_ssize_t layers) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(layers + 1):
        fluxes.up[k], fluxes.down[k] = splat(0), splat(0)


cdef inline vec absorbed(const Fluxes* fluxes, Py_ssize_t k) noexcept nogil:
    """What layer k gains."""
    return (fluxes.down[k + 1] - fluxes.down[k]) - (fluxes.up[k + 1] - fluxes.up[k])
