"""Forward error correction (FEC): the choices of `link.code`, and what each costs and gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from linksim._arrays import Array
from linksim.blocks.constellations import MAX_BITS
from linksim.blocks.trellis import trellis_data_bits, trellis_loading
from linksim.scenario.model import Coding


class Fec(Protocol):
    """A code on one bit loading: all that planning, statistics and results know of it.

    Its encoder and decoder are registered in `simulation/codec.py`. A predictor is optional:
    without one, only the BER before decoding is predicted.
    """

    @property
    def frame_bits(self) -> int:
        """The bits of one DMT symbol, less the overhead of any inner code."""

    @property
    def payload_bits(self) -> float:
        """The user's bits in one DMT symbol."""

    @property
    def message_bits(self) -> int:
        """The user's bits in one codeword."""

    @property
    def delay_symbols(self) -> float:
        """From the first bit of a codeword entering the encoder to the codeword being whole."""

    @property
    def inp_symbols(self) -> float:
        """Impulse noise protection (INP): the longest run of lost symbols that it always mends."""

    @property
    def failure_bits(self) -> float:
        """Roughly the wrong payload bits of the smallest decoding failure."""

    @property
    def max_amplification(self) -> float:
        """The most wrong payload bits that a working decoder makes of one wrong bit, on average."""


@dataclass(frozen=True)
class DslCode:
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
    def message_bits(self) -> int:
        return 8 * self.message_bytes

    @property
    def payload_bits(self) -> float:
        return self.frame_bits * self.message_bytes / self.codeword_bytes

    @property
    def delay_symbols(self) -> float:
        return 8 * ((self.codeword_bytes - 1) * self.depth + 1) / self.frame_bits

    @property
    def inp_symbols(self) -> float:
        # A run that starts inside a byte spoils that byte too.
        unaligned = 8 - math.gcd(self.frame_bits, 8)
        return max(8 * self.depth * (self.check_bytes // 2) - unaligned, 0) / self.frame_bits

    @property
    def failure_bits(self) -> float:
        return (1.5 * (self.check_bytes // 2 + 1) + 6 * self.trellis) * (3 if self.scrambled else 1)

    @property
    def max_amplification(self) -> float:
        """The most wrong payload bits that a working decoder makes of one wrong bit, on average.

        A Reed-Solomon word that fails has under twice the wrong bytes that it came with. A Viterbi
        decoder errs only where the slicer does, and an error event spoils a few points.
        """
        outer = 16 if self.check_bytes else 1
        return outer * (2 * MAX_BITS if self.trellis else 1) * (3 if self.scrambled else 1)


def _dsl_code(coding: Coding, bits: Array, trellis: bool, outer: bool) -> DslCode:
    return DslCode(
        trellis=trellis,
        codeword_bytes=coding.codeword_bytes,
        check_bytes=coding.check_bytes if outer else 0,
        depth=coding.interleaver_depth if outer else 1,
        scrambled=coding.scrambler,
        frame_bits=int(trellis_data_bits(bits.T) if trellis else bits.sum()),
    )


@dataclass(frozen=True)
class CodeChoice:
    """What is known of a `link.code` before any bits are loaded."""

    build: Callable[[Coding, Array], Fec | None]
    """From `[coding]` and the bits (tones, streams)."""
    idle_keys: tuple[str, ...] = ()
    """The keys of `[coding]` that it does not use."""
    usable_bits: Callable[[Array], Array] | None = None
    """From a loading to the part of it that the code can use, if that is not all."""
    spare_bits: int = 0
    """How many bits of a symbol that may usually drop."""
    decodes_cosets: bool = False
    """Whether its decoder needs the standard labels, and points that no feedback has touched."""


def _with_trellis(outer: bool) -> CodeChoice:
    return CodeChoice(
        partial(_dsl_code, trellis=True, outer=outer),
        idle_keys=() if outer else ("check_bytes", "interleaver_depth"),
        usable_bits=lambda bits: trellis_loading(bits.T).T,
        spare_bits=1,
        decodes_cosets=True,
    )


CODES = {
    "none": CodeChoice(lambda coding, bits: None, idle_keys=tuple(Coding.model_fields)),
    "rs": CodeChoice(partial(_dsl_code, trellis=False, outer=True)),
    "trellis": _with_trellis(outer=False),
    "trellis+rs": _with_trellis(outer=True),
}
