"""What sampled predictions share."""

import numpy as np
from scipy import special

from linksim._arrays import Array


def deviations(samples: int) -> float:
    """Standard errors to either end of a 99.9% interval, if they come from so many samples."""
    return float(special.stdtrit(samples - 1, 0.9995))


def mean_error_bound(samples: Array) -> float:
    """Half of the 99.9% interval of the mean of independent samples."""
    return deviations(len(samples)) * float(samples.std(ddof=1) / np.sqrt(len(samples)))


def stratified(weights: Array, count: int, random: np.random.Generator) -> Array:
    """Rising indices, drawn in proportion to `weights`: one from each of `count` equal strata."""
    running = np.cumsum(weights)
    # A random place in each stratum, since even ones could beat with a pattern in the weights.
    places = (np.arange(count) + random.random(count)) / count
    return np.asarray(np.searchsorted(running[:-1], places * running[-1], side="right"))


def factor_of(share: float) -> float:
    """What is known to ± `share` of itself lies within a factor of 1 + this."""
    return share / (1 - share) if share < 1 else np.inf
