from nhm.dynamics._tile cimport Tile

cdef void prepare_vertical_solve(const Tile* tile, int j) noexcept nogil
cdef void short_step(const Tile* tile, int j) noexcept nogil
