"""Known points, and the function that carries them over the line."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from linksim._arrays import Array
from linksim.blocks.random import SymbolRandom

Sound = Callable[[Callable[[int, int], Array], int, int], Iterator[tuple[Array, Array]]]
"""Sends `amplitudes(first, count)`, (count, tx, tones) in √W, from a first symbol for so many.
Yields chunks of the FFT outputs (count, rx, tones), and of the real differences that a per-tone
equaliser weighs (count, rx × (taps − 1))."""

BLOCK = 32
"""Symbols that are handled together."""
_QPSK = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))


@dataclass(frozen=True)
class Pilots:
    """Unit points for `symbols` symbols from `first` on, over which the streams are orthogonal.

    Streams get rows of a Fourier matrix, which has any size. One scrambler over symbols and tones,
    and one over streams and tones, make their interference that of random data.
    """

    seed: int
    first: int
    symbols: int

    def points(self, first: int, count: int, tones: int, streams: int) -> Array:
        """(tones, streams, count). They go on outside their stretch, whose neighbours they are."""
        common = SymbolRandom(self.seed, 0).labels(first, count, np.full(tones, 2))
        own = SymbolRandom(self.seed, 1).labels(self.first, 1, np.full((tones, streams), 2))[0]
        turns = np.outer(np.arange(streams), np.arange(first, first + count)) / self.symbols
        rows = _QPSK[own][:, :, None] * np.exp(2j * np.pi * turns)
        return np.asarray(rows * _QPSK[common.T][:, None, :])

    def exchange(self, sound: Sound, precoder: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Sends them through `precoder` (tones, tx, streams).

        Yields blocks of the points, the FFT outputs and the differences, with symbols last.
        """
        tones, _, streams = precoder.shape

        def amplitudes(first: int, count: int) -> Array:
            return np.ascontiguousarray((precoder @ self.points(first, count, tones, streams)).T)

        chunks = sound(amplitudes, self.first, self.symbols)
        # In blocks of one length, so that no estimate depends on how an engine cuts a run up.
        symbols = (each for chunk in chunks for each in zip(*map(np.copy, chunk), strict=True))
        for first in range(self.first, self.first + self.symbols, BLOCK):
            block = list(islice(symbols, BLOCK))
            outputs, differences = (np.array(part).T.copy() for part in zip(*block, strict=True))
            yield self.points(first, len(block), tones, streams), outputs, differences
