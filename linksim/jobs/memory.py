"""Refuses at once a job that would not fit in memory."""

import os
from pathlib import Path

from linksim.errors import InputError
from linksim.scenario.model import Scenario

# Counts of arrays alive at the peak, from the scaling benchmark.
_TONE_MATRICES = 24
_SAMPLE_MATRICES = 7
_CHUNK_COPIES = 40


def check_memory(scenario: Scenario, lines: int, taps: int = 0, workers: int = 1) -> None:
    grid = scenario.dmt.grid
    needed = _TONE_MATRICES * 16 * grid.tones.size * lines**2
    samples = grid.symbol_samples + taps
    if scenario.run.engine == "time":
        needed += _SAMPLE_MATRICES * 8 * samples * lines**2
    needed += workers * _CHUNK_COPIES * 4 * max(lines * samples, 1 << 17)
    if needed > (limit := _memory_bytes()):
        raise InputError(
            f"{lines} lines on {grid.tones.size:,} tones with {workers} worker(s) need about "
            f"{needed / 1e9:,.1f} GB of memory, and this machine has {limit / 1e9:,.1f} GB"
        )


def _memory_bytes() -> float:
    """The machine's, or its container's if that is less."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)
