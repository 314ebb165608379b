"""Map, slice and draw QAM points of mixed sizes in plain NumPy.

The prediction has its own slicer, so that it stays independent of the simulated blocks. Everything
here is in grid units: points are complex, with odd integer parts.
"""

from functools import cache

import numpy as np

from linksim._arrays import Array
from linksim.blocks.constellations import MAX_BITS, coordinates, geometry, is_chequered, label_grid

_SHAPES = [geometry(bits) for bits in range(1, MAX_BITS + 1)]
GRID_SIDES = np.array([1] + [shape.side for shape in _SHAPES])
"""Indexed by bits: the points along one side of the enclosing square."""
_CORNERS = np.array([0] + [shape.corner for shape in _SHAPES])
LABEL_STARTS = np.cumsum(GRID_SIDES**2) - GRID_SIDES**2
"""Indexed by bits: where that size begins among the labels of `point_tables`."""

GRID_SCALES = np.sqrt([1.0] + [shape.energy for shape in _SHAPES])
"""Indexed by bits: the factor that takes a unit-energy constellation to grid units."""

EVENLY_SPREAD = MAX_BITS + 1
"""This size stands for a modulo precoder's uniform output, modelled as a very fine square QAM."""
_FINE_SIDE = 1 << 24
SHAPE_SCALES = np.append(GRID_SCALES, np.sqrt(2 * (_FINE_SIDE**2 - 1) / 3))
"""`GRID_SCALES`, extended by the scale of `EVENLY_SPREAD`."""


def grid_scales(bits: Array, labels: str) -> Array:
    """Like `GRID_SCALES[bits]`, but also right for G.fast's 3-bit points."""
    return np.where(bits == 3, np.sqrt(geometry(3, labels).energy), GRID_SCALES[bits])


def standard_interferers(paths: Array, sizes: Array, labels: str) -> tuple[Array, Array]:
    """Rewrite interference from G.fast's 3-bit points as interference from standard ones.

    On the grid, such a point is twice a 2-bit point plus an independent 1-bit point, so the
    rewriting is exact. `paths` is (entries, points, any), and `sizes` is (entries, points).
    """
    split = is_chequered(sizes, labels)
    if not split.any():
        return paths, sizes
    first, second = np.where(split, 0.8**0.5, 1), 0.2**0.5 * split
    parts = [paths * first[:, :, None], paths * second[:, :, None]]
    return np.concatenate(parts, axis=1), np.hstack([sizes - split, split])


def grid_point(bits: Array, label: Array, labels: str) -> Array:
    """The point of each label; 0 for 0 bits."""
    return np.asarray(point_tables(labels)[0][(1 << bits) + label])


def grid_label(bits: Array, point: Array, labels: str) -> Array:
    """The label of each point."""
    side = GRID_SIDES[bits]
    column, row = (((part + side) / 2).astype(np.intp) for part in (point.real, point.imag))
    return np.asarray(point_tables(labels)[1][LABEL_STARTS[bits] + column * side + row])


def nearest_point(bits: Array, value: Array, labels: str = "standard") -> Array:
    """The point nearest to each value. The two arrays have one shape."""
    edge = GRID_SIDES[bits] - 1
    shoulder = edge - 2 * _CORNERS[bits]
    wide = abs(value.real) > abs(value.imag)
    x_limit, y_limit = np.where(wide, edge, shoulder), np.where(wide, shoulder, edge)
    x = np.clip(2 * np.floor(value.real / 2) + 1, -x_limit, x_limit)
    y = np.clip(2 * np.floor(value.imag / 2) + 1, -y_limit, y_limit)
    point: Array = x + 1j * y
    for size in (1, 3):
        listed = np.array([1, 1j]) @ coordinates(size, labels)
        chosen = bits == size
        scores = (value[chosen, None] * listed.conj()).real - abs(listed) ** 2 / 2
        point[chosen] = listed[scores.argmax(axis=1)]
    return point


