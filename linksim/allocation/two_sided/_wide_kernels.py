"""Shortcuts for a tone with many lines, where BLAS and LAPACK outrun plain loops.

They only steer the search: the rate and its bound never rest on them. `_tone_kernels` calls them,
and Numba's cache of that file misses edits here until it is saved too.
"""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel

# The square of this bounds the relative error of the Hessian, in every direction.
_RESIDUAL = 1e-3


@kernel
def align(rows: Array, width: int) -> None:
    """Rotate `rows` so that their first `width` entries are orthogonal, but for weak rows."""
    count, length = rows.shape
    heads = np.empty((count, width), np.complex128)
    for a in range(count):
        for i in range(width):
            heads[a, i] = rows[a, i]
    basis = np.linalg.eigh(np.dot(np.conj(heads), heads.T))[1]
    turned = np.dot(basis.T, rows)
    for a in range(count):
        for i in range(length):
            rows[a, i] = turned[a, i]


@kernel
def low_rank_hessian(
    rows: Array, gains: Array, powers: Array, tau: float, pairs: Array, hessian: Array
) -> None:
    """The sum over pairs of streams of w_ab q qᴴ, where q = v_a conj(v_b) line by line.

    The weight is w_ab = r_a r_b / cos(θ_a − θ_b), with θ near 0 for a stream that has power and
    near π/2 for one that has none. Among streams of one kind it has a low rank, and a rank costs
    lines³. Only the mixed pairs are summed one by one, in `pairs` (lines², lines).
    """
    n = len(gains)
    rx = rows.shape[1] - n
    fill, angle, radius = np.empty(n), np.empty(n), np.empty(n)
    for a in range(n):
        fill[a] = gains[a] * powers[a] / (1 + gains[a] * powers[a])
        angle[a] = math.atan2(math.sqrt(tau), fill[a])
        radius[a] = powers[a] / math.sqrt(fill[a] ** 2 + tau)
    strong, weak = np.nonzero(angle <= math.pi / 4)[0], np.nonzero(angle > math.pi / 4)[0]
    row = 0
    for s in strong:
        for w in weak:
            root = math.sqrt(2 * powers[s] * powers[w] / (fill[s] * fill[w] + tau))
            for j in range(n):
                share = rows[s, rx + j] * rows[w, rx + j].conjugate()
                pairs[row, j], pairs[row + 1, j] = root * share.real, root * share.imag
            row += 2
    hessian.fill(0.0)
    if row:
        np.dot(pairs[:row].T, pairs[:row], hessian)
    _add_kind(rows, strong, angle, radius, hessian)
    _add_kind(rows, weak, angle, radius, hessian)


@kernel
def _add_kind(rows: Array, streams: Array, angle: Array, radius: Array, hessian: Array) -> None:
    """Peel off one rank at a time, about the angle c of the stream that is worst served:

    1 / cos(a − b) = 1 / (cos(a − c) cos(b − c)) − tan(a − c) tan(b − c) / cos(a − b).
    """
    count, n = len(streams), len(hessian)
    rx = rows.shape[1] - n
    scaled, plain = np.empty((count, n), np.complex128), np.empty((count, n), np.complex128)
    residual, sign, worst = np.ones(count), 1.0, 0
    for _ in range(count):
        centre = angle[streams[worst]]
        for s in range(count):
            a = streams[s]
            weight = radius[a] * residual[s] / math.cos(angle[a] - centre)
            residual[s] *= math.tan(angle[a] - centre)
            for j in range(n):
                scaled[s, j], plain[s, j] = weight * rows[a, rx + j], rows[a, rx + j].conjugate()
        term = np.dot(scaled.T, plain)
        for j in range(n):
            for i in range(n):
                hessian[j, i] += sign * (term[j, i].real ** 2 + term[j, i].imag ** 2)
        sign = -sign
        for s in range(count):
            if abs(residual[s]) > abs(residual[worst]):
                worst = s
        if abs(residual[worst]) <= _RESIDUAL:
            break
