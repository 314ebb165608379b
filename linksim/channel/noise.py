"""Descriptions of noise sources. All are Gaussian and independent of the data."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.blocks.resampler import Resampler
from linksim.grid import ToneGrid, wideband


class NoiseSource(ABC):
    """What every kind of source must say about itself.

    A new kind also registers its waveform in `simulation/noise_waveforms.py`, and its moments in
    `tone_model/noise.py` and `tone_model/pteq/noise.py`. Each raises an error until it has.
    """

    steady: ClassVar[bool]
    """Whether it is always on, so that training and loading meet it."""
    known_between_samples: ClassVar[bool]
    """Whether its description also holds for an FFT window that is part of a sample late."""

    @abstractmethod
    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        """(tones, rx, rx), in W per tone: its covariance if nothing leaked between tones."""

    @abstractmethod
    def wideband_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        """(bins, rx, rx), in W: likewise on every FFT bin but DC and Nyquist, used or not.

        The power near those two is counted in the bins beside them, so the bins sum to all of it.
        """

    @abstractmethod
    def path_shape(self, timing: int, receivers: int) -> tuple[int, int]:
        """The taps and the inputs of the filter through which the simulation sends it."""

    @property
    @abstractmethod
    def correlation_samples(self) -> int:
        """For how many samples it stays correlated, regardless of the symbols' boundaries."""

    @abstractmethod
    def filtered(self, through: Callable[[Array], Array]) -> "NoiseSource":
        """The source behind a receive filter, which `through` applies to taps (taps, rx, in)."""

    @abstractmethod
    def stretched(self, stretch: float) -> "NoiseSource":
        """The source as a receiver sees it whose samples lie 1 + `stretch` apart."""


class DirectNoise(NoiseSource):
    """Noise that is described at the receivers themselves, so that it has no taps to change."""

    correlation_samples = 0

    def filtered(self, through: Callable[[Array], Array]) -> NoiseSource:
        return self

    def stretched(self, stretch: float) -> NoiseSource:
        return self


@dataclass(frozen=True, eq=False)
class WhiteNoise(DirectNoise):
    """AWGN at each receiver."""

    psd_w_hz: float
    steady = known_between_samples = True

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        power = self.psd_w_hz * grid.tone_spacing_hz
        return np.tile(power * np.eye(receivers, dtype=complex), (grid.tones.size, 1, 1))

    def wideband_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        bins = self.ideal_covariance(wideband(grid), receivers)
        bins[[0, -1]] *= 1.5
        return bins

    def path_shape(self, timing: int, receivers: int) -> tuple[int, int]:
        return 0, 0


@dataclass(frozen=True, eq=False)
class StationaryNoise(NoiseSource):
    """White sources behind `taps` (taps, rx, sources): unsynchronised disturbers, and RFI.

    A coloured disturber has its spectral shape folded into the taps.
    """

    taps: Array
    psd_w_hz: float
    steady = known_between_samples = True

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        paths = grid.response(self.taps)
        return np.asarray(self.psd_w_hz * grid.tone_spacing_hz * paths @ paths.conj().mT)

    def wideband_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        # Narrow RFI may lie between two bins, so each bin takes all that is nearest to it.
        finer = -(-len(self.taps) // grid.fft_size) | 1
        paths = fft.rfft(self.taps, finer * grid.fft_size, axis=0)
        paths[[0, -1]] *= 0.5**0.5
        paths = np.pad(paths, ((finer // 2,) * 2, (0, 0), (0, 0)))
        paths = paths.reshape(grid.fft_size // 2 + 1, finer, receivers, -1)
        paths = paths.swapaxes(1, 2).reshape(len(paths), receivers, -1)
        bins = self.psd_w_hz * grid.tone_spacing_hz / finer * paths @ paths.conj().mT
        bins[1] += bins[0]
        bins[-2] += bins[-1]
        return np.asarray(bins[1:-1])

    def path_shape(self, timing: int, receivers: int) -> tuple[int, int]:
        return len(self.taps), self.taps.shape[2]

    @property
    def correlation_samples(self) -> int:
        return len(self.taps)

    def filtered(self, through: Callable[[Array], Array]) -> NoiseSource:
        return replace(self, taps=through(self.taps))

    def stretched(self, stretch: float) -> NoiseSource:
        """On the receiver's clock, RFI lies at another frequency."""
        fine = Resampler(band=0.95, taps=129)
        instants = np.arange(-fine.reach, len(self.taps) + fine.reach) * (1 + stretch)
        paths = fine.apply(self.taps.reshape(len(self.taps), -1).T, instants)
        return replace(self, taps=paths.T.reshape(-1, *self.taps.shape[1:]))


@dataclass(frozen=True, eq=False)
class SynchronousNoise(NoiseSource):
    """DMT modems on our grid and symbol clock, behind `taps` (taps, rx, sources).

    The taps share their time origin with the channel's. `psd_w_hz` is (fft_size / 2 + 1, sources),
    on every tone whether we use it or not; DC and Nyquist are not sent.
    """

    taps: Array
    psd_w_hz: Array
    steady = known_between_samples = True
    correlation_samples = 0

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        paths = grid.response(self.taps)
        power = self.psd_w_hz[grid.tones, None, :] * grid.tone_spacing_hz
        return np.asarray((paths * power) @ paths.conj().mT)

    def wideband_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        return self.ideal_covariance(wideband(grid), receivers)

    def path_shape(self, timing: int, receivers: int) -> tuple[int, int]:
        return len(self.taps), self.taps.shape[2]

    def filtered(self, through: Callable[[Array], Array]) -> NoiseSource:
        return replace(self, taps=through(self.taps))

    def stretched(self, stretch: float) -> NoiseSource:
        """Its ICI under an SFO is neglected: noise that is nearly flat keeps its level."""
        return self


@dataclass(frozen=True, eq=False)
class ToneNoise(DirectNoise):
    """Noise known only as a receiver saw it after its FFT: `psd_w_hz` (tones, rx, rx).

    Its leakage is already in that figure, so its waveform is synchronous with the receiver.
    """

    psd_w_hz: Array
    steady = True
    known_between_samples = False

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        return np.asarray(self.psd_w_hz * grid.tone_spacing_hz, dtype=complex)

    def wideband_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        bins = np.zeros((wideband(grid).tones.size, receivers, receivers), complex)
        bins[grid.tones - 1] = self.ideal_covariance(grid, receivers)
        return bins

    def path_shape(self, timing: int, receivers: int) -> tuple[int, int]:
        return timing + 1, receivers
