"""The `ErrorModel` protocol, and the records that pass from one error model to the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from linksim._arrays import Array
from linksim._note import Note
from linksim.channel.model import Channel
from linksim.prediction.decoded import DecodedPredictor, UserBer
from linksim.prediction.uncoded import Prediction, Predictor
from linksim.tone_model.moments import Moments


class SteadyPredictor(Protocol):
    """Predicts the symbols that no impulse or clip hits. `uncoded.Predictor` is the plain one."""

    @property
    def plain(self) -> Predictor:
        """The plain predictor that it builds on, with the FFT window on time."""

    def error_power(self, noise_gain: float = 1.0) -> Array:
        """(tones, streams): the mean squared error at the slicer; 1 on empty streams."""

    def at(self, noise_gain: float, added: Moments | None = None) -> Prediction:
        """The prediction, with Gaussian noise `added` between the slicers of each tone."""

    def over(self, symbols: int) -> "SteadyPredictor":
        """The predictor for a run of this length."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The link at one noise level."""

    noise_gain: float
    steady: SteadyPredictor
    own_power: Array | float
    """(tones, streams): what every error model's `own_noise` leaves at the slicers."""


@dataclass(frozen=True, eq=False)
class PowerTerm:
    """A part of the error power that varies more than independent noise does.

    `verdict.tolerance` turns these terms into the range in which a measured power may lie. Arrays
    are (tones, streams), in the units of the error power.
    """

    power: Array
    """Its mean over the run."""
    peak: Array
    """Its power while it is present. This part may be one random number for all tones."""
    tone_peak: Array | float = 0.0
    """Further power while it is present, which a tone does not share with the others."""
    memory: int = 1
    """The number of symbols for which it may keep one value."""
    steady: bool = False
    """Whether it is part of the steady predictor's error power, and not added to that."""
    rms: Array | None = None
    """For a term that is not Gaussian: the r.m.s. of its squared error in a symbol, over √2.
    `peak` is then half of the scale in Bernstein's inequality."""
    bias: Array | float = 0.0
    """A bound on the error of the predicted power."""
    stream_bias_factor: float = 1.0
    """How much larger that bound is for one stream than for the mean over all."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RunPrediction(Prediction):
    """The mean over a run's symbols, with what the decoders and the verdict need to know."""

    decode: Callable[[DecodedPredictor], UserBer]
    """Predicts the BER behind the decoders. That is costly, so it waits until it is asked for.
    It starts as `DecodedPredictor.steady`. `Impulses` replaces that, and `Clipping` wraps it."""
    terms: tuple[PowerTerm, ...] = ()
    warnings: tuple[Note, ...] = ()
    """If there are any, the prediction has no error bound."""
    without_clips: "RunPrediction | None" = None
    """The same run without clips, if it can have any."""


class ErrorModel(Protocol):
    """One effect's part in a prediction. A subclass overrides only the members that it needs."""

    own_noise: Array | None = None
    """(tones, rx, rx): the covariance of Gaussian noise that it has put in the tone model.

    That noise is independent from tone to tone, as the decoders' models and the tolerances assume,
    and no noise gain raises it.
    """

    def steady(self, before: SteadyPredictor) -> SteadyPredictor:
        """The predictor of every symbol, once this effect acts on it too."""
        return before

    def correct(self, before: RunPrediction, point: OperatingPoint, symbols: int) -> RunPrediction:
        """Adds the effect to what the error models `before` it predict for so many `symbols`.

        Besides the errors at the slicers, it may replace `decode` and add to `terms`.
        """
        return before

    def warnings(self, point: OperatingPoint) -> list[Note]:
        """A validity warning for each assumption of its own that this link breaks."""
        return []


def isi_memory(channel: Channel) -> int:
    """The symbols that one disturbance joins: two neighbours share an edge, and long taps more."""
    return 2 + channel.longest_path // channel.grid.symbol_samples
