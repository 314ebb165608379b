"""The joint second moments of a PTEQ's inputs, without an (rx T)² matrix for every tone."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.tone_model.moments import Moments


@dataclass(frozen=True, eq=False)
class OwnPoints:
    """What the difference terms hold of a tone's own points s, which is signal to that tone."""

    gains: Array
    """(tones, differences, streams): the gain from s. Its conjugate is the gain from conj(s)."""
    image: Array
    """(tones, rx, streams): from conj(s) to the FFT outputs."""
    squares: Array
    """(tones, 1, streams): E[s²]."""


@dataclass(frozen=True, eq=False)
class PteqMoments(Moments):
    """The moments of the disturbance z on the FFT outputs, and of the difference terms d.

    `covariance` and `pseudo` describe z alone. All tones share d, so E[d dᵀ] is stored once. A
    filter has rx T columns [a b], and the error e = a z + b d behind it has exactly

        E|e|² = a E[z zᴴ] aᴴ + 2 Re(a E[z dᵀ] bᴴ) + b E[d dᵀ] bᴴ

    once the tone's `own` points have been taken out of d.
    """

    cross: Array
    """(tones, rx, differences): E[z dᵀ]."""
    shared: Array
    """(differences, differences), real: E[d dᵀ]."""
    own: OwnPoints | None = None
    """The part of d that is signal. `cross` and `shared` include it, and the methods subtract
    it."""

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
        # Half of each moment is computed, and its transpose is added at the end.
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
        """The full covariance (tones, rx T, rx T) of z and d. It is large, so ask for few tones."""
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
