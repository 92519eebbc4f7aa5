"""The cores and memory that this process may use, within a container's limits."""

import math
import os
import resource
import sys
from pathlib import Path

CONTROL_GROUP = Path("/sys/fs/cgroup")


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def core_budget(cores: set[int]) -> int:
    """How many of these cores can be kept busy at once."""
    if quota := _limit("cpu.max"):
        microseconds, period = quota
        return min(len(cores), math.ceil(microseconds / period))
    return len(cores)


def memory_bytes() -> int:
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([installed, *_limit("memory.max"), *_limit("memory/memory.limit_in_bytes")])


def _limit(name: str) -> list[int]:
    """The numbers in a control group's file; none if it is absent or says "max"."""
    try:
        return [int(word) for word in (CONTROL_GROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []


def peak_memory_bytes() -> int:
    """The most that this process has held at once."""
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
