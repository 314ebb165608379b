"""How far a measured error power may stray from its prediction by chance alone."""

from linksim._arrays import Array
from linksim.prediction.link import LinkPredictor
from linksim.prediction.tolerance import PowerTolerance

__all__ = ["PowerTolerance", "error_tolerance", "noise_tolerance"]


def error_tolerance(
    predictor: LinkPredictor, noise_gain: float, symbols: int, clipped: bool
) -> PowerTolerance:
    """Of the error at the slicers. A run that was never `clipped` is held to the rest alone."""
    power = predictor.as_built(noise_gain, symbols).error_power
    return predictor.error_tolerance(noise_gain, power, clipped, symbols)


def noise_tolerance(predictor: LinkPredictor, noise_gain: float, power: Array) -> PowerTolerance:
    """Of the steady noise alone at the slicers, if it has this `power`."""
    return predictor.noise_tolerance(noise_gain, power)
