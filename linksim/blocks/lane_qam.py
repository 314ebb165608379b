"""The mapper, the slicer and the error count of `Qam`, on lanes."""

import numpy as np
from numpy.typing import DTypeLike

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel
from linksim.blocks._qam_cells import cell, point_table, slicer_tables
from linksim.blocks.constellations import constellation, is_chequered
from linksim.lanes.bits import read_field, write_field, zero_frames
from linksim.lanes.layout import Lanes
from linksim.lanes.vector import (
    WIDTH,
    Vector,
    any_lane,
    convert,
    count_bits,
    fill,
    lane_numbers,
    load,
    load_complex,
    store,
    sum_lanes,
    take,
    where,
)


class LaneQam:
    """`bits` is (streams, tones). Nothing is checked: labels must fit their bits."""

    def __init__(self, bits: Array, labels: str) -> None:
        self._bits, self._labels = np.ascontiguousarray(bits, np.uint8), labels
        scales, outlines, self._cell_labels = slicer_tables(labels)
        self._shapes = np.column_stack((scales, outlines.T))
        self._listed = constellation(3, labels)[: 8 * is_chequered(3, labels)]

    def pack(self, frames: Lanes) -> Lanes:
        labels = Lanes.empty(frames.symbols, self._bits.shape, np.uint16)
        _pack(frames.rows, self._bits, labels.rows, True)
        return labels

    def unpack(self, labels: Lanes) -> Lanes:
        frames = zero_frames(labels.symbols, int(self._bits.sum()))
        _pack(frames.rows, self._bits, labels.rows, False)
        return frames

    def map(self, labels: Lanes, dtype: DTypeLike) -> Lanes:
        points = Lanes.empty(labels.symbols, self._bits.shape, dtype)
        _map(labels.rows, self._bits, point_table(self._labels, points.dtype), points.rows)
        return points

    def slice(self, points: Lanes) -> Lanes:
        labels = Lanes.empty(points.symbols, self._bits.shape, np.uint16)
        # Uncompiled, the kernel would warn of infinities that it goes on to clamp.
        with np.errstate(over="ignore", invalid="ignore"):
            tables = self._bits, self._shapes, self._cell_labels, self._listed
            _slice(points.rows, *tables, labels.rows)
        return labels


class ErrorSums:
    """Wrong bits and squared errors, summed over symbols: each is (streams, tones)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.bit_errors, self.energy = np.zeros(shape, np.int64), np.zeros(shape)

    def add(self, sent: Lanes, decided: Lanes, points: Lanes, soft: Lanes, skip: int = 0) -> Array:
        """Takes in all but the first `skip` symbols, and returns the wrong bits of each."""
        by_symbol = np.zeros((sent.rows.shape[1], WIDTH), np.int32)
        signals = sent.rows, decided.rows, points.rows, soft.rows
        _count(*signals, skip, sent.symbols, by_symbol, self.bit_errors, self.energy)
        return by_symbol.ravel()[skip : sent.symbols]


@lean_kernel
def _pack(frames: Array, bits: Array, labels: Array, into_labels: bool) -> None:
    for group in range(labels.shape[1]):
        start = 0
        for stream in range(labels.shape[0]):
            for k in range(labels.shape[2]):
                at, size = (stream, group, k), int(bits[stream, k])
                if into_labels:
                    store(labels, at, convert(read_field(frames, group, start, size), np.uint16))
                else:
                    write_field(frames, group, start, convert(load(labels, at), np.uint32))
                start += size


@lean_kernel
def _map(labels: Array, bits: Array, table: Array, points: Array) -> None:
    for stream in range(labels.shape[0]):
        for group in range(labels.shape[1]):
            for k in range(labels.shape[2]):
                at, size = (stream, group, k), 1 << int(bits[stream, k])
                store(points, at, take(table, convert(load(labels, at), np.int32) | size))


@lean_kernel
def _slice(
    points: Array, bits: Array, shapes: Array, cell_labels: Array, listed: Array, labels: Array
) -> None:
    """`listed` holds the points for 3 bits where their regions do not follow the grid's cells."""
    for stream in range(labels.shape[0]):
        for group in range(labels.shape[1]):
            for k in range(labels.shape[2]):
                at, size = (stream, group, k), bits[stream, k]
                point = load_complex(points, at)
                if size == 3 and len(listed):
                    store(labels, at, _nearest(point, listed))
                    continue
                point = point * float(shapes[size, 0])
                half, corner, centre = shapes[size, 1], shapes[size, 2], shapes[size, 3]
                cells = cell(point.real, point.imag, half, corner, centre)
                store(labels, at, take(cell_labels, convert(cells, np.int32)))


@helper
def _nearest(point: Vector, table: Array) -> Vector:
    best, nearest = point.real * 0 - np.inf, fill(np.uint16(0))
    for label in range(len(table)):
        x, y = table[label].real, table[label].imag
        score = x * (point.real - x / 2) + y * (point.imag - y / 2)
        best, nearest = where(score > best, score, best), where(score > best, label, nearest)
    return nearest


@lean_kernel
def _count(
    sent: Array,
    decided: Array,
    points: Array,
    soft: Array,
    start: int,
    stop: int,
    by_symbol: Array,
    bit_errors: Array,
    energy: Array,
) -> None:
    for stream in range(sent.shape[0]):
        for group in range(sent.shape[1]):
            symbol = lane_numbers() + group * WIDTH
            counted = (symbol >= start) & (symbol < stop)
            for k in range(sent.shape[2]):
                at = stream, group, k
                wrong = where(counted, load(sent, at) ^ load(decided, at), 0)
                if any_lane(wrong != 0):
                    count = convert(count_bits(wrong), np.int32)
                    store(by_symbol, group, load(by_symbol, group) + count)
                    bit_errors[stream, k] += sum_lanes(count)
                error = load_complex(soft, at) - load_complex(points, at)
                x, y = convert(error.real, np.float64), convert(error.imag, np.float64)
                energy[stream, k] += sum_lanes(where(counted, x * x + y * y, 0))
