"""The decision boundaries of each constellation, in grid units, as a table for `crossings`.

One record stands for a boundary of every point s in a rectangle, which has a `centre` and `columns`
by `rows` points. The received value r lies beyond it if

    Re(conj(normal) (r − anchor s)) > distance

With an `anchor` of 1 the boundary moves with the point sent, and with 0 it is fixed in the plane. A
decision can be wrong only if r lies beyond a boundary of the point sent. Boundaries come in pairs
that mirror each other in the origin, and only one of each pair is listed.
"""

from functools import cache
from itertools import product

import numpy as np

from linksim._arrays import Array
from linksim.blocks.constellations import MAX_BITS, coordinates, geometry
from linksim.prediction.slicer.grid_points import rectangles

_BOUNDARY = np.dtype(
    [
        ("normal", complex),
        ("anchor", float),
        ("distance", float),
        ("centre", complex),
        ("columns", float),
        ("rows", float),
    ]
)
_Boundary = tuple[complex, float, float, complex, float, float]


@cache
def boundary_table(folded: bool, labels: str = "standard") -> Array:
    """The records (bits, boundaries), padded with empty ones. `folded` means behind a modulo."""
    listed = [_folded(bits) if folded else _plain(bits, labels) for bits in range(1, MAX_BITS + 1)]
    table = np.zeros((MAX_BITS + 1, max(map(len, listed))), _BOUNDARY)
    for row, boundaries in zip(table[1:], listed, strict=True):
        row[: len(boundaries)] = boundaries
    return table


def _folded(bits: int) -> list[_Boundary]:
    """Behind a modulo, every point has neighbours on all four sides."""
    (x, y), (columns, rows) = rectangles()[..., bits]
    return [
        (normal, 1, 1, x[at] + 1j * y[at], columns[at], rows[at])
        for normal, at in product((1, 1j), np.flatnonzero(columns))
    ]


def _plain(bits: int, labels: str) -> list[_Boundary]:
    """Without a modulo, the outer points have no boundary on their outer side."""
    if bits in (1, 3):
        # List the bisector of every two points. Redundant ones do no harm, since an error is
        # shared among all the boundaries that it crosses.
        points = np.array([1, 1j]) @ coordinates(bits, labels)
        steps = [(s, t - s) for s, t in product(points, points) if s != t and s.real > 0]
        return [(step / abs(step), 1, abs(step) / 2, s, 1, 1) for s, step in steps]
    side, corner = geometry(bits).side, geometry(bits).corner
    inner, arm = side - 2 * corner, side - corner
    # List the boundaries toward +x, for the points with a neighbour there, then turn them to +y.
    along_x: list[_Boundary] = [(1, 1, 1, -1, side - 1, inner)]
    for sign in (1, -1) if corner else ():
        along_x.append((1, 1, 1, -1 + 1j * sign * arm, inner - 1, corner))
        # Past the end of an arm, the boundary is the diagonal through the origin.
        along_x.append(((1 - 1j * sign) / 2**0.5, 0, 0, inner - 1 + 1j * sign * arm, 1, corner))
    return along_x + [(1j * n, a, d, 1j * c, high, wide) for n, a, d, c, wide, high in along_x]
