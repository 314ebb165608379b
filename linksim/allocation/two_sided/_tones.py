"""Newton's method on the prices of all tones at once. Each tone drops out when it is centred."""

import numpy as np

from linksim._arrays import Array
from linksim.allocation.two_sided._lane_kernels import orthogonalise, pair_hessians
from linksim.allocation.two_sided._tone_kernels import (
    SEARCH,
    differentiate,
    newton_steps,
    try_prices,
)
from linksim.allocation.two_sided._wide_kernels import align, low_rank_hessians

# From this many lines on, the shortcuts of `_wide_kernels` pay.
_WIDE = 64


class Tones:
    """The streams of `channel` (tones, rx, tx) at the `prices` ν (tones, tx), which it changes."""

    def __init__(self, channel: Array, mask: Array, prices: Array) -> None:
        tones, lines = mask.shape
        self._channel, self._mask, self.prices = channel, mask, prices
        self.vectors: Array = np.tile(np.eye(lines, dtype=complex), (tones, 1, 1))
        """(tones, streams, tx): the right singular vectors of G ν^(-1/2)."""
        self.gains, self.powers, self._slope, self._drift = np.zeros((4, tones, lines))
        self._hessian = np.zeros((tones, lines, lines))

    def centre(self, line_prices: Array, tau: float, old_tau: float) -> tuple[float, Array]:
        """Minimise over each tone's prices ν ≥ λ, and return the sum of the minima.

        Beside it, (tx, tx + 2): the sum's Hessian in λ, its slope, and the slope's derivative in
        τ. Unless `old_tau` is zero, the derivatives left by the last call predict the start.
        """
        mask, prices, (tones, n) = self._mask, self.prices, self._mask.shape
        search, centred = np.zeros(tones, SEARCH), np.zeros(tones, bool)
        search["value"], search["length"] = np.inf, 1
        path, totals = (prices.copy(), np.zeros_like(prices), search), np.zeros((n, n + 2))
        streams, derivatives = (self.gains, self.powers), (self._slope, self._drift, self._hessian)
        outputs = centred, totals, np.empty(n), np.empty(n, bool), np.empty((n, n + 2))
        active, scale, floor = np.arange(tones), np.zeros_like(prices), np.ones(tones)
        precision, live = max(2e-15, min(1e-8, 0.1 * tau)), mask > 0

        def step(which: Array, shrink: float) -> None:
            newton_steps(
                which, mask, line_prices, tau, shrink, prices, *derivatives, *path, *outputs
            )

        if old_tau > 0:
            self._slope += (tau - old_tau) * self._drift
            search["steps"] = -1
            step(active, min(0.1, 0.5 * tau / old_tau))
        while active.size:
            scale[active] = live[active] / np.sqrt(prices[active])
            if n >= _WIDE:
                align(active, self._channel, scale, self.vectors)
            norms = orthogonalise(active, self._channel, scale, self.vectors, floor, precision)
            accepted = np.empty(active.size, bool)
            try_prices(active, norms, mask, line_prices, tau, prices, *streams, *path, accepted)
            moved, hessians = active[accepted], low_rank_hessians if n >= _WIDE else pair_hessians
            hessians(moved, self.vectors, *streams, tau, self._hessian)
            differentiate(moved, mask, tau, prices, self.vectors, *streams, *derivatives)
            step(moved, 0.1)
            active = active[~centred[active]]
        return float(search["value"].sum() + search["change"].sum()), totals
