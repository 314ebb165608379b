"""The channel as each tone sees it, either ideal or as built."""

from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.channel.converters import Agc
from linksim.channel.model import Channel
from linksim.tone_model.isi import Isi
from linksim.tone_model.moments import Moments
from linksim.tone_model.pteq.isi import AnyIsi, PteqIsi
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


@dataclass(frozen=True, eq=False)
class ToneModel:
    """The model y = H x + z of every tone, where z is noise, ISI and ICI, and quantisation noise.

    The three parts of z are taken to be uncorrelated. Only `noise` is fixed: the other two depend
    on what is sent, so their moments are computed for a given precoder.
    """

    response: Array
    """H (tones, rx, tx): the gain from each tone to itself."""
    noise: Moments
    isi: AnyIsi | None = None
    """The ISI and ICI. It is None where the prefix covers the channel, or is assumed to."""
    converters: QuantisationNoise | None = None
    """The quantisation noise of the DAC and the ADC, which a noise boost does not raise."""

    @classmethod
    def ideal(cls, channel: Channel) -> "ToneModel":
        """The textbook model: the prefix covers the channel, and no noise leaks between tones."""
        return cls(channel.response(), Moments.circular(channel.noise_covariance()))

    @classmethod
    def as_built(
        cls, channel: Channel, taps: int = 1, ideal: "ToneModel | None" = None
    ) -> "ToneModel":
        """The model behind the real FFT window, with ISI, ICI and the leakage of noise.

        With a PTEQ of several `taps`, the rows of H are the receivers and then their difference
        terms. Passing the channel's `ideal` model saves time. If the two models are equal, `ideal`
        itself is returned, so that the caller need not predict twice.
        """
        isi: AnyIsi
        noise = received_noise(channel, taps)
        if taps == 1:
            periodic = ideal.response if ideal else None
            isi = Isi(channel.grid, channel.taps, channel.timing, periodic=periodic)
            covered = isi.response is periodic and not isi.interferes
            impaired = channel.impulses or channel.front_end.converts or channel.front_end.clock
            if ideal and covered and not impaired and _same(noise, ideal.noise):
                return ideal
        else:
            isi = PteqIsi(channel, taps)
        quantisation = QuantisationNoise(channel, taps) if channel.front_end.quantises else None
        return cls(isi.response, noise, isi if isi.interferes else None, quantisation)

    @property
    def follows_signal(self) -> bool:
        """Whether a part of the disturbance depends on the precoder."""
        return bool(self.isi or self.converters)

    def with_interference_of(self, precoder: Array) -> "ToneModel":
        """A model whose noise includes the ISI, ICI and quantisation noise of this `precoder`."""
        if not self.follows_signal:
            return self
        parts = (each.moments(precoder) for each in (self.isi, self.converters) if each)
        return ToneModel(self.response, sum(parts, start=self.noise))

    def interference(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        """The power (tones, streams) of the ISI, ICI and quantisation noise behind `filters`.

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
