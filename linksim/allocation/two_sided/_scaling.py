"""The solvers' arguments, checked, with powers as shares of their budget."""

from typing import NamedTuple

import numpy as np

from linksim._arrays import Array, energy
from linksim._checks import positive
from linksim.allocation.limits import LOWEST_SNR, PowerLimits, budgets_and_mask, check_snr
from linksim.allocation.whitening import checked_channel, whitener

# In budgets: this mask cannot bind at the optimum, but keeps each tone's problem bounded.
_LOOSE_MASK = 2.0


class ScaledProblem(NamedTuple):
    white: Array
    """(tones, rx, tx): L⁻¹ H √(unit / gap); zero for a line that may not or cannot send."""
    mask: Array
    """(tones, tx), in units."""
    group: Array
    """(tx,): each line's budget."""
    unit: Array
    """(tx,): the size of that budget."""
    allowed: Array
    """(tones, tx): where the limits allow any power."""

    def prices_in_bits(self, prices: Array) -> Array:
        """From nats a share to bits per unit of the limits."""
        return np.where(self.allowed, prices / self.unit / np.log(2), np.inf)


def scaled_problem(
    channel: Array, noise_covariance: Array, limits: PowerLimits, gap: float
) -> ScaledProblem:
    channel, noise = checked_channel(channel, noise_covariance)
    tones, _, lines = channel.shape
    budgets, group, mask = budgets_and_mask(limits, tones, lines)
    gap = positive("gap", gap)

    allowed = (mask > 0) & (budgets[group] > 0)
    unit = np.where(budgets > 0, budgets, 1.0)[group]
    mask = np.where(allowed, np.minimum(mask, _LOOSE_MASK * unit) / unit, 0.0)
    with np.errstate(over="ignore", invalid="ignore"):
        white = whitener(noise) @ channel
        white *= np.sqrt(unit / gap)
        snr = energy(white, axis=1)
    check_snr(snr)
    mask[snr * mask < LOWEST_SNR] = 0
    white *= (mask > 0)[:, None, :]
    return ScaledProblem(white, mask, group, unit, allowed)
