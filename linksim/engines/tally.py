"""What some symbols measured. Tallies add, and their size does not grow with the run."""

from dataclasses import dataclass, fields

import numpy as np

from linksim._arrays import Array


@dataclass(frozen=True, eq=False)
class Tally:
    symbols: int
    bit_errors: Array
    """(tones, streams)."""
    error_energy: Array
    """(tones, streams): the summed squared distance from the sent point at the slicer."""
    squared_errors: float
    """The sum over symbols of (bit errors in the symbol)², which shows how errors cluster."""

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Tally":
        return cls(0, np.zeros(shape, np.int64), np.zeros(shape), 0.0)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))