def quarter_cells(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Return the column and row of each error's cell, and its quarter of that cell.

    Cells are 2 wide and centred on even coordinates. Their diagonals cut them into a left, an
    upper, a lower and a right quarter, numbered 0 to 3. A cross's decisions are constant on each.
    """
    column, row = np.rint(x / 2), np.rint(y / 2)
    right, up = x - 2 * column, y - 2 * row
    return column, row, 2 * (right > up) + (right > -up)


class TiltedPoints:
    """Exponentially tilted constellations: s has a probability ∝ exp(Re(conj(pull) s)).

    `bits` and `pull` are (entries,). A constellation is a union of at most four rectangles, within
    each of which the axes are independent, so all sums are geometric series. Where `edge` is ±1 or
    ±j, the outermost points in that direction are left out.
    """

    def __init__(self, bits: Array, pull: Array, edge: Array | complex = 0j) -> None:
        # Both are (2, rectangles, entries), and the first axis is x, then y.
        centres, counts = rectangles()[..., bits]
        outward = np.reshape([edge.real, edge.imag], (2, 1, -1))
        cut = (outward != 0) & (outward * centres + counts == GRID_SIDES[bits])
        self._centres, self._counts = centres - outward * cut, counts - cut
        self._pull = np.array([pull.real, pull.imag])[:, None]
        self._rate = np.maximum(abs(self._pull), 1e-7)
        self._spans = -np.expm1(-2 * self._rate * self._counts)
        self._step = -np.expm1(-2 * self._rate)
        peaks = (self._pull * self._centres + self._rate * (self._counts - 1)).sum(axis=0)
        peaks[(self._counts == 0).any(axis=0)] = -np.inf
        top = peaks.max(axis=0)
        masses = np.exp(peaks - top) * (self._spans / self._step).prod(axis=0)
        self._shares = masses / masses.sum(axis=0)
        self.log_mean: Array = top + np.log(masses.sum(axis=0)) - bits * np.log(2)
        """The log of the mean of exp(Re(conj(pull) s)) over equally likely points."""

    def mean(self) -> Array:
        """The mean point (entries,)."""
        counts = self._counts
        reach = counts * (2 / np.maximum(self._spans, 1e-300) - 1) - (2 / self._step - 1)
        x, y = (self._shares * (self._centres + np.sign(self._pull) * reach)).sum(axis=1)
        return np.asarray(x + 1j * y)

    def draw(self, uniforms: Array) -> Array:
        """Draw one point for each entry, from `uniforms` (3, entries) in (0, 1)."""
        ends = self._shares.cumsum(axis=0)
        chosen = (ends < uniforms[0] * ends[-1]).sum(axis=0)[None, None]
        centres = np.take_along_axis(self._centres, chosen, axis=1)[:, 0]
        counts = np.take_along_axis(self._counts, chosen, axis=1)[:, 0]
        spans = np.take_along_axis(self._spans, chosen, axis=1)[:, 0]
        # The number of steps back from the favoured end has a truncated geometric distribution.
        back = np.floor(-np.log1p(-uniforms[1:] * spans) / (2 * self._rate[:, 0]))
        offsets = counts - 1 - 2 * np.minimum(back, counts - 1)
        x, y = centres + np.where(self._pull[:, 0] < 0, -offsets, offsets)
        return np.asarray(x + 1j * y)


@cache
def point_tables(labels: str) -> tuple[Array, Array]:
    """The points by 2**bits + label, and the labels by cell, with all sizes end to end."""
    sizes = range(1, MAX_BITS + 1)
    points = [np.array([1, 1j]) @ coordinates(bits, labels) for bits in sizes]
    grids = [label_grid(bits, labels).ravel() for bits in sizes]
    return np.concatenate([np.zeros(2), *points]), np.concatenate([np.zeros(1, np.int32), *grids])


@cache
def rectangles() -> Array:
    """Each constellation as a union of up to four rectangles of points: (2, 2, 4, 17).

    The axes are: the centre or the number of points; x or y; the rectangle; and the bits.
    """
    table = np.zeros((EVENLY_SPREAD + 1, 4, 4))
    table[EVENLY_SPREAD, 0] = 0, 0, _FINE_SIDE, _FINE_SIDE
    for bits, (side, corner) in enumerate(zip(GRID_SIDES, _CORNERS, strict=True)):
        inner = side - 2 * corner
        table[bits, 0] = 0, 0, inner, side
        if corner:
            table[bits, 1:3] = [(sign * (side - corner), 0, corner, inner) for sign in (1, -1)]
    table[1, :2] = (1, 1, 1, 1), (-1, -1, 1, 1)
    table[3] = (1, 2, 1, 2), (-2, 1, 2, 1), (-1, -2, 1, 2), (2, -1, 2, 1)
    return table.T.reshape(2, 2, 4, -1)
