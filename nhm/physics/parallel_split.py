"""Parallel splitting, after Dubal, Wood and Staniforth (2004).

Each scheme sees the air as it was at the start of the step, before the dynamics and the other
schemes. Their changes are summed, and added afterwards.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import nhm.physics._parallel_split as kernel
from nhm.constants import CP_DRY, LATENT_HEAT_SUBLIMATION, LATENT_HEAT_VAPORIZATION
from nhm.machine import Array, aligned_zeros
from nhm.physics.air import Air
from nhm.rows import run_rows

LIQUID = ("cloud", "rain")


class ParallelSplit:
    def __init__(self) -> None:
        self._start: dict[str, Array] = {}
        self._change: dict[str, Array] = {}
        self.is_waiting = False  # whether there are changes to add

    def begin(self, air: Air) -> None:
        for name, values in _changeable(air).items():
            if name not in self._start:
                self._start[name] = aligned_zeros(values.shape)
                self._change[name] = aligned_zeros(values.shape)
            self._start[name][...] = values
        self.is_waiting = True

    @contextmanager
    def turn(self, air: Air) -> Iterator[None]:
        """What the block does to the air is noted, and undone."""
        yield
        tasks = (
            kernel.Note(air, values, self._start[name], self._change[name])
            for name, values in _changeable(air).items()
        )
        run_rows(len(air.jacobian), *tasks)

    def finish(self, air: Air) -> None:
        """Condensate that a scheme took from where the wind has since emptied comes from vapour."""
        tasks = []
        for name, values in _changeable(air).items():
            latent_heat = LATENT_HEAT_VAPORIZATION if name in LIQUID else LATENT_HEAT_SUBLIMATION
            warming = latent_heat / CP_DRY if name in air.water and name != "vapour" else 0
            is_signed = name in ("theta", "u", "v")
            tasks.append(kernel.Add(air, values, self._change[name], is_signed, warming))
        run_rows(len(air.jacobian), *tasks)
        self.is_waiting = False


def _changeable(air: Air) -> dict[str, Array]:
    """Vapour comes last, as the condensate may borrow from it."""
    condensate = {name: values for name, values in air.water.items() if name != "vapour"}
    fields = {"theta": air.theta, "u": air.u, "v": air.v} | condensate
    return fields | air.tracers | {"vapour": air.water["vapour"]}
