"""A symbol's bits in 32-bit words, the first bit lowest, and the way to and from a byte stream."""

import numpy as np

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel
from linksim.lanes.layout import Lanes
from linksim.lanes.vector import Vector, load, store


def zero_frames(symbols: int, size: int) -> Lanes:
    """For `size` bits a symbol, on (1, words). A spare word lets any field take two."""
    frames = Lanes.empty(symbols, (1, size // 32 + 2), np.uint32)
    frames.rows[:] = 0
    return frames


def cut_frames(stream: Array, start: int, symbols: int, size: int) -> Lanes:
    """Frames of `size` bits, end to end from the bit `start` of the uint8 `stream` on."""
    frames, words = zero_frames(symbols, size), np.zeros(symbols * size // 32 + 3, "<u4")
    part = stream[start // 8 : -(-(start + symbols * size) // 8)]
    words.view(np.uint8)[: part.size] = part
    _copy(words, start % 8, symbols, size, frames.rows[0], True)
    return frames


def joined_frames(chunks: list[Lanes], size: int, skip: int = 0) -> Array:
    """The inverse: a uint8 stream of all but the first `skip` bits, its last byte filled up."""
    total, start = size * sum(frames.symbols for frames in chunks), -skip % 8
    words = np.zeros(total // 32 + 3, "<u4")
    for frames in chunks:
        _copy(words, start, frames.symbols, size, frames.rows[0], False)
        start += frames.symbols * size
    return words.view(np.uint8)[-(-skip // 8) : -(-start // 8)]


@lean_kernel
def _copy(words: Array, start: int, symbols: int, size: int, frames: Array, cut: bool) -> None:
    """Bits past a frame's end come along when it is cut, and must be zero when it is joined."""
    for symbol in range(symbols):
        group, lane = np.uint64(symbol // frames.shape[-1]), np.uint64(symbol % frames.shape[-1])
        first, shift = divmod(start + symbol * size, 32)
        for i in range((size + 31) // 32):
            at, low, high = np.uint64(i), np.uint64(first + i), np.uint64(first + i + 1)
            if cut:
                window = np.int64(words[low]) | np.int64(words[high]) << 32
                frames[group, at, lane] = window >> shift & 0xFFFFFFFF
            else:
                window = np.int64(frames[group, at, lane]) << shift
                words[low] |= np.uint32(window & 0xFFFFFFFF)
                words[high] |= np.uint32(window >> 32)


@helper
def read_field(frames: Array, group: int, start: int, size: int) -> Vector:
    """`size` bits, at most 31, from the bit `start` on."""
    low, high = load(frames, (0, group, start >> 5)), load(frames, (0, group, (start >> 5) + 1))
    # In two steps, since a shift by 32 is undefined.
    return (low >> (start & 31) | high << 1 << 31 - (start & 31)) & (1 << size) - 1


@helper
def write_field(frames: Array, group: int, start: int, value: Vector) -> None:
    """Into bits that are still zero."""
    low, high = (0, group, start >> 5), (0, group, (start >> 5) + 1)
    store(frames, low, load(frames, low) | value << (start & 31))
    store(frames, high, load(frames, high) | value >> 1 >> 31 - (start & 31))
