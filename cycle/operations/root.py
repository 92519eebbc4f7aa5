"""The folder of all cycles: ROOT/YYYYMMDDHH for each, and a link to the latest."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from cycle.errors import InputMissing
from cycle.folder import RunFolder, writing
from cycle.record import read_record
from cycle.times import hour_name, read_hour

LATEST = "latest"
CYCLE_NAME = re.compile(r"[0-9]{10}")


def cycle_folder(root: Path, time: datetime) -> RunFolder:
    return RunFolder(root / f"{time:%Y%m%d%H}")


def cycle_folders(root: Path) -> Iterator[tuple[datetime, RunFolder]]:
    """All that are named like a cycle, from the earliest. Links are not followed."""
    for path in sorted(root.iterdir()):
        with suppress(ValueError):
            if CYCLE_NAME.fullmatch(path.name) and path.is_dir() and not path.is_symlink():
                yield read_hour(path.name), RunFolder(path)


def is_cycle(record: dict[str, Any]) -> bool:
    """As against a `run` into a folder of such a name."""
    return isinstance(record.get("cycle"), dict)


def complete_record(root: Path, time: datetime) -> dict[str, Any]:
    record = read_record(cycle_folder(root, time))
    if not is_cycle(record) or record.get("status") != "complete":
        raise InputMissing(f"{root} has no complete cycle of {hour_name(time)}")
    return record


def is_published(root: Path, time: datetime) -> bool:
    """Whether ROOT/latest is at this cycle or a later one, or is not ours to move."""
    link = root / LATEST
    if not link.exists():
        return False
    present = link.readlink().name if link.is_symlink() else ""
    return not CYCLE_NAME.fullmatch(present) or present >= f"{time:%Y%m%d%H}"


def publish_cycle(root: Path, time: datetime) -> str:
    """Points ROOT/latest at it. Returns a line to show."""
    folder = cycle_folder(root, time)
    for name in complete_record(root, time)["products"]:
        if not (folder.path / name).is_file():
            raise InputMissing(f"{folder.path / name} has gone, so the cycle is not published")
    link, unfinished = root / LATEST, root / f".{LATEST}-{folder.path.name}"
    with writing(link):
        if is_published(root, time):
            return f"{link} is left as it is"
        unfinished.unlink(missing_ok=True)
        unfinished.symlink_to(folder.path.name)
        unfinished.replace(link)
    return f"{link} now points to {folder.path.name}"
