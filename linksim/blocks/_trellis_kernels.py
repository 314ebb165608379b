"""The trellis encoder, and the two passes of the Viterbi decoder, on lanes.

Coordinates are a quarter of those on the grid, which puts a coset's points 1 apart. `places`
(slots, 4) holds the stream and tone of the entry that gives X, and of the one that gives Y.
"""

import numpy as np

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel
from linksim.lanes.bits import read_field, write_field
from linksim.lanes.vector import (
    Vector,
    convert,
    fill,
    floor,
    load,
    load_complex,
    store,
    take,
    where,
)

_FARTHEST = 2.0**16

# Rows of the forward pass's scratch array.
_COSTS, _BRANCHES, _OLD, _NEW, WORK_ROWS = 0, 8, 16, 32, 48


@lean_kernel
def encode(
    frames: Array, places: Array, sizes: Array, starts: Array, branches: Array, labels: Array
) -> None:
    """`branches` (128,), by 8·state + (u3 u2 u1): 16·next state + 4·second coset + first."""
    steps = len(starts) - 1
    for group in range(labels.shape[1]):
        state = fill(np.uint32(0))
        for step in range(steps):
            word = read_field(
                frames, group, int(starts[step]), int(starts[step + 1] - starts[step])
            )
            upper = int(sizes[2 * step]) - 2
            if upper < 0:
                word, upper = (word & 1) << 1 | word >> 1 << 3, 0
            if step >= steps - 2:
                word = word << 2 | (state >> 1 ^ state >> 3) & 1 | state >> 1 & 2
            branch = take(branches, 8 * state + (word & 7))
            state = branch >> 4
            first = (word >> 3 & (1 << upper) - 1) << 2 | branch & 3
            # The empty slot borrows the entries of the next, which then overwrites them.
            _put(labels, group, places, 2 * step, first)
            _put(labels, group, places, 2 * step + 1, word >> 3 + upper << 2 | branch >> 2 & 3)


