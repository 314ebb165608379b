"""From a tally to a BER, and when to stop."""

from dataclasses import dataclass

from linksim._arrays import Array
from linksim.engines.chain import Chain
from linksim.engines.tally import Tally
from linksim.montecarlo.statistics import error_interval


@dataclass(frozen=True, eq=False)
class Estimate:
    """Bit errors in the symbols of a tally: counted, or weighted by importance sampling."""

    per_stream: Array
    """(tones, streams)."""
    squared_errors: float
    symbols: int
    counted: bool
    unseen: float = 0.0

    @classmethod
    def of(cls, tally: Tally, chain: Chain) -> "Estimate":
        if tally.weighted is None or chain.sampler is None:
            return cls(tally.bit_errors, tally.squared_errors, tally.symbols, counted=True)
        weighted, unseen = tally.weighted, chain.sampler.unseen(tally.weighted, tally.symbols)
        return cls(weighted.errors, weighted.squared_errors, tally.symbols, False, unseen)

    @property
    def errors(self) -> float:
        return float(self.per_stream.sum())

    def interval(self, confidence: float = 0.95, burst: float = 0.0) -> tuple[float, float]:
        """`burst` allows a count for one cluster of that size; weights bring their own."""
        unseen = burst if self.counted else self.unseen
        arguments = self.errors, self.squared_errors, self.symbols
        return error_interval(*arguments, confidence, unseen, self.counted)

    @property
    def precision(self) -> float:
        """The farther end of the 95% interval from the estimate, relative to it."""
        low, high = self.interval()
        return max(high / self.errors - 1, 1 - low / self.errors) if self.errors else float("inf")


@dataclass(frozen=True)
class StopRules:
    """A run ends at the first batch, in index order, after which any rule is met."""

    symbols: int
    errors: int | None = None
    precision: float | None = None
    seconds: float | None = None

    def met(self, tally: Tally, chain: Chain, seconds: float) -> str | None:
        if self.errors and tally.bit_errors.sum() >= self.errors:
            return "errors"
        if self.precision and Estimate.of(tally, chain).precision <= self.precision:
            return "precision"
        if tally.symbols >= self.symbols:
            return "symbols"
        return "seconds" if self.seconds and seconds >= self.seconds else None
