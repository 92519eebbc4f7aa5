"""Removes cycles that are past their retention: only this case's, and only the files it wrote."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from cycle.errors import AlreadyRunning, OutputFailed
from cycle.folder import LOCK, PREVIOUS, RECORD, RunFolder, files_of_run, writing
from cycle.operations.root import cycle_folders, is_cycle
from cycle.plan import Plan
from cycle.progress import Screen
from cycle.record import read_record
from cycle.supply.choice import Supply
from cycle.times import HOUR, utc_now

EXPIRED = ".expired.json"  # the record, while the rest of its cycle is being removed


def belongs_to(record: dict[str, Any], plan: Plan) -> bool:
    """Either will do, so that the case may be moved, or its domain changed."""
    same_file = Path(record.get("case", "")).resolve() == plan.case_path.resolve()
    same_domain = record.get("settings", {}).get("domain") == plan.settings()["domain"]
    return is_cycle(record) and (same_file or same_domain)


def clean(root: Path, plan: Plan, screen: Screen) -> Iterator[OutputFailed]:
    """As seen from the plan's cycle. It goes on after a failure, and yields each.

    The newest complete cycle stays however old, and so do those that are running or that the
    plan's own starts from.
    """
    rules, now = plan.case.cycle, min(plan.case.start, utc_now())
    horizon = now - rules.keep_hours * HOUR
    ours = [
        (time, folder, record)
        for time, folder in cycle_folders(root)
        if belongs_to(record := read_record(folder) or read_record(folder, EXPIRED), plan)
    ]
    complete = [time for time, folder, _ in ours if read_record(folder).get("status") == "complete"]
    spared = complete[-1:]
    if plan.case.start not in complete:
        spared.append(plan.case.start - rules.every_hours * HOUR)
    for time, folder, _ in ours:
        if time < horizon and time not in spared:
            try:
                _remove(folder)
                screen.say(f"Removed the cycle {folder.path}")
            except AlreadyRunning:
                pass
            except OutputFailed as failure:
                yield failure

    supply = Supply(plan, screen)
    if supply.cache:
        # The cycle before may be running still, and may have to read its input again.
        needed = supply.oldest_run - plan.case.input.run_every_hours * HOUR
        supply.cache.remove_runs_before(min(needed, horizon))


def _remove(folder: RunFolder) -> None:
    path, previous = folder.path, folder.path / PREVIOUS
    folder.lock()
    try:
        with writing(path):
            with suppress(FileNotFoundError):
                (path / RECORD).replace(path / EXPIRED)
            folder.remove_unfinished()
            has_previous = previous.is_dir() and not previous.is_symlink()
            for file in [*files_of_run(path), *(files_of_run(previous) if has_previous else [])]:
                file.unlink()
            (path / EXPIRED).unlink(missing_ok=True)
            (path / LOCK).unlink()
    finally:
        folder.unlock()
    for emptied in (previous, path):
        with suppress(OSError):  # it holds someone else's files
            emptied.rmdir()
