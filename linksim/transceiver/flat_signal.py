"""The flat spectrum that a modem sends before it knows its line."""

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits


def flat_power(limits: PowerLimits, tones: int) -> Array:
    """(tones, lines), in W per tone: min(mask, level), at the level that spends each line's power.

    Lines that share one budget get equal parts of it.
    """
    power = limits.line_power
    if limits.total:
        power = np.full_like(power, power.mean())
    if limits.mask is None:
        return np.tile(power / tones, (tones, 1))
    mask = np.sort(np.minimum(limits.mask, power), axis=0)
    # If the k lowest tones sit at the mask, the others share the rest. The right k gives most.
    below = np.cumsum(mask, axis=0) - mask
    level = ((power - below) / np.arange(tones, 0, -1)[:, None]).max(axis=0)
    return np.asarray(np.minimum(limits.mask, level))


def on_own_lines(power: Array) -> Array:
    """The precoder (tones, lines, lines) that sends `power` (tones, lines), a stream per line."""
    return np.asarray(np.sqrt(power)[:, None, :] * np.eye(power.shape[1], dtype=complex))
