from nhm.dynamics._tile cimport Tile

cdef void slow_tendencies(const Tile* tile, int j) noexcept nogil
