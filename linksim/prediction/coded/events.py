"""Errors as a decoder further on meets them: rare events, each a pattern of wrong bits."""

from dataclasses import dataclass

from linksim._arrays import Array

GROUPS = 8


@dataclass(frozen=True, eq=False)
class ErrorEvents:
    """A weighted sample of the ways in which one DMT symbol's frame of bits goes wrong."""

    frame_bits: int
    rates: Array
    """(events,): expected occurrences a symbol. Events are taken to be independent."""
    positions: Array
    """(events, most wrong bits): places in the frame, ascending, and padded with −1."""
    accuracy: float
    """The true rates are within a factor of 1 + `accuracy`; infinite where nothing is promised."""
    groups: Array | None = None
    """(events,), if they were drawn at random: which of `GROUPS` independent draws each is from.
    `accuracy` is then that of the sum of their wrong bits."""
