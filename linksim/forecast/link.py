"""Both predictions of one link, at any noise level."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.forecast.bursts import leakage_burst
from linksim.forecast.clipping import Bursts, ClippedRun
from linksim.forecast.clock import SlidingForecaster, TrackedForecaster
from linksim.forecast.coded import DecodedForecaster
from linksim.forecast.converters import ConverterModel
from linksim.forecast.impulses import StruckRun
from linksim.forecast.scatter import Scatter, scatter
from linksim.forecast.uncoded import Forecast, Forecaster
from linksim.prediction.disturbance.free_clock import SlidingModel
from linksim.prediction.disturbance.moments import Moments
from linksim.prediction.disturbance.strikes import Strikes
from linksim.prediction.disturbance.tone_model import ToneModel
from linksim.transceiver.code import Code
from linksim.transceiver.design import Transceiver


@dataclass(frozen=True, eq=False, kw_only=True)
class RunForecast(Forecast):
    """With what a decoder's forecast needs to know of the noise."""

    noise_gain: float
    struck: StruckRun | None = None
    clipping: "Clipping | None" = None
    doubts: tuple[str, ...] = ()
    """If there are any, it promises nothing."""


@dataclass(frozen=True, eq=False)
class Clipping:
    run: ClippedRun
    bursts: Bursts
    without: RunForecast
    """The link that never clips."""


