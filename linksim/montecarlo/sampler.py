"""What a Monte Carlo run asks of the thing that it simulates, and when it stops asking."""

from dataclasses import dataclass
from typing import Protocol

from linksim.montecarlo.estimate import Estimate
from linksim.montecarlo.tally import Tally


class Sampler(Protocol):
    """Threads share one, so it never changes. Other workers get a pickled copy."""

    batch_symbols: int

    def measure(self, first: int, symbols: int) -> Tally:
        """Simulates these symbols. The tally depends on nothing but the sampler and the span."""

    def counted_errors(self, tally: Tally) -> int:
        """The wrong bits that a user would see, without any weights."""

    def estimate(self, tally: Tally) -> Estimate:
        """The BER that a user would see."""


@dataclass(frozen=True)
class StopRules:
    """A run ends at the first batch, in index order, after which any rule is met."""

    symbols: int
    errors: int | None = None
    precision: float | None = None
    seconds: float | None = None

    def met(self, tally: Tally, sampler: Sampler, seconds: float) -> str | None:
        if self.errors and sampler.counted_errors(tally) >= self.errors:
            return "errors"
        if self.precision and sampler.estimate(tally).precision <= self.precision:
            return "precision"
        if tally.symbols >= self.symbols:
            return "symbols"
        return "seconds" if self.seconds and seconds >= self.seconds else None
