"""The `time` engine's shortcut: the very samples of each FFT window, with half the transforms.

Inside a window, linear convolution is circular convolution plus a correction near the two ends.
A receiver's window is made, given its noise and transformed while it lies in the cache.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import starmap

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.blocks.dmt import VOLTS
from linksim.grid import ramp
from linksim.lanes.fft import LaneFft
from linksim.lanes.layout import Lanes, empty_rows, zero_rows
from linksim.lanes.vector import load, store
from linksim.simulation.engines.base import Received, chunks
from linksim.simulation.engines.paths import Share, Spans, SymbolPath, WaveformPath
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import DmtWaveform, longest_noise_path, noise_sources
from linksim.simulation.stages import SAMPLE_POINTS, Hook, unchanged
from linksim.simulation.transmitter import Source


def shortcut_applies(link: Link) -> bool:
    """Whether nothing reaches past a neighbouring symbol.

    It never makes whole frames, so it steps aside for a stage that wants them.
    """
    if link.engine != "time" or not link.shortcut or any(p in link.stages for p in SAMPLE_POINTS):
        return False
    channel = link.channel
    longest = max(len(channel.taps), longest_noise_path(channel), channel.timing)
    return longest <= channel.grid.fft_size


class CircularEngine:
    reach = 1

    def __init__(self, link: Link) -> None:
        self._link, grid = link, link.channel.grid
        self.lead = max(grid.receive_window, link.equalizer_taps - 1)
        """The samples of the prefix that the receiver takes too."""
        self._white, noise = noise_sources(link)
        self._signal = SymbolPath(link.channel.taps, grid, link, self.lead)
        self._paths: list[SymbolPath | WaveformPath] = [self._signal]
        self._aliens: list[Callable[[Spans], Iterator[Share]]] = []
        for each in noise:
            if isinstance(each.source, DmtWaveform):
                self._paths.append(
                    modem := SymbolPath(each.taps, each.source.grid, link, self.lead)
                )
                self._aliens.append(partial(modem.shares, each.source.send))
            else:
                self._paths.append(other := WaveformPath(each.taps, link, self.lead))
                self._aliens.append(partial(other.shares, each.source))
        # The widest path holds the bins of all the others.
        self._widest = int(np.argmax([path.bins.size for path in self._paths]))
        bins = self._paths[self._widest].bins
        self._places = [np.searchsorted(bins, path.bins) for path in self._paths]
        self._synthesis = LaneFft(grid.fft_size, bins)
        self._analysis = LaneFft(grid.fft_size, grid.tones)
        edges = [edge for path in self._paths for edge in path.edges]
        head, tail = (
            max((e.length for e in edges if e.late == late), default=0) for late in (True, False)
        )
        self._ends = np.r_[:head, self.lead + grid.fft_size - tail : self.lead + grid.fft_size]
        self._rising: Array = ramp(grid.receive_window).astype(link.real_type)

    def observe(
        self, send: Source, first: int, symbols: int, hook: Hook = unchanged
    ) -> Iterator[Received]:
        return starmap(self._received, self.windows(send, first, symbols))

    def _received(self, span: tuple[int, int], windows: Iterator[Array]) -> Received:
        link, size, back = self._link, self._analysis.size, self._link.equalizer_taps - 1
        (start, count), receivers = span, link.channel.receivers
        tones = Lanes.empty(count, (receivers, self._analysis.bins.size), link.complex_type)
        ends = Lanes.empty(count, (back * receivers, 1), link.real_type) if back else None
        for line, window in enumerate(windows):
            if ends:
                _differences(window, self.lead, 1 / (VOLTS * size**0.5), ends.rows, line, back)
            if self._rising.size:
                _fold(window, self.lead, self._rising)
            self._analysis.forward(window, tones.rows[line], 1 / (VOLTS * size))
        return Received(start, tones, ends)

    def windows(
        self, send: Source, first: int, symbols: int
    ) -> Iterator[tuple[tuple[int, int], Iterator[Array]]]:
        """For each chunk, each receiver's volts in turn: (groups, lead + FFT size, WIDTH).

        One array serves them all, so be done with each before taking the next.
        """
        spans = chunks(first, first + symbols, self._link.chunk_symbols)
        shares = self._signal.shares(send, spans), *(alien(spans) for alien in self._aliens)
        return ((span, self._chunk(span[0], *self._summed(shares))) for span in spans)

    def _summed(self, paths: Sequence[Iterator[Share]]) -> tuple[Lanes, Array]:
        """The next chunk's spectrum, and the corrections to its windows' ends."""
        shares = [next(each) for each in paths]
        spectrum = self._paths[self._widest].response.apply(shares[self._widest].spectrum)
        ends = zero_rows((len(spectrum.flat), self._ends.size), spectrum.rows.dtype)
        for index, (path, share) in enumerate(zip(self._paths, shares, strict=True)):
            if index != self._widest:
                path.response.add(share.spectrum, spectrum, self._places[index])
            for edge, correction in zip(path.edges, share.corrections, strict=True):
                edge.add(correction, ends)
        return spectrum, ends

    def _chunk(self, first: int, spectrum: Lanes, ends: Array) -> Iterator[Array]:
        channel, (_, groups, *_) = self._link.channel, spectrum.rows.shape
        window = empty_rows((groups, self.lead + channel.grid.fft_size), spectrum.rows.dtype)
        offset = channel.grid.cyclic_prefix + channel.timing - self.lead
        for line, rows in enumerate(spectrum.rows):
            corrections = self._ends, ends[line * groups : (line + 1) * groups]
            self._synthesis.inverse(rows, window, corrections)
            for white in self._white:
                white.add_to_rows(first, line, offset, window)
            yield window


@kernel
def _differences(window: Array, lead: int, gain: float, ends: Array, line: int, count: int) -> None:
    for group in range(len(window)):
        for back in range(count):
            early = load(window, (group, lead - 1 - back))
            late = load(window, (group, window.shape[1] - 1 - back))
            store(ends, (back * (len(ends) // count) + line, group, 0), (early - late) * gain)


@kernel
def _fold(window: Array, lead: int, rising: Array) -> None:
    """The receive window: the body's end fades into the end of the prefix."""
    for group in range(len(window)):
        for i in range(len(rising)):
            early, at = (
                load(window, (group, lead - len(rising) + i)),
                window.shape[1] - len(rising) + i,
            )
            late = load(window, (group, at))
            store(window, (group, at), late + (early - late) * rising[i])
