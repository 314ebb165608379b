"""DSL's scrambler and its inverse, a byte at a time."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._checks import checked_bytes
from linksim._jit import inline, kernel

TAPS = (18, 23)
"""The descrambler repeats a wrong bit this many places later."""


def scramble(frames: ArrayLike) -> Array:
    """Make data look random, with DSL's self-synchronising scrambler.

        x(n) = m(n) + x(n − 18) + x(n − 23)  mod 2

    A byte's least significant bit goes first. The register starts at all ones in each frame, as in
    G.fast, so no frame depends on an earlier one.

    Args:
        frames: m (frames, bytes): whole numbers from 0 to 255.

    Returns:
        The array x (frames, bytes): uint8.

    References:
        ITU-T G.9701, as reprinted in ITU's "5G Basics" (2017), page 736.

    Examples:
        >>> from linksim.blocks import scramble
        >>> scramble([[0] * 8]).tobytes().hex(" ")
        '00 00 7c 00 f0 3f c0 07'
    """
    rows = checked_bytes(frames, "frames", ("frames", "bytes"))
    scrambled = np.empty_like(rows)
    _scramble(rows, scrambled)
    return scrambled


def descramble(frames: ArrayLike) -> Array:
    """The inverse of `scramble`.

        m(n) = x(n) + x(n − 18) + x(n − 23)  mod 2

    Args:
        frames: x (frames, bytes): whole numbers from 0 to 255.

    Returns:
        The array m (frames, bytes): uint8.

    References:
        ITU-T G.9701, as reprinted in ITU's "5G Basics" (2017), page 736.

    Examples:
        One wrong bit on the line becomes three.

        >>> import numpy as np
        >>> from linksim.blocks import descramble, scramble
        >>> line = scramble([[0] * 8])
        >>> line[0, 0] ^= 1
        >>> np.flatnonzero(np.unpackbits(descramble(line), bitorder="little"))
        array([ 0, 18, 23])
    """
    rows = checked_bytes(frames, "frames", ("frames", "bytes"))
    plain = np.empty_like(rows)
    _descramble(rows, plain)
    return plain


@inline
def _tapped(two_back: int, three_back: int) -> int:
    """What the two taps add to a byte, from the scrambled bytes two and three places before."""
    window = two_back << 8 | three_back
    return (window >> 24 - TAPS[0] ^ window >> 24 - TAPS[1]) & 0xFF


@kernel
def _scramble(plain: Array, scrambled: Array) -> None:
    for frame in range(plain.shape[0]):
        one = two = three = 0xFF
        for place in range(plain.shape[1]):
            byte = int(np.int64(plain[frame, place]))
            one, two, three = byte ^ _tapped(two, three), one, two
            scrambled[frame, place] = one


@kernel
def _descramble(scrambled: Array, plain: Array) -> None:
    for frame in range(plain.shape[0]):
        one = two = three = 0xFF
        for place in range(plain.shape[1]):
            byte = int(np.int64(scrambled[frame, place]))
            plain[frame, place] = byte ^ _tapped(two, three)
            one, two, three = byte, one, two
