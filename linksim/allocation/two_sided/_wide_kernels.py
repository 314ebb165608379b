"""Shortcuts for a tone with many lines, where BLAS and LAPACK outrun plain loops.

They only steer the search: the rate and its bound never rest on them. The arguments are those
of `_lane_kernels`.
"""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel

# The square of this bounds the relative error of the Hessian, in every direction.
_RESIDUAL = 1e-3


def align(which: Array, channel: Array, scale: Array, vectors: Array) -> None:
    """Rotate `vectors` so that their outputs are orthogonal, but for weak ones."""
    # An eigensolver would mix the exact zeros of a line that is left out into the weak streams.
    for k in which[scale[which].all(axis=1)]:
        outputs = vectors[k] @ (channel[k] * scale[k]).T
        vectors[k] = np.linalg.eigh(outputs.conj() @ outputs.T)[1].T @ vectors[k]


def low_rank_hessians(
    which: Array, vectors: Array, gains: Array, powers: Array, tau: float, hessians: Array
) -> None:
    """Nearly `pair_hessians`."""
    pairs = np.empty((gains.shape[1] ** 2, gains.shape[1]))
    for k in which:
        _low_rank_hessian(vectors[k], gains[k], powers[k], tau, pairs, hessians[k])


@kernel
def _low_rank_hessian(
    vectors: Array, gains: Array, powers: Array, tau: float, pairs: Array, hessian: Array
) -> None:
    """The sum over pairs of streams of w_ab q qᴴ, where q = v_a conj(v_b) line by line.

    The weight is w_ab = r_a r_b / cos(θ_a − θ_b), with θ near 0 for a stream that has power and
    near π/2 for one that has none. Among streams of one kind it has a low rank, and a rank costs
    lines³. Only the mixed pairs are summed one by one, in `pairs` (lines², lines).
    """
    n = len(gains)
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
                share = vectors[s, j] * vectors[w, j].conjugate()
                pairs[row, j], pairs[row + 1, j] = root * share.real, root * share.imag
            row += 2
    hessian.fill(0.0)
    if row:
        np.dot(pairs[:row].T, pairs[:row], hessian)
    _add_kind(vectors, strong, angle, radius, hessian)
    _add_kind(vectors, weak, angle, radius, hessian)


@kernel
def _add_kind(vectors: Array, streams: Array, angle: Array, radius: Array, hessian: Array) -> None:
    """Peel off one rank at a time, about the angle c of the stream that is worst served:

    1 / cos(a − b) = 1 / (cos(a − c) cos(b − c)) − tan(a − c) tan(b − c) / cos(a − b).
    """
    count, n = len(streams), len(hessian)
    scaled, plain = np.empty((count, n), np.complex128), np.empty((count, n), np.complex128)
    residual, sign, worst = np.ones(count), 1.0, 0
    for _ in range(count):
        centre = angle[streams[worst]]
        for s in range(count):
            a = streams[s]
            weight = radius[a] * residual[s] / math.cos(angle[a] - centre)
            residual[s] *= math.tan(angle[a] - centre)
            for j in range(n):
                scaled[s, j], plain[s, j] = weight * vectors[a, j], vectors[a, j].conjugate()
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
