"""Fills halos: from the neighbouring ranks, and by the domain's rule beyond its edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import nhm.parallel._halo as _halo
from nhm.fields import Field
from nhm.grid.domain import Edge
from nhm.machine import REAL, Array
from nhm.parallel.subdomain import HALO, WEST_PAD, Subdomain

EDGE_DEPTH = 4  # cells that any stencil reads beyond a wall or an open edge


def source_cells(index: Array, cells: int, edge: Edge) -> Array:
    """The cell of the domain whose value stands at each index, which may lie outside."""
    if edge == "periodic":
        return index % cells
    if edge == "open":
        return np.clip(index, 0, cells - 1)
    folded = index % (2 * cells)
    return np.minimum(folded, 2 * cells - 1 - folded)


def _mirrored_faces(index: Array, cells: int) -> tuple[Array, Array]:
    """Source and sign of the flow through each face, between walls. Face i follows cell i."""
    folded = (index + 1) % (2 * cells)
    sign = np.sign(folded) * np.sign(cells - folded)
    return np.maximum(np.minimum(folded, 2 * cells - folded) - 1, 0), sign


@dataclass(frozen=True)
class _Side:
    """One side of the subdomain, along x (axis 2) or y (axis 0)."""

    axis: int
    outward: int  # −1 or 1
    neighbour: int | None
    edge: Edge
    domain_cells: int
    owned: slice  # in the domain's indices
    pad: int  # stored cells before the first owned one

    def outside(self, width: int) -> slice:
        end = self.pad + self.owned.stop - self.owned.start
        return slice(self.pad - width, self.pad) if self.outward < 0 else slice(end, end + width)

    def inside(self, width: int) -> slice:
        beyond = self.outside(width)
        return slice(beyond.start - self.outward * width, beyond.stop - self.outward * width)

    def copies(self, width: int, flows_through: bool) -> list[tuple[int, int, int]]:
        """(target, source, sign) in stored indices, for a side with no other rank beyond it."""
        beyond = self.outside(width if self.edge == "periodic" else min(width, EDGE_DEPTH))
        targets = np.arange(beyond.start, beyond.stop)
        to_domain = self.owned.start - self.pad
        if self.edge == "wall" and flows_through:
            sources, signs = _mirrored_faces(targets + to_domain, self.domain_cells)
        else:
            sources = source_cells(targets + to_domain, self.domain_cells, self.edge)
            signs = np.ones_like(sources)
        return list(
            zip(targets.tolist(), (sources - to_domain).tolist(), signs.tolist(), strict=True)
        )


class Halos:
    def __init__(self, subdomain: Subdomain) -> None:
        self._subdomain = subdomain
        domain = subdomain.domain
        along_x = (domain.x_edges, domain.nx, subdomain.columns, WEST_PAD)
        along_y = (domain.y_edges, domain.ny, subdomain.rows, HALO)
        self._axes = (
            [_Side(2, step, subdomain.neighbour(step, 0), *along_x) for step in (-1, 1)],
            [_Side(0, step, subdomain.neighbour(0, step), *along_y) for step in (-1, 1)],
        )
        self._runs: dict[tuple[int, int, bool], Array] = {}
        self._buffers: dict[tuple[int, str], Array] = {}
        self.messages = self.bytes_sent = 0  # to other ranks

    def fill(self, fields: Sequence[tuple[Field, Array]], width: int | None = None) -> None:
        """To each field's own halo width, or to `width`. Every rank must call this together.

        x goes first, so that the rows sent along y bring the corners with them.
        """
        widths = [field.halo if width is None else width for field, _ in fields]
        for sides in self._axes:
            remote = [side for side in sides if side.neighbour not in (None, self._subdomain.rank)]
            if remote:
                self._exchange(remote, [values for _, values in fields], widths)
            if local := [side for side in sides if side not in remote]:
                self._fill_locally(local, fields, widths)

    def _fill_locally(
        self, sides: list[_Side], fields: Sequence[tuple[Field, Array]], widths: list[int]
    ) -> None:
        by_shape: dict[tuple[int, ...], tuple[list[Array], list[Array]]] = {}
        for (field, values), width in zip(fields, widths, strict=True):
            arrays, runs = by_shape.setdefault(values.shape, ([], []))
            arrays.append(values)
            runs.append(self._local_runs(sides, field, width))
        for arrays, runs in by_shape.values():
            if sides[0].axis == 2:
                _halo.copy_columns(arrays, runs, HALO)
            else:
                _halo.copy_rows(arrays, runs)

    def _local_runs(self, sides: list[_Side], field: Field, width: int) -> Array:
        flows_through = field.stagger == ("east" if sides[0].axis == 2 else "north")
        key = (sides[0].axis, width, flows_through)
        if key not in self._runs:
            copies = [copy for side in sides for copy in side.copies(width, flows_through)]
            self._runs[key] = _joined_into_runs(copies)
        return self._runs[key]

    def _exchange(self, sides: list[_Side], arrays: list[Array], widths: list[int]) -> None:
        """One message each way for each side, holding all the fields."""
        comm = self._subdomain.comm
        requests = []
        arrivals: list[tuple[Array, Array]] = []
        for side in sides:
            pairs = list(zip(arrays, widths, strict=True))
            outgoing = [_strip(values, side.axis, side.inside(cells)) for values, cells in pairs]
            incoming = [_strip(values, side.axis, side.outside(cells)) for values, cells in pairs]
            sent, slots = self._message(side, "out", outgoing)
            for slot, strip in zip(slots, outgoing, strict=True):
                slot[...] = strip
            received, slots = self._message(side, "in", incoming)
            arrivals += zip(incoming, slots, strict=True)
            # The tag is the direction of travel: two periodic ranks meet on both sides.
            requests.append(comm.Irecv(received, side.neighbour, tag=1 - side.outward))
            requests.append(comm.Isend(sent, side.neighbour, tag=1 + side.outward))
            self.messages += 1
            self.bytes_sent += sent.nbytes
        type(requests[0]).Waitall(requests)
        for strip, slot in arrivals:
            strip[...] = slot

    def _message(self, side: _Side, way: str, strips: list[Array]) -> tuple[Array, list[Array]]:
        """A buffer that is kept between calls, and a view into it for each strip."""
        ends = np.cumsum([strip.size for strip in strips])
        key = (side.outward, way)
        if key not in self._buffers or self._buffers[key].size < ends[-1]:
            self._buffers[key] = np.empty(ends[-1], REAL)
        message = self._buffers[key][: ends[-1]]
        parts = np.split(message, ends[:-1])
        return message, [
            part.reshape(strip.shape) for part, strip in zip(parts, strips, strict=True)
        ]


def _joined_into_runs(copies: list[tuple[int, int, int]]) -> Array:
    """Rows of (target, source, length, sign)."""
    runs: list[list[int]] = []
    for target, source, sign in copies:
        length = runs[-1][2] if runs else 0
        if runs and runs[-1] == [target - length, source - length, length, sign]:
            runs[-1][2] += 1
        else:
            runs.append([target, source, 1, sign])
    return np.array(runs, np.intc).reshape(-1, 4)


def _strip(values: Array, axis: int, cells: slice) -> Array:
    return values[HALO:-HALO, :, cells] if axis == 2 else values[cells]
