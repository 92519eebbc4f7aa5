from nhm.dynamics._tile cimport Ahead, Tile

cdef void advect_and_damp(const Tile* tile, int j, int n, const Ahead* ahead) noexcept nogil
