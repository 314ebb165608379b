"""The bit errors and the error power that clips add at the slicers.

Each drawn clip is added to random points and steady noise, and the sum is sliced. What counts is
the errors with the clip less those without it, on the same draws (common random numbers). The
steady errors therefore keep their own, finer prediction.

The result is a Monte Carlo estimate, which takes the steady error as circular Gaussian noise. Its
error bound is a 99.9% interval over independent rounds, with the clips' heuristic misfit added.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.blocks.modulo import modulo_side
from linksim.prediction.effects.base import PowerTerm, RunPrediction
from linksim.prediction.effects.clipping.clips import Clips, ClipSampler
from linksim.prediction.sampling import factor_of, mean_error_bound
from linksim.prediction.slicer.decisions import wrong_labels
from linksim.prediction.slicer.grid_points import GRID_SCALES
from linksim.prediction.uncoded import Predictor

# So many rounds are drawn at a time, until the error bound meets its goal or the work is too much.
_ROUNDS = 8
_GOAL, _MAX_ROUNDS, _MAX_ENTRIES = 0.2, 128, 1 << 24
_SEED = 0xB0257


@dataclass(frozen=True, eq=False)
class ClippedSymbols:
    """One round of draws. Arrays are (draws, streams, tones)."""

    clips: Clips
    noise: Array
    """The steady error, as in any symbol."""
    sent: Array
    """Random words, whose low bits are the labels."""


class ClippedRun:
    """At one noise level, at which the steady error has `power` (tones, streams)."""

    def __init__(self, sampler: ClipSampler, plain: Predictor, power: Array) -> None:
        self._sampler, self._plain = sampler, plain
        self._bits = np.ascontiguousarray(plain.transceiver.bits.T)
        self._deviation = np.sqrt(power.T / 2 * (self._bits > 0)).astype(np.float32, order="C")

    def rounds(self, first: int, count: int) -> Iterator[ClippedSymbols]:
        for index in range(first, first + count):
            clips = self._sampler.round(index)
            random = np.random.default_rng((_SEED, index))
            shape = clips.errors.shape
            noise = random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
            sent = random.integers(1 << 16, size=shape, dtype=np.uint16)
            yield ClippedSymbols(clips, noise * self._deviation, sent)

    def flips(self, errors: Array, sent: Array) -> Array:
        """The wrong bits of each label, if these `errors` are added to the `sent` points."""
        receiver = self._plain.modulo, self._plain.feedback_filter
        return wrong_labels(self._bits, self._plain.labels, errors, sent, *receiver)

    def added_to(self, steady: RunPrediction, memory: int) -> RunPrediction:
        """The prediction with clips, each of which may reach into `memory` symbols.

        The first three moments of the squared error W that they add give a `PowerTerm`, whose
        scale in Bernstein's inequality is taken as E[|W|³] / E[W²].
        """
        added, powers = np.zeros(self._bits.shape), np.zeros((3, *self._bits.shape))
        known = float(steady.bit_errors.sum())
        totals: list[tuple[float, ...]] = []
        # Powers are summed relative to the steady one, so that their cubes stay in range.
        unit = np.where(self._deviation > 0, 2 * self._deviation.astype(float) ** 2, 1)
        while True:
            for drawn in self.rounds(len(totals), _ROUNDS):
                weights, errors, leaks = drawn.clips.weights, drawn.clips.errors, drawn.clips.leaks
                with_, without = (
                    np.bitwise_count(self.flips(each, drawn.sent)).astype(np.float32)
                    for each in (errors + leaks + drawn.noise, leaks + drawn.noise)
                )
                added += np.tensordot(weights, with_ - without, 1)
                more = (with_ - without).sum(axis=(1, 2))
                # A clip may also take away from what leaks.
                gain = (self._squared(errors + leaks) - self._squared(leaks)) / unit
                size = abs(gain)
                moments = gain, size**2, size**2 * size
                powers += [np.tensordot(weights, each, 1) for each in moments]
                each, misfit = size.sum(axis=(1, 2)), drawn.clips.misfit
                sums = more, more**2, abs(more) * misfit, each, each * misfit
                totals.append((*(weights @ part for part in sums), weights.max()))
            wrong, squared, misfit, power, power_misfit, heaviest = np.transpose(totals)
            rounds, mean = len(totals), max(float(wrong.mean()), 0)
            # Had the heaviest draw brought one more error, the rounds might not show it.
            bound = mean_error_bound(wrong) + heaviest.max() / rounds
            work = rounds * errors.size
            if bound <= _GOAL * (known + mean) or rounds >= _MAX_ROUNDS or work >= _MAX_ENTRIES:
                break
        first, second, third = powers / rounds
        mean_power = (first * unit).T
        # A clip's error also beats with the steady error.
        variance = (second * unit**2).T + 2 * abs(mean_power) * steady.error_power
        scale = (np.divide(third, second, out=np.zeros_like(third), where=second > 0) * unit).T
        accuracy = (mean_error_bound(power) + power_misfit.mean()) / max(power.mean(), 1e-300)
        term = PowerTerm(
            power=mean_power,
            peak=scale / 2,
            memory=memory,
            rms=np.sqrt(variance / 2),
            bias=abs(mean_power) * accuracy,
            # One stream's mean rests on the draws of fewer lines.
            stream_bias_factor=2 * len(self._bits) ** 0.5,
        )
        total = max(known + mean, 1e-300)
        bound += misfit.mean()
        return replace(
            steady,
            error_power=steady.error_power + mean_power,
            bit_errors=steady.bit_errors + mean * self._spread(added, first * unit).T,
            accuracy=steady.accuracy * known / total + min(factor_of(float(bound / total)), 1e3),
            burst_errors=steady.burst_errors + float(squared.mean() / total),
            terms=(*steady.terms, term),
        )

    def _squared(self, errors: Array) -> Array:
        """The squared errors as they are measured: behind the modulo, if there is one."""
        if self._plain.modulo:
            side = np.where(self._bits > 0, modulo_side(self._bits), 1)
            errors = errors - side * np.round(errors / side)
        return np.asarray(errors.real**2 + errors.imag**2)

    def _spread(self, added: Array, power: Array) -> Array:
        """Each stream's share of the errors.

        Too few errors are drawn for each stream, so a line's streams with equal bits pool theirs.
        """
        kinds = self._bits + (self._bits.max() + 1) * np.arange(len(self._bits))[:, None]
        exposure = (abs(power) * GRID_SCALES[self._bits] ** 2 + 1e-300) * (self._bits > 0)
        errors, exposures = (np.bincount(kinds.ravel(), each.ravel()) for each in (added, exposure))
        shares = np.maximum(errors, 0)[kinds] * exposure / np.maximum(exposures, 1e-300)[kinds]
        return np.asarray(shares / max(shares.sum(), 1e-300))
