"""Dirty-paper rates and their slopes.

The channel is (tones, rx, tx) with unit noise, and beams are (tones, tx, streams), in shares of
the budgets.
"""

import numpy as np

from linksim._arrays import Array
from linksim.allocation.one_sided._common import squared
from linksim.allocation.one_sided._water_filling import Shares


def stream_nats(channel: Array, beams: Array, gap: float) -> Array:
    """(tones, streams)."""
    nats: Array = np.log1p(_reception(channel @ beams, gap)[0])
    return nats


def nats_and_slope(channel: Array, beams: Array, gap: float) -> tuple[float, Array, Array]:
    """The rate, its derivative by the beams' conjugates, and interference's cost (tones, rx)."""
    output = channel @ beams
    ratio, noise = _reception(output, gap)
    worth = 1 / (noise * (1 + ratio))
    harm, own = worth * ratio, np.eye(ratio.shape[1])
    slope = own * worth[:, :, None] / gap - np.triu(1 - own) * harm[:, :, None]
    return float(np.log1p(ratio).sum()), channel.conj().mT @ (slope * output), harm


def within_limits(beams: Array, shares: Shares) -> Array:
    """The beams with each line turned down to its mask and then to its budget."""
    power = squared(beams).sum(axis=2)
    share = np.minimum(power, shares.cap)
    share /= np.maximum(shares.spent(share), 1)
    scaled: Array = beams * np.sqrt(share / np.where(power > 0, power, 1))[:, :, None]
    return scaled


def matched_beams(channel: Array, shares: Shares) -> Array:
    """Feasible beams that each point at their receiver, heedless of the others."""
    length = np.linalg.norm(channel, axis=2, keepdims=True)
    return within_limits((channel / np.where(length > 0, length, 1)).conj().mT, shares)


def _reception(output: Array, gap: float) -> tuple[Array, Array]:
    """SINR / gap, and noise with interference: both (tones, rx)."""
    received = squared(output)
    noise = 1 + np.triu(received, 1).sum(axis=2)
    return np.einsum("kjj->kj", received) / (noise * gap), noise
