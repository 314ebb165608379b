"""Intervals and verdicts for errors that come in clusters."""

from typing import Literal

from scipy import special

Verdict = Literal["agrees", "disagrees", "too few errors", "not predicted"]

VERDICT_CONFIDENCE = 0.999
EVIDENCE_FACTOR = 3
"""An interval is evidence if it excludes a BER so many times higher, and so many times lower."""
# The bits that an unseen error is taken to cost: the standard labels lose up to two a step.
_MIN_CLUSTER = 2.0
_UNDERFLOW = 1e-150


def error_interval(
    errors: float,
    squared_errors: float,
    symbols: int,
    confidence: float = 0.95,
    burst: float = 0.0,
    counted: bool = True,
) -> tuple[float, float]:
    """An interval for the expected number of bit errors in `symbols` symbols.

    DMT symbols are the independent trials, and `squared_errors` is the sum of the squares of their
    error counts. This is Fay and Feuer's gamma interval: Garwood's exact Poisson interval for
    clusters of one size, and Student's once errors are plentiful. `burst` is the size of a
    cluster that may not have been seen yet. Errors that are not `counted` are weights of any size.
    """
    tail, unseen = (1 - confidence) / 2, _MIN_CLUSTER * counted + burst
    if squared_errors == 0:
        # Weights may have underflowed.
        return 0.0, float(max(unseen, _UNDERFLOW) * special.gammainccinv(1, tail))
    # In units of the sum, so that the squares of tiny weights stay in range.
    variance = squared_errors / errors / errors
    if symbols > 1:
        variance = (variance - 1 / symbols) * symbols / (symbols - 1)
        # A few symbols can agree by chance, but errors are at least as uneven as Poisson's.
        variance = max(variance, 0.5 / errors if counted else 1e-12)
        variance *= (special.stdtrit(symbols - 1, tail) / special.ndtri(tail)) ** 2
    low = special.gammaincinv(1 / variance, tail) * variance
    # The upper end allows for one more cluster.
    cluster = min(max(variance, unseen / errors), _UNDERFLOW**-1)
    mean, variance = 1 + cluster, variance + cluster**2
    high = special.gammainccinv(mean**2 / variance, tail) * variance / mean
    return float(low * errors), float(high * errors)


def misses(interval: tuple[float, float], expected: float, accuracy: float) -> bool:
    """Whether a prediction of this relative `accuracy` lies outside the interval."""
    return expected * (1 + accuracy) < interval[0] or expected / (1 + accuracy) > interval[1]


def is_evidence(interval: tuple[float, float], ber: float) -> bool:
    return ber / EVIDENCE_FACTOR < interval[0] and interval[1] < ber * EVIDENCE_FACTOR


def judge(
    seen: tuple[float, float], allowed: tuple[float, float], expected: float, accuracy: float
) -> Verdict:
    """From the interval of what was `seen`, and the one that has `allowed` for an unseen burst."""
    if misses(allowed, expected, accuracy):
        return "disagrees"
    evident = is_evidence(allowed, expected) and not misses(seen, expected, accuracy)
    return "agrees" if evident else "too few errors"
