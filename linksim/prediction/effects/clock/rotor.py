"""The errors behind a rotor, where the sampling clock runs free and each tone is turned back.

The FFT window then slides from half a sample early to half a sample late, and slips back by one
sample. Its ISI changes on the way, so a run's errors are the mean over the positions that it takes.

Seven positions are predicted, at Chebyshev points. Error powers are interpolated between them by
one polynomial, and the logs of the bit errors by monotone cubics (PCHIP). Half of the difference
from linear interpolation enters the error bound, as a heuristic.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.prediction.effects.clock.stacked import stacked_view, unstacked
from linksim.prediction.effects.clock.tracking import TrackedPredictor
from linksim.prediction.uncoded import Prediction, Predictor
from linksim.tone_model.moments import Moments
from linksim.tone_model.rotor import FRACTIONS, RotorModel, fractions_in

# A position that a run hardly visits still shapes the curve through its neighbours.
_MIN_SHARE = 0.005
_BINS = 64
_ON_TIME = len(FRACTIONS) // 2


@dataclass(frozen=True, eq=False)
class RotorPredictor:
    """It has the members of `TrackedPredictor`, as means over the window's positions."""

    channel: Channel
    positions: list[TrackedPredictor]
    """At each of `FRACTIONS`."""
    fractions: Array
    """(bins,): how late the run's windows are, in samples."""
    shares: Array
    """(bins,): the share of the run's symbols at each of those."""

    @classmethod
    def of(cls, channel: Channel, plain: Predictor, model: RotorModel) -> "RotorPredictor":
        """For a long run, which takes all positions equally often."""
        positions = [
            TrackedPredictor(replace(plain, model=each), fraction)
            for each, fraction in zip(model.positions, FRACTIONS, strict=True)
        ]
        fractions = (np.arange(_BINS) + 0.5) / _BINS - 0.5
        return cls(channel, positions, fractions, np.full(_BINS, 1 / _BINS))

    def over(self, symbols: int) -> "RotorPredictor":
        """For a run of so many symbols, which may be too short to see every position."""
        clock = self.channel.front_end.clock
        assert clock is not None
        fractions = fractions_in(symbols, self.channel.grid, clock.offset)
        bins = np.minimum((fractions + 0.5) * _BINS, _BINS - 1).astype(int)
        counts = np.bincount(bins)
        means = np.bincount(bins, fractions)[counts > 0] / counts[counts > 0]
        return replace(self, fractions=means, shares=counts[counts > 0] / bins.size)

    def at(self, noise_gain: float, added: Moments | None = None) -> Prediction:
        if not self.fractions.any():
            return self.positions[_ON_TIME].at(noise_gain, added)
        views = [each.view(noise_gain, added) for each in self.positions]
        found = stacked_view(views).predict(self._weights)
        powers = unstacked(found.error_power, len(views))
        counts = unstacked(found.bit_errors, len(views))
        power = self._mean(list(powers))
        if not counts.any():
            return Prediction(power, counts[0], 0.0)
        logs, erring = np.log(counts + 1e-300), counts.any(axis=0)
        cubics = scipy.interpolate.PchipInterpolator(FRACTIONS, logs)
        curved = np.exp(cubics(self.fractions)) * erring
        straight = np.exp(np.tensordot(self._linear_weights, logs, 1)) * erring
        by_bin = self.shares * curved.sum(axis=(1, 2))
        misfits = [
            each.misfit(noise_gain, *own)
            for each, *own in zip(self.positions, powers, counts, strict=True)
        ]
        bound = by_bin @ (found.accuracy + np.interp(self.fractions, FRACTIONS, misfits))
        bound += self.shares @ abs((curved - straight).sum(axis=(1, 2))) / 2
        bound += self._slipped_share(noise_gain) * abs(counts[-1].sum() - counts[0].sum())
        accuracy = float(bound / max(by_bin.sum(), 1e-300))
        return Prediction(power, np.tensordot(self.shares, curved, 1), accuracy, found.burst_errors)

    def error_power(self, noise_gain: float = 1.0) -> Array:
        return self._mean([each.error_power(noise_gain) for each in self.positions])

    @property
    def plain(self) -> Predictor:
        return self.positions[_ON_TIME].plain

    def pilot_noise(self, noise_gain: float) -> Array:
        """At the worst position."""
        return np.asarray(np.max([each.pilot_noise(noise_gain) for each in self.positions], 0))

    def timing_variance(self, noise_gain: float) -> Array:
        return self._mean([each.timing_variance(noise_gain) for each in self.positions])

    def jitter_power(self, noise_gain: float) -> Array:
        return self._mean([each.jitter_power(noise_gain) for each in self.positions])

    def power_error_bound(self, noise_gain: float) -> Array:
        own = self._mean([each.power_error_bound(noise_gain) for each in self.positions])
        early, late = (self.positions[end].error_power(noise_gain) for end in (0, -1))
        return np.asarray(own + self._slipped_share(noise_gain) * abs(late - early))

    def _slipped_share(self, noise_gain: float) -> float:
        """A heuristic bound on the share of the windows that stand at the other end of the range.

        The window slips when the loop says so, which is off by the loop's own error. The share is
        that error's r.m.s., times the density of the run's positions near the ends.
        """
        variance = max(self.positions[end].timing_variance(noise_gain).max() for end in (0, -1))
        density = self.shares @ (abs(self.fractions) > 0.5 - 2 / _BINS) * _BINS / 4
        return float(min(np.sqrt(variance) * density, 1))

    @property
    def _linear_weights(self) -> Array:
        """(bins, positions): these interpolate linearly from the positions to the bins."""
        units = np.eye(len(FRACTIONS))
        return np.array([np.interp(self.fractions, FRACTIONS, unit) for unit in units]).T

    def _weights(self, errors: Array) -> Array:
        """How much the `errors` of each stacked tone count for in the run, up to a factor.

        Streams are picked, and draws are spent, by what they add to the run's errors.
        """
        sums = unstacked(errors, len(FRACTIONS)).sum(axis=(1, 2))
        logs = np.log(sums + 1e-100 * sums.max() + 1e-300)
        near = self._linear_weights.T
        parts = near @ (self.shares * np.exp(logs @ near - logs.max()))
        weights = np.maximum(parts / parts.sum(), _MIN_SHARE) * np.exp(logs.min() - logs)
        return np.resize(weights, len(errors))[:, None]

    def _mean(self, values: list[Array]) -> Array:
        """The run's mean of the polynomial that takes these `values` at the positions.

        A polynomial may undershoot, so the result is kept from falling under the least value.
        """
        moments = self.shares @ np.vander(self.fractions, len(FRACTIONS))
        weights = moments @ np.linalg.inv(np.vander(FRACTIONS))
        return np.asarray(np.maximum(np.tensordot(weights, values, 1), np.min(values, axis=0)))
