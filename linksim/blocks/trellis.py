"""Wei's 16-state 4-D trellis code over a whole bit loading, terminated in every DMT symbol."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks import _trellis_kernels as kernels
from linksim.blocks._trellis_frame import (
    COSETS,
    FEWEST_SLOTS,
    GRID_SCALES,
    NEXT_STATE,
    count_slots,
    grid_variances,
    lay_out,
    outline_tables,
)
from linksim.blocks._trellis_kernels import LANES
from linksim.blocks.constellations import checked_bits
from linksim.errors import InputError

_BRANCHES = (NEXT_STATE << 4 | COSETS[1] << 2 | COSETS[0]).astype(np.uint8).ravel()
# Weights this far from the median stay clear of float32's overflow and of its slow subnormals.
_WEIGHT_RANGE = 1e15


def trellis_loading(bits: ArrayLike) -> Array:
    """A copy that the code can carry: no 1-bit entry left over, and zeros if too few remain."""
    loading = checked_bits(bits)
    ones = np.flatnonzero(loading == 1)
    if len(ones) % 2:
        loading.flat[ones[-1]] = 0
    return loading if count_slots(loading) >= FEWEST_SLOTS else np.zeros_like(loading)


def trellis_overhead_bits(bits: ArrayLike) -> int:
    """One bit a 4-D symbol and four to terminate. A 1-bit entry left over takes a slot too."""
    loading = checked_bits(bits)
    slots = count_slots(loading) + np.count_nonzero(loading == 1) % 2
    return min(-(-int(slots) // 2) + 4, int(loading.sum()))


def trellis_data_bits(bits: ArrayLike) -> int:
    """Data bits per symbol, of a loading that the code can carry; 0 if it has no bits."""
    return int(checked_bits(bits).sum()) - trellis_overhead_bits(bits)


class Trellis:
    """The encoder and soft Viterbi decoder of one loading. It never changes: threads may share it.

    `bits` is an integer array of any shape, taken in C order. Empty entries are skipped, and 1-bit
    entries paired. `variance`, of the same shape, is each entry's noise power at unit signal
    energy. Only its ratios matter; by default it follows the squared minimum distance.
    """

    def __init__(self, bits: ArrayLike, variance: ArrayLike | None = None) -> None:
        self.bits = checked_bits(bits)
        self.bits.setflags(write=False)
        frame = lay_out(self.bits)
        self.data_bits = int(frame.starts[-1])
        if variance is None:
            variance = GRID_SCALES[self.bits] ** -2
        noise = grid_variances(self.bits, frame, variance)
        weights = np.clip(np.median(noise) / noise, 1 / _WEIGHT_RANGE, _WEIGHT_RANGE)
        self._weights = weights.astype(np.float32)
        widths = self.bits.ravel()[frame.entries[:, 0]]
        self._scales = (np.where(widths == 1, 0.5**0.5, GRID_SCALES[widths]) / 4).astype(np.float32)
        self._entries = frame.entries.astype(np.uint32)
        self._sizes = frame.sizes.astype(np.uint8)
        self._starts = frame.starts.astype(np.uint32)
        # The kernels touch two words at a time.
        self._words = self.data_bits // 32 + 2

    def encode(self, data: ArrayLike) -> Array:
        """Standard uint16 labels (symbols, *bits.shape) from 0s and 1s (symbols, data_bits)."""
        array = np.asarray(data)
        if array.ndim != 2 or array.shape[1] != self.data_bits:
            raise InputError(f"data must have shape (symbols, {self.data_bits}), not {array.shape}")
        if not _is_binary(array):
            raise InputError("data must hold only zeros and ones")
        packed = np.zeros((len(array), 4 * self._words), np.uint8)
        packed[:, : (self.data_bits + 7) // 8] = np.packbits(
            array.astype(np.uint8, copy=False), axis=1, bitorder="little"
        )
        words = packed.view("<u4").astype(np.uint32, copy=False)
        labels = np.zeros((len(array), self.bits.size), np.uint16)
        kernels.encode(words, self._entries, self._sizes, self._starts, _BRANCHES, labels)
        return labels.reshape(len(array), *self.bits.shape)

    def decode(self, soft: ArrayLike) -> Array:
        """The likeliest uint8 data (symbols, data_bits) behind points (symbols, *bits.shape).

        Points are at unit mean energy, and metrics are float32. NaN and infinity give some data.
        """
        array = np.asarray(soft)
        if array.dtype.kind not in "iufc":
            raise InputError(f"soft must be numbers, not {array.dtype}")
        if array.shape[1:] != self.bits.shape:
            raise InputError(
                f"soft must have shape {self.bits.shape} behind an axis of symbols, "
                f"not {array.shape}"
            )
        words = np.empty((len(array), self._words), "<u4")
        # Whatever overflows is clamped later.
        with np.errstate(over="ignore", invalid="ignore"):
            rows = np.ascontiguousarray(array, np.complex64).reshape(len(array), self.bits.size)
            for first in range(0, len(rows), LANES):
                words[first : first + LANES] = self._viterbi(rows[first : first + LANES]).T
        return np.unpackbits(words.view(np.uint8), axis=1, count=self.data_bits, bitorder="little")

    def _viterbi(self, rows: Array) -> Array:
        """Packed data (words, symbols) of at most LANES symbols."""
        sizes = self._sizes
        outlines, cell_labels = outline_tables()
        points = np.zeros((len(sizes), 2 * LANES), np.float32)
        choices = np.zeros((len(sizes) + 2) * LANES, np.uint32)
        words = np.zeros((self._words, len(rows)), np.uint32)
        work, fresh = np.split(np.empty(48 * LANES, np.float32), [32 * LANES])
        cells = np.empty(2 * LANES, np.int32)
        kernels.gather(rows, self._entries, self._scales, points)
        kernels.forward(points, sizes, self._weights, outlines, work, fresh, choices)
        kernels.backward(choices)
        kernels.read_out(points, choices, sizes, self._starts, outlines, cell_labels, cells, words)
        return words


def _is_binary(array: Array) -> bool:
    if array.dtype.kind in "bu":
        return bool(array.max(initial=0) <= 1)
    return array.dtype.kind in "if" and bool(np.all((array == 0) | (array == 1)))
