"""Random labels and Gaussian noise, addressed by symbol index.

Every draw is a hash (SplitMix64) of its position, so any stretch of a run can be made again on any
worker, and a batch can rebuild the symbols whose tails reach into it.
"""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import inline, kernel
from linksim.errors import InputError

_STEP = np.uint64(0x9E3779B97F4A7C15)
_RADIUS_BITS = 31
# Draws below this (one in a million) have too few bits left, and get 53 fresh ones.
_DEEP_TAIL = 1 << 11

_MASKS = (2 ** np.arange(17) - 1).astype(np.uint16)
_F = np.float32


class SymbolRandom:
    """One independent random process, named by `seed` and any further whole numbers."""

    def __init__(self, seed: int, *stream: int) -> None:
        self._key = np.random.SeedSequence(seed, spawn_key=stream).generate_state(1, np.uint64)[0]

    def labels(self, first: int, symbols: int, bits: Array) -> Array:
        """Uniform labels of `bits` bits each: (symbols, *bits.shape), uint16."""
        masks = _MASKS.take(np.ravel(bits))
        words = np.empty((symbols, -(-masks.size // 4)), np.uint64)
        _fill_words(self._key, first, words)
        labels = words.view(np.uint16)[:, : masks.size] & masks
        return labels.reshape(symbols, *np.shape(bits))

    def add_gaussian(self, first: int, deviation: float, frames: Array) -> None:
        """Add white Gaussian noise in place to `frames`: (symbols, lines, samples), real."""
        _add_gaussian(self._key, first, _F(deviation), frames, frames.shape[2], 0, _DEEP_TAIL)

    def add_excerpts(
        self, first: int, deviation: float, windows: Array, period: int, offset: int
    ) -> None:
        """Add to `windows` what frames of `period` samples hold from `offset` samples in."""
        if windows.shape[2] > period:
            raise InputError("windows: must be no longer than the period")
        skip, offset = divmod(offset, period)
        _add_gaussian(self._key, first + skip, _F(deviation), windows, period, offset, _DEEP_TAIL)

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


@inline
def _hash(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline
def _seek(key: np.uint64, position: int) -> np.uint64:
    # Positions before the run's start are negative, and wrap.
    return key + np.int64(position).view(np.uint64) * _STEP


@kernel
def _fill_words(key: np.uint64, first: int, words: Array) -> None:
    for symbol in range(words.shape[0]):
        start = _seek(key, (first + symbol) * words.shape[1])
        for i in range(words.shape[1]):
            words[symbol, i] = _hash(start + np.uint64(i) * _STEP)


@inline
def _radius(draw: np.int32) -> np.float32:
    """√(−2 ln u) for u = (draw + ½) / 2³¹, without a library call, so that it vectorises."""
    pattern = _F(_F(draw) + _F(0.5)).view(np.int32)
    exponent = np.int32(np.int32(pattern - 0x3F3504F3) >> 23)  # the mantissa lies in [√½, √2)
    mantissa = np.int32(pattern - (exponent << 23)).view(_F)
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    q = s * s
    series = _F(4) + q * (_F(4 / 3) + q * (_F(4 / 5) + q * _F(4 / 7)))
    whole = _F(np.int32(_RADIUS_BITS - exponent)) * _F(2 * math.log(2))
    return _F(np.sqrt(whole - s * series))


@inline
def _direction(draw: np.int32) -> tuple[np.float32, np.float32]:
    """A uniform point of the unit circle: the two low bits pick a quarter, the rest an angle."""
    angle = _F(draw) * _F(math.pi / 4 / 2**31)
    q = angle * angle
    sine = angle * (_F(1) - q * (_F(1 / 6) - q * (_F(1 / 120) - q * _F(1 / 5040))))
    cosine = _F(1) - q * (_F(1 / 2) - q * (_F(1 / 24) - q * (_F(1 / 720) - q * _F(1 / 40320))))
    cosine = -cosine if draw & 1 else cosine
    return (sine if draw & 2 else cosine), (cosine if draw & 2 else sine)


@inline
def _halves(word: np.uint64) -> tuple[np.int32, np.int32]:
    return np.int32(word >> np.uint64(33)), np.uint32(word & np.uint64(0xFFFFFFFF)).view(np.int32)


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
    symbols, lines, samples = windows.shape
    pairs, inside = (period + 1) // 2, min(samples, period - offset)
    radial, angular = np.empty(pairs, np.int32), np.empty(pairs, np.int32)
    radii, frame = np.empty(pairs, _F), np.empty(2 * pairs, _F)
    along, across, excerpt = frame[:pairs], frame[pairs:], frame[offset:]
    for symbol in range(symbols + (inside < samples)):
        for line in range(lines):
            start = _seek(key, ((first + symbol) * lines + line) * pairs)
            for i in range(pairs):
                radial[i], angular[i] = _halves(_hash(start + np.uint64(i) * _STEP))
            deep = 0
            for i in range(pairs):
                radii[i] = _radius(radial[i])
                deep |= radial[i] < deep_tail
            for i in range(pairs if deep else 0):
                if radial[i] < deep_tail:
                    # An exponential forgets: beyond the threshold it is a fresh exponential.
                    fresh = _hash(_hash(start + np.uint64(i) * _STEP) + _STEP) >> np.uint64(11)
                    uniform = (np.float64(fresh) + 0.5) / 2.0**53 * deep_tail / 2.0**_RADIUS_BITS
                    radii[i] = math.sqrt(-2 * math.log(uniform))
            for i in range(pairs):
                x, y = _direction(angular[i])
                along[i], across[i] = deviation * radii[i] * x, deviation * radii[i] * y
            for i in range(inside if symbol < symbols else 0):
                windows[symbol, line, i] += excerpt[i]
            if symbol and inside < samples:
                rest = windows[symbol - 1, line, inside:]
                for i in range(samples - inside):
                    rest[i] += frame[i]
