"""The mean over a run's symbols, each with the share of a burst that its window holds.

Symbols are grouped by level. Errors are convex in the noise power while they are rare, and concave
once they are common, so a group's mean lies between the errors at its mean level and the chord
between its ends. The group with the widest such bracket is split, until the sum is narrow.
"""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.forecast.uncoded import Forecast, Forecaster
from linksim.prediction.disturbance.strikes import Strikes
from linksim.prediction.sampling import deviations, mean_doubt, stratified
from linksim.prediction.slicer.error_rate import bit_error_rate
from linksim.prediction.slicer.grid_points import GRID_SCALES
from linksim.prediction.slicer.modulo import modulo_bit_error_rate
from linksim.transceiver.design import Transceiver

_GOAL, _MOST_LEVELS = 0.01, 32
# Error powers, in grid units, between which every constellation's errors turn concave.
_BEND = 0.6, 3.0
# For noise that is not circular: symbols drawn, and pairs of a symbol and a stream.
_SHAPES, _PAIRS = 256, 1 << 14
_SEED = 0x1A9


@dataclass(frozen=True, eq=False)
class _Group:
    """The entries `first` to `stop` of the strikes. Errors are parts of the run's mean."""

    first: int
    stop: int
    levels: tuple[float, float, float]
    """The least, the mean and the greatest."""
    errors: Array
    bracket: float
    doubt: float
    """Of the forecasts themselves."""


