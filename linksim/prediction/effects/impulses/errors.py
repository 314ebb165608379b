"""The errors at the slicers under impulse noise, as the mean over a run's symbols.

The noise is a Gaussian mixture: given its level and pattern (see `hits`), a symbol has Gaussian
noise, which the steady predictor handles. The mean error power is exact.

For the bit errors, symbols are grouped by pattern and level. Errors are convex in the noise power
while they are rare, and concave once they are common. So a group's mean lies between the errors at
its mean level (Jensen's inequality) and the chord between its ends (Edmundson-Madansky). The group
with the widest such bracket is split until the sum is narrow, and the brackets enter the error
bound. A sampled correction then allows for short bursts, whose noise is not circular.

A group's estimate is a three-point rule on its least, mean and greatest level, with weights that
match its mean and variance. Where a group spans the bend, its bracket assumes only rising errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim.prediction.effects.base import SteadyPredictor
from linksim.prediction.effects.impulses.hits import ImpulseHits, burst_gains
from linksim.prediction.sampling import deviations, mean_error_bound, stratified
from linksim.prediction.slicer.error_rate import bit_error_rate
from linksim.prediction.slicer.grid_points import GRID_SCALES
from linksim.prediction.slicer.modulo import modulo_bit_error_rate
from linksim.prediction.uncoded import Prediction
from linksim.tone_model.moments import Moments
from linksim.units import dbm_to_watts

_GOAL, _MAX_LEVELS, _MORE_A_PATTERN = 0.01, 32, 4
# Error powers, in grid units, between which every constellation's errors turn concave.
_BEND = 0.6, 3.0
# For noise that is not circular: symbols drawn, and pairs of a symbol and a stream.
_SHAPES, _PAIRS = 256, 1 << 14
_SEED = 0x1A9


@dataclass(frozen=True, eq=False)
class _Group:
    """The entries `first` to `stop` of the hits. Errors are parts of the run's mean."""

    first: int
    stop: int
    levels: tuple[float, float, float]
    """The least, the mean and the greatest."""
    errors: Array
    bracket: float
    """A bound on the error from predicting at three levels only."""
    bound: float
    """On the error of the predictions at those levels."""


