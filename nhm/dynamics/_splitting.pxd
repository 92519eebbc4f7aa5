from nhm.dynamics._tile cimport Tile

cdef void correct_advection(const Tile* tile, int j, int split, bint first_row) noexcept nogil
