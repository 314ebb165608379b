"""What lies between the transmitter's samples and the receiver's: taps, timing and noise."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.front_end import FrontEnd
from linksim.channel.impulses import ImpulseNoise
from linksim.channel.noise import NoiseSource
from linksim.grid import ToneGrid


@dataclass(frozen=True)
class TapCut:
    """What was lost in turning a frequency response into a finite number of taps."""

    energy_db: float
    """In-band energy of (response − DFT of the taps), relative to that of the response."""
    over_noise_db: float
    """That difference, driven at the nominal transmit PSD, over the noise on the worst tone."""


@dataclass(frozen=True, eq=False)
class Channel:
    grid: ToneGrid
    taps: Array
    """(taps, rx, tx), real, at the sample rate."""
    timing: int
    """Samples by which the receiver's FFT window follows the transmitter's; not negative."""
    noise: tuple[NoiseSource, ...]
    """Independent sources, the AWGN among them."""
    cut: TapCut | None = None
    """None where the user gave the taps."""
    notes: tuple[Note, ...] = ()
    """Whatever was assumed on the user's behalf, a sentence each."""
    electrical_length_db: tuple[float, ...] = ()
    """Of each line, if they back off."""
    front_end: FrontEnd = field(default_factory=FrontEnd)

    @property
    def lines(self) -> int:
        """Transmitters. Each has a receiver of its own; further receivers are sensors."""
        return int(self.taps.shape[2])

    @property
    def receivers(self) -> int:
        return int(self.taps.shape[1])

    @property
    def impulses(self) -> ImpulseNoise | None:
        return next((source for source in self.noise if isinstance(source, ImpulseNoise)), None)

    @property
    def noise_paths(self) -> list[tuple[int, int]]:
        """For each source: the taps and the inputs of the filter that carries it."""
        return [source.path_shape(self.timing, self.receivers) for source in self.noise]

    @property
    def longest_path(self) -> int:
        """In taps, among the signal's and the noise's."""
        return max([len(self.taps), *(taps for taps, _ in self.noise_paths)])

    def response(self) -> Array:
        """H of the ideal model: (tones, rx, tx)."""
        return self.grid.response(self.taps, self.timing)

    def noise_covariance(self) -> Array:
        """R of the ideal model: (tones, rx, rx), in W a tone."""
        return np.asarray(sum(s.ideal_covariance(self.grid, self.receivers) for s in self.noise))

    def wideband_covariance(self, sources: Iterable[NoiseSource]) -> Array:
        """(bins, rx, rx), in W: of these sources on every FFT bin but DC and Nyquist."""
        silence = np.zeros((self.grid.fft_size // 2 - 1, self.receivers, self.receivers), complex)
        return sum((s.wideband_covariance(self.grid, self.receivers) for s in sources), silence)
