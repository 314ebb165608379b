"""From the pilots' sums to what a modem takes its line to be."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.training.least_squares import Correlations
from linksim.training.smoothing import smoothed_covariance, smoothed_gains


@dataclass(frozen=True, eq=False)
class Estimate:
    combiner: Array
    """(tones, rx, rx × taps): of the per-tone equaliser. The other two are behind it."""
    response: Array
    """(tones, rx, tx)."""
    covariance: Array
    """(tones, rx, rx), in W per tone; zero between receivers that do not cooperate."""


def smoothed_estimate(
    sums: Correlations, combiner: Array, left: Array, groups: Array, tones: Array
) -> Estimate:
    """From each tone's own least-squares `combiner`, and the covariance that it has `left`.

    Receivers with one number in `groups` (rx,) are one modem, which uses nothing of the others'.
    Each band of adjacent `tones` (indices) is smoothed alone.
    """
    receivers, size = combiner.shape[1:]
    extended, lines = sums.response(), sums.power.shape[1]
    found = Estimate(combiner.copy(), np.empty_like(extended[:, :receivers]), np.zeros_like(left))
    bands = np.split(np.arange(len(tones)), np.flatnonzero(np.diff(tones) != 1) + 1)
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        extra = np.flatnonzero(np.resize(groups == group, size - receivers))
        # Each difference that was fitted took one noise vector's worth away.
        freedom = sums.freedom - len(extra)
        levels, axes = np.linalg.eigh(sums.differences[np.ix_(extra, extra)])
        excitation = axes * np.sqrt(np.maximum(levels, 0))
        for band in bands:
            square, weights = np.ix_(band, own, own), np.ix_(band, own, receivers + extra)
            noise = left[square] * sums.freedom / freedom
            found.covariance[square] = smoothed_covariance(noise, freedom)
            if len(extra):
                found.combiner[weights] = smoothed_gains(
                    combiner[weights], excitation, noise, freedom
                )
            rows = np.ix_(band, own)
            pilots = np.sqrt(sums.symbols * sums.power[band])[:, None, :] * np.eye(lines)
            raw = found.combiner[rows] @ extended[band[0] : band[-1] + 1]
            found.response[rows] = smoothed_gains(raw, pilots, noise, freedom)
    return found
