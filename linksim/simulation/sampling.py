"""A receiver's own clock, and the pilots from which it tracks the transmitter's."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.blocks.random import SymbolRandom
from linksim.blocks.resampler import Resampler
from linksim.channel.front_end import Clock
from linksim.transceiver.pilot_tones import PilotTones

_QAM = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
# The random processes under it belong to the data, the noise and the dither.
_PILOTS = 16


@dataclass(frozen=True, eq=False)
class Sampling:
    clock: Clock
    resampler: Resampler
    pilots: PilotTones | None
    """None where nothing tracks."""

    def pilot_points(self, seed: int, first: int, symbols: int) -> Array:
        """(symbols, pilots), which both ends know."""
        assert self.pilots is not None
        sizes = np.full(self.pilots.places.size, 2)
        return np.asarray(_QAM[SymbolRandom(seed, _PILOTS).labels(first, symbols, sizes)])
