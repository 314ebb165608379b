"""What one input adds to the receiver's windows: a product per tone, and a correction at each end.

Times count from the first sample of a symbol's body, at the transmitter or at the receiver. A
window runs from −lead to the FFT size. The product takes the input to be periodic, with the body
as its period. The corrections are linear convolutions of what was really sent less that.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim._jit import lean_kernel
from linksim.blocks.dmt import VOLTS
from linksim.grid import ToneGrid, ramp
from linksim.lanes.fft import LaneFft, Plan, forward
from linksim.lanes.layout import Lanes, empty_rows
from linksim.lanes.matrix import LaneMatrix
from linksim.lanes.random import gaussian, hash_room
from linksim.lanes.vector import WIDTH, load, store
from linksim.montecarlo.tally import Counters
from linksim.simulation.engines.edges import Edge, Excerpt
from linksim.simulation.engines.fused_converter import FusedConverter
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import WhiteWaveform
from linksim.simulation.transmitter import Source

Spans = list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Share:
    """Of one chunk."""

    spectrum: Lanes
    """The input on the path's bins, before the path's response."""
    excerpts: list[Excerpt]
    """For each of the path's edges."""


def _stretch(taps: Array, start: int, stop: int) -> Array:
    """Those taps, with zeros where there are none."""
    padded = np.pad(taps, ((max(-start, 0), max(stop - len(taps), 0)), (0, 0), (0, 0)))
    return padded[max(start, 0) :][: max(stop - start, 0)]


class SymbolPath:
    """DMT symbols of `grid`, on our clock, behind `taps` (taps, rx, in).

    A `dac` treats the prefix as it does the body, so its output is cyclic too, but fills all bins.
    """

    def __init__(
        self, taps: Array, grid: ToneGrid, link: Link, lead: int, dac: FusedConverter | None = None
    ) -> None:
        timing, size, period = link.channel.timing, grid.fft_size, grid.symbol_samples
        self._fft, self._dac = LaneFft(size, link.real_type, grid.tones), dac
        self._output = LaneFft(size, link.real_type) if dac else self._fft
        self.bins = self._output.bins
        response = replace(grid, tones=self.bins).response(taps, timing)
        response *= VOLTS
        self.response = LaneMatrix(response, link.complex_type)
        # The transmitter sends its body, unramped, from `begin` to `end`.
        begin = grid.transmit_window - grid.cyclic_prefix
        end = begin + period - grid.transmit_window
        before = np.arange(timing - lead - len(taps) + 1, begin)
        after = np.arange(end, size + timing)
        self.edges = []
        for step, times, near in (
            (-1, before, _stretch(taps, len(taps) - len(before), len(taps))),
            (1, after, _stretch(taps, 0, len(after))),
        ):
            if near.any():
                weights = np.append(ramp(grid.transmit_window), np.ones(len(times)))[: len(times)]
                places = np.array([times - step * period, times]) % size
                weights = VOLTS * weights[::step]
                self.edges.append(Edge(near, link, step < 0, step, weights, places, dac))
        self._times = np.array([t for edge in self.edges for t in edge.places.flat], np.int64)

    def shares(self, send: Source, spans: Spans, counters: Counters) -> Iterator[Share]:
        """`send` is called for each span, and where taps reach there, for a symbol either side."""
        steps = [edge.step for edge in self.edges]
        before = [(spans[0][0] - 1, 1)] if -1 in steps else []
        after = [(sum(spans[-1]), 1)] if 1 in steps else []
        drawn = (
            self._with_excerpt(span[0], send(*span), counters) for span in (*before, *spans, *after)
        )
        # By their step: an excerpt, and its symbol that adjoins the chunk.
        neighbours = {-1: (next(drawn)[1], 0)} if before else {}
        waiting = [next(drawn)] if after else []

        def share(_: tuple[int, int]) -> Share:
            waiting.append(next(drawn))
            neighbours[1] = waiting[-1][1], 0
            (amplitudes, excerpt), excerpts, at = waiting.pop(0), [], 0
            for edge in self.edges:
                excerpts.append((excerpt, at, amplitudes.symbols, *neighbours[edge.step]))
                at += edge.places.size
            neighbours[-1] = excerpt, amplitudes.symbols - 1
            return Share(amplitudes, excerpts)

        return map(share, spans)

    def _with_excerpt(
        self, first: int, amplitudes: Lanes, counters: Counters
    ) -> tuple[Lanes, Array]:
        if self._dac:
            return self._converted(self._dac, first, amplitudes, counters)
        rows = amplitudes.flat
        excerpt = empty_rows((len(rows), self._times.size), rows.dtype)
        if self.edges:
            self._fft.add_samples(rows, self._times, excerpt, fresh=True)
        return amplitudes, excerpt

    def _converted(
        self, dac: FusedConverter, first: int, amplitudes: Lanes, counters: Counters
    ) -> tuple[Lanes, Array]:
        """The excerpt is of the DAC's input, since two symbols' ramps are added ahead of it."""
        (lines, groups), size = amplitudes.rows.shape[:2], self._fft.size
        spectrum = Lanes.empty(amplitudes.symbols, (lines, self.bins.size), amplitudes.dtype)
        samples, levels = empty_rows((groups, size), dac.scales.dtype), dac.levels(spectrum.symbols)
        excerpt = empty_rows((lines, groups, self._times.size), samples.dtype)
        for line in range(lines):
            self._fft.inverse(amplitudes.rows[line], samples)
            excerpt[line] = samples[:, self._times]
            dac.rows(line, samples, levels, VOLTS)
            self._output.forward(samples, spectrum.rows[line], 1 / (VOLTS * size))
        dac.count(first, levels, counters)
        return spectrum, excerpt.reshape(lines * groups, self._times.size, WIDTH)


