"""Times as people write them and as our files hold them. All are UTC."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any

HOUR = timedelta(hours=1)
MINUTE = timedelta(minutes=1)


def utc_now() -> datetime:
    return datetime.now(UTC)


def iso(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


def hour_name(time: datetime) -> str:
    """For messages."""
    return f"{time:%Y-%m-%d %H} UTC"


def round_down(time: datetime, hours: int) -> datetime:
    """To a multiple of so many hours after midnight."""
    return time.replace(hour=time.hour - time.hour % hours, minute=0, second=0, microsecond=0)


def read_hour(written: Any) -> datetime:
    """A whole hour, from a TOML date or time, the same as text, or YYYYMMDDHH."""
    time = _read_time(written)
    if not 1800 <= time.year <= 9000:
        raise ValueError("the year must lie between 1800 and 9000")
    time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    if time != round_down(time, 1):
        raise ValueError("a forecast starts on a whole hour of UTC")
    return time


def _read_time(written: Any) -> datetime:
    if isinstance(written, date | str | int):
        text = str(written).strip()
        if text.isdigit() and len(text) == len("YYYYMMDDHH"):
            text = f"{text[:8]}T{text[8:]}"
        with suppress(ValueError):
            if not text.isdigit():
                return datetime.fromisoformat(text)
    raise ValueError("should be a date and time, like 2005-08-07T00:00:00Z")
