"""The channel as a prediction sees it: ideal, or as built."""

from dataclasses import dataclass

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.prediction.dispersion import Dispersion
from linksim.prediction.moments import Moments
from linksim.prediction.noise import noise_moments


@dataclass(frozen=True, eq=False)
class ChannelView:
    response: Array
    """From each tone to itself: (tones, rx, tx)."""
    noise: Moments
    dispersion: Dispersion | None = None
    """None where the prefix covers the channel, or is taken to."""

    @classmethod
    def ideal(cls, channel: Channel) -> "ChannelView":
        return cls(channel.response(), Moments.circular(channel.noise_covariance()))

    @classmethod
    def as_built(cls, channel: Channel) -> "ChannelView":
        dispersion = Dispersion(channel.grid, channel.taps, channel.timing)
        first, *others = (noise_moments(source, channel) for source in channel.noise)
        noise = sum(others, start=first)
        return cls(dispersion.response, noise, dispersion if dispersion.interferes else None)
