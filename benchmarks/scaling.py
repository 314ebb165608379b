"""Time and memory as the reference load grows in lines, taps and tones. Run it on an idle machine.

Each case is a fresh process on one thread and the `time` engine. Compiling is not counted.
"""

import math
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from reference import SPACING_HZ, peak_memory_mb, reference_scenario, row, table

import linksim
from linksim.allocation import solve
from linksim.jobs.memory import needed_bytes
from linksim.jobs.stopwatch import Stopwatch

LINES = (2, 4, 8, 16, 24, 48, 80)
# Half the reference load's, which keeps 80 lines near 2 GB.
SERIES_TONES = 800
HEADS = ("solver, s", "prediction and loading, s", "µs a symbol", "peak MB")


class Cost(NamedTuple):
    solver_s: float
    rest_s: float
    symbol_us: float
    peak_mb: float
    estimate_mb: float
    passes: int

    def cells(self):
        times = f"{self.solver_s:.2f}", f"{self.rest_s:.2f}", f"{self.symbol_us:,.0f}"
        return *times, f"{self.peak_mb:,.0f}", f"{self.estimate_mb:,.0f}", self.passes


def measure(lines=8, taps=512, tones=1600, fft_size=8192, prefix=640):
    watch, passes = Stopwatch(), []

    def timed_solve(*arguments, **options):
        with watch.stage("solver"):
            optimum = solve(*arguments, **options)
        passes.append(optimum.steps)
        return optimum

    overrides = {
        "dmt.fft_size": fft_size,
        "dmt.cyclic_prefix": prefix,
        "dmt.bands_hz": [[32.5 * SPACING_HZ, (32.5 + tones) * SPACING_HZ]],
        "run.symbols": max(16_000 // lines, 400),
    }
    with tempfile.TemporaryDirectory() as folder:
        base = reference_scenario(Path(folder), lines=lines, taps=taps)
        scenario = linksim.load_scenario(base, overrides)
        with mock.patch("linksim.planning.problem.solve", timed_solve):
            result = linksim.run(scenario, workers=1)
    assert result.verdict != "disagrees"
    assert result.predicted.converged
    return Cost(
        solver_s=watch.seconds["solver"],
        rest_s=result.timing.allocate_s - watch.seconds["solver"],
        symbol_us=1e6 * result.timing.simulate_s / result.measured.symbols,
        peak_mb=peak_memory_mb(),
        estimate_mb=needed_bytes(scenario, lines, taps) / 1e6,
        passes=sum(passes),
    )


def fresh(**case):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(measure, **case).result()


def by_lines():
    table(f"lines, on {SERIES_TONES} tones", *HEADS, "estimated MB", "solver's passes")
    costs = {}
    for lines in LINES:
        costs[lines] = fresh(lines=lines, tones=SERIES_TONES)
        row(lines, *costs[lines].cells())
    table("growth, as a power of the lines", "a solver's pass", *HEADS[1:])
    for few, many in pairwise((2, 8, 24, 80)):
        ratios = [b / a for a, b in zip(costs[few][:4], costs[many][:4], strict=True)]
        ratios[0] *= costs[few].passes / costs[many].passes
        row(f"{few} to {many}", *(f"{math.log(ratio, many / few):.1f}" for ratio in ratios))
    row("the arithmetic", 3, 3, 2, 2)


def by_taps_and_tones():
    # Beside each case, the most that its arithmetic grows: in the solver, and elsewhere.
    cases = {
        "reference": ({}, "1, 1"),
        "5,120 taps, prefix 5,120": ({"taps": 5120, "prefix": 5120}, "1, 10"),
        "5,120 taps, prefix 640": ({"taps": 5120}, "1, 10 and interference"),
        "16,000 tones, FFT 32,768": ({"tones": 16_000, "fft_size": 32_768}, "10, 10"),
    }
    more = "estimated MB", "solver's passes", "growth of these four", "arithmetic: solver, the rest"
    table("on 8 lines", *HEADS, *more)
    first = None
    for name, (case, needed) in cases.items():
        cost = fresh(**case)
        first = first or cost
        growth = ", ".join(f"{b / a:.1f}" for a, b in zip(first[:4], cost[:4], strict=True))
        row(name, *cost.cells(), growth, needed)


if __name__ == "__main__":
    # Fills Numba's cache, since the compiler's own memory would count in a peak.
    for warm_up in (2, 32):
        fresh(lines=warm_up, tones=20)
    by_lines()
    by_taps_and_tones()
