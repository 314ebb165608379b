"""Intervals and verdicts for errors that come in clusters."""

from typing import Literal

from scipy import special

Verdict = Literal["agrees", "disagrees", "too few errors"]

VERDICT_CONFIDENCE = 0.999
# With fewer errors, seen or expected, agreement says little.
FEWEST_ERRORS = 20
# The bits that an unseen error is taken to cost: the standard labels lose up to two a step.
_LEAST_CLUSTER = 2.0


def error_interval(
    errors: float, squared_errors: float, symbols: int, confidence: float = 0.95, burst: float = 0
) -> tuple[float, float]:
    """An interval for the expected number of bit errors in `symbols` symbols.

    DMT symbols are the independent trials, and `squared_errors` is the sum of the squares of their
    error counts. This is Fay and Feuer's gamma interval: Garwood's exact Poisson interval for
    clusters of one size, and Student's once errors are plentiful. `burst` is the size of a
    cluster that may not have been seen yet.
    """
    tail, unseen = (1 - confidence) / 2, _LEAST_CLUSTER + burst
    if errors == 0:
        return 0.0, float(unseen * special.gammainccinv(1, tail))
    if symbols == 1:
        variance = squared_errors
    else:
        variance = (squared_errors - errors**2 / symbols) * symbols / (symbols - 1)
        # A few symbols can agree by chance, but errors are at least as uneven as Poisson's.
        variance = max(variance, errors / 2)
        variance *= (special.stdtrit(symbols - 1, tail) / special.ndtri(tail)) ** 2
    low = special.gammaincinv(errors**2 / variance, tail) * variance / errors
    # The upper end allows for one more cluster.
    cluster = max(variance / errors, unseen)
    errors, variance = errors + cluster, variance + cluster**2
    high = special.gammainccinv(errors**2 / variance, tail) * variance / errors
    return float(low), float(high)


def judge(
    errors: float, interval: tuple[float, float], expected: float, accuracy: float
) -> Verdict:
    """Compare an interval at `VERDICT_CONFIDENCE` with a prediction of relative `accuracy`."""
    low, high = interval
    if expected * (1 + accuracy) < low or expected / (1 + accuracy) > high:
        return "disagrees"
    return "agrees" if max(errors, expected) >= FEWEST_ERRORS else "too few errors"
