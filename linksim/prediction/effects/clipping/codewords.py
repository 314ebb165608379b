"""The BER behind the decoders of a link that clips.

It is a Monte Carlo estimate with importance sampling. Drawn symbols are sorted into classes by
their wrong bits. Codewords are followed through the interleaver, and each symbol on their way is of
a class at random, which assumes that symbols clip independently. The error bound is a 99.9%
interval over independent replicas, with the heuristic misfit of the drawn clips added.
"""

import numpy as np

from linksim._arrays import Array
from linksim.prediction.coded.sampled_words import Bank, WordSample
from linksim.prediction.coded.trellis_errors import trellis_wrong_bits
from linksim.prediction.decoded import DecodedPredictor, UserBer, with_hits
from linksim.prediction.effects.base import RunPrediction
from linksim.prediction.effects.clipping.errors import ClippedRun, ClippedSymbols
from linksim.prediction.sampling import factor_of, mean_error_bound, stratified
from linksim.prediction.slicer.decisions import frame_flags

# Independent estimates; and the rounds, codewords and frames of a class in each.
_REPLICAS, _ROUNDS, _WORDS, _FRAMES = 8, 3, 512, 16
_SEED = 0xC0DEC


def decoded_with_clips(
    run: ClippedRun, without: RunPrediction, decoder: DecodedPredictor
) -> UserBer:
    """Joins the errors of the codewords that clips hit with those of the link `without` clips."""
    quiet, accuracy = without.decode(decoder)
    random = np.random.default_rng(_SEED)
    replicas = [_replica(decoder, run, index, random) for index in range(_REPLICAS)]
    bers, shares, misfits = np.transpose(replicas)
    hit = float(bers.mean())
    share = min(float(shares.mean()), 1.0)
    ber = with_hits(quiet, hit, share)
    if not (decoder.hits_have_error_bound and ber):
        return ber, accuracy if share <= 1e-3 * quiet else None
    bound = mean_error_bound(bers) + hit * float(misfits.mean())
    # Steady errors with no error bound lie anywhere from none to what no decoder exceeds.
    bound += max(decoder.max_ber(without), quiet) if accuracy is None else quiet * accuracy * share
    spared = (accuracy or 0) * quiet * (1 - share) / ber
    return ber, factor_of(bound / ber) + spared if bound < ber / 2 else None


def _replica(
    decoder: DecodedPredictor, run: ClippedRun, index: int, random: np.random.Generator
) -> tuple[float, float, float]:
    """The hit codewords' part of the BER, their share of all codewords, and the misfit."""
    code = decoder.code

    def wrong_bits(drawn: ClippedSymbols, added: Array | float) -> Array:
        """The wrong bits of each drawn frame, ahead of the outer code."""
        errors = drawn.noise + added
        if code.trellis:
            return trellis_wrong_bits(decoder.bits.T, decoder.assumed.T, errors, random)
        flips = run.flips(errors, drawn.sent)
        return frame_flags(flips.reshape(len(flips), -1), decoder.bits.T.ravel())

    rounds = list(run.rounds(index * _ROUNDS, _ROUNDS))
    wrong = np.concatenate(
        [wrong_bits(each, each.clips.errors + each.clips.leaks) for each in rounds]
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

    banks: list[Bank | None] = [Bank(wrong_bits(rounds[0], 0.0), 1.0)]
    for each in range(1, len(shares)):
        drawn = stratified(weights * (classes == each), _FRAMES, random)
        banks.append(Bank(wrong[random.permutation(drawn)], 1.0) if shares[each] else None)
    # So far apart that no two of the codewords meet.
    apart = int(2 * code.delay_symbols) + 16 * code.codeword_bytes
    met = apart * np.arange(1, _WORDS + 1) + random.integers(code.codeword_bytes, size=_WORDS)
    places = met * code.frame_bits + random.integers(code.frame_bits, size=_WORDS)
    words = WordSample(code, places, 2 * int(met[-1]))
    found = random.choice(len(shares), words.symbols.size, p=shares / shares.sum())
    found[np.searchsorted(words.symbols, met)] = stratified(effort, _WORDS, random)
    bits = words.wrong_bits(found, banks, 1, code.codeword_bytes)[0]
    each_word = words.weights(interest[found])
    misfit = np.concatenate([each.clips.misfit for each in rounds])
    return (
        float(np.mean(each_word * bits)) / (8 * code.message_bytes),
        float(each_word.mean()),
        float(np.average(misfit, weights=weights * (counts + 1e-9))),
    )
