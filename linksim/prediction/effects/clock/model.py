"""The error models of a sampling frequency offset (SFO), with timing recovery and without."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from linksim._note import Note
from linksim.blocks.timing_loop import locks
from linksim.channel.front_end import most_drift
from linksim.channel.model import Channel
from linksim.prediction.effects.base import (
    ErrorModel,
    OperatingPoint,
    PowerTerm,
    RunPrediction,
    SteadyPredictor,
)
from linksim.prediction.effects.clock.rotor import RotorPredictor
from linksim.prediction.effects.clock.tracking import TrackedPredictor
from linksim.prediction.uncoded import Prediction, Predictor
from linksim.tone_model.moments import Moments
from linksim.tone_model.rotor import RotorModel
from linksim.tone_model.timing_jitter import MEMORY_SYMBOLS
from linksim.units import to_db

Tracked = TrackedPredictor | RotorPredictor


@dataclass(frozen=True, eq=False)
class TimingRecovery(ErrorModel):
    """A loop follows the pilot tones, and either steers the sampling clock or turns the tones."""

    channel: Channel
    plain: Predictor

    @cached_property
    def tracked(self) -> Tracked:
        if isinstance(self.plain.model, RotorModel):
            return RotorPredictor.of(self.channel, self.plain, self.plain.model)
        return TrackedPredictor(self.plain)

    def steady(self, before: SteadyPredictor) -> Tracked:
        return self.tracked

    def correct(self, before: RunPrediction, point: OperatingPoint, symbols: int) -> RunPrediction:
        """The jitter is one number for all tones, and changes only as fast as the loop does."""
        tracked = self.tracked.over(symbols)
        power = tracked.jitter_power(point.noise_gain)
        bias = tracked.power_error_bound(point.noise_gain)
        jitter = PowerTerm(power, power, memory=MEMORY_SYMBOLS, steady=True, bias=bias)
        return replace(before, terms=(*before.terms, jitter))

    def warnings(self, point: OperatingPoint) -> list[Note]:
        """The linear theory of the loop assumes that it has locked."""
        pilots = self.plain.transceiver.pilots
        assert pilots is not None
        loaded = self.plain.transceiver.bits.any(axis=0)
        noise = pilots.by_stream(self.tracked.pilot_noise(point.noise_gain), loaded.size)[loaded]
        if locks(pilots.frequencies[pilots.places], noise, most_drift(self.channel.grid)):
            return []
        text = (
            f"The first pilot tone has an SINR of only {-to_db(noise[:, 0].max()):.0f} dB, so "
            "timing recovery may fail to lock. Lower the noise, or raise the transmit power."
        )
        return [Note(text, code="timing-may-not-lock", warning=True)]


@dataclass(frozen=True, eq=False)
class UntrackedSfo(ErrorModel):
    """The FFT window drifts off its symbol. Only the state in which that ends is predicted."""

    plain: Predictor

    def steady(self, before: SteadyPredictor) -> SteadyPredictor:
        plain = self.plain
        return _Adrift(plain.transceiver, plain.model, plain.labels, trellis=plain.trellis)

    def correct(self, before: RunPrediction, point: OperatingPoint, symbols: int) -> RunPrediction:
        return replace(before, decode=lambda decoder: (0.5, None))

    def warnings(self, point: OperatingPoint) -> list[Note]:
        text = (
            "Nothing tracks the sampling frequency offset (SFO), so the link fails. Its BER rises "
            "as the FFT window drifts away, and the predicted 0.5 is only where that ends. Set "
            "front_end.clock_tracking to 'steered' or 'rotor'."
        )
        return [Note(text, code="sfo-untracked", warning=True)]


class _Adrift(Predictor):
    """Its `error_power` stays that of the run's start, which a decoder goes on assuming."""

    def at(self, noise_gain: float, added: Moments | None = None) -> Prediction:
        """The slicers see unit-power points that are independent of those that were sent."""
        bits = self.transceiver.bits
        return Prediction(np.full(bits.shape, 2.0), bits / 2, 0.0)
