"""Mapping, slicing and error counting for a whole bit loading at once."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.blocks._qam_cells import cell, point_table, slicer_tables
from linksim.blocks.constellations import check_labelling, checked_bits, constellation, is_chequered
from linksim.errors import InputError

_COMPLEX = (np.dtype(np.complex64), np.dtype(np.complex128))


class Qam:
    """The QAM mapper, slicer and error counter of a whole bit loading.

    A label is an entry's bits as one integer, and its point is `constellation(bits)[label]`.
    Labels and points have the shape (symbols, *bits.shape), or bits.shape for one symbol. Points
    have unit mean energy; an entry of 0 bits has the label 0 and the point 0.

    Args:
        bits: Whole numbers from 0 to 15, of any shape. The other blocks expect (streams, tones),
            the transpose of a result's `allocation.bits`.
        labels: "standard", "gray" or "gfast", as for `constellation`.

    Attributes:
        bits_per_symbol: The sum of `bits`.

    References:
        ITU-T G.9701, as reprinted in ITU's "5G Basics" (2017), pages 776 to 779.

    Examples:
        The same error leaves a tone of 2 bits alone, and upsets one of 10.

        >>> from linksim.blocks import Qam
        >>> qam = Qam([2, 0, 10])
        >>> sent = qam.pack([1, 0] + [0] * 10)
        >>> decided = qam.slice(qam.map(sent) + 0.05)
        >>> print(sent, decided, qam.count_errors(sent, decided)[1])
        [1 0 0] [1 0 2] [0 0 1]
    """

    def __init__(self, bits: ArrayLike, labels: str = "standard") -> None:
        check_labelling(labels)
        self.bits = checked_bits(bits)
        self.bits.setflags(write=False)
        self.labels = labels
        self.bits_per_symbol = int(self.bits.sum())
        self._widths = self.bits.ravel()
        self._sizes = (1 << self._widths).astype(np.uint16)
        scales, outlines, self._cell_labels = slicer_tables(labels)
        self._scales = scales[self._widths]
        self._outlines = np.ascontiguousarray(outlines[:, self._widths])
        self._chequered = np.flatnonzero(is_chequered(self._widths, labels))

    def __reduce__(self) -> tuple[Any, ...]:
        # The tables are quicker to rebuild than to send.
        return type(self), (self.bits, self.labels)

    def map(self, labels: ArrayLike, dtype: DTypeLike = np.complex64) -> Array:
        """The point of each label.

        Args:
            labels: (symbols, *bits.shape) or bits.shape: whole numbers from 0 to 2**bits − 1.
            dtype: complex64 or complex128.

        Returns:
            Points of unit mean energy, in the shape of `labels`.

        Examples:
            >>> from linksim.blocks import Qam
            >>> (Qam([4, 4, 4]).map([0, 3, 13]) * 10**0.5).round()
            array([ 1.+1.j,  3.+3.j, -3.-1.j], dtype=complex64)
        """
        if dtype not in (*_COMPLEX, np.complex64, np.complex128):
            raise InputError(f"dtype must be complex64 or complex128, not {dtype!r}")
        rows, leading = self._label_rows(labels, "labels")
        points = np.empty(rows.shape, dtype)
        _map(rows, self._sizes, point_table(self.labels, points.dtype), points)
        return points.reshape(leading + self.bits.shape)

    def slice(self, points: ArrayLike) -> Array:
        """The label of the nearest point, in a time that does not depend on the bits.

        Args:
            points: (symbols, *bits.shape) or bits.shape: in units of the unit-energy points. NaN
                and infinity give some valid label.

        Returns:
            uint16 labels, in the shape of `points`.

        Examples:
            At 2 bits, the label is the quadrant.

            >>> from linksim.blocks import Qam
            >>> Qam([2, 2, 2]).slice([0.6 + 0.8j, 0.1 - 9j, -1 - 1j])
            array([0, 1, 3], dtype=uint16)
        """
        array = np.asarray(points)
        if array.dtype.kind not in "iufc":
            raise InputError(f"points must be numbers, not {array.dtype}")
        dtype = array.dtype if array.dtype in _COMPLEX else np.complex128
        rows, leading = _rows(array, self.bits.shape, dtype, "points")
        labels = np.empty(rows.shape, np.uint16)
        cells = np.empty(self.bits.size, np.int32)
        # Uncompiled, the kernel would warn of infinities that it goes on to clamp.
        with np.errstate(over="ignore", invalid="ignore"):
            _slice(rows, self._scales, self._outlines, self._cell_labels, cells, labels)
            if self._chequered.size:
                _slice_by_distance(rows, self._chequered, constellation(3, self.labels), labels)
        return labels.reshape(leading + self.bits.shape)

    def pack(self, bit_stream: ArrayLike) -> Array:
        """Deal a stream of bits out to the entries: in C order, least significant bit first.

        Args:
            bit_stream: (symbols, bits_per_symbol) or (bits_per_symbol,): zeros and ones.

        Returns:
            uint16 labels: (symbols, *bits.shape) or bits.shape.

        Examples:
            >>> from linksim.blocks import Qam
            >>> Qam([2, 0, 3]).pack([1, 0, 0, 1, 1])
            array([1, 0, 6], dtype=uint16)
        """
        array = np.asarray(bit_stream)
        if array.dtype.kind not in "biuf" or np.any((array != 0) & (array != 1)):
            raise InputError("bit_stream must hold only zeros and ones")
        rows, leading = _rows(array, (self.bits_per_symbol,), np.uint8, "bit_stream")
        labels = np.empty((len(rows), self.bits.size), np.uint16)
        _pack(rows, self._widths, labels)
        return labels.reshape(leading + self.bits.shape)

    def unpack(self, labels: ArrayLike) -> Array:
        """The stream of bits in some labels: the inverse of `pack`.

        Args:
            labels: (symbols, *bits.shape) or bits.shape: whole numbers from 0 to 2**bits − 1.

        Returns:
            uint8 zeros and ones: (symbols, bits_per_symbol) or (bits_per_symbol,).

        Examples:
            >>> from linksim.blocks import Qam
            >>> Qam([2, 0, 3]).unpack([1, 0, 6])
            array([1, 0, 0, 1, 1], dtype=uint8)
        """
        rows, leading = self._label_rows(labels, "labels")
        bit_stream = np.empty((len(rows), self.bits_per_symbol), np.uint8)
        _unpack(rows, self._widths, bit_stream)
        return bit_stream.reshape((*leading, self.bits_per_symbol))

    def count_errors(self, sent: ArrayLike, decided: ArrayLike) -> tuple[Array, Array]:
        """Count the bits in which two arrays of labels differ.

        Args:
            sent: Labels: (symbols, *bits.shape) or bits.shape.
            decided: Labels of the same shape.

        Returns:
            per_symbol: (symbols,), int64: the wrong bits in each symbol.
            per_entry: bits.shape, int64: the wrong bits of each entry, over all symbols.

        Examples:
            >>> from linksim.blocks import Qam
            >>> Qam([2, 4, 4]).count_errors([[0, 0, 0], [0, 0, 0]], [[1, 0, 15], [1, 0, 0]])
            (array([5, 1]), array([2, 0, 4]))
        """
        sent_rows, leading = self._label_rows(sent, "sent")
        decided_rows, decided_leading = self._label_rows(decided, "decided")
        if leading != decided_leading:
            raise InputError(f"sent has shape {np.shape(sent)}, but decided {np.shape(decided)}")
        per_symbol = np.empty(len(sent_rows), np.int64)
        per_stream = np.zeros(self.bits.size, np.int64)
        _count(sent_rows, decided_rows, per_symbol, per_stream)
        return per_symbol.reshape(leading), per_stream.reshape(self.bits.shape)

    def _label_rows(self, labels: ArrayLike, name: str) -> tuple[Array, tuple[int, ...]]:
        array = np.asarray(labels)
        if array.dtype.kind not in "iu":
            raise InputError(f"{name} must be integers, not {array.dtype}")
        rows, leading = _rows(array, self.bits.shape, np.uint16, name)
        wrapped = array.dtype != np.uint16 and np.any(rows.reshape(array.shape) != array)
        if wrapped or np.any(rows.max(axis=0, initial=0) >= self._sizes):
            raise InputError(f"{name} must lie in 0 to 2**bits - 1 on every entry")
        return rows, leading


def _rows(
    array: Array, shape: tuple[int, ...], dtype: DTypeLike, name: str
) -> tuple[Array, tuple[int, ...]]:
    """One contiguous row a symbol, and the leading shape: (symbols,) or ()."""
    if shape not in (array.shape, array.shape[1:]):
        raise InputError(
            f"{name} must have shape {shape}, with or without a leading axis of symbols, "
            f"not {array.shape}"
        )
    leading = array.shape[: array.ndim - len(shape)]
    rows = np.ascontiguousarray(array, dtype)
    return rows.reshape(leading[0] if leading else 1, np.prod(shape, dtype=int)), leading


@kernel
def _slice(
    points: Array, scales: Array, outlines: Array, cell_labels: Array, cells: Array, labels: Array
) -> None:
    for symbol in range(points.shape[0]):
        # Two passes, because the table look-up would keep the arithmetic from vectorising.
        for entry in range(points.shape[1]):
            point = points[symbol, entry]
            cells[entry] = cell(
                point.real * scales[entry],
                point.imag * scales[entry],
                outlines[0, entry],
                outlines[1, entry],
                outlines[2, entry],
            )
        for entry in range(points.shape[1]):
            labels[symbol, entry] = cell_labels[np.uint32(cells[entry])]


@kernel
def _slice_by_distance(points: Array, entries: Array, table: Array, labels: Array) -> None:
    """For the few points of `table`, whose regions do not follow the grid's cells."""
    for symbol in range(points.shape[0]):
        for entry in entries:
            point, best, nearest = points[symbol, entry], -np.inf, 0
            for label in range(len(table)):
                x, y = table[label].real, table[label].imag
                score = x * (point.real - x / 2) + y * (point.imag - y / 2)
                if score > best:
                    best, nearest = score, label
            labels[symbol, entry] = nearest


