"""Second moments of what disturbs each tone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim._arrays import Array, in_blocks, is_diagonal


@dataclass(frozen=True, eq=False)
class Moments:
    """E[z zᴴ] and E[z zᵀ], each (tones, rx, rx), in W a tone.

    Leakage enters through the two edges of a real window, so it tends to lie along one direction
    of the complex plane. The second moment, zero for ordinary noise, records that.
    """

    covariance: Array
    pseudo: Array

    @classmethod
    def circular(cls, covariance: Array) -> "Moments":
        # Unlike `zeros_like`, this takes no memory while it is only read.
        return cls(covariance, np.zeros(covariance.shape, covariance.dtype))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.covariance + other.covariance, self.pseudo + other.pseudo)

    def between(self, filters: Array) -> "Moments":
        """Of the outputs of `filters` (tones, streams, rx): each (tones, streams, streams)."""
        covariance = filters @ self.covariance @ filters.conj().mT
        if self._proper:
            return Moments.circular(covariance)
        return Moments(covariance, filters @ self.pseudo @ filters.mT)

    def diagonals(self) -> tuple[Array, Array]:
        """E|z|² and E[z²] of each entry: (tones, rx)."""
        variance = np.maximum(np.einsum("kss->ks", self.covariance).real, 0)
        pseudo = np.einsum("kss->ks", self.pseudo)
        # Where much has cancelled, rounding may leave a pair that no noise has.
        size = np.maximum(abs(pseudo), np.finfo(float).tiny)
        return variance, pseudo * (np.minimum(variance, size) / size)

    def through(self, filters: Array) -> tuple[Array, Array]:
        """E|e|² and E[e²] behind each row of `filters` (tones, streams, rx): (tones, streams)."""
        if self._uncorrelated:
            levels = np.einsum("kii->ki", self.covariance).real
            variance = in_blocks(lambda f, r: np.vecdot(f, f * r[:, None]).real, filters, levels)
        else:
            variance = in_blocks(lambda f, r: np.vecdot(f, f @ r).real, filters, self.covariance)
        if self._proper:
            return np.maximum(variance, 0), np.zeros(variance.shape, complex)
        return np.maximum(variance, 0), in_blocks(
            lambda f, p: np.vecdot(f.conj(), f @ p), filters, self.pseudo
        )

    @cached_property
    def _proper(self) -> bool:
        return not self.pseudo.any()

    @cached_property
    def _uncorrelated(self) -> bool:
        return is_diagonal(self.covariance)
