"""Descriptions of noise sources. All are Gaussian and independent of the data."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from linksim._arrays import Array
from linksim.grid import ToneGrid


class NoiseSource(Protocol):
    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        """The per-tone model's view of this source: (tones, rx, rx), in W a tone."""
        ...


@dataclass(frozen=True, eq=False)
class WhiteNoise:
    """AWGN at each receiver."""

    psd_w_hz: float

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        power = self.psd_w_hz * grid.tone_spacing_hz
        return np.tile(power * np.eye(receivers, dtype=complex), (grid.tones.size, 1, 1))


@dataclass(frozen=True, eq=False)
class StationaryNoise:
    """White sources that know nothing of our symbols, behind `taps` (taps, rx, sources).

    A coloured disturber has its spectral shape folded into the taps.
    """

    taps: Array
    psd_w_hz: float

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        paths = grid.response(self.taps)
        return np.asarray(self.psd_w_hz * grid.tone_spacing_hz * paths @ paths.conj().mT)


@dataclass(frozen=True, eq=False)
class SynchronousNoise:
    """DMT modems on our grid and symbol clock, behind `taps` (taps, rx, sources).

    The taps share their time origin with the channel's. `psd_w_hz` is (fft_size / 2 + 1, sources),
    on every tone whether we use it or not; DC and Nyquist are not sent.
    """

    taps: Array
    psd_w_hz: Array

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        paths = grid.response(self.taps)
        power = self.psd_w_hz[grid.tones, None, :] * grid.tone_spacing_hz
        return np.asarray((paths * power) @ paths.conj().mT)


@dataclass(frozen=True, eq=False)
class ToneNoise:
    """Noise known only as a receiver saw it after its FFT: `psd_w_hz` (tones, rx, rx).

    Its leakage is already in that figure, so its waveform is synchronous with the receiver.
    """

    psd_w_hz: Array

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        return np.asarray(self.psd_w_hz * grid.tone_spacing_hz, dtype=complex)
