"""Finds the fields in a GRIB file, and opens any one of them later without reading the rest."""

import atexit
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import BinaryIO

import eccodes
import numpy as np

from cycle.errors import InputMissing, InputUnusable
from nhm.machine import Array

Handle = int
Span = tuple[int, int]  # offset and length in bytes

INDICATOR_BYTES = 16  # section 0 of GRIB2, which ends with the message's length in 8 bytes
MESSAGE_START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # ends with the edition
END_MARK = b"7777"
BITMAP_SECTION, DATA_SECTION = 6, 7
NEW_BITMAP, PREVIOUS_BITMAP = b"\x00", b"\xfe"  # code table 6.0
MASKED = 1e30  # stands for a masked point while decoding; the usual 9999 is a possible height


@dataclass(frozen=True, order=True)
class Location:
    """Where one field lies: a whole GRIB1 message, or the GRIB2 sections that apply to it."""

    path: Path
    spans: tuple[Span, ...]

    def message(self) -> bytes:
        """The field as a message of its own."""
        with _reading(self.path), self.path.open("rb") as file:
            parts = [os.pread(file.fileno(), length, offset) for offset, length in self.spans]
        if [len(part) for part in parts] != [length for _, length in self.spans]:
            raise InputUnusable(f"{self.path} has been cut off since it was first read")
        if len(parts) == 1:
            return parts[0]
        body = b"".join([*parts[1:], END_MARK])
        return parts[0][:8] + (INDICATOR_BYTES + len(body)).to_bytes(8) + body

    @contextmanager
    def opened(self) -> Iterator[Handle]:
        message = self.message()
        with _reading(self.path):
            handle = eccodes.codes_new_from_message(message)
            try:
                yield handle
            finally:
                eccodes.codes_release(handle)

    def values(self) -> Array:
        """In the order of the file, with NaN at masked points."""
        with self.opened() as handle:
            eccodes.codes_set(handle, "missingValue", MASKED)
            values = eccodes.codes_get_values(handle)
        return np.where(values == MASKED, np.nan, values)


def locate_fields(path: Path) -> list[Location]:
    """Every field of the file, in order."""
    # ecCodes reaches the later fields of a message only by reading a file from end to end.
    eccodes.codes_grib_multi_support_off()
    with _reading(path), path.open("rb") as file:
        head = file.read(65536)  # a bulletin header or padding may come first
        if not MESSAGE_START.search(head):
            raise InputUnusable(f"{path} is not a GRIB file: {_describe(head)}")
        # ecCodes takes only names in ASCII.
        name = str(path) if str(path).isascii() else f"/dev/fd/{file.fileno()}"
        messages = eccodes.codes_extract_offsets_sizes(name, eccodes.CODES_PRODUCT_GRIB)
        fields = [Location(path, spans) for span in messages for spans in _split(file, *span)]
    if not fields:
        raise InputUnusable(f"{path} is not a GRIB file: it holds no whole message")
    return fields


def integer(handle: Handle, key: str) -> int:
    """A key's numeric code, which does not depend on the tables that ecCodes has."""
    return int(eccodes.codes_get_long(handle, key))


def real(handle: Handle, key: str) -> float:
    return float(eccodes.codes_get_double(handle, key))


def has(handle: Handle, key: str) -> bool:
    return bool(eccodes.codes_is_defined(handle, key)) and not eccodes.codes_is_missing(handle, key)


def _split(file: BinaryIO, start: int, length: int) -> Iterator[tuple[Span, ...]]:
    """In GRIB2 a section holds for all the later fields of its message until it is repeated."""
    if os.pread(file.fileno(), 1, start + 7) != b"\x02":
        yield ((start, length),)
        return
    sections = {0: (start, INDICATOR_BYTES)}
    bitmap = None
    offset, end = start + INDICATOR_BYTES, start + length - len(END_MARK)
    while offset < end:
        head = os.pread(file.fileno(), 6, offset)
        size, number = int.from_bytes(head[:4]), head[4]
        if not (5 <= size <= end - offset and 1 <= number <= DATA_SECTION):
            raise InputUnusable(f"{file.name} is damaged at byte {offset}")
        sections[number] = (offset, size)
        if number == BITMAP_SECTION and head[5:] == NEW_BITMAP:
            bitmap = sections[number]
        elif number == BITMAP_SECTION and head[5:] == PREVIOUS_BITMAP and bitmap:
            sections[number] = bitmap
        elif number == DATA_SECTION:
            yield tuple(span for _, span in sorted(sections.items()))
        offset += size


def _describe(head: bytes) -> str:
    if not head:
        return "it is empty"
    if head.lstrip().startswith(b"<"):
        return "it looks like a web page"
    if head.startswith((b"CDF", b"\x89HDF")):
        return "it looks like netCDF"
    if head.startswith((b"\x1f\x8b", b"BZh", b"PK")):
        return "it looks compressed"
    return "no message starts in it"


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turns the failures of the file system and of ecCodes into messages that name the file."""
    _silence_eccodes()
    try:
        yield
    except FileNotFoundError:
        raise InputMissing(f"{path} does not exist") from None
    except OSError as error:
        raise InputUnusable(f"{path} cannot be read: {error.strerror}") from None
    except (eccodes.PrematureEndOfFileError, eccodes.WrongLengthError):
        raise InputUnusable(f"{path} is cut off or damaged: a message has no end") from None
    except eccodes.CodesInternalError as error:
        raise InputUnusable(f"{path} cannot be decoded: {error}") from None


@cache
def _silence_eccodes() -> None:
    """ecCodes prints what it also raises. Its new log must stay open until we exit."""
    sink = Path(os.devnull).open("w")  # noqa: SIM115
    eccodes.codes_context_set_logging(sink)
    atexit.register(sink.close)
