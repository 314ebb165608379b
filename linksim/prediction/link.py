"""The predictions of one link at any noise level: as built, and by the ideal per-tone model."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.model import Channel
from linksim.prediction.decoded import DecodedPredictor, UserBer
from linksim.prediction.effects.base import OperatingPoint, RunPrediction, SteadyPredictor
from linksim.prediction.effects.clock.model import Tracked
from linksim.prediction.effects.registry import Effects
from linksim.prediction.uncoded import Predictor
from linksim.tone_model.model import ToneModel
from linksim.tone_model.moments import Moments
from linksim.transceiver.fec import DslCode, Fec
from linksim.transceiver.transceiver import Transceiver


@dataclass(frozen=True, eq=False)
class LinkPredictor:
    """Joins the prediction in steady noise, the link's error models and the decoders.

    A `noise_gain` multiplies the power of all noise but the modem's own. It is 1 at the design
    point.
    """

    channel: Channel
    ideal_model: ToneModel
    built_model: ToneModel
    transceiver: Transceiver
    ideal_transceiver: Transceiver
    """The same, without its PTEQ, and with the gains that a modem would set on the ideal model.
    A trained modem keeps its gain errors, and a user's equaliser keeps its gains."""
    code: Fec | None
    labels: str
    true_feedback: bool
    believed: Array | None = None
    """(tones, streams): the error power that a trained modem measured; NaN where it did not."""
    unmodelled: tuple[Note, ...] = ()
    """A warning for each part of the link that is simulated, and that no prediction counts."""
    _latest: dict[tuple[float, int], RunPrediction] = field(default_factory=dict)
    """By noise gain and length of run. A sweep over seeds asks for the same one each time."""

    def as_built(self, noise_gain: float, symbols: int) -> RunPrediction:
        """The errors at the slicers over a run of so many symbols, with every predicted effect."""
        if (noise_gain, symbols) not in self._latest:
            self._latest.clear()
            self._latest[noise_gain, symbols] = self._as_built(noise_gain, symbols)
        return self._latest[noise_gain, symbols]

    def _as_built(self, noise_gain: float, symbols: int) -> RunPrediction:
        steady = self.steady.over(symbols).at(noise_gain)
        prediction = RunPrediction(
            **vars(steady),
            decode=lambda decoder: decoder.steady(steady, noise_gain),
            warnings=tuple(self.warnings(noise_gain)),
        )
        point = OperatingPoint(noise_gain, self.steady, self.quantisation_power)
        for model in self.effects.models:
            prediction = model.correct(prediction, point, symbols)
        return replace(prediction, decode=cache(prediction.decode))

    def ideal(self, noise_gain: float) -> RunPrediction:
        """The errors at the slicers by the per-tone model, which has none of the effects."""
        steady = self._ideal.at(noise_gain)
        return RunPrediction(**vars(steady), decode=lambda decoder: decoder.steady(steady, None))

    def user_ber(self, prediction: RunPrediction) -> UserBer:
        """The BER behind the decoders, if there is a code, and its relative error bound or None."""
        ber = float(prediction.bit_errors.sum() / max(self.transceiver.bits.sum(), 1))
        # A code without a predictor is given the BER before decoding, with no error bound.
        accuracy = None if self.code else prediction.accuracy
        if self._decoder:
            ber, accuracy = prediction.decode(self._decoder)
        return ber, None if prediction.warnings else accuracy

    def warnings(self, noise_gain: float) -> list[Note]:
        """A validity warning for each reason why the as-built prediction does not hold."""
        point = OperatingPoint(noise_gain, self.steady, self.quantisation_power)
        found = [note for model in self.effects.models for note in model.warnings(point)]
        return [*self.unmodelled, *found]

    @cached_property
    def steady(self) -> SteadyPredictor:
        """Predicts the as-built link in the symbols that no impulse or clip hits."""
        predictor: SteadyPredictor = self._built
        for model in self.effects.models:
            predictor = model.steady(predictor)
        return predictor

    def error_power(self, noise_gain: float = 1.0) -> Array:
        """(tones, streams): as built, between impulses and clips."""
        return self.steady.error_power(noise_gain)

    def ideal_error_power(self) -> Array:
        """(tones, streams): by the per-tone model, at the design point."""
        return self._ideal.error_power(1.0)

    @cached_property
    def assumed_power(self) -> Array:
        """(tones, streams): the error power that the receiver's decoder expects."""
        true = self.error_power()
        return true if self.believed is None else np.where(self.believed > 0, self.believed, true)

    @cached_property
    def quantisation_power(self) -> Array | float:
        """(tones, streams): the modem's own noise at the slicers, through the FFT outputs."""
        filters = self.transceiver.without_pteq(self.channel.receivers).equalizer
        return sum(Moments.circular(each).variance_through(filters) for each in self._own_noise)

    @property
    def tracked(self) -> Tracked | None:
        """The steady predictor behind timing recovery, if the receiver has that."""
        return self.effects.timing.tracked if self.effects.timing else None

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.channel, self._built, self._ideal)

    @cached_property
    def _built(self) -> Predictor:
        trellis = isinstance(self.code, DslCode) and self.code.trellis
        options = self.labels, self.true_feedback, trellis
        return Predictor(self.transceiver, self.built_model, *options)

    @cached_property
    def _ideal(self) -> Predictor:
        return replace(self._built, transceiver=self.ideal_transceiver, model=self.ideal_model)

    @property
    def _own_noise(self) -> list[Array]:
        return [each.own_noise for each in self.effects.models if each.own_noise is not None]

    @cached_property
    def _decoder(self) -> DecodedPredictor | None:
        if not isinstance(self.code, DslCode):
            return None
        noise = self.ideal_model.noise.covariance
        return DecodedPredictor(self.code, self._built, noise, self._own_noise, self.assumed_power)
