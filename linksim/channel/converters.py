"""The converters with their ranges set, in volts, for the signal that a precoder sends."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from linksim._arrays import Array, energy
from linksim.blocks.converter import Converter
from linksim.channel.front_end import ConverterSpec
from linksim.channel.model import Channel
from linksim.channel.noise import NoiseSource, StationaryNoise, SynchronousNoise
from linksim.grid import ToneGrid
from linksim.units import IMPEDANCE_OHM


class RangedConverter(Converter):
    """For inputs of `power_w` (lines,)."""

    def __init__(self, spec: ConverterSpec, power_w: Array) -> None:
        self.rms_v: Array = np.sqrt(IMPEDANCE_OHM * power_w)
        super().__init__(self.rms_v * 10 ** (spec.headroom_db / 20), spec.bits)

    @property
    def noise_w(self) -> Array:
        """(lines,): Δ² / 12."""
        return np.asarray(self.step_v**2 / 12 / IMPEDANCE_OHM)


@dataclass(frozen=True, eq=False)
class Converters:
    dac: RangedConverter | None = None
    adc: RangedConverter | None = None
    dac_noise: tuple[NoiseSource, ...] = ()
    """Its quantisation noise, taken as white and independent of the signal."""
    adc_noise: tuple[NoiseSource, ...] = ()


class Agc:
    """Automatic gain control (AGC): it sets each converter's range from the r.m.s. of its input.

    A modem sets its gains once, so neither a noise boost nor an impulse moves them.
    """

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        if channel.front_end.adc:
            self._size = 2 * fft.next_fast_len(len(channel.taps), real=True)
            self._paths = fft.rfft(channel.taps, self._size, axis=0)
            self._noise_w = np.einsum("kii->i", channel.wideband_covariance(channel.noise)).real

    def __call__(self, precoder: Array) -> Converters:
        """For x = precoder @ s, with `precoder` (tones, tx, streams) and unit-power s."""
        channel, dac, adc = self._channel, None, None
        grid, dac_noise, adc_noise = channel.grid, list[NoiseSource](), list[NoiseSource]()
        if spec := channel.front_end.dac:
            dac = RangedConverter(spec, energy(precoder, axis=2).sum(axis=0))
            if spec.bits:
                # The prefix repeats the body's samples, and so their errors.
                psd = np.tile(_psd_w_hz(dac.noise_w, grid), (grid.fft_size // 2 + 1, 1))
                dac_noise.append(SynchronousNoise(channel.taps, psd))
        if spec := channel.front_end.adc:
            quantised = dac.noise_w @ (channel.taps**2).sum(axis=0).T if dac else 0
            adc = RangedConverter(spec, self._signal_w(precoder) + self._noise_w + quantised)
            if spec.bits:
                levels = np.diag(np.sqrt(_psd_w_hz(adc.noise_w, grid)))
                adc_noise.append(StationaryNoise(levels[None], 1.0))
        return Converters(dac, adc, tuple(dac_noise), tuple(adc_noise))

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
