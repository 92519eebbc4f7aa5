"""Map factors, metric terms and level spacings in the form that the kernels read."""

import numpy as np

from nhm.dynamics._mesh import Map, MeshHolder
from nhm.dynamics.state import Reference
from nhm.grid.domain import Edge
from nhm.grid.grid import Grid
from nhm.grid.levels import Levels
from nhm.machine import Array
from nhm.parallel.halo import source_cells
from nhm.parallel.subdomain import HALO, WEST_PAD


class Metrics:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        subdomain = grid.subdomain
        self.maps = subdomain.zeros(len(Map))
        maps = _horizontal_maps(grid)
        for which in Map:
            self.maps[:, which] = maps[which]
        self.reference = Reference(grid, _stored(grid, grid.terrain))
        self.mesh = MeshHolder(
            subdomain.nx,
            subdomain.ny,
            HALO,
            WEST_PAD,
            grid.domain.dx,
            _layers(grid.levels),
            self.maps,
            self.reference,
        )

    def map(self, which: Map) -> Array:
        """[j, i], with halos."""
        return self.maps[:, which]


def _stored(grid: Grid, whole: Array, east: int = 0, north: int = 0) -> Array:
    """A map of the whole domain on this rank's stored cells, or on their neighbours."""
    domain = grid.domain
    columns, rows = grid.subdomain.stored_indices()
    return whole[
        np.ix_(
            source_cells(rows + north, domain.ny, domain.y_edges),
            source_cells(columns + east, domain.nx, domain.x_edges),
        )
    ]


def _horizontal_maps(grid: Grid) -> dict[Map, Array]:
    domain, dx = grid.domain, grid.domain.dx
    i, j = np.arange(domain.nx), np.arange(domain.ny)
    whole_factor = domain.map_factor(i, j)
    factor = _stored(grid, whole_factor)
    factor_east = (factor + _stored(grid, whole_factor, east=1)) / 2
    factor_north = (factor + _stored(grid, whole_factor, north=1)) / 2

    terrain = _stored(grid, grid.terrain)
    rise_east = _stored(grid, grid.terrain, east=1) - terrain
    rise_north = _stored(grid, grid.terrain, north=1) - terrain
    jacobian_east = 1 - (terrain + rise_east / 2) / grid.levels.top
    jacobian_north = 1 - (terrain + rise_north / 2) / grid.levels.top
    along_x = [_stored(grid, grid.terrain, east=step) for step in range(-1, 3)]
    along_y = [_stored(grid, grid.terrain, north=step) for step in range(-1, 3)]

    columns, rows = grid.subdomain.stored_indices()
    cells_x, faces_x = _predicted(columns, domain.nx, domain.x_edges)
    cells_y, faces_y = _predicted(rows, domain.ny, domain.y_edges)
    return {
        Map.ONE: np.ones_like(factor),
        Map.FACTOR: factor,
        Map.FACTOR_EAST: factor_east,
        Map.FACTOR_NORTH: factor_north,
        Map.INVERSE_FACTOR_EAST: 1 / factor_east,
        Map.INVERSE_FACTOR_NORTH: 1 / factor_north,
        Map.DIVERGENCE: factor**2 / dx,
        Map.DIVERGENCE_EAST: factor_east**2 / dx,
        Map.DIVERGENCE_NORTH: factor_north**2 / dx,
        Map.SPACING: dx / factor**2,
        Map.CORIOLIS: _stored(grid, domain.coriolis(i, j)),
        Map.FACTOR_GRADIENT_X: _stored(
            grid, (domain.map_factor(i + 0.5, j) - domain.map_factor(i - 0.5, j)) / dx
        ),
        Map.FACTOR_GRADIENT_Y: _stored(
            grid, (domain.map_factor(i, j + 0.5) - domain.map_factor(i, j - 0.5)) / dx
        ),
        Map.JACOBIAN: 1 - terrain / grid.levels.top,
        Map.FREE_EAST: np.outer(cells_y, faces_x) * jacobian_east,
        Map.FREE_NORTH: np.outer(faces_y, cells_x) * jacobian_north,
        Map.TILT_EAST: rise_east / dx / jacobian_east,
        Map.TILT_NORTH: rise_north / dx / jacobian_north,
        Map.STEEPEST_EAST: np.abs(np.diff(along_x, axis=0)).max(axis=0),
        Map.STEEPEST_NORTH: np.abs(np.diff(along_y, axis=0)).max(axis=0),
    }


def _predicted(index: Array, cells: int, edge: Edge) -> tuple[Array, Array]:
    """Along one axis, the cells and the faces after them that the equations predict.

    At an open edge the outermost cell and both its faces belong to the parent.
    """
    if edge == "periodic":
        return np.ones(len(index), bool), np.ones(len(index), bool)
    given = int(edge == "open")
    inside = (index >= given) & (index < cells - given)
    return inside, inside & (index < cells - given - 1)


def _layers(levels: Levels) -> list[dict[str, float]]:
    """One entry for each level, with the members of the kernels' Layer."""
    layers = []
    for k, centre in enumerate(levels.centres):
        # d/dz of the parabola through three levels, which are one-sided at the ground and lid.
        lowest = min(max(k - 1, 0), levels.count - 3)
        a, b, c = levels.centres[lowest : lowest + 3] - centre
        decay = centre / levels.top - 1
        layers.append(
            {
                "thickness": levels.thickness[k],
                "per_thickness": 1 / levels.thickness[k],
                "gap": levels.gap_above[k],
                "per_gap": 1 / levels.gap_above[k],
                "per_wind_depth": 1 / levels.thickness[k : k + 2].mean(),
                "decay": decay,
                "decay_at_top": levels.interfaces[k + 1] / levels.top - 1,
                "lowest_of_three": lowest,
                "slope_low": -decay / 2 * (b + c) / ((a - b) * (a - c)),
                "slope_middle": -decay / 2 * (a + c) / ((b - a) * (b - c)),
                "slope_high": -decay / 2 * (a + b) / ((c - a) * (c - b)),
                "bend_below": c / (c - a) / 2 if b == 0 else 0.0,
                "bend_above": -a / (c - a) / 2 if b == 0 else 0.0,
            }
        )
    return layers