@helper
def _entries(places: Array, group: int, slot: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    at = np.uint64(slot)
    return (places[at, 0], group, places[at, 1]), (places[at, 2], group, places[at, 3])


@helper
def _put(labels: Array, group: int, places: Array, slot: int, label: Vector) -> None:
    across, up = _entries(places, group, slot)
    if across[0] != up[0] or across[2] != up[2]:
        store(labels, across, convert(label >> 1, np.uint16))
        label = label & 1
    store(labels, up, convert(label, np.uint16))


@helper
def _point(
    soft: Array, group: int, places: Array, slot: int, scale: float
) -> tuple[Vector, Vector]:
    """X and Y. A 1-bit entry is read along its diagonal."""
    across, up = _entries(places, group, slot)
    point = load_complex(soft, up)
    x, y = point.real, point.imag
    if across[0] != up[0] or across[2] != up[2]:
        point = load_complex(soft, across)
        x, y = point.real + point.imag, x + y
    return _tame(x * scale), _tame(y * scale)


@helper
def _least(a: Vector, b: Vector) -> Vector:
    return where(a < b, a, b)


@helper
def _tame(value: Vector) -> Vector:
    """A finite coordinate, whatever came in."""
    value = _least(where(value == value, value, 0), _FARTHEST)
    return where(value > -_FARTHEST, value, -_FARTHEST)


@helper
def _nearest(value: Vector, weight: float, low: float, high: float) -> tuple[Vector, Vector]:
    """The weighted squared distance to the nearest level k + ¼ within the limits, and its k."""
    level = _least(floor(value + 0.25), high)
    level = where(level > low, level, low)
    miss = value - 0.25 - level
    return weight * miss * miss, level


@helper
def _distances(value: Vector, weight: float, low: float, high: float) -> tuple[Vector, Vector]:
    """To each of the two classes of levels. Negating a coordinate swaps them."""
    return _nearest(value, weight, low, high)[0], _nearest(-value, weight, low, high)[0]


@lean_kernel
def forward(
    soft: Array,
    group: int,
    places: Array,
    sizes: Array,
    scales: Array,
    weights: Array,
    outlines: Array,
    work: Array,
    choices: Array,
) -> None:
    """Add, compare and select, into the uint32 `choices` (steps, 2, WIDTH).

    A step's first row has two bits a state, the (S3 S2) before; its second, u3 for each 4-D coset.
    """
    zero, never, one = fill(np.float32(0)), fill(np.float32(np.inf)), fill(np.uint32(1))
    for state in range(16):
        store(work, _OLD + state, never if state else zero)
    for step in range(len(choices)):
        for slot in range(2 * step, 2 * step + 2):
            x, y = _point(soft, group, places, slot, scales[slot])
            size, across, up = sizes[slot], weights[slot, 0], weights[slot, 1]
            low, high, barred = outlines[size, 0], outlines[size, 1], outlines[size, 4]
            short_low, short_high = outlines[size, 2], outlines[size, 3]
            (x0, x1), (y0, y1) = _distances(x, across, low, high), _distances(y, up, low, high)
            short_x0, short_x1 = _distances(x, across, short_low, short_high)
            short_y0, short_y1 = _distances(y, up, short_low, short_high)
            c0 = _least(x0 + short_y0, short_x0 + y0 + barred)
            c1 = _least(x0 + short_y1 + barred, short_x0 + y1)
            c2 = _least(x1 + short_y0 + barred, short_x1 + y0)
            c3 = _least(x1 + short_y1, short_x1 + y1 + barred)
            if size == 0:
                c0, c1, c2, c3 = zero, never, never, never
            # What all cosets share would only cost the path metrics their precision.
            shared, to = _least(_least(c0, c1), _least(c2, c3)), _COSTS + 4 * (slot & 1)
            store(work, to, c0 - shared)
            store(work, to + 1, c1 - shared)
            store(work, to + 2, c2 - shared)
            store(work, to + 3, c3 - shared)

        flips = picks = fill(np.uint32(0))
        for coset in range(8):
            v, w = coset & 2, coset >> 2 | ((coset ^ coset >> 1 ^ coset >> 2) & 1) << 1
            plain = load(work, _COSTS + v) + load(work, _COSTS + 4 + w)
            flipped = load(work, _COSTS + 3 - v) + load(work, _COSTS + 7 - w)
            store(work, _BRANCHES + coset, _least(flipped, plain))
            flips = where(flipped < plain, flips | 1 << coset, flips)

        # Four states that share (S1 S0) lead to the four that have those bits on top.
        best = never
        for low_bits in range(4):
            old = _OLD + low_bits
            for target in range(4):
                coset = low_bits ^ 2 * target
                m0 = load(work, old) + load(work, _BRANCHES + coset)
                m1 = load(work, old + 4) + load(work, _BRANCHES + (coset ^ 4))
                m2 = load(work, old + 8) + load(work, _BRANCHES + (coset ^ 2))
                m3 = load(work, old + 12) + load(work, _BRANCHES + (coset ^ 6))
                m01, m23, state = _least(m1, m0), _least(m3, m2), 4 * low_bits + target
                store(work, _NEW + state, _least(m23, m01))
                best = _least(_least(m23, m01), best)
                pick = where(m23 < m01, where(m3 < m2, 3 * one, 2), where(m1 < m0, one, 0))
                picks = picks | pick << 2 * state
        for state in range(16):
            store(work, _OLD + state, load(work, _NEW + state) - best)
        store(choices, (step, 0), picks)
        store(choices, (step, 1), flips)


@helper
def _cell(x: Vector, y: Vector, coset: Vector, outlines: Array, size: int) -> Vector:
    """Where the label of the nearest point of a 2-D coset is stored."""
    low, high, barred = outlines[size, 0], outlines[size, 1], outlines[size, 4]
    short_low, short_high = outlines[size, 2], outlines[size, 3]
    odd_x, odd_y = coset & 2 != 0, coset & 1 != 0
    x, y, one = where(odd_x, -x, x), where(odd_y, -y, y), 1.0
    wide_x, column = _nearest(x, one, low, high)
    wide_y, short_row = _nearest(y, one, short_low, short_high)
    tall_x, short_column = _nearest(x, one, short_low, short_high)
    tall_y, row = _nearest(y, one, low, high)
    wide = wide_x + wide_y < tall_x + tall_y + where(odd_x == odd_y, fill(barred), -barred)
    column, row = 2 * where(wide, column, short_column), 2 * where(wide, short_row, row)
    column, row = where(odd_x, -1 - column, column), where(odd_y, -1 - row, row)
    return convert(outlines[size, 6] + outlines[size, 5] * column + row, np.int32)


@lean_kernel
def backward(
    soft: Array,
    group: int,
    places: Array,
    sizes: Array,
    scales: Array,
    starts: Array,
    outlines: Array,
    cell_labels: Array,
    choices: Array,
    frames: Array,
) -> None:
    """Trace back from state 0, slice within the cosets on that path, and fill `frames`."""
    state, steps = fill(np.uint32(0)), len(choices)
    for step in range(steps - 1, -1, -1):
        before = state >> 2 | (load(choices, (step, 0)) >> 2 * state & 3) << 2
        u0, u1 = before & 1, (state ^ before >> 1 ^ before >> 3) & 1
        u2 = (state >> 1 ^ before >> 2) & 1
        u3 = load(choices, (step, 1)) >> u0 + 2 * u1 + 4 * u2 & 1
        word, coset, state, filled = u1 | u2 << 1 | u3 << 2, u3 | (u1 ^ u3) << 1, before, 3
        for slot in range(2 * step, 2 * step + 2):
            size = int(sizes[slot])
            if size == 0:
                word, filled = u2, 1
            else:
                x, y = _point(soft, group, places, slot, scales[slot])
                label = convert(take(cell_labels, _cell(x, y, coset, outlines, size)), np.uint32)
                word, filled = word | label >> 2 << filled, filled + size - 2
            coset = u2 ^ u3 | (u0 ^ u1 ^ u2 ^ u3) << 1
        # In the last two steps u1 and u2 are forced.
        write_field(frames, group, int(starts[step]), word >> 2 if step >= steps - 2 else word)
