"""The DSL constellations of 1 to 15 bits: where the points lie, and how they are labelled.

Points lie on the grid of odd integers. A cross is a square less its four corners, each a sixth of
its side. G.fast has its own points for 3 bits: every other one of the 4 by 4 square.

The standard mapper takes alternate label bits for X and Y, in two's complement, and a table gives
a cross its leading bits.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.errors import InputError, suggestion

MAX_BITS = 15
LABELLINGS = ("standard", "gray", "gfast")

_LISTED = {
    0: [(0, 0)],
    1: [(1, 1), (-1, -1)],
    3: [(1, 1), (1, -1), (-1, 1), (-1, -1), (-3, 1), (1, 3), (-1, -3), (3, -1)],
}
_GFAST_3 = [(1, 1), (3, -1), (-1, -1), (1, -3), (-3, -3), (-1, 3), (3, 3), (-3, 1)]
# Each outer point takes the two low bits of the one inner point that it touches.
_GRAY_ORDER_3 = [0, 1, 2, 3, 5, 7, 4, 6]

# The two leading bits of X and of Y in a cross, indexed by the five leading bits of the label.
_CROSS_X = np.array([0] * 8 + [3] * 8 + [1, 1, 2, 2] + [0] * 4 + [3] * 4 + [1, 1, 2, 2])
_CROSS_Y = np.array(([0] * 4 + [3] * 4) * 2 + [0] * 4 + [1, 2] * 4 + [3] * 4)


@dataclass(frozen=True)
class Geometry:
    """The outline of a constellation on the grid of odd integers, whatever its labels' order."""

    side: int
    """Points along one side of the enclosing square."""
    corner: int
    """Points along one side of each corner that a cross lacks; otherwise 0."""
    energy: float
    """Mean of X² + Y². Dividing by its root gives unit energy."""


def geometry(bits: int, labels: str = "standard") -> Geometry:
    """The outline of the constellation that carries `bits`, 1 to 15."""
    if bits == 1:
        return Geometry(2, 0, 2.0)
    if bits == 3:
        return Geometry(4, 0, 10.0 if labels == "gfast" else 6.0)
    if bits % 2 == 0:
        return Geometry(1 << bits // 2, 0, 2 * (2**bits - 1) / 3)
    corner = 1 << (bits - 5) // 2
    return Geometry(6 * corner, corner, 2 * (31 * 2**bits / 32 - 1) / 3)


def constellation(bits: int, labels: str = "standard") -> Array:
    """The points of one QAM constellation, indexed by label.

    They lie on the odd integers X + jY, scaled to unit mean energy. Even sizes fill a square, and
    odd sizes from 5 bits a cross. Before scaling, the mean energy of b bits is

        2 (2^b − 1) / 3            for a square
        2 (31 · 2^b / 32 − 1) / 3  for a cross

    The points of 1 and 3 bits are listed. Those of 1 bit are from memory, and unverified.

    Args:
        bits: b, from 1 to 15.
        labels: "standard", the DSL mapper; "gray", the same points with nearest neighbours one bit
            apart everywhere but along two seams of a cross; or "gfast", which differs from
            "standard" only in its points for 3 bits.

    Returns:
        An array (2**bits,): complex128 points of unit mean energy.

    References:
        ITU-T G.9701, as reprinted in ITU's "5G Basics" (2017), pages 776 to 779.

    Examples:
        >>> from linksim.blocks import constellation
        >>> (constellation(2) * 2**0.5).round()
        array([ 1.+1.j,  1.-1.j, -1.+1.j, -1.-1.j])

        The cross of 5 bits reaches out to 5, but has no corner at 5 + 5j.

        >>> cross = (constellation(5) * 20**0.5).round()
        >>> 5 + 3j in cross, 5 + 5j in cross
        (True, False)
    """
    check_labelling(labels)
    if np.ndim(bits) != 0 or checked_bits(bits) == 0:
        raise InputError(f"bits must be one whole number from 1 to {MAX_BITS}, not {bits!r}")
    x, y = coordinates(int(bits), labels)
    points: Array = (x + 1j * y) / np.sqrt(geometry(int(bits), labels).energy)
    return points


def is_chequered(bits: Any, labels: str) -> Any:
    """Whether these are G.fast's 3-bit points, whose neighbours lie on diagonals. Takes arrays."""
    return (bits == 3) & (labels == "gfast")


@cache
def coordinates(bits: int, labels: str) -> Array:
    """Grid coordinates (2, 2**bits), X then Y, indexed by label. Read-only."""
    if bits in _LISTED:
        points = np.array(_GFAST_3 if is_chequered(bits, labels) else _LISTED[bits]).T
        if bits == 3 and labels == "gray":
            points = points[:, _GRAY_ORDER_3]
    else:
        points = np.array(_gray(bits) if labels == "gray" else _standard(bits))
    points.setflags(write=False)
    return points


@cache
def label_grid(bits: int, labels: str) -> Array:
    """Labels (side, side) by rising X and Y, with -1 where there is no point. Read-only."""
    side = geometry(bits).side
    column, row = (coordinates(bits, labels) + side) // 2
    grid = np.full((side, side), -1, dtype=np.int32)
    grid[column, row] = np.arange(1 << bits)
    grid.setflags(write=False)
    return grid


def safe_squares(
    bits: Array, folded: bool = False, labels: str = "standard"
) -> tuple[Array, Array]:
    """The square around each unit-energy point inside which no error is made.

    Returns half its side (0 for no bits) and the phasor that turns it. `folded`: behind a modulo.
    """
    halves = [0.0, *(geometry(size, labels).energy ** -0.5 for size in range(1, MAX_BITS + 1))]
    # One bit is decided along a diagonal too.
    diagonal = ((bits == 1) & (not folded)) | is_chequered(bits, labels)
    return np.take(halves, bits) * np.where(diagonal, 2**0.5, 1), np.exp(0.25j * np.pi * diagonal)


def checked_bits(bits: ArrayLike) -> Array:
    """A bit loading of any shape, as a new int64 array."""
    array = np.asarray(bits)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"bits must be integers, not {array.dtype}")
    if array.size and not 0 <= array.min() <= array.max() <= MAX_BITS:
        raise InputError(f"bits must lie in 0 to {MAX_BITS}, not {array.min()} to {array.max()}")
    return array.astype(np.int64, order="C")


