"""Wei's code as tables, and how a bit loading is laid along its trellis.

A slot is one 2-D point: an entry of 2 bits or more, or two 1-bit entries. A step is two slots.
A step's word holds u1 in bit 0, u2, u3, then the upper label bits of each slot in turn.

A pair of 1-bit entries stands in the place of the first, and an odd number of slots gets an empty
one in front. The last two steps return the state to zero. Parallel branches lie 16 apart in
squared distance and other paths 20, against 4 uncoded.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks.constellations import MAX_BITS, geometry, label_grid
from linksim.errors import InputError

MIN_SLOTS = 4
"""Two whole steps, which bring the state back to zero."""


def _branches() -> tuple[Array, Array]:
    state, word = np.indices((16, 8))
    s0, s1, s2, s3 = (state >> place & 1 for place in range(4))
    u1, u2, u3 = (word >> place & 1 for place in range(3))
    following = s1 ^ s3 ^ u1 | (s2 ^ u2) << 1 | s0 << 2 | s1 << 3
    return following, np.array([u3 | (u1 ^ u3) << 1, u2 ^ u3 | (s0 ^ u1 ^ u2 ^ u3) << 1])


NEXT_STATE, COSETS = _branches()
"""By state and (u3 u2 u1): the next state (16, 8), and the two slots' 2-D cosets (2, 16, 8)."""

# By bits: what takes a unit-energy point to the grid. One bit is read along its diagonal, at ±1.
GRID_SCALES = np.sqrt([1.0, 1.0, *(geometry(size).energy for size in range(2, MAX_BITS + 1))])


@dataclass(frozen=True, eq=False)
class Frame:
    """The slots of one DMT symbol, in trellis order."""

    entries: Array
    """(slots, 2): the flat entry that gives X, and the one that gives Y; unequal for 1 bit."""
    sizes: Array
    """(slots,): bits; 0 for the empty slot that goes in front of an odd number."""
    starts: Array
    """(steps + 1,): where each step's data bits begin, and last their number."""


def count_slots(bits: Array) -> int:
    """Slots that a loading fills, without the empty one and any 1-bit entry left over."""
    return int(np.count_nonzero(bits > 1) + np.count_nonzero(bits == 1) // 2)


def lay_out(bits: Array) -> Frame:
    """Entries in C order; a pair of 1-bit entries stands in the place of its first."""
    flat = bits.ravel()
    ones = np.flatnonzero(flat == 1)
    if len(ones) % 2:
        raise InputError(
            f"the trellis code pairs 1-bit entries, but there are {len(ones)}; "
            "trellis_loading drops the last"
        )
    if count_slots(flat) < MIN_SLOTS:
        raise InputError(
            f"the trellis code needs at least {MIN_SLOTS} loaded entries, counting two 1-bit "
            f"entries as one, not {count_slots(flat)}"
        )
    widths, partners = flat.copy(), np.arange(flat.size)
    widths[ones[::2]], widths[ones[1::2]], partners[ones[::2]] = 2, 0, ones[1::2]
    used = np.flatnonzero(widths)
    entries, sizes = np.column_stack([partners[used], used]), widths[used]
    if len(used) % 2:
        entries, sizes = np.vstack([entries[:1], entries]), np.append(0, sizes)
    carried = sizes[::2] + sizes[1::2] - 1
    carried[-2:] -= 2
    return Frame(entries, sizes, np.append(0, np.cumsum(carried)))


def grid_variances(bits: Array, frame: Frame, variance: ArrayLike) -> Array:
    """E|z|² (slots, 2) behind X and Y, on the grid of odd integers, from that at unit energy."""
    array = np.asarray(variance)
    if array.dtype.kind not in "iuf" or array.shape != bits.shape:
        raise InputError(
            f"variance must be real numbers of shape {bits.shape}, "
            f"not {array.dtype} of shape {array.shape}"
        )
    used = array.ravel()[frame.entries].astype(np.float64)
    if not np.all(used >= 0):
        raise InputError("variance must not be negative or NaN on a loaded entry")
    # Zero and infinity become extremes whose ratios are still numbers.
    scaled: Array = np.clip(used, 1e-100, 1e100) * GRID_SCALES[bits.ravel()[frame.entries]] ** 2
    return scaled


@cache
def outline_tables() -> tuple[Array, Array]:
    """By bits, the float32 outline (16, 7) that the decoder slices with; and each cell's label.

    A constellation is the union of a wide and a tall rectangle. The outline holds the least and
    greatest k of the levels 4k + 1 along a long side and along a short one; what it costs a coset
    to use the rectangle that 3 bits deny it; the side; and the cell of the point (1, 1).
    """
    outlines = np.zeros((MAX_BITS + 1, 7), np.float32)
    grids: list[Array] = []
    for bits in range(MAX_BITS + 1):
        size = max(bits, 2)
        shape = geometry(size)
        long = shape.side // 2
        short = 1 if bits == 3 else long - shape.corner
        centre = sum(map(len, grids)) + long * shape.side + long
        limits = -(long // 2), (long - 1) // 2, -(short // 2), (short - 1) // 2
        outlines[bits] = *limits, np.inf if bits == 3 else 0, shape.side, centre
        grids.append(np.maximum(label_grid(size, "standard"), 0).ravel())
    return outlines, np.concatenate(grids).astype(np.uint16)
