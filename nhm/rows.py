"""Work that each row can do alone is queued, and then done in one pass through memory."""

import time

import nhm._rows as kernel
from nhm._rows import RowTask
from nhm.timing import Timers

__all__ = ["RowQueue", "RowTask", "run_rows"]


def run_rows(rows: int, *tasks: RowTask) -> None:
    kernel.run(list(tasks), rows)


class RowQueue:
    def __init__(self, rows: int, timers: Timers) -> None:
        self._rows = rows
        self._timers = timers
        self._waiting: list[tuple[str, RowTask]] = []

    def add(self, component: str, *tasks: RowTask) -> None:
        self._waiting += [(component, task) for task in tasks]

    def run(self) -> None:
        """The wall time is shared among the components as the threads' time was."""
        waiting, self._waiting = self._waiting, []
        started = time.perf_counter()
        spent = kernel.run([task for _, task in waiting], self._rows)
        wall_per_spent = (time.perf_counter() - started) / (spent.sum() or 1)
        for (component, _), seconds in zip(waiting, spent.tolist(), strict=True):
            self._timers.seconds[component] += float(seconds * wall_per_spent)
