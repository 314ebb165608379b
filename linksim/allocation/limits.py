"""The limits that a transmit covariance must respect."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim._checks import non_negative


@dataclass(frozen=True, eq=False)
class PowerLimits:
    """Powers may be in any unit, as long as the noise covariance is in the same one."""

    line_power: Array
    """(lines,): each line's limit on the sum over tones."""
    total: bool = False
    """Whether the lines share the sum of `line_power` instead."""
    mask: Array | None = None
    """(tones, lines): the limit on each line's power on each tone. Zero forbids a tone."""


def budgets_and_mask(limits: PowerLimits, tones: int, lines: int) -> tuple[Array, Array, Array]:
    """The budgets (groups,), each line's group (lines,) and the mask (tones, lines)."""
    power = non_negative("limits.line_power", limits.line_power, lines=lines)
    if limits.mask is None:
        mask = np.full((tones, lines), np.inf)
    else:
        mask = non_negative("limits.mask", limits.mask, allow_inf=True, tones=tones, lines=lines)
    if limits.total:
        return power.sum(keepdims=True), np.zeros(lines, dtype=np.int64), mask
    return power, np.arange(lines, dtype=np.int64), mask
