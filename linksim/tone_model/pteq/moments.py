"""Second moments of the extended observation, without a matrix of (rx T)² for every tone."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.tone_model.moments import Moments


@dataclass(frozen=True, eq=False)
class OwnPoints:
    """A tone's own points s. What the differences hold of them is gain, and no disturbance."""

    gains: Array
    """(tones, differences, streams): from s. Its conjugate is the gain from conj(s)."""
    image: Array
    """(tones, rx, streams): from conj(s) to the FFT outputs."""
    squares: Array
    """(tones, 1, streams): E[s²]."""


@dataclass(frozen=True, eq=False)
class PteqMoments(Moments):
    """`covariance` and `pseudo` are of the FFT outputs z alone. Filters have rx T columns."""

    cross: Array
    """(tones, rx, differences): E[z dᵀ]."""
    shared: Array
    """(differences, differences), real: E[d dᵀ]."""
    own: OwnPoints | None = None
    """Counted in d, and taken out of it on each tone."""

    def __add__(self, other: Moments) -> "PteqMoments":
        assert isinstance(other, PteqMoments) and not (self.own and other.own)
        return PteqMoments(
            self.covariance + other.covariance,
            self.pseudo + other.pseudo,
            self.cross + other.cross,
            self.shared + other.shared,
            self.own or other.own,
        )

    def between(self, filters: Array) -> Moments:
        plain, extra = np.split(filters, [self.cross.shape[1]], axis=2)
        outputs = super().between(plain)
        # Each moment is a half and that half's transpose.
        half = plain @ self.cross + extra @ (self.shared / 2)
        power, skew = half @ extra.conj().mT, half @ extra.mT
        if own := self.own:
            gain, image = extra @ own.gains, plain @ own.image + extra @ own.gains.conj()
            turned = gain * own.squares
            power -= gain @ gain.conj().mT / 2 + turned @ image.conj().mT
            skew -= turned @ gain.mT / 2 + gain @ image.mT
        return outputs + Moments(power + power.conj().mT, skew + skew.mT)

    def through(self, filters: Array) -> tuple[Array, Array]:
        return self.between(filters).diagonals()

    def variance_through(self, filters: Array) -> Array:
        return self.through(filters)[0]

    def whole_covariance(self, tones: slice) -> Array:
        """(tones, rx T, rx T), for a few tones at a time."""
        cross = self.cross[tones]
        shared = np.broadcast_to(self.shared, (len(cross), *self.shared.shape))
        if own := self.own:
            gains = own.gains[tones]
            shared = shared - gains @ gains.conj().mT
            if own.squares.any():
                turned = gains * own.squares[tones]
                cross = cross - own.image[tones] @ turned.conj().mT
                shared -= 2 * (turned @ gains.mT).real
        return np.block([[self.covariance[tones], cross], [cross.conj().mT, shared]])
