"""The code chain's dimensions and its accounting."""

import math
from dataclasses import dataclass

from linksim.blocks.constellations import MAX_BITS


@dataclass(frozen=True)
class Code:
    """Scrambler, Reed-Solomon code, interleaver and trellis. One frame holds all streams."""

    trellis: bool
    codeword_bytes: int
    check_bytes: int
    depth: int
    scrambled: bool
    frame_bits: int
    """What the interleaver hands to each DMT symbol."""

    @property
    def message_bytes(self) -> int:
        return self.codeword_bytes - self.check_bytes

    @property
    def net_bits(self) -> float:
        """Payload bits a symbol."""
        return self.frame_bits * self.message_bytes / self.codeword_bytes

    @property
    def delay_symbols(self) -> float:
        """From a byte's entering the interleaver to its codeword's being whole again."""
        return 8 * ((self.codeword_bytes - 1) * self.depth + 1) / self.frame_bits

    @property
    def protection_symbols(self) -> float:
        """The longest run of wrong symbols that is always corrected."""
        # A run that starts inside a byte spoils that byte too.
        unaligned = 8 - math.gcd(self.frame_bits, 8)
        return max(8 * self.depth * (self.check_bytes // 2) - unaligned, 0) / self.frame_bits

    @property
    def failure_bits(self) -> float:
        """Roughly the wrong payload bits of the smallest failure, from the code's structure."""
        return (1.5 * (self.check_bytes // 2 + 1) + 6 * self.trellis) * (3 if self.scrambled else 1)

    @property
    def most_amplification(self) -> float:
        """The most wrong payload bits that a working decoder makes of one wrong bit, on average.

        A Reed-Solomon word that fails has under twice the wrong bytes that it came with. A Viterbi
        decoder errs only where the slicer does, and an error event spoils a few points.
        """
        outer = 16 if self.check_bytes else 1
        return outer * (2 * MAX_BITS if self.trellis else 1) * (3 if self.scrambled else 1)
