"""What some symbols measured. Tallies add, and their size does not grow with the run."""

from dataclasses import dataclass

from linksim._arrays import Array


@dataclass(frozen=True, eq=False)
class Weighted:
    """The sums of importance sampling."""

    errors: Array
    """(tones, streams): bit errors, each times its likelihood ratio."""
    squared_errors: float
    """The sum over symbols of (weighted errors in the symbol)²."""
    interference: Array
    """(tones, streams, 2): the summed squared error without noise, along each decision axis."""
    least_depth: float
    """The closest that any noiseless decision came to a boundary, in deviations of its noise."""

    def __add__(self, other: "Weighted | None") -> "Weighted":
        if other is None:
            return self
        return Weighted(
            self.errors + other.errors,
            self.squared_errors + other.squared_errors,
            self.interference + other.interference,
            min(self.least_depth, other.least_depth),
        )


@dataclass(frozen=True, eq=False)
class Tally:
    symbols: int
    bit_errors: Array
    """(tones, streams), as counted."""
    error_energy: Array
    """(tones, streams): the summed squared distance from the sent point at the slicer."""
    squared_errors: float
    """The sum over symbols of (bit errors in the symbol)², which shows how errors cluster."""
    weighted: Weighted | None = None

    def __add__(self, other: "Tally | None") -> "Tally":
        if other is None:
            return self
        return Tally(
            self.symbols + other.symbols,
            self.bit_errors + other.bit_errors,
            self.error_energy + other.error_energy,
            self.squared_errors + other.squared_errors,
            self.weighted + other.weighted if self.weighted else None,
        )
