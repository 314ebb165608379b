"""Each stream's SINR and BER, from a transceiver's filters and a model of the channel."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.prediction.disturbance.moments import Moments
from linksim.prediction.disturbance.tone_model import ToneModel
from linksim.prediction.feedback.propagation import propagation_errors
from linksim.prediction.slicer.error_rate import bit_error_rate, stream_error_rates
from linksim.prediction.slicer.modulo import MODULO_ACCURACY, modulo_bit_error_rate
from linksim.prediction.slicer.saddlepoint import bounded_correction
from linksim.transceiver.design import Transceiver, reciprocal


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
        self._coupling = transceiver.residual(model.response)
        self._gain_error = np.einsum("kss->ks", self._coupling) * ~self._unheard
        np.einsum("kss->ks", self._coupling)[:] = 0
        # Behind a modulo, what is sent is evenly spread, like a very large constellation.
        self._sent_bits = np.where(self._modulo, 14 * (transceiver.bits > 0), transceiver.bits)
        self._dispersed = Moments.circular(np.zeros(model.noise.covariance.shape, complex))
        self._echo = np.zeros(transceiver.bits.shape, complex)
        self._interference = np.zeros(self._echo.shape), np.zeros_like(self._echo)
        if model.dispersion is not None:
            self._dispersed = model.dispersion.moments(transceiver.precoder, self._sent_bits)
            # A one-bit point's conjugate is −j times itself: its mirror image is gain, not noise.
            image = self._equalizer @ model.dispersion.own_image(transceiver.precoder)
            self._echo = -1j * np.einsum("kss->ks", image) * (self._sent_bits == 1)
            self._interference = self._dispersed.through(self._equalizer)
        self._noise = model.noise.through(self._equalizer)

    def error_power(self, noise_gain: float = 1.0) -> Array:
        """(tones, streams): the mean squared error at the slicer; 1 on empty streams."""
        power = noise_gain * self._noise[0] + self._interference[0]
        power += (np.abs(self._coupling) ** 2).sum(axis=2) + np.abs(self._gain_error) ** 2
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
        power = variance + (np.abs(self._coupling) ** 2).sum(axis=2) + np.abs(self._gain_error) ** 2
        rates, accuracies = self._rates(variance, pseudo, power)
        errors = bits * np.where(self._unheard, 0.5, rates)
        accuracy = float((errors * accuracies).sum() / errors.sum()) if errors.any() else 0.0
        if self._model.dispersion is not None:
            factors, uncertainty = bounded_correction(
                self._model.dispersion,
                self._transceiver.precoder,
                self._equalizer,
                bits,
                self._sent_bits,
                power,
                pseudo,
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
                self._coupling,
                self._transceiver.feedback_filter,
                errors,
                self._labels,
            )
            errors, accuracy = errors + extra, accuracy + uncertainty
        return Forecast(power + self._unheard, errors, accuracy, burst)

    def _rates(self, variance: Array, pseudo: Array, power: Array) -> tuple[Array, Array]:
        """Each stream's BER with the dispersion taken as Gaussian, and its relative accuracy."""
        bits = self._transceiver.bits
        if self._modulo:
            # What the precoder leaves of other streams is a trace that the dispersion causes. The
            # doubt is the most that its fourth cumulant could change.
            rates = self._gaussian_rate(bits, power, pseudo)
            share = (power - variance) * reciprocal(power)
            doubt = np.minimum((np.log(rates + 1e-300) * share) ** 2 / 5, 1)
            return rates, MODULO_ACCURACY + doubt
        scale = 1 / np.maximum(1 + self._echo.real, 1e-3)
        return stream_error_rates(
            bits,
            np.maximum(variance - np.abs(self._echo) ** 2, 0) * scale**2,
            (pseudo - 1j * self._echo**2) * scale**2,
            self._coupling * scale[:, :, None],
            self._labels,
        )

    def _gaussian_rate(self, bits: Array, variance: Array, pseudo: Array) -> Array:
        rate = modulo_bit_error_rate if self._modulo else bit_error_rate
        return rate(bits, variance, pseudo_variance=pseudo, labels=self._labels)
