"""The errors that clips add. They are rare, and strike every tone of a symbol at once.

Each drawn clip is added to random points and steady noise, and sliced. What counts is the errors
with it less those without it, so the steady errors keep their own, finer prediction.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.blocks.modulo import modulo_side
from linksim.prediction.effects.clipping.clips import Clips
from linksim.prediction.effects.clipping.converters import ConverterModel
from linksim.prediction.sampling import factor_of, mean_error_bound
from linksim.prediction.slicer.decisions import wrong_labels
from linksim.prediction.slicer.grid_points import GRID_SCALES
from linksim.prediction.uncoded import Prediction
from linksim.transceiver.design import Transceiver

ROUNDS = 8
"""Are drawn at a time, until the sampling doubt meets its goal or the work grows too large."""
_GOAL, _MAX_ROUNDS, _MAX_ENTRIES = 0.2, 128, 1 << 24
# A clip rate that no run and no code would show.
_NEVER = 1e-34
_SEED = 0xB0257


@dataclass(frozen=True, eq=False)
class Bursts:
    """The squared error W that clipping adds at each slicer: (tones, streams)."""

    mean: Array
    mean_square: Array
    scale: Array
    """E[W³] / E[W²]: how large a burst may be."""
    accuracy: float
    """Of `mean`, relative."""


@dataclass(frozen=True, eq=False)
class Struck:
    """One round. Arrays are (draws, streams, tones)."""

    clips: Clips
    noise: Array
    """The steady error, as in any symbol."""
    sent: Array
    """Random words, whose low bits are the labels."""


class ClippedRun:
    """At one noise level, at which the steady error has `power` (tones, streams)."""

    def __init__(
        self,
        model: ConverterModel,
        transceiver: Transceiver,
        labels: str,
        true_feedback: bool,
        noise_gain: float,
        power: Array,
    ) -> None:
        self._model, self._gain, self._labels = model, noise_gain, labels
        self._bits = np.ascontiguousarray(transceiver.bits.T)
        self._deviation = np.sqrt(power.T / 2 * (self._bits > 0)).astype(np.float32, order="C")
        self.folded = transceiver.feedback == "transmitter"
        propagates = transceiver.feedback == "receiver" and not true_feedback
        self.feedback = transceiver.feedback_filter if propagates else None
        rates = (model.clip_rate(noise_gain, end).max() for end in model.waveforms(noise_gain))
        self.happens = bool(self._bits.any() and max(rates) > _NEVER)

    def rounds(self, first: int, count: int) -> Iterator[Struck]:
        for index in range(first, first + count):
            clips, random = (
                self._model.clips(self._gain, index),
                np.random.default_rng((_SEED, index)),
            )
            shape = clips.errors.shape
            noise = random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
            sent = random.integers(1 << 16, size=shape, dtype=np.uint16)
            yield Struck(clips, noise * self._deviation, sent)

    def flips(self, errors: Array, sent: Array) -> Array:
        return wrong_labels(self._bits, self._labels, errors, sent, self.folded, self.feedback)

    def added_to(self, steady: Prediction) -> tuple[Prediction, Bursts]:
        added, powers = np.zeros(self._bits.shape), np.zeros((3, *self._bits.shape))
        known, totals = float(steady.bit_errors.sum()), list[tuple[float, ...]]()
        # Powers are summed relative to the steady one, so that their cubes stay in range.
        unit = np.where(self._deviation > 0, 2 * self._deviation.astype(float) ** 2, 1)
        while True:
            for struck in self.rounds(len(totals), ROUNDS):
                weights, errors, leaks = (
                    struck.clips.weights,
                    struck.clips.errors,
                    struck.clips.leaks,
                )
                with_, without = (
                    np.bitwise_count(self.flips(each, struck.sent)).astype(np.float32)
                    for each in (errors + leaks + struck.noise, leaks + struck.noise)
                )
                added += np.tensordot(weights, with_ - without, 1)
                more = (with_ - without).sum(axis=(1, 2))
                # A clip may also take away from what leaks.
                gain = (self._squared(errors + leaks) - self._squared(leaks)) / unit
                size = abs(gain)
                powers += [
                    np.tensordot(weights, each, 1) for each in (gain, size**2, size**2 * size)
                ]
                each, misfit = size.sum(axis=(1, 2)), struck.clips.misfit
                sums = more, more**2, abs(more) * misfit, each, each * misfit
                totals.append((*(weights @ part for part in sums), weights.max()))
            wrong, squared, misfit, power, power_misfit, heaviest = np.transpose(totals)
            rounds, mean = len(totals), max(float(wrong.mean()), 0)
            # Had the heaviest draw brought one more error, the rounds might not show it.
            doubt = mean_error_bound(wrong) + heaviest.max() / rounds
            work = rounds * errors.size
            if doubt <= _GOAL * (known + mean) or rounds >= _MAX_ROUNDS or work >= _MAX_ENTRIES:
                break
        first, second, third = powers / rounds
        bursts = Bursts(
            (first * unit).T,
            (second * unit**2).T,
            (np.divide(third, second, out=np.zeros_like(third), where=second > 0) * unit).T,
            float((mean_error_bound(power) + power_misfit.mean()) / max(power.mean(), 1e-300)),
        )
        total = max(known + mean, 1e-300)
        doubt += misfit.mean()
        prediction = replace(
            steady,
            error_power=steady.error_power + bursts.mean,
            bit_errors=steady.bit_errors + mean * self._spread(added, first * unit).T,
            accuracy=steady.accuracy * known / total + min(factor_of(float(doubt / total)), 1e3),
            burst_errors=steady.burst_errors + float(squared.mean() / total),
        )
        return prediction, bursts

    def _squared(self, errors: Array) -> Array:
        """As it is measured: behind the modulo, if there is one."""
        if self.folded:
            side = np.where(self._bits > 0, modulo_side(self._bits), 1)
            errors = errors - side * np.round(errors / side)
        return np.asarray(errors.real**2 + errors.imag**2)

    def _spread(self, added: Array, power: Array) -> Array:
        """Each stream's share of the errors. Too few were drawn for each, so like ones pool."""
        kinds = self._bits + (self._bits.max() + 1) * np.arange(len(self._bits))[:, None]
        exposure = (abs(power) * GRID_SCALES[self._bits] ** 2 + 1e-300) * (self._bits > 0)
        errors, exposures = (np.bincount(kinds.ravel(), each.ravel()) for each in (added, exposure))
        shares = np.maximum(errors, 0)[kinds] * exposure / np.maximum(exposures, 1e-300)[kinds]
        return np.asarray(shares / max(shares.sum(), 1e-300))
