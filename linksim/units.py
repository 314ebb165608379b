"""Decibels and watts. PSDs are one-sided; waveforms are volts across 100 Ω."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array

IMPEDANCE_OHM = 100.0


def from_db(level_db: ArrayLike) -> Array:
    """A power ratio from decibels."""
    return np.asarray(10.0 ** (np.asarray(level_db, dtype=float) / 10))


def to_db(ratio: ArrayLike) -> Array:
    """A power ratio in decibels; zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(ratio))


def dbm_to_watts(level_dbm: ArrayLike) -> Array:
    """Watts from dBm, or W/Hz from dBm/Hz."""
    return from_db(np.asarray(level_dbm, dtype=float) - 30)


def watts_to_dbm(power_w: ArrayLike) -> Array:
    """dBm from watts, or dBm/Hz from W/Hz."""
    return np.asarray(to_db(power_w) + 30)
