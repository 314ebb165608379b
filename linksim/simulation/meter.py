"""The converters in the chain, and a record of the levels that they are given."""

import numpy as np

from linksim._arrays import Array
from linksim.blocks.converter import convert_rows, scales
from linksim.channel.converters import RangedConverter
from linksim.lanes.layout import Lanes
from linksim.simulation.link import Link
from linksim.simulation.tally import PEAK_BIN_DB, PEAK_BINS, Levels


class Meter:
    """Sums the levels of these symbols. An engine also converts those around them."""

    def __init__(self, first: int, symbols: int) -> None:
        self._first, self._stop = first, first + symbols
        self.levels: dict[str, Levels] = {}
        """By end: "dac" and "adc"."""
        self.timing_energy: Array | None = None

    def add_timing(self, first: int, errors: Array) -> None:
        """`errors` (symbols, clocks), in samples."""
        errors = errors[max(self._first - first, 0) : max(self._stop - first, 0)]
        before = 0 if self.timing_energy is None else self.timing_energy
        self.timing_energy = before + (errors**2).sum(axis=0)

    def add(self, end: str, rms_v: Array, first: int, levels: Array) -> None:
        """`levels` (symbols, lines, 4) are as from `convert_rows`."""
        levels = levels[max(self._first - first, 0) : max(self._stop - first, 0)].astype(float)
        peak, energy, clipped, ahead = np.moveaxis(levels, 2, 0)
        ratio = np.divide(peak, rms_v, out=np.ones(peak.shape), where=peak > rms_v)
        bins = np.minimum(20 * np.log10(ratio) // PEAK_BIN_DB, PEAK_BINS - 1).astype(int)
        bins += PEAK_BINS * np.arange(rms_v.size)
        self.levels[end] = Levels(
            np.bincount(bins.ravel(), minlength=PEAK_BINS * rms_v.size).reshape(-1, PEAK_BINS),
            energy.sum(axis=0),
            clipped.sum(axis=0).astype(np.int64),
            np.count_nonzero(clipped, axis=0),
            int(ahead.sum()),
        ) + self.levels.get(end)


class MeteredConverter:
    """The converters at one `end` of a link, in either layout."""

    def __init__(self, link: Link, end: str, block: RangedConverter) -> None:
        self._end, self._block, self._grid = end, block, link.channel.grid
        self.scales = scales(block, np.dtype(link.real_type), block.rms_v.size)
        self._lead = link.window_lead if end == "adc" else 0

    @classmethod
    def of(cls, link: Link, end: str) -> "MeteredConverter | None":
        block = getattr(link.converters, end)
        return block and cls(link, end, block)

    def frames(self, first: int, frames: Array, meter: Meter | None) -> Array:
        """(symbols, lines, samples), converted."""
        if meter:
            start = self._grid.cyclic_prefix
            size = abs(frames[..., start : start + self._grid.fft_size])
            lead = abs(frames[..., start - self._lead : start])
            clipped = (np.count_nonzero(each > self.scales[:, 3:], axis=2) for each in (size, lead))
            levels = np.stack((size.max(axis=2), np.vecdot(size, size), *clipped), axis=2)
            meter.add(self._end, self._block.rms_v, first, levels)
        return self._block.apply(frames)

    def levels(self, symbols: int) -> Lanes:
        """Room for what `rows` finds."""
        return Lanes.empty(symbols, (len(self.scales), 4), self.scales.dtype)

    def rows(self, line: int, rows: Array, levels: Lanes, gain: float = 1.0) -> None:
        """Converts `gain` × one line's `rows` (groups, samples, WIDTH), which end with the body."""
        lead = rows.shape[1] - self._grid.fft_size
        convert_rows(rows, gain, self.scales[line], lead, levels.rows[line])

    def record(self, first: int, levels: Lanes, meter: Meter | None) -> None:
        if meter:
            meter.add(self._end, self._block.rms_v, first, levels.array())
