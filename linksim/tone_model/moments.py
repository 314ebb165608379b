"""The second moments of the disturbance on each tone, and how linear filters transform them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim._arrays import Array, in_blocks, is_diagonal


@dataclass(frozen=True, eq=False)
class Moments:
    """The covariance E[z zᴴ] and the pseudo-covariance E[z zᵀ], each (tones, rx, rx), in W a tone.

    Behind a filter F they are exactly F E[z zᴴ] Fᴴ and F E[z zᵀ] Fᵀ. Ordinary noise is circular
    (proper): its pseudo-covariance is zero. ISI, ICI and leaking noise enter through the two edges
    of a real window, so they tend to lie along one axis of the complex plane, and are improper.
    """

    covariance: Array
    pseudo: Array

    @classmethod
    def circular(cls, covariance: Array) -> "Moments":
        return cls(covariance, _zeros(covariance))

    @classmethod
    def silent(cls, like: Array) -> "Moments":
        """The moments of no disturbance, with the shape and type of `like`."""
        return cls.circular(_zeros(like))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.covariance + other.covariance, self.pseudo + other.pseudo)

    def between(self, filters: Array) -> "Moments":
        """The moments (tones, streams, streams) behind `filters` (tones, streams, rx)."""
        covariance = filters @ self.covariance @ filters.conj().mT
        if self._proper:
            return Moments.circular(covariance)
        return Moments(covariance, filters @ self.pseudo @ filters.mT)

    def diagonals(self) -> tuple[Array, Array]:
        """E|z|² and E[z²] of each entry: (tones, rx)."""
        variance = np.maximum(np.einsum("kss->ks", self.covariance).real, 0)
        pseudo = np.einsum("kss->ks", self.pseudo)
        # Where much has cancelled, round-off may break |E[z²]| ≤ E|z|².
        size = np.maximum(abs(pseudo), np.finfo(float).tiny)
        return variance, pseudo * (np.minimum(variance, size) / size)

    def through(self, filters: Array) -> tuple[Array, Array]:
        """E|e|² and E[e²] behind each row of `filters` (tones, streams, rx): (tones, streams)."""
        variance = self.variance_through(filters)
        if self._proper:
            return variance, np.zeros(variance.shape, complex)
        return variance, in_blocks(lambda f, p: np.vecdot(f.conj(), f @ p), filters, self.pseudo)

    def variance_through(self, filters: Array) -> Array:
        """E|e|² (tones, streams) behind each row of `filters`."""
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
    """A read-only array of zeros that takes no memory."""
    return np.broadcast_to(like.dtype.type(0), like.shape)
