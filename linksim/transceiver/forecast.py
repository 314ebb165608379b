"""Each stream's SINR and BER, from a transceiver's filters and a view of the channel."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.prediction.bounded import bounded_correction
from linksim.prediction.error_rate import bit_error_rate, stream_error_rates
from linksim.prediction.view import ChannelView
from linksim.transceiver.design import Transceiver


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays are (tones, streams), and zero on empty streams."""

    error_power: Array
    """Mean squared distance from the sent point at the slicer: 1 / SINR."""
    bit_errors: Array
    """Expected in one symbol."""
    accuracy: float
    """A bound on the relative error of the sum of `bit_errors`."""


class Forecaster:
    """Does the work that holds at every noise level once."""

    def __init__(self, transceiver: Transceiver, view: ChannelView, labels: str) -> None:
        self._transceiver, self._view, self._labels = transceiver, view, labels
        self._equalizer = transceiver.equalizer(view.response)
        self._noise = view.noise.through(self._equalizer)
        self._interference = (np.zeros_like(self._noise[0]), np.zeros_like(self._noise[1]))
        self._echo = np.zeros_like(self._noise[1])
        if view.dispersion is not None:
            # A one-bit point's conjugate is −j times itself: its mirror image is gain, not noise.
            image = self._equalizer @ view.dispersion.own_image(transceiver.precoder)
            self._echo = -1j * np.einsum("kss->ks", image) * (transceiver.bits == 1)
            moments = view.dispersion.moments(transceiver.precoder, transceiver.bits)
            self._interference = moments.through(self._equalizer)
        self._coupling = self._equalizer @ view.response @ transceiver.precoder
        self._coupling *= 1 - np.eye(self._coupling.shape[1])
        # A loaded stream that nothing reaches is decided by chance.
        self._unheard = (transceiver.bits > 0) & ~self._equalizer.any(axis=2)

    def at(self, noise_gain: float) -> Forecast:
        """The forecast with all noise power multiplied by `noise_gain`."""
        bits = self._transceiver.bits
        variance = noise_gain * self._noise[0] + self._interference[0]
        pseudo = noise_gain * self._noise[1] + self._interference[1]
        scale = 1 / np.maximum(1 + self._echo.real, 1e-3)
        rates, accuracies = stream_error_rates(
            bits,
            np.maximum(variance - np.abs(self._echo) ** 2, 0) * scale**2,
            (pseudo - 1j * self._echo**2) * scale**2,
            self._coupling * scale[:, :, None],
            self._labels,
        )
        errors = bits * np.where(self._unheard, 0.5, rates)
        accuracy = float((errors * accuracies).sum() / errors.sum()) if errors.any() else 0.0
        power = variance + (np.abs(self._coupling) ** 2).sum(axis=2)
        if self._view.dispersion is not None:
            factors, uncertainty = bounded_correction(
                self._view.dispersion,
                self._transceiver.precoder,
                self._equalizer,
                bits,
                power,
                pseudo,
                self._interference[0],
                self._gaussian_rate,
            )
            errors, accuracy = errors * factors, accuracy + uncertainty
        return Forecast(power + self._unheard, errors, accuracy)

    def _gaussian_rate(self, bits: Array, variance: Array, pseudo: Array) -> Array:
        return bit_error_rate(bits, variance, pseudo_variance=pseudo, labels=self._labels)


def burst_errors(bits: Array, built: Forecast, ideal: Forecast) -> float:
    """A generous estimate of the errors that one bad symbol brings.

    Interference and leakage have few degrees of freedom, so they strike many tones together. At
    worst they are one Gaussian number a symbol, common to all streams.
    """
    erring = built.bit_errors > 0
    power, errors = built.error_power[erring], built.bit_errors[erring]
    common = np.clip(1 - ideal.error_power[erring] / power, 0, 0.99)
    if not common.any():
        return 0.0
    size = bits[erring]
    depth = -special.ndtri(np.clip(errors / 4, 1e-300, 0.5))
    draws = np.linspace(0, 8, 33)[:, None]
    chance = np.exp(-(draws[:, 0] ** 2) / 2)
    chance /= chance.sum()
    given = special.ndtr((draws * np.sqrt(common) - depth) / np.sqrt(1 - common)) + 1e-300
    counts = np.minimum(given * (errors / (chance @ given)), size / 2).sum(axis=1)
    mean = chance @ counts
    return float(chance @ (counts - mean) ** 2 / mean) if mean else 0.0
