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
        return cls(covariance, _zeros(covariance))

    @classmethod
    def silent(cls, like: Array) -> "Moments":
        """Of nothing, in the shape and type of `like`."""
        return cls.circular(_zeros(like))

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
        variance = self.variance_through(filters)
        if self._proper:
            return variance, np.zeros(variance.shape, complex)
        return variance, in_blocks(lambda f, p: np.vecdot(f.conj(), f @ p), filters, self.pseudo)

    def variance_through(self, filters: Array) -> Array:
        """E|e|² alone."""
        if self._uncorrelated:
            levels = np.einsum("kii->ki", self.covariance).real
            variance = in_blocks(lambda f, r: np.vecdot(f, f * r[:, None]).real, filters, levels)
        else:
            variance = in_blocks(lambda f, r: np.vecdot(f, f @ r).real, filters, self.covariance)
        return np.asarray(np.maximum(variance, 0))

    @cached_property
    def _proper(self) -> bool:
        return not self.pseudo.any()

    @cached_property
    def _uncorrelated(self) -> bool:
        return is_diagonal(self.covariance)


def _zeros(like: Array) -> Array:
    """Read-only, and in no memory."""
    return np.broadcast_to(like.dtype.type(0), like.shape)
