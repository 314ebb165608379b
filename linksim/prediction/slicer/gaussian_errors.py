"""The mean wrong bits under a zero-mean Gaussian error, which need not be circular.

This integrates the cost of `bit_costs`. For an axis with deviation σ, its staircase has the mean

    Σ_k steps[k] · 2 Q((2k + 1) / σ)

which is exact, and is the whole answer for squares and for 1 bit.

The joint part of the other sizes is integrated in polar coordinates, as in Craig's form of the Q
function. Along any ray from the origin, the radius of a Gaussian has a Rayleigh distribution. So
one table, over the ray's slope and the Rayleigh scale, serves every covariance, and only the angle
is left to integrate. That integral is numerical. Its error bound is a heuristic from the table's
step size, which the tests compare with integration over the decision regions.
"""

from functools import cache

import numpy as np
from scipy.special import erfc

from linksim._arrays import Array
from linksim.prediction.slicer.bit_costs import BitCosts
from linksim.prediction.slicer.grid_points import quarter_cells

# The table has this many slopes from -1 to 1. They lie closest together at the axes and the
# diagonals, where the cost changes fastest.
_SLOPES = 129
# The table's second axis is log(2 scale²); rays are sampled in log(x² - 1), in finer steps.
_LOG_SCALES = np.linspace(-8.0, 22.0, 301)
_LOG_RADII = np.linspace(-12.0, 24.0, 721)
_RADIUS_STEP = _LOG_RADII[1] - _LOG_RADII[0]
# Stagger the samples from ray to ray, so that their errors at a boundary cancel.
_STAGGER = np.array([-7, 1, -3, 5, -5, 3, -1, 7]) / 16 * _RADIUS_STEP
# Tables come in these sizes (scales, radii). Low error rates need only the first scales, and the
# radii that those reach.
_EXTENTS = (66, 301), (81, 331), (len(_LOG_SCALES), len(_LOG_RADII))
# The angle is integrated by Gauss-Legendre quadrature, for `_CHUNK` entries at a time.
_NODES, _NODE_WEIGHTS = np.array(np.polynomial.legendre.leggauss(16), np.float32)
_CHUNK = 1024
# A series drops the terms that are more than this many nepers under its first.
SERIES_NEPERS = 36
ROUNDING = 1e-9
"""The relative error of a sum of Q functions."""


def gaussian_wrong_bits(costs: BitCosts, covariance: Array) -> tuple[Array, Array]:
    """Return the mean wrong bits (entries,), and a bound on their absolute error.

    `covariance` (3, entries) holds the moments xx, yy and xy in grid units.
    """
    xx, yy, xy = covariance
    steps = costs.steps_within(np.sqrt(1 + 2 * SERIES_NEPERS * covariance[:2].max(initial=0)))
    wrong = gaussian_staircase(steps[0], xx) + gaussian_staircase(steps[1], yy)
    bound = ROUNDING * wrong
    if costs.has_joint_part:
        # The joint part starts at |x| + |y| = 2, which is usually too far out to matter.
        with np.errstate(divide="ignore", over="ignore"):
            beyond = erfc(np.sqrt(2 / (xx + yy + 2 * abs(xy))))
        negligible = beyond <= 1e-6 * wrong
        bound += 2 * costs.bits * beyond * negligible
        matters = np.flatnonzero(~negligible)
        for start in range(0, len(matters), _CHUNK):
            part = matters[start : start + _CHUNK]
            widest = np.log(2 * max(xx[part].max(), yy[part].max()))
            # The interpolation reads a little past the widest scale.
            enough = (each for each in _EXTENTS if widest < _LOG_SCALES[each[0] - 3])
            tables = _ray_tables(costs, *next(enough, _EXTENTS[-1]))
            if np.array_equal(xx[part], yy[part]):
                joint = _sector_mean(tables[0] + tables[1], xx[part], yy[part], xy[part])
            else:
                joint = _sector_mean(tables[0], xx[part], yy[part], xy[part])
                joint += _sector_mean(tables[1], yy[part], xx[part], xy[part])
            wrong[part] += joint[0]
            # A ray misplaces a boundary by up to half a step in radius, and as much in slope.
            # Staggered rays cancel most of that, but an error that lies on a line meets only one.
            improper = (np.hypot(xx - yy, 2 * xy)[part] / (xx + yy)[part]) ** 2
            bound[part] += _RADIUS_STEP * (1 + 3 * improper) / 4 * joint[1]
    return wrong, bound


def gaussian_staircase(steps: Array, variance: Array) -> Array:
    """Σ_k steps[k] P(|x| > 2k + 1), for a real Gaussian x of each `variance` (entries,)."""
    mean = np.zeros(len(variance))
    live = np.flatnonzero(variance > 1e-4)  # below this, even the first term underflows
    for index, step in enumerate(steps):
        threshold = 2 * index + 1
        live = live[threshold**2 - 1 < 2 * SERIES_NEPERS * variance[live]]
        if not len(live):
            break
        mean[live] += step * erfc(threshold / np.sqrt(2 * variance[live]))
    return mean


