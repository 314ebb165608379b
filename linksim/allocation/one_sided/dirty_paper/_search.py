"""A direct search over dirty-paper beams, for problems too small for prices to solve."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import scipy

from linksim._arrays import Array
from linksim.allocation.one_sided._water_filling import Shares
from linksim.allocation.one_sided.dirty_paper._rates import (
    matched_beams,
    nats_and_slope,
    stream_nats,
    within_limits,
)

_MAX_ROUNDS = 3
_MAX_STEPS = 200
_TOLERANCE = 1e-9
_WORTH_A_ROUND = 1e-5
# A stream with this part of the strongest one's power is on its way to none.
_UNUSED = 1e-4


def search(channel: Array, shares: Shares, gap: float, starts: list[Array]) -> tuple[Array, bool]:
    """Climb from each start, then from changes to which streams each tone carries.

    `channel` (tones, rx, tx) has unit noise. Returns feasible beams (tones, tx, streams), and
    whether the climb that found them ended at a stationary point.
    """
    matched = matched_beams(channel, shares)
    # Matched beams may interfere so much that a stream is lost before they can turn.
    directions = np.linalg.qr(matched).Q
    nulling = np.zeros_like(matched)
    nulling[:, :, : directions.shape[2]] = directions
    nulling = within_limits(nulling, shares)
    nats, beams, settled = max(
        (_climb(channel, shares, gap, start) for start in [*starts, matched]), key=lambda c: c[0]
    )
    for _ in range(_MAX_ROUNDS if gap != 1 else 0):
        before = nats
        for start in _restarts(beams, matched, nulling):
            found = _climb(channel, shares, gap, within_limits(start, shares))
            if found[0] > nats * (1 + _TOLERANCE):
                nats, beams, settled = found
        if nats <= before * (1 + _WORTH_A_ROUND):
            break
    return beams, settled


def _restarts(beams: Array, matched: Array, nulling: Array) -> Iterator[Array]:
    """One tone with all its streams or one alone; two tones that trade their streams."""
    tones, _, streams = beams.shape
    for tone in range(tones):
        for fresh in [nulling[tone], matched[tone], *(matched[tone] * e for e in np.eye(streams))]:
            start = beams.copy()
            start[tone] = fresh
            yield start
    power = np.linalg.norm(beams, axis=1, keepdims=True) ** 2
    used = power > _UNUSED * power.max()
    for one, other in combinations(range(tones), 2):
        if np.any(used[one] != used[other]):
            start = beams.copy()
            for tone, kept in ((one, used[other]), (other, used[one])):
                start[tone] = nulling[tone] if kept.all() else matched[tone] * kept
            yield start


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
        nats, slope, _ = nats_and_slope(scaled, unpacked(x), gap)
        return -nats / first, -2 * slope.ravel().view(float) / first

    room = scipy.optimize.NonlinearConstraint(
        lambda x: rows @ x**2, -np.inf, 1, jac=lambda x: 2 * rows * x
    )
    result = scipy.optimize.minimize(
        loss,
        (start / np.where(size > 0, size, 1)).ravel().view(float),
        jac=True,
        method="SLSQP",
        constraints=room,
        options={"maxiter": _MAX_STEPS, "ftol": _TOLERANCE},
    )
    if not np.all(np.isfinite(result.x)):
        return first, start, False
    beams = within_limits(unpacked(result.x) * size, shares)
    nats = float(stream_nats(channel, beams, gap).sum())
    if nats > first:
        return nats, beams, bool(result.success)
    return first, start, bool(result.success) and nats >= first * (1 - _WORTH_A_ROUND)
