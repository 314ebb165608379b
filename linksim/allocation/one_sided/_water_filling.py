"""Water-filling for streams that each draw on one line."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from linksim._arrays import Array
from linksim.allocation.limits import LOWEST_SNR, PowerLimits, budgets_and_mask

_ROUNDING = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Shares:
    """Power limits in units of each line's budget, so that every budget is one."""

    unit: Array
    """(lines,): the budget that each line draws on."""
    cap: Array
    """(tones, lines): the most that one line can send on one tone, from 0 to 1."""
    total: bool

    @classmethod
    def of(cls, limits: PowerLimits, tones: int, lines: int) -> "Shares":
        """Check and rescale the limits."""
        budgets, group, mask = budgets_and_mask(limits, tones, lines)
        unit = np.where(budgets > 0, budgets, 1.0)[group]
        return cls(unit, np.minimum(mask, budgets[group]) / unit, limits.total)

    def grouped(self, array: Array) -> Array:
        """(tones, lines) as (members, budgets): one column for each budget."""
        return array.reshape(-1, 1) if self.total else array

    def spent(self, share: Array) -> Array:
        """(budgets,): how much of each budget `share` (tones, lines) takes."""
        spent: Array = self.grouped(share).sum(axis=0)
        return spent

    def water_fill(self, gain: Array) -> Array:
        """The shares (tones, lines) that maximise Σ ln(1 + gain · share)."""
        columns = zip(self.grouped(gain).T, self.grouped(self.cap).T, strict=True)
        return np.stack([_water_fill(*column) for column in columns], axis=1).reshape(gain.shape)

    def taxed_fill(self, gain: Array, tax: Array) -> tuple[Array, Array]:
        """The shares that maximise Σ ln(1 + gain · share) − tax · share, and the budgets' prices.

        All are (tones, lines), but for the prices (budgets,).
        """
        columns = zip(*(self.grouped(a).T for a in (gain, tax, self.cap)), strict=True)
        fills, prices = zip(*(_taxed_fill(*column) for column in columns), strict=True)
        return np.stack(fills, axis=1).reshape(gain.shape), np.array(prices)

    def linear_gain(self, slope: Array, share: Array) -> float:
        """The most that Σ slope · (other − share) can be, over feasible `other` (tones, lines)."""
        order = np.argsort(-self.grouped(slope), axis=0)
        worth = np.take_along_axis(self.grouped(slope), order, axis=0)
        cap = np.take_along_axis(self.grouped(self.cap), order, axis=0)
        taken = np.clip(1 - (np.cumsum(cap, axis=0) - cap), 0, cap)
        return max(float(np.sum(np.maximum(worth, 0) * taken) - np.sum(slope * share)), 0.0)


def _water_fill(gain: Array, cap: Array) -> Array:
    """One budget of one. The fill is linear in the level between corners, so this is exact."""
    live = gain * cap > LOWEST_SNR
    cap = np.where(live, cap, 0.0)
    if cap.sum() <= 1:
        return cap
    floor = 1 / np.where(live, gain, gain[live].max())
    top = floor + cap
    corners = np.sort(np.concatenate([floor, top]))
    low, high, under, over = -1, len(corners) - 1, np.zeros_like(cap), cap
    while high - low > 1:
        middle = (low + high) // 2
        fill = np.where(corners[middle] >= top, cap, np.maximum(corners[middle] - floor, 0))
        if fill.sum() > 1:
            high, over = middle, fill
        else:
            low, under = middle, fill
    return np.minimum(_blend(under, over), cap)


def _blend(under: Array, over: Array) -> Array:
    """The mixture that sums to one, of a fill that sums to less and one that sums to more."""
    mixed: Array = under + (over - under) * ((1 - under.sum()) / (over.sum() - under.sum()))
    return mixed


def _taxed_fill(gain: Array, tax: Array, cap: Array) -> tuple[Array, float]:
    """Maximise Σ ln(1 + gain · x) − tax · x under one budget of one; also the budget's price."""
    live = gain * cap > LOWEST_SNR
    if not live.any():
        return np.zeros_like(cap), 0.0
    floor, cap = 1 / np.where(live, gain, 1.0), cap * live
    # Below this price the whole budget is worth less than the rate's rounding error.
    lowest = float(np.log1p(gain * cap).max()) * _ROUNDING
    nearest: dict[bool, Array] = {}

    def excess(log_price: float) -> float:
        fill = np.minimum(np.maximum(1 / (math.exp(log_price) + tax) - floor, 0), cap)
        spent = float(fill.sum())
        nearest[spent > 1] = fill
        return (spent - 1) / (spent + 1)

    if excess(math.log(lowest)) <= 0:
        return nearest[False], lowest
    highest = 2 * min(float(gain[live].max()), len(cap))
    root = scipy.optimize.brentq(excess, math.log(lowest), math.log(highest), disp=False)
    return np.minimum(_blend(nearest[False], nearest[True]), cap), math.exp(root)
