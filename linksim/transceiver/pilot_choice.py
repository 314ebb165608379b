"""Chooses the pilot tones for timing recovery, their power and their receive filters."""

import math

import numpy as np

from linksim._arrays import Array, reciprocal
from linksim.allocation import PowerLimits
from linksim.blocks.timing_loop import MAX_PHASE_VARIANCE
from linksim.grid import ToneGrid
from linksim.transceiver.design import Problem
from linksim.transceiver.flat_signal import flat_power, on_own_lines
from linksim.transceiver.pilot_tones import EASY_BAND, PilotTones
from linksim.transceiver.schemes.scheme import Scheme

_USUAL_PILOTS = 4
"""This many of the best tones keep the jitter's noise near a hundredth of any stream's noise."""
_MANY_TONES = 200
"""A grid of more tones gets twice the pilots if it can load above `EASY_BAND`, where jitter
hurts most."""
_TONES_PER_PILOT = 12
"""At most one tone in this many becomes a pilot, but there is always one."""
_MIN_BITS = 8
"""A pilot's SNR is capped at what the largest constellation needs, or one of this many bits."""
_CLEAR_SNR = 100.0
"""The lowest pilot needs this SNR (20 dB), or half of the best tone's if that is less."""
_NOISE_RESERVE = 30.0
"""The pilots' phases should stay unambiguous if the noise rises by this factor."""


def choose_pilots(
    problem: Problem, scheme: Scheme, grid: ToneGrid, max_offset: float, free: Array
) -> PilotTones | None:
    """Pilots among the tones where `free` (tones,) is true, or None if none of those gets through.

    The Cramér-Rao bound on the timing's variance is 1 / (2 Σ SNR ω²) for pilots at the frequencies
    ω, so a greedy heuristic picks tones of high SNR × ω². Where possible, the lowest pilot turns by
    at most π / 2 a symbol at a sampling frequency offset (SFO) of `max_offset`, so that it can be
    acquired.
    """
    tones, receivers, lines = problem.known.response.shape
    groups = [problem.receivers_of(line) for line in range(lines)]
    groups = [list(range(receivers))] if scheme.joint_receivers else groups
    flat = flat_power(problem.limits, tones)
    model = problem.loaded_against.with_interference_of(on_own_lines(flat))

    def received(power: Array) -> tuple[Array, Array, Array]:
        """The amplitudes, filters and SNR (tones, clocks) that each tone would have as a pilot."""
        amplitudes = _amplitudes(problem, scheme, power)
        filters = _filters(problem, amplitudes, groups)
        return amplitudes, filters, reciprocal(model.noise.variance_through(filters))

    snr = received(flat)[2]
    frequencies = 2 * np.pi * grid.tones / grid.fft_size
    high = (snr[frequencies > EASY_BAND] > problem.gap).any() and tones > _MANY_TONES
    count = min(max(tones // _TONES_PER_PILOT, 1), _USUAL_PILOTS * (2 if high else 1))
    power = _filling_power(problem.limits, snr.max(axis=1) / problem.gap, count)
    amplitudes, filters, snr = received(power)
    # A clock whose lines cannot carry a bit does not affect the choice.
    live = snr.max(axis=0) >= min(problem.gap, snr.max())
    enough = problem.gap * 2 ** max(problem.max_bits, _MIN_BITS)
    scale = np.sqrt(enough / np.maximum(snr[:, live].min(axis=1, keepdims=True), enough))
    amplitudes, filters, snr = amplitudes * scale, filters / scale[:, :, None], snr * scale**2

    slow = frequencies * grid.symbol_samples * max_offset <= math.pi / 2
    places = _places(snr[:, live] * free[:, None], frequencies, slow, count)
    if not places.size:
        return None
    clocks = np.zeros(receivers, int)
    for clock, members in enumerate(groups):
        clocks[members] = clock
    amplitudes, filters = amplitudes[places], filters[places]
    return PilotTones(places, frequencies, amplitudes, clocks, filters, snr[places].T)


def _filling_power(limits: PowerLimits, excess: Array, count: int) -> Array:
    """(tones, lines): the flat level, were the power spread only over the tones that can use it.

    `excess` (tones,) is the SNR over the gap when it is spread over all of them.
    """
    tones = excess.size
    ranks = np.arange(1, tones + 1)
    used = max(np.count_nonzero(np.sort(excess)[::-1] * tones >= ranks), 1)
    power = flat_power(limits, tones) * tones / used
    budget = limits.line_power.mean() if limits.total else limits.line_power
    # All the pilots together may take at most a quarter of the power.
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
    """(tones, clocks, rx × taps): the whitened matched filters, scaled to unit gain."""
    known = problem.known
    arriving = known.response @ amplitudes[:, :, None]
    filters = np.zeros((len(arriving), len(groups), arriving.shape[1]), complex)
    for clock, own in enumerate(groups):
        noise = known.noise.covariance[:, own][:, :, own]
        filters[:, clock, own] = np.linalg.solve(noise, arriving[:, own])[:, :, 0].conj()
    filters = problem.with_combiner(filters)
    gain = filters @ problem.gain_response @ amplitudes[:, :, None]
    return np.asarray(filters * reciprocal(gain))


def _places(snr: Array, frequencies: Array, slow: Array, count: int) -> Array:
    """The indices of up to `count` pilots, for the `snr` (tones, clocks) of every tone.

    The first is a `slow` tone if one is clear. Each further one is the best for the clock whose
    timing is least certain so far.
    """
    weakest = snr.min(axis=1)
    merit = snr * frequencies[:, None] ** 2
    if not weakest.any():
        return np.zeros(0, int)
    usable = weakest > 0
    if (usable & (frequencies <= EASY_BAND)).any():
        usable &= frequencies <= EASY_BAND
    clear = usable & (weakest >= min(_CLEAR_SNR, weakest[usable].max() / 2))
    among = clear & slow
    places = [int((merit.min(axis=1) * among).argmax() if among.any() else clear.argmax())]
    # Timing recovery starts from the lowest pilot, so no weak one may lie below the first.
    usable &= clear | (frequencies > frequencies[places[0]])
    while len(places) < count:
        usable[places] = False
        known = merit[places].sum(axis=0)
        # The pilots so far must resolve the next one's 2π ambiguity, even if the noise rises.
        highest = math.sqrt(2 * known.min() * MAX_PHASE_VARIANCE / _NOISE_RESERVE)
        near = usable & (frequencies <= max(highest, 1.25 * frequencies[places].max()))
        if not near.any():
            break
        places.append(int((merit[:, known.argmin()] * near).argmax()))
    return np.sort(places)
