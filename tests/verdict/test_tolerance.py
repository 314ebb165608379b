"""The bounds on a measured power, against the chi-squared distribution."""

import numpy as np
import pytest
from scipy import stats

from linksim.prediction.effects.base import PowerTerm
from linksim.verdict.tolerance import PowerTolerance

TONES, SYMBOLS, RISK = 20, 400, 1e-3
ONES = np.ones((TONES, 1))


def tolerance(*terms):
    """Of a unit power that is made of these terms, or else of independent noise."""
    independent = ONES - sum(term.power for term in terms)
    return PowerTolerance(ONES, ONES > 0, independent, PowerTerm(0 * ONES, 0 * ONES), terms)


def assert_holds_and_is_close(bounds, freedom, risk):
    """The ratio is a mean of so many squared standard normal numbers."""
    low, high = stats.chi2.ppf([risk / 2, 1 - risk / 2], freedom) / freedom
    assert np.all((2 * low - 1 < bounds[0]) & (bounds[0] < low))
    assert np.all((high < bounds[1]) & (bounds[1] < 2 * high - 1))


@pytest.mark.parametrize(
    ("terms", "of_mean", "of_stream"),
    [
        ((), TONES * SYMBOLS, SYMBOLS),
        ((PowerTerm(ONES, ONES, memory=4),), SYMBOLS / 4, SYMBOLS / 4),
        ((PowerTerm(ONES, 0 * ONES, 5 * ONES),), TONES * SYMBOLS / 5, SYMBOLS / 5),
    ],
    ids=["independent", "one number in four symbols", "independent in a fifth of the symbols"],
)
def test_the_bounds_lie_just_outside_the_exact_quantiles(terms, of_mean, of_stream):
    found = tolerance(*terms)
    assert_holds_and_is_close(found.mean_bounds(SYMBOLS, RISK), of_mean, RISK)
    assert_holds_and_is_close(found.stream_bounds(SYMBOLS, RISK), of_stream, RISK / TONES)


def test_rare_bursts_of_one_size_stay_within_the_bounds():
    # Each symbol has a squared error of 1 / chance, or none.
    chance, symbols = 0.01, 20_000
    term = PowerTerm(ONES, ONES / chance / 2, rms=ONES / np.sqrt(2 * chance))
    low, high = tolerance(term).mean_bounds(symbols, RISK)
    exact = stats.binom.ppf([RISK / 2, 1 - RISK / 2], symbols, chance) / (symbols * chance)
    assert 2 * exact[0] - 1 < low < exact[0] and exact[1] < high < 2 * exact[1] - 1


def test_a_bias_stays_however_long_the_run_is():
    found = tolerance(PowerTerm(0 * ONES, 0 * ONES, bias=0.1 * ONES, stream_bias_factor=3))
    assert found.mean_bounds(10**12, RISK) == pytest.approx((0.9, 1.1), abs=0.004)
    assert found.stream_bounds(10**12, RISK)[1] == pytest.approx(1.3 * ONES, abs=0.004)
