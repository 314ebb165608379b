"""The transmit covariance of greatest rate, with a proof of how near it is."""

import math
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array, energy, in_blocks
from linksim._checks import positive, whole
from linksim.allocation.limits import PowerLimits
from linksim.allocation.two_sided._dual import Dual
from linksim.allocation.two_sided._recovery import FeasibleStreams, recover
from linksim.allocation.two_sided._scaling import scaled_problem

# Rounding keeps the relative gap from going much lower.
_FINEST = 1e-13
_FASTEST_SHRINK = 0.03
# Passes over the tones that one level of smoothing may take.
_PATIENCE = 80
# After a level that took more passes than this, the strides stay short.
_EASY = 8
_SLOWEST_SHRINK = 0.3


@dataclass(frozen=True, eq=False)
class Optimum:
    """What `solve` found. Powers are in the unit of the limits."""

    phi: Array
    """(tones, tx, tx): the transmit covariance; always feasible and positive semi-definite."""
    rate_bits: float
    """Bits a symbol: the sum over tones of log2 det(I + H Φ Hᴴ R⁻¹ / gap)."""
    duality_gap: float
    """(bound − rate) / bound, where no feasible covariance exceeds the bound."""
    converged: bool
    """Whether `duality_gap` is within the tolerance."""
    steps: int
    """Passes over the tones."""
    prices: Array
    """(tones, lines): ν = λ + μ in bits per unit of power; infinite where no power is allowed."""
    directions: Array
    """(tones, tx, streams): unit columns, strongest first, that stay orthogonal through L⁻¹ H.

    There are as many streams as transmitters. Those beyond the tone's rank are zero.
    """
    stream_power: Array
    """(tones, streams): phi = directions diag(stream_power) directionsᴴ."""


def solve(
    channel: Array,
    noise_covariance: Array,
    limits: PowerLimits,
    *,
    gap: float = 1.0,
    tolerance: float = 1e-6,
    max_steps: int = 1000,
) -> Optimum:
    """Maximise the sum over tones of log2 det(I + H Φ Hᴴ R⁻¹ / gap) within the limits.

    `channel` H is (tones, rx, tx), a voltage gain. `noise_covariance` R is (tones, rx, rx), a
    tone's power in the unit of the limits. `gap` is a power ratio, not decibels. The search ends
    at a relative duality gap of `tolerance` or after `max_steps`; it never raises for that.
    """
    problem = scaled_problem(channel, noise_covariance, limits, gap)
    tolerance, max_steps = positive("tolerance", tolerance), whole("max_steps", max_steps, lowest=1)
    white, mask, group, unit, _ = problem
    tones, lines = mask.shape
    if mask.any():
        streams, steps = _follow_path(Dual(white, mask, group), tolerance, max_steps)
    else:
        nothing = np.zeros((tones, lines))
        vectors = np.zeros((tones, lines, lines), dtype=complex)
        streams, steps = FeasibleStreams(vectors, nothing > 0, nothing, 0.0, 0.0), 0

    directions = np.multiply(streams.vectors.mT, np.sqrt(unit / unit.max())[:, None], order="C")
    length = np.sqrt(energy(directions, axis=1))
    directions *= (1 / np.where(length > 0, length, 1.0))[:, None, :]
    stream_power = np.where(streams.powered, length**2 * unit.max(), 0.0)
    duality_gap = _relative_gap(streams)
    return Optimum(
        phi=in_blocks(lambda f, p: (f * p[:, None]) @ f.conj().mT, directions, stream_power),
        rate_bits=streams.rate / math.log(2),
        duality_gap=duality_gap,
        converged=duality_gap <= tolerance,
        steps=steps,
        prices=problem.prices_in_bits(streams.prices),
        directions=directions,
        stream_power=stream_power,
    )


def _follow_path(dual: Dual, tolerance: float, max_steps: int) -> tuple[FeasibleStreams, int]:
    """Balance the budgets and shrink the smoothing in turn, until the certificate holds."""
    target = 0.5 * max(tolerance, _FINEST)
    found: list[FeasibleStreams] = []
    shrink, level_start = _FASTEST_SHRINK, 0
    while dual.steps < max_steps and target > 0.1 * _FINEST:
        rate, loss = dual.rate_and_loss()
        if dual.steps - level_start > _EASY:
            shrink = _SLOWEST_SHRINK
        if dual.decrement() > 0.05 * dual.tau:
            if dual.steps - level_start < _PATIENCE:
                dual.descend(max_steps)
                continue
            # The path was lost: go back to where the dual is rounder.
            factor = 10.0
        elif loss > target * rate:
            factor = max(shrink, 0.5 * target * rate / loss)
        else:
            found = [min([*found, recover(dual)], key=_relative_gap)]
            if _relative_gap(found[0]) <= tolerance:
                return found[0], dual.steps
            factor, target = 0.3, 0.3 * target
        level_start = dual.steps
        dual.scale_smoothing(factor)
    return min([*found, recover(dual)], key=_relative_gap), dual.steps


def _relative_gap(streams: FeasibleStreams) -> float:
    return max(1 - streams.rate / streams.bound, 0.0) if streams.bound else 0.0
