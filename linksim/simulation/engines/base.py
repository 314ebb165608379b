"""What all engines share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from linksim.lanes.layout import Lanes
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.transmitter import Source


@dataclass(frozen=True, eq=False)
class Received:
    """From the symbol `first` on."""

    first: int
    tones: Lanes
    """On (rx, tones)."""
    differences: Lanes | None = None
    """The PTEQ's difference terms, real, on ((taps − 1) × rx, 1)."""


class Engine(Protocol):
    reach: int
    """How many symbols before and after a batch it may ask for."""

    def observe(
        self, send: Source, first: int, symbols: int, blocks: BlockPass
    ) -> Iterator[Received]:
        """In chunks. `send` is asked for consecutive symbols, and for each once."""
        ...


def chunks(first: int, stop: int, size: int) -> list[tuple[int, int]]:
    """The first symbol and the length of each."""
    return [(start, min(size, stop - start)) for start in range(first, stop, size)]
