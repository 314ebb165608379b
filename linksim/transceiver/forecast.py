"""Each stream's SINR and BER, from a transceiver's filters and a view of the channel."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.prediction.bounded import bounded_correction
from linksim.prediction.error_rate import bit_error_rate, stream_error_rates
from linksim.prediction.modulo import MODULO_ACCURACY, modulo_bit_error_rate
from linksim.prediction.moments import Moments
from linksim.prediction.propagation import propagation_errors
from linksim.prediction.view import ChannelView
from linksim.transceiver.design import Transceiver, reciprocal

# Bursts are read from this many symbols, and sorted into this many levels. Within one, the BER is
# taken at the mean.
_IMPULSE_HORIZON, _IMPULSE_LEVELS, _IMPULSE_ACCURACY = 5_000_000, 8, 0.1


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
        self, transceiver: Transceiver, view: ChannelView, labels: str, true_feedback: bool = False
    ) -> None:
        self._transceiver, self._view, self._labels = transceiver, view, labels
        self._modulo = transceiver.feedback == "transmitter"
        self._propagates = transceiver.feedback == "receiver" and not true_feedback
        self._equalizer = transceiver.equalizer(view.response)
        self._feedback, self._coupling = transceiver.couplings(view.response)
        # Behind a modulo, what is sent is evenly spread, like a very large constellation.
        self._sent_bits = np.where(self._modulo, 14 * (transceiver.bits > 0), transceiver.bits)
        self._dispersed = Moments.circular(np.zeros(view.noise.covariance.shape, complex))
        self._echo = np.zeros(transceiver.bits.shape, complex)
        self._interference = np.zeros(self._echo.shape), np.zeros_like(self._echo)
        if view.dispersion is not None:
            self._dispersed = view.dispersion.moments(transceiver.precoder, self._sent_bits)
            # A one-bit point's conjugate is −j times itself: its mirror image is gain, not noise.
            image = self._equalizer @ view.dispersion.own_image(transceiver.precoder)
            self._echo = -1j * np.einsum("kss->ks", image) * (self._sent_bits == 1)
            self._interference = self._dispersed.through(self._equalizer)
        self._noise = view.noise.through(self._equalizer)
        # A loaded stream that nothing reaches is decided by chance.
        self._unheard = (transceiver.bits > 0) & ~self._equalizer.any(axis=2)

    def error_power(self) -> Array:
        """(tones, streams): at the noise that the link was loaded for; 1 on empty streams."""
        power = self._noise[0] + self._interference[0] + (np.abs(self._coupling) ** 2).sum(axis=2)
        return np.where(power > 0, power, 1.0)

    def at(self, noise_gain: float, impulse: Array | None = None) -> Forecast:
        """The forecast with all noise power multiplied by `noise_gain`.

        `impulse` (rx, rx) is the covariance that a burst adds to every tone.
        """
        bits, noise = self._transceiver.bits, self._view.noise
        variance = noise_gain * self._noise[0] + self._interference[0]
        if impulse is not None:
            noise = Moments(noise.covariance + impulse, noise.pseudo)
            variance = noise_gain * noise.through(self._equalizer)[0] + self._interference[0]
        pseudo = noise_gain * self._noise[1] + self._interference[1]
        power = variance + (np.abs(self._coupling) ** 2).sum(axis=2)
        rates, accuracies = self._rates(variance, pseudo, power)
        errors = bits * np.where(self._unheard, 0.5, rates)
        accuracy = float((errors * accuracies).sum() / errors.sum()) if errors.any() else 0.0
        if self._view.dispersion is not None:
            factors, uncertainty = bounded_correction(
                self._view.dispersion,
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
            filters = self._equalizer
            covariance = noise_gain * noise.covariance + self._dispersed.covariance
            skew = noise_gain * noise.pseudo + self._dispersed.pseudo
            extra, uncertainty, burst = propagation_errors(
                bits,
                filters @ covariance @ filters.conj().mT,
                filters @ skew @ filters.mT,
                self._coupling,
                self._feedback,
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


def under_impulses(
    forecaster: Forecaster, noise_gain: float, channel: Channel, symbols: int
) -> Forecast:
    """The mean over a run's symbols, each with the share of a burst that its window holds."""
    quiet, source = forecaster.at(noise_gain), channel.impulses
    if source is None:
        return quiet
    levels = source.window_psd_w_hz(channel.grid, channel.timing, min(symbols, _IMPULSE_HORIZON))
    struck = np.sort(levels[levels > 0])
    coupling = channel.grid.tone_spacing_hz * np.outer(source.gains, source.gains)
    power, errors, burst, doubt = quiet.error_power, quiet.bit_errors, quiet.burst_errors, 0.0
    for group in np.array_split(struck, min(struck.size, _IMPULSE_LEVELS)) if struck.size else ():
        hit, share = forecaster.at(noise_gain, group.mean() * coupling), group.size / levels.size
        power = power + share * (hit.error_power - quiet.error_power)
        errors = errors + share * (hit.bit_errors - quiet.bit_errors)
        doubt += share * hit.bit_errors.sum() * (hit.accuracy + _IMPULSE_ACCURACY)
        burst = max(burst, float(hit.bit_errors.sum()))
    return Forecast(power, errors, quiet.accuracy + (doubt and doubt / errors.sum()), burst)


def leakage_burst(bits: Array, built: Forecast, ideal: Forecast) -> float:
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
