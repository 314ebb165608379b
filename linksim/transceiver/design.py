"""What a scheme is given, and what it hands back."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits
from linksim.prediction.view import ChannelView


@dataclass(frozen=True, eq=False)
class Problem:
    ideal: ChannelView
    """Filters and the continuous rate come from this."""
    loaded_against: ChannelView
    limits: PowerLimits
    gap: float
    """Γ, as a ratio."""
    max_bits: int


@dataclass(frozen=True, eq=False)
class Continuous:
    """The allocation before bits are made whole."""

    phi: Array
    """(tones, tx, tx), in W a tone."""
    rate_bits: float
    """Bits a symbol."""
    duality_gap: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Transceiver:
    bits: Array
    """(tones, streams)."""
    precoder: Array
    """(tones, tx, streams): x = precoder @ s, for unit-power s."""
    whitener: Array
    """(tones, rx, rx)."""
    detector: Array
    """(tones, streams, rx), applied after the whitener."""

    def equalizer(self, response: Array) -> Array:
        """Whitener, detector and the gain that makes each stream unbiased behind `response`.

        (tones, streams, rx); the rows of empty streams are zero.
        """
        filters = self.detector @ self.whitener
        gain = np.einsum("ksr,krs->ks", filters, response @ self.precoder)
        return np.asarray(filters * reciprocal(gain * (self.bits > 0))[:, :, None])


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 where they are 0."""
    return np.asarray(np.divide(1, values, out=np.zeros_like(values), where=values != 0))
