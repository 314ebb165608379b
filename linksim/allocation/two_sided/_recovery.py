"""From the dual's state to feasible streams, and the bound that certifies them."""

from typing import NamedTuple

import numpy as np

from linksim._arrays import Array, energy, in_blocks
from linksim.allocation.two_sided._dual import Dual, water_filling_value
from linksim.allocation.two_sided._lane_kernels import orthogonalise

# A stream with a gain below this has power only because of the smoothing.
_DROPPED_GAIN = 0.99
# The amplitude at which a stream without power joins the rotations: too weak to turn the others.
_TRACE = 1e-12
# A direction whose output has cancelled to this share of its parts lies in the null space.
_NULL = 1e-13
# Keeps rounding from pushing a sum over its limit.
_INSIDE = 1 - 1e-13


class FeasibleStreams(NamedTuple):
    """In the dual's units: powers as shares of their budget, rates in nats."""

    vectors: Array
    """(tones, streams, tx), strongest first; zero in the channel's null space."""
    powered: Array
    """(tones, streams): Φ is the sum of v vᴴ over these vectors."""
    prices: Array
    rate: float
    bound: float


def recover(dual: Dual) -> FeasibleStreams:
    """Scale the dual's covariance onto the limits and split it into orthogonal streams."""
    channel, live = dual.channel, dual.mask > 0
    prices = np.where(live, np.maximum(dual.prices, dual.line_prices), dual.line_prices)
    weights = (live / np.sqrt(np.where(live, prices, 1.0)))[:, None, :]
    vectors = np.multiply(dual.vectors, weights, dtype=complex, order="C")
    gains = _orthogonal(channel, vectors, np.ones(len(channel)))
    bound = water_filling_value(gains) + dual.budget_prices.sum()
    bound += np.sum((prices - dual.line_prices) * dual.mask)

    powered = dual.gains > _DROPPED_GAIN
    # The bound turned them. Making them again is cheaper than memory for a copy.
    np.multiply(dual.vectors, weights, out=vectors)
    vectors *= np.sqrt(dual.powers)[:, :, None]
    power = in_blocks(lambda v, p: _weighted(v.mT, p), vectors, 1.0 * powered)
    at_mask = dual.prices > dual.line_prices * (1 + 1e-12)
    fitted = use_up_limits(power, np.minimum(dual.mask, 2 * power), at_mask, dual.member)
    fitted = _INSIDE * fitted / np.maximum(1, dual.member @ (fitted.sum(axis=0) @ dual.member))
    scale = np.sqrt(fitted / np.where(power > 0, power, 1.0))
    vectors *= np.where(power > 0, scale, 1.0)[:, None, :]
    vectors[~powered] *= _TRACE

    column_gain = energy(channel, axis=1)
    parts = in_blocks(_weighted, vectors, column_gain)
    floor = _NULL**2 * np.min(parts, axis=1, where=parts > 0, initial=1.0)
    snr = _orthogonal(channel, vectors, floor)
    null = snr <= _NULL**2 * in_blocks(_weighted, vectors, column_gain)
    vectors[null] = 0
    powered &= ~null
    order = np.lexsort((-snr, null, ~powered), axis=1)
    tones = np.arange(len(channel))[:, None]
    rate = float(np.log1p(snr[powered]).sum())
    return FeasibleStreams(vectors[tones, order], powered[tones, order], prices, rate, float(bound))


def _weighted(matrices: Array, weights: Array) -> Array:
    """Each row's sum of |entry|², by `weights` (tones, columns)."""
    return np.asarray((np.abs(matrices) ** 2 @ weights[:, :, None])[:, :, 0])


def _orthogonal(channel: Array, vectors: Array, floor: Array) -> Array:
    """Rotate `vectors` in place until the channel's outputs are orthogonal; returns their SNRs.

    `vectors` (tones, streams, tx) is complex and contiguous.
    """
    tones, _, tx = channel.shape
    channel, scale = np.ascontiguousarray(channel), np.ones((tones, tx))
    return orthogonalise(np.arange(tones), channel, scale, vectors, floor, 4e-15)


def use_up_limits(power: Array, cap: Array, at_mask: Array, member: Array) -> Array:
    """Line powers (tones, tx) near `power`, and under `cap`, that use up every limit with a price.

    Power left unspent would cost rate in the first order; moving it costs only in the second. The
    result may still overdraw a budget. `member` (tx, budgets) says which lines draw on each.
    """
    fitted = np.where(at_mask, cap, np.minimum(power, cap))
    for _ in range(3):
        free = np.where(at_mask, 0, fitted)
        spare, movable = 1 - fitted.sum(axis=0) @ member, free.sum(axis=0) @ member
        growth = np.divide(spare, movable, out=np.zeros_like(spare), where=movable > abs(spare))
        fitted = np.minimum(fitted + free * (member @ growth), cap)
    return fitted
