"""Codewords whose bytes lie in symbols of different error rates.

A codeword is cut into pieces, one for each symbol that carries some of it. Frames of wrong bits
give the distribution of a piece's wrong bytes, and the pieces' distributions are convolved.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim._jit import inline, kernel
from linksim.blocks.scrambler import TAPS
from linksim.prediction.coded.outer_errors import miscorrection

# The wrong bytes of one event of the trellis code, roughly.
_EVENT_BYTES = 3


@dataclass(frozen=True, eq=False)
class Bank:
    """The errors of one class of symbols."""

    wrong: Array
    """Flags (frames, frame bits)."""
    kept: float
    """Under 1 if they were drawn with more noise: the share of the events that is real."""


class WordSample:
    """The codewords that hold the bits at `places`, counted along the line from the run's start.

    `code` is its length, check bytes, depth and whether it is scrambled, as for `outer_errors`.
    """

    def __init__(
        self, frame_bits: int, code: tuple[int, int, int, bool], places: Array, run_symbols: int
    ) -> None:
        self._frame, (self._length, self._checks, depth, self._scrambled) = frame_bits, code
        # Byte j of a codeword lies j × depth bytes after its first.
        index = places // 8 % self._length * pow(depth, -1, self._length) % self._length
        starts = 8 * ((places // 8 - index * depth)[:, None] + depth * np.arange(self._length))
        first, self._offsets = np.divmod(starts, frame_bits)
        self._counted = (starts[:, -1] + 7) // frame_bits < run_symbols
        new = np.diff(first, prepend=first[:, :1] - 1) > 0
        self.symbols: Array = np.unique(first[new][:, None] + np.arange(6 // frame_bits + 2))
        """Those that the codewords may meet."""
        self._indices = np.searchsorted(self.symbols, first[new])[np.cumsum(new) - 1].reshape(
            first.shape
        )

    def weights(self, interest: Array) -> Array:
        """Of each codeword, in a mean over the run, if each of `symbols` was drawn so often.

        A codeword belongs to the run if its last byte does.
        """
        inside = np.minimum((self._frame - self._offsets) / 8, 1)
        density = interest[self._indices] * inside + interest[self._indices + 1] * (1 - inside)
        return np.asarray(
            self._counted
            / np.maximum(density.mean(axis=1), interest[interest > 0].min() / (8 * self._length))
        )

    def wrong_bits(
        self,
        classes: Array,
        banks: Sequence[Bank | None],
        replicas: int,
        stretch: int,
        trellis: bool,
        every: int = 1,
    ) -> tuple[Array, Array]:
        """The mean wrong payload bits of `every` so many codewords; and without thinned banks.

        `classes` index the `banks`, for each of `symbols`. Codeword i meets part i % `replicas` of
        each bank's frames. A piece has `stretch` bytes at most.
        """
        present = [bank for bank in banks if bank is not None]
        counts = np.array([len(bank.wrong) if bank else 0 for bank in banks])
        kept = np.array([bank.kept if bank else 0.0 for bank in banks])
        # With zeros either side, and two bytes at every place, any eight bits can be read at once.
        wrong = np.pad(np.concatenate([bank.wrong for bank in present]), ((0, 0), (8, 16)))
        packed = np.packbits(wrong, axis=1, bitorder="little").T.astype(np.uint16, order="C")
        pairs = packed[:-1] | packed[1:] << 8
        reach, message = self._checks // 2, self._length - self._checks
        # A thinned piece is as much rarer as its events are, and without a code they all count.
        events = np.maximum(np.arange(reach + 2) / (_EVENT_BYTES if trellis else 1), 1)
        results = np.zeros((2, 2, len(self._indices)))
        taps = TAPS if self._scrambled else (0, 0)
        for result, shares in zip(results, (kept, kept == 1), strict=True):
            _follow(
                (self._indices, self._offsets, classes),
                (pairs, np.cumsum(counts) - counts, counts // replicas, shares[:, None] ** events),
                (self._frame, message, *taps, stretch, replicas, every),
                result,
            )
        failed, bits = results.swapaxes(0, 1)
        each = bits / np.maximum(failed, 1e-300)
        # A spoilt byte adds nothing where half of the bits are wrong already.
        room = np.maximum(1 - each / (4 * message), 0)
        total, sure = bits + failed * room * miscorrection(
            self._length, reach, self._scrambled, each
        )
        return total, sure


@inline
def _ones(word: int) -> int:
    word -= word >> 1 & 0x55555555
    word = (word & 0x33333333) + (word >> 2 & 0x33333333)
    return ((word + (word >> 4) & 0x0F0F0F0F) * 0x01010101 >> 24) & 0xFF


@kernel
def _follow(
    words: tuple[Array, Array, Array],
    banks: tuple[Array, Array, Array, Array],
    settings: tuple[int, int, int, int, int, int, int],
    results: Array,
) -> None:
    """Fill `results` ([chance of failure, mean wrong bits], codewords).

    Distributions are ([probability, probability × wrong bits], wrong bytes), and their last count
    stands for every failure.
    """
    indices, offsets, classes = words
    pairs, firsts, counts, thinning = banks
    frame, message, near, far, stretch, replicas, every = settings
    length, failure, most = indices.shape[1], thinning.shape[1] - 1, counts.max()
    values, hits, bits = (
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
    )
    copies = np.zeros(most, np.int64)
    total, piece, joined = (
        np.zeros((2, failure + 1)),
        np.zeros((2, failure + 1)),
        np.zeros((2, failure + 1)),
    )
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
                    _join(
                        total, hits[:frames], bits[:frames], thinning[classes[owner]], piece, joined
                    )
                    if thinning[classes[owner], 1] < 1:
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
                bits[k] += _ones(after & inside) - _ones(copies[k] & inside)
                copies[k], values[k] = after >> 8, 0
        results[0, word], results[1, word] = total[0, failure], total[1, failure]


@kernel
def _join(
    total: Array, hits: Array, bits: Array, thinning: Array, piece: Array, joined: Array
) -> None:
    """Convolve `total` with the piece that these frames show, and clear them."""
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
