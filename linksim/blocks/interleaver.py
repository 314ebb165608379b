"""The convolutional interleaver, which spreads a burst of wrong bytes over many codewords."""

from math import gcd

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._checks import checked_bytes, checked_count
from linksim._jit import kernel
from linksim.errors import InputError

# Far beyond any modem; it only keeps the places within 64 bits.
MAX_SIZE = 1 << 30


class Interleaver:
    """Delays byte j of each block by (depth − 1)·j bytes. It has no state, so threads may share it.

    Each call starts from rest, on a block boundary. Interleaving and then deinterleaving delays a
    stream by `delay` = (depth − 1)(block − 1) bytes.
    """

    def __init__(self, block: int, depth: int) -> None:
        self.block = checked_count(block, "block", 1, MAX_SIZE)
        self.depth = checked_count(depth, "depth", 1, MAX_SIZE)
        if gcd(self.block, self.depth) != 1:
            raise InputError(
                f"the interleaver's block ({block}) and depth ({depth}) must be coprime, "
                f"but share the factor {gcd(self.block, self.depth)}"
            )
        self.delay = (self.depth - 1) * (self.block - 1)

    def interleave(self, stream: ArrayLike) -> Array:
        """uint8 (bytes,) from as many bytes. Places that no byte has reached yet are zero."""
        plain = checked_bytes(stream, "stream", ("bytes",))
        if self.delay == 0:
            return plain.copy()
        spread = np.zeros_like(plain)
        _move(plain, 1, spread, self.depth, self.block)
        return spread

    def deinterleave(self, stream: ArrayLike) -> Array:
        """uint8 (bytes,) from as many bytes. The first `delay` of them are zero."""
        spread = checked_bytes(stream, "stream", ("bytes",))
        if self.delay == 0:
            return spread.copy()
        plain = np.zeros_like(spread)
        _move(spread, self.depth, plain[self.delay :], 1, self.block)
        return plain


@kernel
def _move(source: Array, source_step: int, target: Array, target_step: int, block: int) -> None:
    """Byte j of the block that begins at `start` lies at start + j·step, on either side."""
    end = min(len(source), len(target))
    # A few blocks at a time: with a depth of 2ⁿ, one block's bytes all compete for one cache set.
    for first in range(0, end, 64 * block):
        for j in range(min(block, end)):
            read, write = j * source_step, j * target_step
            stop = min(first + 64 * block, len(source) - read, len(target) - write)
            for start in range(first, stop, block):
                target[np.uint64(start + write)] = source[np.uint64(start + read)]
