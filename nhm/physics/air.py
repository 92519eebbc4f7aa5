"""The columns of air that the physics schemes work on."""

from dataclasses import dataclass

from nhm.grid.levels import Levels
from nhm.machine import Array


@dataclass(frozen=True)
class Air:
    """Arrays [j, k, i] at cell centres, of nhm.machine.REAL, with aligned and padded rows.

    Schemes change theta, u, v and water in place, at fixed density and pressure. Only the
    first `columns` cells after `first_column` matter; the rest of a row may hold anything.
    """

    levels: Levels
    first_column: int  # a whole number of vectors
    columns: int
    jacobian: Array  # [j, i]; a layer is jacobian × levels.thickness metres thick
    density: Array  # kg/m3, of the air with all its water
    pressure: Array  # Pa
    exner: Array
    theta: Array  # K
    u: Array  # m/s
    v: Array  # m/s
    water: dict[str, Array]  # kg/kg of `density`, by the names of fields.WATER
