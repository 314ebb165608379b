"""What a sampling frequency offset (SFO) needs: pilot tones, and a resampler.

The pilots are the modem's, for timing recovery. The resampler is the simulation's: it interpolates
the line at the receiver's instants, and is made so long that its own error does not show.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from linksim._arrays import Array, energy
from linksim.allocation import PowerLimits, whitener
from linksim.blocks.resampler import MAX_TAPS, Resampler
from linksim.channel.front_end import MAX_OFFSET
from linksim.channel.model import Channel
from linksim.errors import InputError
from linksim.prediction.link import LinkPredictor
from linksim.readers.loading import GivenLoading
from linksim.simulation.link import Sampling
from linksim.tone_model.model import ToneModel
from linksim.tone_model.rotor import RotorModel
from linksim.transceiver.design import Problem
from linksim.transceiver.flat_signal import flat_power
from linksim.transceiver.loading import phase_variance
from linksim.transceiver.pilot_choice import choose_pilots
from linksim.transceiver.pilot_tones import EASY_BAND, PilotTones
from linksim.transceiver.schemes.scheme import Scheme
from linksim.units import to_db

# The resampler may add this share of a stream's error power. Up to 0.8 of the Nyquist frequency,
# a steered or untracked clock aims for the second share.
_MAX_SHARE, _EASY_SHARE = 1e-2, 1e-5
# A small part of a sample, at which the slope of the resampler's error is taken.
_BESIDE = 1e-3
# No prediction is checked under this error power.
_MIN_POWER = 1e-13
# While the loop acquires the timing, the resampler's error on its pilots stays under this.
_ACQUISITION_ERROR = 1e-3
# If a user's bits displace the pilots, jitter may take this share of the error that they tolerate.
_MAX_JITTER = 0.1
# In radians per symbol: the lowest pilot's phase can be followed up to this speed.
_MAX_PILOT_SPEED = 2.4


def pilot_tones(
    problem: Problem, scheme: Scheme, channel: Channel, given: GivenLoading | None
) -> PilotTones:
    """The best tones for timing recovery, among those that the `given` bits leave empty."""
    clock, grid = channel.front_end.clock, channel.grid
    assert clock is not None

    def among(free: Array) -> PilotTones | None:
        return choose_pilots(problem, scheme, grid, MAX_OFFSET, free)

    if (pilots := among(np.ones(grid.tones.size, bool))) is None:
        raise InputError(
            "front_end.clock_offset_ppm: no tone gets through that could carry a pilot"
        )
    if given and given.bits is not None and given.bits[pilots.places].any():
        usual = ", ".join(map(str, grid.tones[pilots.places]))
        pilots = among(given.bits.sum(axis=1) == 0)
        tolerated = 1 / (problem.gap * np.maximum(2.0**given.bits - 1, 1e-300))
        streams = given.bits.shape[1]
        if pilots is None or (phase_variance(pilots, streams) > _MAX_JITTER * tolerated).any():
            raise InputError(
                f"{given.origin}: 'bits' leaves no tones empty that are good enough for the pilots "
                f"that front_end.clock_offset_ppm needs; leave tone(s) {usual} empty"
            )
    lowest = pilots.places[0]
    if (
        speed := pilots.frequencies[lowest] * grid.symbol_samples * abs(clock.offset)
    ) > _MAX_PILOT_SPEED:
        most_ppm = math.floor(1e6 * abs(clock.offset) * _MAX_PILOT_SPEED / speed)
        raise InputError(
            f"front_end.clock_offset_ppm: at most ±{most_ppm} here, or the lowest pilot, on tone "
            f"{grid.tones[lowest]}, would turn too fast to be followed"
        )
    return pilots


def rotor_model(channel: Channel, ideal: ToneModel, limits: PowerLimits) -> RotorModel:
    """Its resampler shapes the symbols' edges, so it is chosen first, for any likely loading."""
    clock, grid = channel.front_end.clock, channel.grid
    assert clock is not None
    arriving = ideal.response * np.sqrt(flat_power(limits, grid.tones.size))[:, None]
    snr = energy(whitener(ideal.noise.covariance) @ arriving, axis=2).sum(axis=1)
    useful = snr >= min(0.1, snr.max())
    # A heuristic for the least error power of any loading: the larger of 20 dB under 1 / SNR,
    # and 10 dB under the SFO's ICI, which is (π k ε)² / 3 on tone k at the offset ε.
    least = np.maximum(0.01 / np.maximum(snr, 0.1), (np.pi * grid.tones * clock.offset) ** 2 / 30)
    allowed = np.minimum(_MAX_SHARE * np.maximum(least, _MIN_POWER), _ACQUISITION_ERROR)[useful]
    of_nyquist = 2 * grid.tones[useful] / grid.fft_size
    for resampler in _resamplers(of_nyquist.max()):
        if (_worst_error(resampler, of_nyquist) <= allowed).all():
            break
    return RotorModel.of(channel, clock.offset, resampler)


