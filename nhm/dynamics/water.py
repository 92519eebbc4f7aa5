"""Carries every water species with the air."""

import nhm.dynamics._water as kernel
from nhm.dynamics.metrics import Metrics
from nhm.dynamics.state import State
from nhm.machine import Array, aligned_zeros, thread_count


class WaterTransport:
    def __init__(self, metrics: Metrics, species_count: int, dt: float) -> None:
        self._mesh = metrics.mesh
        self._dt = dt
        rows = (species_count + 1) * kernel.SCRATCH_ROWS_EACH
        self._scratch = aligned_zeros((thread_count(), rows, metrics.grid.subdomain.pitch))

    def advance(self, state: State, mass_flux: tuple[Array, ...], new_mass: Array) -> None:
        """The water and the mass flux need valid halos of fields.WATER_HALO."""
        water = list(state.water.values())
        kernel.transport(
            self._mesh, self._dt, water, mass_flux, state.now.mass, new_mass, self._scratch
        )
