"""What each kind of noise source leaves on the tones, behind the receiver's real FFT window."""

from functools import singledispatch

import numpy as np
from scipy import fft

from linksim.channel.model import Channel
from linksim.channel.noise import NoiseSource, StationaryNoise, SynchronousNoise
from linksim.prediction.dispersion import Dispersion
from linksim.prediction.moments import Moments


def total_noise_moments(channel: Channel, leaking: bool) -> Moments:
    """Of all sources: as the real window sees them if `leaking`, or else by the per-tone model."""
    if not leaking:
        return Moments.circular(channel.noise_covariance())
    first, *others = (noise_moments(source, channel) for source in channel.noise)
    return sum(others, start=first)


@singledispatch
def noise_moments(source: NoiseSource, channel: Channel) -> Moments:
    """White noise, and noise that is made per tone, do not leak."""
    return Moments.circular(source.ideal_covariance(channel.grid, channel.lines))


@noise_moments.register
def _stationary(source: StationaryNoise, channel: Channel) -> Moments:
    grid = channel.grid
    size, length = grid.fft_size, len(source.taps)
    padded = fft.next_fast_len(2 * length, real=True)
    paths = fft.rfft(source.taps, padded, axis=0)
    correlation = fft.irfft(paths @ paths.conj().mT, padded, axis=0)[: min(length, size)]
    # Negative lags are the transpose, so each sum is half of it; lag 0 belongs to both halves.
    correlation[0] /= 2
    correlation *= source.psd_w_hz * grid.tone_spacing_hz / size
    triangle = size - np.arange(len(correlation))
    half = grid.response(correlation * triangle[:, None, None])
    skew = grid.response(correlation + correlation.mT).imag
    mirror = (1 - np.exp(-4j * np.pi * grid.tones / size))[:, None, None]
    return Moments(half + half.conj().mT, 2j * skew / mirror)


@noise_moments.register
def _synchronous(source: SynchronousNoise, channel: Channel) -> Moments:
    grid = channel.grid
    every_tone = np.arange(1, grid.fft_size // 2)
    amplitudes = np.sqrt(source.psd_w_hz[every_tone] * grid.tone_spacing_hz)
    precoder = amplitudes[:, None, :] * np.eye(amplitudes.shape[1])
    return Dispersion(grid, source.taps, channel.timing, every_tone).moments(precoder, whole=True)
