"""The known points of training, and the type of the function that carries them over the line."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from linksim._arrays import Array
from linksim.blocks.random import SymbolRandom

Sound = Callable[[Callable[[int, int], Array], int, int], Iterator[tuple[Array, Array]]]
"""A function of (amplitudes, first symbol, number of symbols) that sounds the line.

It sends `amplitudes(first, count)`, which is (count, tx, tones) in √W. It yields chunks of the FFT
outputs (count, rx, tones) and of the PTEQ's real difference terms (count, rx × (taps − 1)).
"""

BLOCK = 32
"""The number of symbols that are processed together."""
_QPSK = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))


@dataclass(frozen=True)
class Pilots:
    """Unit-power points that make the streams orthogonal over `symbols` symbols from `first` on.

    Each stream gets a row of a DFT matrix, which exists for any number of symbols. Two
    pseudo-random QPSK scramblers, one over symbols and tones and one over streams and tones, make
    the pilots' ISI and ICI like those of random data.
    """

    seed: int
    first: int
    symbols: int

    def points(self, first: int, count: int, tones: int, streams: int) -> Array:
        """(tones, streams, count). Symbols next to the training have points too, for their ISI."""
        common = SymbolRandom(self.seed, 0).labels(first, count, np.full(tones, 2))
        own = SymbolRandom(self.seed, 1).labels(self.first, 1, np.full((tones, streams), 2))[0]
        turns = np.outer(np.arange(streams), np.arange(first, first + count)) / self.symbols
        rows = _QPSK[own][:, :, None] * np.exp(2j * np.pi * turns)
        return np.asarray(rows * _QPSK[common.T][:, None, :])

    def exchange(self, sound: Sound, precoder: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Sends the pilots through `precoder` (tones, tx, streams).

        It yields blocks of the points, the FFT outputs and the difference terms, with symbols last.
        """
        tones, _, streams = precoder.shape

        def amplitudes(first: int, count: int) -> Array:
            return np.ascontiguousarray((precoder @ self.points(first, count, tones, streams)).T)

        chunks = sound(amplitudes, self.first, self.symbols)
        # Blocks have a fixed length, so that no estimate depends on the engine's chunk size.
        symbols = (each for chunk in chunks for each in zip(*map(np.copy, chunk), strict=True))
        for first in range(self.first, self.first + self.symbols, BLOCK):
            block = list(islice(symbols, BLOCK))
            outputs, differences = (np.array(part).T.copy() for part in zip(*block, strict=True))
            yield self.points(first, len(block), tones, streams), outputs, differences
