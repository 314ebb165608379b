"""Signals with one symbol in each lane, and the way to and from (symbols, lines, ...)."""

import ctypes
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from linksim._arrays import Array
from linksim._jit import lean_kernel
from linksim.lanes.vector import WIDTH

_CACHE_LINE = 64
# Rows that are transposed together, so that they stay in the first-level cache.
_TILE = 128


def empty_rows(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """(*shape, WIDTH), aligned so that no vector straddles two cache lines."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    # Quicker than `memory.ctypes`. Other threads wait while a chunk makes its many buffers.
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))
    return np.ndarray((*shape, WIDTH), dtype, memory, -address % _CACHE_LINE)


@dataclass(frozen=True, eq=False)
class Lanes:
    """A signal of some consecutive symbols. Symbol s is lane s % WIDTH of group s // WIDTH."""

    rows: Array
    """(lines, groups, rows, WIDTH), real. A complex number takes two rows. Lanes past the last
    symbol hold valid values that mean nothing."""
    symbols: int
    dtype: np.dtype[Any]

    @classmethod
    def empty(cls, symbols: int, shape: tuple[int, ...], dtype: DTypeLike) -> "Lanes":
        """`shape` is (lines, tones or samples)."""
        (lines, length), dtype = shape, np.dtype(dtype)
        parts, real = (2, dtype.char.lower()) if dtype.kind == "c" else (1, dtype.char)
        return cls(empty_rows((lines, -(-symbols // WIDTH), parts * length), real), symbols, dtype)

    @classmethod
    def of(cls, signal: Array) -> "Lanes":
        """From (symbols, lines, tones or samples)."""
        lanes = cls.empty(len(signal), signal.shape[1:], signal.dtype)
        if len(signal) % WIDTH:
            lanes.rows[:, -1] = 0
        _transpose(
            np.require(signal, requirements=("C", "W")).view(lanes.rows.dtype), lanes.rows, True
        )
        return lanes

    @property
    def flat(self) -> Array:
        """(lines × groups, rows, WIDTH)."""
        lines, groups, length, _ = self.rows.shape
        return self.rows.reshape(lines * groups, length, WIDTH)

    def array(self) -> Array:
        """(symbols, lines, tones or samples)."""
        signal = np.empty((self.symbols, len(self.rows), self.rows.shape[2]), self.rows.dtype)
        _transpose(signal, self.rows, False)
        return signal.view(self.dtype)

    def symbol(self, index: int) -> Array:
        """(lines, tones or samples)."""
        return self.rows[:, index // WIDTH, :, index % WIDTH].copy().view(self.dtype)

    def __add__(self, other: "Lanes") -> "Lanes":
        return replace(self, rows=self.rows + other.rows)

    def __sub__(self, other: "Lanes") -> "Lanes":
        return replace(self, rows=self.rows - other.rows)

    def astype(self, dtype: DTypeLike) -> "Lanes":
        """In another precision."""
        if dtype == self.dtype:
            return self
        rows = self.rows.astype(np.dtype(dtype).char.lower())
        return replace(self, rows=rows, dtype=np.dtype(dtype))


@lean_kernel
def _transpose(signal: Array, rows: Array, into_rows: bool) -> None:
    (symbols, lines, length), width = signal.shape, rows.shape[-1]
    for line in range(lines):
        for tile in range(0, length, _TILE):
            # Unsigned indices spare the test for negative ones.
            start, stop = np.uint64(tile), np.uint64(min(tile + _TILE, length))
            for symbol in range(symbols):
                group, lane = np.uint64(symbol // width), np.uint64(symbol % width)
                if into_rows:
                    for i in range(start, stop):
                        rows[line, group, i, lane] = signal[symbol, line, i]
                else:
                    for i in range(start, stop):
                        signal[symbol, line, i] = rows[line, group, i, lane]
