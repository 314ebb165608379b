"""A clock that runs free: its window slides through every fraction of a sample, and then slips."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.blocks.resampler import Resampler
from linksim.channel.model import Channel
from linksim.grid import ToneGrid
from linksim.tone_model.model import ToneModel
from linksim.tone_model.noise import total_noise_moments
from linksim.tone_model.quantisation import QuantisationNoise
from linksim.tone_model.sfo import SfoIsi

FRACTIONS = 0.5 * np.sin(np.pi * np.arange(-3, 4) / 6)
"""Of a sample, by which the window is late: Chebyshev's points, between which one interpolates."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RotorModel(ToneModel):
    """With the window on time. What follows the signal is taken where the window is worst."""

    positions: tuple[ToneModel, ...]
    """At each of `FRACTIONS`, before the tones are turned back."""
    resampler: Resampler

    @classmethod
    def of(cls, channel: Channel, offset: float, resampler: Resampler) -> "RotorModel":
        """For a receiver whose clock is fast by the share `offset`."""
        stretch = -offset / (1 + offset)
        channel = replace(channel, noise=tuple(n.stretched(stretch) for n in channel.noise))
        slide, positions = stretch * channel.grid.fft_size / 2, []
        room, quiet = math.ceil(abs(slide)), replace(channel, noise=())
        for fraction in FRACTIONS:
            late = _later(channel, resampler, fraction, room)
            start, end = (
                _later(quiet, resampler, fraction + s, room).taps for s in (-slide, slide)
            )
            taps = start, late.taps, end
            isi = SfoIsi(late.grid, taps, late.timing, stretch)
            own = QuantisationNoise(late, 1) if channel.front_end.quantises else None
            noise = total_noise_moments(late, leaking=True)
            positions.append(ToneModel(isi.response, noise, isi, own))
        middle = vars(positions[len(positions) // 2])
        return cls(**middle, positions=tuple(positions), resampler=resampler)

    def with_interference_of(self, precoder: Array) -> ToneModel:
        early, late = (self.positions[end].with_interference_of(precoder) for end in (0, -1))
        mean = (early.noise.covariance + late.noise.covariance) / 2
        return ToneModel(self.response, self.noise.circular(mean))

    def interference(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        powers = [
            each.interference(precoder, squares, filters) + each.noise.variance_through(filters)
            for each in self.positions[:: len(self.positions) // 2]
        ]
        return np.asarray(np.max(powers, axis=0) - self.noise.variance_through(filters))


def fractions_in(symbols: int, grid: ToneGrid, offset: float) -> Array:
    """How late the windows of a run are, in samples."""
    # A long run is sampled at steps that share no period with it.
    index = np.arange(min(symbols, 1 << 16))
    index = index if index.size == symbols else np.floor(symbols * (index * 0.5**0.5 % 1))
    delay = offset * (index * grid.symbol_samples + grid.window_middle)
    return np.asarray(np.round(delay) - delay)


def _later(channel: Channel, resampler: Resampler, late: float, room: int) -> Channel:
    """As it is seen through the resampler so many samples `late`, which is under ± `room`."""
    whole = math.ceil(abs(late) - 0.5) * (1 if late > 0 else -1)
    weights = np.pad(resampler.weights(late - whole), (room + whole, room - whole))

    def through(taps: Array) -> Array:
        length = len(taps) + weights.size - 1
        size = fft.next_fast_len(length, real=True)
        spectrum = fft.rfft(taps, size, axis=0) * fft.rfft(weights[::-1], size)[:, None, None]
        return np.asarray(fft.irfft(spectrum, size, axis=0)[:length])

    noise = tuple(each.filtered(through) for each in channel.noise)
    timing = channel.timing + weights.size // 2
    return replace(channel, taps=through(channel.taps), timing=timing, noise=noise)
