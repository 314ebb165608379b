"""The cores and memory that this process may use: the machine's, or its container's if less.

Docker, Kubernetes, Slurm and systemd all set their limits through Linux's control groups.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def cores() -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for group in _groups("cpu"):
        quota = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(quota) == 2:
            counts.append(math.ceil(quota[0] / quota[1]))
    return min(count or 1 for count in counts)


def memory_bytes() -> float:
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in _groups("memory"):
        limits += _numbers(group, "memory.max") + _numbers(group, "memory.limit_in_bytes")
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """This process's group and those above it, whose limits bind too, in versions 2 and 1."""
    try:
        entries = _MEMBERSHIP.read_text(errors="replace").splitlines()
    except OSError:
        entries = []
    yield from (_GROUPS, _GROUPS / controller)
    for entry in entries:
        controllers, _, name = entry.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            root, own = _GROUPS / controller if controllers else _GROUPS, Path(name.lstrip("/"))
            yield from (root / each for each in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Empty where there is no limit: the files are absent, or say "max" or -1."""
    try:
        numbers = [int(word) for name in names for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []
