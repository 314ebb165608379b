"""The errors that are left after deinterleaving, Reed-Solomon decoding and descrambling.

A bounded-distance decoder with R check bytes corrects up to t = R / 2 wrong bytes. If each of the N
bytes were wrong independently with probability p, a codeword would fail with the binomial tail

    Σ_{i > t} C(N, i) p^i (1 − p)^(N − i)

This file generalises that to bytes of unequal error rates, and to events that spoil several bytes.
Each event becomes *runs* of wrong bytes, one for each codeword that it touches. Dynamic programming
along the codeword then gives the distribution of its wrong bytes, for each alignment of codeword
and frame. It only adds and multiplies probabilities, so the far tail keeps its relative accuracy.

Events are assumed to be independent, so neither error propagation nor impulse noise is covered. The
result is an approximation. Its accuracy is a heuristic: the product of first-order bounds for

- errors in the events' rates, and events that share a byte, raised to a power of up to t + 1;
- the sampling of events and of alignments;
- errors of one stream in adjacent bytes, which exclude each other;
- the values of wrong bytes, which decide miscorrection;
- runs at the edge of a message.

It is cautious. At BERs from 2e-4 to 1e-2 the real blocks give 1.00 to 1.04 of the predicted BER and
failure rate, where it allows from 13% to a factor of 56.
"""

from dataclasses import dataclass, replace
from math import comb, exp, gcd, inf, isfinite

import numpy as np

from linksim._arrays import Array
from linksim._checks import checked_count
from linksim._jit import kernel
from linksim.blocks.interleaver import MAX_SIZE, Interleaver
from linksim.blocks.reed_solomon import ReedSolomon
from linksim.blocks.scrambler import TAPS
from linksim.errors import InputError
from linksim.prediction.coded.events import GROUPS, ErrorEvents
from linksim.prediction.sampling import factor_of, mean_error_bound

# One pass covers at most this many alignments × bytes × run lengths, and samples any more.
_BUDGET = 1 << 19
# Smaller probabilities are dropped, so that no product is subnormal, which is slow.
_NEGLIGIBLE = 1e-150
# A random wrong byte has this many wrong bits on average. Descrambling spreads it over 21 bits.
_RANDOM_BYTE_BITS = {False: 4 * 256 / 255, True: 10.5 * 256 / 255}


@dataclass(frozen=True)
class OuterErrors:
    """What `outer_errors` predicts: an approximation of the errors behind the outer code.

    Attributes:
        ber: Wrong payload bits over payload bits.
        failure_rate: The share of codewords with more wrong bytes than the code corrects, detected
            or not.
        corrected_rate: The share of codewords that arrive with wrong bytes and leave with none.
        accuracy: The true `ber` and `failure_rate` are within a factor of 1 + `accuracy`.

    Examples:
        At a BER of 1e-4 before decoding, nearly every codeword that is hit is corrected.

        >>> from linksim.prediction.outer_errors import outer_errors
        >>> from linksim.prediction.slicer_events import slicer_events
        >>> events = slicer_events([2] * 100, [2e-4] * 100, "standard")
        >>> left = outer_errors(events, 255, 16, depth=1, scrambled=True)
        >>> print(f"{left.corrected_rate:.0%} corrected, {left.failure_rate:.0e} failed")
        18% corrected, 1e-12 failed
    """

    ber: float
    failure_rate: float
    corrected_rate: float
    accuracy: float


def outer_errors(
    events: ErrorEvents,
    length: int,
    check_bytes: int,
    depth: int,
    scrambled: bool,
    doubt: float = 0.0,
) -> OuterErrors:
    """Predict the errors left after deinterleaving, Reed-Solomon decoding and descrambling.

    Events become runs of wrong bytes, and a recursion along the codeword counts them. Frames follow
    each other bit by bit, and the first starts with a codeword. Each message is one frame of the
    scrambler. Events are taken to be independent, which impulses and propagating errors are not.

    Args:
        events: The ways in which a symbol's frame goes wrong, such as from `slicer_events`.
        length: N, the bytes in a codeword and in a block of the interleaver.
        check_bytes: R: even, up to 16. With 0 there is no code, and `length` may exceed 255.
        depth: The interleaver's; 1 for none. It shares no factor with `length`.
        scrambled: Whether a descrambler follows, which turns each wrong bit into three.
        doubt: A relative error bound on all rates, in addition to the events' own accuracy.

    Returns:
        The BER of the payload, the shares of codewords failed and corrected, and their accuracy.

    Examples:
        What check bytes make of a BER of 1e-4.

        >>> from linksim.prediction.outer_errors import outer_errors
        >>> from linksim.prediction.slicer_events import slicer_events
        >>> events = slicer_events([2] * 100, [2e-4] * 100, "standard")
        >>> for check_bytes in 0, 4, 16:
        ...     left = outer_errors(events, 255, check_bytes, depth=1, scrambled=False)
        ...     print(check_bytes, f"{left.ber:.0e}")
        0 1e-04
        4 4e-06
        16 5e-15
    """
    if check_bytes:
        ReedSolomon(length, check_bytes)
    Interleaver(checked_count(length, "length", 1, MAX_SIZE), depth)
    _check(events)
    if not np.any(events.rates >= _NEGLIGIBLE):
        return OuterErrors(0.0, 0.0, 0.0, events.accuracy)
    code = int(length), int(check_bytes), int(depth), bool(scrambled)
    words = _Codewords(events, *code)
    ber, failed, corrected, miscorrected, adjacent = words.outcomes(1.0)
    means = np.array([ber.mean(), failed.mean()])
    drawn = events.groups is not None
    # Events that share a byte may exclude each other or not; their rates cannot tell.
    spread = (1 + doubt) * (1 if drawn else 1 + events.accuracy) * (1 + words.crowding / 2)
    accuracy = inf
    if isfinite(spread + events.accuracy):
        if np.all(means > 0):
            factor = _sensitivity(words, means, spread)
            factor *= words.method_factor(ber, miscorrected, adjacent)
            if drawn:
                factor *= 1 + max(events.accuracy, _jackknife(events, code) if check_bytes else 0)
        else:
            factor = spread ** (words.t + 1)
        accuracy = factor - 1
    mean_ber, failure_rate = np.minimum(means, [0.5, 1.0]).tolist()
    return OuterErrors(mean_ber, failure_rate, float(corrected.mean()), accuracy)


def _check(events: ErrorEvents) -> None:
    rates, positions = events.rates, events.positions
    if rates.ndim != 1 or positions.ndim != 2 or len(rates) != len(positions):
        raise InputError(f"events have rates {rates.shape}, but positions {positions.shape}")
    if not np.all(np.isfinite(rates) & (rates >= 0)):
        raise InputError("the rates of events must be finite and not negative")
    if positions.max(initial=-1) >= events.frame_bits or (len(rates) and events.frame_bits < 1):
        raise InputError(f"events must lie within the frame of {events.frame_bits} bits")


def miscorrection(length: int, t: int, scrambled: bool, bits: Array) -> Array:
    """The mean wrong payload bits that miscorrection adds to a failed word with `bits` wrong.

    A word with t + 1 wrong bytes of random values lies within t bytes of another codeword with the
    probability C(N − t − 1, t) / 255^t. The decoder then spoils t more bytes. As an approximation,
    every failed word is treated as having t + 1 wrong bytes.
    """
    mistaken = comb(length - t - 1, t) / 255**t
    message = 1 - 2 * t / length
    spoilt = np.full_like(bits, _RANDOM_BYTE_BITS[scrambled])
    if t == 1:
        # The root α⁰ makes all wrong bytes sum to zero, so the new one is the sum of the old.
        copies = len(TAPS) + 1 if scrambled else 1
        spoilt = 4 * copies * (1 - 0.75 ** (bits / copies / message))
    return np.asarray(mistaken * t * message * spoilt)


def _jackknife(events: ErrorEvents, code: tuple[int, int, int, bool]) -> float:
    """The BER's accuracy due to the sampling of events, by a delete-one-group jackknife.

    It works on the log of the BER, which is nearly a power of the rates.
    """
    scales = ((events.groups != group) * GROUPS / (GROUPS - 1) for group in range(GROUPS))
    parts = (_Codewords(replace(events, rates=events.rates * scale), *code) for scale in scales)
    bers = np.array([part.outcomes(1.0)[0].mean() for part in parts])
    return exp(min((GROUPS - 1) * mean_error_bound(np.log(bers)), 700)) - 1 if bers.all() else inf


def _sensitivity(words: "_Codewords", means: Array, spread: float) -> float:
    """The factor by which the results move when all rates move by the factor `spread`."""
    # Small steps are extrapolated from one pass: the results follow a power of the rates.
    steps = [1 / spread, spread] if spread > 1.05 else [1 / 1.05]
    moved = np.array([words.outcomes(step)[:2].mean(axis=1) for step in steps])
    if not np.all(moved > 0):
        return inf
    power = np.max(np.log(moved / means) / np.log(steps)[:, None])
    return float(spread**power)


class _Codewords:
    """The runs of wrong bytes, and the alignments in the frame at which codewords meet them.

    `t` is the number of bytes that the code corrects, and `message` the number of payload bytes.
    """

    def __init__(
        self, events: ErrorEvents, length: int, check_bytes: int, depth: int, scrambled: bool
    ) -> None:
        self.length, self.depth, self.scrambled = length, depth, scrambled
        self.t, self.message = check_bytes // 2, length - check_bytes
        frame = int(events.frame_bits)
        runs = np.zeros((frame, self.t + 1, 2))
        positions = np.ascontiguousarray(events.positions, np.int32)
        taps = TAPS if scrambled else (0, 0)
        scratch = np.empty(positions.shape[1], np.bool_)
        rates = np.ascontiguousarray(events.rates, float)
        spacing = gcd(8, frame)
        longest = _gather_runs(rates, positions, spacing, depth, length, *taps, scratch, runs)
        self.runs = np.ascontiguousarray(runs[:, :longest])
        totals = self.runs[:, :, 0].sum(axis=1)
        self.crowding = float(totals @ (totals / (totals.sum() or 1)))
        """The rate of runs that begin in one byte, averaged with itself as the weight."""
        self.byte_bits = float(self.runs[:, :, 1].sum()) * spacing / frame
        """The mean wrong bits per byte, if none is corrected."""

        pitch = gcd(8 * length, frame)
        count = frame // pitch
        taken = min(count, max(2, _BUDGET // (length * longest)))
        # A golden-ratio stride covers the frame evenly and falls in step with no loading.
        stride = round(0.6180339887 * count)
        while gcd(stride, count) != 1:
            stride += 1
        self.starts = np.arange(taken) * stride % count * pitch
        self.sampled = taken < count

    def outcomes(self, scale: float) -> Array:
        """Return five results (5, alignments), with all rates multiplied by `scale`.

        They are the BER, the share of codewords that fail, the share that are corrected, the BER
        that miscorrection adds, and the probability that two runs of a codeword begin in adjacent
        bytes.
        """
        t = self.t
        length = self.length
        results = np.zeros((4, len(self.starts)))
        states = np.empty((length + 2 * self.runs.shape[1], t + 2, 2))
        step = 8 * self.depth % len(self.runs)
        _count_bytes(self.runs, scale, self.starts, step, length, self.message, states, results)
        failed, corrected, wrong, adjacent = results
        if t == 0:
            wrong = np.full_like(wrong, scale * self.byte_bits * self.message)
        copies = len(TAPS) + 1
        old = wrong / np.maximum(failed, _NEGLIGIBLE**2)
        added = failed * miscorrection(length, t, self.scrambled, old) / (8 * self.message)
        linear = wrong / (8 * self.message) + added
        if self.scrambled:
            # Copies of different runs cancel where they meet: `others` is the density of wrong
            # bits that a run finds around it in a failed word. The last copies leave the frame.
            inside = np.divide(linear, failed, out=np.zeros_like(linear), where=failed > 0)
            others = (t * inside + linear) / (t + 1) / copies
            kept = 1 - sum(min(tap / (8 * self.message), 1) for tap in TAPS) / copies
            others = np.minimum(others * kept, 0.5)
            # Three independent copies of density p have a XOR of density 3p − 6p² + 4p³.
            linear = linear * kept * (1 - 2 * others + 4 / 3 * others**2)
        return np.array([np.minimum(linear, 0.5), failed, corrected, added, adjacent])

    def method_factor(self, ber: Array, miscorrected: Array, adjacent: Array) -> float:
        """The factor within which the method is right, given exact rates."""
        total = ber.sum()
        # Runs at the edge of a message may fall on either side, and so may their copies.
        factor = 1 + (self.runs.shape[1] + 2 * self.scrambled) / self.message
        # Wrong bits of different runs cancel, and runs that overlap are left out.
        factor += 2 * self.crowding
        # Error values are not random, so all that miscorrection adds counts as uncertain.
        factor *= 1 + factor_of(miscorrected.sum() / total)
        if self.sampled:
            factor *= 1 + factor_of(mean_error_bound(ber / ber.mean()))
        if self.depth == 1 or self.runs.shape[1] > 1:
            # Runs in adjacent bytes count as independent, but may be errors of one stream, which
            # exclude each other. At worst, every failure with such a pair is impossible.
            factor *= exp(comb(self.t + 1, 2) * float(adjacent @ (ber / total)))
        return float(factor)


@kernel
def _gather_runs(
    rates: Array,
    positions: Array,
    spacing: int,
    depth: int,
    length: int,
    near: int,
    far: int,
    taken: Array,
    runs: Array,
) -> int:
    """Deinterleave the events into runs, add those up in `runs`, and return the longest's length.

    The axes of `runs` are the first bit of the run's first byte; its wrong bytes less 1; and its
    rate or its rate × wrong bits. The last length also takes all longer runs, which fail a codeword
    alone. Bytes can start at every multiple of `spacing` bits. `near` and `far` are the
    descrambler's taps, or 0, and wrong bits are counted after descrambling.
    """
    frame, longest = runs.shape[0], 1
    for event in range(len(rates)):
        rate, count = rates[event], 0
        while count < positions.shape[1] and positions[event, count] >= 0:
            count += 1
        if count == 0 or rate < _NEGLIGIBLE:
            continue
        for phase in range(0, 8, spacing):
            for i in range(count):
                taken[i] = False
            for i in range(count):
                if taken[i]:
                    continue
                first = int(positions[event, i]) + phase >> 3
                size, weight, pending, last = 0, 0, 0, -8
                for k in range(i, count):
                    bit = int(positions[event, k]) + phase
                    byte = (bit >> 3) - first
                    if byte > 0 and depth > 1:
                        # The bytes of one codeword are `depth` apart on the line.
                        if byte < depth or byte % depth:
                            continue
                        byte //= depth
                    if byte >= length:
                        break
                    taken[k] = True
                    place = 8 * byte + (bit & 7)
                    size += 1 if place >> 3 != last >> 3 else 0
                    weight += 1
                    if far:
                        pending = pending >> place - last if 0 <= place - last <= far else 0
                        weight += 2 - 2 * ((pending & 1) + (pending >> near & 1))
                        pending ^= 1 << near | 1 << far
                    last = place
                start = 8 * first - phase
                start = start if start >= 0 else start % frame
                size = size if size < runs.shape[1] else runs.shape[1]
                longest = size if size > longest else longest
                runs[start, size - 1, 0] += rate
                runs[start, size - 1, 1] += rate * weight
    return longest


@kernel
def _count_bytes(
    runs: Array,
    scale: float,
    starts: Array,
    step: int,
    length: int,
    message: int,
    states: Array,
    results: Array,
) -> None:
    """Find the distribution of a codeword's wrong bytes, by a forward recursion over its bytes.

    `results` (4, alignments) gets the probabilities of failure and of correction, the mean wrong
    bits due to failures, and the probability of adjacent runs. The axes of `states` are the next
    byte that no run covers; the wrong bytes so far; and the probability or the probability × wrong
    bits. Its last count of bytes stands for every failure. Runs may reach in from the codeword
    before.
    """
    frame, longest = runs.shape[0], runs.shape[1]
    lead, failure = longest - 1, states.shape[1] - 1
    flat = states.reshape(-1)
    for word in range(len(starts)):
        for i in range(len(flat)):
            flat[i] = 0.0
        states[0, 0, 0] = 1.0
        bit = (starts[word] - lead * step) % frame
        before = summed = pairs = 0.0
        for row in range(lead + length):
            total = 0.0
            for size in range(longest):
                total += scale * runs[bit, size, 0]
            summed, pairs, before = summed + total, pairs + total * before, total
            # Runs arrive as a Poisson process, but at most one starts in a byte.
            share = -np.expm1(-total) / total if total > 1e-9 else 1.0
            clean = np.exp(-total) if total > 0.5 else 1 - share * total
            for count in range(failure + 1):
                if states[row, count, 0] < _NEGLIGIBLE:
                    states[row, count, 0] = states[row, count, 1] = 0.0
                states[row + 1, count, 0] += clean * states[row, count, 0]
                states[row + 1, count, 1] += clean * states[row, count, 1]
            for size in range(1, longest + 1):
                chance = scale * share * runs[bit, size - 1, 0]
                if chance == 0:
                    continue
                begin, end = max(row - lead, 0), row - lead + size
                hit = max(min(end, length) - begin, 0)
                bits = scale * runs[bit, size - 1, 1] * max(min(end, message) - begin, 0) / size
                for count in range(failure + 1):
                    after = min(count + hit, failure)
                    here, carried = states[row, count, 0], states[row, count, 1]
                    states[row + size, after, 0] += chance * here
                    states[row + size, after, 1] += chance * carried + bits * here
            bit += step
            bit -= frame if bit >= frame else 0
        for row in range(lead + length, lead + length + longest):
            results[0, word] += states[row, failure, 0]
            results[2, word] += states[row, failure, 1]
            for count in range(1, failure):
                results[1, word] += states[row, count, 0]
        results[3, word] = 2 * pairs / summed / summed if summed > 0 else 0.0
