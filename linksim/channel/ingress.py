"""Noise from outside the binder, on top of any channel: radio stations and impulses."""

import math
from dataclasses import replace

import numpy as np

from linksim._arrays import Array
from linksim.channel.impulses import ImpulseNoise, ImpulseTrain
from linksim.channel.model import Channel
from linksim.channel.noise import NoiseSource, StationaryNoise
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.scenario.fields import MAX_TAPS
from linksim.scenario.ingress_sections import Radio
from linksim.scenario.model import Scenario
from linksim.units import dbm_to_watts

# Blackman and Harris's window: its sidelobes lie 92 dB down, so what leaks is the receiver's doing.
_WINDOW = (0.35875, -0.48829, 0.14128, -0.01168)
_HALF_POWER_BINS = 1.9
_GAIN_SPREAD_DB = 3


def with_ingress(channel: Channel, scenario: Scenario) -> Channel:
    more: list[NoiseSource] = []
    if scenario.radio:
        paths = [
            _station(r, i, channel.grid, channel.receivers) for i, r in enumerate(scenario.radio)
        ]
        length = max(map(len, paths))
        taps = np.stack([np.pad(p, ((0, length - len(p)), (0, 0))) for p in paths], axis=2)
        # White noise of 1 W in all, so that each path's energy is its power.
        more.append(StationaryNoise(taps, 2 / channel.grid.sample_rate_hz))
    if scenario.impulses:
        trains = tuple(ImpulseTrain(**dict(train)) for train in scenario.impulses)
        more.append(ImpulseNoise.on_lines(trains, channel.receivers))
    return replace(channel, noise=(*channel.noise, *more))


def station_taps(scenario: Scenario) -> int:
    """How many taps its stations will have, before they are made."""
    return max((_length(radio, scenario.dmt.grid) for radio in scenario.radio), default=0)


def _length(radio: Radio, grid: ToneGrid) -> int:
    return round(min(_HALF_POWER_BINS * grid.sample_rate_hz / radio.bandwidth_hz, MAX_TAPS))


def _station(radio: Radio, index: int, grid: ToneGrid, lines: int) -> Array:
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
    random = np.random.default_rng([radio.seed, index])
    gains = 10 ** (random.normal(0, _GAIN_SPREAD_DB, lines) / 20)
    turns = radio.frequency_hz / rate * time + random.random(lines)
    taps = gains * envelope * np.cos(2 * np.pi * turns)
    return np.asarray(taps * np.sqrt(dbm_to_watts(radio.power_dbm) * lines / (taps**2).sum()))
