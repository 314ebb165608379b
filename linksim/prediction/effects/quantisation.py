"""The quantisation noise of the DACs and ADCs.

A quantiser of step Δ is taken to add white noise of variance Δ² / 12, independent of its input and
of the other lines (the pseudo quantisation noise model). The FFT makes that Gaussian on each tone.
The bit loading must allow for this noise, so the tone model's `QuantisationNoise` computes it, and
the steady predictor already counts it. This module declares it as independent noise, and warns
where the model fails.
"""

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim._note import Note
from linksim.blocks.dmt import VOLTS
from linksim.prediction.effects.base import ErrorModel, OperatingPoint
from linksim.prediction.effects.clipping.converters import MAX_POWER_ERROR, ConverterModel
from linksim.prediction.effects.clipping.waveforms import Waveform


class Quantisation(ErrorModel):
    def __init__(self, converters: ConverterModel, covariance: Array) -> None:
        self._converters, self.own_noise = converters, covariance

    def warnings(self, point: OperatingPoint) -> list[Note]:
        share = np.max(point.own_power / point.steady.error_power(point.noise_gain))
        return [
            Note(
                f"The {end.upper()}'s steps are so coarse that the signal hardly moves between "
                "them, or moves alike on two lines. Its quantisation error is then not the white "
                f"noise that the prediction assumes. Raise front_end.{end}_bits.",
                code="quantisation-not-white",
                warning=True,
            )
            for end, waveform in self._converters.waveforms(point.noise_gain).items()
            if waveform.converter.bits and share * _colour(waveform).max() > MAX_POWER_ERROR
        ]


def _colour(waveform: Waveform) -> Array:
    """(lines,): the share by which the quantisation error's spectrum may differ from Δ² / 12.

    By Widrow's theory, the errors of two Gaussian samples have a correlation of about
    (6 / π²) exp(−2 π² v), where v is the variance of their sum or difference in steps. This is the
    first term of a series, so the result is an estimate. It covers one line and pairs of lines.
    """
    deviation_v, step_v = waveform.deviation_v, waveform.converter.step_v
    live = step_v > 0
    steps = deviation_v / np.where(live, step_v, 1e-30)
    unit = 2 * VOLTS**2 / deviation_v**2
    lags = fft.irfft(waveform.power * unit / 2, waveform.fft_size, axis=0, norm="forward")[1:]
    along = np.sign(lags) * np.exp(-4 * np.pi**2 * steps**2 * np.maximum(1 - abs(lags), 0))
    ripple = abs(fft.rfft(np.pad(along, ((1, 0), (0, 0))), axis=0)).max(axis=0)
    covariance = np.einsum("kis,kjs->ij", waveform.signal, waveform.signal.conj()).real
    covariance += 0 if waveform.noise is None else waveform.noise.sum(axis=0).real
    shared = abs(covariance) * np.outer(steps * unit**0.5, steps * unit**0.5)
    apart = np.maximum(steps**2 + steps[:, None] ** 2 - 2 * shared, 0)
    across = (np.exp(-2 * np.pi**2 * apart) * (1 - np.eye(live.size))) @ live
    # The error correlates with a coarse input: 2 |E[x e]| / (Δ² / 12) ≈ 48 σ² exp(−2π² σ²).
    coarse = 48 * steps**2 * np.exp(-2 * np.pi**2 * np.minimum(steps**2, 10))
    return np.asarray(live * (6 / np.pi**2 * (ripple + across) + coarse))
