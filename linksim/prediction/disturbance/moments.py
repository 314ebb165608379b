"""Second moments of what disturbs each tone."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array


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
        if not self.pseudo.any():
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
        variance = ((filters @ self.covariance) * filters.conj()).sum(axis=2).real
        if not self.pseudo.any():
            return np.maximum(variance, 0), np.zeros(variance.shape, complex)
        return np.maximum(variance, 0), ((filters @ self.pseudo) * filters).sum(axis=2)
