"""The MMSE dirty-paper rate: transmitters cooperate and receivers do not."""

import math
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim._checks import positive
from linksim.allocation.limits import PowerLimits
from linksim.allocation.one_sided._common import checked, over_own_noise, per_share, squared
from linksim.allocation.one_sided.dirty_paper._ascent import ascend
from linksim.allocation.one_sided.dirty_paper._duality import priced_beams
from linksim.allocation.one_sided.dirty_paper._rates import stream_nats, within_limits
from linksim.allocation.one_sided.dirty_paper._search import search
from linksim.allocation.one_sided.fixed_directions import solve_fixed

# Up to this many precoder entries, one tone is too large a part of a budget for prices to judge it.
_FEW = 32


@dataclass(frozen=True, eq=False)
class DirtyPaper:
    """A feasible precoder and the rates that it achieves."""

    precoder: Array
    """(tones, tx, streams): x = precoder @ s for unit-power s. Stream j is for receiver j."""
    line_rate_bits: Array
    """(lines,): bits a symbol, the sum over tones of log2(1 + SINR / gap)."""
    rate_bits: float
    """The sum over lines."""
    converged: bool
    """Whether the search settled. Above a gap of one, that is at a local optimum."""


def solve_dirty_paper(
    channel: Array, noise_covariance: Array, limits: PowerLimits, *, gap: float
) -> DirtyPaper:
    """Maximise the rate of dirty-paper coding that encodes line 0 first.

    `channel` is (tones, rx, tx). Of `noise_covariance` R (tones, rx, rx), in the unit of the
    limits, only the diagonal counts: SINR_j = |h_j f_j|² / (R_jj + Σ_{i>j} |h_j f_i|²) for the
    rows h and the beams f. The rate is never below that of zero-forcing Tomlinson-Harashima
    precoding without its losses.
    """
    channel, noise, shares = checked(channel, noise_covariance, limits)
    gap = positive("gap", gap)
    own = over_own_noise(channel, noise)
    scaled, amplitude = per_share(own, shares), np.sqrt(shares.unit)[:, None]
    starts = [within_limits(_zero_forcing(own, limits, gap) / amplitude, shares)]
    converged = True

    def best() -> Array:
        return max(starts, key=lambda beams: stream_nats(scaled, beams, gap).sum())

    if scaled.any():
        beams, converged = priced_beams(scaled, shares, gap)
        starts.append(beams)
        if not converged:
            beams, converged = ascend(scaled, shares, gap, best())
            starts.append(beams)
        if scaled.size <= _FEW:
            beams, settled = search(scaled, shares, gap, starts)
            starts.append(beams)
            converged |= settled
    precoder = amplitude * best()
    line_rate_bits = stream_nats(own, precoder, gap).sum(axis=0) / math.log(2)
    return DirtyPaper(precoder, line_rate_bits, float(line_rate_bits.sum()), converged)


def _zero_forcing(channel: Array, limits: PowerLimits, gap: float) -> Array:
    """(tones, tx, streams): the beams Qᴴ of a unit-noise channel L Q, at their best powers."""
    directions, upper = np.linalg.qr(channel.conj().mT)
    gain = squared(np.diagonal(upper, axis1=1, axis2=2))
    power = solve_fixed(gain, squared(directions), limits, gap=gap).power
    beams = np.zeros_like(channel.mT, order="C")
    beams[:, :, : gain.shape[1]] = directions * np.sqrt(power)[:, None, :]
    return beams
