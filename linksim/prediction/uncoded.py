"""Each stream's SINR and BER, from a transceiver's filters and a model of the channel."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from linksim._arrays import Array, energy
from linksim.prediction.feedback.propagation import propagation_errors
from linksim.prediction.slicer.listed_interference import ListedInterference
from linksim.prediction.slicer.rates import Rates
from linksim.prediction.slicer.residual_errors import residual_error_rates
from linksim.prediction.slicer.sent_points import SentPoints
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.tone_model.pteq.isi import AnyIsi
from linksim.transceiver.design import Transceiver


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays are (tones, streams), and zero on empty streams."""

    error_power: Array
    """Mean squared distance from the sent point at the slicer: 1 / SINR."""
    bit_errors: Array
    """Expected in one symbol."""
    accuracy: float
    """A bound on the relative error of the sum of `bit_errors`."""
    burst_errors: float = 0.0
    """The bit errors that may come together, beyond those of one point."""


class Predictor:
    """Does the work that holds at every noise level once."""

    def __init__(
        self,
        transceiver: Transceiver,
        model: ToneModel,
        labels: str,
        true_feedback: bool = False,
        trellis: bool = False,
    ) -> None:
        self._transceiver, self._model, self._labels = transceiver, model, labels
        self._modulo = transceiver.feedback == "transmitter"
        self._propagates = transceiver.feedback == "receiver" and not true_feedback
        self._equalizer = transceiver.equalizer
        # A loaded stream that nothing reaches is decided by chance.
        self._unheard = (transceiver.bits > 0) & ~self._equalizer.any(axis=2)
        self._residual = transceiver.residual(model.response)
        self.on_tone_power = energy(self._residual, axis=2)
        """(tones, streams): of the gain error, and of the other streams of the same tone."""
        self._residual[self._unheard] = 0
        self._points = SentPoints.of(transceiver.bits, self._modulo, trellis, labels)
        self._signal_power = self._tied_power()
        self._dispersed = Moments.silent(self._residual)
        """Between the slicers of each tone."""
        self._listed: ListedInterference | None = None
        if model.isi is not None:
            self._disperse(model.isi)
        self._noise = model.noise.through(self._equalizer)
        self.own_noise = (
            model.converters.moments(transceiver.precoder) if model.converters else None
        )
        """The modem's own: Gaussian like the rest, but not raised with it."""
        self._own = self.own_noise.through(self._equalizer) if self.own_noise else (0.0, 0.0)
        self._interference = self._dispersed.diagonals()
        self._signal_power += self._interference[0] + energy(self._residual, axis=2)

    def _disperse(self, dispersion: AnyIsi) -> None:
        precoder, bits = self._transceiver.data_precoder, self._transceiver.bits
        points = self._points
        self._listed = ListedInterference(
            dispersion, precoder, self._equalizer, self._residual, bits, points, self._labels
        )
        self._dispersed = dispersion.moments(precoder, points.squares).between(self._equalizer)
        if not points.squares.any():
            return
        # A one-bit point's conjugate is −j times itself: its mirror image is gain, not noise.
        image = self._equalizer @ dispersion.own_image(precoder)
        echo = -1j * image * (points.sizes == 1)[:, None, :]
        self._dispersed += Moments(-echo @ echo.conj().mT, -1j * echo @ echo.mT)
        # Half a constellation, as G.fast's of 3 bits is, is correlated with its image too.
        cross = self._residual * (points.squares * (points.sizes != 1))[:, None, :]
        self._signal_power += 2 * (cross * image.conj()).real.sum(axis=2)
        self._residual = self._residual + echo

    def _tied_power(self) -> Array:
        """(tones, streams): what correlations between points add to the error power."""
        power, dispersion = np.zeros(self._residual.shape[:2]), self._model.isi
        for members in self._points.ties():
            errors = []
            for tone, stream, mean in members:
                error = np.zeros((1, *power.shape), complex)
                if dispersion is not None:
                    spread = dispersion.spread(
                        tone, self._transceiver.precoder[tone, :, stream] * mean
                    )
                    error = np.einsum("ksr,mkr->mks", self._equalizer, spread)
                error[0, tone] += self._residual[tone, :, stream] * mean
                errors.append(error)
            for first, second in combinations(errors, 2):
                power += 2 * (first * second.conj()).real.sum(axis=0)
        return power

    @cached_property
    def _noise_between(self) -> Moments:
        return self._model.noise.between(self._equalizer)

    @cached_property
    def _unboosted_between(self) -> Moments:
        own = self.own_noise
        return self._dispersed + own.between(self._equalizer) if own else self._dispersed

    def noise(self, noise_gain: float) -> tuple[Array, Array]:
        """E|z|² and E[z²] of all steady noise at the slicers: each (tones, streams)."""
        (variance, pseudo), own = self._noise, self._own
        return noise_gain * variance + own[0], noise_gain * pseudo + own[1]

    def over(self, symbols: int) -> "Predictor":
        """For a run of this length, where that matters."""
        return self

    def error_power(self, noise_gain: float = 1.0) -> Array:
        """(tones, streams): the mean squared error at the slicer; 1 on empty streams."""
        power = self.noise(noise_gain)[0] + self._signal_power
        return np.where(power > 0, power, 1.0)

    def at(self, noise_gain: float, impulse: Moments | None = None) -> Prediction:
        """The prediction with all noise power multiplied by `noise_gain`.

        `impulse` is what a burst adds to that, between the slicers of each tone.
        """
        bits, (variance, pseudo) = self._transceiver.bits, self.noise(noise_gain)
        if impulse is not None:
            added = impulse.diagonals()
            variance, pseudo = variance + added[0], pseudo + added[1]
        power = variance + self._signal_power
        gaussian = self._gaussian_rates(variance, pseudo, power)
        rates, doubt = gaussian.rate, gaussian.error_bound(bits)
        if self._listed is not None:
            rates, doubt = self._listed.corrected(gaussian, (variance, pseudo), self._interference)
        errors = bits * np.where(self._unheard, 0.5, rates)
        if not errors.any():
            return Prediction(power + self._unheard, errors, 0.0)
        accuracy, burst = doubt / float(errors.sum()), 0.0
        if self._propagates:
            assert self._transceiver.feedback_filter is not None
            rest = self._unboosted_between + impulse if impulse else self._unboosted_between
            extra, uncertainty, burst = propagation_errors(
                bits,
                noise_gain * self._noise_between.covariance + rest.covariance,
                noise_gain * self._noise_between.pseudo + rest.pseudo,
                self._residual,
                self._transceiver.feedback_filter,
                errors,
                self._labels,
            )
            # Cascades are drawn with Gaussian dispersion: they are in doubt as far as it misleads.
            misled = min(float((bits * abs(rates - gaussian.rate)).sum() / errors.sum()), 1)
            errors = errors + extra
            accuracy += uncertainty + misled * float(abs(extra.sum()) / errors.sum())
        return Prediction(power + self._unheard, errors, accuracy, burst)

    def _gaussian_rates(self, variance: Array, pseudo: Array, power: Array) -> Rates:
        """Under this noise, with the dispersion taken as Gaussian and the points as independent."""
        bits, halved = self._transceiver.bits, self._points.halved
        variance, pseudo = variance + self._interference[0], pseudo + self._interference[1]
        # Taking out the echoes may leave a rounding error.
        variance = np.maximum(variance, abs(pseudo))
        rates = residual_error_rates(
            bits, variance, pseudo, self._residual, self._labels, self._modulo
        )
        if halved.any():
            # Half of the points cause between none and all of the errors. Half a square still has
            # every level on each axis, and so its own rate.
            heard = np.sum(abs(self._residual) ** 2, axis=2, where=halved[:, None, :])
            rates.bias[:] += rates.rate * ((halved & (bits % 2 == 1)) | (heard > 1e-6 * power))
        return rates
