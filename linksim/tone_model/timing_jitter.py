"""What is left of the timing behind a settled loop, by linear theory."""

from linksim.blocks.timing_loop import BLOCK, PHASE_GAIN, RATE_GAIN

_A, _B = PHASE_GAIN, RATE_GAIN
_STABILITY = _A * (4 - 2 * _A - _B)

# An alpha-beta filter's steady variances, for the mean of a block of white measurements.
DRIFT_VARIANCE = 2 * _B**2 / _STABILITY / BLOCK**3
"""Of its drift per symbol, over the variance of one symbol's measurement."""
JITTER_VARIANCE = (2 * _A**2 + _A * _B + 2 * _B) / _STABILITY / BLOCK
JITTER_VARIANCE += DRIFT_VARIANCE * (BLOCK**2 - 1) / 12
"""Likewise of the timing that it predicts, over the symbols of a block."""
MEMORY_SYMBOLS = 3 * BLOCK
"""The peak of the jitter's spectrum, over its mean."""
