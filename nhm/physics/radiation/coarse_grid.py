"""The radiation grid: every few columns of the whole domain, counted from its south-west corner.

A coarse column is one of the model's own, so exactly one rank computes it. A rank's results
have a rim of one column, which its neighbours fill.
"""

from collections.abc import Iterable

import numpy as np

import nhm.physics.radiation._coarse_grid as kernel
from nhm.machine import REAL, Array, aligned_zeros, whole_rows
from nhm.parallel.subdomain import WEST_PAD, Subdomain

SPACING = 15_000.0  # m, as nearly as the strides allow
STRIDES = (2, 4)  # least and most; a rank is always wider than this
TAG = 7  # of the messages; any that halos do not use


class Axis:
    """One rank's cells along x or y, and the coarse points among them."""

    def __init__(self, owned: slice, cells: int, stride: int) -> None:
        self.first = -owned.start % stride  # counted from the first owned cell
        self.count = len(range(owned.start + self.first, owned.stop, stride))
        self.at_edge = {-1: owned.start == 0, 1: owned.stop == cells}
        past_first = np.arange(owned.stop - owned.start) - self.first
        # For each cell, the stored point at or before it, and how far it is towards the next.
        self.before = (past_first // stride + 1).astype(np.intc)
        self.onward = (past_first % stride / stride).astype(REAL)


class CoarseGrid:
    def __init__(self, subdomain: Subdomain) -> None:
        self._subdomain = subdomain
        domain = subdomain.domain
        self.stride = int(np.clip(round(SPACING / domain.dx), *STRIDES))
        self.x = Axis(subdomain.columns, domain.nx, self.stride)
        self.y = Axis(subdomain.rows, domain.ny, self.stride)

    def sample(self, owned: Array) -> Array:
        """The coarse columns of a [j, i] map."""
        return owned[self.y.first :: self.stride, self.x.first :: self.stride]

    def padded(self, samples: Array) -> Array:
        """For kernels: rows of whole vectors, filled out with the last column."""
        array = aligned_zeros((*samples.shape[:-1], whole_rows(self.x.count)))
        array[...] = samples[..., -1:]
        array[..., : self.x.count] = samples
        return array

    def zeros(self, levels: int) -> Array:
        """Room for a result with its rim, [j, k, i]."""
        return aligned_zeros((self.y.count + 2, levels, whole_rows(self.x.count) + 2))

    def fill_rims(self, results: Iterable[Array]) -> None:
        """Every rank must call this together. x goes first, so that y brings the corners."""
        for result in results:
            used = result[..., : self.x.count + 2]
            self._fill_ends(used.swapaxes(0, 2), self.x, east=1, north=0)
            self._fill_ends(used, self.y, east=0, north=1)

    def spread(self, result: Array, field: Array) -> None:
        """Interpolates to the owned columns of one of the site's arrays."""
        kernel.spread(result, field, WEST_PAD, self.x, self.y)

    def _fill_ends(self, values: Array, axis: Axis, east: int, north: int) -> None:
        """Along the first index. Beyond the domain's last point its value holds."""
        comm = self._subdomain.comm
        requests, arrivals = [], []
        for outward, rim, inside in ((-1, 0, 1), (1, -1, -2)):
            if axis.at_edge[outward]:
                values[rim] = values[inside]
                continue
            neighbour = self._subdomain.neighbour(outward * east, outward * north)
            sent, received = values[inside].copy(), np.empty(values.shape[1:], REAL)
            requests += [comm.Irecv(received, neighbour, TAG), comm.Isend(sent, neighbour, TAG)]
            arrivals.append((rim, received, sent))  # `sent` must live until it has gone
        for request in requests:
            request.Wait()
        for rim, received, _ in arrivals:
            values[rim] = received
