"""Statistics that the sampled predictions share: confidence intervals and stratified draws."""

import numpy as np
from scipy import special

from linksim._arrays import Array


def deviations(samples: int) -> float:
    """The half-width of a 99.9% confidence interval in standard errors, by Student's t."""
    return float(special.stdtrit(samples - 1, 0.9995))


def mean_error_bound(samples: Array) -> float:
    """The half-width of the 99.9% confidence interval of the mean of independent samples.

    It assumes that the mean is close to Gaussian, so it is too narrow if rare large values were
    missed.
    """
    return deviations(len(samples)) * float(samples.std(ddof=1) / np.sqrt(len(samples)))


def stratified(weights: Array, count: int, random: np.random.Generator) -> Array:
    """Draw `count` ascending indices in proportion to `weights`, by stratified sampling.

    The cumulative weight is cut into equal strata, and one index is drawn from each.
    """
    running = np.cumsum(weights)
    # Each place is random, since evenly spaced ones could beat with a pattern in the weights.
    places = (np.arange(count) + random.random(count)) / count
    return np.asarray(np.searchsorted(running[:-1], places * running[-1], side="right"))


def factor_of(share: float) -> float:
    """Turn a relative error of ± `share` into an accuracy a, meaning within a factor of 1 + a.

    The lower end decides: 1 / (1 − share) = 1 + a. From a share of 1 on, there is no such factor.
    """
    return share / (1 - share) if share < 1 else np.inf
