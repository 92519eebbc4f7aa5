"""A run's folder: one run at a time, and no file is ever seen half written."""

import fcntl
import logging
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, BinaryIO

from cycle.errors import AlreadyRunning, OutputFailed

RECORD = "run.json"
LOG = "run.log"
LOCK = ".lock"
PREVIOUS = "previous"
WARM_START = "warm_start.h5"
SCORES = "scores.json"
REPORT = "report.html"
PRODUCT = re.compile(
    r"nhm_\d{10}_((surface|pressure|extra)(_latlon)?_f\d{3}\.grib2|history_f\d{3}\.nc"
    r"|map\.png|grid\.txt|places\.csv)"
    r"|Z__C_RJTD_\d{14}_MSM_GPV_Rjp_L(surf|-pall)_FH\d+-\d+_grib2\.bin"
)
CHECKPOINT = re.compile(r"checkpoint_f\d{3}-\d\d-\d\d(_stop)?\.h5")
STATUS_OFFSET, RESEARCH = 35, 2  # where GRIB2 has its production status, and ours
UNFINISHED = ".nhm-unfinished"  # begins the name of a file while it is being written


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: IO[str] | None = None

    def lock(self) -> None:
        """Holds the folder until the process ends, however it ends: no lock is ever stale."""
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            lock = (self.path / LOCK).open("a")
            for _ in range(10):  # `is_in_use` holds it for a moment
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    self._lock = lock
                    return
                time.sleep(0.02)
            lock.close()
        raise AlreadyRunning(f"another run is writing to {self.path}")

    def unlock(self) -> None:
        if self._lock:
            self._lock.close()

    def is_in_use(self) -> bool:
        """It changes nothing, so it needs no right to write."""
        try:
            with (self.path / LOCK).open() as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def is_free(self) -> bool:
        """Takes the lock if it can, giving the ranks of a run that was killed a moment to go."""
        for _ in range(5):
            with suppress(AlreadyRunning, OutputFailed):
                self.lock()
                return True
        return False

    def holds_results(self) -> bool:
        with writing(self.path):
            return any(file.name not in (RECORD, LOG, REPORT) for file in files_of_run(self.path))

    def set_aside_earlier_run(self, keep_log: bool = False) -> bool:
        """Moves its files into previous/, in place of the run there. Other files are left."""
        if not self.holds_results():
            return False
        previous = self.path / PREVIOUS
        with writing(self.path):
            previous.mkdir(exist_ok=True)
            for file in files_of_run(previous):
                file.unlink()
            for file in files_of_run(self.path):
                if not (keep_log and file.name == LOG):
                    file.replace(previous / file.name)
        return True

    def remove_unfinished(self) -> None:
        """What a run that was killed has left."""
        with writing(self.path):
            for file in self.path.glob(f"{UNFINISHED}*"):
                file.unlink(missing_ok=True)

    def open_log(self, append: bool = False) -> None:
        with writing(self.path / LOG):
            mode = "a" if append else "w"
            handler = logging.FileHandler(self.path / LOG, mode, "utf-8", errors="backslashreplace")
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
        logging.raiseExceptions = False  # a full disk is reported once, by the next product
        logging.getLogger().addHandler(handler)
        logging.getLogger("cycle").setLevel(logging.INFO)

    def publish(self, name: str, pieces: Iterable[bytes]) -> None:
        with self.create(name) as file:
            file.writelines(pieces)

    @contextmanager
    def create(self, name: str) -> Iterator[BinaryIO]:
        """The file gets its name when the block has ended well, and it is safely on the disk."""
        unfinished = self.path / f"{UNFINISHED}-{os.urandom(4).hex()}"
        with writing(self.path / name):
            try:
                with unfinished.open("w+b") as file:
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                unfinished.replace(self.path / name)
            finally:
                with suppress(OSError):
                    unfinished.unlink()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the failures of the file system into a message that names the path."""
    try:
        yield
    except FileExistsError as error:
        raise OutputFailed(f"cannot write {path}: {error.filename} is not a folder") from None
    except OSError as error:
        raise OutputFailed(f"cannot write {path}: {error.strerror or error}") from None


def files_of_run(folder: Path) -> list[Path]:
    """Checkpoints and the record come first, so that they never vouch for what has been moved."""
    names = sorted(file.name for file in folder.iterdir())
    ordered = [
        *filter(CHECKPOINT.fullmatch, names),
        *(name for name in (RECORD, LOG, WARM_START, SCORES, REPORT) if name in names),
        *(name for name in names if PRODUCT.fullmatch(name) and _is_ours(folder / name)),
    ]
    return [folder / name for name in ordered]


def _is_ours(product: Path) -> bool:
    """JMA's own files, which may be the input, have the same names as our copies of their shape."""
    if product.name.startswith("nhm_"):
        return True
    with suppress(OSError), product.open("rb") as file:
        return file.read(STATUS_OFFSET + 1)[STATUS_OFFSET:] == bytes([RESEARCH])
    return False