def sampling(predictor: LinkPredictor, noise_gain: float) -> Sampling | None:
    """The receiver's clock, with the shortest resampler whose own error does not show."""
    grid, model = predictor.channel.grid, predictor.built_model
    if (clock := predictor.channel.front_end.clock) is None:
        return None
    of_nyquist, pilots = 2 * grid.tones / grid.fft_size, predictor.transceiver.pilots
    top = of_nyquist[predictor.transceiver.precoder.any(axis=(1, 2))].max(initial=of_nyquist[0])
    error_of, fixed = resampler_errors(predictor, noise_gain), isinstance(model, RotorModel)
    allowed = np.where(fixed | (np.pi * of_nyquist > EASY_BAND), _MAX_SHARE, _EASY_SHARE)
    for resampler in [model.resampler] if isinstance(model, RotorModel) else _resamplers(top):
        on_pilots = _worst_error(resampler, of_nyquist[pilots.places]).max() if pilots else 0
        if ((errors := error_of(resampler)) <= allowed).all() and on_pilots <= _ACQUISITION_ERROR:
            break
    if errors.max() > _MAX_SHARE:
        raise InputError(
            f"front_end.clock_offset_ppm: on tone {grid.tones[errors.argmax()]}, the error of a "
            f"resampler of {resampler.taps:,} taps is {to_db(errors.max()):+.0f} dB against the "
            "noise, and may be -20 dB at most. The tone is too near half the sample rate; lower "
            "the top of dmt.bands_hz, or double dmt.fft_size and the prefix"
        )
    return Sampling(clock, resampler, pilots)


def resampler_errors(predictor: LinkPredictor, noise_gain: float) -> Callable[[Resampler], Array]:
    """From a resampler to its own error over the error power: (tones,), on the worst stream."""
    grid, transceiver = predictor.channel.grid, predictor.transceiver
    of_nyquist, power = 2 * grid.tones / grid.fft_size, predictor.error_power(noise_gain)
    gains = transceiver.equalizer @ predictor.built_model.response @ transceiver.precoder
    # Where nothing tracks, the error is soon as strong as the signal.
    power = np.maximum(power, 1 if predictor.effects.drifts else _MIN_POWER)
    signal, tracked, pilots = energy(gains, axis=2) / power, predictor.tracked, transceiver.pilots
    if not (tracked and pilots) or isinstance(predictor.built_model, RotorModel):
        return lambda resampler: _worst_error(resampler, of_nyquist) * signal.max(axis=1)
    # A steered clock samples right beside the transmitter's samples, where the error is linear.
    variance = pilots.by_stream(tracked.timing_variance(noise_gain), signal.shape[1])
    level = (signal * np.minimum(variance, 0.25)).max(axis=1) / _BESIDE**2
    return lambda resampler: resampler.error(of_nyquist, _BESIDE) * level


def _resamplers(top: float) -> Iterator[Resampler]:
    """Ever longer resamplers for the band up to `top`, or as far as each is good to 40 dB."""
    taps = 9
    while True:
        yield Resampler(min(top, 1 - 2.5 / (taps - 1)), taps)
        if taps == MAX_TAPS:
            return
        taps = min(taps * 5 // 4 | 1, MAX_TAPS)


def _worst_error(resampler: Resampler, of_nyquist: Array) -> Array:
    return np.asarray(np.max([resampler.error(of_nyquist, each) for each in (0.25, 0.5)], axis=0))
