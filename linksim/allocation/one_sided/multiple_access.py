"""Powers for independent transmitters, whose receivers cooperate or do not.

Each line water-fills, and pays for the rate that it takes from the others. Restarts switch lines
on and off by tone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from linksim._arrays import Array
from linksim._checks import positive, shaped
from linksim.allocation.limits import LOWEST_SNR, PowerLimits
from linksim.allocation.one_sided._common import (
    checked,
    over_own_noise,
    per_share,
    shrinkage,
    squared,
)
from linksim.allocation.one_sided._water_filling import Shares
from linksim.allocation.one_sided.fixed_directions import TOLERANCE, StreamOptimum
from linksim.allocation.whitening import whitener

_MAX_CYCLES = 200
_MAX_ROUNDS = 8
_HALVINGS = 12
# Steps at fixed prices that a tone gets to settle after a line is switched.
_SETTLE = 4
# Up to this many powers, one tone is too large a part of a budget for prices to judge it.
_FEW = 32


def solve_dfe(
    channel: Array, noise_covariance: Array, limits: PowerLimits, *, gap: float
) -> StreamOptimum:
    """The lines' powers for whitening and MMSE decision feedback that decides line 0 first.

    `channel` is (tones, rx, tx) and `noise_covariance` R is (tones, rx, rx), in the unit of the
    limits. SINR_j = p_j h_jᴴ (R + Σ_{i>j} p_i h_i h_iᴴ)⁻¹ h_j for the columns h. `duality_gap`
    is the relative first-order gap: a true bound at `gap` = 1, and proof of stationarity above.
    """
    channel, noise, shares = checked(channel, noise_covariance, limits)
    white = per_share(whitener(noise) @ channel, shares)
    link = _Feedback(np.ascontiguousarray(white.transpose(2, 1, 0)), positive("gap", gap))
    alone = squared(white).sum(axis=1)
    # Zero forcing is a start, so the result cannot fall below it.
    unit_columns = white / np.sqrt(np.where(alone > 0, alone, 1))[:, None, :]
    enhancement = squared(np.linalg.pinv(unit_columns)).sum(axis=2)
    return _optimise(link, shares, [alone / np.maximum(enhancement, 1), alone], convex=gap == 1)


def solve_uncoordinated(
    channel: Array, noise_covariance: Array, limits: PowerLimits, *, gap: float
) -> StreamOptimum:
    """The lines' powers of greatest sum rate with crosstalk as noise: spectrum balancing.

    `channel` is (tones, lines, lines); of `noise_covariance`, likewise, only the diagonal counts.
    `duality_gap` is the relative first-order gap, which proves stationarity only.
    """
    channel, noise, shares = checked(channel, noise_covariance, limits)
    shaped("channel", channel, tones=None, rx=None, tx=channel.shape[1])
    coupling = squared(per_share(over_own_noise(channel, noise), shares))
    direct = np.einsum("kjj->kj", coupling)
    link = _Crosstalk(direct, coupling * (1 - np.eye(direct.shape[1])), positive("gap", gap))
    return _optimise(link, shares, [direct], convex=False)


def _optimise(link: "_Link", shares: Shares, gains: list[Array], convex: bool) -> StreamOptimum:
    """Climb from the water-filling on each of `gains`, then try switching lines off and on."""
    climbs = (_climb(link, shares, shares.water_fill(gain / link.gap)) for gain in gains)
    best = max(climbs, key=lambda point: point.nats)
    restarts = _forced_switches if best.share.size <= _FEW else _priced_switches
    for _ in range(0 if convex or best.share.shape[1] == 1 else _MAX_ROUNDS):
        before = best.nats
        for start in restarts(link, shares, best):
            found = _climb(link, shares, start)
            best = found if found.nats > (1 + 0.1 * TOLERANCE) * best.nats else best
        if best.nats <= (1 + 10 * TOLERANCE) * before:
            break
    bound = best.nats + best.frank_wolfe_gap(shares)
    return StreamOptimum.of(best.share * shares.unit, best.nats, bound)


@dataclass(frozen=True, eq=False)
class _Point:
    """Shares of the budgets, and the rate around them. Arrays are (tones, lines)."""

    share: Array
    gain: Array
    """SINR / gap per share."""
    tax: Array
    """Nats per share that a line takes from those that it disturbs."""
    nats: float

    def frank_wolfe_gap(self, shares: Shares) -> float:
        """The Frank-Wolfe gap in nats."""
        return shares.linear_gain(self.gain / (1 + self.gain * self.share) - self.tax, self.share)

    def surplus(self, price: Array) -> Array:
        """(tones,): nats, less what the power costs."""
        surplus: Array = (np.log1p(self.gain * self.share) - price * self.share).sum(axis=1)
        return surplus


@dataclass(frozen=True, eq=False)
class _Feedback:
    columns: Array
    """(tx, rx, tones): the whitened channel."""
    gap: float

    def at(self, share: Array) -> _Point:
        """Whiten against one more line at a time, from the last decided to the first."""
        columns, power = self.columns.copy(), np.ascontiguousarray(share.T)
        gain, tax = np.zeros_like(power), np.zeros_like(power)
        for j in reversed(range(len(power))):
            overlap = np.einsum("irk,rk->ik", columns, columns[j].conj())
            gain[j] = own = overlap[j].real
            tax[j + 1 :] += squared(overlap[j + 1 :]) * (power[j] / (self.gap + power[j] * own))
            if j:
                columns -= overlap[:, None] * (shrinkage(power[j], own) * columns[j])
        gain /= self.gap
        return _Point(share, gain.T, tax.T, float(np.log1p(gain * power).sum()))


@dataclass(frozen=True, eq=False)
class _Crosstalk:
    direct: Array
    """(tones, lines): SNR per share."""
    crosstalk: Array
    """(tones, rx, tx): likewise, with a zero diagonal."""
    gap: float

    def at(self, share: Array) -> _Point:
        level = 1 + np.einsum("kji,ki->kj", self.crosstalk, share)
        gain = self.direct / (self.gap * level)
        harm = gain * share / ((1 + gain * share) * level)
        tax = np.einsum("kji,kj->ki", self.crosstalk, harm)
        return _Point(share, gain, tax, float(np.log1p(gain * share).sum()))


_Link = _Feedback | _Crosstalk


def _climb(link: _Link, shares: Shares, start: Array) -> _Point:
    """Rise from feasible shares to a stationary point, extrapolating each pair of steps."""
    point = link.at(start)
    for _ in range(_MAX_CYCLES):
        if point.frank_wolfe_gap(shares) <= 0.5 * TOLERANCE * point.nats:
            break
        first = _step(link, shares, point)
        second = _step(link, shares, first)
        if second is point:
            break
        move = first.share - point.share
        bend = second.share - first.share - move
        stride = np.linalg.norm(move) / max(np.linalg.norm(bend), TOLERANCE * np.linalg.norm(move))
        while stride > 1.5:
            ahead = point.share + (2 * move + stride * bend) * stride
            guess = link.at(np.clip(ahead, 0, shares.cap))
            trial = link.at(shares.taxed_fill(guess.gain, guess.tax)[0])
            if trial.nats > second.nats:
                second = trial
                break
            stride /= 4
        point = second
    return point


def _step(link: _Link, shares: Shares, point: _Point) -> _Point:
    """Move towards the water-filling in which each line pays for the harm that it does."""
    target = shares.taxed_fill(point.gain, point.tax)[0]
    for _ in range(_HALVINGS):
        trial = link.at(target)
        if trial.nats > point.nats:
            return trial
        target = 0.5 * (target + point.share)
    return point


def _priced_switches(link: _Link, shares: Shares, point: _Point) -> Iterator[Array]:
    """Starts in which tones take the best, at today's prices, of a line off or alone."""
    lines = point.share.shape[1]
    price = shares.taxed_fill(point.gain, point.tax)[1]
    share, surplus = point.share.copy(), point.surplus(price)
    for kept in np.unique(np.vstack([np.eye(lines), 1 - np.eye(lines)]), axis=0):
        trial = link.at(point.share * kept)
        for step in range(_SETTLE):
            live = (trial.gain > LOWEST_SNR) & (price + trial.tax > 0) & ((kept > 0) | (step > 0))
            level = 1 / np.where(live, price + trial.tax, np.inf)
            trial = link.at(np.clip(level - 1 / np.where(live, trial.gain, 1), 0, shares.cap))
        better = trial.surplus(price) > surplus + TOLERANCE * np.abs(surplus)
        share[better], surplus[better] = trial.share[better], trial.surplus(price)[better]
    # Many switches together move the prices that justified them, so try only the best ones too.
    earned = surplus - point.surplus(price)
    ranked = np.argsort(-earned)[: np.count_nonzero(earned)]
    while len(ranked):
        mixed = point.share.copy()
        mixed[ranked] = share[ranked]
        trial = link.at(mixed)
        yield shares.taxed_fill(trial.gain, trial.tax)[0]
        ranked = ranked[: len(ranked) // 3]


def _forced_switches(link: _Link, shares: Shares, point: _Point) -> Iterator[Array]:
    """Starts in which two tones trade powers, or a line is barred from a tone or has it alone."""
    tones, lines = point.share.shape
    for one, other in combinations(range(tones), 2):
        if np.any((point.share[one] > 0) != (point.share[other] > 0)):
            traded = point.share.copy()
            traded[[one, other]] = traded[[other, one]]
            yield np.minimum(traded, shares.cap)
    for kept in np.unique(np.vstack([np.eye(lines), 1 - np.eye(lines)]), axis=0):
        for where in [slice(None), *range(tones)]:
            allowed = np.ones((tones, lines))
            allowed[where] = kept
            if np.any(point.share * (1 - allowed)):
                barred = replace(shares, cap=shares.cap * allowed)
                yield _climb(link, barred, point.share * allowed).share
