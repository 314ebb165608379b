"""Each line's transmit PSD, with its sidelobes and the DAC's clipping and quantisation noise.

By the Wiener-Khinchin theorem, it is the Fourier transform of gain² R + R_error. Here R is the
signal's time-averaged autocorrelation, and `distortion` gives the DAC's gain and error.

The signal is cyclostationary. Its points are assumed to have zero mean, and to be uncorrelated from
tone to tone and from symbol to symbol. Then only samples of one symbol are correlated, and

    R[m] = (Σ_k P_k cos(2π k m / N)) (Σ_n w[n] w[n + m]) / L

for tone powers P_k, an FFT size N, a transmit window w and a symbol period of L samples. Improper
points, for which E[x²] is not zero, add the term of `_image_correlation`. This R is exact.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.channel.front_end import ConverterSpec
from linksim.grid import ToneGrid
from linksim.prediction.spectrum.distortion import distortion

# The PSD is evaluated at about this many frequencies in each sidelobe.
_POINTS_PER_LOBE = 8
# A PSD is floored at this share of its peak, under which it would be rounding error.
_ROUNDING = 1e-15


class SentSpectrum:
    """Computes PSDs from DC to half the sample rate, on a fine grid and at `more_hz`."""

    def __init__(
        self, grid: ToneGrid, dac: ConverterSpec | None, more_hz: Sequence[float] = ()
    ) -> None:
        self._grid, self._overlap = grid, _window_overlap(grid)
        self._distortion = distortion(dac) if dac else None
        self._steps = _POINTS_PER_LOBE * round(self._overlap.size / grid.fft_size)
        fine = np.arange(self._steps * grid.fft_size // 2 + 1) / self._steps * grid.tone_spacing_hz
        more = np.setdiff1d(more_hz, fine)
        self._more_hz = more[more < fine[-1]]
        unsorted = np.concatenate((fine, self._more_hz))
        self._order = unsorted.argsort(kind="stable")
        self.frequencies_hz: Array = unsorted[self._order]

    def psd_w_hz(self, power: Array, pseudo: Array) -> Array:
        """The PSD (frequencies, lines), for E|x|² = `power` and E[x²] = `pseudo` (tones, lines)."""
        lines = zip(power.T, pseudo.T, strict=True)
        return np.array([self._density(np.add(*self._correlations(*line))) for line in lines]).T

    def floor_w_hz(self, power: Array) -> Array:
        """The PSD (frequencies, lines) of the DAC's error alone, for proper points."""
        errors = (self._correlations(line, np.zeros(line.size))[1] for line in power.T)
        return np.array([self._density(error) for error in errors]).T

    def _density(self, correlation: Array) -> Array:
        """The one-sided PSD in W/Hz at `frequencies_hz`, of a `correlation` (lags,) in W."""
        grid = self._grid
        turns = np.outer(self._more_hz / grid.sample_rate_hz, np.arange(correlation.size))
        on_grid = fft.rfft(correlation, self._steps * grid.fft_size).real
        sums = np.concatenate((on_grid, np.cos(2 * np.pi * turns) @ correlation))
        psd = (2 * sums - correlation[0]) * 2 / grid.sample_rate_hz
        return np.asarray(np.maximum(psd, _ROUNDING * psd.max())[self._order])

    def _correlations(self, power: Array, pseudo: Array) -> tuple[Array, Array]:
        """The autocorrelations of one line's signal behind the DAC, and of the DAC's error."""
        grid, body = self._grid, _tone_sum(self._grid, power)
        signal = self._overlap * np.resize(body, self._overlap.size)
        image = np.zeros(body.size)
        if pseudo.any():
            image = _tone_sum(grid, pseudo)
            signal += _image_correlation(grid, image)
        if self._distortion is None or (total := body[0]) == 0:
            return signal, np.zeros(signal.size)
        variance = 1 + np.tile(image[::2], 2) / total
        error = self._distortion.correlation(grid, body / total, variance)
        return self._distortion.power_gain * signal, total * error


def _tone_sum(grid: ToneGrid, weights: Array) -> Array:
    """Re Σ_k weights_k exp(2πj k n / N) for each n of one period: (fft size,), from (tones,)."""
    bins = np.zeros(grid.fft_size // 2 + 1, complex)
    bins[grid.tones] = weights / 2
    return np.asarray(fft.irfft(bins, grid.fft_size, norm="forward"))


def _window_overlap(grid: ToneGrid) -> Array:
    """The transmit window's autocorrelation (lags,), divided by the symbol period."""
    shape = grid.transmit_shape
    size = fft.next_fast_len(2 * shape.size, real=True)
    overlap = fft.irfft(abs(fft.rfft(shape, size)) ** 2, size)[: shape.size]
    return np.asarray(overlap / grid.symbol_samples)


def _image_correlation(grid: ToneGrid, image: Array) -> Array:
    """The autocorrelation (lags,) that improper points add, through their mirror images.

    Samples m and n of a symbol's body gain a correlation of `image`[m + n], where `image` is the
    `_tone_sum` of E[x²]. This weights it by the window, and averages it over time.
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
