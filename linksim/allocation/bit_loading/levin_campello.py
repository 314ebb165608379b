"""Levin-Campello loading for streams that draw on several lines' budgets and masks.

Each budget gets a price. A tone takes the bits that are worth their price, drops bits until its
mask holds, and exchanges bits between its streams where that pays. Newton steps move the prices
until the budgets are nearly met. Then the dearest bits leave any overdrawn budget, and the
cheapest are added until none fits.
"""

import math
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim._checks import non_negative, positive, whole
from linksim.allocation.bit_loading._kernels import fill, load_tones, trim
from linksim.allocation.limits import PowerLimits, budgets_and_mask
from linksim.errors import InputError

_MAX_BITS = 62
_MAX_PASSES = 40
# The search for prices ends when the imbalance of the budgets is worth this share of the bits.
_BALANCED = 5e-4


@dataclass(frozen=True, eq=False)
class Loading:
    """What `load_bits` found: whole bits, and exactly the power that they need.

    Attributes:
        bits: (tones, streams): int64.
        power: (tones, streams): gap · energy[bits] / gain, in the unit of the limits.

    Examples:
        Of a budget of 100, six bits need 63. A seventh would need 127.

        >>> import numpy as np
        >>> from linksim.allocation import PowerLimits, load_bits
        >>> load_bits(np.ones((1, 1)), np.ones((1, 1, 1)), PowerLimits(np.array([100.0])))
        Loading(bits=array([[6]]), power=array([[63.]]))
    """

    bits: Array
    power: Array


def load_bits(
    gain: Array,
    cost: Array,
    limits: PowerLimits,
    *,
    gap: float = 1.0,
    max_bits: int = 15,
    start_power: Array | None = None,
    prices: Array | None = None,
    energy: Array | None = None,
) -> Loading:
    """Load as many whole bits as the limits allow; afterwards no further bit fits anywhere.

    A stream of b bits needs

        power = Γ (2^b − 1) / gain

    This is Levin-Campello loading, and optimal, when each stream draws on one line and every bit
    needs at least as much extra energy as the one before. With mixed directions it is a heuristic.

    Args:
        gain: (tones, streams): the linear SINR per unit of stream power. Zero marks an unusable
            stream.
        cost: (tones, lines, streams): the power that a unit of stream power puts on each line, such
            as `abs(directions) ** 2`.
        limits: Per-line or total power, and a mask.
        gap: Γ, the SNR gap, as a ratio of powers and not in decibels.
        max_bits: The most that one stream carries on one tone.
        start_power: (tones, streams): a feasible power, such as an `Optimum`'s `stream_power`. The
            result is then no worse than rounding that down.
        prices: (tones, lines): an `Optimum`'s, to shorten the search.
        energy: (max_bits + 1,): stands for 2^b − 1. It rises from zero.

    Returns:
        The bits and the power of each stream.

    References:
        N. Papandreou and T. Antonakopoulos, "Bit and power allocation in constrained multicarrier
        systems: the single-user case", 2008, doi:10.1155/2008/643081, reviews the case of one line.

    Examples:
        One line with three tones, each 6 dB worse than the last: that is two bits.

        >>> import numpy as np
        >>> from linksim.allocation import PowerLimits, load_bits
        >>> gain = np.array([[64.0], [16.0], [4.0]])
        >>> loading = load_bits(gain, np.ones((3, 1, 1)), PowerLimits(np.array([27.0])), gap=10)
        >>> print(loading.bits.ravel(), loading.power.ravel().round(1))
        [6 4 2] [9.8 9.4 7.5]
    """
    gain = non_negative("gain", gain, tones=None, streams=None)
    tones, streams = gain.shape
    cost = non_negative("cost", cost, tones=tones, lines=None, streams=streams)
    lines = cost.shape[1]
    budgets, group, mask = budgets_and_mask(limits, tones, lines)
    gap, energy = positive("gap", gap), _energy_table(energy, max_bits)
    if start_power is not None:
        start_power = non_negative("start_power", start_power, tones=tones, streams=streams)
    if prices is not None:
        prices = non_negative("prices", prices, allow_inf=True, tones=tones, lines=lines)

    with np.errstate(divide="ignore", over="ignore"):
        unit_power = gap / gain
    loader = _Loader(unit_power, cost, energy, budgets, group, mask)
    # Exchanges are slow and move the balance little, so they wait for the last passes.
    worth, _ = loader.search(loader.first_prices(prices), exchanges=0, passes=_MAX_PASSES)
    worth, bits = loader.search(worth, exchanges=2, passes=3)
    price = loader.share @ worth
    bits = loader.settle(bits, price)
    if start_power is not None:
        rounded = np.searchsorted(energy, start_power / unit_power, side="right") - 1
        rounded = np.minimum(rounded, loader.top)
        if rounded.sum() > bits.sum() and np.all(loader.load(rounded) <= mask):
            bits = max(bits, loader.settle(rounded, price), key=np.sum)
    return Loading(bits, gap * energy[bits] / np.where(bits > 0, gain, 1.0))


