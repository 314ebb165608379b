"""The DAC and the ADC as blocks, and the levels that they count."""

from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.channel.converters import Agc, RangedConverter
from linksim.channel.model import Channel
from linksim.montecarlo.tally import Counters, Tally
from linksim.simulation.sample_blocks.base import SampleBlock
from linksim.transceiver.transceiver import Transceiver

PEAK_BINS, PEAK_BIN_DB = 300, 0.1
"""Of the histogram of the PAPR, from 0 dB. The first and the last bin hold all that lies beyond."""


@dataclass(frozen=True, eq=False)
class Levels:
    """The counters "dac" or "adc": what those converters were given inside the FFT window."""

    peaks: Array
    """(lines, `PEAK_BINS`): symbols, by their peak over the r.m.s. that the range was set for."""
    energy: Array
    """(lines,), in V²."""
    clipped_samples: Array
    clipped_symbols: Array
    clipped_in_lead: int = 0
    """On all lines, in the samples of the prefix that the receiver takes too."""


def any_clipped(tally: Tally) -> bool:
    ends = filter(None, (tally.group(end, Levels) for end in ("dac", "adc")))
    return any(each.clipped_samples.any() or each.clipped_in_lead for each in ends)


class ConverterBlock(SampleBlock):
    """The converters of all lines at one `end`, "dac" or "adc". `prepared` sets their range.

    The shortcut does not call `apply`: engines/fused_converter.py converts inside its kernels.
    """

    predicted = True
    converter: RangedConverter

    def __init__(self, name: str, point: str, end: str) -> None:
        self.name = name
        self.point = point
        self._end = end
        self._lead = self._body = slice(0)

    def prepared(self, channel: Channel, transceiver: Transceiver, seed: int) -> SampleBlock:
        block, grid = ConverterBlock(self.name, self.point, self._end), channel.grid
        if self._end == "dac":
            # The ADC's range is the costly one.
            channel = replace(channel, front_end=replace(channel.front_end, adc=None))
        block.converter = getattr(Agc(channel)(transceiver.precoder), self._end)
        block._body = slice(grid.cyclic_prefix, grid.cyclic_prefix + grid.fft_size)
        if self.point == "rx":
            lead = max(grid.receive_window, transceiver.pteq_taps - 1)
            block._lead = slice(grid.cyclic_prefix - lead, grid.cyclic_prefix)
        return block

    def apply(self, first: int, signal: Array, counters: Counters) -> Array:
        size = abs(counters.in_batch(first, signal))
        body, peak_v = size[..., self._body], self.converter.peak_v.astype(size.dtype)[:, None]
        clips = (np.count_nonzero(each > peak_v, axis=2) for each in (body, size[..., self._lead]))
        self.count(np.stack((body.max(axis=2), np.vecdot(body, body), *clips), axis=2), counters)
        return self.converter.apply(signal)

    def count(self, levels: Array, counters: Counters) -> None:
        """`levels` (symbols, lines, 4): the peak, the energy, and the clips in body and lead."""
        peak, energy, clipped, ahead = np.moveaxis(levels.astype(float), 2, 0)
        rms_v = self.converter.rms_v
        ratio = np.divide(peak, rms_v, out=np.ones(peak.shape), where=peak > rms_v)
        bins = np.minimum(20 * np.log10(ratio) // PEAK_BIN_DB, PEAK_BINS - 1).astype(int)
        bins += PEAK_BINS * np.arange(rms_v.size)
        counted = Levels(
            np.bincount(bins.ravel(), minlength=PEAK_BINS * rms_v.size).reshape(-1, PEAK_BINS),
            energy.sum(axis=0),
            clipped.sum(axis=0).astype(np.int64),
            np.count_nonzero(clipped, axis=0),
            int(ahead.sum()),
        )
        counters.add(vars(counted), self._end)
