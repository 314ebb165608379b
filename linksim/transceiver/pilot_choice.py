"""Which tones become pilots, at what power, and how they are received."""

import math

import numpy as np

from linksim._arrays import Array
from linksim.allocation import PowerLimits
from linksim.blocks.timing_loop import MAX_PHASE_VARIANCE
from linksim.grid import ToneGrid
from linksim.tone_model.timing_jitter import JITTER_VARIANCE
from linksim.transceiver.design import Problem, reciprocal
from linksim.transceiver.flat_signal import flat_power, on_own_lines
from linksim.transceiver.pilot_tones import EASY_BAND, PilotTones
from linksim.transceiver.schemes.scheme import Scheme

# Four of the most telling tones keep the jitter near a hundredth of any stream's noise. Tones above
# the pilots' band feel it more, so those call for twice as many, where there are many.
_USUAL_PILOTS, _TONES_PER_PILOT, _MANY_TONES = 4, 12, 200
# A pilot is no stronger than the fullest stream, or than one of so many bits.
_MIN_BITS = 8
_CLEAR_SNR, _SPARE = 100.0, 30.0


def choose_pilots(
    problem: Problem, scheme: Scheme, grid: ToneGrid, most_offset: float, free: Array
) -> PilotTones | None:
    """Among the tones where `free` (tones,) holds; None if none of those gets through.

    A pilot tells the timing as well as its SNR times its frequency squared. The lowest is slow
    enough to be followed from symbol to symbol at a relative offset of `most_offset`.
    """
    tones, receivers, lines = problem.known.response.shape
    groups = [problem.receivers_of(line) for line in range(lines)]
    groups = [list(range(receivers))] if scheme.joint_receivers else groups
    heard = problem.loaded_against.with_interference_of(
        on_own_lines(flat_power(problem.limits, tones))
    )

    def received(power: Array) -> tuple[Array, Array, Array]:
        """Every tone as a pilot: its amplitudes, filters, and SNR (tones, clocks)."""
        amplitudes = _amplitudes(problem, scheme, power)
        filters = _filters(problem, amplitudes, groups)
        return amplitudes, filters, reciprocal(heard.noise.variance_through(filters))

    snr = received(flat_power(problem.limits, tones))[2]
    frequencies = 2 * np.pi * grid.tones / grid.fft_size
    high = (snr[frequencies > EASY_BAND] > problem.gap).any() and tones > _MANY_TONES
    count = min(max(tones // _TONES_PER_PILOT, 1), _USUAL_PILOTS * (2 if high else 1))
    power = _filling_power(problem.limits, snr.max(axis=1) / problem.gap, count)
    amplitudes, filters, snr = received(power)
    # A line that cannot carry a bit has no say.
    live = snr.max(axis=0) >= min(problem.gap, snr.max())
    enough = problem.gap * 2 ** max(problem.max_bits, _MIN_BITS)
    scale = np.sqrt(enough / np.maximum(snr[:, live].min(axis=1, keepdims=True), enough))
    amplitudes, filters, snr = amplitudes * scale, filters / scale[:, :, None], snr * scale**2

    slow = frequencies * grid.symbol_samples * most_offset <= math.pi / 2
    places = _places(snr[:, live] * free[:, None], frequencies, slow, count)
    if not places.size:
        return None
    clocks = np.zeros(receivers, int)
    for clock, members in enumerate(groups):
        clocks[members] = clock
    return PilotTones(
        places,
        frequencies,
        amplitudes[places],
        clocks,
        filters[places],
        snr[places].T,
        JITTER_VARIANCE,
    )


def _filling_power(limits: PowerLimits, excess: Array, count: int) -> Array:
    """(tones, lines): the flat level, were the power spread only over the tones that can use it.

    `excess` (tones,) is the SNR over the gap when it is spread over all of them.
    """
    tones = excess.size
    ranks = np.arange(1, tones + 1)
    used = max(np.count_nonzero(np.sort(excess)[::-1] * tones >= ranks), 1)
    power = flat_power(limits, tones) * tones / used
    budget = limits.line_power.mean() if limits.total else limits.line_power
    # So many pilots may take a quarter of the power.
    power = np.minimum(power, budget / (4 * count))
    return np.asarray(power if limits.mask is None else np.minimum(power, limits.mask))


def _amplitudes(problem: Problem, scheme: Scheme, power: Array) -> Array:
    """(tones, tx). Where both ends cooperate, the lines' phases follow the strongest direction."""
    if not scheme.two_sided:
        return np.sqrt(power).astype(complex)
    arriving = problem.known.response * np.sqrt(power)[:, None, :]
    gram = arriving.conj().mT @ np.linalg.solve(problem.known.noise.covariance, arriving)
    best = np.linalg.eigh(gram)[1][:, :, -1]
    return np.asarray(np.sqrt(power) * np.exp(1j * np.angle(best * best[:, :1].conj())))


def _filters(problem: Problem, amplitudes: Array, groups: list[list[int]]) -> Array:
    """(tones, clocks, rx × taps): matched behind whitening, and of unit gain."""
    known = problem.known
    arriving = known.response @ amplitudes[:, :, None]
    filters = np.zeros((len(arriving), len(groups), arriving.shape[1]), complex)
    for clock, own in enumerate(groups):
        noise = known.noise.covariance[:, own][:, :, own]
        filters[:, clock, own] = np.linalg.solve(noise, arriving[:, own])[:, :, 0].conj()
    filters = problem.with_combiner(filters)
    return np.asarray(
        filters * reciprocal(filters @ problem.gain_response @ amplitudes[:, :, None])
    )


def _places(snr: Array, frequencies: Array, slow: Array, count: int) -> Array:
    """`snr` is (tones, clocks). Each further pilot serves the clock that is worst off."""
    weakest, merit = snr.min(axis=1), snr * frequencies[:, None] ** 2
    if not weakest.any():
        return np.zeros(0, int)
    usable = weakest > 0
    if (usable & (frequencies <= EASY_BAND)).any():
        usable &= frequencies <= EASY_BAND
    clear = usable & (weakest >= min(_CLEAR_SNR, weakest[usable].max() / 2))
    among = clear & slow
    places = [int((merit.min(axis=1) * among).argmax() if among.any() else clear.argmax())]
    # The loop starts from the lowest, which must be a clear one.
    usable &= clear | (frequencies > frequencies[places[0]])
    while len(places) < count:
        usable[places] = False
        known = merit[places].sum(axis=0)
        # Those so far must tell which turn the next is on, even if the noise rises.
        highest = math.sqrt(2 * known.min() * MAX_PHASE_VARIANCE / _SPARE)
        near = usable & (frequencies <= max(highest, 1.25 * frequencies[places].max()))
        if not near.any():
            break
        places.append(int((merit[:, known.argmin()] * near).argmax()))
    return np.sort(places)
