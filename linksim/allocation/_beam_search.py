"""A direct search over dirty-paper beams, for problems too small for prices to solve."""

import numpy as np
from scipy.optimize import minimize

from linksim._arrays import Array
from linksim.allocation._broadcast import stream_nats, within_limits
from linksim.allocation._one_sided import squared
from linksim.allocation._water import Shares

_MAX_ROUNDS = 3
_MAX_STEPS = 200
_TOLERANCE = 1e-9
_WORTH_A_ROUND = 1e-5


def search(channel: Array, shares: Shares, gap: float, starts: list[Array]) -> tuple[Array, bool]:
    """Climb from each start, then restart one tone at a time with all streams or one alone.

    `channel` (tones, rx, tx) has unit noise. Returns feasible beams (tones, tx, streams), and
    whether the climb that found them ended at a stationary point.
    """
    tones, streams, _ = channel.shape
    length = np.linalg.norm(channel, axis=2, keepdims=True)
    matched = (channel / np.where(length > 0, length, 1)).conj().mT
    matched = within_limits(matched, shares)
    nats, beams, settled = max(
        (_climb(channel, shares, gap, start) for start in [*starts, matched]), key=lambda c: c[0]
    )
    for _ in range(_MAX_ROUNDS if gap != 1 else 0):
        before = nats
        for tone in range(tones):
            for kept in [np.ones(streams), *np.eye(streams)]:
                start = beams.copy()
                start[tone] = matched[tone] * kept
                found = _climb(channel, shares, gap, within_limits(start, shares))
                if found[0] > nats * (1 + _TOLERANCE):
                    nats, beams, settled = found
        if nats <= before * (1 + _WORTH_A_ROUND):
            break
    return beams, settled


def _climb(channel: Array, shares: Shares, gap: float, start: Array) -> tuple[float, Array, bool]:
    """Sequential quadratic programming on the beams, each entry in units of its line's mask."""
    tones, lines, streams = start.shape
    first = float(stream_nats(channel, start, gap).sum())
    if first == 0:
        return first, start, True
    size = np.sqrt(shares.cap)[:, :, None]
    scaled = channel * size.mT
    owner = np.ones((1, lines)) if shares.total else np.eye(lines)
    rows = np.vstack([np.tile(owner, tones) * shares.cap.ravel(), np.eye(tones * lines)])
    rows = np.repeat(rows, 2 * streams, axis=1)

    def unpacked(x: Array) -> Array:
        return np.ascontiguousarray(x).view(complex).reshape(start.shape)

    def loss(x: Array) -> tuple[float, Array]:
        output = scaled @ unpacked(x)
        heard = squared(output)
        noise = 1 + np.triu(heard, 1).sum(axis=2, keepdims=True)
        signal = np.einsum("kjj->kj", heard)[:, :, None] / gap
        slope = (np.eye(streams) / gap - np.triu(np.ones(streams), 1) * signal / noise) / (
            noise + signal
        )
        gradient = 2 * scaled.conj().mT @ (slope * output)
        return -np.log1p(signal / noise).sum() / first, -gradient.ravel().view(float) / first

    result = minimize(
        loss,
        (start / np.where(size > 0, size, 1)).ravel().view(float),
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda x: 1 - rows @ x**2,
            "jac": lambda x: -2 * rows * x,
        },
        options={"maxiter": _MAX_STEPS, "ftol": _TOLERANCE},
    )
    if not np.all(np.isfinite(result.x)):
        return first, start, False
    beams = within_limits(unpacked(result.x) * size, shares)
    nats = float(stream_nats(channel, beams, gap).sum())
    if nats > first:
        return nats, beams, bool(result.success)
    return first, start, bool(result.success) and nats >= first * (1 - _WORTH_A_ROUND)
