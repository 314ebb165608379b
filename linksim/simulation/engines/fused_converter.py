"""A converter inside the shortcut, which holds its samples in lanes and never makes frames."""

import numpy as np

from linksim._arrays import Array
from linksim.blocks.converter import convert_rows, scales
from linksim.lanes.layout import Lanes
from linksim.montecarlo.tally import Counters
from linksim.simulation.link import Link
from linksim.simulation.sample_blocks.converters import ConverterBlock


class FusedConverter:
    def __init__(self, block: ConverterBlock, link: Link) -> None:
        self._block = block
        self._size = link.channel.grid.fft_size
        self.scales = scales(block.converter, np.dtype(link.real_type), block.converter.rms_v.size)

    @classmethod
    def at(cls, point: str, link: Link) -> "FusedConverter | None":
        blocks = (each for each in link.blocks if isinstance(each, ConverterBlock))
        return next((cls(each, link) for each in blocks if each.point == point), None)

    def levels(self, symbols: int) -> Lanes:
        """Room for what `rows` finds."""
        return Lanes.empty(symbols, (len(self.scales), 4), self.scales.dtype)

    def rows(self, line: int, rows: Array, levels: Lanes, gain: float = 1.0) -> None:
        """Converts `gain` × one line's `rows` (groups, samples, WIDTH), which end with the body."""
        convert_rows(rows, gain, self.scales[line], rows.shape[1] - self._size, levels.rows[line])

    def count(self, first: int, levels: Lanes, counters: Counters) -> None:
        self._block.count(counters.in_batch(first, levels.array()), counters)
