"""The scrambler x(n) = m(n) + x(n−18) + x(n−23) mod 2, least significant bit of a byte first.

The register starts at all ones in each frame, as in G.fast, so no frame depends on an earlier one.
"""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._checks import checked_bytes
from linksim._jit import inline, kernel

TAPS = (18, 23)
"""The descrambler repeats a wrong bit this many places later."""


def scramble(frames: ArrayLike) -> Array:
    """Scrambled uint8 frames, (frames, bytes)."""
    rows = checked_bytes(frames, "frames", ("frames", "bytes"))
    scrambled = np.empty_like(rows)
    _scramble(rows, scrambled)
    return scrambled


def descramble(frames: ArrayLike) -> Array:
    """The inverse of `scramble`, (frames, bytes)."""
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
