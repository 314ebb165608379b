"""From a tally to a BER, and when to stop."""

import math
from dataclasses import dataclass

from linksim.montecarlo.statistics import VERDICT_CONFIDENCE, error_interval, is_evidence
from linksim.simulation.chain import Chain
from linksim.simulation.tally import Tally

# Weights are skewed, and fewer symbols than this say nothing of their spread.
MIN_WEIGHED_TRIALS = 10
_SMALL_BURST = 10


@dataclass(frozen=True, eq=False)
class Estimate:
    """Errors among the `bits` of a tally: counted, or weighted by importance sampling."""

    errors: float
    squared_errors: float
    bits: int
    trials: int
    unseen: float = 0.0
    """The size of a cluster of errors that may not have been met yet."""
    count: "Estimate | None" = None
    """Beside weighted errors, the plain count of the same symbols."""
    all_unseen: float = 0.0
    """Beside weighted errors, those in all the peaks of interference that were not met."""

    @property
    def counted(self) -> bool:
        return self.count is None

    @property
    def ruled_by_peaks(self) -> bool:
        """Whether weighted errors may hide in peaks of interference that no symbol has met."""
        return not self.counted and self.unseen >= self.errors / 10

    def _weight_of(self, burst: float) -> float:
        """One peak of interference strikes many tones, so all the unseen ones may be one burst.

        A run that is short of peaks also underrates their spread. A sum of bursts has a variance of
        `burst` times its mean, which one more cluster of the root of that restores.
        """
        if self.counted:
            return burst
        return min(max(burst, math.sqrt(burst) * math.sqrt(self.errors)), self.all_unseen)

    def too_short_for(self, burst: float) -> bool:
        """Whether errors that come `burst` at a time could lie far outside the plain interval."""
        if self.count is None:
            return _SMALL_BURST < burst > self.errors / 5
        if self.ruled_by_peaks:
            return self.count.too_short_for(burst)
        return self._weight_of(burst) > self.errors / 5

    @classmethod
    def of(cls, tally: Tally, chain: Chain) -> "Estimate":
        """The errors that a user sees: after decoding, if there is a code."""
        code, decoded = chain.link.code, tally.decoded
        if code is None or decoded is None:
            return cls.at_slicer(tally, chain)
        bits = 8 * code.message_bytes * decoded.codewords
        trials = -(-tally.symbols // chain.link.decoded_trial_symbols)
        return cls(decoded.bit_errors, decoded.squared_errors, bits, trials, code.failure_bits)

    @classmethod
    def at_slicer(cls, tally: Tally, chain: Chain) -> "Estimate":
        bits, weighted = tally.symbols * int(chain.link.bits.sum()), tally.weighted
        trials = -(-tally.symbols // chain.link.trial_symbols)
        count = cls(int(tally.bit_errors.sum()), tally.squared_errors, bits, trials)
        if weighted is None or chain.sampler is None:
            return count
        one, every = chain.sampler.unseen(weighted, tally.symbols)
        errors = float(weighted.errors.sum())
        return cls(errors, weighted.squared_errors, bits, trials, one, count, every)

    @property
    def ber(self) -> float:
        return self.errors / self.bits if self.bits else 0.0

    def interval(self, confidence: float = 0.95, burst: float = 0.0) -> tuple[float, float]:
        """For the BER. `burst` allows for one more cluster, of that many errors."""
        if not self.bits or (not self.counted and self.trials < MIN_WEIGHED_TRIALS):
            return 0.0, 1.0
        arguments = self.errors, self.squared_errors, self.trials, confidence
        low, high = error_interval(*arguments, self.unseen + self._weight_of(burst), self.counted)
        # How high such peaks reach is an extrapolation, so then only the count bounds the BER.
        bound = (
            self.count.interval(confidence, burst)[1] if self.count and self.ruled_by_peaks else 0
        )
        return low / self.bits, min(max(high / self.bits, bound), 1.0)

    @property
    def is_bound(self) -> bool:
        """Whether it is a weighted estimate that says no more than its upper bound does."""
        return not self.counted and not is_evidence(self.interval(VERDICT_CONFIDENCE), self.ber)

    @property
    def precision(self) -> float:
        """The farther end of the 95% interval from the estimate, relative to it."""
        low, high = self.interval()
        return max(high / self.ber - 1, 1 - low / self.ber) if self.errors else float("inf")


@dataclass(frozen=True)
class StopRules:
    """A run ends at the first batch, in index order, after which any rule is met."""

    symbols: int
    errors: int | None = None
    precision: float | None = None
    seconds: float | None = None

    def met(self, tally: Tally, chain: Chain, seconds: float) -> str | None:
        if self.errors and tally.user_errors >= self.errors:
            return "errors"
        if self.precision and Estimate.of(tally, chain).precision <= self.precision:
            return "precision"
        if tally.symbols >= self.symbols:
            return "symbols"
        return "seconds" if self.seconds and seconds >= self.seconds else None
