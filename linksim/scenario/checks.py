"""Rules that span several keys of a scenario."""

import math
from itertools import count

from linksim.errors import InputError
from linksim.scenario.front_end_section import check_front_end
from linksim.scenario.model import DmtSection, Power, Scenario


def check(scenario: Scenario) -> None:
    _check_dmt(scenario.dmt)
    _check_power(scenario.power)
    _check_code(scenario)
    _check_impulses(scenario)
    _check_knowledge(scenario)
    _check_equalizer(scenario)
    check_front_end(scenario.front_end, scenario.run.engine)
    _check_rotor(scenario)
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
    if not scenario.run.shortcut and scenario.run.engine != "time":
        raise InputError("run.shortcut: only run.engine = 'time' has a shortcut to turn off")
    if scenario.run.save_waveforms and scenario.run.engine != "time":
        raise InputError("run.save_waveforms: only run.engine = 'time' has waveforms")


def _check_code(scenario: Scenario) -> None:
    link, coding = scenario.link, scenario.coding
    if "trellis" in link.code and link.labels != "standard":
        raise InputError("link.labels: the trellis code's cosets need the 'standard' labels")
    if coding.check_bytes >= coding.codeword_bytes:
        raise InputError("coding.check_bytes: must be fewer than coding.codeword_bytes")
    if math.gcd(coding.codeword_bytes, depth := coding.interleaver_depth) > 1:
        nearest = next(d for d in count(depth) if math.gcd(coding.codeword_bytes, d) == 1)
        raise InputError(
            f"coding.interleaver_depth: must share no factor with coding.codeword_bytes, "
            f"{coding.codeword_bytes}; try {nearest}"
        )


def _check_knowledge(scenario: Scenario) -> None:
    if (knowledge := scenario.link.knowledge) != "ideal" and scenario.loading.against == "ideal":
        raise InputError(
            f"loading.against: a modem with link.knowledge = {knowledge!r} has no ideal model to "
            "load against; leave one of the two out"
        )


def _check_equalizer(scenario: Scenario) -> None:
    if (taps := scenario.link.equalizer_taps) == 1:
        return
    if scenario.link.knowledge == "ideal":
        raise InputError(
            "link.equalizer_taps: the ideal model has no leakage and no interference to cancel; "
            "set link.knowledge = 'as-built', or link.equalizer_taps = 1"
        )
    if taps > (most := scenario.dmt.cyclic_prefix + 1):
        raise InputError(
            f"link.equalizer_taps: at most {most}, since each but the first takes a sample of "
            "dmt.cyclic_prefix"
        )


def _check_rotor(scenario: Scenario) -> None:
    front_end, link = scenario.front_end, scenario.link
    if front_end.clock_offset_ppm is None or front_end.clock_tracking != "rotor":
        return
    if link.equalizer_taps > 1:
        raise InputError(
            "front_end.clock_tracking: behind a 'rotor' the window slides, and the weights of a "
            "per-tone equaliser hold for one position; use 'steered', or link.equalizer_taps = 1"
        )
    if link.knowledge == "trained":
        raise InputError(
            "front_end.clock_tracking: training runs on the transmitter's clock, and would miss "
            "the interference that a 'rotor' leaves; use 'steered', or link.knowledge = 'as-built'"
        )


def _check_impulses(scenario: Scenario) -> None:
    if scenario.impulses and scenario.run.engine != "time":
        raise InputError("impulses: they are waveforms, so they need run.engine = 'time'")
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
    if dmt.cyclic_prefix > dmt.fft_size:
        raise InputError(
            f"dmt.cyclic_prefix: {dmt.cyclic_prefix} is longer than dmt.fft_size, {dmt.fft_size}"
        )
    if dmt.cyclic_suffix > dmt.fft_size:
        raise InputError(
            f"dmt.cyclic_suffix: {dmt.cyclic_suffix} is longer than dmt.fft_size, {dmt.fft_size}"
        )
    for key, room in (("cyclic_prefix", dmt.cyclic_prefix), ("cyclic_suffix", dmt.cyclic_suffix)):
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
