"""Random bits to precoded tones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from linksim._arrays import Array
from linksim.blocks.lane_qam import LaneQam
from linksim.blocks.modulo import TomlinsonHarashima
from linksim.blocks.random import SymbolRandom
from linksim.lanes.layout import Lanes
from linksim.lanes.matrix import LaneMatrix
from linksim.lanes.random import LaneRandom
from linksim.simulation.link import Link
from linksim.simulation.sample_blocks.base import BlockPass

# The names of a run's independent random processes.
DATA, NOISE, DITHER, SIDES = range(4)

Source = Callable[[int, int], Lanes]
"""From the first symbol and a count to amplitudes on (lines, tones), in √W."""

Data = Callable[[int, int], Lanes]
"""From the first symbol and a count to their labels, on (streams, tones)."""


def random_data(link: Link) -> Data:
    """Uncoded random bits."""
    masks = np.ascontiguousarray((1 << link.bits.T.astype(int)) - 1, np.uint16)
    return partial(LaneRandom(link.settings.seed, DATA).labels, masks=masks)


@dataclass(frozen=True, eq=False)
class Sent:
    """On (streams, tones), from the symbol `first` on."""

    first: int
    labels: Lanes
    points: Lanes


class DitheredModulo:
    """Tomlinson-Harashima precoding, with the dither that both ends know."""

    def __init__(self, link: Link) -> None:
        assert link.transceiver.feedback_filter is not None
        self.block = TomlinsonHarashima(link.transceiver.feedback_filter, link.bits.T)
        self._random = SymbolRandom(link.settings.seed, DITHER)

    def precode(self, first: int, points: Array) -> Array:
        return self.block.precode(points, self._dither(first, points))

    def fold(self, first: int, soft: Array) -> Array:
        return self.block.fold(soft, self._dither(first, soft))

    def _dither(self, first: int, like: Array) -> Array:
        symbols, streams, tones = like.shape
        steps = self._random.labels(first, symbols, np.full((streams, 2 * tones), 16))
        return np.asarray((steps.astype(like.real.dtype) - 32767.5) / 65536).view(like.dtype)


class Transmitter:
    def __init__(self, link: Link) -> None:
        self._qam, self._type = LaneQam(link.bits.T, link.labels), link.complex_type
        self._modulo = DitheredModulo(link) if link.transceiver.feedback == "transmitter" else None
        self._rotation, precoder, parts = None, link.transceiver.precoder, link.factors
        if parts and parts.rotation is not None and parts.factor is not None:
            self._rotation, precoder = LaneMatrix(parts.rotation, self._type), parts.factor
        self._precoder = LaneMatrix(precoder, self._type)
        self._sampling, self._seed = link.line.sampling, link.settings.seed

    def mapped(self, data: Data, first: int, symbols: int) -> Sent:
        labels = data(first, symbols)
        return Sent(first, labels, self._qam.map(labels, self._type))

    def precode(self, sent: Sent, blocks: BlockPass) -> Lanes:
        """The amplitudes on (tx, tones)."""
        streams = blocks.apply_lanes("qam", sent.first, sent.points)
        if self._modulo:
            streams = Lanes.of(self._modulo.precode(sent.first, streams.array()))
        if self._rotation:
            streams = blocks.apply_lanes("rotated", sent.first, self._rotation.apply(streams))
        amplitudes = self._precoder.apply(streams)
        if self._sampling and (pilots := self._sampling.pilots):
            points = self._sampling.pilot_points(self._seed, sent.first, amplitudes.symbols)
            theirs = Lanes.of((points[:, None] * pilots.amplitudes.T).astype(amplitudes.dtype))
            amplitudes.rows[:, :, (2 * pilots.places[:, None] + [0, 1]).ravel()] = theirs.rows
        return blocks.apply_lanes("precoded", sent.first, amplitudes)
