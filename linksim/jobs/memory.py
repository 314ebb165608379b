"""Refuses at once a job that would not fit in memory."""

import math
from collections.abc import Mapping, Sequence

from linksim._arrays import Array
from linksim.channel.build import build_channel
from linksim.channel.front_end import FrontEnd
from linksim.channel.ingress import station_taps
from linksim.channel.model import Channel
from linksim.errors import InputError
from linksim.lanes.vector import WIDEST
from linksim.montecarlo.executors import machine
from linksim.montecarlo.executors.base import BatchExecutor, ThreadExecutor
from linksim.planning.truth import make_channel
from linksim.scenario.model import Scenario
from linksim.simulation.engines.circular import shortcut_applies
from linksim.simulation.link import CHUNK_SAMPLES, Link

Paths = Sequence[tuple[int, int]]
"""For each kind of noise that passes through taps: how many taps, and how many sources."""

# The interpreter, its libraries and the compiled kernels.
_BASE_BYTES = 300_000_000
# Counts of arrays alive at the peak, from the scaling benchmark.
_TONE_MATRICES = 24
_TAP_MATRICES = 4
_INTERFERENCE_MATRICES = 4
_EQUALIZER_MATRICES = 12
_LEAKAGE_MATRICES = 4
# A free clock is predicted at seven positions of its window, each with a part of the matrices.
_ROTOR_COPIES = 3
# One round of drawn clips: bytes for each sample of a line at each end, and of a path to an ADC.
_CLIP_BYTES, _ADC_PATH_BYTES = 950, 50
_CHUNK_COPIES = 4
_NOISE_TAP_MATRICES = 6
# Each input and output of the convolution as samples and as a spectrum.
_BLOCK_COPIES = 2


def needed_bytes(
    scenario: Scenario, lines: int, taps: int = 0, workers: int = 1, noise: Paths = ()
) -> int:
    """An estimate of the process's peak, meant to be at most twice too high."""
    grid = scenario.dmt.grid
    a_path = 16 * _TONE_MATRICES * grid.tones.size + 8 * (_TAP_MATRICES * taps + grid.fft_size)
    leaks = taps > grid.guard_samples + 1 or grid.windowed or scenario.disturbers
    if scenario.run.engine == "time" and leaks:
        a_path += 8 * _INTERFERENCE_MATRICES * grid.symbol_samples
    if scenario.run.engine == "time":
        a_path += 16 * _EQUALIZER_MATRICES * grid.tones.size * (scenario.link.equalizer_taps - 1)
    if scenario.front_end.clock_offset_ppm is not None:
        rotor = scenario.front_end.clock_tracking == "rotor"
        a_path += 16 * _LEAKAGE_MATRICES * grid.fft_size + a_path * _ROTOR_COPIES * rotor
    front_end = FrontEnd.of(scenario.front_end)
    clips = _CLIP_BYTES * lines * grid.fft_size * (2 if front_end.adc else bool(front_end.dac))
    a_path += _ADC_PATH_BYTES * grid.fft_size * bool(front_end.adc)
    # The time engine predicts from each source's correlation between every two receivers.
    correlated = lines * (scenario.run.engine == "time") * max((n for n, _ in noise), default=0)
    noise_taps = 8 * _NOISE_TAP_MATRICES * lines * (sum(n * m for n, m in noise) + correlated)
    # In double precision, which only the finished link can rule out.
    a_worker = _CHUNK_COPIES * 8 * max(WIDEST * lines * (grid.symbol_samples + taps), CHUNK_SAMPLES)
    return _BASE_BYTES + a_path * lines**2 + noise_taps + clips + workers * a_worker


def link_bytes(scenario: Scenario, link: Link, workers: int, symbols: float) -> int:
    """Likewise while simulating. The plain chain pads every path and frame to the longest taps."""
    channel, noise = link.channel, link.channel.noise_paths
    needed = needed_bytes(scenario, channel.receivers, len(channel.taps), workers, noise)
    if link.settings.engine != "time" or (
        shortcut_applies(link) and not scenario.run.save_waveforms
    ):
        return needed
    samples = channel.grid.symbol_samples + channel.longest_path
    inputs = channel.lines + sum(sources for _, sources in noise)
    filters = 8 * _TAP_MATRICES * samples * channel.receivers * inputs
    block = (8 if link.settings.double_precision else 4) * samples * (inputs + channel.receivers)
    # A batch begins with the frames whose tails reach it.
    frames = min(link.chunk_symbols, symbols + samples / channel.grid.symbol_samples)
    return needed + filters + int(workers * _BLOCK_COPIES * frames * block)


def channel_within_memory(scenario: Scenario, arrays: Mapping[str, Array] | None) -> Channel:
    """Checks the memory ahead of each step that could exhaust it. `arrays` stand for a file."""
    if scenario.binder:
        _check_memory(scenario, scenario.binder.receivers)
    bare = build_channel(scenario, arrays)
    noise = [*bare.noise_paths, (station_taps(scenario), len(scenario.radio))]
    _check_memory(scenario, bare.receivers, len(bare.taps), noise)
    return make_channel(scenario, bare)


def _check_memory(scenario: Scenario, lines: int, taps: int = 0, noise: Paths = ()) -> None:
    if (needed := needed_bytes(scenario, lines, taps, 1, noise)) > machine.memory_bytes():
        raise _too_large(scenario, lines, max([taps, *(n for n, _ in noise)]), 1, needed)


def within_memory(
    pool: BatchExecutor, scenario: Scenario, link: Link, symbols: float = math.inf
) -> BatchExecutor:
    """`pool`, with fewer threads if need be and the user has not chosen their number.

    Wherever its batches run, this process simulates a few symbols itself.
    """
    threads = pool if isinstance(pool, ThreadExecutor) else ThreadExecutor(1)
    busy = math.ceil(min(threads.workers, symbols / link.batch_symbols))
    limit, fewest = machine.memory_bytes(), busy if threads.chosen else 1
    for workers in range(busy, fewest - 1, -1):
        if (needed := link_bytes(scenario, link, workers, symbols)) <= limit:
            return pool if workers == busy else ThreadExecutor(workers)
    channel = link.channel
    raise _too_large(scenario, channel.receivers, channel.longest_path, fewest, needed)


def _too_large(scenario: Scenario, lines: int, taps: int, workers: int, needed: int) -> InputError:
    paths = f", with paths of {taps:,} taps," if taps else ""
    message = (
        f"{lines} lines on {scenario.dmt.grid.tones.size:,} tones{paths} need about "
        f"{needed / 1e9:,.1f} GB of memory for {workers} worker(s), and this machine or its "
        f"container has {machine.memory_bytes() / 1e9:,.1f} GB"
    )
    if taps and taps == station_taps(scenario):
        message += "; a station with a wider radio.bandwidth_hz has fewer taps"
    return InputError(message)
