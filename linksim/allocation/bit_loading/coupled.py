"""Greedy bit loading for streams that disturb each other on their tone."""

import numpy as np

from linksim._arrays import Array
from linksim.allocation.bit_loading.levin_campello import Loading
from linksim.allocation.limits import PowerLimits, budgets_and_mask


def load_coupled(
    gain: Array,
    crosstalk: Array,
    cost: Array,
    limits: PowerLimits,
    needed: Array,
    start_power: Array,
) -> Loading:
    """Rounds the feasible `start_power` down to whole bits, then adds bits until none fits.

    Stream i has SINR = gain_i p_i / (1 + Σ_j crosstalk_ij p_j), and b bits need `needed[b]`. A new
    bit raises the power of every stream that it disturbs, and all of that is its price. `gain` and
    `start_power` are (tones, streams), `crosstalk` is (tones, streams, streams) and `cost` (tones,
    lines, streams).
    """
    tones, lines, streams = cost.shape
    budgets, group, mask = budgets_and_mask(limits, tones, lines)
    member = (group[:, None] == np.arange(len(budgets))).astype(float)
    top = len(needed) - 1
    unit = np.divide(1, gain, out=np.zeros_like(gain), where=gain > 0)
    sinr = gain * start_power / (1 + np.matmul(crosstalk, start_power[:, :, None])[:, :, 0])
    bits = np.searchsorted(needed, sinr, side="right") - 1

    power = np.zeros_like(gain)
    extra = np.zeros((tones, streams, lines))
    fits = np.zeros(gain.shape, bool)

    def update(k: Array) -> None:
        """The least powers on tones `k`, and what one more bit on each stream adds to the lines."""
        target = needed[bits[k]] * unit[k]
        inverse = np.linalg.inv(np.eye(streams) - target[:, :, None] * crosstalk[k])
        power[k] = np.where(bits[k] > 0, np.matmul(inverse, target[:, :, None])[:, :, 0], 0)
        step = needed[np.minimum(bits[k] + 1, top)] * unit[k] - target
        # Sherman and Morrison: `slack` falls to zero where no finite power would do.
        slack = 1 - step * np.einsum("kij,kji->ki", crosstalk[k], inverse)
        level = 1 + np.matmul(crosstalk[k], power[k, :, None])[:, :, 0]
        possible = (step > 0) & (slack > 1e-6)
        rise = np.divide(step * level, slack, out=np.zeros_like(step), where=possible)
        extra[k] = (cost[k] @ inverse).mT * rise[:, :, None]
        sent = np.matmul(cost[k], power[k, :, None]).mT
        fits[k] = possible & (sent + extra[k] <= mask[k, None, :]).all(axis=2)

    update(np.arange(tones))
    while True:
        spare = budgets - np.einsum("kls,ks->l", cost, power) @ member
        draws = extra @ member
        room = np.maximum(spare, 1e-12 * budgets.max() + np.finfo(float).tiny)
        share = (draws / room).sum(axis=2)
        share[~(fits & (draws <= spare).all(axis=2))] = np.inf
        stream = share.argmin(axis=1)
        price = share.min(axis=1)
        cheapest = np.argsort(price, kind="stable")[: np.isfinite(price).sum()]
        if not cheapest.size:
            return Loading(bits, power)
        # A few at a time, so that a tone's second bit can compete with another's first.
        spent = np.cumsum(draws[cheapest, stream[cheapest]], axis=0)
        chosen = cheapest[: max((spent <= spare / (2 * streams)).all(axis=1).sum(), 1)]
        bits[chosen, stream[chosen]] += 1
        update(chosen)
