from nhm.dynamics._tile cimport Tile

cdef void add_slow_forces(const Tile* tile, int j, int n) noexcept nogil