def budget_prices(
    gain: Array, cost: Array, limits: PowerLimits, needed: Array, prices: Array
) -> Array:
    """(lines,): what a unit of each line's budget is worth in whole bits; b bits need `needed[b]`.

    Whole bits leave power unspent under a mask, so it is worth less than at the continuous
    optimum's `prices` (tones, lines). Their ratios stay: fixed directions hardly determine those.
    """
    budgets, group, mask = budgets_and_mask(limits, *cost.shape[:2])
    with np.errstate(divide="ignore", over="ignore"):
        loader = _Loader(1 / gain, cost, needed, budgets, group, mask)
    worth = loader.search(loader.first_prices(prices), exchanges=0, passes=_MAX_PASSES)[0].sum()
    lowest = np.nan_to_num(loader.lowest(prices), posinf=0)
    return np.asarray(lowest[group] * worth / max(lowest @ budgets, worth))


def _energy_table(energy: Array | None, max_bits: int) -> Array:
    if whole("max_bits", max_bits, lowest=0) > _MAX_BITS:
        raise InputError(f"max_bits must be {_MAX_BITS} or less, not {max_bits}")
    if energy is None:
        return 2.0 ** np.arange(max_bits + 1) - 1
    table = non_negative("energy", energy, bits=max_bits + 1)
    if table[0] != 0 or np.any(np.diff(table) <= 0):
        raise InputError("energy must be zero for no bits and rise with every bit")
    return table


class _Loader:
    """Puts a price on each budget so that the tones can be loaded one at a time."""

    def __init__(
        self,
        unit_power: Array,
        cost: Array,
        energy: Array,
        budgets: Array,
        group: Array,
        mask: Array,
    ) -> None:
        self.energy, self.budgets, self.group, self.mask = energy, budgets, group, mask
        self.member = (group[:, None] == np.arange(len(budgets))).astype(float)
        usable = np.isfinite(unit_power)
        draw = np.ascontiguousarray(cost.mT) * np.where(usable, unit_power, 0.0)[:, :, None]
        room = np.minimum(mask, budgets[group])[:, None, :]
        with np.errstate(over="ignore"):
            reach = np.divide(room, draw, out=np.full_like(draw, np.inf), where=draw > 0)
        self.top = usable * (np.searchsorted(energy, reach.min(axis=2), side="right") - 1)
        self.draw = draw * (self.top > 0)[:, :, None]
        self.unit = np.where(budgets > 0, budgets, 1.0)
        self.share = self.draw @ self.member / self.unit
        """(tones, streams, groups): the part of each budget that a unit of energy takes."""

    def load(self, bits: Array) -> Array:
        """The power (tones, lines) that these bits put on the lines."""
        return np.asarray((self.energy[bits][:, None, :] @ self.draw)[:, 0])

    def lowest(self, prices: Array) -> Array:
        """(groups,): the least of each budget's `prices` (tones, lines)."""
        return np.asarray(np.where(self.member.T > 0, prices.min(axis=0), np.inf).min(axis=1))

    def first_prices(self, hint: Array | None) -> Array:
        """Bits per whole budget (groups,), as if all usable streams were strong and unmasked."""
        whole_share = self.share.sum(axis=2, keepdims=True)
        users = np.sum(self.share / np.where(whole_share > 0, whole_share, 1.0), axis=(0, 1))
        prices: Array = np.maximum(users, 1) / math.log(2)
        if hint is not None:
            prices = np.clip(self.lowest(hint) * self.unit, 1e-3 * prices, prices)
        # A budget that can never run out keeps a token price, which only orders the bits.
        slack = np.minimum(self.mask, self.load(self.top)).sum(axis=0) @ self.member
        return np.asarray(np.where(slack <= self.budgets, 1e-6 * prices, prices))

    def settle(self, bits: Array, price: Array) -> Array:
        """Bring bits that respect the mask within the budgets, then spend what is left."""
        for g in np.argsort(-(self.load(bits).sum(axis=0) @ self.member) / self.unit):
            share = self.draw @ self.member[:, g]
            excess = float(np.sum(share * self.energy[bits]) - self.budgets[g])
            if excess > 0:
                trim(bits, share, self.energy, excess)
        load = self.load(bits)
        spare = self.budgets - load.sum(axis=0) @ self.member
        fill(bits, load, self.draw, self.energy, self.top, price, self.mask, self.group, spare)
        return bits

    def search(self, prices: Array, exchanges: int, passes: int) -> tuple[Array, Array]:
        """Damped Newton steps on the log of the prices; returns the best balanced pass."""
        best, least = (prices, self.top), np.inf
        trust, step = 1.0, np.zeros_like(prices)
        for _ in range(passes):
            price = self.share @ prices
            bits, load, wanted = load_tones(
                self.draw, self.energy, self.top, price, self.mask, exchanges
            )
            over = (load.sum(axis=0) @ self.member - self.budgets) / self.unit
            # Unspent power forgoes its price; one overdrawn budget may cost bits on all lines.
            imbalance = prices @ np.abs(over) + max(over.max(), 0) * prices.mean()
            if imbalance < least:
                best, least = (prices, bits), imbalance
            if (prices * over) @ step < 0:
                trust *= 0.6
            if imbalance <= _BALANCED * max(bits.sum(), 1) or trust < 0.05:
                break
            # A stream that only its price holds back spends about 1 / ln 2 bits' worth.
            free = (bits > 0) & (bits == wanted) & (bits < self.top)
            parts = self.share[free]
            parts /= price[free][:, None]
            curvature = parts.T @ parts * np.outer(prices, prices) / math.log(2)
            damping = prices * (0.4 * np.minimum(np.abs(over), 1) + 1e-6)
            step = np.linalg.solve(curvature + np.diag(damping), prices * over)
            step = np.clip(step, -2.5, 2.5)
            prices = prices * np.exp(trust * step)
        return best
