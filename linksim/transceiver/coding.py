"""The code chain's dimensions, its accounting, and its predicted errors."""

import math
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.blocks.trellis import trellis_data_bits
from linksim.prediction.outer_errors import OuterErrors, outer_errors
from linksim.prediction.slicer_events import slicer_events
from linksim.prediction.trellis_errors import trellis_events
from linksim.scenario.model import Scenario
from linksim.transceiver.forecast import Forecast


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

    @classmethod
    def of(cls, scenario: Scenario, bits: Array) -> "Code | None":
        """None for an uncoded link, or one that carries nothing. `bits`: (tones, streams)."""
        name, coding = scenario.link.code, scenario.coding
        if name == "none" or not bits.any():
            return None
        trellis, outer = "trellis" in name, "rs" in name
        return cls(
            trellis=trellis,
            codeword_bytes=coding.codeword_bytes,
            check_bytes=coding.check_bytes if outer else 0,
            depth=coding.interleaver_depth if outer else 1,
            scrambled=coding.scrambler,
            frame_bits=int(trellis_data_bits(bits.T) if trellis else bits.sum()),
        )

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

    def forecast(self, bits: Array, uncoded: Forecast, labels: str) -> OuterErrors:
        """An approximation, for noise that is Gaussian and independent from tone to tone."""
        if self.trellis:
            events = trellis_events(bits.T, np.maximum(uncoded.error_power.T, 1e-30))
        else:
            events = slicer_events(bits.T, uncoded.bit_errors.T, labels)
        shape = self.codeword_bytes, self.check_bytes, self.depth
        return outer_errors(events, *shape, self.scrambled)
