"""Random labels and Gaussian noise, addressed by symbol index.

Every draw is a hash (SplitMix64) of its position, so any stretch of a run can be made again on any
worker, and a batch can rebuild the symbols whose tails reach into it.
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
    """One independent random process, named by `seed` and any further whole numbers."""

    def __init__(self, seed: int, *stream: int) -> None:
        self._key = process_key(seed, *stream)

    def labels(self, first: int, symbols: int, bits: Array) -> Array:
        """Uniform labels of `bits` bits each: (symbols, *bits.shape), uint16."""
        masks = _MASKS.take(np.ravel(bits))
        words = np.empty((symbols, -(-masks.size // 4)), np.uint64)
        _fill_words(self._key, first, words)
        labels = words.view(np.uint16)[:, : masks.size] & masks
        return labels.reshape(symbols, *np.shape(bits))

    def add_gaussian(self, first: int, deviation: float, frames: Array) -> None:
        """Add white Gaussian noise in place to `frames`: (symbols, lines, samples), real."""
        self.add_excerpts(first, deviation, frames, frames.shape[2], 0)

    def add_excerpts(
        self, first: int, deviation: float, windows: Array, period: int, offset: int
    ) -> None:
        """Add to `windows` what frames of `period` samples hold from `offset` samples in."""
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
        """White Gaussian noise: (symbols, lines, samples), float32."""
        frames = np.zeros((symbols, lines, samples), _F)
        self.add_gaussian(first, deviation, frames)
        return frames

    def complex_gaussian(self, first: int, symbols: int, lines: int, tones: int) -> Array:
        """Circular noise of unit power: (symbols, lines, tones), complex64."""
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
                x, y = gaussian_pair(states(key, position, 1), deep_tail)
                store(halves, (0, row), x * deviation)
                store(halves, (1, row), y * deviation)
            for i in range(pairs if padding else 0):
                frame[np.uint64(pairs + i)] = frame[np.uint64(pairs + padding + i)]
            for i in range(inside if symbol < symbols else 0):
                windows[symbol, line, i] += frame[np.uint64(offset + i)]
            for i in range(samples - inside if symbol else 0):
                windows[symbol - 1, line, np.uint64(inside + i)] += frame[i]
