"""Newton's method on the prices of the power budgets, along a path of shrinking smoothing τ.

Powers are in units of their budget, and rates in nats.
"""

from typing import NamedTuple

import numpy as np

from linksim._arrays import Array, energy
from linksim.allocation.two_sided._tone_kernels import bounded_step
from linksim.allocation.two_sided._tones import Tones

# The first τ, as a share of what a stream's power is worth.
_FIRST_SMOOTHING = 0.03
# Scales the damping of Newton's step; it grows whenever a step had to be shortened.
_MIN_CAUTION = 0.2
_MAX_PROBES = 8
# A search ends when the slope has fallen to this share of its first value.
_LEVEL = 0.9
# The error of the dual's value, in τ, since the tones are not centred exactly.
_CENTRING_NOISE = 0.02


class _Probe(NamedTuple):
    length: float
    value: float
    slope: float


class Dual:
    """The smoothed dual, always minimised over the masks' prices for the budgets' present ones.

    `channel` (tones, rx, tx) is whitened and includes the gap. `mask` (tones, tx) is finite, and
    zero exactly where the channel's column is. `group` (tx,) is the budget of each line.
    """

    def __init__(self, channel: Array, mask: Array, group: Array) -> None:
        self.channel, self.mask = channel, mask
        member = (group[:, None] == np.unique(group)).astype(float)
        # A budget that the mask cannot exhaust has a price of zero, and drops out.
        self.member: Array = member[:, mask.sum(axis=0) @ member > 1]
        self.steps = 0
        self._caution = _MIN_CAUTION
        self.budget_prices, self.prices, self.tau = _start(channel, mask, self.member)
        self._tones = tones = Tones(channel, mask, self.prices)
        self.vectors, self.gains, self.powers = tones.vectors, tones.gains, tones.powers
        self._centre(self.budget_prices, old_tau=0.0)

    @property
    def line_prices(self) -> Array:
        """λ (tx,)."""
        return np.asarray(self.member @ self.budget_prices)

    def rate_and_loss(self) -> tuple[float, float]:
        """The rate of the smoothed powers, and what the smoothing costs the Lagrangian."""
        live = self.mask > 0
        gains, powers = self.gains[live], self.powers[live]
        rate = np.log1p(gains * powers).sum()
        return float(rate), float(water_filling_value(gains) - rate + powers.sum())

    def decrement(self) -> float:
        """How far Newton's step would lower the dual."""
        return -self._newton(self.tau, _MIN_CAUTION)[1]

    def descend(self, max_steps: int) -> None:
        """One Newton step at the present τ; if it overshoots, a search for the minimum on it."""
        start, value = self.budget_prices, self._value
        step, _ = self._newton(self.tau, self._caution)
        near = far = _Probe(0.0, value, float(self._gradient @ step))
        level, length = -_LEVEL * near.slope, 1.0
        for _ in range(_MAX_PROBES):
            self._centre(start + length * step, self.tau)
            probe = _Probe(length, self._value, float(self._gradient @ step))
            if self.steps >= max_steps or (probe.slope <= 0 and length == 1):
                break
            if abs(probe.slope) <= level and probe.value <= value + _CENTRING_NOISE * self.tau:
                break
            near, far = (probe, far) if probe.slope < 0 else (near, probe)
            # At low SNR the dual is nearly a pair of straight lines: aim at where they cross.
            width = far.length - near.length
            crossing = (far.slope - (far.value - near.value) / width) / (far.slope - near.slope)
            length = near.length + width * min(0.95, max(0.05, crossing))
        self._caution = (
            max(_MIN_CAUTION, self._caution / 3) if length == 1 else self._caution / length
        )

    def scale_smoothing(self, factor: float) -> None:
        """Multiply τ by this factor, following the tangent of the path if τ shrinks."""
        old_tau, self._caution = self.tau, _MIN_CAUTION
        step = self._newton(old_tau * factor, self._caution)[0] if factor < 1 else 0.0
        self.tau *= factor
        self._centre(self.budget_prices + step, old_tau)

    def _newton(self, tau: float, caution: float) -> tuple[Array, float]:
        prices, count = self.budget_prices, len(self.budget_prices)
        gradient = self._gradient + (tau - self.tau) * self._gradient_drift
        # Where masks bind on every tone the dual is flat; this term then bounds the step.
        damping = (caution * np.abs(gradient) + 1e-12) / prices
        step = np.empty(count)
        change = bounded_step(
            self._curvature + np.diag(damping),
            gradient,
            np.zeros(count),
            (min(0.1, 0.5 * tau / self.tau) - 1) * prices,
            np.zeros(count, dtype=bool),
            step,
            np.empty((count, count + 2)),
        )
        return step, change

    def _centre(self, budget_prices: Array, old_tau: float) -> None:
        self.budget_prices = budget_prices
        self.steps += 1
        lines = self.mask.shape[1]
        value, totals = self._tones.centre(self.line_prices, self.tau, old_tau)
        self._value: float = budget_prices.sum() + value
        self._curvature: Array = self.member.T @ totals[:, :lines] @ self.member
        self._gradient: Array = 1 + totals[:, lines] @ self.member
        self._gradient_drift: Array = totals[:, lines + 1] @ self.member


def water_filling_value(gains: Array) -> float:
    """The sum over gains e of the largest ln(1 + e p) − p with p ≥ 0."""
    excess = gains[gains > 1] - 1
    return float(np.sum(np.log1p(excess) - excess / (1 + excess)))


def _start(channel: Array, mask: Array, member: Array) -> tuple[Array, Array, float]:
    """Budget prices, tone prices and τ from water-filling each line as if it were alone."""
    live = mask > 0
    floor = 1 / np.where(live, energy(channel, axis=1), 1.0)
    cap = np.where(live, mask, 1.0)
    full = 1 / (floor + cap)  # The price at which a tone reaches its mask.

    # Bisect between a price that fills every mask and one that spends nothing.
    low = np.log(np.where(live, full, np.inf).min()) + np.zeros(member.shape[1])
    high = np.log(np.where(live, 1 / floor, 0).max()) + np.zeros(member.shape[1])
    bounded = member.any(axis=1)
    power = mask
    for _ in range(14 if bounded.any() else 0):
        middle = 0.5 * (low + high)
        level = np.where(bounded, member @ np.exp(-middle), np.inf)
        power = np.minimum(np.maximum(level - floor, 0), mask)
        over = power.sum(axis=0) @ member > 1
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    prices = np.exp(low)
    power = np.clip(np.where(bounded, member @ (1 / prices), np.inf) - floor, 0, mask)
    power /= np.maximum(1, member @ (power.sum(axis=0) @ member))
    worth = np.sum(power / (floor + power))  # The rate's derivative in the log of all power.
    worth = max(worth, prices.sum())
    tau = _FIRST_SMOOTHING * float(worth) / np.count_nonzero(live)
    # Smoothing spends at least τ / ν on every tone, which puts a floor under the prices.
    prices = prices + tau * np.sum(live & (mask * (member @ prices) > tau), axis=0) @ member
    prices = np.maximum(prices, tau)
    return prices, np.maximum(member @ prices, full + tau / cap), tau
