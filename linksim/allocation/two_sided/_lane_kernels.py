"""The heavy sums of each tone, with one tone in each lane of a vector.

`which` lists the tones to work on, and `vectors` is (tones, streams, tx). A tone's result does not
depend on those beside it.
"""

import numpy as np

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel
from linksim.lanes.layout import empty_rows
from linksim.lanes.vector import (
    WIDTH,
    Vector,
    any_lane,
    fill,
    join,
    load,
    load_complex,
    sqrt,
    store,
    where,
)

_MAX_SWEEPS = 40


def orthogonalise(
    which: Array, channel: Array, scale: Array, vectors: Array, floor: Array, precision: float
) -> Array:
    """One-sided Jacobi: rotate `vectors` in place until their outputs are orthogonal.

    They pass `scale` (tones, tx), then `channel` (tones, rx, tx). Returns the outputs' squared
    lengths (which, streams); those below `floor` (tones,) are not resolved. Unlike an eigensolver
    this keeps weak streams accurate beside strong ones, and it is quick from a near start.
    """
    (_, rx, tx), streams = channel.shape, vectors.shape[1]
    norms = np.empty((len(which), streams))
    work = (empty_rows(s, float) for s in ((streams, 2 * (rx + tx)), (2 * tx,), (streams + 1,)))
    _orthogonalise(which, channel, scale, vectors, floor, precision, norms, *work)
    return norms


def pair_hessians(
    which: Array, vectors: Array, gains: Array, powers: Array, tau: float, hessians: Array
) -> None:
    """The sum over pairs of streams of w_ab q qᴴ, where q = v_a conj(v_b) line by line.

    1 / w_ab = m_a m_b + τ / (p_a p_b), with the marginal rate m = e / (1 + e p).
    """
    n = vectors.shape[1]
    work = (empty_rows(s, float) for s in ((n, 2 * n), (n * (n + 1) // 2,), (2 * n,)))
    _pair_hessians(which, vectors, gains, powers, tau, hessians, *work)


@helper
def _dot(a: Vector, b: Vector) -> Vector:
    return a.real * b.real + a.imag * b.imag


@helper
def _put(rows: Array, lane: int, vectors: Array, k: int) -> None:
    for a in range(vectors.shape[1]):
        for j in range(vectors.shape[2]):
            value = vectors[k, a, j]
            rows[a, 2 * j, lane], rows[a, 2 * j + 1, lane] = value.real, value.imag


@helper
def _sweep(rows: Array, tx: int, norms: Array, precision: float) -> bool:
    """Whether anything turned. A row is a vector, then its output; `norms` ends with the floor."""
    count, length, zero = len(rows), rows.shape[1] // 2, fill(0.0)
    for a in range(count):
        norm = zero
        for i in range(tx, length):
            x = load_complex(rows, (a, i))
            norm = norm + _dot(x, x)
        store(norms, a, norm)
    rotated, floor = False, load(norms, count)
    for a in range(count - 1):
        for b in range(a + 1, count):
            inner = join(zero, zero)
            for i in range(tx, length):
                x = load_complex(rows, (a, i))
                inner = inner + join(x.real, -x.imag) * load_complex(rows, (b, i))
            first, second, overlap = load(norms, a), load(norms, b), _dot(inner, inner)
            turn = overlap > precision * precision * (first + floor) * (second + floor)
            if not any_lane(turn):
                continue
            rotated, half = True, 0.5 * (second - first)
            root = sqrt(half * half + overlap)
            ratio = where(turn, 1.0 / where(turn, half + where(half < 0.0, -root, root), 1.0), 0.0)
            cos = 1.0 / sqrt(1.0 + overlap * ratio * ratio)
            re, im = cos * ratio * inner.real, cos * ratio * inner.imag
            for i in range(length):
                x, y = load_complex(rows, (a, i)), load_complex(rows, (b, i))
                real = cos * x.real - re * y.real - im * y.imag
                store(rows, (a, i), join(real, cos * x.imag - re * y.imag + im * y.real))
                real = cos * y.real + re * x.real - im * x.imag
                store(rows, (b, i), join(real, cos * y.imag + re * x.imag + im * x.real))
            store(norms, a, abs(first - ratio * overlap))
            store(norms, b, abs(second + ratio * overlap))
    return rotated


@lean_kernel
def _orthogonalise(
    which: Array,
    channel: Array,
    scale: Array,
    vectors: Array,
    floor: Array,
    precision: float,
    result: Array,
    rows: Array,
    receiver: Array,
    norms: Array,
) -> None:
    (_, rx, tx), streams = channel.shape, len(rows)
    for first in range(0, len(which), WIDTH):
        # Spare lanes repeat the last tone.
        last = min(WIDTH, len(which) - first) - 1
        for lane in range(WIDTH):
            k = which[first + min(lane, last)]
            _put(rows, lane, vectors, k)
            norms[streams, lane] = floor[k]
        for i in range(rx):
            for lane in range(WIDTH):
                k = which[first + min(lane, last)]
                for j in range(tx):
                    receiver[2 * j, lane] = channel[k, i, j].real * scale[k, j]
                    receiver[2 * j + 1, lane] = channel[k, i, j].imag * scale[k, j]
            for a in range(streams):
                total = join(fill(0.0), 0.0)
                for j in range(tx):
                    total = total + load_complex(receiver, j) * load_complex(rows, (a, j))
                store(rows, (a, tx + i), total)
        for _ in range(_MAX_SWEEPS):
            if not _sweep(rows, tx, norms, precision):
                break
        for lane in range(last + 1):
            k = which[first + lane]
            for a in range(streams):
                result[first + lane, a] = norms[a, lane]
                for j in range(tx):
                    vectors[k, a, j] = complex(rows[a, 2 * j, lane], rows[a, 2 * j + 1, lane])


@lean_kernel
def _pair_hessians(
    which: Array,
    vectors: Array,
    gains: Array,
    powers: Array,
    tau: float,
    hessians: Array,
    rows: Array,
    weights: Array,
    shares: Array,
) -> None:
    n, zero = len(rows), fill(0.0)
    for first in range(0, len(which), WIDTH):
        last = min(WIDTH, len(which) - first) - 1
        for lane in range(WIDTH):
            k = which[first + min(lane, last)]
            _put(rows, lane, vectors, k)
            for a in range(n):
                snr = gains[k, a] * powers[k, a]
                shares[2 * a, lane], shares[2 * a + 1, lane] = powers[k, a], snr / (1 + snr)
        for a in range(n):
            for b in range(a + 1):
                x, y = load_complex(shares, a), load_complex(shares, b)
                weight = (1.0 if a == b else 2.0) * x.real * y.real / (x.imag * y.imag + tau)
                store(weights, a * (a + 1) // 2 + b, weight)
        # Entry (j, i) is a quadratic form in v_aj conj(v_ai).
        for j in range(n):
            for i in range(j + 1):
                total, pair = zero, 0
                for a in range(n):
                    x = load_complex(rows, (a, i))
                    share = load_complex(rows, (a, j)) * join(x.real, -x.imag)
                    store(shares, a, share)
                    others = join(zero, zero)
                    for b in range(a + 1):
                        others = others + load(weights, pair + b) * load_complex(shares, b)
                    total, pair = total + _dot(share, others), pair + a + 1
                for lane in range(last + 1):
                    k = which[first + lane]
                    hessians[k, j, i] = hessians[k, i, j] = total[lane]
