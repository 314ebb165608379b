"""Reed-Solomon decoding where the error rate varies by symbol, as under impulse noise or clipping.

Symbols are sorted into classes by how badly they are hit, and each class has a `Bank` of sampled
frames of wrong bits. A codeword is cut into *pieces*, one for each symbol that carries some of it.
A bank gives the empirical distribution of a piece's wrong bytes. The pieces are assumed to be
independent given their classes, so the codeword's distribution is their convolution:

    P(wrong bytes) = P_1 ∗ P_2 ∗ ...

The codeword fails if it has more than t = R / 2 wrong bytes. This is a Monte Carlo estimate that
keeps the bursts within a symbol. A class whose errors are too rare to sample is drawn with more
noise and then *thinned*, which is a heuristic.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim._jit import inline, kernel
from linksim.blocks.scrambler import TAPS
from linksim.prediction.coded.outer_errors import miscorrection
from linksim.transceiver.fec import DslCode

# One error event of the trellis code spoils roughly this many bytes.
_EVENT_BYTES = 3


@dataclass(frozen=True, eq=False)
class Bank:
    """A sample of the wrong bits in one class of symbols."""

    wrong: Array
    """(frames, frame bits): whether each bit is wrong."""
    kept: float
    """The true rate of events over their rate here. It is under 1 if the noise was raised."""


class WordSample:
    """The codewords that hold the bits at `places`, counted along the line from the run's start."""

    def __init__(self, code: DslCode, places: Array, run_symbols: int) -> None:
        self._code = code
        length, depth, frame_bits = code.codeword_bytes, code.depth, code.frame_bits
        # Byte j of a codeword lies j × depth bytes after its first.
        index = places // 8 % length * pow(depth, -1, length) % length
        starts = 8 * ((places // 8 - index * depth)[:, None] + depth * np.arange(length))
        first, self._offsets = np.divmod(starts, frame_bits)
        self._counted = (starts[:, -1] + 7) // frame_bits < run_symbols
        new = np.diff(first, prepend=first[:, :1] - 1) > 0
        self.symbols: Array = np.unique(first[new][:, None] + np.arange(6 // frame_bits + 2))
        """The indices of the symbols that the codewords may touch."""
        pieces = np.cumsum(new).reshape(first.shape) - 1
        self._indices = np.searchsorted(self.symbols, first[new])[pieces]

    def weights(self, interest: Array) -> Array:
        """The importance weight of each codeword in a mean over the run.

        `interest` is the relative density with which places were drawn in each of `symbols`. A
        weight is 1 over the mean density of the codeword's bytes, or 0 if its last byte lies
        outside the run.
        """
        inside = np.minimum((self._code.frame_bits - self._offsets) / 8, 1)
        density = interest[self._indices] * inside + interest[self._indices + 1] * (1 - inside)
        least = interest[interest > 0].min() / (8 * self._code.codeword_bytes)
        return np.asarray(self._counted / np.maximum(density.mean(axis=1), least))

    def wrong_bits(
        self,
        classes: Array,
        banks: Sequence[Bank | None],
        replicas: int,
        stretch: int,
        every: int = 1,
    ) -> tuple[Array, Array]:
        """Return each codeword's mean wrong payload bits, with and without the thinned banks.

        `classes` gives the index in `banks` for each of `symbols`. Each bank's frames are split
        into `replicas` parts, and codeword i uses part i % `replicas`, so that the replicas are
        independent. A piece has at most `stretch` bytes. Only one codeword in `every` is computed,
        and the others get 0.
        """
        present = [bank for bank in banks if bank is not None]
        counts = np.array([len(bank.wrong) if bank else 0 for bank in banks])
        kept = np.array([bank.kept if bank else 0.0 for bank in banks])
        # With zeros either side, and two bytes at every place, any eight bits can be read at once.
        wrong = np.pad(np.concatenate([bank.wrong for bank in present]), ((0, 0), (8, 16)))
        packed = np.packbits(wrong, axis=1, bitorder="little").T.astype(np.uint16, order="C")
        pairs = packed[:-1] | packed[1:] << 8
        code = self._code
        t, message = code.check_bytes // 2, code.message_bytes
        # A piece that needs k events is rarer than in its bank by the factor `kept` to the power k.
        events = np.maximum(np.arange(t + 2) / (_EVENT_BYTES if code.trellis else 1), 1)
        results = np.zeros((2, 2, len(self._indices)))
        taps = TAPS if code.scrambled else (0, 0)
        for result, shares in zip(results, (kept, kept == 1), strict=True):
            _convolve_pieces(
                (self._indices, self._offsets, classes),
                (pairs, np.cumsum(counts) - counts, counts // replicas, shares[:, None] ** events),
                (code.frame_bits, message, *taps, stretch, replicas, every),
                result,
            )
        failed, bits = results.swapaxes(0, 1)
        each = bits / np.maximum(failed, 1e-300)
        # A spoilt byte adds nothing where half of the bits are wrong already.
        room = np.maximum(1 - each / (4 * message), 0)
        added = miscorrection(code.codeword_bytes, t, code.scrambled, each)
        total, unthinned = bits + failed * room * added
        return total, unthinned


@inline
def _count_ones(word: int) -> int:
    """The population count of a 32-bit word."""
    word -= word >> 1 & 0x55555555
    word = (word & 0x33333333) + (word >> 2 & 0x33333333)
    return ((word + (word >> 4) & 0x0F0F0F0F) * 0x01010101 >> 24) & 0xFF


@kernel
def _convolve_pieces(
    words: tuple[Array, Array, Array],
    banks: tuple[Array, Array, Array, Array],
    settings: tuple[int, int, int, int, int, int, int],
    results: Array,
) -> None:
    """Fill `results` (2, codewords) with the probability of failure and the mean wrong bits.

    A distribution is indexed first by the probability or the probability × wrong bits, and then by
    the number of wrong bytes. Its last count stands for every failure.
    """
    indices, offsets, classes = words
    pairs, firsts, counts, thinning = banks
    frame, message, near, far, stretch, replicas, every = settings
    length, failure, most = indices.shape[1], thinning.shape[1] - 1, counts.max()
    values, hits, bits, copies = np.zeros((4, most), np.int64)
    total, piece, joined = np.zeros((3, 2, failure + 1))
    for word in range(0, len(indices), every):
        total[:], copies[:] = 0, 0
        total[0, 0], owner, size, frames = 1, -1, 0, 1
        for byte in range(length + 1):
            # A byte that lies across symbols belongs to the worst of them.
            first = worst = span = -1
            if byte < length:
                first = worst = indices[word, byte]
                span = (offsets[word, byte] + 7) // frame + 1
                for symbol in range(first + 1, first + span):
                    worst = symbol if classes[symbol] > classes[worst] else worst
            if worst != owner or size == stretch:
                if size:
                    shares = thinning[classes[owner]]
                    _join(total, hits[:frames], bits[:frames], shares, piece, joined)
                    if shares[1] < 1:
                        copies[:] = 0
                if byte == length:
                    break
                for k in range(frames, counts[classes[worst]]):
                    copies[k] = copies[k - frames]
                owner, size, frames = worst, 0, counts[classes[worst]]
            size += 1
            if thinning[classes[owner], 1] == 0:
                continue
            for symbol in range(first, first + span):
                kind = classes[symbol]
                if symbol == owner or thinning[kind, 1] == 1:
                    place = offsets[word, byte] + 8 - (symbol - first) * frame
                    start = firsts[kind] + word % replicas * counts[kind]
                    for k in range(frames):
                        column = start + (k if k < counts[kind] else k % counts[kind])
                        values[k] |= pairs[place >> 3, column] >> (place & 7) & 0xFF
            # The descrambler's copies may cancel, and end with the message.
            inside = (1 << 8 * min(max(message - byte, 0), 4)) - 1
            for k in range(frames):
                # Without a scrambler both taps are 0, and their copies cancel.
                after = copies[k] ^ values[k] ^ values[k] << near ^ values[k] << far
                hits[k] += values[k] != 0
                bits[k] += _count_ones(after & inside) - _count_ones(copies[k] & inside)
                copies[k], values[k] = after >> 8, 0
        results[0, word], results[1, word] = total[0, failure], total[1, failure]


@kernel
def _join(
    total: Array, hits: Array, bits: Array, thinning: Array, piece: Array, joined: Array
) -> None:
    """Convolve `total` with one piece's distribution, and clear `hits` and `bits`.

    Those two hold the piece's wrong bytes and wrong bits in each sampled frame.
    """
    if not hits.any():
        return
    failure = total.shape[1] - 1
    piece[:], joined[:] = 0, 0
    for k in range(len(hits)):
        count = min(hits[k], failure)
        piece[0, count] += thinning[count] / len(hits)
        piece[1, count] += thinning[count] / len(hits) * bits[k]
        hits[k] = bits[k] = 0
    piece[0, 0] = max(1 - piece[0, 1:].sum(), 0)
    for count in range(failure + 1):
        if piece[0, count]:
            for before in range(failure + 1):
                after = min(before + count, failure)
                joined[0, after] += total[0, before] * piece[0, count]
                joined[1, after] += (
                    total[1, before] * piece[0, count] + total[0, before] * piece[1, count]
                )
    total[:] = joined
