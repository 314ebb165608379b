"""A measured BER, with its confidence interval."""

import math
from dataclasses import dataclass

from linksim.montecarlo.statistics import VERDICT_CONFIDENCE, error_interval, is_evidence

# Weights are skewed, and fewer symbols than this say nothing of their spread.
MIN_WEIGHED_TRIALS = 10
_SMALL_BURST = 10


@dataclass(frozen=True, eq=False)
class Estimate:
    """Errors among so many `bits`: counted, or weighted by importance sampling."""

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
        """One peak of interference hits many tones, so all the unseen ones may be one burst.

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
        count = self.count if self.ruled_by_peaks else None
        bound = count.interval(confidence, burst)[1] if count else 0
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
