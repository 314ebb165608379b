"""The autocorrelation of a DMT waveform, averaged over time, and the PSD that it gives.

Symbols are independent, so only samples of one symbol are correlated: by the periodic correlation
of its body, times the overlap of the transmit window with itself.
"""

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid

# What double precision leaves of a PSD, relative to its highest value.
_ROUNDING = 1e-15


def tone_sum(grid: ToneGrid, weights: Array) -> Array:
    """Re Σ_k weights_k exp(2πj k n / N) for each n of one period: (fft size,), from (tones,)."""
    bins = np.zeros(grid.fft_size // 2 + 1, complex)
    bins[grid.tones] = weights / 2
    return np.asarray(fft.irfft(bins, grid.fft_size, norm="forward"))


def window_overlap(grid: ToneGrid) -> Array:
    """(lags,): the transmit window's autocorrelation, over the symbol period."""
    shape = grid.transmit_shape
    size = fft.next_fast_len(2 * shape.size, real=True)
    return np.asarray(
        fft.irfft(abs(fft.rfft(shape, size)) ** 2, size)[: shape.size] / grid.symbol_samples
    )


def image_correlation(grid: ToneGrid, swing: Array) -> Array:
    """(lags,): what improper points add, by being correlated with their mirror images.

    Samples m and n of a body gain a correlation of `swing`[m + n], the `tone_sum` of E[x²].
    """
    shape, slope = grid.transmit_shape, grid.transmit_window
    length = shape.size
    by_sum = swing.take(np.arange(2 * length - 1) - 2 * grid.cyclic_prefix, mode="wrap")
    # The window is symmetric, so each pair in the symbol's first half stands for its twin too.
    folded = by_sum[:length] + by_sum[::-1][:length]
    folded[-1] /= 2
    total = np.empty(length)
    for parity in (0, 1):
        total[parity::2] = np.cumsum(folded[parity::2][::-1])[::-1]
    # That took the window for 1, which it is unless the earlier sample lies on the ramp.
    for n in range(slope):
        total[: length - 2 * n] += (shape[n] * shape[n : length - n] - 1) * folded[2 * n :]
    return total / grid.symbol_samples


def density(grid: ToneGrid, correlation: Array, steps: int, more_hz: Array) -> Array:
    """The one-sided PSD in W/Hz of a `correlation` (lags,) in W.

    It is taken at `steps` points per tone from DC to half the sample rate, and then at `more_hz`.
    """
    turns = np.outer(more_hz / grid.sample_rate_hz, np.arange(correlation.size))
    sums = (
        fft.rfft(correlation, steps * grid.fft_size).real,
        np.cos(2 * np.pi * turns) @ correlation,
    )
    psd = (2 * np.concatenate(sums) - correlation[0]) * 2 / grid.sample_rate_hz
    return np.asarray(np.maximum(psd, _ROUNDING * psd.max()))
