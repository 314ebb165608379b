"""The tables of the mapper and the slicer, and the rule that finds a point's cell."""

from functools import cache
from typing import Any

import numpy as np

from linksim._arrays import Array
from linksim._jit import helper
from linksim.blocks.constellations import MAX_BITS, constellation, geometry, label_grid
from linksim.lanes.vector import Vector, floor, where


@cache
def point_table(labels: str, dtype: np.dtype[Any]) -> Array:
    """Every constellation, end to end: the point of a label is at 2**bits + label."""
    tables = [constellation(bits, labels) for bits in range(1, MAX_BITS + 1)]
    return np.concatenate([np.zeros(2), *tables]).astype(dtype)


@cache
def slicer_tables(labels: str) -> tuple[Array, Array, Array]:
    """By bits, the scale (16,) and outline (3, 16) for `cell`; and the label of every cell."""
    scales = np.zeros(MAX_BITS + 1)
    outlines = np.zeros((3, MAX_BITS + 1), np.float32)
    # An entry of 0 bits slices into a 2 by 2 grid whose labels are all 0.
    grids = [np.zeros(4, np.int32)]
    outlines[:, 0] = 1, 0, 3
    for bits in range(1, MAX_BITS + 1):
        shape = geometry(bits)
        half = shape.side // 2
        grid = label_grid(bits, labels).copy()
        if bits == 3:
            # Each outer point also answers for the empty cell beside it, across the axis.
            grid[[0, 1, 2, 3], [1, 3, 0, 2]] = grid[[0, 2, 1, 3], [2, 3, 0, 1]]
        scales[bits] = np.sqrt(shape.energy) / 2
        centre = sum(map(len, grids)) + half * shape.side + half
        outlines[:, bits] = half, -bits if bits in (1, 3) else shape.corner, centre
        grids.append(np.maximum(grid, 0).ravel())
    return scales, outlines, np.concatenate(grids).astype(np.uint16)


@helper
def cell(x: Vector, y: Vector, half: float, corner: float, centre: float) -> Vector:
    """Where the label of the point nearest to (x, y) is stored; of scalars or of vectors.

    Grid cells have unit size here. `half` is half the side and `centre` the place of the cell just
    above and right of the origin. `corner` is the side of a missing corner, or minus the bits for
    the two listed constellations. Every clamp is written so that NaN takes the limit.
    """
    if corner == -1:
        x = y = x + y
    across, up = abs(x), abs(y)

    # Only one coordinate may pass the shoulder: in a cross, the larger one.
    wide, edge = across > up, half - 1
    shoulder = edge - corner if corner > 0 else edge
    if corner == -3:
        # A quadrant holds an inner point and the outer one that it touches, and the next
        # quadrant's outer point reaches in. A quarter turn swaps the two axes.
        upright = (x < 0) == (y < 0)
        along, beside = where(upright, across, up), where(upright, up, across)
        reaches_in = along - beside - 1 > where(beside > 1, beside - 1, 0.0)
        wide, shoulder = reaches_in == upright, 0.0
    inner_across, inner_up = _at_most(across, shoulder), _at_most(up, shoulder)
    column = floor(where(wide, _at_most(across, edge), inner_across))
    row = floor(where(wide, inner_up, _at_most(up, edge)))
    column, row = where(x < 0, -1 - column, column), where(y < 0, -1 - row, row)
    return centre + 2 * half * column + row


@helper
def _at_most(value: Vector, limit: float) -> Vector:
    return where(value < limit, value, limit)
