"""The paper's baseline for a mask: optimise without it, then cut what sticks out."""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim._checks import positive, shaped
from linksim.allocation.limits import PowerLimits, budgets_and_mask
from linksim.allocation.two_sided._factors import row_power, split_streams
from linksim.allocation.two_sided.solver import Optimum
from linksim.allocation.whitening import checked_channel, whitener


def truncate(
    optimum: Optimum, channel: Array, noise_covariance: Array, limits: PowerLimits, gap: float = 1.0
) -> Optimum:
    """Scale the rows and columns of each Φ until its diagonal meets `limits.mask`.

    Φ stays semi-definite, and the power that is cut is not spent elsewhere. `channel` is
    (tones, rx, tx), `noise_covariance` is (tones, rx, rx) in the unit of the limits, and `gap`
    is a power ratio: all as they were when `optimum` was solved without the mask.

    `rate_bits`, `directions` and `stream_power` belong to the truncated Φ; a stream without power
    has a zero direction. `duality_gap`, `converged`, `steps` and `prices` remain those of the
    unmasked solve, and say nothing of what the cut has lost.
    """
    channel, noise = checked_channel(channel, noise_covariance)
    white = whitener(noise) @ channel / np.sqrt(positive("gap", gap))
    tones, _, lines = white.shape
    _, _, mask = budgets_and_mask(limits, tones, lines)
    shaped("optimum.directions", optimum.directions, tones=tones, tx=lines, streams=lines)

    factor = optimum.directions * np.sqrt(optimum.stream_power)[:, None, :]
    power = row_power(factor)
    kept = np.divide(mask, power, out=np.ones_like(power), where=power > mask)
    cut = split_streams(white, factor * np.sqrt(kept)[:, :, None], optimum.stream_power > 0)
    return replace(optimum, **cut._asdict())
