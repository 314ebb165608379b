"""Errors that leakage brings many at a time."""

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.prediction.uncoded import Prediction

_ROUNDING = 1e-12
# Streams whose draws stay in the cache together.
_BLOCK = 512


def isi_burst(bits: Array, built: Prediction, ideal_power: Array) -> float:
    """A generous estimate of the errors that one bad symbol brings.

    Interference and leakage have few degrees of freedom, so they strike many tones together. At
    worst they are one Gaussian number a symbol, common to all streams.
    """
    erring = built.bit_errors > 0
    power, errors = built.error_power[erring], built.bit_errors[erring]
    common = np.clip(1 - ideal_power[erring] / power, 0, 0.99)
    if not (common > _ROUNDING).any():
        return 0.0
    size = bits[erring]
    depth = -special.ndtri(np.clip(errors / 4, 1e-300, 0.5))
    draws = np.linspace(0, 8, 33)[:, None]
    chance = np.exp(-(draws[:, 0] ** 2) / 2)
    chance /= chance.sum()
    slope, offset = np.sqrt(common / (1 - common)), depth / np.sqrt(1 - common)
    counts = np.zeros(len(draws))
    for start in range(0, len(errors), _BLOCK):
        part = np.s_[start : start + _BLOCK]
        given = special.ndtr(draws * slope[part] - offset[part]) + 1e-300
        counts += np.minimum(given * (errors[part] / (chance @ given)), size[part] / 2).sum(axis=1)
    mean = chance @ counts
    return float(chance @ (counts - mean) ** 2 / mean) if mean else 0.0
