"""Random bits to precoded tones."""

from dataclasses import dataclass

from linksim._arrays import Array
from linksim.blocks.qam import Qam
from linksim.blocks.random import SymbolRandom
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.engines.link import Link

# The names of a run's independent random processes.
DATA, NOISE = 0, 1


@dataclass(frozen=True, eq=False)
class Sent:
    """Both (symbols, streams, tones)."""

    labels: Array
    points: Array


class Transmitter:
    def __init__(self, link: Link) -> None:
        self._qam = Qam(link.bits.T, link.labels)
        self._data = SymbolRandom(link.seed, DATA)
        self._precoder = ToneMatrix(link.precoder, link.complex_type)

    def send(self, first: int, symbols: int) -> tuple[Sent, Array]:
        """The data of these symbols, and the amplitudes on the lines: (symbols, tx, tones)."""
        labels = self._data.labels(first, symbols, self._qam.bits)
        points = self._qam.map(labels, self._precoder.dtype)
        return Sent(labels, points), self._precoder.apply(points)
