"""The BER behind the decoders under impulse noise.

It is a Monte Carlo estimate with importance sampling. The symbols that are hit are sorted into
classes by their error rate. Each class gets a bank of frames of wrong bits, drawn with the bursts
of its own symbols, since a burst makes neighbouring tones err together. Codewords are then followed
through the interleaver, and meet the class of each symbol on their way.

The error bound is a 99.9% interval over independent replicas. Heuristic allowances are added for
classes too weak to be drawn, for the spread within a class, and for errors that are not noise.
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
from linksim.prediction.decoded import DecodedPredictor, UserBer, with_hits
from linksim.prediction.effects.impulses.errors import ImpulseRun
from linksim.prediction.sampling import factor_of, mean_error_bound, stratified
from linksim.prediction.slicer.error_rate import bit_error_rate
from linksim.prediction.uncoded import Prediction

# Classes end at these BERs, as shares of the worst symbol's.
_EDGES = np.array(
    [1e-6, 1e-4, 1e-3, 0.01, 0.02, 0.04, 0.07, 0.1, 0.14, 0.19, *0.85 ** np.arange(9, 0, -1)]
)
# Independent estimates, each from its own frames and codewords.
_REPLICAS = 16
# Drawn in all: points, or frames if those are small; and bytes of codewords.
_POINTS, _FRAMES, _BYTES = 1 << 19, 1 << 12, 1 << 19
# A class's noise is raised in steps until its frames have this many wrong bits. Each step brings
# the chance of an error along one axis up to the next floor.
_ENOUGH_BITS, _FLOORS = 300, (1e-7, 2e-6, 5e-5)
# Where too few codewords fail, stretches of so many bytes of a frame count as independent.
_STRETCH = 64
# A second gain on the noise's amplitude, which shows how fast the errors rise with it.
_LOUDER = 1.12
_SEED = 0xC0DE


def decoded_under_impulses(run: ImpulseRun, decoder: DecodedPredictor) -> UserBer:
    """Joins the errors of the codewords that are hit with those of steady noise."""
    words = _ImpulseWords(decoder, run)
    hit, bound, share = words.errors()
    # No decoder makes more than this of the steady errors, so a finer bound is seldom needed.
    most = decoder.max_ber(run.quiet)
    quiet, accuracy = decoder.steady(run.quiet, run.noise_gain if most > 0.01 * hit else None)
    ber = with_hits(quiet, hit, share)
    if not (decoder.hits_have_error_bound and ber):
        return ber, None
    bound += decoder.hit_misfit(words.typical_power(), run.quiet.error_power, run.noise_gain) * hit
    # Steady errors with no error bound lie anywhere from none to the most, or to their estimate.
    bound += max(most, quiet) if accuracy is None else quiet * accuracy
    return ber, factor_of(float(bound / ber)) if bound < ber / 2 else None


class _ImpulseWords:
    def __init__(self, decoder: DecodedPredictor, run: ImpulseRun) -> None:
        self._decoder, self._run = decoder, run
        self._code, self._bits, self._labels = decoder.code, decoder.bits, decoder.labels
        self._random = np.random.default_rng(_SEED)
        self._errors = run.errors_at(run.hits.levels, run.hits.patterns)

    def typical_power(self) -> Array:
        """(tones, streams): the mean error power of the hits, weighted by their errors."""
        weights = self._run.hits.shares * self._errors
        weights /= weights.max()
        return self._run.power_of(weights / weights.sum())

    def errors(self) -> tuple[float, float, float]:
        """The hit codewords' part of the BER, its error bound, and their share of all codewords."""
        code, hits, random = self._code, self._run.hits, self._random
        classes = self._classes(self._errors)
        shares = np.bincount(classes, hits.shares, len(_EDGES) + 2)
        # Codewords are drawn mostly where the errors are, but a long, weak burst may be the one
        # that the interleaver cannot spread.
        wrong = np.bincount(classes, hits.shares * self._errors / self._errors.max(), len(shares))
        effort = 0.9 * wrong / wrong.sum() + 0.1 * (shares > 0) / np.count_nonzero(shares)
        interest = effort / np.where(shares > 0, shares, 1)
        count = _REPLICAS * max(min(_BYTES // code.codeword_bytes, 1 << 13) // _REPLICAS, 1)
        met = hits.symbols[stratified(hits.shares * interest[classes], count, random)]
        places = met * code.frame_bits + random.integers(code.frame_bits, size=count)
        words = WordSample(code, places, hits.run_symbols)
        states = hits.levels_at(words.symbols), hits.patterns_at(words.symbols)
        found = self._classes(self._run.errors_at(*states)) * (hits.seen_at(words.symbols) > 0)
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
        bits, sure = words.wrong_bits(found, banks, _REPLICAS, code.codeword_bytes)
        payload = 8 * code.message_bytes
        replicas = (weights * bits / payload).reshape(-1, _REPLICAS).mean(axis=0)
        ber = float(replicas.mean())
        # What rests on classes too weak to be drawn may be off by twice itself.
        bound = mean_error_bound(replicas) + 2 * float(np.mean(weights * (bits - sure))) / payload
        bound += ber * math.comb(code.check_bytes // 2 + 1, 2) * self._class_variance(classes)
        if mean_error_bound(replicas) >= 2 * ber:
            # Too few failures were drawn. Stretches of all frames are then combined freely.
            stretch = max(_STRETCH // code.depth, 1)
            bits = words.wrong_bits(found, banks, 1, stretch, _REPLICAS - 1)[0]
            ber = float(np.mean((weights * bits)[:: _REPLICAS - 1])) / payload
            bound = max(bound, ber)
        return ber, bound, min(float(weights.mean()), 1.0)

    def _classes(self, errors: Array) -> Array:
        """The classes of hits with so many errors. Class 0 is for symbols without a hit."""
        return np.asarray(1 + np.searchsorted(_EDGES, errors / self._errors.max()))

    def _class_variance(self, classes: Array) -> float:
        """The variance of the error rate within a class, over its squared mean, where errors are.

        The symbols of one codeword are drawn apart from each other, though one burst sets them all.
        """
        shares, errors = self._run.hits.shares, self._errors / self._errors.max()
        sums = np.array([np.bincount(classes, shares * errors**power) for power in range(3)])
        count, first, second = sums[:, sums[1] > 1e-100]
        return float(np.average(np.maximum(second * count / first**2 - 1, 0), weights=second))

    def _bank(self, members: Array, frames: int) -> Bank:
        """Frames of wrong bits for these entries of the hits; for none, of quiet symbols.

        Where errors are too rare to be drawn, the noise is raised, and only a share of the errors
        that it then causes is kept. That share is a heuristic.
        """
        run, bits, random = self._run, self._bits, self._random
        shape, drawn = (frames, *bits.shape), members
        noise = random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
        noise *= np.sqrt(run.quiet.error_power / 2 * (bits > 0))
        if members.size:
            drawn = members[stratified(run.hits.shares[members], frames, random)]
            noise += run.draw(random.permutation(drawn), random)
        scale = self._scale(run.nearest(drawn))
        noise = (noise * scale.astype(np.float32)).mT
        for gain, kept in self._amplified(scale**2 * run.power_of(1 / frames, drawn)).items():
            bank = Bank(self._wrong_bits(gain * noise), kept)
            if (count := np.count_nonzero(bank.wrong)) >= _ENOUGH_BITS:
                break
        if self._code.trellis and members.size and gain > 1 and count:
            # Correlated tones defeat the decoder sooner, so its errors fall more slowly with the
            # noise than its distance says. As a heuristic, their log is linear in 1 / power.
            rise = max(np.count_nonzero(self._wrong_bits(_LOUDER * gain * noise)) / count, 2)
            return Bank(bank.wrong, max(kept, rise ** ((1 - gain**2) / (1 - _LOUDER**-2))))
        return bank

    def _wrong_bits(self, noise: Array) -> Array:
        if self._code.trellis:
            return trellis_wrong_bits(self._bits.T, self._decoder.assumed.T, noise, self._random)
        return slicer_wrong_bits(self._bits.T, self._labels, noise, self._random)

    def _scale(self, prediction: Prediction) -> Array:
        """The gain that gives each stream its predicted error rate under Gaussian noise."""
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
        distance = safe_squares(self._bits[loaded], labels=self._labels)[0]
        distance = 2 * distance if self._code.trellis else distance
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
