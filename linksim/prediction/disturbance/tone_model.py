"""The channel as a prediction sees it: ideal, or as built."""

from dataclasses import dataclass

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.prediction.disturbance.dispersion import Dispersion
from linksim.prediction.disturbance.moments import Moments
from linksim.prediction.disturbance.noise import total_noise_moments


@dataclass(frozen=True, eq=False)
class ToneModel:
    response: Array
    """From each tone to itself: (tones, rx, tx)."""
    noise: Moments
    dispersion: Dispersion | None = None
    """None where the prefix covers the channel, or is taken to."""

    @classmethod
    def ideal(cls, channel: Channel) -> "ToneModel":
        return cls(channel.response(), total_noise_moments(channel, leaking=False))

    @classmethod
    def as_built(cls, channel: Channel) -> "ToneModel":
        dispersion = Dispersion(channel.grid, channel.taps, channel.timing)
        noise = total_noise_moments(channel, leaking=True)
        return cls(dispersion.response, noise, dispersion if dispersion.interferes else None)

    def with_interference_of(self, precoder: Array) -> "ToneModel":
        """A per-tone model, whose noise holds the interference of x = precoder @ s too."""
        if self.dispersion is None:
            return self
        return ToneModel(self.response, self.noise + self.dispersion.moments(precoder))
