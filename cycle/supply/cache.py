"""A provider's files on our disk, cut to the fields that we need and downloaded once."""

import fcntl
import os
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from cycle.errors import InputMissing
from cycle.folder import writing
from cycle.progress import Screen
from cycle.supply.providers import PROVIDERS, Entry
from cycle.supply.transfer import NotPublished, Span, Transfers, Unreachable
from cycle.times import hour_name

OUR_FILE = re.compile(r"\.lock|\.?(f\d{3}|constants)\.grib2(\.[0-9a-f]{8}\.part)?")
Selection = Callable[[list[Entry]], list[Entry]]


class Cache:
    """Holds FOLDER/SOURCE/YYYYMMDDHH/fHHH.grib2. Several processes may share it."""

    def __init__(self, folder: Path, source: str, url: str | None, screen: Screen) -> None:
        self.provider = PROVIDERS[source]
        self._folder = folder / source
        self._url = (url or self.provider.url).rstrip("/")
        self._screen = screen
        self._transfers = Transfers()
        self._outage: Unreachable | None = None
        self._credited = False

    def files(self, run: datetime, lead: int) -> list[Path]:
        """Raises InputMissing if they can be had from neither the cache nor the server."""
        provider = self.provider
        if not provider.has_lead(run, lead):
            raise InputMissing(f"{provider.title}'s run of {hour_name(run)} has no hour {lead}")
        files = [self._file(run, lead, f"f{lead:03d}.grib2", provider.select)]
        if provider.constants:
            files.append(self._file(run, 0, "constants.grib2", provider.select_constants))
        return [file for file in files if file.stat().st_size]

    def reconnect(self) -> None:
        """A server that did not answer is not asked again until this is called."""
        self._outage = None

    def remove_runs_before(self, time: datetime) -> None:
        for folder in self._folder.glob("[0-9]" * len("YYYYMMDDHH")):
            if folder.name < f"{time:%Y%m%d%H}" and not folder.is_symlink():
                with suppress(OSError):
                    for file in folder.iterdir():
                        if OUR_FILE.fullmatch(file.name):
                            file.unlink()
                    folder.rmdir()

    def _file(self, run: datetime, lead: int, name: str, select: Selection) -> Path:
        path = self._folder / f"{run:%Y%m%d%H}" / name
        if os.path.exists(path):  # noqa: PTH110 (Path.exists raises in unreadable folders)
            return path
        if self._outage:
            raise self._outage
        try:
            url, spans = self._locate(run, lead, select)
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with (path.parent / ".lock").open("a") as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX)
                    if not path.exists():
                        self._credit()
                        label = f"{self.provider.title} {hour_name(run)} {path.stem}"
                        self._download(url, spans, path, label)
        except Unreachable as outage:
            self._outage = outage
            raise
        return path

    def _credit(self) -> None:
        if not self._credited:
            self._screen.say(f"{self.provider.credit}. Downloading into {self._folder}")
        self._credited = True

    def _locate(self, run: datetime, lead: int, select: Selection) -> tuple[str, list[Span]]:
        """The address of the data, and the messages wanted from it."""
        absences = []
        for address in self.provider.addresses(run, lead):
            url, index_url = (f"{self._url}/{part}" for part in address)
            try:
                entries = select(self.provider.read_index(self._transfers.text(index_url)))
            except NotPublished as absence:
                absences.append(absence)
            except ValueError as error:
                raise InputMissing(f"{index_url} is not a whole index: {error}") from None
            else:
                return url, sorted({(e.first, e.end or self._transfers.size(url)) for e in entries})
        raise absences[0]

    def _download(self, url: str, messages: list[Span], path: Path, label: str) -> None:
        # Named after its contents, so that it is never continued from another index.
        part = path.with_name(f".{path.name}.{zlib.crc32(repr(messages).encode()):08x}.part")
        size = sum(end - first for first, end in messages)
        with part.open("ab") as file, self._screen.downloading(label, size) as progress:
            self._transfers.append(url, _merged(messages), file, progress)
            file.flush()
            os.fsync(file.fileno())
            if not _holds_messages(part, [end - first for first, end in messages]):
                part.unlink()
                raise InputMissing(f"{url} does not hold the GRIB messages that its index lists")
        part.replace(path)


def _merged(spans: list[Span]) -> list[Span]:
    """Neighbours take one request."""
    merged: list[Span] = []
    for first, end in spans:
        if merged and merged[-1][1] == first:
            first, _ = merged.pop()
        merged.append((first, end))
    return merged


def _holds_messages(path: Path, lengths: list[int]) -> bool:
    """A GRIB2 message begins with GRIB, has its length in bytes 8 to 15, and ends with 7777."""
    with path.open("rb") as file:
        for length in lengths:
            room = file.read(length)
            message = room[: int.from_bytes(room[8:16])]
            if not (message.startswith(b"GRIB") and message.endswith(b"7777")):
                return False
        return not file.read(1)
