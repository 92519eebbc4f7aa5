"""Byte ranges over HTTP, with retries. A transfer that broke goes on where it stopped."""

import time
from collections.abc import Callable, Iterator
from typing import BinaryIO, TypeVar

import requests

from cycle.errors import InputMissing
from nhm import __version__

Result = TypeVar("Result")
Span = tuple[int, int]  # the first byte, and one past the last

TIMEOUT_SECONDS = (15, 60)  # to connect, and between bytes
PAUSES_SECONDS = (0.5, 1, 2, 4, 8)  # before each further try that follows no progress
PIECE_BYTES = 1 << 14  # what a broken connection loses at most
LARGEST_INDEX_BYTES = 1 << 24
ABSENT = (403, 404, 410)  # a bucket that may not be listed says 403 for what it lacks
PASSING = (408, 416, 425, 429)  # and all of 5xx; 416 means that the file is still growing


class NotPublished(InputMissing):
    """The server has no such file, or not yet."""


class Unreachable(InputMissing):
    """The server does not answer at all."""


class Transfers:
    def __init__(self) -> None:
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"nhm-forecast/{__version__}"

    def text(self, url: str) -> str:
        def read() -> str:
            content = bytearray()
            with self._open("GET", url) as reply:
                for piece in reply.iter_content(PIECE_BYTES):
                    content += piece
                    if len(content) > LARGEST_INDEX_BYTES:
                        raise InputMissing(f"{url} is too large to be an index")
            return content.decode("utf-8", "replace")

        return _persist(url, read)

    def size(self, url: str) -> int:
        def ask() -> int:
            with self._open("HEAD", url, {"Accept-Encoding": "identity"}) as reply:
                length = reply.headers.get("Content-Length", "")
            if not length.isdecimal():
                raise InputMissing(f"the server does not tell the size of {url}")
            return int(length)

        return _persist(url, ask)

    def append(
        self, url: str, spans: list[Span], file: BinaryIO, progress: Callable[[int], None]
    ) -> None:
        """Completes a file that is to hold these spans, which rise, one after another."""

        def go_on() -> None:
            while left := _after(spans, file.tell()):
                for piece in self._pieces(url, left):
                    file.write(piece)
                    progress(file.tell())

        _persist(url, go_on, file.tell)

    def _pieces(self, url: str, spans: list[Span]) -> Iterator[bytes]:
        """Of the first span; or of them all, from a server that only sends whole files."""
        first, end = spans[0]
        headers = {"Range": f"bytes={first}-{end - 1}", "Accept-Encoding": "identity"}
        with self._open("GET", url, headers) as reply:
            position = 0
            if reply.status_code == requests.codes.partial_content:
                if not reply.headers.get("Content-Range", "").startswith(f"bytes {first}-"):
                    raise requests.HTTPError("other bytes came than were asked for")
                position, spans = first, spans[:1]
            for piece in reply.iter_content(PIECE_BYTES):
                for first, end in spans:
                    if first < position + len(piece) and position < end:
                        yield piece[max(first - position, 0) : end - position]
                position += len(piece)
            if position < spans[-1][1]:
                raise requests.HTTPError("it ends sooner than its index says")

    def _open(
        self, method: str, url: str, headers: dict[str, str] | None = None
    ) -> requests.Response:
        reply = self._session.request(
            method, url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS
        )
        if reply.ok:
            return reply
        reply.close()
        answer = f"HTTP {reply.status_code} {reply.reason}"
        if reply.status_code in ABSENT:
            raise NotPublished(f"{url} is not there ({answer})")
        if reply.status_code in PASSING or reply.status_code >= 500:
            raise requests.HTTPError(answer)
        raise InputMissing(f"cannot download {url}: {answer}")


def _persist(
    url: str, attempt: Callable[[], Result], progress: Callable[[], int] = lambda: 0
) -> Result:
    pauses = iter(PAUSES_SECONDS)
    while True:
        before = progress()
        try:
            return attempt()
        except requests.RequestException as error:
            if progress() > before:
                pauses = iter(PAUSES_SECONDS)
            pause = next(pauses, None)
            if pause is None:
                silent = isinstance(error, requests.ConnectionError | requests.Timeout)
                failure = Unreachable if silent else InputMissing
                raise failure(f"cannot download {url}: {_root_cause(error)}") from None
        time.sleep(pause)


def _root_cause(error: BaseException) -> str:
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the reply is cut off"
    while deeper := error.__cause__ or error.__context__:
        error = deeper
    return str(getattr(error, "strerror", None) or error)


def _after(spans: list[Span], done: int) -> list[Span]:
    """What is left of them after so many bytes."""
    left = []
    for first, end in spans:
        if done < end - first:
            left.append((first + max(done, 0), end))
        done -= end - first
    return left
