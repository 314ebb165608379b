"""One tone's share of the smoothed dual, and Newton's method on its prices.

With prices ν, the streams are the singular vectors of G ν^(-1/2), of power gains e. Each gets the
power p that maximises ln(1 + e p) − p + τ ln p: water-filling, with its corner rounded by τ.
A line with a mask of zero is left out; its column of G must be zero.
"""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.allocation.two_sided._wide_kernels import align, low_rank_hessian

_MAX_SWEEPS = 40
_MAX_NEWTON_STEPS = 60
_MAX_HALVINGS = 30
# A tone is centred when Newton's step promises less than this many τ.
_CENTRED = 0.002
# Further from the centre than that, so that only Newton's step decides which masks bind.
_OVERSPENT = 1.1


@kernel
def orthogonalise(rows: Array, width: int, floor: float, precision: float, norms: Array) -> None:
    """One-sided Jacobi: rotate `rows` until their first `width` entries are orthogonal.

    The other entries ride along. `norms` gets the squared lengths; lengths below `floor` are not
    resolved. Unlike an eigensolver this keeps weak streams accurate beside strong ones, and it is
    quick from a nearly orthogonal start.
    """
    count, length = rows.shape
    for _ in range(_MAX_SWEEPS):
        for a in range(count):
            norm = 0.0
            for i in range(width):
                norm += rows[a, i].real ** 2 + rows[a, i].imag ** 2
            norms[a] = norm
        rotated = False
        for a in range(count - 1):
            for b in range(a + 1, count):
                inner = 0j
                for i in range(width):
                    inner += rows[a, i].conjugate() * rows[b, i]
                overlap = inner.real**2 + inner.imag**2
                if overlap <= precision**2 * (norms[a] + floor) * (norms[b] + floor):
                    continue
                rotated = True
                half = 0.5 * (norms[b] - norms[a])
                ratio = 1 / (half + math.copysign(math.sqrt(half * half + overlap), half))
                cos = 1 / math.sqrt(1 + overlap * ratio * ratio)
                re, im = cos * ratio * inner.real, cos * ratio * inner.imag
                for i in range(length):
                    x, y = rows[a, i], rows[b, i]
                    rows[a, i] = complex(
                        cos * x.real - re * y.real - im * y.imag,
                        cos * x.imag - re * y.imag + im * y.real,
                    )
                    rows[b, i] = complex(
                        cos * y.real + re * x.real - im * x.imag,
                        cos * y.imag + re * x.imag + im * x.real,
                    )
                norms[a] = abs(norms[a] - ratio * overlap)
                norms[b] = abs(norms[b] + ratio * overlap)
        if not rotated:
            break


@kernel
def orthogonalise_tones(
    rows: Array, width: int, floor: Array, precision: float, norms: Array
) -> None:
    """`orthogonalise` along axis 0 of `rows`, `floor` and `norms`."""
    for k in range(len(rows)):
        orthogonalise(rows[k], width, floor[k], precision, norms[k])


@kernel
def bounded_step(
    hessian: Array, slope: Array, drift: Array, lowest: Array, held: Array, step: Array, work: Array
) -> float:
    """Minimise slope·step + step·hessian·step / 2 over step ≥ lowest; return the minimum.

    `held` is a guess, and then the answer, of which entries rest on their bound. On the held rows
    `work` (n, n + 2) is left with the Schur complement, the model's slope and the reduced `drift`.
    """
    n = len(slope)
    for attempt in range(10 * n + 10):
        for j in range(n):
            step[j] = lowest[j] if held[j] else 0.0
        for j in range(n):
            total = slope[j]
            for i in range(n):
                work[j, i] = hessian[j, i]
                total += hessian[j, i] * step[i]
            work[j, n] = total
            work[j, n + 1] = drift[j]
        for j in range(n):
            if not held[j]:
                work[j, j] = max(work[j, j], 1e-15 * hessian[j, j])
                for row in range(n):
                    if row > j or held[row]:
                        factor = work[row, j] / work[j, j]
                        for i in range(n + 2):
                            work[row, i] -= factor * work[j, i]
        for j in range(n - 1, -1, -1):
            if not held[j]:
                total = work[j, n]
                for i in range(j + 1, n):
                    if not held[i]:
                        total += work[j, i] * step[i]
                step[j] = -total / work[j, j]
        settled = True
        for j in range(n):
            # Flipping every wrong guess at once can cycle; flipping only the first cannot.
            wrong = work[j, n] < 0 if held[j] else step[j] < lowest[j]
            if wrong and (settled or attempt < 6):
                held[j] = not held[j]
                settled = False
        if settled:
            break
    change = 0.0
    for j in range(n):
        step[j] = max(step[j], lowest[j])
    for j in range(n):
        change += slope[j] * step[j]
        for i in range(n):
            change += 0.5 * step[j] * hessian[j, i] * step[i]
    return change


