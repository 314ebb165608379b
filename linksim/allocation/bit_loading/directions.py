"""Directions that fit more whole bits under a mask than the continuous optimum's do.

At prices ν on the lines, given bits cost least on the singular vectors of G ν^(-1/2). That cost is
concave in ν, and its slope is the lines' load. So each tone asks for one more bit and climbs the
cost by Newton's method, until either the load fits, or the cost shows that it never will.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linksim._arrays import Array
from linksim.allocation.limits import PowerLimits, budgets_and_mask

_MAX_PASSES = 60
# Passes that a tone may spend on one bit.
_PATIENCE = 20
# Newton's damping: at first, and its factors after an overshoot and after any other step.
_DAMPING, _OVERSHOT, _ON_COURSE = 3.0, 4.0, 0.5
# No price falls further under its tone's highest, and no gain counts further under the best.
_PRICE_RANGE, _GAIN_RANGE = 1e-4, 1e-12
# Entries of the Hessians' factors that are held at a time.
_BLOCK = 1 << 21


@dataclass(frozen=True, eq=False)
class Redirected:
    """The tones that gained, and their new streams."""

    tones: Array
    """(gained,): indices."""
    directions: Array
    """(gained, tx, streams): unit or zero columns, that stay orthogonal through G."""
    power: Array
    """(gained, streams): what their bits need. It meets the mask, but maybe not the budgets."""


def redirect(
    white: Array,
    noise: Array,
    needed: Array,
    limits: PowerLimits,
    bits: Array,
    load: Array,
    prices: Array,
    line_prices: Array,
) -> Redirected:
    """Searches each tone for more than the `bits` (tones,) that it carries at `load` (tones, tx).

    `white` is G = L⁻¹ H (tones, rx, tx). A stream on direction x is received along G x, against
    the covariance `noise` (tones, rx, rx), and b bits need the SINR `needed[b]`. A new bit must be
    worth its power at the budgets' `line_prices` (tx,), in bits per unit of power. The search
    starts from `prices` (tones, tx).
    """
    tones, _, lines = white.shape
    budgets, group, mask = budgets_and_mask(limits, tones, lines)
    cap = np.minimum(mask, budgets[group])
    scaled, floor = white * np.sqrt(cap)[:, None, :], line_prices * cap
    start = np.maximum(np.where(cap > 0, prices, 0) * cap, floor)
    profit = bits - load @ line_prices
    vectors, power = np.zeros((tones, lines, lines), complex), np.zeros((tones, lines))
    step = max(_BLOCK // lines**3, 1)
    for part in (slice(first, first + step) for first in range(0, tones, step)):
        search = _Search(scaled[part], noise[part], needed, floor[part], bits[part], profit[part])
        search.run(start[part])
        vectors[part], power[part] = search.vectors, search.power
    gained = np.flatnonzero(power.any(axis=1))
    vectors = vectors[gained] * np.sqrt(cap[gained])[:, :, None]
    length = np.linalg.norm(vectors, axis=1)
    directions = vectors / np.where(length > 0, length, 1)[:, None, :]
    return Redirected(gained, directions, power[gained] * length**2)


class _Streams(NamedTuple):
    """Of the tones `k`, at their `prices` (tones, tx), with the strongest stream first."""

    k: Array
    prices: Array
    gains: Array
    """(tones, streams): the squared singular values."""
    vectors: Array
    """(tones, tx, streams): ν^(-1/2) V, so that a unit of stream power costs 1."""
    unit: Array
    """(tones, streams): the power for an SINR of 1; infinite where nothing gets through."""

    def power(self, sinr: Array) -> Array:
        return np.asarray(np.where(sinr > 0, self.unit, 0) * sinr)

    def load(self, power: Array) -> Array:
        return np.asarray((np.abs(self.vectors) ** 2 @ power[:, :, None])[:, :, 0])


class _Search:
    """Powers are in units of each line's cap on the tone, and `floor` is the budgets' price."""

    def __init__(
        self, white: Array, noise: Array, needed: Array, floor: Array, bits: Array, profit: Array
    ) -> None:
        self._gram, self._disturbed = white.conj().mT @ white, white.conj().mT @ noise @ white
        self._needed, self._floor = needed, floor
        self._wanted, self._profit = bits + 1, profit.copy()
        self._target = np.zeros(floor.shape, int)
        self._tries, self._damping = np.zeros(len(bits), int), np.full(len(bits), _DAMPING)
        self._last_step = np.zeros(floor.shape)
        self.vectors, self.power = np.zeros_like(self._gram), np.zeros(floor.shape)
        """The best streams so far; zero on tones that have gained nothing."""

    def run(self, prices: Array) -> None:
        k = np.flatnonzero(prices.any(axis=1))
        prices = prices[k]
        for _ in range(_MAX_PASSES):
            streams = self._streams(k, prices)
            hopeful = self._take_what_fits(streams)
            self._tries[k] += 1
            streams = _Streams(*(a[hopeful & (self._tries[k] < _PATIENCE)] for a in streams))
            if not (k := streams.k).size:
                return
            prices = self._climb(streams)

    def _streams(self, k: Array, prices: Array) -> _Streams:
        prices = np.maximum(prices, _PRICE_RANGE * prices.max(axis=1, keepdims=True))
        root = prices[:, :, None] ** -0.5
        gains, rotation = (a[..., ::-1] for a in np.linalg.eigh(root * self._gram[k] * root.mT))
        live = gains > _GAIN_RANGE * gains[:, :1]
        vectors = root * rotation * live[:, None, :]
        noise = np.einsum("kis,kis->ks", vectors.conj(), self._disturbed[k] @ vectors).real
        unit = np.divide(noise, gains**2, out=np.full_like(noise, np.inf), where=live & (noise > 0))
        return _Streams(k, prices, gains, vectors, unit)

    def _take_what_fits(self, streams: _Streams) -> Array:
        """Also sets each tone's next target. Returns where the dual bound leaves room for one."""
        k, rows = streams.k, np.arange(len(streams.k))
        each_bit = streams.unit[:, :, None] * np.diff(self._needed)
        most = each_bit.shape[1] * each_bit.shape[2]
        ranked = np.sort(each_bit.reshape(len(k), most), axis=1)
        least_cost = np.cumsum(ranked, axis=1)
        while True:
            wanted, last = self._wanted[k], np.minimum(self._wanted[k], most) - 1
            spare = wanted - self._profit[k] - self._floor[k].sum(axis=1)
            # Bits that cost more than this either break the mask, or are not worth their power.
            allowed = streams.prices.sum(axis=1) + np.minimum(spare, 0)
            hopeful = (wanted <= most) & (least_cost[rows, last] < allowed)
            cheapest = (each_bit <= ranked[rows, last, None, None]).sum(axis=2) * hopeful[:, None]
            # Keeping a target until it is ruled out stops the search from swinging between two.
            target = self._target[k]
            cost = streams.power(self._needed[target]).sum(axis=1)
            stale = (target.sum(axis=1) < wanted) | (cost >= allowed)
            self._target[k[stale]] = cheapest[stale]
            if not (self._take(streams, cheapest) | self._take(streams, self._target[k])):
                return np.asarray(hopeful)

    def _take(self, streams: _Streams, bits: Array) -> bool:
        """Keeps these bits on the tones where they fit and pay; whether there were any."""
        power = streams.power(self._needed[bits])
        load, count = streams.load(power), bits.sum(axis=1)
        profit = count - (load * self._floor[streams.k]).sum(axis=1)
        won = (load.max(axis=1) <= 1) & (count >= self._wanted[streams.k])
        won &= profit > self._profit[streams.k]
        k = streams.k[won]
        self.vectors[k], self.power[k] = streams.vectors[won], power[won]
        self._wanted[k], self._profit[k] = count[won] + 1, profit[won]
        self._tries[k], self._damping[k], self._last_step[k] = 0, _DAMPING, 0
        return bool(k.size)

    def _climb(self, streams: _Streams) -> Array:
        """The prices after one damped Newton step in their logarithms."""
        k, prices = streams.k, streams.prices
        power = streams.power(self._needed[self._target[k]])
        load = streams.load(power)
        # A step aimed at the mask itself would near it from above, and never arrive.
        aim = (1 + np.average(load, axis=1, weights=prices, keepdims=True)) / 2
        slope = prices * (load - aim)
        overshot = (slope * self._last_step[k]).sum(axis=1) < 0
        self._damping[k] *= np.where(overshot, _OVERSHOT, _ON_COURSE)
        free = (prices > self._floor[k]) | (slope > 0)
        hessian = _curvature(streams, power) * (free[:, :, None] & free[:, None, :])
        np.einsum("kii->ki", hessian)[:] += self._damping[k, None] * prices * np.maximum(load, 1)
        step = np.linalg.solve(hessian, (slope * free)[:, :, None])[:, :, 0]
        self._last_step[k] = step = np.clip(step, -1, 1)
        return np.asarray(np.maximum(prices * np.exp(step), self._floor[k]))


def _curvature(streams: _Streams, power: Array) -> Array:
    """−ν_i ν_j ∂²cost / ∂ν_i ∂ν_j (tones, tx, tx): prices rotate streams of unequal SINR."""
    gains, rotation = streams.gains, streams.vectors * np.sqrt(streams.prices)[:, :, None]
    # A stream that gets nowhere has no vector here, and the damping stands in for it.
    a, b = np.triu_indices(gains.shape[1], 1)
    sinr = power * gains
    apart = gains[:, a] - gains[:, b] + 1e-6 * np.abs(gains[:, a]) + _GAIN_RANGE * gains[:, :1]
    weight = np.sqrt(2 * np.abs(sinr[:, a] - sinr[:, b]) / apart)
    pairs = rotation[:, :, a] * rotation[:, :, b].conj() * weight[:, None, :]
    pairs = np.ascontiguousarray(pairs).view(float)
    return np.asarray(pairs @ pairs.mT)
