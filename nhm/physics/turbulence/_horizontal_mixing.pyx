"""Explicit diffusion along the model's levels, in flux form.

Every array is the owned rows of a field with halos, of which one cell must be valid.
"""

from nhm._rows cimport RowTask
from nhm.physics.columns cimport Columns, Heights, cell, column, describe_columns, describe_heights
from nhm.simd cimport below, lane_numbers, LANES, real, shifted, splat, vec, vectors, vmin, where

cdef real MOST_EXCHANGE = 0.1  # of a cell's air through one face in a step, as in eq. G3-1


cdef inline vec level_share(vec jacobian_step, real room_above, real thickness) noexcept nogil:
    """Where a level climbs by over a layer between cells, mixing along it would be vertical."""
    climb = jacobian_step * splat(room_above / thickness)
    return splat(1) / (1 + climb * climb)


cdef class Link(RowTask):
    """The air that crosses each east and north face in a step, as ρG. Run it for one more row."""

    cdef Columns air
    cdef Heights heights
    cdef real per_spacing2
    cdef vec* diffusivity
    cdef vec* east
    cdef vec* north

    def __init__(self, air, diffusivity, east, north, real dx, real dt):
        describe_columns(&self.air, air)
        describe_heights(&self.heights, air.levels)
        self.diffusivity = vectors(diffusivity)
        self.east, self.north = vectors(east), vectors(north)
        self.per_spacing2 = 0.5 * dt / (dx * dx)

    cdef void run(self, Py_ssize_t row, int thread) noexcept nogil:
        cdef const Columns* air = &self.air
        cdef Py_ssize_t i, k, j = row - 1, slab = air.levels * air.pitch
        cdef real room, thickness
        for k in range(air.levels):
            room = self.heights.interface[air.levels] - self.heights.centre[k]
            thickness = self.heights.thickness[k]
            for i in range(air.first - 1, air.last):
                at = cell(air, j, k, i)
                own, density = self.diffusivity + at, air.density + at
                jacobian = air.jacobian + column(air, j, i)
                mass = density[0] * jacobian[0]

                crossing = self.per_spacing2 * (own[0] + shifted(own, 1))
                most = MOST_EXCHANGE * vmin(mass, shifted(density, 1) * shifted(jacobian, 1))
                share = level_share(shifted(jacobian, 1) - jacobian[0], room, thickness)
                self.east[at] = share * vmin(crossing, most)

                crossing = self.per_spacing2 * (own[0] + own[slab])
                most = MOST_EXCHANGE * vmin(mass, density[slab] * jacobian[air.pitch])
                share = level_share(jacobian[air.pitch] - jacobian[0], room, thickness)
                self.north[at] = share * vmin(crossing, most)


cdef class Mix(RowTask):
    """Fills `change` for one field. It is zero beyond the owned columns."""

    cdef Columns air
    cdef Py_ssize_t columns
    cdef vec* values
    cdef vec* east
    cdef vec* north
    cdef vec* map_factor
    cdef vec* change

    def __init__(self, air, values, east, north, map_factor, change):
        describe_columns(&self.air, air)
        self.columns = air.columns
        self.values, self.east, self.north = vectors(values), vectors(east), vectors(north)
        self.map_factor, self.change = vectors(map_factor), vectors(change)

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef const Columns* air = &self.air
        cdef Py_ssize_t i, k, slab = air.levels * air.pitch
        for k in range(air.levels):
            for i in range(air.first, air.last):
                at, here = cell(air, j, k, i), column(air, j, i)
                value, east, north = self.values + at, self.east + at, self.north + at
                along_x = east[0] * (shifted(value, 1) - value[0])
                along_x += shifted(east, -1) * (shifted(value, -1) - value[0])
                along_y = north[0] * (value[slab] - value[0])
                along_y += north[-slab] * (value[-slab] - value[0])
                factor, mass = self.map_factor[here], air.density[at] * air.jacobian[here]
                change = factor * factor * (along_x + along_y) / mass
                owned = below(lane_numbers(), <real> (self.columns - (i - air.first) * LANES))
                self.change[at] = where(owned, change, 0)


cdef class Add(RowTask):
    cdef Columns air
    cdef vec* change
    cdef vec* values

    def __init__(self, air, change, values):
        describe_columns(&self.air, air)
        self.change, self.values = vectors(change), vectors(values)

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(self.air.levels):
            for i in range(self.air.first, self.air.last):
                self.values[cell(&self.air, j, k, i)] += self.change[cell(&self.air, j, k, i)]
