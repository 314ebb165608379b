"""What timing recovery leaves at the slicers, with the FFT window in one position.

This is the linear theory of a timing loop. A timing error of τ samples turns a tone of ω radians
per sample by ω τ, which adds an error of power ω² E[τ²] times all that the slicer receives. Here

    E[τ²] = JITTER_VARIANCE × σ² + bias²,

where σ² is the variance of the timing that one symbol's pilots show. It assumes that the loop has
locked, that ω τ is small, and that the pilots' noise is independent from symbol to symbol.

The jitter, and the pilots' ISI and ICI on the data, are taken as Gaussian. The error bound holds a
heuristic allowance for that. The ICI from the jitter of a steered clock's rate is left out, since
it is some 40 dB under the jitter's own error.
"""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.prediction.uncoded import Prediction, Predictor, SlicerView
from linksim.tone_model.moments import Moments
from linksim.tone_model.pteq.isi import AnyIsi
from linksim.tone_model.sfo import SfoIsi
from linksim.tone_model.timing_jitter import JITTER_VARIANCE
from linksim.transceiver.pilot_tones import EASY_BAND

# Up to the first number of streams, each gets its own overlap. Beyond, about the second do.
_ALL_STREAMS, _SOME_STREAMS = 512, 32


class TrackedPredictor:
    """The `plain` predictor with jitter added. Its members are those of `SteadyPredictor`.

    The window is `fraction` of a sample late, and the tones are turned back by as much.
    """

    def __init__(self, plain: Predictor, fraction: float = 0.0) -> None:
        transceiver, model = plain.transceiver, plain.model
        assert transceiver.pilots is not None
        pilots = self._pilots = transceiver.pilots
        self._bits = transceiver.bits
        frequencies = pilots.frequencies[pilots.places]
        gains = pilots.filters @ model.response[pilots.places] @ pilots.amplitudes[:, :, None]
        phases = np.angle(gains[:, :, 0].T * np.exp(-1j * frequencies * fraction))
        self._bias = -np.vecdot(pilots.weights, phases / frequencies)
        """(clocks,), in samples: where the loop settles, if it was taught a wrong phase."""
        late = pilots.by_stream(self._bias, self._bits.shape[1]) - fraction
        turned = transceiver.equalizer * np.exp(1j * np.outer(pilots.frequencies, late))[:, :, None]
        self.plain = replace(plain, transceiver=replace(transceiver, equalizer=turned))

        arriving = turned @ model.response @ transceiver.precoder
        arriving *= pilots.frequencies[:, None, None]
        squares = self.plain.points.squares
        pseudo = -(arriving * squares[:, None]) @ arriving.mT
        self._rotation = Moments(arriving @ arriving.conj().mT, pseudo)
        """The error between the slicers of each tone, per unit of the timing's variance."""

        filters = np.zeros((len(turned), *pilots.filters.shape[1:]), complex)
        filters[pilots.places] = pilots.filters
        unboosted = [self.plain.own_noise] if self.plain.own_noise else []
        self._from_pilots = Moments.silent(arriving)
        """The pilots' ISI and ICI, between the slicers of each tone."""
        if model.isi:
            from_pilots = model.isi.moments(transceiver.precoder - transceiver.data_precoder)
            unboosted += [model.isi.moments(transceiver.data_precoder, squares), from_pilots]
            self._from_pilots = from_pilots.between(turned)
        self._pilot_noise = [
            each.variance_through(filters)[pilots.places].T for each in (model.noise, *unboosted)
        ]
        self._mutual = self._between_pilots(model.isi, fraction) if model.isi else 0.0
        self._overlap, self._overlap_bound = self._isi_ici_overlap()

    def at(self, noise_gain: float, added: Moments | None = None) -> Prediction:
        found = self.view(noise_gain, added).predict()
        misfit = self.misfit(noise_gain, found.error_power, found.bit_errors)
        return replace(found, accuracy=found.accuracy + misfit)

    def view(self, noise_gain: float, added: Moments | None = None) -> SlicerView:
        """What the slicers see, with the jitter and the pilots' interference as Gaussian noise."""
        own = self._jitter(noise_gain) + self._from_pilots
        view = self.plain.view(noise_gain, own + added if added else own)
        return replace(view, signal_error=view.signal_error + self._overlap)

    def error_power(self, noise_gain: float = 1.0) -> Array:
        added = self.jitter_power(noise_gain) + self._from_pilots.diagonals()[0] + self._overlap
        return np.asarray(self.plain.error_power(noise_gain) + added)

    def over(self, symbols: int) -> "TrackedPredictor":
        return self

    def pilot_noise(self, noise_gain: float) -> Array:
        """(clocks, pilots): 1 / SINR of each pilot, between impulses and clips."""
        return np.asarray(noise_gain * self._pilot_noise[0] + sum(self._pilot_noise[1:]))

    def timing_variance(self, noise_gain: float) -> Array:
        """(clocks,), in samples²: the mean squared error of the timing."""
        return np.asarray(JITTER_VARIANCE * self._measurement(noise_gain) + self._bias**2)

    def jitter_power(self, noise_gain: float) -> Array:
        """(tones, streams): the part of the error power that the jitter causes."""
        return self._jitter(noise_gain).diagonals()[0]

    def power_error_bound(self, noise_gain: float) -> Array:
        """(tones, streams): how far `error_power` may be off, for what it leaves out.

        Near half the sample rate, a short resampler passes on less than all of the jitter. On a
        large grid, the overlap of ISI and ICI is left out.
        """
        near_nyquist = self._pilots.frequencies[:, None] > EASY_BAND
        return np.asarray(self.jitter_power(noise_gain) * near_nyquist + self._overlap_bound)

    def misfit(self, noise_gain: float, error_power: Array, bit_errors: Array) -> float:
        """A heuristic bound on the relative error of these `bit_errors`, from this module's terms.

        A BER near exp(−d) changes by about the factor exp(d x), if its error power changes by the
        share x. Jitter and pilots have the right power, so they enter by their fourth cumulants.
        With j and p for d x of each, the allowances are exp(min(j² / 2, 2 j, 5)) − 1 and
        1 − exp(−p² / 3).
        """
        if not (erring := bit_errors > 0).any():
            return 0.0
        # What a tone's own points add is bounded and counted exactly, so the rest sets the tail.
        power = np.maximum(error_power - self.plain.residual_power, 1e-9 * error_power)
        errors = bit_errors[erring]
        slope = -np.log(errors / self._bits[erring]) / power[erring]
        jitter = slope * self.jitter_power(noise_gain)[erring]
        pilots = slope * self._from_pilots.diagonals()[0][erring]
        # Jitter moves the outer points most, by up to three times its mean power.
        misfit = np.expm1(np.minimum(0.5 * jitter**2, np.minimum(2 * jitter, 5)))
        # A pilot has only four points, so its tail is lighter than a Gaussian's.
        misfit -= np.expm1(-(pilots**2) / 3)
        misfit += np.expm1(np.minimum(slope * self.power_error_bound(noise_gain)[erring], 5))
        return float(errors @ misfit / errors.sum())

    def _measurement(self, noise_gain: float) -> Array:
        """(clocks,), in samples²: the variance of the timing that one symbol's pilots show."""
        apart = self._pilots.measurement_variance(self.pilot_noise(noise_gain))
        return np.asarray(np.maximum(apart + self._mutual, 0))

    def _jitter(self, noise_gain: float) -> Moments:
        """The jitter's error between the slicers of each tone."""
        measurement = self._pilots.by_stream(self._measurement(noise_gain), self._bits.shape[1])
        variance = JITTER_VARIANCE * np.outer(measurement, measurement) ** 0.5
        return Moments(variance * self._rotation.covariance, variance * self._rotation.pseudo)

    def _between_pilots(self, isi: AnyIsi, fraction: float) -> Array:
        """(clocks,), in samples²: what the pilots' ICI on each other adds to a measurement.

        Two pilots err by the same product of their points, so those errors are not independent.
        Between neighbours behind a rotor they are equal, which doubles their variance.
        """
        pilots, precoder = self._pilots, self.plain.transceiver.precoder
        count, clocks, _ = pilots.filters.shape
        frequencies = pilots.frequencies[pilots.places]
        turned = pilots.filters * np.exp(-1j * frequencies * fraction)[:, None, None]
        rows = turned.reshape(count * clocks, -1)
        weights = isi.weights(precoder, pilots.places.repeat(clocks), rows)
        gains = np.array([each[:, 0, pilots.places, 0] for each in weights])
        # Each is (clocks, pilot received, pilot sent).
        plain, image = gains.reshape(count, clocks, 2, count).transpose(2, 1, 0, 3)
        covariance = (image * image.mT.conj() - plain * plain.mT).real / 2 * (1 - np.eye(count))
        shares = pilots.weights / frequencies
        return np.asarray(np.einsum("ca,cab,cb->c", shares, covariance, shares))

    def _isi_ici_overlap(self) -> tuple[Array, Array | float]:
        """(tones, streams): the power that the correlation of ISI and the SFO's ICI adds, and a
        bound on what is left out of that.

        It is exact on a small grid. On a large one that would be slow, so it is left out, and the
        largest share that it has on some streams stands as a heuristic bound for all.
        """
        transceiver, isi = self.plain.transceiver, self.plain.model.isi
        overlap = np.zeros(self._bits.shape)
        if not isinstance(isi, SfoIsi):
            return overlap, 0.0
        loaded = np.flatnonzero(self._bits)
        chosen = loaded if loaded.size <= _ALL_STREAMS else loaded[:: loaded.size // _SOME_STREAMS]
        at = np.unravel_index(chosen, self._bits.shape)
        found = isi.overlap(transceiver.precoder, at[0], transceiver.equalizer[at])
        if chosen is loaded:
            overlap[at] = found
            return overlap, 0.0
        power = self.plain.noiseless.isi[0]
        return overlap, power * np.max(abs(found) / power[at].clip(1e-300))
