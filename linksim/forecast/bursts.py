"""Errors that come many at a time: from impulses, and from leakage."""

import numpy as np
from scipy import special

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.forecast.uncoded import Forecast, Forecaster

# Bursts are read from this many symbols, and sorted into this many levels. Within one, the BER is
# taken at the mean.
_IMPULSE_HORIZON, _IMPULSE_LEVELS, _IMPULSE_ACCURACY = 5_000_000, 8, 0.1


def under_impulses(
    forecaster: Forecaster, noise_gain: float, channel: Channel, symbols: int
) -> Forecast:
    """The mean over a run's symbols, each with the share of a burst that its window holds."""
    quiet, source = forecaster.at(noise_gain), channel.impulses
    if source is None:
        return quiet
    levels = source.window_psd_w_hz(channel.grid, channel.timing, min(symbols, _IMPULSE_HORIZON))
    struck = np.sort(levels[levels > 0])
    coupling = channel.grid.tone_spacing_hz * np.outer(source.gains, source.gains)
    power, errors, burst, doubt = quiet.error_power, quiet.bit_errors, quiet.burst_errors, 0.0
    for group in np.array_split(struck, min(struck.size, _IMPULSE_LEVELS)) if struck.size else ():
        hit, share = forecaster.at(noise_gain, group.mean() * coupling), group.size / levels.size
        power = power + share * (hit.error_power - quiet.error_power)
        errors = errors + share * (hit.bit_errors - quiet.bit_errors)
        doubt += share * hit.bit_errors.sum() * (hit.accuracy + _IMPULSE_ACCURACY)
        burst = max(burst, float(hit.bit_errors.sum()))
    return Forecast(power, errors, quiet.accuracy + (doubt and doubt / errors.sum()), burst)


def leakage_burst(bits: Array, built: Forecast, ideal_power: Array) -> float:
    """A generous estimate of the errors that one bad symbol brings.

    Interference and leakage have few degrees of freedom, so they strike many tones together. At
    worst they are one Gaussian number a symbol, common to all streams.
    """
    erring = built.bit_errors > 0
    power, errors = built.error_power[erring], built.bit_errors[erring]
    common = np.clip(1 - ideal_power[erring] / power, 0, 0.99)
    if not common.any():
        return 0.0
    size = bits[erring]
    depth = -special.ndtri(np.clip(errors / 4, 1e-300, 0.5))
    draws = np.linspace(0, 8, 33)[:, None]
    chance = np.exp(-(draws[:, 0] ** 2) / 2)
    chance /= chance.sum()
    given = special.ndtr((draws * np.sqrt(common) - depth) / np.sqrt(1 - common)) + 1e-300
    counts = np.minimum(given * (errors / (chance @ given)), size / 2).sum(axis=1)
    mean = chance @ counts
    return float(chance @ (counts - mean) ** 2 / mean) if mean else 0.0
