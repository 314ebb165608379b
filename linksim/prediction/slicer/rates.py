"""Bit error rates, with what is in doubt about them.

The doubt adds up the terms that apply: the step of an integration; the fourth cumulant's term,
where bounded interference is taken as Gaussian; the shift of a gain error or mirror image that is
left out, times the slope of the tail; aliasing and truncation of exact tails; 4.5 standard errors
of a sample, and six draws of its largest weight; the scatter and the largest gap between the
streams that were picked; and all errors of streams that half a constellation reaches unseen.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from linksim._arrays import Array

STANDARD_ERRORS = 4.5
MISSED_DRAWS = 6
"""A sample's spread does not show an event that was due this often, and was missed."""


@dataclass(frozen=True, eq=False)
class Rates:
    """Arrays of one shape. All the doubts are absolute."""

    rate: Array
    bias: Array
    """A bound on the error that is not random."""
    deviation: Array
    """The standard error of sampling, independent from entry to entry."""
    grain: Array
    """The most that one draw can add."""

    @classmethod
    def bounded(cls, rate: Array, accuracy: Array) -> "Rates":
        return cls(rate, rate * accuracy, np.zeros(rate.shape), np.zeros(rate.shape))

    def put(self, where: Any, other: "Rates") -> None:
        for field in fields(self):
            getattr(self, field.name)[where] = getattr(other, field.name)

    def error_bounds(self) -> Array:
        """A bound on the error of each rate."""
        return np.asarray(self.bias + STANDARD_ERRORS * self.deviation + MISSED_DRAWS * self.grain)

    def error_bound(self, weights: Array) -> float:
        """A bound on the error of the sum of `weights * rate`."""
        spread = np.hypot.reduce((weights * self.deviation).ravel(), initial=0)
        missed = MISSED_DRAWS * (weights * self.grain).max(initial=0)
        return float((weights * self.bias).sum() + STANDARD_ERRORS * spread + missed)
