"""The BER of the codewords that impulses strike.

Struck symbols are sorted into classes by their own error rate. Each class gets frames of wrong
bits, drawn with the bursts of its own symbols, since a burst makes neighbouring tones err together.
Codewords are then followed through the interleaver, and meet the class of each symbol on their way.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.blocks.constellations import safe_squares
from linksim.prediction.coded.sampled_words import Bank, WordSample
from linksim.prediction.coded.slicer_events import slicer_wrong_bits
from linksim.prediction.coded.trellis_errors import trellis_wrong_bits
from linksim.prediction.effects.impulses.errors import ImpulseRun
from linksim.prediction.sampling import mean_error_bound, stratified
from linksim.prediction.slicer.error_rate import bit_error_rate
from linksim.prediction.uncoded import Prediction
from linksim.transceiver.fec import DslCode

# Classes end at these BERs, as shares of the worst symbol's.
_EDGES = np.array(
    [1e-6, 1e-4, 1e-3, 0.01, 0.02, 0.04, 0.07, 0.1, 0.14, 0.19, *0.85 ** np.arange(9, 0, -1)]
)
# Independent estimates, each from its own frames and codewords.
_REPLICAS = 16
# Drawn in all: points, or frames if those are small; and bytes of codewords.
_POINTS, _FRAMES, _BYTES = 1 << 19, 1 << 12, 1 << 19
# Until a class shows so many wrong bits, its noise rises to give an axis these chances of error.
_ENOUGH_BITS, _FLOORS = 300, (1e-7, 2e-6, 5e-5)
# Where too few codewords fail, stretches of so many bytes of a frame count as independent.
_STRETCH = 64
_LOUDER = 1.12
_SEED = 0xC0DE


class ImpulseWords:
    """`bits` and `assumed`, the error power that a decoder expects, are (tones, streams)."""

    def __init__(
        self, code: DslCode, bits: Array, assumed: Array, labels: str, run: ImpulseRun
    ) -> None:
        self._code, self._bits, self._assumed, self._labels = code, bits, assumed, labels
        self._run, self._random = run, np.random.default_rng(_SEED)
        self._errors = run.errors_at(run.strikes.levels, run.strikes.patterns)

    def errors(self) -> tuple[float, float, float]:
        """Their part of the run's BER, its doubt, and their share of the run's codewords."""
        code, strikes, random = self._code, self._run.strikes, self._random
        classes = self._classes(self._errors)
        shares = np.bincount(classes, strikes.shares, len(_EDGES) + 2)
        # Codewords are drawn mostly where the errors are, but a long, weak burst may be the one
        # that the interleaver cannot spread.
        wrong = np.bincount(
            classes, strikes.shares * self._errors / self._errors.max(), len(shares)
        )
        effort = 0.9 * wrong / wrong.sum() + 0.1 * (shares > 0) / np.count_nonzero(shares)
        interest = effort / np.where(shares > 0, shares, 1)
        count = _REPLICAS * max(min(_BYTES // code.codeword_bytes, 1 << 13) // _REPLICAS, 1)
        met = strikes.symbols[stratified(strikes.shares * interest[classes], count, random)]
        words = WordSample(
            code.frame_bits,
            (code.codeword_bytes, code.check_bytes, code.depth, code.scrambled),
            met * code.frame_bits + random.integers(code.frame_bits, size=count),
            strikes.run_symbols,
        )
        states = strikes.levels_at(words.symbols), strikes.patterns_at(words.symbols)
        found = self._classes(self._run.errors_at(*states)) * (strikes.seen_at(words.symbols) > 0)
        weights = words.weights(interest[found])

        frames = min(_POINTS // np.count_nonzero(self._bits), _FRAMES) * effort
        banks = [
            self._bank(
                np.flatnonzero(classes == each),
                _REPLICAS * math.ceil((frames[each] + 1) / _REPLICAS),
            )
            if each == 0 or shares[each]
            else None
            for each in range(len(shares))
        ]
        bits, sure = words.wrong_bits(found, banks, _REPLICAS, code.codeword_bytes, code.trellis)
        payload = 8 * code.message_bytes
        replicas = (weights * bits / payload).reshape(-1, _REPLICAS).mean(axis=0)
        ber = float(replicas.mean())
        # What rests on classes too weak to be drawn is in doubt by twice itself.
        doubt = mean_error_bound(replicas) + 2 * float(np.mean(weights * (bits - sure))) / payload
        doubt += ber * math.comb(code.check_bytes // 2 + 1, 2) * self._class_variance(classes)
        if mean_error_bound(replicas) >= 2 * ber:
            # Too few failures were drawn. Stretches of all frames are then combined freely.
            stretch = max(_STRETCH // code.depth, 1)
            bits = words.wrong_bits(found, banks, 1, stretch, code.trellis, _REPLICAS - 1)[0]
            ber = float(np.mean((weights * bits)[:: _REPLICAS - 1])) / payload
            doubt = max(doubt, ber)
        return ber, doubt, min(float(weights.mean()), 1.0)

    def _classes(self, errors: Array) -> Array:
        """Of struck symbols with so many errors. Class 0 is for those that are not struck."""
        return np.asarray(1 + np.searchsorted(_EDGES, errors / self._errors.max()))

    def _class_variance(self, classes: Array) -> float:
        """Of the error rate within a class, relative to its mean's square, where the errors are.

        The symbols of one codeword are drawn apart from each other, though one burst sets them all.
        """
        shares, errors = self._run.strikes.shares, self._errors / self._errors.max()
        sums = np.array([np.bincount(classes, shares * errors**power) for power in range(3)])
        count, first, second = sums[:, sums[1] > 1e-100]
        return float(np.average(np.maximum(second * count / first**2 - 1, 0), weights=second))

    def _bank(self, members: Array, frames: int) -> Bank:
        """For these entries of the strikes; for none, of quiet symbols."""
        run, bits, random = self._run, self._bits, self._random
        shape, drawn = (frames, *bits.shape), members
        noise = random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
        noise *= np.sqrt(run.quiet.error_power / 2 * (bits > 0))
        if members.size:
            drawn = members[stratified(run.strikes.shares[members], frames, random)]
            noise += run.draw(random.permutation(drawn), random)
        scale = self._scale(run.nearest(drawn))
        noise = (noise * scale.astype(np.float32)).mT
        for gain, kept in self._amplified(scale**2 * run.power_of(1 / frames, drawn)).items():
            bank = Bank(self._wrong_bits(gain * noise), kept)
            if (count := np.count_nonzero(bank.wrong)) >= _ENOUGH_BITS:
                break
        if self._code.trellis and members.size and gain > 1 and count:
            # Correlated tones defeat the decoder sooner, so its errors fall more slowly with the
            # noise than its distance says. Their log is nearly linear in 1 / power.
            rise = max(np.count_nonzero(self._wrong_bits(_LOUDER * gain * noise)) / count, 2)
            return Bank(bank.wrong, max(kept, rise ** ((1 - gain**2) / (1 - _LOUDER**-2))))
        return bank

    def _wrong_bits(self, noise: Array) -> Array:
        if self._code.trellis:
            return trellis_wrong_bits(self._bits.T, self._assumed.T, noise, self._random)
        return slicer_wrong_bits(self._bits.T, self._labels, noise, self._random)

    def _scale(self, prediction: Prediction) -> Array:
        """What brings each stream's noise to its prediction error rate, were it all Gaussian."""
        scale = np.ones(self._bits.shape)
        for size in np.unique(self._bits[self._bits > 0]).tolist():
            rates = prediction.bit_errors / size
            # Outside this range a rate says too little of the noise.
            chosen = (self._bits == size) & (rates > 1e-12) & (rates < 0.25)
            powers = np.exp(np.interp(np.log(rates[chosen]), *_rate_curve(size, self._labels)))
            scale[chosen] = np.sqrt(powers / prediction.error_power[chosen])
        return scale

    def _amplified(self, power: Array) -> dict[float, float]:
        """Rising gains on the noise, and the share of the errors to keep at each."""
        loaded = self._bits > 0
        distance = safe_squares(self._bits[loaded], labels=self._labels)[0] * (
            2 if self._code.trellis else 1
        )
        depth = distance / np.sqrt(np.maximum(power[loaded], 1e-30) / 2)
        rate, gain, shares = special.ndtr(-depth).mean(), 1.0, {}
        if rate < 1e-15:
            return {gain: 0.0}
        for floor in _FLOORS:
            while (raised := special.ndtr(-depth / gain).mean()) < floor:
                gain *= 1.03
            shares[gain] = float(rate / raised)
        return shares


@cache
def _rate_curve(size: int, labels: str) -> tuple[Array, Array]:
    """The logs of rising Gaussian error rates, and of their noise powers."""
    powers = np.geomspace(0.02 / 2**size, 10, 600)
    rates = np.maximum.accumulate(bit_error_rate(size, powers, labels=labels))
    return np.log(rates + 1e-300), np.log(powers)
