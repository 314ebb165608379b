"""One tone's share of the smoothed dual, and Newton's method on its prices.

With prices ν, the streams are the singular vectors of G ν^(-1/2), of power gains e. Each gets the
power p that maximises ln(1 + e p) − p + τ ln p: water-filling, with its corner rounded by τ.
A line with a mask of zero is left out; its column of G must be zero.
Arrays have the tone as axis 0, and `which` lists the tones to work on.
"""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import lean_kernel

_MAX_NEWTON_STEPS = 60
# A step that overshoots shrinks by this factor, 30 times at most.
_BACK = 0.4
_SHORTEST = _BACK**28.5
# A tone is centred when Newton's step predicts a change of less than this many τ.
_CENTRED = 0.002
# Further from the centre than that, so that only Newton's step decides which masks bind.
_OVERSPENT = 1.1

SEARCH = np.dtype(
    [("value", float), ("change", float), ("length", float), ("steps", np.int64)], align=True
)
"""Of a tone: its Lagrangian, the change that Newton's step predicts, the share of it being
tried, and the steps so far. One that is predicted from the last centre counts as step 0."""


@lean_kernel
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


@lean_kernel
def try_prices(
    which: Array,
    norms: Array,
    mask: Array,
    line_prices: Array,
    tau: float,
    prices: Array,
    gains: Array,
    powers: Array,
    start: Array,
    step: Array,
    search: Array,
    accepted: Array,
) -> None:
    """Water-fill the streams, whose gains are `norms` (which, streams).

    Prices are `accepted` (which,) if the Lagrangian fell enough. Others go back toward `start`.
    """
    n = len(line_prices)
    for at in range(len(which)):
        k = which[at]
        # Where the streams overspend the mask, raising all prices alike lowers the value and needs
        # no new rotations. At low SNR it keeps Newton's method off the wall at e = 1.
        allowance, rise = 0.0, 1.0
        for j in range(n):
            allowance += prices[k, j] * mask[k, j] if mask[k, j] > 0 else tau
        for attempt in range(_MAX_NEWTON_STEPS):
            spent = response = 0.0
            for a in range(n):
                e = norms[at, a] / rise
                excess = e - 1 + tau * e
                root = math.sqrt(excess * excess + 4 * e * tau)
                p = (excess + root) / (2 * e) if excess > 0 else 2 * tau / (root - excess)
                gains[k, a], powers[k, a] = e, p
                spent += p
                response += e / (e * e + tau * (1 / p + e) * (1 / p + e))
            if spent <= _OVERSPENT * rise * allowance or attempt == _MAX_NEWTON_STEPS - 1:
                break
            rise *= 1 + (spent - rise * allowance) / (response + rise * allowance)
        value, tone = 0.0, search[k]
        for j in range(n):
            p = powers[k, j]
            value += math.log1p(gains[k, j] * p) - p + tau * math.log(p)
            if mask[k, j] > 0:
                nu = prices[k, j] = rise * prices[k, j]
                value += (nu - line_prices[j]) * mask[k, j] - tau * math.log(nu)
        enough = tone["value"] + 0.1 * tone["length"] * tone["change"] + 1e-14 * abs(value)
        accepted[at] = value <= enough or tone["length"] < _SHORTEST
        if accepted[at]:
            tone["value"] = value
            continue
        tone["length"] *= _BACK
        for j in range(n):
            prices[k, j] = start[k, j] + tone["length"] * step[k, j]


@lean_kernel
def differentiate(
    which: Array,
    mask: Array,
    tau: float,
    prices: Array,
    vectors: Array,
    gains: Array,
    powers: Array,
    slope: Array,
    drift: Array,
    hessian: Array,
) -> None:
    """In ν: the slope, mask − diag Φ; its derivative in τ; and the Hessian, from the pairs' sum."""
    n = mask.shape[1]
    for k in which:
        for j in range(n):
            slope[k, j] = drift[k, j] = 0.0
        for a in range(n):
            p, snr = powers[k, a], gains[k, a] * powers[k, a]
            growth = p / (snr * snr / ((1 + snr) * (1 + snr)) + tau)
            for j in range(n):
                v = vectors[k, a, j]
                share = v.real * v.real + v.imag * v.imag
                slope[k, j] -= share * p
                drift[k, j] -= share * growth
        for j in range(n):
            scale = 1 / prices[k, j] if mask[k, j] > 0 else 0.0
            slope[k, j] = mask[k, j] + scale * slope[k, j]
            drift[k, j] *= scale
            for i in range(n):
                hessian[k, j, i] *= scale
                hessian[k, i, j] *= scale
            if mask[k, j] == 0:
                hessian[k, j, j] = 1.0


@lean_kernel
def newton_steps(
    which: Array,
    mask: Array,
    line_prices: Array,
    tau: float,
    shrink: float,
    prices: Array,
    slope: Array,
    drift: Array,
    hessian: Array,
    start: Array,
    step: Array,
    search: Array,
    centred: Array,
    totals: Array,
    lowest: Array,
    held: Array,
    work: Array,
) -> None:
    """Move the prices, to no less than λ or `shrink` times themselves, or mark the tone `centred`.

    `totals` (n, n + 2) then gains its Hessian in λ, its slope, and the slope's derivative in τ.
    The last three arguments are room for `bounded_step`.
    """
    n = len(line_prices)
    for k in which:
        tone = search[k]
        for j in range(n):
            nu = prices[k, j]
            lowest[j] = max(line_prices[j], shrink * nu) - nu if mask[k, j] > 0 else 0.0
            held[j] = slope[k, j] + hessian[k, j, j] * lowest[j] >= 0
        change = bounded_step(hessian[k], slope[k], drift[k], lowest, held, step[k], work)
        tone["change"], tone["length"] = change, 1.0
        near = -change <= _CENTRED * tau + 1e-14 * abs(tone["value"])
        tone["steps"] += 1
        centred[k] = tone["steps"] > 0 and (near or tone["steps"] == _MAX_NEWTON_STEPS)
        for j in range(n):
            if not centred[k]:
                start[k, j], least = prices[k, j], line_prices[j] if mask[k, j] > 0 else 0.0
                prices[k, j] = max(prices[k, j] + step[k, j], least)
                continue
            totals[j, n] -= mask[k, j]
            if held[j] and mask[k, j] > 0:
                for i in range(n + 2):
                    if i >= n or held[i]:
                        totals[j, i] += work[j, i]
