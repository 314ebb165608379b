"""What a clock's offset leaves at the slicers, once a loop tracks it."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from linksim._arrays import Array
from linksim.blocks.timing_loop import locks
from linksim.channel.front_end import most_drift
from linksim.channel.model import Channel
from linksim.prediction.effects.clock.stacked import (
    WovenPredictor,
    straight_weights,
    unwoven,
    woven_moments,
)
from linksim.prediction.uncoded import Prediction, Predictor
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.tone_model.pteq.isi import AnyIsi
from linksim.tone_model.rotor import FRACTIONS, RotorModel, fractions_in
from linksim.tone_model.sfo import SfoIci, SfoIsi
from linksim.tone_model.timing_jitter import DRIFT_VARIANCE, JITTER_VARIANCE
from linksim.transceiver.design import Transceiver
from linksim.transceiver.pilot_tones import EASY_BAND
from linksim.units import to_db

# So small that interference grows with its square.
_SMALL_STRETCH = 1e-9
# A position that a run hardly visits still shapes the curve through its neighbours.
_MIN_SHARE = 0.005
_BINS, _ALL_STREAMS, _SOME_STREAMS = 64, 512, 32


class TrackedPredictor(Predictor):
    """With the window `fraction` of a sample late, and the tones turned back by as much."""

    def __init__(
        self,
        channel: Channel,
        transceiver: Transceiver,
        model: ToneModel,
        options: tuple[str, bool, bool],
        fraction: float = 0.0,
    ) -> None:
        pilots = transceiver.pilots
        assert pilots is not None
        self._channel, self._pilots, streams = channel, pilots, transceiver.bits.shape[1]
        frequencies = pilots.frequencies[pilots.places]
        gains = pilots.filters @ model.response[pilots.places] @ pilots.amplitudes[:, :, None]
        phases = np.angle(gains[:, :, 0].T * np.exp(-1j * frequencies * fraction))
        self.bias: Array = -np.vecdot(pilots.weights, phases / frequencies)
        """(clocks,), in samples: where the loop settles, if it was taught a wrong phase."""
        turns = np.outer(pilots.frequencies, pilots.by_stream(self.bias, streams) - fraction)
        turned = transceiver.equalizer * np.exp(1j * turns)[:, :, None]
        super().__init__(replace(transceiver, equalizer=turned), model, *options)

        filters = np.zeros((len(turned), *pilots.filters.shape[1:]), complex)
        filters[pilots.places] = pilots.filters
        self._from_pilots = Moments.silent(self._residual)
        unboosted = (
            self.own_noise.variance_through(filters) if self.own_noise else 0 * abs(filters[..., 0])
        )
        if model.isi:
            data = transceiver.data_precoder
            unboosted += model.isi.moments(data, self._points.squares).variance_through(filters)
            theirs = model.isi.moments(transceiver.precoder - data)
            unboosted += theirs.variance_through(filters)
            self._from_pilots = theirs.between(turned)
        self._overlap_doubt = 0.0
        if isinstance(model.isi, SfoIsi):
            self._add_overlap(model.isi)
        self._pilot_noise = [
            each[pilots.places].T for each in (model.noise.variance_through(filters), unboosted)
        ]
        self._mutual = self._between_pilots(model.isi, fraction) if model.isi else 0.0
        arriving = turned @ model.response @ transceiver.precoder
        arriving *= pilots.frequencies[:, None, None]
        self._rotation = Moments(
            arriving @ arriving.conj().mT, -(arriving * self._points.squares[:, None]) @ arriving.mT
        )
        """Per unit of the timing's variance, which turns all that a slicer receives."""

    def _between_pilots(self, dispersion: AnyIsi, fraction: float) -> Array:
        """(clocks,), in samples²: what the pilots' leakage into each other adds to a measurement.

        Two pilots err by the same product of their points, so those errors are not independent.
        Between neighbours behind a rotor they are equal, which doubles their variance.
        """
        pilots, precoder = self._pilots, self._transceiver.precoder
        count, clocks, _ = pilots.filters.shape
        frequencies = pilots.frequencies[pilots.places]
        turned = pilots.filters * np.exp(-1j * frequencies * fraction)[:, None, None]
        rows = turned.reshape(count * clocks, -1)
        weights = dispersion.weights(precoder, pilots.places.repeat(clocks), rows)
        gains = np.array([each[:, 0, pilots.places, 0] for each in weights])
        # Each is (clocks, pilot heard, pilot sent).
        plain, image = gains.reshape(count, clocks, 2, count).transpose(2, 1, 0, 3)
        covariance = (image * image.mT.conj() - plain * plain.mT).real / 2 * (1 - np.eye(count))
        shares = pilots.weights / frequencies
        return np.asarray(np.einsum("ca,cab,cb->c", shares, covariance, shares))

    def _add_overlap(self, dispersion: SfoIsi) -> None:
        """It falls with the FFT size, so on a large grid some streams bound it for all."""
        loaded = np.flatnonzero(self._transceiver.bits)
        chosen = loaded if loaded.size <= _ALL_STREAMS else loaded[:: loaded.size // _SOME_STREAMS]
        at = np.unravel_index(chosen, self._transceiver.bits.shape)
        overlap = dispersion.overlap(self._transceiver.precoder, at[0], self._equalizer[at])
        if chosen is loaded:
            self._signal_power[at] += overlap
        else:
            self._overlap_doubt = float(
                np.max(abs(overlap) / self._interference[0][at].clip(1e-300))
            )

    def power_doubt(self, noise_gain: float) -> Array:
        """(tones, streams): how far `error_power` may be off, for what it leaves out."""
        # Near half the sample rate, a short resampler passes on less than all of the jitter.
        blurred = self.jitter_power(noise_gain) * (self._pilots.frequencies[:, None] > EASY_BAND)
        return np.asarray(blurred + self._overlap_doubt * self._interference[0])

    def pilot_noise(self, noise_gain: float) -> Array:
        """(clocks, pilots): over each pilot's power, between impulses and clips."""
        return np.asarray(noise_gain * self._pilot_noise[0] + self._pilot_noise[1])

    def timing_variance(self, noise_gain: float) -> Array:
        """(clocks,), in samples²: the mean squared error of the timing."""
        return np.asarray(JITTER_VARIANCE * self._measurement(noise_gain) + self.bias**2)

    def jitter_power(self, noise_gain: float) -> Array:
        """(tones, streams): the part of the error power that the loop's noise causes."""
        return self._jitter(noise_gain).diagonals()[0]

    def error_power(self, noise_gain: float = 1.0) -> Array:
        added = self.jitter_power(noise_gain) + self._from_pilots.diagonals()[0]
        return np.asarray(super().error_power(noise_gain) + added)

    def at(self, noise_gain: float, impulse: Moments | None = None) -> Prediction:
        found = super().at(noise_gain, self._added(noise_gain, impulse))
        misfit = self._misfit(noise_gain, found.error_power, found.bit_errors)
        return replace(found, accuracy=found.accuracy + misfit)

    def _added(self, noise_gain: float, impulse: Moments | None) -> Moments:
        added = self._jitter(noise_gain) + self._from_pilots
        return added + impulse if impulse else added

    def _misfit(self, noise_gain: float, error_power: Array, bit_errors: Array) -> float:
        """The share of these `bit_errors` that jitter and pilots leave in doubt."""
        if not (erring := bit_errors > 0).any():
            return 0.0
        # The tail is set by the rest: what a tone's own points add is bounded, and counted exactly.
        power = np.maximum(error_power - self.on_tone_power, 1e-9 * error_power)
        errors, power = bit_errors[erring], power[erring]
        depth = -np.log(errors / self._transceiver.bits[erring])
        parts = (
            self.jitter_power(noise_gain),
            self._from_pilots.diagonals()[0],
            self.power_doubt(noise_gain),
        )
        jitter, pilots, unsure = (depth * each[erring] / power for each in parts)
        # Both were taken as Gaussian. But jitter moves the outer points most, up to three times
        # its mean power, and a pilot has four points. These are their fourth cumulants' terms.
        misfit = np.expm1(np.minimum(0.5 * jitter**2, np.minimum(2 * jitter, 5)))
        misfit -= np.expm1(-(pilots**2) / 3)
        misfit += np.expm1(np.minimum(unsure, 5))
        return float(errors @ misfit / errors.sum())

    def over(self, symbols: int) -> "TrackedPredictor":
        return self

    def warnings(self, noise_gain: float) -> list[str]:
        """A sentence if the loop may fail to lock, which linear theory does not know."""
        pilots, loaded = self._pilots, self._transceiver.bits.any(axis=0)
        noise = pilots.by_stream(self.pilot_noise(noise_gain), loaded.size)[loaded]
        if locks(pilots.frequencies[pilots.places], noise, most_drift(self._channel.grid)):
            return []
        snr_db = -to_db(noise[:, 0].max())
        return [f"At an SINR of {snr_db:.0f} dB on its first pilot, the receiver may fail to lock."]

    def _measurement(self, noise_gain: float) -> Array:
        apart = self._pilots.measurement_variance(self.pilot_noise(noise_gain))
        return np.asarray(np.maximum(apart + self._mutual, 0))

    def _jitter(self, noise_gain: float) -> Moments:
        """Between the slicers of each tone."""
        streams = self._transceiver.bits.shape[1]
        deviation = np.sqrt(self._pilots.by_stream(self._measurement(noise_gain), streams))
        variance = np.outer(deviation, deviation)
        covariance = JITTER_VARIANCE * self._rotation.covariance + DRIFT_VARIANCE * self._leakage
        return Moments(variance * covariance, variance * JITTER_VARIANCE * self._rotation.pseudo)

    @cached_property
    def _leakage(self) -> Array | float:
        """Between tones, per unit of the variance of a steered clock's drift in a symbol."""
        channel, receivers = self._channel, self._channel.receivers
        if channel.front_end.clock and channel.front_end.clock.tracking != "steered":
            return 0.0
        arriving = self._model.response[:, :receivers] @ self._transceiver.precoder
        leaked = SfoIci(channel.grid, _SMALL_STRETCH).interference(arriving @ arriving.conj().mT)
        filters, drift = (
            self._equalizer[:, :, :receivers],
            _SMALL_STRETCH * channel.grid.symbol_samples,
        )
        return np.asarray(filters @ leaked @ filters.conj().mT / drift**2)


class RotorPredictor(TrackedPredictor):
    """For a clock that runs free: the mean over the positions that its window takes.

    By default those are all alike often, as in a long run.
    """

    def __init__(
        self,
        channel: Channel,
        transceiver: Transceiver,
        model: RotorModel,
        options: tuple[str, bool, bool],
    ) -> None:
        self._positions = [
            TrackedPredictor(channel, transceiver, each, options, fraction)
            for each, fraction in zip(model.positions, FRACTIONS, strict=True)
        ]
        vars(self).update(vars(self._positions[len(FRACTIONS) // 2]))
        self._fractions, self._shares = (
            (np.arange(_BINS) + 0.5) / _BINS - 0.5,
            np.ones(_BINS) / _BINS,
        )

    def over(self, symbols: int) -> "RotorPredictor":
        """For a run of so many symbols, which may be too short to see every position."""
        clock = self._channel.front_end.clock
        assert clock is not None
        fractions = fractions_in(symbols, self._channel.grid, clock.offset)
        bins = np.minimum((fractions + 0.5) * _BINS, _BINS - 1).astype(int)
        counts, sums, run = np.bincount(bins), np.bincount(bins, fractions), copy(self)
        run._fractions, run._shares = (
            sums[counts > 0] / counts[counts > 0],
            counts[counts > 0] / bins.size,
        )
        return run

    def pilot_noise(self, noise_gain: float) -> Array:
        return np.asarray(np.max([each.pilot_noise(noise_gain) for each in self._positions], 0))

    def timing_variance(self, noise_gain: float) -> Array:
        return self._mean([each.timing_variance(noise_gain) for each in self._positions])

    def jitter_power(self, noise_gain: float) -> Array:
        return self._mean([each.jitter_power(noise_gain) for each in self._positions])

    def power_doubt(self, noise_gain: float) -> Array:
        """The window slips when the loop says so, which is off by the loop's own error."""
        own = self._mean([each.power_doubt(noise_gain) for each in self._positions])
        early, late = (self._positions[end].error_power(noise_gain) for end in (0, -1))
        return np.asarray(own + self._slip_doubt(noise_gain) * abs(late - early))

    def _slip_doubt(self, noise_gain: float) -> float:
        """The share of symbols whose window may stand at the other end of its range."""
        variance = max(self._positions[end].timing_variance(noise_gain).max() for end in (0, -1))
        near = self._shares @ (abs(self._fractions) > 0.5 - 2 / _BINS) * _BINS / 4
        return float(min(np.sqrt(variance) * near, 1))

    def error_power(self, noise_gain: float = 1.0) -> Array:
        return self._mean([each.error_power(noise_gain) for each in self._positions])

    def at(self, noise_gain: float, impulse: Moments | None = None) -> Prediction:
        if not self._fractions.any():
            return self._positions[len(FRACTIONS) // 2].at(noise_gain, impulse)
        size = len(FRACTIONS)
        found = WovenPredictor(self._positions, self._weights).at(
            noise_gain,
            woven_moments([each._added(noise_gain, impulse) for each in self._positions]),
        )
        powers, counts = unwoven(found.error_power, size), unwoven(found.bit_errors, size)
        power = self._mean(list(powers))
        if not counts.any():
            return Prediction(power, counts[0], 0.0)
        logs = np.log(counts + 1e-300)
        curved, straight = (
            np.exp(curve) * counts.any(axis=0)
            for curve in (
                scipy.interpolate.PchipInterpolator(FRACTIONS, logs)(self._fractions),
                np.tensordot(straight_weights(FRACTIONS, self._fractions), logs, 1),
            )
        )
        each_position = self._shares * curved.sum(axis=(1, 2))
        total = max(float(each_position.sum()), 1e-300)
        misfits = [
            each._misfit(noise_gain, *own)
            for each, *own in zip(self._positions, powers, counts, strict=True)
        ]
        doubts = found.accuracy + np.interp(self._fractions, FRACTIONS, misfits)
        between = self._shares @ abs((curved - straight).sum(axis=(1, 2))) / 2
        between += self._slip_doubt(noise_gain) * abs(counts[-1].sum() - counts[0].sum())
        return Prediction(
            power,
            np.tensordot(self._shares, curved, 1),
            float((each_position @ doubts + between) / total),
            found.burst_errors,
        )

    def _weights(self, errors: Array) -> Array:
        """(positions,): how much each position's `errors` count for in the run, up to a factor."""
        logs = np.log(errors + 1e-100 * errors.max() + 1e-300)
        near = straight_weights(FRACTIONS, self._fractions).T
        parts = near @ (self._shares * np.exp(logs @ near - logs.max()))
        return np.asarray(np.maximum(parts / parts.sum(), _MIN_SHARE) * np.exp(logs.min() - logs))

    def _mean(self, values: list[Array]) -> Array:
        """Of the polynomial through these, which is kept from swinging under the least."""
        size = len(FRACTIONS)
        weights = (
            self._shares @ np.vander(self._fractions, size) @ np.linalg.inv(np.vander(FRACTIONS))
        )
        return np.asarray(np.maximum(np.tensordot(weights, values, 1), np.min(values, axis=0)))
