"""Random labels and Gaussian noise, addressed by symbol index.

So a batch can rebuild the symbols whose tails reach into it.
"""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.errors import InputError
from linksim.lanes.random import DEEP_TAIL, STEP, gaussian_pair, mixed, process_key, states
from linksim.lanes.vector import WIDTH, store

_MASKS = (2 ** np.arange(17) - 1).astype(np.uint16)
_F = np.float32


class SymbolRandom:
    """Random labels and Gaussian noise, addressed by symbol index.

    Every draw is a hash (SplitMix64) of the seed and of its position, so any stretch of a run can
    be made again, in any order and on any worker. That is what a `Stage` needs. Two calls for the
    same symbols draw on the same numbers: give each use a process of its own.

    Args:
        seed: A whole number, 0 or more.
        *stream: Further whole numbers. Each combination names an independent process.

    Examples:
        Symbols 7 to 9 are the same alone as within a longer stretch.

        >>> import numpy as np
        >>> from linksim.blocks import SymbolRandom
        >>> whole = SymbolRandom(1).gaussian(first=0, symbols=10, lines=2, samples=64)
        >>> np.array_equal(SymbolRandom(1).gaussian(7, 3, 2, 64), whole[7:])
        True
        >>> np.array_equal(SymbolRandom(1, 2).gaussian(7, 3, 2, 64), whole[7:])
        False
    """

    def __init__(self, seed: int, *stream: int) -> None:
        self._key = process_key(seed, *stream)

    def labels(self, first: int, symbols: int, bits: Array) -> Array:
        """Uniformly random data, as labels for `Qam.map`.

        Args:
            first: The index of the first symbol, which may be negative.
            symbols: How many.
            bits: The bits of each entry, 0 to 16, in any shape.

        Returns:
            An array (symbols, *bits.shape): uint16, from 0 to 2**bits − 1.

        Examples:
            >>> import numpy as np
            >>> from linksim.blocks import SymbolRandom
            >>> SymbolRandom(1).labels(first=0, symbols=2, bits=np.array([0, 2, 10]))
            array([[  0,   0, 811],
                   [  0,   2, 137]], dtype=uint16)
        """
        masks = _MASKS.take(np.ravel(bits))
        words = np.empty((symbols, -(-masks.size // 4)), np.uint64)
        _fill_words(self._key, first, words)
        labels = words.view(np.uint16)[:, : masks.size] & masks
        return labels.reshape(symbols, *np.shape(bits))

    def add_gaussian(self, first: int, deviation: float, frames: Array) -> None:
        """Add white Gaussian noise to frames, in place.

        Args:
            first: The index of the first frame's symbol, which may be negative.
            deviation: The r.m.s. of each sample's noise, in the unit of `frames`. In volts, a
                one-sided PSD of N₀ W/Hz has √(N₀ · 100 Ω · sample rate / 2).
            frames: (symbols, lines, samples): float32 or float64.

        Examples:
            >>> import numpy as np
            >>> from linksim.blocks import SymbolRandom
            >>> volts = np.full((10, 2, 1000), 3, np.float32)
            >>> SymbolRandom(1).add_gaussian(0, 0.5, volts)
            >>> print(f"{volts.mean():.1f} ± {volts.std():.1f} V")
            3.0 ± 0.5 V
        """
        self.add_excerpts(first, deviation, frames, frames.shape[2], 0)

    def add_excerpts(
        self, first: int, deviation: float, windows: Array, period: int, offset: int
    ) -> None:
        """Add, in place, a part of the noise that `add_gaussian` gives whole frames.

        Args:
            first: The index of the first window's symbol, which may be negative.
            deviation: The r.m.s. of each sample's noise, in the unit of `windows`.
            windows: (symbols, lines, samples): float32 or float64, no longer than `period`.
            period: The samples in a whole frame.
            offset: How many samples into its frame a window starts. It may run on into the next.

        Examples:
            The noise inside the FFT window alone, behind a prefix of 4 samples.

            >>> import numpy as np
            >>> from linksim.blocks import SymbolRandom
            >>> random, windows = SymbolRandom(1), np.zeros((3, 1, 16), np.float32)
            >>> random.add_excerpts(0, 1.0, windows, period=20, offset=4)
            >>> np.array_equal(windows, random.gaussian(0, 3, 1, 20)[..., 4:])
            True
        """
        if windows.shape[2] > period:
            raise InputError("windows: must be no longer than the period")
        if windows.size:
            skip, offset = divmod(offset, period)
            _add_gaussian(
                self._key, first + skip, _F(deviation), windows, period, offset, DEEP_TAIL
            )

    def gaussian(
        self, first: int, symbols: int, lines: int, samples: int, deviation: float = 1.0
    ) -> Array:
        """Real white Gaussian noise. Its tail is right out to 10 deviations.

        Args:
            first: The index of the first symbol, which may be negative.
            symbols: How many.
            lines: How many independent lines.
            samples: Per symbol and line.
            deviation: The r.m.s. of each sample.

        Returns:
            An array (symbols, lines, samples): float32, in the unit of `deviation`.

        Examples:
            >>> from linksim.blocks import SymbolRandom
            >>> noise = SymbolRandom(1).gaussian(first=0, symbols=100, lines=1, samples=1000)
            >>> print(f"{(abs(noise) > 2).mean():.1%} lie beyond two deviations")
            4.6% lie beyond two deviations
        """
        frames = np.zeros((symbols, lines, samples), _F)
        self.add_gaussian(first, deviation, frames)
        return frames

    def complex_gaussian(self, first: int, symbols: int, lines: int, tones: int) -> Array:
        """Circular Gaussian noise of unit power, for signals on tones.

        Args:
            first: The index of the first symbol, which may be negative.
            symbols: How many.
            lines: How many independent lines.
            tones: Per symbol and line.

        Returns:
            An array (symbols, lines, tones): complex64, with E|z|² = 1 and E[z²] = 0.

        Examples:
            >>> from linksim.blocks import SymbolRandom
            >>> z = SymbolRandom(1).complex_gaussian(first=0, symbols=100, lines=1, tones=1000)
            >>> print(f"{z.real.var():.2f} + {z.imag.var():.2f}")
            0.50 + 0.50
        """
        return self.gaussian(first, symbols, lines, 2 * tones, math.sqrt(0.5)).view(np.complex64)


@kernel
def _fill_words(key: np.uint64, first: int, words: Array) -> None:
    for symbol in range(words.shape[0]):
        start = states(key, (first + symbol) * words.shape[1], 0)[0]
        for i in range(words.shape[1]):
            words[symbol, i] = mixed(start + np.uint64(i) * STEP)


@kernel
def _add_gaussian(
    key: np.uint64,
    first: int,
    deviation: np.float32,
    windows: Array,
    period: int,
    offset: int,
    deep_tail: int,
) -> None:
    """Here the lanes are consecutive samples."""
    symbols, lines, samples = windows.shape
    pairs, inside = (period + 1) // 2, min(samples, period - offset)
    halves = np.empty((2, -(-pairs // WIDTH), WIDTH), _F)
    frame, padding = halves.ravel(), halves.size // 2 - pairs
    for symbol in range(symbols + (inside < samples)):
        for line in range(lines):
            for row in range(halves.shape[1]):
                position = ((first + symbol) * lines + line) * pairs + row * WIDTH
                x, y = gaussian_pair(mixed(states(key, position, 1)), deep_tail)
                store(halves, (0, row), x * deviation)
                store(halves, (1, row), y * deviation)
            for i in range(pairs if padding else 0):
                frame[np.uint64(pairs + i)] = frame[np.uint64(pairs + padding + i)]
            for i in range(inside if symbol < symbols else 0):
                windows[symbol, line, i] += frame[np.uint64(offset + i)]
            for i in range(samples - inside if symbol else 0):
                windows[symbol - 1, line, np.uint64(inside + i)] += frame[i]