@kernel
def _map(labels: Array, sizes: Array, table: Array, points: Array) -> None:
    for symbol in range(labels.shape[0]):
        for entry in range(labels.shape[1]):
            points[symbol, entry] = table[sizes[entry] | labels[symbol, entry]]


@kernel
def _count(sent: Array, decided: Array, per_symbol: Array, per_stream: Array) -> None:
    for symbol in range(sent.shape[0]):
        total = 0
        for entry in range(sent.shape[1]):
            # A population count by halves; the casts keep the vector lanes 16 bits wide.
            word = np.uint16(sent[symbol, entry] ^ decided[symbol, entry])
            word = np.uint16(word - (word >> 1 & 0x5555))
            word = np.uint16((word & 0x3333) + (word >> 2 & 0x3333))
            word = np.uint16(word + (word >> 4) & 0x0F0F)
            wrong = int(word + (word >> 8) & 0x1F)
            per_stream[entry] += wrong
            total += wrong
        per_symbol[symbol] = total


@kernel
def _pack(bit_stream: Array, widths: Array, labels: Array) -> None:
    for symbol in range(labels.shape[0]):
        start = 0
        for entry in range(labels.shape[1]):
            label = 0
            for place in range(widths[entry]):
                label |= int(bit_stream[symbol, start + place]) << place
            labels[symbol, entry] = label
            start += widths[entry]


@kernel
def _unpack(labels: Array, widths: Array, bit_stream: Array) -> None:
    for symbol in range(labels.shape[0]):
        start = 0
        for entry in range(labels.shape[1]):
            for place in range(widths[entry]):
                bit_stream[symbol, start + place] = labels[symbol, entry] >> place & 1
            start += widths[entry]
