"""The `time` engine's shortcut: the very samples of each FFT window, with half the transforms.

Inside a window, linear convolution is circular convolution plus a correction near the two ends.
The first is one product a tone. The second is a short linear convolution of the difference between
what was really sent around the window and the periodic signal that the first assumed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.blocks.convolution import transform_size
from linksim.blocks.dmt import VOLTS, Dmt
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.grid import ToneGrid
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import longest_noise_path, noise_sources
from linksim.simulation.stages import SAMPLE_POINTS, Hook, unchanged
from linksim.simulation.transmitter import Data, Sent, Transmitter


def shortcut_applies(link: Link) -> bool:
    """Whether symbols have square edges, and nothing reaches past a neighbouring symbol.

    It never makes whole frames, so it steps aside for a stage that wants them.
    """
    if link.engine != "time" or not link.shortcut or any(p in link.stages for p in SAMPLE_POINTS):
        return False
    channel = link.channel
    longest = max(len(channel.taps), longest_noise_path(channel))
    return not channel.grid.windowed and max(longest, channel.timing) <= channel.grid.fft_size


@dataclass(frozen=True, eq=False)
class _Contribution:
    """What one input adds to the windows of a chunk. All are (symbols, rx, ...)."""

    spectrum: Array
    tones: Array | None
    """Where the spectrum lies, if not on every bin."""
    head: Array | None = None
    foot: Array | None = None


class _Edge:
    """Linear convolution of `taps` (taps, rx, in) with stretches as long as they are."""

    def __init__(self, taps: Array, link: Link) -> None:
        self.length, self._size = len(taps), transform_size(2 * len(taps) - 1)
        self._response = ToneMatrix(fft.rfft(taps, self._size, axis=0), link.complex_type)

    def apply(self, stretches: Array) -> Array:
        return np.asarray(fft.irfft(self._response.apply(fft.rfft(stretches, self._size))))

    def spill(self, stretches: Array) -> Array:
        """What is still coming out of the taps after the stretch has gone in."""
        return self.apply(stretches)[..., self.length - 1 : 2 * self.length - 1]


class _SymbolPath:
    """DMT symbols on our clock, behind taps."""

    def __init__(self, taps: Array, grid: ToneGrid, link: Link) -> None:
        timing = link.channel.timing
        self._grid, self._dmt = grid, Dmt(grid)
        self._response = ToneMatrix(VOLTS * grid.response(taps, timing), link.complex_type)
        early = np.pad(taps[:timing], ((0, max(timing - len(taps), 0)), (0, 0), (0, 0)))
        late = taps[timing + grid.cyclic_prefix + 1 :]
        self._early = _Edge(early, link) if early.any() else None
        self._late = _Edge(late, link) if late.any() else None

    def shares(
        self, draw: Callable[[int, int], Array], spans: list[tuple[int, int]]
    ) -> Iterator[_Contribution]:
        """`draw` gives amplitudes, and is called for each span and a symbol either side."""
        if self._early is None and self._late is None:
            yield from (
                _Contribution(self._response.apply(draw(*s)), self._grid.tones) for s in spans
            )
            return
        around = [(spans[0][0] - 1, 1), *spans, (sum(spans[-1]), 1)]
        drawn = ((x := draw(*span), self._dmt.bodies(x)) for span in around)
        size, prefix = self._grid.fft_size, self._grid.cyclic_prefix
        previous, (amplitudes, bodies) = next(drawn)[1], next(drawn)
        for upcoming, following in drawn:
            head = foot = None
            if self._late:
                reach = np.arange(-self._late.length, 0)
                sent = np.concatenate((previous[-1:, :, reach[0] :], bodies[:-1, :, reach[0] :]))
                head = self._late.spill(sent - bodies.take(reach - prefix, axis=2, mode="wrap"))
            if self._early:
                reach = np.arange(self._early.length)
                starts = (
                    b.take((reach - prefix) % size, axis=2) for b in (bodies[1:], following[:1])
                )
                difference = np.concatenate(list(starts)) - bodies[..., : reach.size]
                foot = self._early.apply(difference)[..., : reach.size]
            yield _Contribution(self._response.apply(amplitudes), self._grid.tones, head, foot)
            previous, amplitudes, bodies = bodies, upcoming, following


class _WaveformPath:
    """Any waveform, behind taps."""

    def __init__(self, taps: Array, link: Link) -> None:
        self._grid, self._timing = link.channel.grid, link.channel.timing
        size = self._grid.fft_size
        self._response = ToneMatrix(fft.rfft(taps, size, axis=0) / size, link.complex_type)
        self._late = _Edge(taps[1:], link) if len(taps) > 1 else None

    def shares(
        self, frames: Callable[[int, int], Array], spans: list[tuple[int, int]]
    ) -> Iterator[_Contribution]:
        reach, size = self._late.length if self._late else 0, self._grid.fft_size
        start = self._grid.cyclic_prefix + self._timing - reach
        for span in spans:
            samples = _stretches(frames, span, start, reach + size, self._grid.symbol_samples)
            samples = samples.astype(np.zeros(0, self._response.dtype).real.dtype, copy=False)
            head = None
            if self._late:
                head = self._late.spill(samples[..., :reach] - samples[..., size:])
            yield _Contribution(self._response.apply(fft.rfft(samples[..., reach:])), None, head)


class CircularEngine:
    reach = 1

    def __init__(self, link: Link) -> None:
        self._link, grid = link, link.channel.grid
        self._transmitter, self._dmt = Transmitter(link), Dmt(grid)
        self._white, waveforms = noise_sources(link)
        self._signal = _SymbolPath(link.channel.taps, grid, link)
        self._aliens = [
            (_WaveformPath(each.taps, link), each.frames)
            if each.symbols is None or each.tones is None
            else (_SymbolPath(each.taps, replace(grid, tones=each.tones), link), each.symbols)
            for each in waveforms
        ]

    def observe(
        self, data: Data, first: int, symbols: int, hook: Hook = unchanged
    ) -> Iterator[tuple[Sent, Array]]:
        """In chunks: the data, and the tones that the receiver saw (symbols, rx, tones)."""
        for sent, windows in self.windows(data, first, symbols, hook):
            yield sent, self._dmt.analyse(windows)

    def windows(
        self, data: Data, first: int, symbols: int, hook: Hook = unchanged
    ) -> Iterator[tuple[Sent, Array]]:
        """In chunks: the data, and the volts in the receiver's windows (symbols, rx, fft_size)."""
        link, grid, stop = self._link, self._link.channel.grid, first + symbols
        spans = [
            (i, min(link.chunk_symbols, stop - i)) for i in range(first, stop, link.chunk_symbols)
        ]
        waiting: dict[int, Sent] = {}

        def draw(index: int, count: int) -> Array:
            waiting[index], amplitudes = self._transmitter.send(data, index, count, hook)
            return amplitudes

        paths = [(self._signal, draw), *self._aliens]
        for span, *shares in zip(spans, *(p.shares(s, spans) for p, s in paths), strict=True):
            windows = fft.irfft(self._spectrum(shares), grid.fft_size, norm="forward")
            for share in shares:
                if share.head is not None:
                    windows[..., : share.head.shape[2]] += share.head
                if share.foot is not None:
                    windows[..., -share.foot.shape[2] :] += share.foot
            for random, deviation in self._white:
                offset = grid.cyclic_prefix + link.channel.timing
                random.add_excerpts(span[0], deviation, windows, grid.symbol_samples, offset)
            yield waiting.pop(span[0]), windows

    def _spectrum(self, shares: list[_Contribution]) -> Array:
        whole = [share.spectrum for share in shares if share.tones is None]
        shape = (*shares[0].spectrum.shape[:2], self._link.channel.grid.fft_size // 2 + 1)
        spectrum = whole.pop() if whole else np.zeros(shape, self._link.complex_type)
        for more in whole:
            spectrum += more
        for share in shares:
            if share.tones is not None:
                _add_on_tones(share.spectrum, share.tones, spectrum)
        return spectrum


def _stretches(
    frames: Callable[[int, int], Array], span: tuple[int, int], start: int, length: int, period: int
) -> Array:
    """For each symbol of `span`, `length` samples from `start` samples into its frame."""
    (first, count), (skip, start) = span, divmod(start, period)
    spread = math.ceil((start + length) / period)
    block = frames(first + skip, count + spread - 1)
    parts = [
        block[i : i + count, :, max(start - i * period, 0) : start + length - i * period]
        for i in range(spread)
    ]
    return parts[0] if spread == 1 else np.concatenate(parts, axis=2)


@kernel
def _add_on_tones(values: Array, tones: Array, spectrum: Array) -> None:
    for symbol in range(values.shape[0]):
        for line in range(values.shape[1]):
            for k in range(tones.size):
                spectrum[symbol, line, np.uint64(tones[k])] += values[symbol, line, k]
