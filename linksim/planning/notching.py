"""`power.notching = "spectrum"`: limits under which the real spectrum keeps to the notches."""

from dataclasses import replace
from functools import reduce

import numpy as np

from linksim._arrays import Array, in_blocks
from linksim.allocation import PowerLimits
from linksim.allocation.notching import Demand, Leakage, notched_mask
from linksim.channel.front_end import FrontEnd
from linksim.channel.psd import notches_hz
from linksim.errors import InputError
from linksim.prediction.spectrum.scenario import sent_spectrum
from linksim.scenario.model import Scenario
from linksim.tone_model.model import ToneModel
from linksim.transceiver.flat_signal import flat_power
from linksim.units import dbm_to_watts, from_db, watts_to_dbm

# An analyser that is tuned to a notch's edge also receives what lies just outside.
_GUARD_TONES = 1
# Whole bits leave part of each tone's mask unused, so the masks may sum to this times the budget.
_OVERBOOKING = 1.44
# A tone may meet more noise than the per-tone model has, and need more power for its bits.
_MORE_NOISE = 2.0
# The DAC's noise depends on the loading, which is not yet known, so several likely ones are tried.
_FLOOR_ALLOWANCE, _SHARES_LOADED = 1.25, (1.0, 0.7, 0.5)
# The DAC's noise must leave the tones this share of a notch's level.
_MIN_ROOM = 0.02
_MAX_WEIGHTS = 1 << 27


def notched_limits(scenario: Scenario, limits: PowerLimits, model: ToneModel) -> PowerLimits:
    """Lowers the masks beside each notch, until the tones' sidelobes keep under its level.

    This comes ahead of any design, so what each tone is worth is judged on the per-tone `model`.
    """
    grid, power = scenario.dmt.grid, scenario.power
    if power.notching == "tones" or limits.mask is None or not notches_hz(scenario):
        return limits
    for low, high in notches_hz(scenario):
        if high < grid.tone_spacing_hz / 10:
            raise InputError(
                f"power.notches_hz: {low:g} to {high:g} Hz lies far under the first tone; "
                "the edges are in Hz"
            )
    guard = _GUARD_TONES * grid.tone_spacing_hz
    leakage = Leakage(grid, [(low - guard, high + guard) for low, high in notches_hz(scenario)])
    if leakage.priced.size * grid.tones.size > _MAX_WEIGHTS:
        raise InputError(
            f"power.notching: 'spectrum' cannot weigh {grid.tones.size:,} tones against notches "
            "this wide; narrow power.notches_hz or dmt.bands_hz, or lower dmt.fft_size"
        )
    lines = limits.line_power.size
    most = np.full(lines, limits.line_power.sum()) if limits.total else limits.line_power
    demand = _demand(scenario, model, most / lines if limits.total else most)
    room = np.full((leakage.frequencies_hz.size, lines), dbm_to_watts(power.notch_dbm_hz))
    mask = notched_mask(leakage, room, limits.mask, demand)
    if FrontEnd.of(scenario.front_end).dac:
        # The DAC's errors grow with the power, and these masks only fall from here.
        likely = _likely_powers(PowerLimits(most, mask=mask), demand.gain)
        room -= _floor_w_hz(scenario, likely, leakage.frequencies_hz)
        mask = notched_mask(leakage, room, mask, demand)
    return replace(limits, mask=mask)


def _demand(scenario: Scenario, model: ToneModel, line_power: Array) -> Demand:
    """Each tone's SNR per watt over the gap, and the least and the most power that it can use."""
    loading, lines = scenario.loading, line_power.size
    arrays = model.response, model.noise.covariance
    gram = in_blocks(lambda h, r: h.conj().mT @ np.linalg.solve(r, h), *arrays)
    gram /= from_db(loading.total_gap_db)
    gain = np.einsum("kii->ki", gram).real
    # What a line sends when every stream has one bit. At a target rate, the gap is not known yet.
    one_bit = np.full(gain.shape, np.inf)
    if not loading.target_rate_bps:
        ridge = 1e-12 * gain.max(axis=1) + 1e-30 * (gain.max() or 1)
        inverse = np.linalg.inv(gram + ridge[:, None, None] * np.eye(lines))
        one_bit = _MORE_NOISE * np.einsum("kii->ki", inverse).real
    most = (2.0**loading.max_bits - 1) * one_bit
    # Three bits need 7 times the power of one, and G.fast's have |E[x²]| = E|x|² / 5.
    return Demand(_OVERBOOKING * line_power, gain, most, 7 / 5 * one_bit)


def _likely_powers(limits: PowerLimits, gain: Array) -> list[Array]:
    """Each (tones, lines): all the power on all tones, and on shares of those that can use it."""
    assert limits.mask is not None
    flat, rank = flat_power(limits, len(gain)), (-gain).argsort(axis=0).argsort(axis=0)
    useful = (gain * flat > 1).sum(axis=0)
    masks = (np.where(rank <= share * useful, limits.mask, 0) for share in _SHARES_LOADED)
    return [flat, *(flat_power(replace(limits, mask=mask), len(gain)) for mask in masks)]


def _floor_w_hz(scenario: Scenario, powers: list[Array], frequencies_hz: Array) -> Array:
    """(frequencies, lines): the room to leave for the DAC's noise under any of these `powers`."""
    spectrum, level = sent_spectrum(scenario), scenario.power.notch_dbm_hz
    floors = reduce(np.maximum, map(spectrum.floor_w_hz, powers)).T
    floor = np.array([np.interp(frequencies_hz, spectrum.frequencies_hz, f) for f in floors]).T
    if _FLOOR_ALLOWANCE * floor.max() > (1 - _MIN_ROOM) * dbm_to_watts(level):
        at, line = np.unravel_index(floor.argmax(), floor.shape)
        raise InputError(
            f"power.notching: the DAC's clipping and quantisation alone may put "
            f"{watts_to_dbm(floor.max()):.1f} dBm/Hz on line {line + 1} at "
            f"{frequencies_hz[at] / 1e6:.4g} MHz, and with a margin of 1 dB that leaves the "
            f"tones no room under power.notch_dbm_hz = {level:g}; raise front_end.clip_db if it "
            "clips often, else front_end.dac_bits, or lower power.limit_dbm"
        )
    return np.asarray(_FLOOR_ALLOWANCE * floor)
