"""What some symbols measured. Tallies add, and their size does not grow with the run."""

from dataclasses import dataclass, fields
from typing import Self

from linksim._arrays import Array

PEAK_BINS, PEAK_BIN_DB = 300, 0.1
"""From 0 dB. The first and the last bin hold all that lies beyond."""


@dataclass(frozen=True, eq=False)
class _Sums:
    def __add__(self, other: Self | None) -> Self:
        if other is None:
            return self
        sums = {}
        for name in (field.name for field in fields(self)):
            mine, theirs = getattr(self, name), getattr(other, name)
            if mine is not None:
                sums[name] = min(mine, theirs) if name.startswith("least") else mine + theirs
        return type(self)(**sums)


@dataclass(frozen=True, eq=False)
class Weighted(_Sums):
    """The sums of importance sampling."""

    errors: Array
    """(tones, streams): bit errors, each times its likelihood ratio."""
    squared_errors: float
    """The sum over trials of (weighted errors in the trial)²."""
    interference: Array
    """(tones, streams, 2): the summed squared error without noise, along each decision axis."""
    least_depth: float
    """The closest that any noiseless decision came to a boundary, in deviations of its noise."""
    noise_energy: Array | float = 0.0
    """(tones, streams): the summed squared noise that the decisions really saw."""
    noise_symbols: int = 0
    """The symbols in that sum. Older checkpoints have none."""


@dataclass(frozen=True, eq=False)
class Decoded(_Sums):
    """The payload, after decoding."""

    codewords: int
    corrected: int
    failed: int
    bit_errors: int
    squared_errors: float
    failed_needlessly: int = 0
    """Failed codewords that had no more wrong bytes than the code corrects."""
    bad_paths: int = 0
    """Of a sample of symbols, those in which the Viterbi decoder passed over a far better path."""


@dataclass(frozen=True, eq=False)
class Levels(_Sums):
    """What the converters at one end were given, in the samples of the FFT's length."""

    peaks: Array
    """(lines, `PEAK_BINS`): symbols, by their peak over the r.m.s. that the range was set for."""
    energy: Array
    """(lines,), in V²."""
    clipped_samples: Array
    clipped_symbols: Array
    clipped_in_lead: int = 0
    """On all lines, in the samples of the prefix that the receiver takes too."""

    @property
    def any_clipped(self) -> bool:
        return bool(self.clipped_samples.any() or self.clipped_in_lead)


@dataclass(frozen=True, eq=False)
class Tally(_Sums):
    symbols: int
    bit_errors: Array
    """(tones, streams), as counted at the slicer."""
    error_energy: Array
    """(tones, streams): the summed squared distance from the sent point at the slicer."""
    squared_errors: float
    """The sum over trials of (bit errors in the trial)², which shows how errors cluster."""
    weighted: Weighted | None = None
    decoded: Decoded | None = None
    dac: Levels | None = None
    adc: Levels | None = None
    timing_energy: Array | None = None
    """(clocks,): the summed squared error of the tracked timing, in samples²."""

    @property
    def user_errors(self) -> int:
        """The counted errors that a user sees: after decoding, if there is a code."""
        return self.decoded.bit_errors if self.decoded else int(self.bit_errors.sum())