@dataclass(frozen=True, eq=False)
class LinkForecaster:
    channel: Channel
    ideal_model: ToneModel
    built_model: ToneModel
    transceiver: Transceiver
    ideal_transceiver: Transceiver
    """The same, without differences, and with the gains that a modem would set on that model."""
    code: Code | None
    labels: str
    true_feedback: bool
    believed: Array | None = None
    """(tones, streams): the error power that a trained modem measured; NaN where it did not."""
    _strikes: dict[int, Strikes] = field(default_factory=dict)
    """Of the latest length of run."""
    _latest: dict[tuple[float, int], RunForecast] = field(default_factory=dict)
    """By noise gain and length of run. A sweep over seeds asks for the same one each time."""

    @cached_property
    def _built(self) -> Forecaster:
        return self.tracked or self._forecaster(self.transceiver, self.built_model)

    @cached_property
    def tracked(self) -> TrackedForecaster | None:
        """As built, if the receiver tracks its clock."""
        if self.transceiver.pilots is None:
            return None
        model = self.built_model
        options = self.labels, self.true_feedback, self.code is not None and self.code.trellis
        if isinstance(model, SlidingModel):
            return SlidingForecaster(self.channel, self.transceiver, model, options)
        return TrackedForecaster(self.channel, self.transceiver, model, options)

    @property
    def drifts(self) -> bool:
        """Whether the clock is off, and nothing tracks it."""
        return self.channel.front_end.clock is not None and self.transceiver.pilots is None

    @cached_property
    def _ideal(self) -> Forecaster:
        return self._forecaster(self.ideal_transceiver, self.ideal_model)

    def _forecaster(self, transceiver: Transceiver, model: ToneModel) -> Forecaster:
        trellis = self.code is not None and self.code.trellis
        return Forecaster(transceiver, model, self.labels, self.true_feedback, trellis)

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

    def as_built(self, noise_gain: float, symbols: int) -> RunForecast:
        """At the slicer, over a run of so many symbols."""
        if (forecast := self._latest.get((noise_gain, symbols))) is None:
            self._latest.clear()
            forecast = self._latest[noise_gain, symbols] = self._as_built(noise_gain, symbols)
        return forecast

    def _as_built(self, noise_gain: float, symbols: int) -> RunForecast:
        doubts = tuple(self.doubts(noise_gain))
        if self.drifts:
            # Sooner or later the slicers see points that owe nothing to those that were sent.
            bits = self.transceiver.bits
            lost = np.full(bits.shape, 2.0), bits / 2, 0.0
            return RunForecast(*lost, noise_gain=noise_gain, doubts=doubts)
        without = replace(self._unclipped(noise_gain, symbols), doubts=doubts)
        if (run := self._clipped_run(noise_gain)) is None:
            return without
        forecast, bursts = run.added_to(without)
        assert isinstance(forecast, RunForecast)
        return replace(forecast, clipping=Clipping(run, bursts, without))

    @cached_property
    def converters(self) -> ConverterModel | None:
        if not self.channel.front_end.converts:
            return None
        return ConverterModel(self.channel, self.transceiver, self.built_model, self.labels)

    def doubts(self, noise_gain: float) -> list[str]:
        """A sentence for each reason why the as-built prediction does not hold."""
        if self.drifts:
            return [
                "Nothing tracks the clock's offset, so the link fails. Its BER rises as the window "
                "drifts away, and the predicted 0.5 is only where that ends."
            ]
        found = self.tracked.doubts(noise_gain) if self.tracked else []
        if self.converters is None:
            return found
        share = np.max(self.own_noise_power / self.error_power(noise_gain))
        return found + self.converters.doubts(noise_gain, float(share))

    def _clipped_run(self, noise_gain: float) -> ClippedRun | None:
        if self.converters is None:
            return None
        slicer = self.transceiver, self.labels, self.true_feedback
        run = ClippedRun(self.converters, *slicer, noise_gain, self.error_power(noise_gain))
        return run if run.happens else None

    def _unclipped(self, noise_gain: float, symbols: int) -> RunForecast:
        if source := self.channel.impulses:
            strikes = self._strikes.get(symbols)
            if strikes is None:
                self._strikes.clear()
                taps = self.transceiver.equalizer.shape[2] // self.channel.receivers
                strikes = Strikes(source, self.channel.grid, self.channel.timing, symbols, taps)
                self._strikes[symbols] = strikes
            struck = StruckRun(self._built.over(symbols), self.transceiver, strikes, noise_gain)
            mean = struck.mean(self.labels, self._built.noise(noise_gain)[1])
            return RunForecast(**vars(mean), noise_gain=noise_gain, struck=struck)
        built = RunForecast(**vars(self._built.over(symbols).at(noise_gain)), noise_gain=noise_gain)
        if self.built_model is self.ideal_model:
            return built
        ideal_power = self._ideal.error_power(noise_gain) + self.own_noise_power
        leakage = leakage_burst(self.transceiver.bits, built, ideal_power)
        return replace(built, burst_errors=built.burst_errors + leakage)

    def ideal(self, noise_gain: float) -> Forecast:
        """At the slicer, by the per-tone model."""
        return self._ideal.at(noise_gain)

    def error_scatter(
        self, noise_gain: float, power: Array, clipped: bool = True, symbols: int | None = None
    ) -> Scatter:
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
        ideal = self._ideal_noise(noise_gain) + self._built.on_tone_power + self.own_noise_power
        folded = self.transceiver.feedback == "transmitter"
        found = scatter(self.channel, self.transceiver, noise_gain, power, quiet, ideal, folded)
        if isinstance(built, TrackedForecaster):
            found = found.with_jitter(built.jitter_power(noise_gain), built.power_doubt(noise_gain))
        return found.with_bursts(bursts) if bursts and clipped else found

    def noise_scatter(self, noise_gain: float, power: Array) -> Scatter:
        """Of the steady noise alone at the slicers, if it has this `power`."""
        ideal = self._ideal_noise(noise_gain)
        return scatter(self.channel, self.transceiver, noise_gain, power, power, ideal)

    def _ideal_noise(self, noise_gain: float) -> Array:
        filters = self.transceiver.without_differences(self.channel.receivers).equalizer
        return noise_gain * self.ideal_model.noise.variance_through(filters)

    @cached_property
    def _own_noise(self) -> Array:
        """(tones, rx, rx): what the converters add to the FFT outputs, independently on each."""
        own = self._built.own_noise
        return own.covariance if own else np.zeros(self.ideal_model.noise.covariance.shape)

    @cached_property
    def own_noise_power(self) -> Array | float:
        """(tones, streams): what the converters add at the slicers, through the FFT outputs."""
        if self._built.own_noise is None:
            return 0.0
        filters = self.transceiver.without_differences(self.channel.receivers).equalizer
        return Moments.circular(self._own_noise).variance_through(filters)

    def user_ber(self, forecast: Forecast) -> tuple[float, float | None]:
        """After decoding, if there is a code; and its relative accuracy, if any is promised."""
        ber, accuracy = self._user_ber(forecast)
        return ber, None if isinstance(forecast, RunForecast) and forecast.doubts else accuracy

    def _user_ber(self, forecast: Forecast) -> tuple[float, float | None]:
        bits = self.transceiver.bits
        if self.code is None:
            return float(forecast.bit_errors.sum() / max(bits.sum(), 1)), forecast.accuracy
        if self.drifts and isinstance(forecast, RunForecast):
            return 0.5, 0.0
        if not isinstance(forecast, RunForecast):
            return self._decoded.steady(forecast, None)
        if clipping := forecast.clipping:
            without = self._user_ber(clipping.without)
            return self._decoded.with_clips(without, clipping.run, clipping.without)
        if forecast.struck is None:
            return self._decoded.steady(forecast, forecast.noise_gain)
        return self._decoded.under_impulses(forecast.struck, forecast.noise_gain)

    @cached_property
    def _decoded(self) -> DecodedForecaster:
        assert self.code is not None
        return DecodedForecaster(
            self.code,
            self.transceiver,
            (self.ideal_model.noise.covariance, self._own_noise),
            self.assumed_power,
            self.labels,
            self.true_feedback,
        )
