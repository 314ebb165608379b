"""What the converters' rounding leaves on the tones. It follows the power that is sent."""

from dataclasses import replace

from linksim._arrays import Array
from linksim.channel.converters import Ranging
from linksim.channel.model import Channel
from linksim.prediction.disturbance.extended.noise import extended_noise
from linksim.prediction.disturbance.moments import Moments
from linksim.prediction.disturbance.noise import total_noise_moments


class QuantisationNoise:
    """Behind the real FFT window, for a per-tone equaliser of `taps`."""

    def __init__(self, channel: Channel, taps: int) -> None:
        self._channel, self._taps, self._ranging = channel, taps, Ranging(channel)

    def moments(self, precoder: Array) -> Moments:
        channel = replace(self._channel, noise=self._ranging(precoder).noise)
        outputs = total_noise_moments(channel, leaking=True)
        return outputs if self._taps == 1 else extended_noise(channel, outputs, self._taps)
