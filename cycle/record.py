"""run.json: the state of a run, for scripts to read."""

import json
from contextlib import suppress
from datetime import datetime
from typing import Any

from cycle.errors import ForecastError, Interrupted
from cycle.folder import LOG, RECORD, RunFolder
from cycle.times import iso, utc_now


def now() -> str:
    return iso(utc_now())


def write_record(folder: RunFolder, record: dict[str, Any]) -> None:
    folder.publish(RECORD, [json.dumps(record, indent=2).encode(), b"\n"])


def read_record(folder: RunFolder, name: str = RECORD) -> dict[str, Any]:
    """Empty if there is none."""
    try:
        return dict(json.loads((folder.path / name).read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def record_failure(folder: RunFolder, record: dict[str, Any], failure: ForecastError) -> None:
    """As far as the disk allows: it may be the very thing that failed."""
    ending = {
        "status": "interrupted" if isinstance(failure, Interrupted) else "failed",
        "exit_code": failure.exit_code,
        "error": str(failure),
        "finished": now(),
    }
    with suppress(ForecastError):
        write_record(folder, record | ending)
    with suppress(OSError), (folder.path / LOG).open("a", -1, "utf-8", "backslashreplace") as log:
        stamp = f"{datetime.now().astimezone():%Y-%m-%dT%H:%M:%S%z}"
        log.write(f"{stamp} Stopped: {failure}\n{failure.details}")
