"""The best powers for streams that keep their directions and do not interfere."""

import math
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim._checks import non_negative, positive
from linksim.allocation.limits import LOWEST_SNR, PowerLimits, check_snr
from linksim.allocation.one_sided._interior_point import maximise
from linksim.allocation.one_sided._water_filling import Shares

TOLERANCE = 1e-6
"""The relative gap at which a solution counts as converged."""


@dataclass(frozen=True, eq=False)
class StreamOptimum:
    """Powers for a scheme's streams, in the unit of the limits."""

    power: Array
    """(tones, streams): always feasible."""
    rate_bits: float
    """Bits a symbol: the sum over tones and streams of log2(1 + SINR / gap)."""
    duality_gap: float
    """The relative rate that may be left to gain; each solver says what it proves."""
    converged: bool
    """Whether `duality_gap` is within `TOLERANCE`."""

    @classmethod
    def of(cls, power: Array, nats: float, bound: float) -> "StreamOptimum":
        """From a rate and its bound, both in nats."""
        duality_gap = max(1 - nats / bound, 0.0) if bound > 0 else 0.0
        return cls(power, nats / math.log(2), duality_gap, duality_gap <= TOLERANCE)


def solve_fixed(gain: Array, cost: Array, limits: PowerLimits, *, gap: float) -> StreamOptimum:
    """Maximise Σ log2(1 + gain · power / gap) within the limits.

    `gain` (tones, streams) is the SINR per unit of stream power. `cost` (tones, lines, streams) is
    the power that this unit puts on each line; a stream that costs nothing sends nothing, and gets
    no power. `gap` is a power ratio. No feasible powers beat the rate by more than `duality_gap`.
    """
    gain = non_negative("gain", gain, tones=None, streams=None)
    tones, streams = gain.shape
    cost = non_negative("cost", cost, tones=tones, lines=None, streams=streams)
    lines = cost.shape[1]
    shares = Shares.of(limits, tones, lines)
    gain = gain / positive("gap", gap)
    if lines == streams and np.all(cost == np.eye(lines)):
        return _separate_lines(gain, shares)

    # Tones go last, and each stream's power is counted in the most that it could have alone.
    drawn = np.ascontiguousarray((cost / shares.unit[:, None]).transpose(1, 2, 0))
    cap = np.ascontiguousarray(shares.cap.T)[:, None, :]
    budget = drawn.sum(axis=0, keepdims=True) if shares.total else drawn
    mask = drawn / np.where(cap > 0, cap, np.inf)
    tightest = np.maximum(mask.max(axis=0), budget.max(axis=0))
    usable = (tightest > 0) & ~np.any((drawn > 0) & (cap == 0), axis=0)
    most = 1 / np.where(usable, tightest, np.inf)
    check_snr(gain * most.T)
    most[gain.T * most < LOWEST_SNR] = 0
    if not most.any():
        return StreamOptimum.of(np.zeros_like(gain), 0.0, 0.0)
    # A mask as high as the budget adds nothing to it.
    binding = np.any((cap > 0) & (cap < 1), axis=(1, 2))
    scaled = np.ascontiguousarray(gain.T * most)
    x, bound = maximise(scaled, budget * most, mask[binding] * most, TOLERANCE)
    power = np.ascontiguousarray((x * most).T)
    return StreamOptimum.of(power, float(np.log1p(gain * power).sum()), bound)


def _separate_lines(gain: Array, shares: Shares) -> StreamOptimum:
    gain = gain * shares.unit * (shares.cap > 0)
    check_snr(gain)
    gain[gain * shares.cap <= LOWEST_SNR] = 0
    share = shares.water_fill(gain)
    nats = float(np.log1p(gain * share).sum())
    # The rate is concave, so its tangent bounds it.
    bound = nats + shares.linear_gain(gain / (1 + gain * share), share)
    return StreamOptimum.of(share * shares.unit, nats, bound)
