"""Each stream's SINR and uncoded BER in steady noise, from a transceiver and a tone model.

The error at the slicers of one tone is

    e = (E H F − B − G) s + E (ISI and ICI + noise),

with the points s, the precoder F, the channel H, the equaliser E and the feedback filter B. G
is the wanted gain: 1 on loaded streams, but for the scaling behind a THP modulo. The first factor
is the *residual*: gain errors on its diagonal, and crosstalk beside it. The error's power is exact
for the tone model, given that right decisions are fed back. The error rate has an error bound.

`Predictor` works out what the slicers see, as a `SlicerView`. `SlicerView.predict` turns that into
error rates.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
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
from linksim.transceiver.transceiver import Transceiver


@dataclass(frozen=True, eq=False)
class Prediction:
    """The errors at the slicers. Arrays are (tones, streams), and zero on empty streams."""

    error_power: Array
    """The mean squared distance from the sent point: 1 / SINR."""
    bit_errors: Array
    """The expected number in one symbol."""
    accuracy: float
    """A bound on the relative error of the sum of `bit_errors`."""
    burst_errors: float = 0.0
    """The bit errors that may come together, beyond those of one point."""


@dataclass(frozen=True, eq=False)
class SlicerView:
    """All that decides the slicers' errors at one noise level.

    Every array has the tones as its first axis, and no tone refers to another by its index. Views
    can therefore be stacked along that axis. Arrays are (tones, streams) unless they say otherwise.
    """

    labels: str
    modulo: bool
    """Whether the slicers stand behind a modulo, as with Tomlinson-Harashima precoding."""
    bits: Array
    halved: Array
    """Whether a trellis code keeps the stream to half of its constellation."""
    unreached: Array
    """Whether the stream is loaded but has no receive filter, so that chance decides its bits."""
    residual: Array
    """(tones, streams, streams): what each slicer gets of its tone's points, beyond the wanted."""
    signal_error: Array
    """The error power that the sent points cause: the residual, ISI and ICI."""
    isi: tuple[Array, Array]
    """E|z|² and E[z²] of the ISI and ICI."""
    listed: ListedInterference | None
    """The points behind the ISI and ICI, if there is any."""
    noise: tuple[Array, Array]
    """E|z|² and E[z²] of the Gaussian noise."""
    feedback_filter: Array | None
    """(tones, streams, streams), if wrong decisions are fed back."""
    between: Moments
    """Of noise, ISI and ICI between the slicers of a tone. It is complete only with feedback."""

    def predict(self, weigh: Callable[[Array], Array] = np.ones_like) -> Prediction:
        """Takes ISI and ICI as Gaussian, corrects for that, and then adds error propagation.

        The accuracy is that of a weighted sum of the bit errors. `weigh` gives the streams'
        weights in it, from a first guess of their errors.
        """
        bits = self.bits
        power = self.noise[0] + self.signal_error
        gaussian = self._gaussian_rates(power)
        weights = weigh(bits * gaussian.rate)
        rates, bound = gaussian.rate, gaussian.error_bound(weights * bits)
        if self.listed is not None:
            rates, bound = self.listed.corrected(gaussian, self.noise, self.isi, weights * bits)
        errors = bits * np.where(self.unreached, 0.5, rates)
        if not errors.any():
            return Prediction(power + self.unreached, errors, 0.0)
        accuracy = bound / float((weights * errors).sum() or 1)
        if self.feedback_filter is None:
            return Prediction(power + self.unreached, errors, accuracy)
        moments = self.between.covariance, self.between.pseudo
        extra, extra_accuracy, burst = propagation_errors(
            bits, *moments, self.residual, self.feedback_filter, errors, self.labels
        )
        # Propagation is drawn with Gaussian ISI, so it may be off by as much as that rate was.
        misfit = min(float((bits * abs(rates - gaussian.rate)).sum() / errors.sum()), 1)
        errors = errors + extra
        accuracy += extra_accuracy + misfit * float(abs(extra.sum()) / errors.sum())
        return Prediction(power + self.unreached, errors, accuracy, burst)

    def _gaussian_rates(self, power: Array) -> Rates:
        """The error rates if ISI and ICI were Gaussian, and all points independent."""
        bits, halved = self.bits, self.halved
        pseudo = self.noise[1] + self.isi[1]
        # Taking out the one-bit points' images may leave a rounding error.
        variance = np.maximum(self.noise[0] + self.isi[0], abs(pseudo))
        rates = residual_error_rates(
            bits, variance, pseudo, self.residual, self.labels, self.modulo
        )
        if halved.any():
            # Half of the points cause between none and all of the errors. Half a square still has
            # every level on each axis, and so its own rate.
            received = np.sum(abs(self.residual) ** 2, axis=2, where=halved[:, None, :])
            rates.bias[:] += rates.rate * ((halved & (bits % 2 == 1)) | (received > 1e-6 * power))
        return rates


