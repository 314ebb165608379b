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
    """The convolutional interleaver, which spreads a burst of wrong bytes over many codewords.

    Byte j of each block is delayed by (depth − 1) · j bytes. With one codeword per block, a code
    of R check bytes then corrects any burst of depth · R / 2 bytes. That length, in DMT symbols,
    is the impulse noise protection (INP). Each call starts from rest, on a block boundary. The
    delays are ADSL's; that VDSL2 shares them is from memory, and unverified.

    Args:
        block: Bytes per block, usually a codeword's length.
        depth: How many bytes apart a block's bytes are sent. It shares no factor with `block`.

    Attributes:
        delay: Of both ways together: (depth − 1)(block − 1) bytes.

    Examples:
        A burst of three bytes on the line leaves one wrong byte in each of three blocks.

        >>> import numpy as np
        >>> from linksim.blocks import Interleaver
        >>> interleaver = Interleaver(block=4, depth=3)
        >>> line = interleaver.interleave(np.zeros(12 + interleaver.delay, np.uint8))
        >>> line[7:10] = 255
        >>> print(interleaver.deinterleave(line)[interleaver.delay :].reshape(3, 4))
        [[  0   0   0 255]
         [  0 255   0   0]
         [255   0   0   0]]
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
        """Spread each block's bytes `depth` apart.

        Args:
            stream: (bytes,): whole numbers from 0 to 255.

        Returns:
            An array (bytes,): uint8. Places that no byte has reached yet are zero. Bytes that are
                delayed past the end are lost, so append `delay` more to get them all.

        Examples:
            >>> from linksim.blocks import Interleaver
            >>> print(Interleaver(block=3, depth=2).interleave([1, 2, 3, 4, 5, 6, 7, 8, 9]))
            [1 0 2 4 3 5 7 6 8]
        """
        plain = checked_bytes(stream, "stream", ("bytes",))
        if self.delay == 0:
            return plain.copy()
        spread = np.zeros_like(plain)
        _move(plain, 1, spread, self.depth, self.block)
        return spread

    def deinterleave(self, stream: ArrayLike) -> Array:
        """Put interleaved bytes back in order, `delay` places late.

        Args:
            stream: (bytes,): whole numbers from 0 to 255.

        Returns:
            An array (bytes,): uint8. The first `delay` of them are zero.

        Examples:
            >>> from linksim.blocks import Interleaver
            >>> print(Interleaver(block=3, depth=2).deinterleave([1, 0, 2, 4, 3, 5, 7, 6, 8]))
            [0 0 1 2 3 4 5 6 7]
        """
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
