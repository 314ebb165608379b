"""Random bits to precoded tones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.blocks.modulo import TomlinsonHarashima
from linksim.blocks.qam import Qam
from linksim.blocks.random import SymbolRandom
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.simulation.link import Link
from linksim.simulation.stages import Hook, unchanged

# The names of a run's independent random processes.
DATA, NOISE, DITHER, SIDES = range(4)

Data = Callable[[int, int], Array]
"""From the first symbol and a count to their labels: (symbols, streams, tones)."""


def random_data(link: Link) -> Data:
    """Uncoded random bits."""
    random, bits = SymbolRandom(link.seed, DATA), np.ascontiguousarray(link.bits.T)
    return lambda first, symbols: random.labels(first, symbols, bits)


@dataclass(frozen=True, eq=False)
class Sent:
    """Arrays are (symbols, streams, tones), from the symbol `first` on."""

    first: int
    labels: Array
    points: Array

    def after(self, symbols: int) -> "Sent":
        return Sent(self.first + symbols, self.labels[symbols:], self.points[symbols:])


class DitheredModulo:
    """Tomlinson-Harashima precoding, with the dither that both ends know."""

    def __init__(self, link: Link) -> None:
        assert link.modulo_feedback is not None
        self.block = TomlinsonHarashima(link.modulo_feedback, link.bits.T)
        self._random = SymbolRandom(link.seed, DITHER)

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
        self._qam = Qam(link.bits.T, link.labels)
        self._modulo = None if link.modulo_feedback is None else DitheredModulo(link)
        self._rotation, precoder, blocks = None, link.precoder, link.blocks
        if blocks and blocks.rotation is not None and blocks.factor is not None:
            self._rotation, precoder = ToneMatrix(blocks.rotation, link.complex_type), blocks.factor
        self._precoder = ToneMatrix(precoder, link.complex_type)

    def send(
        self, data: Data, first: int, symbols: int, hook: Hook = unchanged
    ) -> tuple[Sent, Array]:
        """The data of these symbols, and the amplitudes on the lines: (symbols, tx, tones)."""
        labels = data(first, symbols)
        points = self._qam.map(labels, self._precoder.dtype)
        streams = hook("qam", first, points)
        if self._modulo:
            streams = self._modulo.precode(first, streams)
        if self._rotation:
            streams = hook("rotated", first, self._rotation.apply(streams))
        return Sent(first, labels, points), hook("precoded", first, self._precoder.apply(streams))
