"""A monotone ascent on dirty-paper beams.

It is quick at low SNR, where power is so sensitive to its price that prices do not settle.
"""

import numpy as np

from linksim._arrays import Array
from linksim.allocation.one_sided._water_filling import Shares
from linksim.allocation.one_sided.dirty_paper._rates import (
    matched_beams,
    nats_and_slope,
    stream_nats,
    within_limits,
)

_ROUNDS, _STEPS = 20, 15
_TOLERANCE = 1e-5
# A stream with no power has no slope either, so it gets this much amplitude to start from.
_SEED = 0.01
_BISECTIONS = 32
# The price is sought down to this part of its highest value.
_CHEAPEST = 1e-12


def ascend(channel: Array, shares: Shares, gap: float, start: Array) -> tuple[Array, bool]:
    """Better beams (tones, tx, streams), and whether their rate has stopped rising."""
    unused = ~np.any(start != 0, axis=1, keepdims=True)
    beams = within_limits(start + _SEED * unused * matched_beams(channel, shares), shares)
    size = np.abs(channel)
    # Row sums of |h|ᵀ|h| make a diagonal that bounds hᴴh.
    bound = size * size.sum(axis=2, keepdims=True) / min(gap, 1)
    last, nats, run = beams, 0.0, 0
    for _ in range(_ROUNDS):
        before = nats
        for _ in range(_STEPS):
            ahead = beams + run / (run + 3) * (beams - last)
            _, slope, harm = nats_and_slope(channel, ahead, gap)
            curvature = np.einsum("kj,kjl->kl", harm, bound)
            trial = _best_feasible(slope + curvature[:, :, None] * ahead, curvature, shares)
            found = float(stream_nats(channel, trial, gap).sum())
            if found > nats:
                last, beams, nats, run = beams, trial, found, run + 1
            else:
                run = 0
        if nats <= before * (1 + _TOLERANCE):
            return beams, True
    return beams, False


def _best_feasible(pull: Array, curvature: Array, shares: Shares) -> Array:
    """Maximise Σ 2 Re(pull* f) − curvature |f|² over the lines' rows f of the beams."""
    length = np.linalg.norm(pull, axis=2)
    high = np.sqrt(shares.spent(length**2))
    high = np.where(high > 0, high, 1.0)
    low = _CHEAPEST * high

    def share(price: Array) -> Array:
        capped: Array = np.minimum((length / (curvature + price)) ** 2, shares.cap)
        return capped

    for _ in range(_BISECTIONS):
        middle = np.sqrt(low) * np.sqrt(high)
        over = shares.spent(share(middle)) > 1
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    scale = np.sqrt(share(high)) / np.where(length > 0, length, 1)
    return within_limits(pull * scale[:, :, None], shares)
