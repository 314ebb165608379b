"""Dirty-paper beams from prices on the lines' powers, through the dual uplink.

At prices ν, stream j's beam is the MMSE filter (ν + Σ_{i<j} q_i h_iᴴ h_i)⁻¹ h_jᴴ of an uplink with
powers q, which reaches the same SINRs at the same cost. At a stationary point q_j water-fills to
the level 1/I_j, where I_j is the noise and interference at receiver j. Noise is one and powers
are shares of the budgets.
"""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.allocation.limits import LOWEST_SNR
from linksim.allocation.one_sided._common import shrinkage, squared
from linksim.allocation.one_sided._water_filling import Shares
from linksim.allocation.one_sided.dirty_paper._rates import stream_nats, within_limits

_MAX_STEPS = 60
_TOLERANCE = 1e-5
# Steps at which tones may switch a stream, and the sweeps that they then get to settle.
_SWITCH_AT, _SETTLE = (4, 16), 3
# A price moves by at most this factor in a step.
_TRUST = 4.0
_BISECTIONS = 30
# Keeps the price of a line that has power to spare from underflowing.
_HIGHEST_LEVEL = 1e80


def priced_beams(channel: Array, shares: Shares, gap: float) -> tuple[Array, bool]:
    """The best feasible beams (tones, tx, streams) met, and whether the prices settled."""
    rows = np.ascontiguousarray(channel.transpose(1, 2, 0))
    usable = np.any(channel != 0, axis=1)
    shares = Shares(shares.unit, shares.cap * usable, shares.total)
    level = _first_level(squared(channel).sum(axis=1) / gap, shares)
    interference = np.ones((len(rows), len(channel)))
    best, best_nats = np.zeros_like(channel.mT), 0.0
    damping, last = np.ones_like(level), np.zeros_like(level)
    for step in range(_MAX_STEPS):
        before = _sweep(rows, level, interference, gap)
        if step in _SWITCH_AT and gap != 1:
            before = _switched(rows, level, before, gap)
        sweep = _sweep(rows, level, before.interference, gap)
        interference, surplus = sweep.interference, float(sweep.surplus.sum())
        raw = np.ascontiguousarray(sweep.beams.transpose(2, 1, 0))
        beams = within_limits(raw, shares)
        nats = float(stream_nats(channel, beams, gap).sum())
        if nats > best_nats:
            best, best_nats = beams, nats
        # This would bound the rate if each tone had found its global optimum.
        estimate = surplus + shares.linear_gain(1 / level, np.zeros_like(level))
        drift = np.abs(sweep.surplus - before.surplus).sum()
        if step >= _SWITCH_AT[0] and abs(estimate - nats) + 10 * drift <= _TOLERANCE * nats:
            return best, True
        move = np.log(_next_level(level, sweep, shares) / level)
        damping = np.where(move * last < 0, 0.6 * damping, np.minimum(1.2 * damping, 1))
        level, last = np.minimum(level * np.exp(damping * move), _HIGHEST_LEVEL), move
    return best, False


@dataclass(frozen=True, eq=False)
class _Sweep:
    beams: Array
    """(streams, tx, tones)."""
    interference: Array
    """(streams, tones): noise and interference under these beams."""
    surplus: Array
    """(tones,): nats, less what the power costs."""
    leverage: Array
    """(tones, tx): how much of a line the powered beams span, from 0 to 1."""
    appetite: Array
    """(tones,): the most nats that a stream's first power earns, over what it costs."""


def _sweep(rows: Array, level: Array, interference: Array, gap: float) -> _Sweep:
    """Uplink powers forwards, downlink powers backwards. `level` (tones, tx) is 1/ν."""
    streams, lines, tones = rows.shape
    root = np.eye(lines, dtype=complex)[:, :, None] * np.sqrt(level.T)
    beams, sinr = np.zeros_like(rows), np.zeros((streams, tones))
    surplus, leverage = np.zeros(tones), np.zeros((lines, tones))
    appetite = np.zeros(tones)
    for j, row in enumerate(rows):
        seen = np.einsum("lk,lmk->mk", row, root)
        gain = np.maximum(squared(seen).sum(axis=0), LOWEST_SNR)
        beam = np.einsum("lmk,mk->lk", root, seen.conj())
        uplink = np.maximum(1 / interference[j] - gap / gain, 0)
        appetite = np.maximum(appetite, gain / (gap * interference[j]))
        sinr[j], beams[j] = uplink * gain, beam / gain
        surplus += np.log1p(sinr[j] / gap) - uplink
        leverage += squared(beam) * ((uplink > 0) / gain)
        root -= (shrinkage(uplink, gain) * beam)[:, None] * seen
    interference = np.ones((streams, tones))
    for j in reversed(range(streams)):
        beams[j] *= np.sqrt(sinr[j] * interference[j])
        interference[:j] += squared(np.einsum("ilk,lk->ik", rows[:j], beams[j]))
    return _Sweep(beams, interference, surplus, np.minimum(leverage.T / level, 1), appetite)


def _switched(rows: Array, level: Array, sweep: _Sweep, gap: float) -> _Sweep:
    """Let each tone keep the best of restarting with no stream off, or with any one."""
    for off in range(-1, len(rows) - 1):
        interference = np.ones_like(sweep.interference)
        interference[np.arange(len(rows)) == off] = np.inf
        for _ in range(_SETTLE):
            trial = _sweep(rows, level, interference, gap)
            interference = trial.interference
        better = trial.surplus > sweep.surplus
        sweep = _Sweep(
            np.where(better, trial.beams, sweep.beams),
            np.where(better, trial.interference, sweep.interference),
            np.where(better, trial.surplus, sweep.surplus),
            np.where(better[:, None], trial.leverage, sweep.leverage),
            np.where(better, trial.appetite, sweep.appetite),
        )
    return sweep


def _first_level(gain: Array, shares: Shares) -> Array:
    """(tones, lines): 1/ν if the lines did not interact."""
    own = shares.water_fill(gain) + 1 / np.maximum(gain, LOWEST_SNR)
    filled = shares.grouped(np.where(shares.water_fill(gain) > 0, own, 0)).max(axis=0)
    level: Array = np.minimum(own, np.where(filled > 0, filled, 1))
    return level


def _next_level(level: Array, sweep: _Sweep, shares: Shares) -> Array:
    """Water-fill each line on a model of its power that is linear in its level 1/ν."""
    power, leverage = squared(sweep.beams).sum(axis=0).T, sweep.leverage
    # A line that a beam has to itself follows its level; one that only helps goes as its square.
    slope = np.maximum(leverage**2 + 2 * (1 - leverage) * power / level, LOWEST_SNR)
    base = power - slope * level
    # A silent tone wakes when all its levels have risen by 1 / appetite.
    silent = ~power.any(axis=1, keepdims=True)
    slope = np.where(silent, 1.0, slope)
    base = np.where(silent, -level / sweep.appetite[:, None], base)
    top = shares.grouped(np.where(shares.cap > 0, level, 0)).max(axis=0)
    top = np.where(top > 0, top, 1.0)
    low, high = top / _TRUST, top * _TRUST
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        over = shares.spent(np.minimum(np.maximum(base + slope * middle, 0), shares.cap)) > 1
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    at_mask = np.where((shares.cap > 0) & (shares.cap < 1), (shares.cap - base) / slope, np.inf)
    next_level: Array = np.minimum(np.clip(at_mask, level / _TRUST, level * _TRUST), low)
    return next_level
