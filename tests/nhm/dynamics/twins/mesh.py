"""What the NumPy twins of the kernels share: whole float64 arrays [j, k, i], halos included.

Shifts wrap round the stored array, so they spoil its rim just as a kernel's stencil uses it up.
"""

import numpy as np

from nhm.dynamics._mesh import Map

Y, Z, X = 0, 1, 2


def shift(values, axis, cells):
    """The value that many cells further along the axis."""
    return np.roll(values, -cells, axis)


def mean_ahead(values, axis):
    return (values + shift(values, axis, 1)) / 2


def mean_behind(values, axis):
    return (values + shift(values, axis, -1)) / 2


def rise(values, axis):
    return shift(values, axis, 1) - values


def outflow(flux, axis):
    """Through a cell's own face less through the face before it."""
    return flux - shift(flux, axis, -1)


def under(values, ground=0.0):
    """Each level's lower neighbour."""
    return np.concatenate([np.broadcast_to(ground, values[:, :1].shape), values[:, :-1]], Z)


def over(values):
    """Each level's upper neighbour; the highest stands in for its own."""
    return np.concatenate([values[:, 1:], values[:, -1:]], Z)


def closed_lid(values):
    return np.concatenate([values[:, :-1], np.zeros_like(values[:, -1:])], Z)


def solve_columns(below, diagonal, above, known):
    """Tridiagonal systems along k."""
    above, known = above.copy(), known.copy()
    for k in range(known.shape[Z]):
        pivot = diagonal[:, k]
        if k:
            pivot = pivot - below[:, k] * above[:, k - 1]
            known[:, k] -= below[:, k] * known[:, k - 1]
        above[:, k] /= pivot
        known[:, k] /= pivot
    for k in range(known.shape[Z] - 2, -1, -1):
        known[:, k] -= above[:, k] * known[:, k + 1]
    return known


def in_float64(level):
    return {field.name: values.astype(float) for field, values in level.items()}


class Mesh:
    """Maps are attributes, by their names in lower case."""

    def __init__(self, metrics):
        levels, reference = metrics.grid.levels, metrics.reference
        for which in Map:
            setattr(self, which.name.lower(), metrics.map(which).astype(float)[:, None, :])
        self.dx = metrics.grid.domain.dx
        self.centres = levels.centres[None, :, None]
        self.thickness = levels.thickness[None, :, None]
        self.gap = levels.gap_above[None, :, None]
        self.decay = self.centres / levels.top - 1
        self.decay_at_top = levels.interfaces[None, 1:, None] / levels.top - 1
        self.mass = reference.mass.astype(float)
        self.theta = reference.theta.astype(float)
        self.pressure = reference.pressure.astype(float)
        self.tilt = {X: self.tilt_east, Y: self.tilt_north}
        self.free = {X: self.free_east, Y: self.free_north}
        self.inverse_factor = {X: self.inverse_factor_east, Y: self.inverse_factor_north}

    def horizontal_divergence(self, flux):
        return self.divergence * (outflow(flux[X], X) + outflow(flux[Y], Y))

    def vertical_divergence(self, flux):
        return (flux - under(flux)) / self.thickness

    def uphill(self, flux):
        return sum(2 * mean_behind(flux[axis] * self.tilt[axis], axis) for axis in (X, Y))

    def across_slope(self, flux):
        """The part of Ŵ that is horizontal flow through the sloping top of a layer."""
        uphill = self.uphill(flux)
        return self.decay_at_top * self.dx * self.divergence * (uphill + over(uphill)) / 4
