"""The moments that each kind of noise source leaves on the tones, with spectral leakage.

Noise that is not periodic in the FFT window, such as alien crosstalk or radio-frequency
interference (RFI), leaks through the window's sidelobes onto other tones. All results here are
exact for the source's taps and the receiver's window.
"""

from functools import singledispatch

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.channel.impulses import ImpulseNoise
from linksim.channel.model import Channel
from linksim.channel.noise import (
    NoiseSource,
    StationaryNoise,
    SynchronousNoise,
    ToneNoise,
    WhiteNoise,
)
from linksim.grid import ToneGrid, wideband
from linksim.tone_model.isi import Isi
from linksim.tone_model.moments import Moments
from linksim.tone_model.windowed_moments import DiagonalSums, midway, mirror, steps


def total_noise_moments(channel: Channel) -> Moments:
    """The sum of the moments of all the channel's sources, which are independent."""
    first, *others = (noise_moments(source, channel) for source in channel.noise)
    return sum(others, start=first)


@singledispatch
def noise_moments(source: NoiseSource, channel: Channel) -> Moments:
    """The moments of one `source` on the FFT outputs."""
    raise TypeError(f"{type(source).__name__} has no moments")


@noise_moments.register
def _not_leaking(source: ToneNoise | ImpulseNoise, channel: Channel) -> Moments:
    """Noise that is made per tone does not leak, and impulses are no part of the steady noise."""
    return Moments.circular(source.ideal_covariance(channel.grid, channel.receivers))


@noise_moments.register
def _white(source: WhiteNoise, channel: Channel) -> Moments:
    grid = channel.grid
    if not grid.receive_window:
        return Moments.circular(source.ideal_covariance(grid, channel.receivers))
    return _behind_ramps(np.eye(channel.receivers)[None], source.psd_w_hz, grid)


@noise_moments.register
def _stationary(source: StationaryNoise, channel: Channel) -> Moments:
    """The expected periodogram of stationary noise, whose autocorrelation is r(τ).

    Behind a rectangular window the covariance of tone k is the DFT of r under Bartlett's triangle:

        E[z zᴴ] ∝ Σ_τ (N − |τ|) r(τ) exp(−j 2π k τ / N)

    The pseudo-covariance is a geometric series at each lag, which gives the division by `mirror`.
    """
    grid = channel.grid
    size, correlation = grid.fft_size, path_correlation(source.taps)
    if grid.receive_window:
        return _behind_ramps(correlation, source.psd_w_hz, grid)
    correlation = correlation[:size]
    # The negative lags are added as a transpose below, so lag 0 would be counted twice.
    correlation[0] /= 2
    correlation *= source.psd_w_hz * grid.tone_spacing_hz / size
    triangle = size - np.arange(len(correlation))
    half = grid.response(correlation * triangle[:, None, None])
    skew = grid.response(correlation + correlation.mT).imag
    half += half.conj().mT
    return Moments(half, skew * (2j / mirror(grid)))


def path_correlation(taps: Array) -> Array:
    """E[y(n + τ) y(n)ᵀ] (τ from 0, rx, rx): the autocorrelation of white noise behind `taps`."""
    padded = fft.next_fast_len(2 * len(taps), real=True)
    paths = fft.rfft(taps, padded, axis=0)
    return np.asarray(fft.irfft(paths @ paths.conj().mT, padded, axis=0)[: len(taps)])


def _behind_ramps(correlation: Array, psd_w_hz: float, grid: ToneGrid) -> Moments:
    """The moments of stationary noise behind a receive window with ramps.

    `correlation` is a `path_correlation`. The method is that of `windowed_moments`.
    """
    reach, shape = len(correlation) - 1, grid.receive_shape
    lags = np.concatenate((correlation[:0:-1], correlation.mT))
    lags *= psd_w_hz * grid.tone_spacing_hz * grid.fft_size
    sums, between = DiagonalSums(grid, lags.shape[1]), midway(shape)[:, None, None]
    for index, step in zip(*steps(shape), strict=True):
        low, high = max(index - reach, 0), min(index + reach + 1, len(between))
        row = step * between[low:high] * lags[low - index + reach : high - index + reach]
        sums.add_row(index - grid.receive_window, low - grid.receive_window, row)
    return sums.moments()


@noise_moments.register
def _synchronous(source: SynchronousNoise, channel: Channel) -> Moments:
    """A synchronous disturber sends DMT symbols, so it has a direct part, ISI and ICI."""
    tones, precoder = disturbers_precoder(source, channel.grid)
    isi = Isi(channel.grid, source.taps, channel.timing, tones)
    return isi.moments(precoder, whole=True)


def disturbers_precoder(source: SynchronousNoise, grid: ToneGrid) -> tuple[Array, Array]:
    """The tones of synchronous disturbers, and their amplitudes (tones, sources, sources)."""
    every_tone = wideband(grid).tones
    amplitudes = np.sqrt(source.psd_w_hz[every_tone] * grid.tone_spacing_hz)
    return every_tone, amplitudes[:, None, :] * np.eye(amplitudes.shape[1])
