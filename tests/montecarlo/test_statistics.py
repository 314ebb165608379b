import numpy as np
import pytest
from scipy import stats

from linksim.montecarlo.statistics import error_interval, judge


@pytest.mark.parametrize("events", [1, 5, 200])
def test_clusters_of_one_size_give_garwoods_interval(events):
    garwood = stats.chi2.ppf(0.025, 2 * events) / 2, stats.chi2.ppf(0.975, 2 * events + 2) / 2
    interval = error_interval(3 * events, 9 * events, 10**9)
    np.testing.assert_allclose(interval, 3 * np.array(garwood), rtol=1e-5)


def test_no_errors_give_an_upper_bound():
    low, high = error_interval(0, 0, 1000)
    assert low == 0
    assert high >= -np.log(0.025)


@pytest.mark.parametrize(("symbols", "rate"), [(2000, 0.004), (2000, 0.1), (8, 300)])
def test_the_interval_covers_bursts_that_a_binomial_one_misses(symbols, rate):
    random, trials, truth = np.random.default_rng(1), 1000, symbols * rate * 4
    events = random.poisson(rate, (trials, symbols))
    counts = events + random.poisson(3 * events)
    ours = [error_interval(c.sum(), (c**2).sum(), symbols) for c in counts]
    least = stats.binom.ppf(1e-4, trials, 0.95)
    assert sum(low <= truth <= high for low, high in ours) >= least
    assert (np.abs(counts.sum(axis=1) - truth) < 1.96 * np.sqrt(truth)).sum() < least


@pytest.mark.parametrize(
    ("seen", "allowed", "expected", "accuracy", "verdict"),
    [
        ((70, 140), (70, 140), 120, 0, "agrees"),
        ((70, 140), (70, 140), 150, 0, "disagrees"),
        ((70, 140), (70, 140), 150, 0.1, "agrees"),
        ((70, 140), (70, 200), 150, 0, "too few errors"),
        ((70, 140), (70, 400), 120, 0, "too few errors"),
        ((39, 140), (39, 140), 120, 0, "too few errors"),
        ((70, 140), (70, 140), 1000, 50, "too few errors"),
        ((0, 15), (0, 15), 0.1, 0, "too few errors"),
        ((0, 15), (0, 15), 100, 0, "disagrees"),
        ((2, 30), (2, 300), 1e-3, 0, "disagrees"),
    ],
)
def test_verdicts(seen, allowed, expected, accuracy, verdict):
    assert judge(seen, allowed, expected, accuracy) == verdict
