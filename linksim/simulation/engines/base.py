"""What all engines share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from linksim.lanes.layout import Lanes
from linksim.simulation.meter import Meter
from linksim.simulation.stages import Hook, unchanged
from linksim.simulation.transmitter import Source


@dataclass(frozen=True, eq=False)
class Received:
    """From the symbol `first` on."""

    first: int
    tones: Lanes
    """On (rx, tones)."""
    differences: Lanes | None = None
    """For the per-tone equaliser, real, on ((taps − 1) × rx, 1)."""


class Engine(Protocol):
    reach: int
    """How many symbols before and after a batch it may ask for."""

    def observe(
        self,
        send: Source,
        first: int,
        symbols: int,
        hook: Hook = unchanged,
        meter: Meter | None = None,
    ) -> Iterator[Received]:
        """In chunks. `send` is asked for consecutive symbols, and for each once."""
        ...


def chunks(first: int, stop: int, size: int) -> list[tuple[int, int]]:
    """The first symbol and the length of each."""
    return [(start, min(size, stop - start)) for start in range(first, stop, size)]
