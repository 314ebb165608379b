"""Wei's 16-state 4-D trellis code over a whole bit loading, terminated in every DMT symbol."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks._trellis_frame import FEWEST_SLOTS, GRID_SCALES, count_slots
from linksim.blocks.constellations import checked_bits
from linksim.blocks.lane_trellis import LaneTrellis
from linksim.errors import InputError
from linksim.lanes.bits import cut_frames, joined_frames
from linksim.lanes.layout import Lanes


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
        if variance is None:
            variance = GRID_SCALES[self.bits] ** -2
        self._lanes = LaneTrellis(self.bits, variance)
        self.data_bits = self._lanes.data_bits

    def encode(self, data: ArrayLike) -> Array:
        """Standard uint16 labels (symbols, *bits.shape) from 0s and 1s (symbols, data_bits)."""
        array = np.asarray(data)
        if array.ndim != 2 or array.shape[1] != self.data_bits:
            raise InputError(f"data must have shape (symbols, {self.data_bits}), not {array.shape}")
        if not _is_binary(array):
            raise InputError("data must hold only zeros and ones")
        stream = np.packbits(array.astype(np.uint8, copy=False), bitorder="little")
        labels = self._lanes.encode(cut_frames(stream, 0, len(array), self.data_bits))
        return labels.array().reshape(len(array), *self.bits.shape)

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
        with np.errstate(over="ignore", invalid="ignore"):
            points = array.astype(np.complex64, copy=False).reshape(len(array), *self._lanes.shape)
        stream = joined_frames([self._lanes.decode(Lanes.of(points))], self.data_bits)
        data = np.unpackbits(stream, count=len(array) * self.data_bits, bitorder="little")
        return data.reshape(len(array), self.data_bits)


def _is_binary(array: Array) -> bool:
    if array.dtype.kind in "bu":
        return bool(array.max(initial=0) <= 1)
    return array.dtype.kind in "if" and bool(np.all((array == 0) | (array == 1)))
