"""The two-dimensional decomposition: which cells this rank owns, and how they are stored."""

from typing import Any

import numpy as np

from nhm.fields import STEP_HALO
from nhm.grid.domain import Domain
from nhm.machine import ROW_MULTIPLE, Array, aligned_zeros, whole_rows

HALO = STEP_HALO
WEST_PAD = whole_rows(HALO + 1)


def split(cells: int, parts: int) -> list[int]:
    """parts + 1 boundaries of pieces that differ by at most one cell."""
    return [cells * part // parts for part in range(parts + 1)]


def choose_layout(nx: int, ny: int, ranks: int) -> tuple[int, int]:
    """Ranks along x and y, with the shortest cuts. A cut along a row is the cheaper kind."""
    layouts = [(across, ranks // across) for across in range(1, ranks + 1) if ranks % across == 0]
    possible = [layout for layout in layouts if _fits(nx, ny, layout)]
    if not possible:
        raise ValueError(
            f"{nx} × {ny} cells cannot be shared among {ranks} ranks, because each needs at "
            f"least {HALO} cells in a direction that is cut; use another number of ranks"
        )
    return min(possible, key=lambda layout: 2 * (layout[0] - 1) * ny + (layout[1] - 1) * nx)


def _fits(nx: int, ny: int, layout: tuple[int, int]) -> bool:
    return all(
        parts == 1 or cells // parts >= HALO for cells, parts in zip((nx, ny), layout, strict=True)
    )


def join(parts: list[Array], layout: tuple[int, int]) -> Array:
    """The whole field, from each rank's part in the order of the ranks."""
    across, along = layout
    rows = [parts[row * across : (row + 1) * across] for row in range(along)]
    return np.concatenate([np.concatenate(row, axis=-1) for row in rows])


class Subdomain:
    """One rank's rectangle. `comm` is an mpi4py communicator, or None for a lone process."""

    def __init__(
        self, domain: Domain, comm: Any = None, layout: tuple[int, int] | None = None
    ) -> None:
        self.domain = domain
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.ranks: int = 1 if comm is None else comm.size
        self.layout = layout or choose_layout(domain.nx, domain.ny, self.ranks)
        across, along = self.layout
        if across * along != self.ranks or not _fits(domain.nx, domain.ny, self.layout):
            raise ValueError(f"the layout {across} × {along} does not fit the ranks and the domain")
        self.rows, self.columns = self._rectangle(self.rank)
        self.nx = self.columns.stop - self.columns.start
        self.ny = self.rows.stop - self.rows.start
        # An odd number of cache lines, or the levels of a column would compete for a few sets.
        self.pitch = (whole_rows(self.nx) + 2 * WEST_PAD) | ROW_MULTIPLE

    def _rectangle(self, rank: int) -> tuple[slice, slice]:
        row, column = divmod(rank, self.layout[0])
        x_cuts = split(self.domain.nx, self.layout[0])
        y_cuts = split(self.domain.ny, self.layout[1])
        return slice(*y_cuts[row : row + 2]), slice(*x_cuts[column : column + 2])

    def neighbour(self, east: int, north: int) -> int | None:
        """The rank that many places away, or None beyond an edge that is not periodic."""
        across, along = self.layout
        row, column = divmod(self.rank, across)
        row, column = row + north, column + east
        if not 0 <= column < across and self.domain.x_edges != "periodic":
            return None
        if not 0 <= row < along and self.domain.y_edges != "periodic":
            return None
        return row % along * across + column % across

    def zeros(self, levels: int | None = None) -> Array:
        """A field with halos and padded rows: [j, k, i], or [j, i] without levels."""
        middle = () if levels is None else (levels,)
        return aligned_zeros((self.ny + 2 * HALO, *middle, self.pitch))

    def interior(self, field: Array) -> Array:
        """A view of the cells that this rank owns."""
        return field[HALO : HALO + self.ny, ..., WEST_PAD : WEST_PAD + self.nx]

    def own_rows(self, field: Array) -> Array:
        """A view of the rows that this rank owns, with their padding."""
        return field[HALO : HALO + self.ny]

    def padded(self, values: Array) -> Array:
        """A new field holding these values of the owned cells; its halo is zero."""
        field = self.zeros(values.shape[1] if values.ndim == 3 else None)
        self.interior(field)[...] = values
        return field

    def stored_indices(self) -> tuple[Array, Array]:
        """The domain's i of each stored column and j of each stored row, halos included."""
        return (
            self.columns.start - WEST_PAD + np.arange(self.pitch),
            self.rows.start - HALO + np.arange(self.ny + 2 * HALO),
        )

    def owned(self, whole: Array) -> Array:
        """This rank's part of a [j, i] map of the whole domain."""
        return whole[self.rows, self.columns]

    def gather(self, part: Array) -> Array | None:
        """Joins every rank's [j, i] or [j, k, i] part on rank 0. The others get None."""
        parts = [part] if self.comm is None else self.comm.gather(np.ascontiguousarray(part))
        return None if parts is None else join(parts, self.layout)

    def whole_sum(self, values: Array) -> float:
        """Over all ranks, of values rounded to whole numbers, so that no order can change it."""
        total = float(np.rint(values).sum(dtype=float))  # exact up to 2⁵³
        return total if self.comm is None else float(self.comm.allreduce(total))

    def gather_everywhere(self, part: Array) -> Array:
        return join(self.from_every_rank(np.ascontiguousarray(part)), self.layout)

    def from_every_rank(self, value: Any) -> list[Any]:
        return [value] if self.comm is None else self.comm.allgather(value)
