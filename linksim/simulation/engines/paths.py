"""What one input adds to the receiver's windows: a product per tone, and a correction at each end.

Times count from the first sample of a symbol's body, at the transmitter or at the receiver. A
window runs from −lead to the FFT size. The product takes the input to be periodic, with the body
as its period. The corrections are linear convolutions of what was really sent less that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.blocks.dmt import VOLTS
from linksim.grid import ToneGrid, ramp
from linksim.lanes.fft import LaneFft
from linksim.lanes.layout import Lanes, empty_rows
from linksim.lanes.matrix import LaneMatrix
from linksim.lanes.vector import WIDTH, fill, following, lane_numbers, load, preceding, store, where
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import WhiteWaveform
from linksim.simulation.transmitter import Source

Spans = list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Share:
    """Of one chunk."""

    spectrum: Lanes
    """The input on the path's bins, before the path's response."""
    corrections: list[tuple["Edge", Lanes]]


class Edge:
    """The correction at one end of the windows.

    Its input is `weights` × (the samples `sent` of the symbol `step` later, less the own samples
    `assumed`). `taps` (as many, rx, in) carry that into the window's start if `late`, else its end.
    """

    def __init__(
        self, taps: Array, link: Link, late: bool, step: int, weights: Array, places: Array
    ) -> None:
        self.length, self.step, self.places = len(taps), step, places
        """`places` (2, length): sent, and assumed."""
        self._late = late
        self._weights: Array = weights.astype(link.real_type)
        self._fft = LaneFft(max(1 << (2 * self.length - 2).bit_length(), 4))
        response = fft.rfft(taps, self._fft.size, axis=0, norm="forward")
        self._response = LaneMatrix(response, link.complex_type)

    def spectrum(self, excerpt: Array, symbols: int, neighbour: Array) -> Lanes:
        """From the samples at `places` (in, groups, 2 × length, WIDTH).

        `neighbour` (in, length) holds the sent ones of the symbol that lies outside the chunk.
        """
        inputs, groups, *_ = excerpt.shape
        samples = empty_rows((inputs * groups, self._fft.size), excerpt.dtype)
        _difference(excerpt, neighbour, self.step, symbols, self._weights, samples)
        spectrum = Lanes.empty(symbols, (inputs, self._response.tones), self._response.dtype)
        self._fft.forward(samples, spectrum.rows.reshape(len(samples), -1, WIDTH))
        return self._response.apply(spectrum)

    def add(self, spectrum: Array, window: Array) -> None:
        """For one receiver. Both are (groups, rows, WIDTH)."""
        samples = empty_rows((len(window), self._fft.size), window.dtype)
        self._fft.inverse(spectrum, samples)
        start, at = (self.length - 1, 0) if self._late else (0, window.shape[1] - self.length)
        _add_rows(samples, start, window, at, self.length)


def _stretch(taps: Array, start: int, stop: int) -> Array:
    """Those taps, with zeros where there are none."""
    padded = np.pad(taps, ((max(-start, 0), max(stop - len(taps), 0)), (0, 0), (0, 0)))
    return padded[max(start, 0) :][: max(stop - start, 0)]


class SymbolPath:
    """DMT symbols of `grid`, on our clock, behind `taps` (taps, rx, in)."""

    def __init__(self, taps: Array, grid: ToneGrid, link: Link, lead: int) -> None:
        timing, size, period = link.channel.timing, grid.fft_size, grid.symbol_samples
        self.bins, self._fft = grid.tones, LaneFft(size, grid.tones)
        self.response = LaneMatrix(VOLTS * grid.response(taps, timing), link.complex_type)
        # The transmitter sends its body, unramped, from `begin` to `end`.
        begin = grid.transmit_window - grid.cyclic_prefix
        end = begin + period - grid.transmit_window
        before = np.arange(timing - lead - len(taps) + 1, begin)
        after = np.arange(end, size + timing)
        self._edges = []
        for step, times, near in (
            (-1, before, _stretch(taps, len(taps) - len(before), len(taps))),
            (1, after, _stretch(taps, 0, len(after))),
        ):
            if near.any():
                weights = np.append(ramp(grid.transmit_window), np.ones(len(times)))[: len(times)]
                places = np.array([times - step * period, times]) % size
                self._edges.append(
                    Edge(near, link, step < 0, step, VOLTS * weights[::step], places)
                )

    def shares(self, send: Source, spans: Spans) -> Iterator[Share]:
        """`send` is called for each span, and where taps reach there, for a symbol either side."""
        steps = [edge.step for edge in self._edges]
        before, after = [(spans[0][0] - 1, 1)] * (-1 in steps), [(sum(spans[-1]), 1)] * (1 in steps)
        drawn = (self._with_excerpts(send(*span)) for span in (*before, *spans, *after))
        previous = next(drawn) if before else None
        for own, upcoming in pairwise(chain(drawn, [None] * (not after))):
            assert own is not None
            (amplitudes, excerpts), corrections = own, []
            for index, edge in enumerate(self._edges):
                other = previous if edge.step < 0 else upcoming
                assert other is not None
                group, lane = divmod(other[0].symbols - 1 if edge.step < 0 else 0, WIDTH)
                neighbour = other[1][index][:, group, : edge.length, lane].copy()
                spectrum = edge.spectrum(excerpts[index], amplitudes.symbols, neighbour)
                corrections.append((edge, spectrum))
            yield Share(amplitudes, corrections)
            previous = own

    def _with_excerpts(self, amplitudes: Lanes) -> tuple[Lanes, list[Array]]:
        lines, groups, *_ = (rows := amplitudes.rows).shape
        excerpts = [empty_rows((lines, groups, e.places.size), rows.dtype) for e in self._edges]
        body = empty_rows((groups, self._fft.size), rows.dtype)
        for line in range(lines if excerpts else 0):
            self._fft.inverse(rows[line], body)
            for edge, excerpt in zip(self._edges, excerpts, strict=True):
                _pick_rows(body, edge.places.ravel(), excerpt[line])
        return amplitudes, excerpts


class WaveformPath:
    """Any waveform behind `taps` (taps, rx, in). Its body is what the FFT window holds of it."""

    def __init__(self, taps: Array, link: Link, lead: int) -> None:
        grid, self._link, self._inputs = link.channel.grid, link, taps.shape[2]
        size, self._reach = grid.fft_size, len(taps) - 1 + lead
        self._fft, self._offset = LaneFft(size), grid.cyclic_prefix + link.channel.timing
        self.bins = self._fft.bins
        self.response = LaneMatrix(fft.rfft(taps, size, axis=0, norm="forward"), link.complex_type)
        times = np.arange(-self._reach, 0)
        places = self._reach + np.array([times, times % size])
        near = _stretch(taps, len(taps) - self._reach, len(taps))
        self._edge = Edge(near, link, True, 0, np.ones(self._reach), places) if len(near) else None

    def shares(self, source: WhiteWaveform, spans: Spans) -> Iterator[Share]:
        for first, count in spans:
            spectrum = Lanes.empty(count, (self._inputs, self.bins.size), self._link.complex_type)
            groups, real = spectrum.rows.shape[1], spectrum.rows.dtype
            samples = empty_rows((groups, self._reach + self._fft.size), real)
            excerpt = empty_rows((self._inputs, groups, 2 * self._reach), real)
            for line in range(self._inputs):
                source.fill_rows(first, line, self._offset - self._reach, samples)
                if self._edge:
                    _pick_rows(samples, self._edge.places.ravel(), excerpt[line])
                self._fft.forward(samples, spectrum.rows[line])
            edge, nobody = self._edge, np.empty((0, 0), real)
            yield Share(spectrum, [(edge, edge.spectrum(excerpt, count, nobody))] if edge else [])


@kernel
def _pick_rows(rows: Array, places: Array, picked: Array) -> None:
    for group in range(len(rows)):
        for i in range(len(places)):
            store(picked, (group, i), load(rows, (group, places[i])))


@kernel
def _add_rows(source: Array, start: int, target: Array, at: int, count: int) -> None:
    for group in range(len(source)):
        for i in range(count):
            total = load(target, (group, at + i)) + load(source, (group, start + i))
            store(target, (group, at + i), total)


@kernel
def _difference(
    excerpt: Array, neighbour: Array, step: int, symbols: int, weights: Array, samples: Array
) -> None:
    inputs, groups, length = excerpt.shape[0], excerpt.shape[1], len(weights)
    for line in range(inputs):
        for group in range(groups):
            row, beside = line * groups + group, min(max(group + step, 0), groups - 1)
            wanted = lane_numbers() + (group * WIDTH + step)
            outside = (wanted < 0) | (wanted >= symbols)
            for i in range(length):
                sent, next_ = load(excerpt, (line, group, i)), load(excerpt, (line, beside, i))
                if step:
                    sent = following(sent, next_) if step > 0 else preceding(next_, sent)
                    sent = where(outside, neighbour[line, i], sent)
                assumed = load(excerpt, (line, group, length + i))
                store(samples, (row, i), (sent - assumed) * weights[i])
            for i in range(length, samples.shape[1]):
                store(samples, (row, i), fill(samples.dtype.type(0)))
