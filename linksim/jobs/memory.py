"""Refuses at once a job that would not fit in memory."""

import os
from pathlib import Path

from linksim.errors import InputError
from linksim.scenario.model import Scenario

# The interpreter, its libraries and the compiled kernels.
_BASE_BYTES = 300_000_000
# Counts of arrays alive at the peak, from the scaling benchmark.
_TONE_MATRICES = 24
_TAP_MATRICES = 4
_INTERFERENCE_MATRICES = 4
_CHUNK_COPIES = 40


def needed_bytes(scenario: Scenario, lines: int, taps: int = 0, workers: int = 1) -> int:
    """An estimate of the process's peak, meant to be at most twice too high."""
    grid = scenario.dmt.grid
    a_path = 16 * _TONE_MATRICES * grid.tones.size + 8 * (_TAP_MATRICES * taps + grid.fft_size)
    leaks = taps > grid.guard_samples + 1 or grid.windowed or scenario.disturbers
    if scenario.run.engine == "time" and leaks:
        a_path += 8 * _INTERFERENCE_MATRICES * grid.symbol_samples
    a_worker = _CHUNK_COPIES * 4 * max(lines * (grid.symbol_samples + taps), 1 << 18)
    return _BASE_BYTES + a_path * lines**2 + workers * a_worker


def check_memory(scenario: Scenario, lines: int, taps: int = 0, workers: int = 1) -> None:
    grid, needed = scenario.dmt.grid, needed_bytes(scenario, lines, taps, workers)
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
