"""Error events: the rare patterns of wrong bits that the inner decoder passes to the outer one."""

from dataclasses import dataclass

from linksim._arrays import Array

GROUPS = 8
"""Sampled events are split into this many groups, for a jackknife estimate of their error."""


@dataclass(frozen=True, eq=False)
class ErrorEvents:
    """A weighted sample of the ways in which one DMT symbol's frame of bits goes wrong."""

    frame_bits: int
    rates: Array
    """(events,): expected occurrences per symbol. Events are assumed to be independent."""
    positions: Array
    """(events, most wrong bits): places in the frame, ascending, and padded with −1."""
    accuracy: float
    """The true rates are within a factor of 1 + `accuracy`; infinite without an error bound."""
    groups: Array | None = None
    """(events,): the group of each sampled event, or None if the events were listed in full.

    For sampled events, `accuracy` applies only to the sum of their wrong bits.
    """
