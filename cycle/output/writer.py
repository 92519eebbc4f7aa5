"""Everything that is written while a forecast steps. It works on whole fields, in one process."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from cycle.errors import OutputFailed
from cycle.folder import CHECKPOINT, RunFolder, writing
from cycle.plan import Plan
from cycle.products.catalogue import Product
from cycle.products.cdo_grid import describe_grid
from cycle.products.grib import GribEncoder
from cycle.record import write_record
from cycle.resources import peak_memory_bytes
from cycle.restart.checkpoints import prune
from cycle.restart.store import StoreWriter
from nhm.machine import Array

# A method of Writer. If the ranks send fields with it, they are its last argument.
Task = Callable[..., None]


class Writer:
    """A product that cannot be written raises OutputFailed. A checkpoint only gives a warning."""

    def __init__(self, plan: Plan, folder: RunFolder, own_process: bool = False) -> None:
        self._plan = plan
        self._folder = folder
        self._own_process = own_process
        case = plan.case
        self._encoder = GribEncoder(plan.domain, case.start, case.output.originating_centre)
        self._store: StoreWriter | None = None
        self._store_name = ""
        self._open_files = ExitStack()
        self.warnings: list[str] = []  # for the caller to take away

    def grid(self, name: str) -> None:
        self._folder.publish(name, [describe_grid(self._plan.domain).encode()])

    def products(self, name: str, hour: int, maps: dict[Product, Array]) -> None:
        self._folder.publish(name, [self._encoder.encode(p, hour, maps[p]) for p in maps])

    def picture(self, name: str, land_fraction: Array, maps: dict[str, Array]) -> None:
        from cycle.products.picture import draw_map  # only one process pays for matplotlib

        self._folder.publish(name, [draw_map(self._plan, maps, land_fraction)])

    def record(self, record: dict[str, Any]) -> None:
        own_memory = peak_memory_bytes() if self._own_process else 0
        memory = record.get("peak_memory_bytes", 0) + own_memory
        write_record(self._folder, record | {"peak_memory_bytes": memory})

    def begin_store(self, name: str, header: dict[str, Any]) -> None:
        self._store_name = name
        with self._storing():
            self._store = StoreWriter(
                self._open_files.enter_context(self._folder.create(name)), header
            )
            self._open_files.callback(self._store.close)

    def add_to_store(self, fields: dict[str, Array]) -> None:
        with self._storing():
            for name, values in fields.items():
                if self._store:
                    self._store.add(name, values)

    def finish_store(self) -> None:
        if self._store:
            with self._storing():
                self._open_files.close()
                if CHECKPOINT.fullmatch(self._store_name):
                    prune(self._folder, self._store_name)
        self._store = None

    def abandon_store(self) -> None:
        """One that is open is removed, and the tasks that remain for it do nothing."""
        self._store = None
        with suppress(OSError, OutputFailed), self._open_files:
            raise OutputFailed

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            with writing(self._folder.path / self._store_name):
                yield
        except OutputFailed as failure:
            self.abandon_store()
            self.warnings.append(f"The run goes without {self._store_name}: {failure}.")
