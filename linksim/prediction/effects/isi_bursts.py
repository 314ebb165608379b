"""How many errors come together, where ISI, ICI or leakage causes them.

These have few degrees of freedom, so they hit many tones of a symbol at once. That leaves the BER
as it is, but widens the range of the counts that a run may show.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.prediction.effects.base import ErrorModel, OperatingPoint, RunPrediction
from linksim.prediction.uncoded import Prediction, Predictor

_ROUNDING = 1e-12
# Streams whose draws stay in the cache together.
_BLOCK = 512


@dataclass(frozen=True, eq=False)
class IsiBursts(ErrorModel):
    ideal: Predictor
    """By the per-tone model, whose errors are independent from tone to tone."""

    def correct(self, before: RunPrediction, point: OperatingPoint, symbols: int) -> RunPrediction:
        power = self.ideal.error_power(point.noise_gain) + point.own_power
        burst = isi_burst(self.ideal.transceiver.bits, before, power)
        return replace(before, burst_errors=before.burst_errors + burst)


def isi_burst(bits: Array, built: Prediction, ideal_power: Array) -> float:
    """The variance of a symbol's expected errors over their mean: a generous heuristic.

    It is a one-factor Gaussian model. The share c of a stream's error power beyond `ideal_power` is
    taken to be one standard normal number x a symbol, common to all streams. A stream whose errors
    lie d standard deviations out then errs in proportion to Q((d − √c |x|) / √(1 − c)). Here 4 Q(d)
    is the stream's wrong bits in a symbol, as for four nearest neighbours.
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
    slope = np.sqrt(common / (1 - common))
    offset = depth / np.sqrt(1 - common)
    counts = np.zeros(len(draws))
    for start in range(0, len(errors), _BLOCK):
        part = np.s_[start : start + _BLOCK]
        given = special.ndtr(draws * slope[part] - offset[part]) + 1e-300
        counts += np.minimum(given * (errors[part] / (chance @ given)), size[part] / 2).sum(axis=1)
    mean = chance @ counts
    return float(chance @ (counts - mean) ** 2 / mean) if mean else 0.0
