"""The `time` engine's shortcut: the very samples of each FFT window, with half the transforms.

Inside a window, linear convolution is circular convolution plus a correction near the two ends.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from linksim.lanes.layout import empty_rows
from linksim.montecarlo.tally import Counters
from linksim.simulation.engines.base import Received, chunks
from linksim.simulation.engines.fused_converter import FusedConverter
from linksim.simulation.engines.paths import Share, Spans, SymbolPath, WaveformPath
from linksim.simulation.engines.windows import Arrival, Windows
from linksim.simulation.link import Link
from linksim.simulation.noise_waveforms import DmtWaveform, noise_sources
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.sample_blocks.converters import ConverterBlock
from linksim.simulation.transmitter import Source


def shortcut_applies(link: Link) -> bool:
    """Whether nothing reaches past a neighbouring symbol.

    It never makes whole frames, so it steps aside for a resampler, and for any block on the samples
    but the converters, which its kernels apply themselves.
    """
    if link.settings.engine != "time" or not link.settings.shortcut or link.line.sampling:
        return False
    if any(b.needs_samples and not isinstance(b, ConverterBlock) for b in link.line.blocks):
        return False
    return max(link.channel.longest_path, link.channel.timing) <= link.channel.grid.fft_size


class CircularEngine:
    reach = 1

    def __init__(self, link: Link) -> None:
        self._link, grid = link, link.channel.grid
        self.lead = link.window_lead
        white, noise = noise_sources(link)
        dac = FusedConverter.at("tx", link)
        self._signal = SymbolPath(link.channel.taps, grid, link, self.lead, dac)
        self._paths: list[SymbolPath | WaveformPath] = [self._signal]
        self._aliens: list[Callable[[Spans], Iterator[Share]]] = []
        for each in noise:
            if isinstance(each.source, DmtWaveform):
                modem = SymbolPath(each.taps, each.source.grid, link, self.lead)
                self._paths.append(modem)
                self._aliens.append(partial(modem.shares, each.source.send, counters=Counters()))
            else:
                self._paths.append(other := WaveformPath(each.taps, link, self.lead))
                self._aliens.append(partial(other.shares, each.source))
        # The widest path holds the bins of all the others.
        self._widest = int(np.argmax([path.bins.size for path in self._paths]))
        bins = self._paths[self._widest].bins
        self._places = [np.searchsorted(bins, path.bins) for path in self._paths]
        self.windows = Windows(link, white, self.lead, bins)
        edges = [edge for path in self._paths for edge in path.edges]
        self._head = max((edge.length for edge in edges if edge.late), default=0)
        self._tail = max((edge.length for edge in edges if not edge.late), default=0)

    def observe(
        self, send: Source, first: int, symbols: int, blocks: BlockPass
    ) -> Iterator[Received]:
        arrivals = self.arrivals(send, first, symbols, blocks.counters)
        return map(partial(self.windows.received, counters=blocks.counters), arrivals)

    def arrivals(
        self, send: Source, first: int, symbols: int, counters: Counters
    ) -> Iterator[Arrival]:
        spans = chunks(first, first + symbols, self._link.chunk_symbols)
        shares = [self._signal.shares(send, spans, counters)]
        shares += [alien(spans) for alien in self._aliens]
        return (self._summed(start, [next(each) for each in shares]) for start, _ in spans)

    def _summed(self, first: int, shares: list[Share]) -> Arrival:
        spectrum = self._paths[self._widest].response.apply(shares[self._widest].spectrum)
        ends = empty_rows((*spectrum.rows.shape[:2], self._head + self._tail), spectrum.rows.dtype)
        # The first edge clears it. Without any, it has no rows.
        fresh = True
        for index, (path, share) in enumerate(zip(self._paths, shares, strict=True)):
            if index != self._widest:
                path.response.add(share.spectrum, spectrum, self._places[index])
            for edge, excerpt in zip(path.edges, share.excerpts, strict=True):
                edge.add(excerpt, ends, fresh)
                fresh = False
        return Arrival(first, spectrum, ends, self._head)
