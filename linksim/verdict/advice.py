"""What would bring a verdict, where there were too few errors."""

import math

from linksim.montecarlo.estimate import MIN_WEIGHED_TRIALS, Estimate
from linksim.simulation.link import Link
from linksim.verdict.expectation import Expectation
from linksim.verdict.tolerance import PowerTolerance

# So many independent errors put the interval well inside a factor of three.
_ENOUGH_EVENTS = 30
_ENOUGH_TRIALS = 500
# In nepers: the slack that a verdict can bear beside the interval.
_SMALL_SLACK = 0.6
_LONG_RUN, _ENDLESS_RUN = 1e4, 1e12


def advice(
    sliced: Estimate,
    symbols: int,
    link: Link,
    expected: Expectation,
    tolerance: PowerTolerance,
    slack: float,
) -> str:
    """`slack` is how far, in nepers, the noise check leaves a weighted BER open."""
    ber, burst_errors = expected.slicer_ber, expected.at_slicer.burst_errors
    impulses, instead = link.channel.impulses, "raise run.noise_boost_db"
    if impulses and all(train.repeat_hz is None for train in impulses.trains):
        return "A verdict needs many impulses, and a longer run brings no more: set repeat_hz."
    if not sliced.counted and sliced.trials < MIN_WEIGHED_TRIALS:
        needed = float(_ENOUGH_TRIALS * link.trial_symbols)
    elif sliced.counted or sliced.ruled_by_peaks or sliced.too_short_for(burst_errors):
        count = sliced.count or sliced
        cluster = max(count.squared_errors / max(count.errors, 1), 2)
        # One unseen burst must stay a small part of the errors.
        errors = _ENOUGH_EVENTS * max(cluster, burst_errors / 2)
        needed = errors / max(ber * count.bits / symbols, 1e-300)
        linear = not link.line.blocks and not link.line.sampling
        if (
            sliced.counted
            and linear
            and not (link.code or impulses)
            and tolerance.mostly_independent
        ):
            instead += " or set run.estimator = 'importance'"
    else:
        # The interval must shrink to about the prediction's size, and the slack falls as a root.
        excess = sliced.interval()[1] / max(ber, 1e-300)
        needed = symbols * max(2 * excess, (min(slack, 10) / _SMALL_SLACK) ** 2)
    clock = link.channel.grid.symbol_clock_hz
    for train in impulses.trains if impulses else ():
        if train.repeat_hz and train.start_s * clock >= symbols:
            needed = min(needed, (train.start_s + _ENOUGH_EVENTS / train.repeat_hz) * clock)
    needed = max(needed, 2 * symbols)
    if needed > _ENDLESS_RUN:
        return f"No count is long enough for a verdict at this BER; {instead}."
    rounded = round(needed, 1 - math.floor(math.log10(needed)))
    words = f"A verdict needs about {rounded:,.0f} symbols (run.symbols)"
    return words + (f"; or {instead}." if needed > _LONG_RUN else ".")
