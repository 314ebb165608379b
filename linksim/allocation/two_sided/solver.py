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
    """What `solve` found: the transmit covariance, its streams, and a proof of how good it is.

        phi = directions diag(stream_power) directionsᴴ

    Powers are in the unit of the limits.

    Attributes:
        phi: (tones, tx, tx): the transmit covariance Φ; always feasible and positive semi-definite.
        rate_bits: Bits per symbol: the sum over tones of log2 det(I + H Φ Hᴴ R⁻¹ / gap).
        duality_gap: (bound − rate) / bound, where no feasible covariance exceeds the bound.
        converged: Whether `duality_gap` is within the tolerance.
        steps: Passes over the tones.
        prices: (tones, lines): ν, the multiplier of the line's budget plus that of its mask, in
            bits per unit of power; infinite where no power is allowed.
        directions: (tones, tx, streams): unit columns, strongest first, that stay orthogonal
            through L⁻¹ H. There are as many streams as transmitters. Those beyond the tone's rank
            are zero.
        stream_power: (tones, streams): the power along each direction.

    References:
        Le Nir et al., equation (21), whose Λ + Λ̃ is diag(`prices`).

    Examples:
        Two lines that arrive as their sum are worth one stream, which both send.

        >>> import numpy as np
        >>> from linksim.allocation import PowerLimits, solve
        >>> best = solve(np.ones((1, 1, 2)), np.ones((1, 1, 1)), PowerLimits(np.ones(2)))
        >>> print(abs(best.directions[0, :, 0]).round(3), best.stream_power[0].round(3))
        [0.707 0.707] [2. 0.]
        >>> round(2**best.rate_bits - 1, 3), best.converged  # the SNR
        (4.0, True)
    """

    phi: Array
    rate_bits: float
    duality_gap: float
    converged: bool
    steps: int
    prices: Array
    directions: Array
    stream_power: Array


def solve(
    channel: Array,
    noise_covariance: Array,
    limits: PowerLimits,
    *,
    gap: float = 1.0,
    tolerance: float = 1e-6,
    max_steps: int = 1000,
) -> Optimum:
    """The transmit covariance of greatest rate, for lines that cooperate at both ends.

    It maximises, within the limits,

        Σ_k log2 det(I + H_k Φ_k H_kᴴ R_k⁻¹ / Γ)

    At the right prices ν of power on each line and tone, the answer is water-filling:

        L⁻¹ H ν^(−½) = U D Vᴴ,  Φ = ν^(−½) V [I / ln 2 − Γ D⁻²]⁺ Vᴴ ν^(−½)

    Here R = L Lᴴ. Newton's method finds the prices. The search never raises for want of
    convergence: its result is always feasible, and says how far from the best it may be.

    Args:
        channel: H (tones, rx, tx): voltage gains.
        noise_covariance: R (tones, rx, rx): a tone's noise power, in the unit of the limits.
        limits: Per-line or total power, and a mask.
        gap: Γ, the SNR gap, as a ratio of powers and not in decibels.
        tolerance: The relative duality gap at which the search ends.
        max_steps: The most passes over the tones.

    Returns:
        Φ, its rate in bits per symbol, its streams, and the duality gap.

    References:
        Le Nir et al., equations (3), (13) and (21), and footnote 2 for the gap. (11), (29) and (32)
        are the cases of total power, of no mask, and of total power under a mask.

    Examples:
        Water-filling on three tones: power and noise add up to 5, and the worst tone stays empty.

        >>> import numpy as np
        >>> from linksim.allocation import PowerLimits, solve
        >>> H, R = np.ones((3, 1, 1)), np.array([1.0, 3.0, 6.0]).reshape(3, 1, 1)
        >>> solve(H, R, PowerLimits(np.array([6.0]))).phi.real.ravel().round(2)
        array([4., 2., 0.])

        A mask moves power to tones that were not worth it.

        >>> masked = PowerLimits(np.array([6.0]), mask=np.full((3, 1), 2.5))
        >>> solve(H, R, masked).phi.real.ravel().round(2)
        array([2.5, 2.5, 1. ])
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
