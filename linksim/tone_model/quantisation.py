"""The quantisation noise of the DAC and the ADC on each tone."""

from dataclasses import replace

from linksim._arrays import Array
from linksim.channel.converters import Agc
from linksim.channel.model import Channel
from linksim.tone_model.moments import Moments
from linksim.tone_model.pteq.noise import received_noise


class QuantisationNoise:
    """The additive model of quantisation: each converter adds white noise of power Δ² / 12.

    This is an approximation. It takes the error to be independent of the signal, which holds while
    the signal moves by several steps Δ between samples, and it leaves clipping out. The AGC sets Δ
    from the signal's power, so the noise depends on the precoder. `taps` is the length of the PTEQ.
    """

    def __init__(self, channel: Channel, taps: int) -> None:
        self._channel, self._taps, self._agc = channel, taps, Agc(channel)

    def moments(self, precoder: Array) -> Moments:
        converters = self._agc(precoder)
        channel = replace(self._channel, noise=converters.dac_noise + converters.adc_noise)
        return received_noise(channel, self._taps)
