"""The exact moments of each kind of noise in a PTEQ's difference terms.

The terms are correlated with the noise that leaks onto each tone, which is how a PTEQ cancels RFI
and unsynchronised crosstalk.
"""

from functools import singledispatch

import numpy as np

from linksim._arrays import Array
from linksim.blocks.precoding import semidefinite_cholesky
from linksim.channel.model import Channel
from linksim.channel.noise import (
    NoiseSource,
    StationaryNoise,
    SynchronousNoise,
    ToneNoise,
    WhiteNoise,
)
from linksim.grid import ToneGrid
from linksim.tone_model.moments import Moments
from linksim.tone_model.noise import disturbers_precoder, path_correlation, total_noise_moments
from linksim.tone_model.pteq.differences import SymbolDifferences
from linksim.tone_model.pteq.moments import PteqMoments
from linksim.tone_model.windows import windowed_tones


def received_noise(channel: Channel, taps: int) -> Moments:
    """The moments of all steady noise on the inputs of a PTEQ. One tap has only the FFT outputs."""
    outputs = total_noise_moments(channel)
    if taps == 1:
        return outputs
    count = channel.receivers * (taps - 1)
    cross = np.zeros((*outputs.covariance.shape[:2], count), complex)
    shared = np.zeros((count, count))
    for source in channel.noise:
        if source.steady:
            with_tones, alone = _differences(source, channel, taps)
            cross += with_tones
            shared += alone
    return PteqMoments(outputs.covariance, outputs.pseudo, cross, shared)


@singledispatch
def _differences(source: NoiseSource, channel: Channel, taps: int) -> tuple[Array, Array]:
    """E[z dᵀ] and E[d dᵀ] of one source, for its FFT outputs z and its difference terms d."""
    raise TypeError(f"{type(source).__name__} has no moments behind a PTEQ")


@_differences.register
def _white(source: WhiteNoise, channel: Channel, taps: int) -> tuple[Array, Array]:
    cross, shared = _of_correlation(np.ones((1, 1, 1)), source.psd_w_hz, channel.grid, taps)
    return np.kron(cross, np.eye(channel.receivers)), np.kron(shared, np.eye(channel.receivers))


@_differences.register
def _stationary(source: StationaryNoise, channel: Channel, taps: int) -> tuple[Array, Array]:
    return _of_correlation(path_correlation(source.taps), source.psd_w_hz, channel.grid, taps)


def _of_correlation(
    correlation: Array, psd_w_hz: float, grid: ToneGrid, taps: int
) -> tuple[Array, Array]:
    """E[z dᵀ] and E[d dᵀ] of stationary noise, from its `path_correlation`."""
    size, count = grid.fft_size, correlation.shape[1] * (taps - 1)
    both_ways = np.concatenate((correlation[:0:-1].mT, correlation))
    both_ways = np.pad(both_ways, ((1, 1), (0, 0), (0, 0))) * psd_w_hz * grid.sample_rate_hz

    def with_difference(lags: Array) -> Array:
        """E[y(n) dᵀ], for a sample n that lies `lags` after the difference's first."""
        first = both_ways.take(lags + len(correlation), axis=0, mode="clip")
        second = both_ways.take(lags - size + len(correlation), axis=0, mode="clip")
        return np.asarray((first - second) / np.sqrt(size))

    window, back = np.arange(-grid.receive_window, size), np.arange(1, taps)
    cross = np.concatenate([windowed_tones(grid, with_difference(window + t)) for t in back], 2)
    apart = back - back[:, None]
    blocks = (with_difference(apart) - with_difference(apart + size)) / np.sqrt(size)
    return cross, blocks.swapaxes(1, 2).reshape(count, count)


@_differences.register
def _synchronous(source: SynchronousNoise, channel: Channel, taps: int) -> tuple[Array, Array]:
    tones, precoder = disturbers_precoder(source, channel.grid)
    differences = SymbolDifferences(channel.grid, source.taps, channel.timing, tones, taps)
    return differences.moments(precoder)


@_differences.register
def _per_tone(source: ToneNoise, channel: Channel, taps: int) -> tuple[Array, Array]:
    """This noise is made of symbols at the receiver's timing, so only their ramps reach d."""
    grid, straight = channel.grid, np.eye(channel.receivers)[None]
    colour = semidefinite_cholesky(source.ideal_covariance(grid, channel.receivers))
    return SymbolDifferences(grid, straight, 0, grid.tones, taps).moments(colour)
