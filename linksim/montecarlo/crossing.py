"""Where a measured, rising BER crosses a target.

Between two probes, ln BER is interpolated against the reciprocal of the noise power.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

FARTHEST_DB = 100
_ROUGH_STEPS = 10
_NARROWEST_DB = 0.02
_WIDENINGS = 4


@dataclass(frozen=True)
class Probe:
    boost_db: float
    ber: float
    interval: tuple[float, float]
    strict_interval: tuple[float, float]


@dataclass(frozen=True)
class Crossing:
    """In dB."""

    estimate: float
    interval: tuple[float, float]
    strict_interval: tuple[float, float]
    settled: bool
    """Whether the last two probes lie, intervals and all, on either side of the target."""


def find_crossing(probe: Callable[[float, bool], Probe], target: float) -> Crossing | None:
    """`probe` measures at a noise rise in dB: roughly, or finely if its second argument is true.

    Rough probes find the place. The answer comes from two fine ones on either side of it: the ends
    of its interval are where the lines through their upper and their lower bounds cross.
    """
    if not (bracket := _bracket(probe, target)):
        return None
    below, above = bracket
    for _ in range(_ROUGH_STEPS):
        width = above.boost_db - below.boost_db
        guess = _between(below, above, below.ber, above.ber, target)
        middle = min(max(guess, below.boost_db + width / 5), above.boost_db - width / 5)
        if width < 0.5 or 0 < above.ber < 30 * below.ber:
            break
        found = probe(middle, False)
        below, above = (found, above) if found.ber < target else (below, found)

    def finely(boost_db: float) -> Probe:
        return probe(min(max(boost_db, -FARTHEST_DB), FARTHEST_DB), True)

    centre = _between(below, above, below.ber, above.ber, target)
    slope = math.log(above.ber / max(below.ber, above.ber / 30)) / (above.boost_db - below.boost_db)
    reach = max(math.log(above.interval[1] / above.ber) / slope, _NARROWEST_DB)
    below, above = finely(centre - reach), finely(centre + reach)
    for _ in range(_WIDENINGS):
        reach *= 2
        if below.interval[1] > target:
            below = finely(below.boost_db - reach)
        if above.interval[0] < target:
            above = finely(above.boost_db + reach)

    def ends(low: tuple[float, float], high: tuple[float, float]) -> tuple[float, float]:
        first, last = (_between(below, above, low[end], high[end], target) for end in (1, 0))
        # Without errors below the target, the crossing may lie right up against the other probe.
        return min(first, estimate), max(last if low[0] else above.boost_db, estimate)

    estimate = _between(below, above, below.ber, above.ber, target)
    return Crossing(
        estimate,
        ends(below.interval, above.interval),
        ends(below.strict_interval, above.strict_interval),
        settled=below.interval[1] <= target <= above.interval[0],
    )


def _bracket(probe: Callable[[float, bool], Probe], target: float) -> tuple[Probe, Probe] | None:
    near = probe(0.0, False)
    side = 1 if near.ber < target else -1
    for distance in (2, 4, 8, 16, 40, FARTHEST_DB):
        far = probe(float(side * distance), False)
        if (far.ber < target) != (near.ber < target):
            return (near, far) if side > 0 else (far, near)
        near = far
    return None


def _between(below: Probe, above: Probe, first: float, second: float, target: float) -> float:
    """The rise at which the line through two BERs meets the target.

    The logarithm of a Gaussian tail is nearly straight in the reciprocal of the noise power.
    """
    if not 0 < first < second:
        return (below.boost_db + above.boost_db) / 2 if first < target else below.boost_db
    share = math.log(target / first) / math.log(second / first)
    start, end = 10 ** (-below.boost_db / 10), 10 ** (-above.boost_db / 10)
    return -10 * math.log10(max(start + share * (end - start), end / 100))