class WaveformPath:
    """Any waveform behind `taps` (taps, rx, in). Its body is what the FFT window holds of it."""

    def __init__(self, taps: Array, link: Link, lead: int) -> None:
        grid, self._link, self._inputs = link.channel.grid, link, taps.shape[2]
        size, self._reach = grid.fft_size, len(taps) - 1 + lead
        self._fft = LaneFft(size, link.real_type)
        self._offset = grid.cyclic_prefix + link.channel.timing
        self.bins = self._fft.bins
        self.response = LaneMatrix(fft.rfft(taps, size, axis=0, norm="forward"), link.complex_type)
        times = np.arange(-self._reach, 0)
        places = self._reach + np.array([times, times % size])
        self._times = places.ravel()
        near = _stretch(taps, len(taps) - self._reach, len(taps))
        self.edges = [Edge(near, link, True, 0, np.ones(self._reach), places)] if len(near) else []

    def shares(self, source: WhiteWaveform, spans: Spans) -> Iterator[Share]:
        return (self._share(source, *span) for span in spans)

    def _share(self, source: WhiteWaveform, first: int, count: int) -> Share:
        spectrum = Lanes.empty(count, (self._inputs, self.bins.size), self._link.complex_type)
        groups, real = spectrum.rows.shape[1], spectrum.rows.dtype
        samples = empty_rows((groups, self._reach + self._fft.size), real)
        excerpt = empty_rows((self._inputs, groups, 2 * self._reach), real)
        offset, plan = self._offset - self._reach, self._fft.plan
        if plan and not source.gate:
            noise = source.key, first, source.deviations, offset, hash_room()
            _white_spectra(*noise, samples[:1], self._times, excerpt, plan, spectrum.rows)
        else:
            for line in range(self._inputs):
                source.fill_rows(first, line, offset, samples)
                excerpt[line] = samples[:, self._times]
                self._fft.forward(samples, spectrum.rows[line])
        excerpt = excerpt.reshape(self._inputs * groups, 2 * self._reach, WIDTH)
        return Share(spectrum, [(excerpt, 0, count, excerpt, 0)] * len(self.edges))


@lean_kernel
def _white_spectra(
    key: np.uint64,
    first: int,
    deviations: Array,
    offset: int,
    room: Array,
    samples: Array,
    times: Array,
    excerpt: Array,
    plan: Plan,
    spectrum: Array,
) -> None:
    for line in range(len(spectrum)):
        for group in range(spectrum.shape[1]):
            start = first + group * WIDTH
            gaussian(key, start, deviations, line, offset, samples, np.bool_(False), room)
            for i in range(len(times)):
                store(excerpt, (line, group, i), load(samples, (0, times[i])))
            forward(plan, samples, spectrum[line, group : group + 1], 1.0)
