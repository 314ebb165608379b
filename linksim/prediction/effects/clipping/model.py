"""The error model of clipping."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.model import Channel
from linksim.prediction.effects.base import ErrorModel, OperatingPoint, RunPrediction, isi_memory
from linksim.prediction.effects.clipping.codewords import decoded_with_clips
from linksim.prediction.effects.clipping.converters import MAX_POWER_ERROR, ConverterModel
from linksim.prediction.effects.clipping.errors import ClippedRun
from linksim.prediction.effects.clipping.waveforms import Waveform
from linksim.prediction.uncoded import Predictor
from linksim.units import IMPEDANCE_OHM, dbm_to_watts

# A clip rate that no run and no code would show.
_NEVER = 1e-34
_SATURATED = (
    "An ADC is saturated so often that it cuts the noise too, which the prediction leaves out. "
    "Raise front_end.adc_headroom_db."
)
_IMPULSES_CLIP = (
    "Impulses pass the receiver's full scale, and the prediction leaves out that the ADC clips "
    "them. Raise front_end.adc_headroom_db."
)


@dataclass(frozen=True, eq=False)
class Clipping(ErrorModel):
    channel: Channel
    plain: Predictor
    converters: ConverterModel

    def correct(self, before: RunPrediction, point: OperatingPoint, symbols: int) -> RunPrediction:
        sampler = self.converters.sampler(point.noise_gain)
        rate = max(sampler.clip_rate(end).max() for end in sampler.waveforms)
        if rate <= _NEVER or not self.plain.transceiver.bits.any():
            return before
        clipped = ClippedRun(sampler, self.plain, point.steady.error_power(point.noise_gain))
        found = clipped.added_to(before, isi_memory(self.channel))
        return replace(
            found, decode=partial(decoded_with_clips, clipped, before), without_clips=before
        )

    def warnings(self, point: OperatingPoint) -> list[Note]:
        found = []
        if adc := self.converters.waveforms(point.noise_gain).get("adc"):
            if _noise_cut(adc).max() > MAX_POWER_ERROR:
                found.append(Note(_SATURATED, code="adc-saturated", warning=True))
            if self._impulses_clip(adc, point.noise_gain):
                found.append(Note(_IMPULSES_CLIP, code="impulses-clipped", warning=True))
        return found

    def _impulses_clip(self, adc: Waveform, noise_gain: float) -> bool:
        """Whether a burst adds over 0.01 clipped samples on average, if all trains coincide."""
        if not (impulses := self.channel.impulses):
            return False
        rate_hz = self.channel.grid.sample_rate_hz
        psd = noise_gain * sum(dbm_to_watts(train.psd_dbm_hz) for train in impulses.trains)
        added = IMPEDANCE_OHM * psd * rate_hz / 2 * impulses.gains**2
        peak = adc.converter.peak_v
        quiet, hit = (special.ndtr(-peak / np.sqrt(adc.deviation_v**2 + v)) for v in (0, added))
        samples = rate_hz * max(train.duration_s for train in impulses.trains)
        return bool(2 * (hit - quiet).sum() * samples > 0.01)


def _noise_cut(adc: Waveform) -> Array:
    """(rx,): the noise power that clipping takes away, as a share of noise and distortion.

    By Bussgang's theorem, a limiter at c standard deviations has the gain 1 − 2 Q(c) for each part
    of a Gaussian input. The noise therefore loses 4 Q(c) of its power, to first order.
    """
    assert adc.noise is not None
    level = np.where(adc.converter.peak_v > 0, adc.converter.peak_v / adc.deviation_v, 30)
    noise = np.einsum("kii->i", adc.noise).real / np.maximum(adc.power.sum(axis=0), 1e-300)
    rate = 2 * special.ndtr(-level)
    density = np.exp(-(level**2) / 2) / np.sqrt(2 * np.pi)
    distortion = np.maximum((1 + level**2) * rate - 2 * level * density, 1e-300)
    return np.asarray(2 * rate * noise / (noise + distortion))
