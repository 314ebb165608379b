"""Bit error rates together with their error bounds.

An error bound is a cautious estimate, not a proof. It adds up whichever of these terms apply:

- the step size of a numerical integral, or the aliasing and truncation of a Laplace inversion;
- the first Edgeworth term, where bounded interference is treated as Gaussian;
- the shift due to a neglected gain error or mirror image, times the slope of the tail;
- 4.5 standard errors of a sample, plus six draws of the largest weight;
- the error of interpolating between the streams that `listed_interference` samples;
- all errors of the streams that a point confined to half its constellation disturbs, where the
  model leaves that out.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from linksim._arrays import Array

STANDARD_ERRORS = 4.5
"""An error bound allows for this many standard errors of a sample mean."""
MISSED_DRAWS = 6
"""It also allows for this many draws of a rare event that the sample missed altogether."""


@dataclass(frozen=True, eq=False)
class Rates:
    """Rates and the three parts of their absolute error, as arrays of one shape."""

    rate: Array
    bias: Array
    """A bound on the error that is not random."""
    deviation: Array
    """The standard error of sampling, which is independent from entry to entry."""
    largest_draw: Array
    """The most that one draw can add to the rate."""

    @classmethod
    def bounded(cls, rate: Array, accuracy: Array) -> "Rates":
        """Rates that were not sampled, and whose relative error is at most `accuracy`."""
        return cls(rate, rate * accuracy, np.zeros(rate.shape), np.zeros(rate.shape))

    def put(self, where: Any, other: "Rates") -> None:
        """Overwrite the entries at the index `where` with `other`."""
        for field in fields(self):
            getattr(self, field.name)[where] = getattr(other, field.name)

    def error_bound(self, weights: Array) -> float:
        """A bound on the error of the sum of `weights * rate`."""
        spread = np.hypot.reduce((weights * self.deviation).ravel(), initial=0)
        missed = MISSED_DRAWS * (weights * self.largest_draw).max(initial=0)
        return float((weights * self.bias).sum() + STANDARD_ERRORS * spread + missed)