@cache
def _ray_tables(costs: BitCosts, scales: int, radii: int) -> Array:
    """Tabulate the joint cost along rays: (2 sectors, 2 parts, slopes, scales).

    The first sector has |x| > |y|, and the second has the axes swapped. The first part is the mean
    joint cost along the ray (x, slope x), where x is Rayleigh and is given to exceed 1. The second
    part, for the error bound, is the mean of the cost's magnitude times its sensitivity, which
    `_shell_probabilities` defines.
    """
    if radii < len(_LOG_RADII) and costs.bits > 3:
        x, y, piece = _near_pieces(radii)
        cost = costs.joint(np.array([x, y]), np.array([y, x])).astype(np.float32).take(piece, 1)
    else:
        points = np.array(_ray_points(radii))
        cost = costs.joint(points, points[::-1]).astype(np.float32)
    tables = np.empty((2, 2, _SLOPES, scales), np.float32)
    for first, shift in enumerate(_STAGGER):
        rays = np.s_[:, first :: len(_STAGGER)]
        shells, sensitive = _shell_probabilities(float(shift), radii, scales)
        tables[:, 0][rays], tables[:, 1][rays] = cost[rays] @ shells, abs(cost[rays]) @ sensitive
    return tables


def _ray_points(radii: int) -> tuple[Array, Array]:
    """The x and y at which the rays are sampled, each (slopes, radii)."""
    turn = np.linspace(-1, 1, _SLOPES)
    # The rays stay just off the diagonals, which are decision boundaries themselves.
    slope = np.sign(turn) * np.sin(np.pi / 2 * turn) ** 2 * (1 - 1e-5)
    along = np.sqrt(1 + np.exp(_LOG_RADII[:radii] + np.resize(_STAGGER, _SLOPES)[:, None]))
    return along, slope[:, None] * along


@cache
def _near_pieces(radii: int) -> tuple[Array, Array, Array]:
    """Pick one ray point from each quarter cell, since a cross's cost is constant there.

    Returns the x and y of those picked, and for every ray point the index of the one that stands
    for it.
    """
    x, y = _ray_points(radii)
    column, row, quarter = quarter_cells(x, y)
    cell = column * (np.ptp(row) + 1) + row
    piece = (4 * (cell - cell.min())).astype(np.intp) + quarter
    chosen = np.zeros(piece.max() + 1, np.intp)
    chosen[piece.ravel()] = np.arange(piece.size)
    return x.take(chosen), y.take(chosen), piece


@cache
def _shell_probabilities(shift: float, radii: int, scales: int) -> tuple[Array, Array]:
    """The Rayleigh probability (radii, scales) of each step in log(x² - 1), given x > 1.

    The second result is that times the sensitivity: the relative change in the probability beyond a
    boundary, per unit that the boundary moves in log(x² - 1).
    """
    depth = _LOG_RADII[:radii, None] - _LOG_SCALES[:scales]
    beyond = np.exp(-np.exp(np.minimum(depth + shift - _RADIUS_STEP / 2, 4.0)))
    beyond[0] = 1
    shells = -np.diff(beyond, axis=0, append=0)
    return shells.astype(np.float32), (shells * (1 + np.exp(depth))).astype(np.float32)


def _sector_mean(table: Array, xx: Array, yy: Array, xy: Array) -> Array:
    """The means (2, entries) of the table's two parts, over the errors with |x| > |y|.

    Each is (1 / π) ∫ table(slope(θ), xx cos² θ) exp(-1 / (2 xx cos² θ)) dθ, where the exponential
    is the probability that |x| > 1 on the ray at the whitened angle θ.
    """
    xx = np.maximum(xx, 1e-4)
    # y = (lean + spread tan θ) x, where θ, the angle of the whitened error, is uniform.
    lean = xy / xx
    spread = np.sqrt(np.maximum(yy / xx - lean**2, 1e-18))
    reach = 5 * np.sqrt(xx)
    # The quadrature has two panels, because the cost has a cusp along the axis.
    ends = np.arctan(np.clip((np.array([[-1], [0], [1]]) - lean) / spread, -reach, reach))
    half, least = np.diff(ends, axis=0) / 2, 1 / (2 * xx)
    # The exponent is least · (1 + tan² θ). With its first term taken out, nothing underflows in
    # single precision, which is far finer than the table.
    floor = np.exp(-least)
    middle, width = np.array([ends[:2] + half, half], np.float32)[:, :, None]
    log_scale = (-np.log(least) - _LOG_SCALES[0]).astype(np.float32)
    lean, spread, least = np.array([lean, spread, least], np.float32)
    tangent = np.tan(middle + width * _NODES[:, None])
    slope, square = np.clip(lean + spread * tangent, -1, 1), tangent**2

    turn = np.copysign(np.arcsin(np.sqrt(abs(slope))), slope) / np.pi + 0.5
    scale = (log_scale - np.log(1 + square)) / float(_LOG_SCALES[1] - _LOG_SCALES[0])
    cost = _interpolate(table, turn * (_SLOPES - 1), scale)
    cost *= np.exp(-least * square)
    return np.asarray(np.sum(half * (_NODE_WEIGHTS @ cost), axis=1) * floor / np.pi)


def _interpolate(table: Array, row: Array, column: Array) -> Array:
    """Interpolate each part of `table` (parts, rows, columns) bilinearly, clamped at the edges."""
    _, rows, columns = table.shape
    row, column = np.clip(row, 0, rows - 1.0001), np.clip(column, 0, columns - 1.0001)
    top, left = np.floor(row), np.floor(column)
    index, right, down = (top * columns + left).astype(np.intp), column - left, row - top
    result = np.empty((len(table), *index.shape), table.dtype)
    for part, flat in zip(result, table.reshape(len(table), -1), strict=True):
        a, b, c, d = (flat[skip:].take(index) for skip in (0, 1, columns, columns + 1))
        upper, lower = a + right * (b - a), c + right * (d - c)
        np.add(upper, down * (lower - upper), out=part)
    return result
