"""The boundaries that a point must cross to be decided wrongly, in grid units.

A *face* is a rectangle of points s and a half-plane Re(conj(normal) (r − anchor s)) > distance. A
decision on r is wrong only if r lies beyond a face that holds the point sent. Faces come in pairs,
mirrored in the origin, and one of each pair is listed.
"""

from functools import cache
from itertools import product

import numpy as np

from linksim._arrays import Array
from linksim.blocks.constellations import MAX_BITS, coordinates, geometry
from linksim.prediction.slicer.grid_points import rectangles

FACE = np.dtype(
    [
        ("normal", complex),
        ("anchor", float),
        ("distance", float),
        ("centre", complex),
        ("columns", float),
        ("rows", float),
    ]
)
_Face = tuple[complex, float, float, complex, float, float]


@cache
def face_table(folded: bool, labels: str = "standard") -> Array:
    """(bits, faces) of `FACE`, padded with faces that hold no point. `folded`: behind a modulo."""
    listed = [_folded(bits) if folded else _plain(bits, labels) for bits in range(1, MAX_BITS + 1)]
    table = np.zeros((MAX_BITS + 1, max(map(len, listed))), FACE)
    for row, faces in zip(table[1:], listed, strict=True):
        row[: len(faces)] = faces
    return table


def _folded(bits: int) -> list[_Face]:
    """The fold gives every point neighbours on all sides."""
    (x, y), (columns, rows) = rectangles()[..., bits]
    return [
        (normal, 1, 1, x[at] + 1j * y[at], columns[at], rows[at])
        for normal, at in product((1, 1j), np.flatnonzero(columns))
    ]


def _plain(bits: int, labels: str) -> list[_Face]:
    if bits in (1, 3):
        # The bisector of every two points; those that bound no region only share out the errors.
        points = np.array([1, 1j]) @ coordinates(bits, labels)
        steps = [(s, t - s) for s, t in product(points, points) if s != t and s.real > 0]
        return [(step / abs(step), 1, abs(step) / 2, s, 1, 1) for s, step in steps]
    side, corner = geometry(bits).side, geometry(bits).corner
    inner, arm = side - 2 * corner, side - corner
    # Toward +x: all the points that have a neighbour there.
    faces: list[_Face] = [(1, 1, 1, -1, side - 1, inner)]
    for sign in (1, -1) if corner else ():
        faces.append((1, 1, 1, -1 + 1j * sign * arm, inner - 1, corner))
        # Past the end of an arm, the boundary is the diagonal through the origin.
        faces.append(((1 - 1j * sign) / 2**0.5, 0, 0, inner - 1 + 1j * sign * arm, 1, corner))
    return faces + [(1j * n, a, d, 1j * c, rows, columns) for n, a, d, c, columns, rows in faces]
