"""Tail probabilities of a Gaussian plus QAM interference, by saddle-point integration.

This is the numerical inversion of a Laplace transform. With the moment-generating function (MGF)
M(s) = E[exp(s x)],

    P(x > t) = 1 / (2πi) ∫ M(s) exp(-s t) / s ds

along any vertical line to the right of the origin. The noise and the interfering points are assumed
to be independent, so M is the product of their MGFs, each of which has a closed form.

On the line through the saddle point the integrand hardly oscillates, so the trapezoid rule keeps
its relative accuracy however small the probability is. The result is exact but for the rule's
aliasing and truncation, and a bound on those is returned with it.
"""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import inline, kernel

# The trapezoid rule's aliasing is kept this many nepers under the Chernoff bound.
_ALIAS_NEPERS = 12.0
# The integral stops where the Gaussian factor exp(-variance ω² / 2) is this many deviations out.
_WIDTHS = 4.5
# A probability under exp(-740) is zero, or nearly so, in double precision.
_UNDERFLOW_NEPERS = 740.0
# The integrand is evaluated at this many nodes at a time.
_BLOCK = 256


def staircase_mean(
    steps: Array, first: Array | float, variance: Array, gains: Array, bits: Array, max_nodes: int
) -> tuple[Array, Array]:
    """Return Σ_k steps[k] P(|x| > first + 2k) and a bound on its absolute error, each (entries,).

    Here x = n + Σ_j Re(gains[entry, j] p_j). The noise n is Gaussian with a positive `variance`
    (entries,), and p_j is uniform on the grid points of `bits[entry, j]`. The work grows with the
    ratio of the width of x to that of n. An entry that needs over `max_nodes` gets an infinite
    error bound.
    """
    result = np.zeros((len(variance), 2))
    result[:, 1] = np.inf
    work = np.empty((6, _BLOCK), np.complex128)
    gains, bits = np.ascontiguousarray(gains), np.ascontiguousarray(bits)
    highest = float(abs(np.cumsum(steps)).max())
    firsts = np.full(len(variance), first)
    _invert(steps.copy(), highest, firsts, variance.copy(), gains, bits, max_nodes, work, result)
    return result[:, 0], result[:, 1]


@kernel
def _geometric(out: Array, count: int, start: complex, step: float, length: float) -> None:
    """Set out[n] = exp(-length (start + i n step)). Doubling lets the loop vectorise."""
    out[0] = np.exp(-length * start)
    if count == 1:
        return
    turn = complex(math.cos(length * step), -math.sin(length * step))
    done = 1
    while done < count:
        target = out[done:]
        for n in range(min(done, count - done)):
            target[n] = out[n] * turn
        turn *= turn
        done *= 2


@kernel
def _times_pam(product: Array, powers: Array, count: int, stages: int) -> None:
    """Multiply `product` by the scaled MGF of 2**stages evenly spaced levels (PAM).

    For q in `powers`, that is the mean of q**k over k < 2**stages, which factors into terms (1 + q)
    / 2, (1 + q²) / 2, and so on. `powers` is left holding q**(2**stages).
    """
    for _ in range(stages):
        for n in range(count):
            q = powers[n]
            product[n] *= complex(0.5 + 0.5 * q.real, 0.5 * q.imag)
            powers[n] = q * q


@kernel
def _scaled_mgf(
    gains: Array, bits: Array, start: complex, step: float, count: int, work: Array
) -> float:
    """Return the interference's peak, and leave its MGF times exp(-s peak) in work[0].

    The MGF is taken at s = start + i n step for n < count. The scaling leaves polynomials in
    decaying exponentials, which cannot overflow.
    """
    product, big, small, ratio = work[0], work[1], work[2], work[3]
    for n in range(count):
        product[n] = 1
    peak = 0.0
    for j in range(len(bits)):
        size, a, b = bits[j], abs(gains[j].real), abs(gains[j].imag)
        if size == 0 or a + b == 0:
            continue
        if size == 1:
            reach = abs(gains[j].real - gains[j].imag)
            _geometric(big, count, start, step, 2 * reach)
            _times_pam(product, big, count, 1)
        elif size == 3:
            reach = _eight_points(gains[j], start, step, count, work)
        else:
            a, b = max(a, b), min(a, b)
            # A cross is the 32-point cross with each point spread into a square.
            stages = size // 2 if size % 2 == 0 else (size - 5) // 2
            side = 1 << stages
            _geometric(big, count, start, step, 2 * a)
            _geometric(small, count, start, step, 2 * b)
            _times_pam(product, big, count, stages)
            _times_pam(product, small, count, stages)
            reach = (side - 1) * (a + b)
            if size % 2:
                reach += side * (5 * a + 3 * b)
                _geometric(ratio, count, start, step, 2 * side * (a - b))
                for n in range(count):
                    product[n] *= _cross(big[n], small[n], ratio[n])
        peak += reach
    return peak


@inline
def _cross(q: complex, r: complex, ratio: complex) -> complex:
    """The scaled MGF of the 32-point cross, summed as a block of 6 by 4 and two rows of 4.

    q and r are the decays for one step along each axis, and `ratio` is q / r.
    """
    q2, r2 = q * q, r * r
    block = (1 + q2 + q2 * q2) * (1 + r) * (1 + r2)
    rows = ratio * (1 + q2) * (1 + r2 * r2 * r)
    return (1 + q) * (block + rows) * (1 / 32)


