"""Wei's 16-state 4-D trellis code over a whole bit loading, terminated in every DMT symbol."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks._trellis_frame import GRID_SCALES, MIN_SLOTS, count_slots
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
    return loading if count_slots(loading) >= MIN_SLOTS else np.zeros_like(loading)


def trellis_overhead_bits(bits: ArrayLike) -> int:
    """One bit a 4-D symbol and four to terminate. A 1-bit entry left over takes a slot too."""
    loading = checked_bits(bits)
    slots = count_slots(loading) + np.count_nonzero(loading == 1) % 2
    return min(-(-int(slots) // 2) + 4, int(loading.sum()))


def trellis_data_bits(bits: ArrayLike) -> int:
    """Data bits per symbol, of a loading that the code can carry; 0 if it has no bits."""
    return int(checked_bits(bits).sum()) - trellis_overhead_bits(bits)


class Trellis:
    """Wei's 16-state 4-D trellis code over a whole bit loading, with a soft Viterbi decoder.

    Two entries make a 4-D symbol, which gives up one bit. Four more bits bring the state back to
    zero in every DMT symbol:

        data bits = Σ bits − ⌈(loaded entries − 1-bit entries / 2) / 2⌉ − 4

    Coded sequences lie at least 16 apart in squared distance, against 4 without the code. The
    order of the labels' upper bits is from memory, and unverified.

    Args:
        bits: Whole numbers from 0 to 15, of any shape, taken in C order. Empty entries are skipped.
            1-bit entries must come in pairs, which count as one. At least four entries are needed.
        variance: Of the same shape: each entry's noise power at unit signal energy. Only its ratios
            matter; by default it follows the squared minimum distance.

    Attributes:
        data_bits: Per DMT symbol.

    References:
        ITU-T G.9701, as reprinted in ITU's "5G Basics" (2017), pages 771 to 777.

    Examples:
        One point is pushed over its boundary. The slicer errs, and the decoder does not.

        >>> import numpy as np
        >>> from linksim.blocks import Qam, Trellis
        >>> qam, code = Qam([4] * 8), Trellis([4] * 8)
        >>> data = np.zeros((1, code.data_bits), int)
        >>> sent = code.encode(data)
        >>> soft = qam.map(sent)
        >>> soft[0, 3] += 0.5
        >>> print((qam.slice(soft) != sent).sum(), (code.decode(soft) != data).sum())
        1 0
    """

    def __init__(self, bits: ArrayLike, variance: ArrayLike | None = None) -> None:
        self.bits = checked_bits(bits)
        self.bits.setflags(write=False)
        if variance is None:
            variance = GRID_SCALES[self.bits] ** -2
        self._lanes = LaneTrellis(self.bits, variance)
        self.data_bits = self._lanes.data_bits

    def encode(self, data: ArrayLike) -> Array:
        """From data to labels for `Qam.map`, with the "standard" labelling.

        Args:
            data: (symbols, data_bits): zeros and ones.

        Returns:
            An array (symbols, *bits.shape): uint16 labels.

        Examples:
            Six tones of 2 bits carry 12 − 3 − 4 data bits. One of them changes several tones.

            >>> from linksim.blocks import Trellis
            >>> print(Trellis([2] * 6).encode([[0, 0, 0, 0, 0], [1, 0, 0, 0, 0]]))
            [[0 0 0 0 0 0]
             [2 2 0 2 0 3]]
        """
        array = np.asarray(data)
        if array.ndim != 2 or array.shape[1] != self.data_bits:
            raise InputError(f"data must have shape (symbols, {self.data_bits}), not {array.shape}")
        if not _is_binary(array):
            raise InputError("data must hold only zeros and ones")
        stream = np.packbits(array.astype(np.uint8, copy=False), bitorder="little")
        labels = self._lanes.encode(cut_frames(stream, 0, len(array), self.data_bits))
        return labels.array().reshape(len(array), *self.bits.shape)

    def decode(self, soft: ArrayLike) -> Array:
        """The likeliest data: that with the least sum of |soft − point|² / variance.

        Up to 16 symbols take the time of one, so pass many at once. Metrics are float32.

        Args:
            soft: (symbols, *bits.shape): in units of the unit-energy points. NaN and infinity give
                some data.

        Returns:
            An array (symbols, data_bits): uint8 zeros and ones.

        Examples:
            A tone that is known to be noisy may be lost altogether.

            >>> from linksim.blocks import Qam, Trellis
            >>> code = Trellis([2] * 6, variance=[1, 1, 1000, 1, 1, 1])
            >>> soft = Qam([2] * 6).map(code.encode([[1, 0, 1, 1, 0]]))
            >>> soft[0, 2] *= -5
            >>> print(code.decode(soft))
            [[1 0 1 1 0]]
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
