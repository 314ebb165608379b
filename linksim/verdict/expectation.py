"""What a run is expected to measure."""

from dataclasses import dataclass

from linksim.prediction.effects.base import RunPrediction
from linksim.prediction.link import LinkPredictor


@dataclass(frozen=True, eq=False)
class Expectation:
    """The as-built prediction of one run. Results report it, and verdicts judge against it."""

    predictor: LinkPredictor
    noise_gain: float
    symbols: int
    at_slicer: RunPrediction
    slicer_ber: float
    slicer_accuracy: float | None
    """A bound on the relative error of `slicer_ber`. None under a validity warning."""
    ber: float
    """As the user gets it: after decoding, if there is a code."""
    accuracy: float | None

    @classmethod
    def of(cls, predictor: LinkPredictor, noise_gain: float, symbols: int) -> "Expectation":
        built = predictor.as_built(noise_gain, symbols)
        ber = float(built.bit_errors.sum() / max(predictor.transceiver.bits.sum(), 1))
        accuracy = None if built.warnings else built.accuracy
        return cls(predictor, noise_gain, symbols, built, ber, accuracy, *predictor.user_ber(built))