@dataclass(frozen=True, eq=False)
class Predictor:
    """A transceiver on a tone model. The work that holds at every noise level is done once.

    A `noise_gain` multiplies the power of all noise but the modem's own.
    """

    transceiver: Transceiver
    model: ToneModel
    labels: str
    true_feedback: bool = False
    """Whether a decision-feedback receiver is fed the sent points, so that no error propagates."""
    trellis: bool = False
    """Whether a trellis code ties the sent points to each other."""

    def at(self, noise_gain: float, added: Moments | None = None) -> Prediction:
        """The prediction, with Gaussian noise `added` between the slicers of each tone."""
        return self.view(noise_gain, added).predict()

    def view(self, noise_gain: float, added: Moments | None = None) -> SlicerView:
        """What the slicers see, with the same arguments as for `at`."""
        variance, pseudo = self.noise(noise_gain)
        if added is not None:
            more = added.diagonals()
            variance, pseudo = variance + more[0], pseudo + more[1]
        between = self.noiseless.between
        if self.feedback_filter is not None:
            noise, between = self._between
            between = between + added if added else between
            between += Moments(noise_gain * noise.covariance, noise_gain * noise.pseudo)
        return replace(self.noiseless, noise=(variance, pseudo), between=between)

    def error_power(self, noise_gain: float = 1.0) -> Array:
        """(tones, streams): the mean squared error at the slicer; 1 on empty streams."""
        power = self.noise(noise_gain)[0] + self.noiseless.signal_error
        return np.where(power > 0, power, 1.0)

    def noise(self, noise_gain: float) -> tuple[Array, Array]:
        """E|z|² and E[z²] of all steady noise at the slicers: each (tones, streams)."""
        (variance, pseudo), own = self._noise
        return noise_gain * variance + own[0], noise_gain * pseudo + own[1]

    def over(self, symbols: int) -> "Predictor":
        """Every symbol is alike here, so the length of a run does not matter."""
        return self

    @property
    def plain(self) -> "Predictor":
        return self

    @property
    def modulo(self) -> bool:
        return self.transceiver.feedback == "transmitter"

    @property
    def feedback_filter(self) -> Array | None:
        """The receiver's feedback filter, if wrong decisions pass through it."""
        propagates = self.transceiver.feedback == "receiver" and not self.true_feedback
        return self.transceiver.feedback_filter if propagates else None

    @cached_property
    def points(self) -> SentPoints:
        return SentPoints.of(self.transceiver.bits, self.modulo, self.trellis, self.labels)

    @cached_property
    def own_noise(self) -> Moments | None:
        """The modem's quantisation noise, ahead of the equaliser."""
        converters = self.model.converters
        return converters.moments(self.transceiver.precoder) if converters else None

    @cached_property
    def residual_power(self) -> Array:
        """(tones, streams): of the gain error, and of the other streams of the same tone."""
        return energy(self.transceiver.residual(self.model.response), axis=2)

    @cached_property
    def noiseless(self) -> SlicerView:
        """What the slicers see of the sent points alone."""
        transceiver, isi, points = self.transceiver, self.model.isi, self.points
        bits, equalizer = transceiver.bits, transceiver.equalizer
        unreached = (bits > 0) & ~equalizer.any(axis=2)
        residual = transceiver.residual(self.model.response)
        residual[unreached] = 0
        power = self._tied_power(residual)
        between = Moments.silent(residual)
        listed = None
        if isi is not None:
            listed = ListedInterference.of(isi, transceiver, residual, points, self.labels)
            between = isi.moments(transceiver.data_precoder, points.squares).between(equalizer)
        if isi is not None and points.squares.any():
            # A one-bit point's conjugate is −j times itself: its mirror image is gain, not noise.
            image = equalizer @ isi.own_image(transceiver.data_precoder)
            gain = -1j * image * (points.sizes == 1)[:, None, :]
            between += Moments(-gain @ gain.conj().mT, -1j * gain @ gain.mT)
            # Half a constellation, as G.fast's of 3 bits is, is correlated with its image too.
            cross = residual * (points.squares * (points.sizes != 1))[:, None, :]
            power += 2 * (cross * image.conj()).real.sum(axis=2)
            residual = residual + gain
        moments = between.diagonals()
        return SlicerView(
            labels=self.labels,
            modulo=self.modulo,
            bits=bits,
            halved=points.halved,
            unreached=unreached,
            residual=residual,
            signal_error=power + moments[0] + energy(residual, axis=2),
            isi=moments,
            listed=listed,
            noise=Moments.silent(residual).diagonals(),
            feedback_filter=self.feedback_filter,
            between=between,
        )

    def _tied_power(self, residual: Array) -> Array:
        """(tones, streams): the cross terms 2 Re E[a b*] of points that a trellis code ties."""
        power = np.zeros(residual.shape[:2])
        for members in self.points.ties():
            errors = []
            for tone, stream, mean in members:
                error = np.zeros((1, *power.shape), complex)
                if isi := self.model.isi:
                    spread = isi.spread(tone, self.transceiver.precoder[tone, :, stream] * mean)
                    error = np.einsum("ksr,mkr->mks", self.transceiver.equalizer, spread)
                error[0, tone] += residual[tone, :, stream] * mean
                errors.append(error)
            for first, second in combinations(errors, 2):
                power += 2 * (first * second.conj()).real.sum(axis=0)
        return power

    @cached_property
    def _noise(self) -> tuple[tuple[Array, Array], tuple[Array | float, Array | float]]:
        """At the slicers: the moments that a noise gain raises, and those that it does not."""
        equalizer, own = self.transceiver.equalizer, self.own_noise
        return self.model.noise.through(equalizer), own.through(equalizer) if own else (0.0, 0.0)

    @cached_property
    def _between(self) -> tuple[Moments, Moments]:
        """The same between the slicers of each tone, with ISI and ICI in the second part."""
        equalizer, own, isi = self.transceiver.equalizer, self.own_noise, self.noiseless.between
        return self.model.noise.between(equalizer), isi + own.between(equalizer) if own else isi
