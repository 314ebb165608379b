"""Each stream's SINR and BER, from a transceiver's filters and a model of the channel."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.prediction.disturbance.moments import Moments
from linksim.prediction.disturbance.tone_model import ToneModel
from linksim.prediction.feedback.propagation import propagation_errors
from linksim.prediction.slicer.error_rate import bit_error_rate
from linksim.prediction.slicer.modulo import modulo_bit_error_rate
from linksim.prediction.slicer.residual_errors import residual_error_rates
from linksim.prediction.slicer.saddlepoint import bounded_correction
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
    burst_errors: float = 0.0
    """The bit errors that may come together, beyond those of one point."""


class Forecaster:
    """Does the work that holds at every noise level once."""

    def __init__(
        self, transceiver: Transceiver, model: ToneModel, labels: str, true_feedback: bool = False
    ) -> None:
        self._transceiver, self._model, self._labels = transceiver, model, labels
        self._modulo = transceiver.feedback == "transmitter"
        self._propagates = transceiver.feedback == "receiver" and not true_feedback
        self._equalizer = transceiver.equalizer
        # A loaded stream that nothing reaches is decided by chance.
        self._unheard = (transceiver.bits > 0) & ~self._equalizer.any(axis=2)
        self._residual = transceiver.residual(model.response) * ~self._unheard[:, :, None]
        # Behind a modulo, what is sent is evenly spread, like a very large constellation.
        self._sent_bits = np.where(self._modulo, 14 * (transceiver.bits > 0), transceiver.bits)
        self._dispersed = Moments.circular(np.zeros(model.noise.covariance.shape, complex))
        self._interference = self._dispersed.through(self._equalizer)
        if model.dispersion is not None:
            self._dispersed = model.dispersion.moments(transceiver.precoder, self._sent_bits)
            # A one-bit point's conjugate is −j times itself: its mirror image is gain, not noise.
            image = self._equalizer @ model.dispersion.own_image(transceiver.precoder)
            echo = -1j * np.einsum("kss->ks", image) * (self._sent_bits == 1)
            np.einsum("kss->ks", self._residual)[:] += echo
            variance, pseudo = self._dispersed.through(self._equalizer)
            self._interference = np.maximum(variance - abs(echo) ** 2, 0), pseudo - 1j * echo**2
        self._noise = model.noise.through(self._equalizer)

    def error_power(self, noise_gain: float = 1.0) -> Array:
        """(tones, streams): the mean squared error at the slicer; 1 on empty streams."""
        power = noise_gain * self._noise[0] + self._interference[0]
        power += (np.abs(self._residual) ** 2).sum(axis=2)
        return np.where(power > 0, power, 1.0)

    def at(self, noise_gain: float, impulse: Array | None = None) -> Forecast:
        """The forecast with all noise power multiplied by `noise_gain`.

        `impulse` (rx, rx) is the covariance that a burst adds to every tone.
        """
        bits, noise = self._transceiver.bits, self._model.noise
        variance = noise_gain * self._noise[0] + self._interference[0]
        if impulse is not None:
            noise = Moments(noise.covariance + impulse, noise.pseudo)
            variance = noise_gain * noise.through(self._equalizer)[0] + self._interference[0]
        pseudo = noise_gain * self._noise[1] + self._interference[1]
        power = variance + (np.abs(self._residual) ** 2).sum(axis=2)
        rates = residual_error_rates(
            bits, variance, pseudo, self._residual, self._labels, self._modulo
        )
        errors = bits * np.where(self._unheard, 0.5, rates.rate)
        accuracy = rates.doubt(bits) / float(errors.sum()) if errors.any() else 0.0
        if self._model.dispersion is not None:
            factors, uncertainty = bounded_correction(
                self._model.dispersion,
                self._transceiver.precoder,
                self._equalizer,
                bits,
                self._sent_bits,
                power,
                pseudo
                + 1j * np.sum(self._residual**2, axis=2, where=self._sent_bits[:, None] == 1),
                self._interference[0],
                self._gaussian_rate,
            )
            errors, accuracy = errors * factors, accuracy + uncertainty
        burst = 0.0
        if self._propagates and errors.any():
            assert self._transceiver.feedback_filter is not None
            filters = self._equalizer
            covariance = noise_gain * noise.covariance + self._dispersed.covariance
            skew = noise_gain * noise.pseudo + self._dispersed.pseudo
            extra, uncertainty, burst = propagation_errors(
                bits,
                filters @ covariance @ filters.conj().mT,
                filters @ skew @ filters.mT,
                self._residual,
                self._transceiver.feedback_filter,
                errors,
                self._labels,
            )
            errors, accuracy = errors + extra, accuracy + uncertainty
        return Forecast(power + self._unheard, errors, accuracy, burst)

    def _gaussian_rate(self, bits: Array, variance: Array, pseudo: Array) -> Array:
        rate = modulo_bit_error_rate if self._modulo else bit_error_rate
        return rate(bits, variance, pseudo_variance=pseudo, labels=self._labels)
