"""Random numbers by position: every draw is a hash (SplitMix64) of its place in the run.

A frame of P samples takes ⌈P/2⌉ hashes. Hash i gives the samples i and ⌈P/2⌉ + i, by Box and
Muller's method. Labels take one hash for every four.

One radius in a million lies too deep in the tail for its 31 bits, and is drawn again with 53 more.
"""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel
from linksim.lanes.layout import Lanes, empty_rows
from linksim.lanes.vector import (
    WIDTH,
    Vector,
    any_lane,
    convert,
    lane_numbers,
    load,
    reinterpret,
    sqrt,
    store,
    where,
)

STEP = np.uint64(0x9E3779B97F4A7C15)
DEEP_TAIL = 1 << 11
"""Radial draws below this (one in a million) have too few bits left, and get 53 fresh ones."""
_RADIUS_BITS = 31


def process_key(seed: int, *stream: int) -> np.uint64:
    return np.uint64(np.random.SeedSequence(seed, spawn_key=stream).generate_state(1, np.uint64)[0])


def hash_room() -> Array:
    """For `gaussian`. Its hashes and their transform run faster in two short loops than in one."""
    return empty_rows((32,), np.uint64)


class LaneRandom:
    """The numbers of `blocks.SymbolRandom(seed, *stream)`, on lanes."""

    def __init__(self, seed: int, *stream: int) -> None:
        self.key = process_key(seed, *stream)

    def labels(self, first: int, symbols: int, masks: Array) -> Lanes:
        """`masks` (streams, tones) is uint16, and holds 2**bits − 1."""
        labels = Lanes.empty(symbols, masks.shape, np.uint16)
        _labels(self.key, first, masks, labels.rows)
        return labels

    def gaussian(self, first: int, deviations: Array, rows: Array) -> None:
        """Fills `rows` (lines, groups, period, WIDTH). `deviations` (lines, period) is float32."""
        _gaussian_frames(self.key, first, deviations, rows, hash_room())


@helper
def mixed(state: Vector) -> Vector:
    """Also of a scalar."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@helper
def states(key: np.uint64, position: int, stride: int) -> Vector:
    """From `position` on, `stride` apart. Those before the run's start are negative, and wrap."""
    positions = convert(lane_numbers(), np.int64) * stride + position
    return reinterpret(positions, np.uint64) * STEP + key


@helper
def _radius(draw: Vector) -> Vector:
    """√(−2 ln u) for u = (draw + ½) / 2³¹."""
    pattern = reinterpret(convert(draw, np.float32) + 0.5, np.int32)
    exponent = (pattern - 0x3F3504F3) >> 23  # the mantissa lies in [√½, √2)
    mantissa = reinterpret(pattern - (exponent << 23), np.float32)
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    series = 4 + q * (4 / 3 + q * (4 / 5 + q * (4 / 7)))
    return sqrt(convert(_RADIUS_BITS - exponent, np.float32) * (2 * math.log(2)) - s * series)


@helper
def _direction(draw: Vector) -> tuple[Vector, Vector]:
    """A uniform point of the unit circle: the two low bits pick a quarter, the rest an angle."""
    angle = convert(draw, np.float32) * (math.pi / 4 / 2**31)
    q = angle * angle
    sine = angle * (1 - q * (1 / 6 - q * (1 / 120 - q * (1 / 5040))))
    cosine = 1 - q * (1 / 2 - q * (1 / 24 - q * (1 / 720 - q * (1 / 40320))))
    cosine, swapped = where(draw & 1 != 0, -cosine, cosine), draw & 2 != 0
    return where(swapped, sine, cosine), where(swapped, cosine, sine)


@helper
def gaussian_pair(word: Vector, deep_tail: int) -> tuple[Vector, Vector]:
    """From one hash."""
    radial = convert(word >> np.uint64(33), np.int32)
    radius = _radius(radial)
    if any_lane(radial < deep_tail):
        fresh = mixed(word + STEP) >> np.uint64(11)
        for lane in range(WIDTH):
            if radial[lane] < deep_tail:
                # An exponential forgets: beyond the threshold it is a fresh exponential.
                uniform = (float(fresh[lane]) + 0.5) / 2.0**53 * deep_tail / 2.0**_RADIUS_BITS
                radius = where(lane_numbers() == lane, math.sqrt(-2 * math.log(uniform)), radius)
    x, y = _direction(convert(word, np.int32))
    return radius * x, radius * y


@lean_kernel
def _labels(key: np.uint64, first: int, masks: Array, labels: Array) -> None:
    streams, tones = masks.shape
    words = (masks.size + 3) // 4
    for group in range(labels.shape[1]):
        state = states(key, (first + group * WIDTH) * words, words)
        word, entry = state, 0
        for stream in range(streams):
            for k in range(tones):
                if entry % 4 == 0:
                    word, state = mixed(state), state + STEP
                store(labels, (stream, group, k), convert(word, np.uint16) & masks[stream, k])
                word, entry = word >> np.uint64(16), entry + 1


@lean_kernel
def _gaussian_frames(
    key: np.uint64, first: int, deviations: Array, rows: Array, room: Array
) -> None:
    for line in range(len(rows)):
        gaussian(key, first, deviations, line, int(np.int64(0)), rows[line], np.bool_(False), room)


@lean_kernel
def gaussian(
    key: np.uint64,
    first: int,
    shape: Array,
    line: int,
    offset: int,
    rows: Array,
    add: np.bool_,
    room: Array,
) -> None:
    """Writes or adds one line's noise to `rows` (groups, samples, WIDTH).

    They start `offset` samples into each symbol's frame, and may reach into other frames.
    `shape` (lines, period) holds the deviations, and `room` is a `hash_room()`.
    """
    (lines, period), deviations, samples = shape.shape, shape[line], rows.shape[1]
    pairs = (period + 1) // 2
    for group in range(len(rows)):
        for later in range(offset // period, (offset + samples - 1) // period + 1):
            start = later * period - offset
            low, high = max(-start - pairs, 0), min(pairs, samples - start)
            position = ((first + group * WIDTH + later) * lines + line) * pairs + low
            state = states(key, position, lines * pairs)
            for block in range(low, high, len(room)):
                for i in range(len(room)):
                    store(room, i, mixed(state))
                    state = state + STEP
                for i in range(block, min(block + len(room), high)):
                    (x, y), j = gaussian_pair(load(room, i - block), DEEP_TAIL), pairs + i
                    if start + i >= 0:
                        _put(rows, (group, start + i), x * deviations[np.uint64(i)], add)
                    if start + j < samples and j < period:
                        _put(rows, (group, start + j), y * deviations[np.uint64(j)], add)


@helper
def _put(rows: Array, at: tuple[int, int], noise: Vector, add: np.bool_) -> None:
    value = convert(noise, rows.dtype)
    store(rows, at, load(rows, at) + value if add else value)