@kernel
def _evaluate(
    columns: Array,
    mask: Array,
    prices: Array,
    tau: float,
    rows: Array,
    gains: Array,
    powers: Array,
    wide: bool | None,
) -> float:
    """The tone's Lagrangian. `rows` (streams, rx + tx) holds G ν^(-1/2) V beside V, transposed."""
    n, rx = columns.shape
    value = 0.0
    for a in range(n):
        for i in range(rx):
            rows[a, i] = 0
    for j in range(n):
        if mask[j] > 0:
            scale = 1 / math.sqrt(prices[j])
            for a in range(n):
                weight = rows[a, rx + j] * scale
                for i in range(rx):
                    rows[a, i] += weight * columns[j, i]
    # An eigensolver would mix the exact zeros of a line that is left out into the weak streams.
    if wide is not None:  # noqa: SIM102 (Numba prunes only a bare test)
        if mask.min() > 0:
            align(rows, rx)
    orthogonalise(rows, rx, 1.0, max(2e-15, min(1e-8, 0.1 * tau)), gains)
    # Where the streams overspend the mask, raising all prices alike lowers the value and needs no
    # new rotations. At low SNR it keeps Newton's method off the wall at e = 1, where it crawls.
    allowance, rise = 0.0, 1.0
    for j in range(n):
        allowance += prices[j] * mask[j] if mask[j] > 0 else tau
    for attempt in range(_MAX_NEWTON_STEPS):
        spent = response = 0.0
        for a in range(n):
            e = gains[a] / rise
            excess = e - 1 + tau * e
            root = math.sqrt(excess * excess + 4 * e * tau)
            p = (excess + root) / (2 * e) if excess > 0 else 2 * tau / (root - excess)
            powers[a] = p
            spent += p
            response += e / (e * e + tau * (1 / p + e) ** 2)
        if spent <= _OVERSPENT * rise * allowance or attempt == _MAX_NEWTON_STEPS - 1:
            break
        rise *= 1 + (spent - rise * allowance) / (response + rise * allowance)
    for j in range(n):
        gains[j] /= rise
        value += math.log1p(gains[j] * powers[j]) - powers[j] + tau * math.log(powers[j])
        if mask[j] > 0:
            prices[j] *= rise
            value -= tau * math.log(prices[j])
    return value


