"""The channel as a prediction sees it: ideal, or as built."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.tone_model.isi import Isi
from linksim.tone_model.moments import Moments
from linksim.tone_model.noise import total_noise_moments
from linksim.tone_model.pteq.isi import AnyIsi, PteqIsi
from linksim.tone_model.pteq.noise import pteq_noise
from linksim.tone_model.quantisation import QuantisationNoise


@dataclass(frozen=True, eq=False)
class ToneModel:
    response: Array
    """From each tone to itself: (tones, rx, tx)."""
    noise: Moments
    isi: AnyIsi | None = None
    """None where the prefix covers the channel, or is taken to."""
    converters: QuantisationNoise | None = None
    """The modem's own noise, which no noise boost raises."""

    @classmethod
    def ideal(cls, channel: Channel) -> "ToneModel":
        return cls(channel.response(), total_noise_moments(channel, leaking=False))

    @classmethod
    def as_built(
        cls, channel: Channel, taps: int = 1, ideal: "ToneModel | None" = None
    ) -> "ToneModel":
        """For a per-tone equaliser of several `taps`, its differences follow the receivers.

        The channel's `ideal` model, if that is at hand, saves time. Where it is the whole truth it
        is returned itself, and so is predicted only once.
        """
        isi: AnyIsi
        noise = total_noise_moments(channel, leaking=True)
        if taps == 1:
            periodic = ideal.response if ideal else None
            isi = Isi(channel.grid, channel.taps, channel.timing, periodic=periodic)
            covered = isi.response is periodic and not isi.interferes
            more = channel.impulses or channel.front_end.converts or channel.front_end.clock
            if ideal and covered and not more and _same(noise, ideal.noise):
                return ideal
        else:
            isi = PteqIsi(channel, taps)
            noise = pteq_noise(channel, noise, taps)
        return cls(
            isi.response,
            noise,
            isi if isi.interferes else None,
            QuantisationNoise(channel, taps) if channel.front_end.quantises else None,
        )

    @property
    def follows_signal(self) -> bool:
        """Whether some of what disturbs depends on the precoder."""
        return bool(self.isi or self.converters)

    def with_interference_of(self, precoder: Array) -> "ToneModel":
        """A per-tone model, whose noise holds the interference of x = precoder @ s too."""
        if not self.follows_signal:
            return self
        parts = (each.moments(precoder) for each in (self.isi, self.converters) if each)
        return ToneModel(self.response, sum(parts, start=self.noise))

    def interference(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        """E|e|² (tones, streams) behind `filters`, of all that follows the signal.

        `squares` (tones, streams) is each point's E[s²].
        """
        power = np.zeros(filters.shape[:2])
        if self.isi:
            power += self.isi.powers(precoder, squares, filters)
        if self.converters:
            power += self.converters.moments(precoder).variance_through(filters)
        return power


def _same(a: Moments, b: Moments) -> bool:
    return np.array_equal(a.covariance, b.covariance) and np.array_equal(a.pseudo, b.pseudo)
