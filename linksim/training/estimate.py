"""The modem's estimate of its line: the least-squares estimates, smoothed over tones."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.training.least_squares import Correlations
from linksim.training.smoothing import smoothed_covariance, smoothed_gains


@dataclass(frozen=True, eq=False)
class Estimate:
    combiner: Array
    """(tones, rx, rx × taps): the PTEQ's combiner. The other two fields describe its outputs."""
    response: Array
    """H (tones, rx, tx)."""
    covariance: Array
    """R (tones, rx, rx), in W per tone. It is zero between receivers that do not cooperate."""


def smoothed_estimate(
    sums: Correlations, combiner: Array, left: Array, groups: Array, tones: Array
) -> Estimate:
    """Smooths each tone's least-squares `combiner`, H, and the covariance `left` behind it.

    Receivers with the same number in `groups` (rx,) are one modem, which uses only its own signals.
    Each band of adjacent `tones` (indices) is smoothed on its own.
    """
    receivers, size = combiner.shape[1:]
    response, lines = sums.response(), sums.power.shape[1]
    found = Estimate(combiner.copy(), np.empty_like(response[:, :receivers]), np.zeros_like(left))
    bands = np.split(np.arange(len(tones)), np.flatnonzero(np.diff(tones) != 1) + 1)
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        terms = np.flatnonzero(np.resize(groups == group, size - receivers))
        # Each fitted difference term costs one degree of freedom.
        freedom = sums.freedom - len(terms)
        levels, axes = np.linalg.eigh(sums.differences[np.ix_(terms, terms)])
        excitation = axes * np.sqrt(np.maximum(levels, 0))
        for band in bands:
            square, weights = np.ix_(band, own, own), np.ix_(band, own, receivers + terms)
            noise = left[square] * sums.freedom / freedom
            found.covariance[square] = smoothed_covariance(noise, freedom)
            if len(terms):
                found.combiner[weights] = smoothed_gains(
                    combiner[weights], excitation, noise, freedom
                )
            rows = np.ix_(band, own)
            pilots = np.sqrt(sums.symbols * sums.power[band])[:, None, :] * np.eye(lines)
            raw = found.combiner[rows] @ response[band[0] : band[-1] + 1]
            found.response[rows] = smoothed_gains(raw, pilots, noise, freedom)
    return found
