"""What the converters' rounding leaves on the tones. It follows the power that is sent."""

from dataclasses import replace

from linksim._arrays import Array
from linksim.channel.converters import Agc
from linksim.channel.model import Channel
from linksim.tone_model.moments import Moments
from linksim.tone_model.noise import total_noise_moments
from linksim.tone_model.pteq.noise import pteq_noise


class QuantisationNoise:
    """Behind the real FFT window, for a per-tone equaliser of `taps`."""

    def __init__(self, channel: Channel, taps: int) -> None:
        self._channel, self._taps, self._agc = channel, taps, Agc(channel)

    def moments(self, precoder: Array) -> Moments:
        converters = self._agc(precoder)
        channel = replace(self._channel, noise=converters.dac_noise + converters.adc_noise)
        outputs = total_noise_moments(channel, leaking=True)
        return outputs if self._taps == 1 else pteq_noise(channel, outputs, self._taps)
