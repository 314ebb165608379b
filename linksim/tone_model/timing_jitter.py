"""The timing jitter that timing recovery leaves once it has settled.

The loop is an alpha-beta filter, which is updated with the mean of `BLOCK` measurements. If that
mean has white noise of variance σ², the steady-state variances are

    predicted timing:  σ² (2 α² + α β + 2 β) / (α (4 − 2 α − β))
    drift per update:  σ² 2 β² / (α (4 − 2 α − β))

These are exact for the linearised loop at a constant sampling frequency offset (SFO). They assume
phase errors well under a radian, and ignore the loop's rejection of outliers.
"""

from linksim.blocks.timing_loop import BLOCK, PHASE_GAIN, RATE_GAIN

_ALPHA, _BETA = PHASE_GAIN, RATE_GAIN
_STABILITY = _ALPHA * (4 - 2 * _ALPHA - _BETA)

DRIFT_VARIANCE = 2 * _BETA**2 / _STABILITY / BLOCK**3
"""The variance of the drift per symbol, divided by that of one symbol's timing measurement."""
JITTER_VARIANCE = (2 * _ALPHA**2 + _ALPHA * _BETA + 2 * _BETA) / _STABILITY / BLOCK
JITTER_VARIANCE += DRIFT_VARIANCE * (BLOCK**2 - 1) / 12
"""The variance of the predicted timing in the same unit, averaged over a block's symbols."""
MEMORY_SYMBOLS = 3 * BLOCK
"""The jitter's correlation time, a heuristic: a little over its spectrum's peak-to-mean ratio."""
