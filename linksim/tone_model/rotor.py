"""The tone model under a sampling frequency offset (SFO), where the receiver's clock runs free.

Timing recovery then skips or repeats whole samples, and a rotor turns each tone's phase back for
the fraction that is left. The FFT window drifts from half a sample early to half a sample late and
slips back, so the ISI, ICI and noise change from symbol to symbol. They are modelled at a few fixed
positions of the window.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.blocks.resampler import Resampler
from linksim.channel.model import Channel
from linksim.grid import ToneGrid
from linksim.tone_model.model import QuantisationNoise, ToneModel
from linksim.tone_model.noise import total_noise_moments
from linksim.tone_model.sfo import SfoIsi

FRACTIONS = 0.5 * np.sin(np.pi * np.arange(-3, 4) / 6)
"""How late the window is at each position, in samples. These are Chebyshev points of the second
kind, so a polynomial interpolates well between them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RotorModel(ToneModel):
    """The inherited fields describe the window that is on time, and `positions` all of them."""

    positions: tuple[ToneModel, ...]
    """The model at each of `FRACTIONS`, ahead of the rotor."""
    resampler: Resampler

    @classmethod
    def of(cls, channel: Channel, offset: float, resampler: Resampler) -> "RotorModel":
        """The model for a receiver whose clock runs at 1 + `offset` times the transmitter's."""
        stretch = -offset / (1 + offset)
        channel = replace(channel, noise=tuple(n.stretched(stretch) for n in channel.noise))
        slide = stretch * channel.grid.fft_size / 2
        positions = []
        room, quiet = math.ceil(abs(slide)), replace(channel, noise=())
        for fraction in FRACTIONS:
            late = _later(channel, resampler, fraction, room)
            start = _later(quiet, resampler, fraction - slide, room).taps
            end = _later(quiet, resampler, fraction + slide, room).taps
            isi = SfoIsi(late.grid, (start, late.taps, end), late.timing, stretch)
            quantisation = QuantisationNoise(late, 1) if channel.front_end.quantises else None
            positions.append(ToneModel(isi.response, total_noise_moments(late), isi, quantisation))
        middle = vars(positions[len(positions) // 2])
        return cls(**middle, positions=tuple(positions), resampler=resampler)

    def with_interference_of(self, precoder: Array) -> ToneModel:
        """A heuristic for design: the mean covariance of the earliest and the latest window."""
        early, late = (self.positions[end].with_interference_of(precoder) for end in (0, -1))
        mean = (early.noise.covariance + late.noise.covariance) / 2
        return ToneModel(self.response, self.noise.circular(mean))

    def interference(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        """A heuristic for loading: the worst of the earliest, middle and latest windows.

        It includes the amount by which that window's noise differs from `noise`.
        """
        powers = [
            each.interference(precoder, squares, filters) + each.noise.variance_through(filters)
            for each in self.positions[:: len(self.positions) // 2]
        ]
        return np.asarray(np.max(powers, axis=0) - self.noise.variance_through(filters))


def fractions_in(symbols: int, grid: ToneGrid, offset: float) -> Array:
    """How late each FFT window of a run is, in samples. A long run gives a sample of them."""
    # A long run is sampled at irrational steps, which cannot fall in step with the slips.
    index = np.arange(min(symbols, 1 << 16))
    index = index if index.size == symbols else np.floor(symbols * (index * 0.5**0.5 % 1))
    delay = offset * (index * grid.symbol_samples + grid.window_middle)
    return np.asarray(np.round(delay) - delay)


def _later(channel: Channel, resampler: Resampler, late: float, room: int) -> Channel:
    """The channel and its noise, sampled `late` samples later by the resampler.

    The taps are padded for any delay within ± `room`, so that all such channels have one length.
    """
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