class StruckRun:
    """One run at one noise level. Arrays are (tones, streams)."""

    def __init__(
        self, forecaster: Forecaster, transceiver: Transceiver, strikes: Strikes, noise_gain: float
    ) -> None:
        self._forecaster, self._transceiver, self._noise_gain = forecaster, transceiver, noise_gain
        self.strikes, self.quiet = strikes, forecaster.at(noise_gain)
        self.forecasts = {0.0: self.quiet}
        """By level, for circular noise."""
        heard = (transceiver.equalizer @ strikes.source.gains) * (transceiver.bits > 0)
        self.coupling: Array = heard * np.sqrt(noise_gain * strikes.grid.tone_spacing_hz)
        """From a burst's amplitude, in √(W/Hz), to each slicer."""

    def mean(self, labels: str, steady_pseudo: Array) -> Forecast:
        """`steady_pseudo` is E[z²] of the noise between bursts."""
        strikes, quiet = self.strikes, self.quiet
        if not strikes.levels.size or not self._transceiver.bits.any():
            return quiet
        groups = self._groups()
        errors = quiet.bit_errors * max(1 - strikes.shares.sum(), 0)
        doubt = quiet.accuracy * errors.sum() + sum(each.bracket + each.doubt for each in groups)
        doubt += deviations(len(strikes.levels) + 1) * strikes.deviation(
            self.errors_at(strikes.levels)
        )
        change, unsure = self._improper(labels, steady_pseudo)
        errors = np.maximum(errors + sum(group.errors for group in groups) + change, 0)
        return Forecast(
            self.power_at(float(strikes.shares @ strikes.levels)),
            errors,
            float((doubt + unsure) / errors.sum()) if errors.any() else 0.0,
            max(quiet.burst_errors, float(self.errors_at(strikes.levels[-1:])[0])),
        )

    def power_at(self, level: float) -> Array:
        return np.asarray(self.quiet.error_power + level * abs(self.coupling) ** 2)

    def errors_at(self, levels: Array) -> Array:
        """Roughly, the wrong bits of one symbol at each level."""
        known = sorted(self.forecasts)
        logs = np.log([self.forecasts[level].bit_errors.sum() + 1e-300 for level in known])
        return np.exp(np.interp(levels, known, logs))

    def _at(self, level: float) -> Forecast:
        if level not in self.forecasts:
            gains, spacing = self.strikes.source.gains, self.strikes.grid.tone_spacing_hz
            impulse = level * spacing * np.outer(gains, gains)
            self.forecasts[level] = self._forecaster.at(self._noise_gain, impulse)
        return self.forecasts[level]

    def _groups(self) -> list[_Group]:
        levels = self.strikes.levels
        groups = [self._group(0, len(levels), levels[0], levels[-1])]
        while len(self.forecasts) < _MOST_LEVELS:
            total = self.quiet.bit_errors.sum() + sum(group.errors.sum() for group in groups)
            if sum(group.bracket for group in groups) <= _GOAL * total:
                break
            widest = max(groups, key=lambda group: group.bracket)
            low, mean, high = widest.levels
            cut = int(np.clip(np.searchsorted(levels, mean), widest.first + 1, widest.stop - 1))
            groups.remove(widest)
            groups.append(self._group(widest.first, cut, low, mean))
            groups.append(self._group(cut, widest.stop, mean, high))
        return groups

    def _group(self, first: int, stop: int, low: float, high: float) -> _Group:
        """Its levels lie from `low` to `high`."""
        levels, shares = self.strikes.levels[first:stop], self.strikes.shares[first:stop]
        share, mean = float(shares.sum()), float(np.average(levels, weights=shares))
        if levels[-1] - levels[0] <= 1e-9 * mean or not low < mean < high:
            only = self._at(float(levels[-1]))
            errors = share * only.bit_errors
            return _Group(first, stop, (low, mean, high), errors, 0, only.accuracy * errors.sum())
        forecasts = [self._at(level) for level in (low, mean, high)]
        least, middle, most = (forecast.bit_errors for forecast in forecasts)
        # These weights on the three levels have the group's mean and variance.
        upper = (mean - low) / (high - low)
        spread = float(np.average((levels - mean) ** 2, weights=shares))
        spread = min(spread / ((mean - low) * (high - mean)), 1)
        weights = share * np.array([spread * (1 - upper), 1 - spread, spread * upper])
        errors = np.tensordot(weights, [least, middle, most], 1)
        bracket = share * max(spread, 1 - spread) * abs(least + upper * (most - least) - middle)
        # Across the bend, a wide group is only known to rise with its level.
        quiet, loud = (
            self.power_at(x) * GRID_SCALES[self._transceiver.bits] ** 2 for x in (low, high)
        )
        bends = (quiet < _BEND[1]) & (loud > _BEND[0]) & (loud > 2 * quiet)
        below = float(shares[levels < mean].sum())
        ends = below * least + (share - below) * middle, below * middle + (share - below) * most
        bracket = np.where(bends, np.maximum(abs(errors - ends[0]), abs(ends[1] - errors)), bracket)
        doubt = weights @ [each.accuracy * each.bit_errors.sum() for each in forecasts]
        return _Group(first, stop, (low, mean, high), errors, float(bracket.sum()), float(doubt))

    def _improper(self, labels: str, steady_pseudo: Array) -> tuple[Array, float]:
        """What changes because a burst that fills part of a window is not circular, and its doubt.

        It is sampled, as the difference between two Gaussian error rates.
        """
        strikes, bits = self.strikes, self._transceiver.bits
        random, loaded = np.random.default_rng(_SEED), np.flatnonzero(bits)
        # At worst, all of the power lies along one axis.
        worst = self.errors_at(2 * strikes.levels)
        drawn = stratified(strikes.shares * worst / worst.max(), _SHAPES, random)
        each = min(_PAIRS // _SHAPES, len(loaded))
        weights = strikes.shares @ worst / worst[drawn] * len(loaded) / each
        entries = np.resize(random.permutation(loaded), (_SHAPES, each))
        sizes, coupling, power, steady = (
            values.take(entries)
            for values in (bits, self.coupling, self.quiet.error_power, steady_pseudo)
        )
        power = power + strikes.levels[drawn, None] * abs(coupling) ** 2
        pseudo = strikes.pseudo_levels(strikes.symbols[drawn])
        pseudo = steady + coupling**2 * np.take_along_axis(pseudo, entries // bits.shape[1], 1)
        folded = self._transceiver.feedback == "transmitter"
        rate = modulo_bit_error_rate if folded else bit_error_rate
        circular, true = (
            weights[:, None] * sizes * rate(sizes, power, pseudo_variance=moment, labels=labels)
            for moment in (steady, pseudo)
        )
        change = np.bincount(entries.ravel(), (true - circular).ravel(), bits.size) / _SHAPES
        # The change is in doubt as far as the Gaussian rate misses the full forecast.
        level = min(self.forecasts, key=lambda x: abs(x - np.median(strikes.levels[drawn])))
        full = self.forecasts[level].bit_errors.sum()
        plain = np.sum(
            bits * rate(bits, self.power_at(level), pseudo_variance=steady_pseudo, labels=labels)
        )
        misfit = abs(full - plain) / max(min(full, plain), 1e-300)
        doubt = mean_doubt((true - circular).sum(axis=1)) + min(misfit, 1) * abs(change.sum())
        return change.reshape(bits.shape), float(doubt)
