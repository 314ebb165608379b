"""Values that must fit each other. jobs/compatibility.py refuses pairs of options."""

import math
from itertools import count

from linksim.errors import InputError
from linksim.scenario.model import DmtSection, Power, Scenario


def check(scenario: Scenario) -> None:
    _check_dmt(scenario.dmt)
    _check_power(scenario.power)
    _check_code(scenario)
    _check_impulses(scenario)
    _check_equalizer(scenario)
    if scenario.channel.file is not None and scenario.binder is not None:
        raise InputError("channel.file and [binder] both describe the channel: keep one")
    if scenario.channel.sensor_lines and scenario.binder is not None:
        raise InputError(
            "channel.sensor_lines: describes the sensors of a channel file; for a [binder], set "
            "binder.common_mode_sensors"
        )
    if scenario.disturbers and scenario.binder is None:
        raise InputError(
            "disturbers: they need a [binder] to couple through; "
            "a channel file brings its own noise, as `alien` or `R`"
        )


def _check_code(scenario: Scenario) -> None:
    coding = scenario.coding
    if coding.check_bytes >= coding.codeword_bytes:
        raise InputError("coding.check_bytes: must be fewer than coding.codeword_bytes")
    if math.gcd(coding.codeword_bytes, depth := coding.interleaver_depth) > 1:
        nearest = next(d for d in count(depth) if math.gcd(coding.codeword_bytes, d) == 1)
        raise InputError(
            f"coding.interleaver_depth: must share no factor with coding.codeword_bytes, "
            f"{coding.codeword_bytes}; try {nearest}"
        )


def _check_equalizer(scenario: Scenario) -> None:
    if scenario.link.equalizer_taps > (most := scenario.dmt.cyclic_prefix + 1):
        raise InputError(
            f"link.equalizer_taps: at most {most}, since each but the first takes a sample of "
            "dmt.cyclic_prefix"
        )


def _check_impulses(scenario: Scenario) -> None:
    for index, train in enumerate(scenario.impulses):
        if train.random_times and train.repeat_hz is None:
            raise InputError(f"impulses.{index}.random_times: needs repeat_hz, their mean rate")
        most = min(1 / train.duration_s, scenario.dmt.grid.symbol_clock_hz)
        if train.repeat_hz and train.repeat_hz > most:
            raise InputError(
                f"impulses.{index}.repeat_hz: at most {most:g}, so that bursts neither overlap "
                "nor outnumber the symbols"
            )


def _check_power(power: Power) -> None:
    unmasked = power.mask == power.backoff == "none" and not power.notches_hz
    if power.masking == "truncate" and unmasked:
        raise InputError("power.masking: 'truncate' needs a power.mask to cut down to")
    if power.notches_hz != "amateur" and any(low > high for low, high in power.notches_hz):
        raise InputError("power.notches_hz: each notch should be [low, high]")


def _check_dmt(dmt: DmtSection) -> None:
    extensions = {"cyclic_prefix": dmt.cyclic_prefix, "cyclic_suffix": dmt.cyclic_suffix}
    for key, length in extensions.items():
        if length > dmt.fft_size:
            raise InputError(f"dmt.{key}: {length} is longer than dmt.fft_size, {dmt.fft_size}")
    for key, room in extensions.items():
        if dmt.transmit_window > room:
            raise InputError(
                f"dmt.transmit_window: {dmt.transmit_window} is longer than dmt.{key}, {room}; "
                "the ramps must fit into the prefix and the suffix"
            )
    if dmt.receive_window > (room := dmt.cyclic_prefix - dmt.transmit_window):
        raise InputError(
            f"dmt.receive_window: {dmt.receive_window} is longer than dmt.cyclic_prefix less "
            f"dmt.transmit_window, {room}"
        )
    nyquist_hz = dmt.fft_size * dmt.tone_spacing_hz / 2
    for low, high in dmt.bands_hz:
        if low >= high:
            raise InputError(f"dmt.bands_hz: [{low:g}, {high:g}] should be [low, high]")
        if high > nyquist_hz + dmt.tone_spacing_hz:
            raise InputError(
                f"dmt.bands_hz: {high:g} Hz lies above half the sample rate, {nyquist_hz:g} Hz; "
                "lower the band or raise dmt.fft_size"
            )
    if dmt.grid.tones.size == 0:
        raise InputError(
            f"dmt.bands_hz: no tone lies inside the bands at a spacing of "
            f"{dmt.tone_spacing_hz:g} Hz; the edges are in Hz"
        )
