"""Noise sources as waveforms: what each one sends, and the taps that carry it to the receivers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from linksim._arrays import Array
from linksim.blocks.dmt import Dmt
from linksim.blocks.precoding import semidefinite_cholesky
from linksim.blocks.random import SymbolRandom
from linksim.channel.impulses import ImpulseNoise
from linksim.channel.noise import (
    NoiseSource,
    StationaryNoise,
    SynchronousNoise,
    ToneNoise,
    WhiteNoise,
)
from linksim.grid import ToneGrid, wideband
from linksim.lanes.layout import Lanes
from linksim.lanes.matrix import LaneMatrix
from linksim.lanes.random import LaneRandom, gaussian, hash_room
from linksim.simulation.link import Link
from linksim.simulation.transmitter import NOISE, Source
from linksim.units import IMPEDANCE_OHM


class WhiteWaveform:
    """Independent Gaussian samples on `lines` lines, in either layout.

    `gate` gives their gain from the first sample and a count.
    """

    def __init__(
        self,
        link: Link,
        index: int,
        lines: int,
        psd_w_hz: float,
        gate: Callable[[int, int], Array] | None = None,
    ) -> None:
        self._random = SymbolRandom(link.settings.seed, NOISE, index)
        self.key = LaneRandom(link.settings.seed, NOISE, index).key
        self._deviation = white_deviation(link.settings.noise_gain * psd_w_hz, link.channel.grid)
        shape = lines, link.channel.grid.symbol_samples
        self.deviations, self.gate = np.full(shape, self._deviation, np.float32), gate

    def add_to_frames(self, first: int, frames: Array) -> None:
        self._random.add_gaussian(first, self._deviation, frames)

    def frames(self, first: int, symbols: int) -> Array:
        """(symbols, lines, samples)."""
        lines, period = self.deviations.shape
        frames = self._random.gaussian(first, symbols, lines, period, self._deviation)
        if self.gate:
            frames *= self.gate(first * period, symbols * period).reshape(symbols, 1, period)
        return frames

    def fill_rows(self, first: int, line: int, offset: int, rows: Array) -> None:
        """`rows` (groups, samples, WIDTH) start `offset` samples into each symbol's frame."""
        gaussian(self.key, first, self.deviations, line, offset, rows, np.False_, hash_room())
        if self.gate:
            (groups, samples, width), period = rows.shape, self.deviations.shape[1]
            gate = self.gate(first * period + offset, (groups * width - 1) * period + samples)
            gains = sliding_window_view(gate, samples)[::period]
            np.multiply(rows, gains.reshape(groups, width, samples).mT, rows, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class DmtWaveform:
    """A DMT modem on our clock."""

    grid: ToneGrid
    send: Source

    def frames(self, first: int, symbols: int) -> Array:
        """(symbols, sources, samples)."""
        return Dmt(self.grid).excerpt(lambda *span: self.send(*span).array(), first, symbols)


@dataclass(frozen=True, eq=False)
class NoisePath:
    taps: Array
    """(taps, rx, sources)."""
    source: WhiteWaveform | DmtWaveform


def noise_sources(link: Link) -> tuple[list[WhiteWaveform], list[NoisePath]]:
    """The AWGN, and the sources that lie behind taps."""
    sources = link.channel.noise if link.settings.noise_gain else ()
    made = [noise_waveform(source, link, index) for index, source in enumerate(sources)]
    white = [each for each in made if isinstance(each, WhiteWaveform)]
    return white, [each for each in made if isinstance(each, NoisePath)]


def tone_noise(random: LaneRandom, power: Array, link: Link) -> Source:
    """Circular Gaussian amplitudes of this `power` (lines, tones)."""
    deviations = np.sqrt(power / 2).astype(np.float32).repeat(2, axis=1)

    def send(first: int, symbols: int) -> Lanes:
        amplitudes = Lanes.empty(symbols, power.shape, link.complex_type)
        random.gaussian(first, deviations, amplitudes.rows)
        return amplitudes

    return send


def white_deviation(psd_w_hz: float, grid: ToneGrid) -> float:
    """The r.m.s. volts of samples with this one-sided PSD."""
    return math.sqrt(psd_w_hz * IMPEDANCE_OHM * grid.sample_rate_hz / 2)


@singledispatch
def noise_waveform(source: NoiseSource, link: Link, index: int) -> NoisePath | WhiteWaveform:
    """`index` names the source's random process."""
    raise TypeError(f"{type(source).__name__} has no waveform")


@noise_waveform.register
def _white(source: WhiteNoise, link: Link, index: int) -> WhiteWaveform:
    return WhiteWaveform(link, index, link.channel.receivers, source.psd_w_hz)


@noise_waveform.register
def _stationary(source: StationaryNoise, link: Link, index: int) -> NoisePath:
    return NoisePath(source.taps, WhiteWaveform(link, index, source.taps.shape[2], source.psd_w_hz))


@noise_waveform.register
def _synchronous(source: SynchronousNoise, link: Link, index: int) -> NoisePath:
    grid = wideband(link.channel.grid)
    power = link.settings.noise_gain * source.psd_w_hz[grid.tones].T * grid.tone_spacing_hz
    send = tone_noise(LaneRandom(link.settings.seed, NOISE, index), power, link)
    return NoisePath(source.taps, DmtWaveform(grid, send))


@noise_waveform.register
def _per_tone(source: ToneNoise, link: Link, index: int) -> NoisePath:
    grid, receivers = link.channel.grid, link.channel.receivers
    covariance = link.settings.noise_gain * source.ideal_covariance(grid, receivers)
    colour = LaneMatrix(semidefinite_cholesky(covariance), link.complex_type)
    random = LaneRandom(link.settings.seed, NOISE, index)
    white = tone_noise(random, np.ones((receivers, grid.tones.size)), link)
    # A plain delay lines its symbols up with the receiver's window.
    delay = np.zeros((link.channel.timing + 1, receivers, receivers))
    delay[-1] = np.eye(receivers)
    return NoisePath(delay, DmtWaveform(grid, lambda *span: colour.apply(white(*span))))


@noise_waveform.register
def _impulses(source: ImpulseNoise, link: Link, index: int) -> NoisePath:
    def gate(first: int, samples: int) -> Array:
        return np.sqrt(source.psd_w_hz(link.channel.grid, first, samples)).astype(np.float32)

    return NoisePath(source.gains[None, :, None], WhiteWaveform(link, index, 1, 1.0, gate))
