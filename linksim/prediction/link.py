"""Both predictions of one link, at any noise level."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.model import Channel
from linksim.prediction.decoded import DecodedPredictor
from linksim.prediction.effects.clipping.converters import ConverterModel
from linksim.prediction.effects.clipping.errors import Bursts, ClippedRun
from linksim.prediction.effects.clock.tracking import RotorPredictor, TrackedPredictor
from linksim.prediction.effects.impulses.errors import ImpulseRun
from linksim.prediction.effects.impulses.hits import ImpulseHits
from linksim.prediction.isi_bursts import isi_burst
from linksim.prediction.tolerance import PowerTolerance, scatter
from linksim.prediction.uncoded import Prediction, Predictor
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.tone_model.rotor import RotorModel
from linksim.transceiver.design import Transceiver
from linksim.transceiver.fec import DslCode, Fec


@dataclass(frozen=True, eq=False, kw_only=True)
class RunPrediction(Prediction):
    """With what a decoder's prediction needs to know of the noise."""

    noise_gain: float
    struck: ImpulseRun | None = None
    clipping: "Clipping | None" = None
    warnings: tuple[str, ...] = ()
    """If there are any, it promises nothing."""


@dataclass(frozen=True, eq=False)
class Clipping:
    run: ClippedRun
    bursts: Bursts
    without: RunPrediction
    """The link that never clips."""


