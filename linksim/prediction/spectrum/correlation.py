"""The time-averaged autocorrelation of a DMT signal, and its PSD by the Wiener-Khinchin theorem.

The signal is cyclostationary. Its points are assumed to have zero mean, and to be uncorrelated from
tone to tone and from symbol to symbol. Then only samples of one symbol are correlated, and

    R[m] = (Σ_k P_k cos(2π k m / N)) (Σ_n w[n] w[n + m]) / L

for tone powers P_k, an FFT size N, a transmit window w and a symbol period of L samples. Improper
points, for which E[x²] is not zero, add the term of `image_correlation`. The result is exact.
"""

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid

# A PSD is floored at this share of its peak, under which it would be rounding error.
_ROUNDING = 1e-15


def tone_sum(grid: ToneGrid, weights: Array) -> Array:
    """Re Σ_k weights_k exp(2πj k n / N) for each n of one period: (fft size,), from (tones,)."""
    bins = np.zeros(grid.fft_size // 2 + 1, complex)
    bins[grid.tones] = weights / 2
    return np.asarray(fft.irfft(bins, grid.fft_size, norm="forward"))


def window_overlap(grid: ToneGrid) -> Array:
    """The transmit window's autocorrelation (lags,), divided by the symbol period."""
    shape = grid.transmit_shape
    size = fft.next_fast_len(2 * shape.size, real=True)
    overlap = fft.irfft(abs(fft.rfft(shape, size)) ** 2, size)[: shape.size]
    return np.asarray(overlap / grid.symbol_samples)


def image_correlation(grid: ToneGrid, image: Array) -> Array:
    """The autocorrelation (lags,) that improper points add, through their mirror images.

    Samples m and n of a symbol's body gain a correlation of `image`[m + n], where `image` is the
    `tone_sum` of E[x²]. This weights it by the window, and averages it over time.
    """
    shape, slope = grid.transmit_shape, grid.transmit_window
    length = shape.size
    by_sum = image.take(np.arange(2 * length - 1) - 2 * grid.cyclic_prefix, mode="wrap")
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
    on_grid = fft.rfft(correlation, steps * grid.fft_size).real
    sums = np.concatenate((on_grid, np.cos(2 * np.pi * turns) @ correlation))
    psd = (2 * sums - correlation[0]) * 2 / grid.sample_rate_hz
    return np.asarray(np.maximum(psd, _ROUNDING * psd.max()))
