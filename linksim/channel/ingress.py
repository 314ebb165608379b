"""Noise from outside the binder, on top of any channel: radio ingress (RFI) and impulses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.channel.impulses import ImpulseNoise, ImpulseTrain, drawn_gains
from linksim.channel.model import Channel
from linksim.channel.noise import NoiseSource, StationaryNoise
from linksim.channel.sensors import CommonModeGains
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.scenario.fields import MAX_LINES, MAX_TAPS
from linksim.scenario.ingress_sections import Radio
from linksim.scenario.model import Scenario
from linksim.units import dbm_to_watts

# Blackman and Harris's window: its sidelobes lie 92 dB down, so what leaks is the receiver's doing.
_WINDOW = (0.35875, -0.48829, 0.14128, -0.01168)
_HALF_POWER_BINS = 1.9
_GAIN_SPREAD_DB = 3


@dataclass(frozen=True)
class _Receivers:
    """A binder's sensors get random gains of their own, so they change nothing on its lines."""

    lines: int
    """A file's sensors count among them."""
    common_mode: Array
    """(lines,), or empty: the gain from each line to its sensor."""
    idle: Array
    """The idle pairs, from 0."""

    @classmethod
    def of(cls, channel: Channel, scenario: Scenario) -> "_Receivers":
        if (binder := scenario.binder) is None:
            return cls(channel.receivers, np.zeros(0), np.zeros(0, int))
        sensed = channel.lines if binder.common_mode_sensors else 0
        gains = np.full(sensed, CommonModeGains.of(scenario).ingress)
        return cls(channel.lines, gains, np.array(binder.sensors, int) - 1)

    def gains(self, of_lines: Array, of_pairs: Array) -> Array:
        """(rx,), from those of the lines and those that each pair would have if it were idle."""
        sensed = of_lines[: self.common_mode.size] * self.common_mode
        return np.concatenate([of_lines, sensed, of_pairs[self.idle]])


def with_ingress(channel: Channel, scenario: Scenario) -> Channel:
    more: list[NoiseSource] = []
    receivers = _Receivers.of(channel, scenario)
    if scenario.radio:
        paths = [_rfi_taps(r, i, channel.grid, receivers) for i, r in enumerate(scenario.radio)]
        length = max(map(len, paths))
        taps = np.stack([np.pad(p, ((0, length - len(p)), (0, 0))) for p in paths], axis=2)
        # White noise of 1 W in all, so that each path's energy is its power.
        more.append(StationaryNoise(taps, 2 / channel.grid.sample_rate_hz))
    if scenario.impulses:
        trains = tuple(ImpulseTrain(**dict(train)) for train in scenario.impulses)
        of_lines = drawn_gains(trains[0].seed, receivers.lines)
        of_pairs = drawn_gains([trains[0].seed, 1], MAX_LINES)
        more.append(ImpulseNoise(trains, receivers.gains(of_lines, of_pairs)))
    return replace(channel, noise=(*channel.noise, *more))


def station_taps(scenario: Scenario) -> int:
    """How many taps the RFI sources will have, before they are made."""
    return max((_length(radio, scenario.dmt.grid) for radio in scenario.radio), default=0)


def _length(radio: Radio, grid: ToneGrid) -> int:
    return round(min(_HALF_POWER_BINS * grid.sample_rate_hz / radio.bandwidth_hz, MAX_TAPS))


def _rfi_taps(radio: Radio, index: int, grid: ToneGrid, receivers: _Receivers) -> Array:
    """Taps (taps, rx) that make white noise into Gaussian noise around the carrier."""
    rate = grid.sample_rate_hz
    if not radio.bandwidth_hz <= radio.frequency_hz <= rate / 2 - radio.bandwidth_hz:
        raise InputError(
            f"radio.{index}.frequency_hz: should lie at least its bandwidth inside 0 to "
            f"{rate / 2:g} Hz, not at {radio.frequency_hz:g}"
        )
    if radio.bandwidth_hz < (narrowest := _HALF_POWER_BINS * rate / MAX_TAPS):
        raise InputError(f"radio.{index}.bandwidth_hz: should be {math.ceil(narrowest)} or more")
    length = _length(radio, grid)
    time = np.arange(length)[:, None]
    envelope = sum(a * np.cos(2 * np.pi * n * (time + 0.5) / length) for n, a in enumerate(_WINDOW))
    lines = receivers.lines
    gains, phases = _pickup([radio.seed, index], lines)
    pair_gains, pair_phases = _pickup([radio.seed, index, 1], MAX_LINES)
    sensor_phases = _pickup([radio.seed, index, 2], MAX_LINES)[1][: receivers.common_mode.size]
    gains = receivers.gains(gains, pair_gains * np.sqrt(np.mean(gains**2) / np.mean(pair_gains**2)))
    phases = np.concatenate([phases, sensor_phases, pair_phases[receivers.idle]])
    taps = gains * envelope * np.cos(2 * np.pi * (radio.frequency_hz / rate * time + phases))
    energy = (taps[:, :lines] ** 2).sum()
    return np.asarray(taps * np.sqrt(dbm_to_watts(radio.power_dbm) * lines / energy))


def _pickup(seed: list[int], count: int) -> tuple[Array, Array]:
    """An RFI source's voltage gain and its phase, in turns, on each of `count` pairs."""
    random = np.random.default_rng(seed)
    return 10 ** (random.normal(0, _GAIN_SPREAD_DB, count) / 20), random.random(count)
