"""Noise sources as waveforms: what each one sends, and the taps that carry it to the receivers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, singledispatch

import numpy as np

from linksim._arrays import Array
from linksim.blocks.dmt import Dmt
from linksim.blocks.precoding import semidefinite_cholesky
from linksim.blocks.random import SymbolRandom
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.channel.impulses import ImpulseNoise
from linksim.channel.model import Channel
from linksim.channel.noise import (
    NoiseSource,
    StationaryNoise,
    SynchronousNoise,
    ToneNoise,
    WhiteNoise,
)
from linksim.grid import ToneGrid
from linksim.simulation.link import Link
from linksim.simulation.transmitter import NOISE
from linksim.units import IMPEDANCE_OHM


@dataclass(frozen=True, eq=False)
class NoiseWaveform:
    taps: Array
    """(taps, rx, sources)."""
    frames: Callable[[int, int], Array]
    """From the first symbol and a count to volts: (symbols, sources, samples)."""
    symbols: Callable[[int, int], Array] | None = None
    """For a DMT modem on our clock, likewise its amplitudes: (symbols, sources, tones)."""
    tones: Array | None = None


def noise_sources(link: Link) -> tuple[list[tuple[SymbolRandom, float]], list[NoiseWaveform]]:
    """The AWGN, as processes and their r.m.s. volts, and the sources that lie behind taps."""
    white, waveforms = [], []
    for index, source in enumerate(link.channel.noise if link.noise_gain else ()):
        random = SymbolRandom(link.seed, NOISE, index)
        if isinstance(source, WhiteNoise):
            deviation = white_deviation(link.noise_gain * source.psd_w_hz, link.channel.grid)
            white.append((random, deviation))
        else:
            waveforms.append(noise_waveform(source, link, random))
    return white, waveforms


def longest_noise_path(channel: Channel) -> int:
    """In taps."""
    lengths = [
        len(s.taps) for s in channel.noise if isinstance(s, StationaryNoise | SynchronousNoise)
    ]
    delayed = any(isinstance(source, ToneNoise) for source in channel.noise)
    return max([*lengths, channel.timing * delayed + 1])


def white_deviation(psd_w_hz: float, grid: ToneGrid) -> float:
    """The r.m.s. volts of samples with this one-sided PSD."""
    return math.sqrt(psd_w_hz * IMPEDANCE_OHM * grid.sample_rate_hz / 2)


@singledispatch
def noise_waveform(source: NoiseSource, link: Link, random: SymbolRandom) -> NoiseWaveform:
    raise TypeError(f"{type(source).__name__} has no waveform")


@noise_waveform.register
def _stationary(source: StationaryNoise, link: Link, random: SymbolRandom) -> NoiseWaveform:
    grid, sources = link.channel.grid, source.taps.shape[2]
    deviation = white_deviation(link.noise_gain * source.psd_w_hz, grid)

    def frames(first: int, symbols: int) -> Array:
        return random.gaussian(first, symbols, sources, grid.symbol_samples, deviation)

    return NoiseWaveform(source.taps, frames)


@noise_waveform.register
def _synchronous(source: SynchronousNoise, link: Link, random: SymbolRandom) -> NoiseWaveform:
    grid = replace(link.channel.grid, tones=np.arange(1, link.channel.grid.fft_size // 2))
    power = link.noise_gain * source.psd_w_hz[grid.tones].T * grid.tone_spacing_hz
    amplitudes: Array = np.sqrt(power).astype(link.real_type, order="C")
    dmt = Dmt(grid)

    def draw(first: int, symbols: int) -> Array:
        return np.asarray(amplitudes * random.complex_gaussian(first, symbols, *power.shape))

    return NoiseWaveform(source.taps, partial(dmt.excerpt, draw), draw, grid.tones)


@noise_waveform.register
def _per_tone(source: ToneNoise, link: Link, random: SymbolRandom) -> NoiseWaveform:
    grid, receivers = link.channel.grid, link.channel.receivers
    covariance = link.noise_gain * source.ideal_covariance(grid, receivers)
    colour, dmt = ToneMatrix(semidefinite_cholesky(covariance), link.complex_type), Dmt(grid)
    # A plain delay lines its symbols up with the receiver's window.
    delay = np.zeros((link.channel.timing + 1, receivers, receivers))
    delay[-1] = np.eye(receivers)

    def draw(first: int, symbols: int) -> Array:
        return colour.apply(random.complex_gaussian(first, symbols, receivers, grid.tones.size))

    return NoiseWaveform(delay, partial(dmt.excerpt, draw), draw, grid.tones)


@noise_waveform.register
def _impulses(source: ImpulseNoise, link: Link, random: SymbolRandom) -> NoiseWaveform:
    grid, period = link.channel.grid, link.channel.grid.symbol_samples
    deviation = white_deviation(link.noise_gain, grid)

    def frames(first: int, symbols: int) -> Array:
        gate = np.sqrt(source.psd_w_hz(grid, first * period, symbols * period))
        white = random.gaussian(first, symbols, 1, period)
        return np.asarray(deviation * gate.reshape(white.shape) * white, link.real_type)

    return NoiseWaveform(source.gains[None, :, None], frames)