@kernel
def _eight_points(gain: complex, start: complex, step: float, count: int, work: Array) -> float:
    """Multiply work[0] by the scaled MGF of one 3-bit interferer, and return its peak."""
    a, b = gain.real, -gain.imag
    levels = (a + b, a - b, a + 3 * b, 3 * a - b)
    peak = max(abs(levels[2]), abs(levels[3]))
    product, term, total = work[0], work[1], work[2]
    for n in range(count):
        total[n] = 0
    for index in range(8):
        _geometric(term, count, start, step, peak + (1 - index % 2 * 2) * levels[index // 2])
        for n in range(count):
            total[n] += term[n]
    for n in range(count):
        product[n] *= total[n] * 0.125
    return float(peak)


@kernel
def _chernoff(
    tilt: float, first: float, variance: float, gains: Array, bits: Array, work: Array
) -> float:
    """The log of the Chernoff bound P(x > first) ≤ M(tilt) exp(-tilt first)."""
    # With a plain 1, Numba would compile every callee again for that literal.
    peak = _scaled_mgf(gains, bits, complex(tilt, 0), 0.0, np.int64(1), work)  # type: ignore[arg-type]
    return math.log(work[0, 0].real) + tilt * (peak - first + tilt * variance / 2)


@kernel
def _saddle(
    first: float, variance: float, gains: Array, bits: Array, work: Array
) -> tuple[float, float]:
    """Return a real s near the saddle point, called the tilt, and the log Chernoff bound there.

    It roughly minimises log M(s) − s first − 3 log s. The true saddle point has 1 in place of the
    3. The larger weight keeps the line away from the pole at the origin when the probability is
    large, which saves nodes. Any positive tilt gives the same integral.
    """
    total = variance
    for j in range(len(bits)):
        total += (gains[j].real ** 2 + gains[j].imag ** 2) * ((1 << bits[j]) - 1) * 2 / 3
    # A Gaussian of at least the same variance has its saddle point further left.
    tilt = (first + math.sqrt(first**2 + 12 * total)) / (2 * total)
    bound = _chernoff(tilt, first, variance, gains, bits, work)
    # Walk downhill in log(tilt), turning back with a shorter stride while the valley is steep.
    stride = 0.5
    while bound > -_UNDERFLOW_NEPERS:
        trial = _chernoff(tilt * math.exp(stride), first, variance, gains, bits, work)
        rise = trial - bound - 3 * stride
        if rise < 0:
            tilt, bound = tilt * math.exp(stride), trial
        elif rise > 0 and stride**2 * abs(bound) > 1:
            stride *= -0.5
        else:
            break
    return tilt, bound


@kernel
def _invert(
    steps: Array,
    highest: float,
    firsts: Array,
    variances: Array,
    all_gains: Array,
    all_bits: Array,
    max_nodes: int,
    work: Array,
    result: Array,
) -> None:
    """Fill `result` (entries, 2) with each integral and its error bound.

    `highest` is the largest magnitude that the staircase reaches.
    """
    product, decay, weight, phase = work[0], work[3], work[4], work[5]
    for entry in range(len(variances)):
        first, variance = firsts[entry], variances[entry]
        gains, bits = all_gains[entry], all_bits[entry]
        tilt, bound = _saddle(first, variance, gains, bits, work)
        if bound <= -_UNDERFLOW_NEPERS:
            result[entry, 1] = 0
            continue

        # The trapezoid rule adds copies of the tail, shifted by the period and scaled by
        # exp(±tilt period). A Chernoff bound at twice the tilt covers the growing ones.
        alias = min(bound, 0.0) - _ALIAS_NEPERS
        period = (max(_chernoff(2 * tilt, first, variance, gains, bits, work), 0.0) - alias) / tilt
        step = 2 * math.pi / period
        needed = _WIDTHS / (math.sqrt(variance) * step) + 2
        if not needed <= max_nodes:
            continue
        nodes = int(needed)
        # Later steps are left out once their Chernoff bounds fall under the aliasing.
        used = int(min(float(len(steps)), (bound - alias) / (2 * tilt) + 1))

        at_origin = 0.0
        total = 0.0
        for offset in range(0, nodes, _BLOCK):
            count = min(_BLOCK, nodes - offset)
            start = complex(tilt, offset * step)
            peak = _scaled_mgf(gains, bits, start, step, count, work)
            if offset == 0:
                at_origin = product[0].real
            # Horner's rule sums the staircase's transform, Σ_k steps[k] exp(-2 k s).
            _geometric(decay, count, start, step, 2.0)
            for n in range(count):
                weight[n] = 0
            for k in range(used - 1, -1, -1):
                for n in range(count):
                    weight[n] = weight[n] * decay[n] + steps[k]
            _geometric(phase, count, start - tilt, step, first - peak - tilt * variance)
            for n in range(count):
                omega = (offset + n) * step
                term = product[n] * weight[n] * phase[n] * complex(tilt, -omega)
                share = 0.5 if offset + n == 0 else 1.0
                gaussian = math.exp(-variance * omega * omega / 2)
                total += share * term.real * gaussian / (tilt * tilt + omega * omega)

        size = 0.0
        for k in range(used):
            size += abs(steps[k]) * math.exp(-2 * tilt * k)
        truncated = size * math.exp(bound - _WIDTHS**2 / 2) / (math.pi * _WIDTHS**2)
        result[entry, 0] = 2 * total * step / (math.pi * at_origin) * math.exp(bound)
        result[entry, 1] = 2 * (4 * highest * math.exp(alias) + truncated)
