"""Each line's transmit PSD, with its sidelobes and the DAC's clipping and quantisation noise.

It is the Fourier transform of gain² R_signal + R_error, where `correlation` gives the signal's
autocorrelation, and `distortion` the DAC's gain and error.
"""

from collections.abc import Sequence

import numpy as np

from linksim._arrays import Array
from linksim.channel.front_end import ConverterSpec
from linksim.grid import ToneGrid
from linksim.prediction.spectrum.correlation import (
    density,
    image_correlation,
    tone_sum,
    window_overlap,
)
from linksim.prediction.spectrum.distortion import distortion

# The PSD is evaluated at about this many frequencies in each sidelobe.
_POINTS_PER_LOBE = 8


class SentSpectrum:
    """Computes PSDs from DC to half the sample rate, on a fine grid and at `more_hz`."""

    def __init__(
        self, grid: ToneGrid, dac: ConverterSpec | None, more_hz: Sequence[float] = ()
    ) -> None:
        self._grid, self._overlap = grid, window_overlap(grid)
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
        return np.asarray(density(self._grid, correlation, self._steps, self._more_hz)[self._order])

    def _correlations(self, power: Array, pseudo: Array) -> tuple[Array, Array]:
        """The autocorrelations of one line's signal behind the DAC, and of the DAC's error."""
        grid, body = self._grid, tone_sum(self._grid, power)
        signal = self._overlap * np.resize(body, self._overlap.size)
        image = np.zeros(body.size)
        if pseudo.any():
            image = tone_sum(grid, pseudo)
            signal += image_correlation(grid, image)
        if self._distortion is None or (total := body[0]) == 0:
            return signal, np.zeros(signal.size)
        variance = 1 + np.tile(image[::2], 2) / total
        error = self._distortion.correlation(grid, body / total, variance)
        return self._distortion.power_gain * signal, total * error
