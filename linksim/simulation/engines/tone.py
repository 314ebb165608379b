"""The `tone` engine: y = H x + n on each tone, with full matrices and coloured noise."""

from collections.abc import Iterator

import numpy as np

from linksim._arrays import Array
from linksim.blocks.random import SymbolRandom
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.simulation.link import Link
from linksim.simulation.stages import Hook, unchanged
from linksim.simulation.transmitter import NOISE, Data, Sent, Transmitter


class ToneEngine:
    reach = 0

    def __init__(self, link: Link) -> None:
        self._link = link
        self._transmitter = Transmitter(link)
        self._random = SymbolRandom(link.seed, NOISE)
        self._channel = ToneMatrix(link.channel.response(), link.complex_type)
        colour = np.linalg.cholesky(link.channel.noise_covariance())
        self._colour = ToneMatrix(np.sqrt(link.noise_gain) * colour, link.complex_type)

    def observe(
        self, data: Data, first: int, symbols: int, hook: Hook = unchanged
    ) -> Iterator[tuple[Sent, Array]]:
        """In chunks: the data, and the tones that the receiver saw (symbols, rx, tones)."""
        for index in range(first, first + symbols, self._link.chunk_symbols):
            count = min(self._link.chunk_symbols, first + symbols - index)
            sent, amplitudes = self._transmitter.send(data, index, count, hook)
            received = self._channel.apply(amplitudes)
            if self._link.noise_gain:
                white = self._random.complex_gaussian(index, *received.shape)
                received += self._colour.apply(white)
            yield sent, received