@dataclass(frozen=True, eq=False)
class LinkPredictor:
    channel: Channel
    ideal_model: ToneModel
    built_model: ToneModel
    transceiver: Transceiver
    ideal_transceiver: Transceiver
    """The same, without its PTEQ, and with the gains that a modem would set on that model."""
    code: Fec | None
    labels: str
    true_feedback: bool
    believed: Array | None = None
    """(tones, streams): the error power that a trained modem measured; NaN where it did not."""
    unmodelled: tuple[Note, ...] = ()
    """A warning for each part of the link that is simulated, and that no prediction counts."""
    _strikes: dict[int, ImpulseHits] = field(default_factory=dict)
    """Of the latest length of run."""
    _latest: dict[tuple[float, int], RunPrediction] = field(default_factory=dict)
    """By noise gain and length of run. A sweep over seeds asks for the same one each time."""

    @cached_property
    def _built(self) -> Predictor:
        return self.tracked or self._predictor(self.transceiver, self.built_model)

    @cached_property
    def tracked(self) -> TrackedPredictor | None:
        """As built, if the receiver tracks its clock."""
        if self.transceiver.pilots is None:
            return None
        model = self.built_model
        options = (
            self.labels,
            self.true_feedback,
            isinstance(self.code, DslCode) and self.code.trellis,
        )
        if isinstance(model, RotorModel):
            return RotorPredictor(self.channel, self.transceiver, model, options)
        return TrackedPredictor(self.channel, self.transceiver, model, options)

    @property
    def drifts(self) -> bool:
        """Whether the clock is off, and nothing tracks it."""
        return self.channel.front_end.clock is not None and self.transceiver.pilots is None

    @cached_property
    def _ideal(self) -> Predictor:
        return self._predictor(self.ideal_transceiver, self.ideal_model)

    def _predictor(self, transceiver: Transceiver, model: ToneModel) -> Predictor:
        trellis = isinstance(self.code, DslCode) and self.code.trellis
        return Predictor(transceiver, model, self.labels, self.true_feedback, trellis)

    def error_power(self, noise_gain: float = 1.0) -> Array:
        """(tones, streams): as built, between impulses; by default at the design point."""
        return self._built.error_power(noise_gain)

    def ideal_error_power(self) -> Array:
        """(tones, streams): by the per-tone model, at the design point."""
        return self._ideal.error_power(1.0)

    @cached_property
    def assumed_power(self) -> Array:
        """(tones, streams): the error power that the receiver's decoder expects."""
        true = self.error_power()
        return true if self.believed is None else np.where(self.believed > 0, self.believed, true)

    def as_built(self, noise_gain: float, symbols: int) -> RunPrediction:
        """At the slicer, over a run of so many symbols."""
        if (prediction := self._latest.get((noise_gain, symbols))) is None:
            self._latest.clear()
            prediction = self._latest[noise_gain, symbols] = self._as_built(noise_gain, symbols)
        return prediction

    def _as_built(self, noise_gain: float, symbols: int) -> RunPrediction:
        warnings = tuple(self.warnings(noise_gain))
        if self.drifts:
            # Sooner or later the slicers see points that owe nothing to those that were sent.
            bits = self.transceiver.bits
            lost = np.full(bits.shape, 2.0), bits / 2, 0.0
            return RunPrediction(*lost, noise_gain=noise_gain, warnings=warnings)
        without = replace(self._unclipped(noise_gain, symbols), warnings=warnings)
        if (run := self._clipped_run(noise_gain)) is None:
            return without
        prediction, bursts = run.added_to(without)
        assert isinstance(prediction, RunPrediction)
        return replace(prediction, clipping=Clipping(run, bursts, without))

    @cached_property
    def converters(self) -> ConverterModel | None:
        if not self.channel.front_end.converts:
            return None
        return ConverterModel(self.channel, self.transceiver, self.built_model, self.labels)

    def warnings(self, noise_gain: float) -> list[str]:
        """A sentence for each reason why the as-built prediction does not hold."""
        if self.drifts:
            return [
                "Nothing tracks the clock's offset, so the link fails. Its BER rises as the window "
                "drifts away, and the predicted 0.5 is only where that ends."
            ]
        found = [*self.unmodelled, *(self.tracked.warnings(noise_gain) if self.tracked else [])]
        if self.converters is None:
            return found
        share = np.max(self.quantisation_power / self.error_power(noise_gain))
        return found + self.converters.warnings(noise_gain, float(share))

    def _clipped_run(self, noise_gain: float) -> ClippedRun | None:
        if self.converters is None:
            return None
        slicer = self.transceiver, self.labels, self.true_feedback
        run = ClippedRun(self.converters, *slicer, noise_gain, self.error_power(noise_gain))
        return run if run.happens else None

    def _unclipped(self, noise_gain: float, symbols: int) -> RunPrediction:
        if source := self.channel.impulses:
            strikes = self._strikes.get(symbols)
            if strikes is None:
                self._strikes.clear()
                taps = self.transceiver.pteq_taps
                strikes = ImpulseHits(source, self.channel.grid, self.channel.timing, symbols, taps)
                self._strikes[symbols] = strikes
            struck = ImpulseRun(self._built.over(symbols), self.transceiver, strikes, noise_gain)
            mean = struck.mean(self.labels, self._built.noise(noise_gain)[1])
            return RunPrediction(**vars(mean), noise_gain=noise_gain, struck=struck)
        built = RunPrediction(
            **vars(self._built.over(symbols).at(noise_gain)), noise_gain=noise_gain
        )
        if self.built_model is self.ideal_model:
            return built
        ideal_power = self._ideal.error_power(noise_gain) + self.quantisation_power
        leakage = isi_burst(self.transceiver.bits, built, ideal_power)
        return replace(built, burst_errors=built.burst_errors + leakage)

    def ideal(self, noise_gain: float) -> Prediction:
        """At the slicer, by the per-tone model."""
        return self._ideal.at(noise_gain)

    def error_tolerance(
        self, noise_gain: float, power: Array, clipped: bool = True, symbols: int | None = None
    ) -> PowerTolerance:
        """Of the error at the slicers, whose as-built `power` over the run is given.

        Rare clips widen it greatly, so a run that was never `clipped` is held to the rest alone.
        """
        built = self._built.over(symbols) if symbols else self._built
        quiet, bursts = built.error_power(noise_gain), None
        if run := self._clipped_run(noise_gain):
            kept = (
                each.clipping for each in self._latest.values() if each.noise_gain == noise_gain
            )
            clipping = next(kept, None)
            bursts = clipping.bursts if clipping else run.added_to(self._built.at(noise_gain))[1]
            # Under impulses the run's power is at least the quiet one.
            power = np.maximum(power - bursts.mean, quiet) if self.channel.impulses else quiet
        ideal = self._ideal_noise(noise_gain) + self._built.on_tone_power + self.quantisation_power
        folded = self.transceiver.feedback == "transmitter"
        found = scatter(self.channel, self.transceiver, noise_gain, power, quiet, ideal, folded)
        if isinstance(built, TrackedPredictor):
            found = found.with_jitter(built.jitter_power(noise_gain), built.power_doubt(noise_gain))
        return found.with_bursts(bursts) if bursts and clipped else found

    def noise_tolerance(self, noise_gain: float, power: Array) -> PowerTolerance:
        """Of the steady noise alone at the slicers, if it has this `power`."""
        ideal = self._ideal_noise(noise_gain)
        return scatter(self.channel, self.transceiver, noise_gain, power, power, ideal)

    def _ideal_noise(self, noise_gain: float) -> Array:
        filters = self.transceiver.without_pteq(self.channel.receivers).equalizer
        return noise_gain * self.ideal_model.noise.variance_through(filters)

    @cached_property
    def _own_noise(self) -> Array:
        """(tones, rx, rx): what the converters add to the FFT outputs, independently on each."""
        own = self._built.own_noise
        return own.covariance if own else np.zeros(self.ideal_model.noise.covariance.shape)

    @cached_property
    def quantisation_power(self) -> Array | float:
        """(tones, streams): what the converters add at the slicers, through the FFT outputs."""
        if self._built.own_noise is None:
            return 0.0
        filters = self.transceiver.without_pteq(self.channel.receivers).equalizer
        return Moments.circular(self._own_noise).variance_through(filters)

    def user_ber(self, prediction: Prediction) -> tuple[float, float | None]:
        """After decoding, if there is a code; and its relative accuracy, if any is promised."""
        ber, accuracy = self._user_ber(prediction)
        return ber, None if isinstance(
            prediction, RunPrediction
        ) and prediction.warnings else accuracy

    def _user_ber(self, prediction: Prediction) -> tuple[float, float | None]:
        bits = self.transceiver.bits
        if self.code is None:
            return float(prediction.bit_errors.sum() / max(bits.sum(), 1)), prediction.accuracy
        if not isinstance(self.code, DslCode):
            # A code without a predictor: the BER before decoding, with no error bound.
            return float(prediction.bit_errors.sum() / bits.sum()), None
        if self.drifts and isinstance(prediction, RunPrediction):
            return 0.5, 0.0
        if not isinstance(prediction, RunPrediction):
            return self._decoded.steady(prediction, None)
        if clipping := prediction.clipping:
            without = self._user_ber(clipping.without)
            return self._decoded.with_clips(without, clipping.run, clipping.without)
        if prediction.struck is None:
            return self._decoded.steady(prediction, prediction.noise_gain)
        return self._decoded.under_impulses(prediction.struck, prediction.noise_gain)

    @cached_property
    def _decoded(self) -> DecodedPredictor:
        assert isinstance(self.code, DslCode)
        return DecodedPredictor(
            self.code,
            self.transceiver,
            (self.ideal_model.noise.covariance, self._own_noise),
            self.assumed_power,
            self.labels,
            self.true_feedback,
        )
