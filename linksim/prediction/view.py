"""The channel as a prediction sees it: ideal, or as built."""

from dataclasses import dataclass

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.prediction.dispersion import Dispersion
from linksim.prediction.moments import Moments
from linksim.prediction.noise import total_noise_moments


@dataclass(frozen=True, eq=False)
class ChannelView:
    response: Array
    """From each tone to itself: (tones, rx, tx)."""
    noise: Moments
    dispersion: Dispersion | None = None
    """None where the prefix covers the channel, or is taken to."""

    @classmethod
    def ideal(cls, channel: Channel) -> "ChannelView":
        return cls(channel.response(), total_noise_moments(channel, leaking=False))

    @classmethod
    def as_built(cls, channel: Channel) -> "ChannelView":
        dispersion = Dispersion(channel.grid, channel.taps, channel.timing)
        noise = total_noise_moments(channel, leaking=True)
        return cls(dispersion.response, noise, dispersion if dispersion.interferes else None)
