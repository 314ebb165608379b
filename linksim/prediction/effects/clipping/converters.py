"""What one transceiver's converters are given, and where their models stop holding."""

from functools import cached_property

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.channel.converters import Agc
from linksim.channel.model import Channel
from linksim.prediction.effects.clipping.arrival import Arrival
from linksim.prediction.effects.clipping.carriers import Carriers, split_narrow
from linksim.prediction.effects.clipping.clips import Clips, ClipSampler
from linksim.prediction.effects.clipping.waveforms import (
    Waveform,
    fourth_moments,
)
from linksim.prediction.slicer.sent_points import SentPoints
from linksim.tone_model.model import ToneModel
from linksim.transceiver.design import Transceiver
from linksim.units import IMPEDANCE_OHM, dbm_to_watts

DRAWS = 32
"""In one round. Rounds are independent of each other."""
_SEED = 0xC11B
# A boost that moves no receiver's power by this share leaves the clips as they are.
_UNMOVED = 1e-3
_KEPT_BYTES = 1 << 26
# The share of a stream's error power that may be in doubt: 0.1 dB.
_COLOURED = 0.023


class ConverterModel:
    def __init__(
        self, channel: Channel, transceiver: Transceiver, model: ToneModel, labels: str
    ) -> None:
        self._channel, self._transceiver, self._model = channel, transceiver, model
        self._converters = Agc(channel)(transceiver.precoder)
        bits, modulo = transceiver.bits, transceiver.feedback == "transmitter"
        fourth = fourth_moments(bits, labels, modulo)
        if pilots := transceiver.pilots:
            # They are 4-QAM points, and on a weak line they are much of what is sent.
            fourth[pilots.places] = 1
        self._points = fourth, SentPoints.of(bits, modulo, trellis=False, labels=labels).squares
        self._latest: tuple[float, dict[str, Waveform], ClipSampler, dict[int, Clips]] | None = None

    def waveforms(self, noise_gain: float) -> dict[str, Waveform]:
        """By end: "dac" and "adc"."""
        return self._at(noise_gain)[1]

    def clip_rate(self, noise_gain: float, end: str) -> Array:
        """(lines,): the share of the samples that pass the full scale."""
        return self._at(noise_gain)[2].clip_rate(end)

    def clips(self, noise_gain: float, round_: int) -> Clips:
        *_, sampler, kept = self._at(noise_gain)
        if (clips := kept.get(round_)) is None:
            clips = sampler.draw(DRAWS, np.random.default_rng((_SEED, round_)))
            if len(kept) * (clips.errors.nbytes + clips.leaks.nbytes) < _KEPT_BYTES:
                kept[round_] = clips
        return clips

    def warnings(self, noise_gain: float, rounding_share: float) -> list[str]:
        """Why the prediction fails, if rounding is at most this share of a stream's error."""
        waveforms, found = self.waveforms(noise_gain), []
        for end, waveform in waveforms.items():
            if (
                waveform.converter.bits
                and rounding_share * waveform.rounding_colour().max() > _COLOURED
            ):
                found.append(
                    f"With so few front_end.{end}_bits the signal hardly moves between steps, or "
                    "moves alike on two lines, so the rounding error is not the white noise that "
                    "is predicted."
                )
        if "adc" in waveforms and _noise_cut(waveforms["adc"]).max() > _COLOURED:
            found.append(
                "An ADC is saturated so often that it cuts the noise too, which the prediction "
                "leaves out; more front_end.adc_headroom_db prevents that."
            )
        if "adc" in waveforms and self._impulses_clip(waveforms["adc"], noise_gain):
            found.append(
                "Impulses pass the receiver's full scale, which the prediction leaves out; more "
                "front_end.adc_headroom_db holds them."
            )
        return found

    def _impulses_clip(self, adc: Waveform, noise_gain: float) -> bool:
        if not (impulses := self._channel.impulses):
            return False
        rate_hz = self._channel.grid.sample_rate_hz
        psd = noise_gain * sum(dbm_to_watts(train.psd_dbm_hz) for train in impulses.trains)
        added = IMPEDANCE_OHM * psd * rate_hz / 2 * impulses.gains**2
        peak = adc.converter.peak_v
        quiet, struck = (special.ndtr(-peak / np.sqrt(adc.deviation_v**2 + v)) for v in (0, added))
        samples = rate_hz * max(train.duration_s for train in impulses.trains)
        return bool(2 * (struck - quiet).sum() * samples > 0.01)

    def _at(
        self, noise_gain: float
    ) -> tuple[float, dict[str, Waveform], ClipSampler, dict[int, Clips]]:
        if abs(noise_gain - 1) * self._noise_share < _UNMOVED:
            noise_gain = 1.0
        if self._latest is None or self._latest[0] != noise_gain:
            waveforms = self._waveforms(noise_gain)
            filters = self._model.response, self._transceiver.equalizer
            precoder, arrival = self._transceiver.precoder, self._arrival(noise_gain)
            sampler = ClipSampler(
                self._channel, waveforms, precoder, *filters, arrival, self._transceiver.pteq_taps
            )
            self._latest = noise_gain, waveforms, sampler, {}
        return self._latest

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
        channel, transceiver, (carriers, broad) = self._channel, self._transceiver, self._split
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
        """Of what a receiver is given, at most."""
        if not (adc := self._converters.adc):
            return 0.0
        return float((IMPEDANCE_OHM * np.einsum("kii->i", self._noise).real / adc.rms_v**2).max())


def _noise_cut(adc: Waveform) -> Array:
    """(rx,): the share of its noise and distortion that clipping takes off the noise (Bussgang)."""
    assert adc.noise is not None
    level = np.where(adc.converter.peak_v > 0, adc.converter.peak_v / adc.deviation_v, 30)
    noise = np.einsum("kii->i", adc.noise).real / np.maximum(adc.power.sum(axis=0), 1e-300)
    rate, density = 2 * special.ndtr(-level), np.exp(-(level**2) / 2) / np.sqrt(2 * np.pi)
    distortion = np.maximum((1 + level**2) * rate - 2 * level * density, 1e-300)
    return np.asarray(2 * rate * noise / (noise + distortion))