class ImpulseRun:
    """One run, whose symbols between the hits are `quiet`. Arrays are (tones, streams)."""

    def __init__(
        self, steady: SteadyPredictor, noise_gain: float, hits: ImpulseHits, quiet: Prediction
    ) -> None:
        self.noise_gain, self.hits, self.quiet = noise_gain, hits, quiet
        self._steady, self._bits = steady, steady.plain.transceiver.bits
        self._predictions = [{} if edges.any() else {0.0: self.quiet} for edges in hits.edges]
        """By pattern and level, for noise that is circular but for the pattern's part."""
        filters = steady.plain.transceiver.equalizer * (self._bits > 0)[:, :, None]
        filters *= noise_gain**0.5
        self._coupling, self._from_edges = burst_gains(hits.grid, filters, hits.source.gains)

    def mean(self) -> Prediction:
        """The mean over the run's symbols, of which some must be hit."""
        hits, quiet = self.hits, self.quiet
        groups = self._groups()
        errors = quiet.bit_errors * max(1 - hits.shares.sum(), 0)
        bound = quiet.accuracy * errors.sum() + sum(each.bracket + each.bound for each in groups)
        each_symbol = self.errors_at(hits.levels, hits.patterns)
        bound += deviations(len(hits.levels) + 1) * hits.deviation(each_symbol)
        change, change_bound = self._improper()
        errors = np.maximum(errors + sum(group.errors for group in groups) + change, 0)
        return Prediction(
            self.power_of(hits.shares),
            errors,
            float((bound + change_bound) / errors.sum()) if errors.any() else 0.0,
            max(quiet.burst_errors, float(each_symbol[self._stops - 1].max())),
        )

    def peak_powers(self) -> tuple[Array, Array]:
        """What all trains would add if they never ended: through the PTEQ's difference terms,
        which all tones share, and through the FFT."""
        psd = sum(dbm_to_watts(train.psd_dbm_hz) for train in self.hits.source.trains)
        return psd * (abs(self._from_edges) ** 2).sum(axis=2), psd * abs(self._coupling) ** 2

    def power_of(self, weights: Array | float, entries: Array | slice = np.s_[:]) -> Array:
        """The error power, with so much of each of these `entries` of the hits."""
        hits = self.hits
        levels = hits.levels[entries]
        weights = np.broadcast_to(weights, levels.shape)
        shares = np.bincount(hits.patterns[entries], weights, len(hits.edges))
        return self._power(float(weights @ levels), shares @ hits.edges)

    def errors_at(self, levels: Array, patterns: Array) -> Array:
        """The wrong bits of one symbol at each level and pattern, roughly interpolated."""
        errors = np.empty(len(levels))
        for pattern, predictions in enumerate(self._predictions):
            known, chosen = sorted(predictions), patterns == pattern
            logs = np.log([predictions[level].bit_errors.sum() + 1e-300 for level in known])
            errors[chosen] = np.exp(np.interp(levels[chosen], known, logs))
        return errors

    def nearest(self, entries: Array) -> Prediction:
        """The prediction that is most like these hits; for none, the quiet one."""
        return self._at(*self._typical(entries, np.mean)) if entries.size else self.quiet

    def draw(self, entries: Array, random: np.random.Generator) -> Array:
        """(entries, tones, streams): what the bursts of these entries add at the slicers."""
        hits = self.hits
        bursts = hits.draw(hits.symbols[entries], random)
        amplitudes = np.sqrt(hits.edges[hits.patterns[entries]])
        on_edges = np.inner(amplitudes * random.standard_normal(amplitudes.shape), self._from_edges)
        return np.asarray(bursts[:, :, None] * self._coupling.astype(np.complex64) + on_edges)

    def _typical(self, entries: Array, middle: Callable[[Array], Any]) -> tuple[int, float]:
        """Their commonest pattern, and the level with a prediction that is nearest their middle."""
        patterns = self.hits.patterns[entries]
        pattern = int(np.bincount(patterns).argmax())
        level = middle(self.hits.levels[entries[patterns == pattern]])
        return pattern, min(self._predictions[pattern], key=lambda each: abs(each - level))

    def _power(self, level: float, edges: Array) -> Array:
        added = level * abs(self._coupling) ** 2 + abs(self._from_edges) ** 2 @ edges
        return np.asarray(self.quiet.error_power + added)

    def _at(self, pattern: int, level: float) -> Prediction:
        if level not in (known := self._predictions[pattern]):
            real = self._from_edges * np.sqrt(self.hits.edges[pattern])
            both = np.concatenate((real, np.sqrt(level) * self._coupling[:, :, None]), axis=2)
            burst = Moments(both @ both.conj().mT, real @ real.mT)
            known[level] = self._steady.at(self.noise_gain, burst)
        return known[level]

    @property
    def _stops(self) -> Array:
        """Where each pattern's entries end."""
        return np.cumsum(np.bincount(self.hits.patterns))

    def _groups(self) -> list[_Group]:
        levels, spans = self.hits.levels, pairwise([0, *self._stops.tolist()])
        groups = [
            self._group(first, stop, levels[first], levels[stop - 1]) for first, stop in spans
        ]
        most = _MAX_LEVELS + _MORE_A_PATTERN * (len(groups) - 1)
        while sum(map(len, self._predictions)) < most:
            total = self.quiet.bit_errors.sum() + sum(group.errors.sum() for group in groups)
            if sum(group.bracket for group in groups) <= _GOAL * total:
                break
            widest = max(groups, key=lambda group: group.bracket)
            low, mean, high = widest.levels
            # Levels rise only within a pattern.
            cut = widest.first + int(np.searchsorted(levels[widest.first : widest.stop], mean))
            cut = min(max(cut, widest.first + 1), widest.stop - 1)
            groups.remove(widest)
            groups.append(self._group(widest.first, cut, low, mean))
            groups.append(self._group(cut, widest.stop, mean, high))
        return groups

    def _group(self, first: int, stop: int, low: float, high: float) -> _Group:
        """The group of these entries, whose levels lie from `low` to `high`."""
        levels, shares = self.hits.levels[first:stop], self.hits.shares[first:stop]
        share, mean = float(shares.sum()), float(np.average(levels, weights=shares))
        pattern = int(self.hits.patterns[first])
        if levels[-1] - levels[0] <= 1e-9 * mean or not low < mean < high:
            only = self._at(pattern, float(levels[-1]))
            errors = share * only.bit_errors
            return _Group(first, stop, (low, mean, high), errors, 0, only.accuracy * errors.sum())
        predictions = [self._at(pattern, level) for level in (low, mean, high)]
        least, middle, most = (prediction.bit_errors for prediction in predictions)
        # These weights on the three levels have the group's mean and variance.
        upper = (mean - low) / (high - low)
        spread = float(np.average((levels - mean) ** 2, weights=shares))
        spread = min(spread / ((mean - low) * (high - mean)), 1)
        weights = share * np.array([spread * (1 - upper), 1 - spread, spread * upper])
        errors = np.tensordot(weights, [least, middle, most], 1)
        bracket = share * max(spread, 1 - spread) * abs(least + upper * (most - least) - middle)
        # Across the bend, a wide group is only known to rise with its level.
        scale, edges = GRID_SCALES[self._bits] ** 2, self.hits.edges[pattern]
        quiet, loud = (self._power(level, edges) * scale for level in (low, high))
        bends = (quiet < _BEND[1]) & (loud > _BEND[0]) & (loud > 2 * quiet)
        below = float(shares[levels < mean].sum())
        ends = below * least + (share - below) * middle, below * middle + (share - below) * most
        bracket = np.where(bends, np.maximum(abs(errors - ends[0]), abs(ends[1] - errors)), bracket)
        bound = weights @ [each.accuracy * each.bit_errors.sum() for each in predictions]
        return _Group(first, stop, (low, mean, high), errors, float(bracket.sum()), float(bound))

    def _improper(self) -> tuple[Array, float]:
        """The change of the bit errors for noise that is not circular, and its error bound.

        A burst that fills only part of a window has E[z²] ≠ 0. The change is sampled, as the
        difference between the Gaussian error rates with and without that moment.
        """
        hits, bits = self.hits, self._bits
        steady_pseudo = self._steady.plain.noise(self.noise_gain)[1]
        random = np.random.default_rng(_SEED)
        loaded = np.flatnonzero(bits)
        # At worst, all of the power lies along one axis.
        worst = self.errors_at(2 * hits.levels, hits.patterns)
        drawn = stratified(hits.shares * worst / worst.max(), _SHAPES, random)
        each = min(_PAIRS // _SHAPES, len(loaded))
        weights = hits.shares @ worst / worst[drawn] * len(loaded) / each
        entries = np.resize(random.permutation(loaded), (_SHAPES, each))
        sizes, coupling, power, steady = (
            values.take(entries)
            for values in (bits, self._coupling, self.quiet.error_power, steady_pseudo)
        )
        real = self._from_edges[np.divmod(entries, bits.shape[1])]
        real *= np.sqrt(hits.edges[hits.patterns[drawn], None])
        power = power + hits.levels[drawn, None] * abs(coupling) ** 2
        power, steady = power + (abs(real) ** 2).sum(axis=2), steady + (real**2).sum(axis=2)
        pseudo = hits.pseudo_levels(hits.symbols[drawn])
        pseudo = steady + coupling**2 * np.take_along_axis(pseudo, entries // bits.shape[1], 1)
        labels = self._steady.plain.labels
        rate = modulo_bit_error_rate if self._steady.plain.modulo else bit_error_rate
        circular, true = (
            weights[:, None] * sizes * rate(sizes, power, pseudo_variance=moment, labels=labels)
            for moment in (steady, pseudo)
        )
        change = np.bincount(entries.ravel(), (true - circular).ravel(), bits.size) / _SHAPES
        # The change may be off by as much as the Gaussian rate misses the full prediction.
        pattern, level = self._typical(drawn, np.median)
        full, edges = self._at(pattern, level).bit_errors.sum(), hits.edges[pattern]
        power, steady = self._power(level, edges), steady_pseudo + self._from_edges**2 @ edges
        plain = np.sum(bits * rate(bits, power, pseudo_variance=steady, labels=labels))
        misfit = abs(full - plain) / max(min(full, plain), 1e-300)
        bound = mean_error_bound((true - circular).sum(axis=1)) + min(misfit, 1) * abs(change.sum())
        return change.reshape(bits.shape), float(bound)