def check_labelling(labels: Any) -> None:
    """Raise unless `labels` names a labelling."""
    if not isinstance(labels, str) or labels not in LABELLINGS:
        raise InputError(f"unknown labels {labels!r}; {suggestion(str(labels), LABELLINGS)}")


def refuse_chequered(labels: str, user: str) -> None:
    """For code that needs every constellation's neighbours on the axes."""
    if labels == "gfast":
        raise InputError(f"labels 'gfast': {user} does not cover G.fast's 3-bit points")


def _alternate_bits(label: Array, count: int) -> Array:
    """Bits 0, 2, 4, ... of each label, the first `count` of them, closed up."""
    value = np.zeros_like(label)
    for place in range(count):
        value |= (label >> 2 * place & 1) << place
    return value


def _odd_integer(value: Array, width: int) -> Array:
    """The two's-complement number whose bits are the `width` bits of `value`, then a one."""
    return np.asarray(2 * (value - (value >> width - 1 << width)) + 1)


def _standard(bits: int) -> tuple[Array, Array]:
    label = np.arange(1 << bits)
    width = (bits + 1) // 2
    low = width - 2 if bits % 2 else width
    x, y = _alternate_bits(label >> 1, low), _alternate_bits(label, low)
    if bits % 2:
        x |= _CROSS_X[label >> bits - 5] << low
        y |= _CROSS_Y[label >> bits - 5] << low
    return _odd_integer(x, width), _odd_integer(y, width)


def _gray_levels(width: int) -> Array:
    """Odd levels (2**width,), indexed by their reflected binary code."""
    rank = np.arange(1 << width)
    return (1 << width) - 1 - 2 * np.argsort(rank ^ rank >> 1)


def _gray(bits: int) -> tuple[Array, Array]:
    label = np.arange(1 << bits)
    height = bits // 2
    x = _gray_levels(bits - height)[label >> height]
    y = _gray_levels(height)[label & (1 << height) - 1]
    if bits % 2 == 0:
        return x, y
    # Fold the ends of the 2:1 Gray rectangle onto its long sides, in two blocks a quadrant, each
    # mirrored so that the blocks still meet one bit apart.
    step = 2 * geometry(bits).corner
    across, up = np.abs(x), np.abs(y)
    moved, upper = across > 3 * step, up > step
    new_across = np.where(upper, across - 2 * step, 4 * step - across)
    new_up = np.where(upper, 4 * step - up, up + 2 * step)
    return np.where(moved, np.sign(x) * new_across, x), np.where(moved, np.sign(y) * new_up, y)
