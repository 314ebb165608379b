"""The converters with their ranges set, in volts, for the signal that a precoder sends."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from linksim._arrays import Array, energy
from linksim.blocks.converter import Converter
from linksim.channel.front_end import Rating
from linksim.channel.model import Channel
from linksim.channel.noise import NoiseSource, StationaryNoise, SynchronousNoise, WhiteNoise
from linksim.grid import ToneGrid
from linksim.units import IMPEDANCE_OHM


class RangedConverter(Converter):
    """For inputs of `power_w` (lines,)."""

    def __init__(self, rating: Rating, power_w: Array) -> None:
        self.rms_v: Array = np.sqrt(IMPEDANCE_OHM * power_w)
        super().__init__(self.rms_v * 10 ** (rating.headroom_db / 20), rating.bits)

    @property
    def noise_w(self) -> Array:
        """(lines,): Δ² / 12."""
        return np.asarray(self.step_v**2 / 12 / IMPEDANCE_OHM)


@dataclass(frozen=True, eq=False)
class Converters:
    dac: RangedConverter | None = None
    adc: RangedConverter | None = None
    noise: tuple[NoiseSource, ...] = ()
    """Their rounding errors, were those white and independent of the signal."""


class Ranging:
    """A modem sets its gains once, so neither a noise boost nor an impulse moves them."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        if channel.front_end.adc:
            self._size = 2 * fft.next_fast_len(len(channel.taps), real=True)
            self._paths = fft.rfft(channel.taps, self._size, axis=0)
            self._noise_w = sum(_power_w(each, channel) for each in channel.noise)

    def __call__(self, precoder: Array) -> Converters:
        """For x = precoder @ s, with `precoder` (tones, tx, streams) and unit-power s."""
        channel, dac, adc = self._channel, None, None
        grid, noise = channel.grid, list[NoiseSource]()
        if rating := channel.front_end.dac:
            dac = RangedConverter(rating, energy(precoder, axis=2).sum(axis=0))
            if rating.bits:
                # The prefix repeats the body's samples, and so their errors.
                psd = np.tile(_psd_w_hz(dac.noise_w, grid), (grid.fft_size // 2 + 1, 1))
                noise.append(SynchronousNoise(channel.taps, psd))
        if rating := channel.front_end.adc:
            rounding = dac.noise_w @ (channel.taps**2).sum(axis=0).T if dac else 0
            adc = RangedConverter(rating, self._signal_w(precoder) + self._noise_w + rounding)
            if rating.bits:
                levels = np.diag(np.sqrt(_psd_w_hz(adc.noise_w, grid)))
                noise.append(StationaryNoise(levels[None], 1.0))
        return Converters(dac, adc, tuple(noise))

    def _signal_w(self, precoder: Array) -> Array:
        """(rx,), with the sidelobes: a long line may pass those far better than the tones."""
        grid, size, lines = self._channel.grid, self._size, self._channel.lines
        spectrum = np.zeros((grid.fft_size // 2 + 1, lines, lines), complex)
        spectrum[grid.tones] = precoder @ precoder.conj().mT / 2
        lags = np.fft.ifftshift(np.arange(-size // 2, size // 2))
        # Two samples are correlated as far as they lie in one symbol.
        shape = fft.rfft(grid.transmit_shape, length := 2 * max(len(grid.transmit_shape), size))
        overlap = fft.irfft(abs(shape) ** 2, length)[lags] / grid.symbol_samples
        periodic = fft.irfft(spectrum, grid.fft_size, axis=0, norm="forward")[lags % grid.fft_size]
        sent = fft.rfft(periodic * overlap[:, None, None], axis=0, norm="forward")
        bins = np.vecdot(self._paths, self._paths @ sent).real
        return np.asarray(np.maximum(2 * bins.sum(axis=0) - bins[0] - bins[-1], 0))


def _psd_w_hz(white_w: Array, grid: ToneGrid) -> Array:
    return white_w / (grid.sample_rate_hz / 2)


def _power_w(source: NoiseSource, channel: Channel) -> Array:
    """(rx,): at all frequencies, in the bands or not."""
    grid = channel.grid
    if isinstance(source, WhiteNoise):
        return np.full(channel.receivers, source.psd_w_hz * grid.sample_rate_hz / 2)
    if isinstance(source, StationaryNoise):
        gain = (source.taps**2).sum(axis=(0, 2))
        return np.asarray(gain * source.psd_w_hz * grid.sample_rate_hz / 2)
    if isinstance(source, SynchronousNoise):
        grid = replace(grid, tones=np.arange(1, grid.fft_size // 2))
    return np.asarray(np.einsum("kii->i", source.ideal_covariance(grid, channel.receivers)).real)
