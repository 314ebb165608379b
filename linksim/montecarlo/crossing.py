"""Where a measured, rising BER crosses a target.

Between two probes, ln BER is interpolated against the reciprocal of the noise power. That is
nearly straight for Gaussian noise, but bends towards a floor, so the line is checked.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy import special

from linksim.montecarlo.statistics import is_evidence

FARTHEST_DB = 100
_ROUGH_STEPS = 10
_NARROWEST_DB = 0.02
_WIDENINGS = 4
# A BER that cannot be told from the target so far from the crossing has a floor there.
_WIDEST_REACH_DB = 8
_NARROWINGS = 8
_DB_PER_NEPER = 10 / math.log(10)


@dataclass(frozen=True)
class Probe:
    boost_db: float
    ber: float
    interval: tuple[float, float]
    strict_interval: tuple[float, float]
    with_burst: tuple[float, float] = (0.0, 0.0)
    """The upper ends of both intervals, if they allow for a burst that has not been met."""

    @property
    def upper(self) -> float:
        """Without the burst, a probe that has met none would pass for one under the target."""
        return max(self.interval[1], self.with_burst[0])

    @property
    def strict_upper(self) -> float:
        return max(self.strict_interval[1], self.with_burst[1])


@dataclass(frozen=True)
class Crossing:
    """In dB."""

    estimate: float
    interval: tuple[float, float]
    strict_interval: tuple[float, float]
    earliest: float
    """The strict interval's lower end, with the probes' unseen bursts. No other figure has them."""
    settled: bool
    """Whether two probes lie, intervals and all, on either side of the target, and the line between
    them holds."""


def find_crossing(
    probe: Callable[[float, bool], Probe], target: float, steepness: float = 1.0
) -> Crossing | None:
    """`probe` measures at a noise rise in dB: roughly, or finely if its second argument is true.

    Rough probes find the place. The answer comes from two fine ones on either side of it: the ends
    of its interval are where the lines through their upper and their lower bounds cross.
    Above a floor, ln BER may rise `steepness` times as fast as a Gaussian tail's.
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
        if reach > _WIDEST_REACH_DB:
            break
        reach *= 2
        if below.upper > target:
            below = finely(below.boost_db - reach)
        if above.interval[0] < target:
            above = finely(above.boost_db + reach)
    bracketed = below.upper <= target <= above.interval[0]
    narrowed = _narrowed(finely, below, above, target, steepness) if bracketed else None
    below, inner, above = narrowed or (below, below, above)
    estimate = _between(below, above, below.ber, above.ber, target)

    def early(high: Callable[[Probe], float]) -> float:
        return min(_between(below, above, high(below), high(above), target), estimate)

    def ends(of: Callable[[Probe], tuple[float, float]]) -> tuple[float, float]:
        first = early(lambda each: of(each)[1])
        # A floor bends the curve under the line, so the late end needs the nearest probe.
        last = _between(inner, above, of(inner)[0], of(above)[0], target)
        # Without errors below the target, the crossing may lie right up against the other probe.
        return first, max(last if of(inner)[0] else above.boost_db, estimate)

    low, high = ends(lambda each: each.interval)
    # Bounds that fall with the noise give no line, and must not leave the strict interval inside.
    first, last = ends(lambda each: each.strict_interval)
    strict = min(first, low), max(last, high)
    earliest = min(early(lambda each: each.strict_upper), strict[0])
    return Crossing(estimate, (low, high), strict, earliest, settled=narrowed is not None)


def _narrowed(
    probe: Callable[[float], Probe], below: Probe, above: Probe, target: float, steepness: float
) -> tuple[Probe, Probe, Probe] | None:
    """Probes either side of the target, and a third on their line: the lower, if they are close."""
    start_db = below.boost_db
    for _ in range(_NARROWINGS):
        if _too_close_to_bend(below, above, target, steepness):
            return below, below, above
        middle = probe((start_db + above.boost_db) / 2)
        if middle.upper <= target:
            below = middle
        elif middle.interval[0] >= target:
            above = middle
        elif not is_evidence((middle.interval[0], middle.upper), target):
            return None
        elif _on_line(below, middle, above):
            return below, middle, above
        # A probe that met the target would meet it again, so the next one lies beside it.
        start_db = below.boost_db if middle is above else middle.boost_db
    return None


def _too_close_to_bend(below: Probe, above: Probe, target: float, steepness: float) -> bool:
    """Whether a floor could bend ln BER off the line by under half the probes' precision.

    A floor shows as a smaller rise than a Gaussian tail's. The shortfall times the rise is the
    second derivative of ln(floor + tail) over the span, and a parabola sags by an eighth of that.
    """
    tail = (special.ndtri(target) ** 2 + 1) / 2 * (above.boost_db - below.boost_db) / _DB_PER_NEPER
    rise = math.log(above.ber / max(below.ber, below.upper / 3))
    return bool((steepness * tail - rise) * rise / 8 <= math.log(above.interval[1] / above.ber) / 2)


def _on_line(below: Probe, middle: Probe, above: Probe) -> bool:
    start, at, end = (10 ** (-each.boost_db / 10) for each in (below, middle, above))
    share = (at - start) / (end - start)
    low, high = middle.interval
    return bool(low <= below.ber ** (1 - share) * above.ber**share <= high)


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
