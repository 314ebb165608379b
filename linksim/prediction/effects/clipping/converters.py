"""The input of each DAC and ADC at a noise level, with its clip rate and drawn clips.

The model of quantisation also looks at these inputs, for its validity warning.
"""

from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.channel.converters import Agc
from linksim.channel.model import Channel
from linksim.prediction.effects.clipping.arrival import Arrival, Carriers, split_narrow
from linksim.prediction.effects.clipping.clips import ClipSampler
from linksim.prediction.effects.clipping.waveforms import Waveform, fourth_moments
from linksim.prediction.slicer.sent_points import SentPoints
from linksim.prediction.uncoded import Predictor
from linksim.units import IMPEDANCE_OHM

MAX_POWER_ERROR = 0.023
"""The share of a stream's error power that a converter's model may miss: 0.1 dB."""
# A boost that moves no receiver's power by this share leaves the clips as they are.
_UNMOVED = 1e-3


class ConverterModel:
    """The converters of one link. The AGC sets their full scales once, at the design point."""

    def __init__(self, channel: Channel, plain: Predictor) -> None:
        transceiver = self._transceiver = plain.transceiver
        self._channel, self._model = channel, plain.model
        self._converters = Agc(channel)(transceiver.precoder)
        bits, labels, modulo = transceiver.bits, plain.labels, plain.modulo
        fourth = fourth_moments(bits, labels, modulo)
        if pilots := transceiver.pilots:
            # They are 4-QAM points, and on a weak line they are much of what is sent.
            fourth[pilots.places] = 1
        self._points = fourth, SentPoints.of(bits, modulo, trellis=False, labels=labels).squares
        self._latest: tuple[float, ClipSampler] | None = None

    def waveforms(self, noise_gain: float) -> dict[str, Waveform]:
        """The converters' inputs, by end: "dac" and "adc"."""
        return self.sampler(noise_gain).waveforms

    def clip_rate(self, noise_gain: float, end: str) -> Array:
        """(lines,): the share of the samples that pass the full scale."""
        return self.sampler(noise_gain).clip_rate(end)

    def sampler(self, noise_gain: float) -> ClipSampler:
        if abs(noise_gain - 1) * self._noise_share < _UNMOVED:
            noise_gain = 1.0
        if self._latest is None or self._latest[0] != noise_gain:
            transceiver, waveforms = self._transceiver, self._waveforms(noise_gain)
            filters = transceiver.precoder, self._model.response, transceiver.equalizer
            window = self._arrival(noise_gain), transceiver.pteq_taps
            self._latest = noise_gain, ClipSampler(self._channel, waveforms, *filters, *window)
        return self._latest[1]

    def _waveforms(self, noise_gain: float) -> dict[str, Waveform]:
        channel, precoder, found = self._channel, self._transceiver.precoder, {}
        tones = channel.grid.fft_size, channel.grid.tones
        if dac := self._converters.dac:
            found["dac"] = Waveform(dac, *tones, precoder, *self._points)
        if adc := self._converters.adc:
            noise = noise_gain * self._noise + self._dac_noise
            signal = channel.response() @ precoder
            found["adc"] = Waveform(adc, *tones, signal, *self._points, noise)
        return found

    def _arrival(self, noise_gain: float) -> Arrival | None:
        if not self._converters.adc:
            return None
        channel, transceiver = self._channel, self._transceiver
        carriers, broad = self._split
        noise = noise_gain * broad + self._dac_noise
        lead = max(channel.grid.receive_window, transceiver.pteq_taps - 1)
        return Arrival(channel, transceiver.precoder, noise, carriers.boosted(noise_gain), lead)

    @cached_property
    def _split(self) -> tuple[Carriers, Array]:
        carriers, broad = split_narrow(self._channel)
        return carriers, self._channel.wideband_covariance(broad)

    @cached_property
    def _dac_noise(self) -> Array:
        return self._channel.wideband_covariance(self._converters.dac_noise)

    @cached_property
    def _noise(self) -> Array:
        return self._channel.wideband_covariance(self._channel.noise)

    @cached_property
    def _noise_share(self) -> float:
        """The largest share that noise has of an ADC's input power."""
        if not (adc := self._converters.adc):
            return 0.0
        return float((IMPEDANCE_OHM * np.einsum("kii->i", self._noise).real / adc.rms_v**2).max())