@kernel
def _differentiate(
    mask: Array,
    prices: Array,
    tau: float,
    rows: Array,
    gains: Array,
    powers: Array,
    pairs: Array,
    slope: Array,
    drift: Array,
    hessian: Array,
    wide: bool | None,
) -> None:
    """In ν: the slope, mask − diag Φ; its derivative in τ; and the Hessian."""
    n = len(prices)
    rx = rows.shape[1] - n
    for j in range(n):
        slope[j] = drift[j] = 0.0
    row = 0
    for a in range(n):
        marginal = gains[a] / (1 + gains[a] * powers[a])
        for b in range(a, n if wide is None else a + 1):
            product = powers[a] * powers[b]
            weight = product / (product * marginal * gains[b] / (1 + gains[b] * powers[b]) + tau)
            root = math.sqrt(weight if a == b else 2 * weight)
            for j in range(n):
                share = rows[a, rx + j] * rows[b, rx + j].conjugate()
                pairs[row, j] = root * share.real
                if a == b:
                    slope[j] -= share.real * powers[a]
                    drift[j] -= share.real * weight / powers[a]
                else:
                    pairs[row + 1, j] = root * share.imag
            row += 1 if a == b else 2
    if wide is None:
        np.dot(pairs.T, pairs, hessian)
    else:
        low_rank_hessian(rows, gains, powers, tau, pairs, hessian)
    for j in range(n):
        scale = 1 / prices[j] if mask[j] > 0 else 0.0
        slope[j] = mask[j] + scale * slope[j]
        drift[j] *= scale
        for i in range(n):
            hessian[j, i] *= scale
            hessian[i, j] *= scale
        if mask[j] == 0:
            hessian[j, j] = 1.0


@kernel
def centre_tones(
    columns: Array,
    mask: Array,
    line_prices: Array,
    tau: float,
    old_tau: float,
    prices: Array,
    rows: Array,
    gains: Array,
    powers: Array,
    slope: Array,
    drift: Array,
    hessian: Array,
    totals: Array,
    wide: bool | None = None,
) -> float:
    """Minimise over each tone's prices ν ≥ λ, in place; return the sum of the minima.

    Axis 0 is the tone, but in `line_prices` (λ) and `totals`. Unless `old_tau` is zero, the
    derivatives left by the last call predict the start. `totals` (n, n + 2) gains the sum's
    Hessian in λ, its slope, and the slope's derivative in τ. `wide` is True for the shortcuts of
    many lines, or None, which leaves them uncompiled.
    """
    tones, n = mask.shape
    pairs, work = np.empty((n * n, n)), np.empty((n, n + 2))
    lowest, step, start = np.empty(n), np.empty(n), np.empty(n)
    held = np.empty(n, np.bool_)
    total = 0.0
    for k in range(tones):
        nu, cap = prices[k], mask[k]
        value, change, shrink = np.inf, 0.0, 0.1
        for iteration in range(-1 if old_tau > 0 else 0, _MAX_NEWTON_STEPS):
            if iteration < 0:
                shrink = min(0.1, 0.5 * tau / old_tau)
                for j in range(n):
                    slope[k, j] += (tau - old_tau) * drift[k, j]
            else:
                shrink, length, trial = 0.1, 1.0, 0.0
                for _ in range(_MAX_HALVINGS):
                    trial = _evaluate(columns[k], cap, nu, tau, rows[k], gains[k], powers[k], wide)
                    for j in range(n):
                        trial += (nu[j] - line_prices[j]) * cap[j]
                    if trial <= value + 0.1 * length * change + 1e-14 * abs(trial):
                        break
                    length *= 0.4
                    for j in range(n):
                        nu[j] = start[j] + length * step[j]
                value = trial
                streams = rows[k], gains[k], powers[k]
                _differentiate(cap, nu, tau, *streams, pairs, slope[k], drift[k], hessian[k], wide)
            for j in range(n):
                lowest[j] = max(line_prices[j], shrink * nu[j]) - nu[j] if cap[j] > 0 else 0.0
                held[j] = slope[k, j] + hessian[k, j, j] * lowest[j] >= 0
            change = bounded_step(hessian[k], slope[k], drift[k], lowest, held, step, work)
            centred = -change <= _CENTRED * tau + 1e-14 * abs(value)
            if iteration >= 0 and (centred or iteration == _MAX_NEWTON_STEPS - 1):
                break
            for j in range(n):
                start[j] = nu[j]
                nu[j] = max(nu[j] + step[j], line_prices[j] if cap[j] > 0 else 0.0)
        total += value + change
        for j in range(n):
            totals[j, n] -= cap[j]
            if held[j] and cap[j] > 0:
                totals[j, n] += work[j, n]
                totals[j, n + 1] += work[j, n + 1]
                for i in range(n):
                    if held[i]:
                        totals[j, i] += work[j, i]
    return total
