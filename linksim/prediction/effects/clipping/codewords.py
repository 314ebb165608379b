"""The BER of the codewords that clips strike.

Drawn symbols are sorted into classes by their wrong bits. Codewords are followed through the
interleaver, and each symbol on their way is of a class at random.
"""

import numpy as np

from linksim._arrays import Array
from linksim.prediction.coded.sampled_words import Bank, WordSample
from linksim.prediction.coded.trellis_errors import trellis_wrong_bits
from linksim.prediction.effects.clipping.errors import ClippedRun, Struck
from linksim.prediction.sampling import mean_error_bound, stratified
from linksim.prediction.slicer.decisions import frame_flags
from linksim.transceiver.fec import DslCode

# Independent estimates; and the rounds, codewords and frames of a class in each.
_REPLICAS, _ROUNDS, _WORDS, _FRAMES = 8, 3, 512, 16
_SEED = 0xC0DEC


class ClippedWords:
    """`bits` and `assumed`, the error power that a decoder expects, are (tones, streams)."""

    def __init__(self, code: DslCode, bits: Array, assumed: Array, run: ClippedRun) -> None:
        self._code, self._bits, self._assumed, self._run = code, bits.T, assumed.T, run
        self._random = np.random.default_rng(_SEED)

    def errors(self) -> tuple[float, float, float]:
        """Their part of the BER, its doubt, and their share of the codewords."""
        bers, shares, misfits = np.transpose([self._replica(each) for each in range(_REPLICAS)])
        ber = float(bers.mean())
        return (
            ber,
            mean_error_bound(bers) + ber * float(misfits.mean()),
            min(float(shares.mean()), 1.0),
        )

    def _replica(self, index: int) -> tuple[float, float, float]:
        code, random = self._code, self._random
        rounds = list(self._run.rounds(index * _ROUNDS, _ROUNDS))
        wrong = np.concatenate(
            [self._wrong(each, each.clips.errors + each.clips.leaks) for each in rounds]
        )
        weights = np.concatenate([each.clips.weights for each in rounds]) / _ROUNDS
        weights /= max(weights.sum(), 1)
        # Class 0 has no clip. The others span a factor of two in their wrong bits.
        counts = np.count_nonzero(wrong, axis=1)
        classes = 1 + np.frexp(counts)[1]
        shares, effort = (np.bincount(classes, each) for each in (weights, weights * (counts + 1)))
        effort = 0.8 * effort / effort.sum() + 0.2 * (shares > 0) / np.count_nonzero(shares)
        interest = effort / np.where(shares > 0, shares, 1)
        shares[0] = max(1 - shares.sum(), 0)

        banks: list[Bank | None] = [Bank(self._wrong(rounds[0], 0.0), 1.0)]
        for each in range(1, len(shares)):
            drawn = stratified(weights * (classes == each), _FRAMES, random)
            banks.append(Bank(wrong[random.permutation(drawn)], 1.0) if shares[each] else None)
        # So far apart that no two of the codewords meet.
        apart = int(2 * code.delay_symbols) + 16 * code.codeword_bytes
        met = apart * np.arange(1, _WORDS + 1) + random.integers(code.codeword_bytes, size=_WORDS)
        words = WordSample(
            code.frame_bits,
            (code.codeword_bytes, code.check_bytes, code.depth, code.scrambled),
            met * code.frame_bits + random.integers(code.frame_bits, size=_WORDS),
            2 * int(met[-1]),
        )
        found = random.choice(len(shares), words.symbols.size, p=shares / shares.sum())
        found[np.searchsorted(words.symbols, met)] = stratified(effort, _WORDS, random)
        bits = words.wrong_bits(found, banks, 1, code.codeword_bytes, code.trellis)[0]
        each_word = words.weights(interest[found])
        misfit = np.concatenate([each.clips.misfit for each in rounds])
        return (
            float(np.mean(each_word * bits)) / (8 * code.message_bytes),
            float(each_word.mean()),
            float(np.average(misfit, weights=weights * (counts + 1e-9))),
        )

    def _wrong(self, struck: Struck, added: Array | float) -> Array:
        errors = struck.noise + added
        if self._code.trellis:
            return trellis_wrong_bits(self._bits, self._assumed, errors, self._random)
        flips = self._run.flips(errors, struck.sent)
        return frame_flags(flips.reshape(len(flips), -1), self._bits.ravel())
