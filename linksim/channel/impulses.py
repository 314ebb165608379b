"""Impulse noise, single or repetitive (REIN): bursts of one white source on all lines."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks.random import SymbolRandom
from linksim.channel.noise import DirectNoise
from linksim.grid import ToneGrid, wideband
from linksim.units import dbm_to_watts


@dataclass(frozen=True)
class ImpulseTrain:
    """One burst, or one in every 1 / `repeat_hz` seconds: at its start, or anywhere in it."""

    psd_dbm_hz: float
    duration_s: float
    start_s: float = 0.0
    repeat_hz: float | None = None
    random_times: bool = False
    seed: int = 1

    def samples(self, grid: ToneGrid) -> int:
        """The length of a burst."""
        return max(round(self.duration_s * grid.sample_rate_hz), 1)

    def period_at(self, grid: ToneGrid, sample: ArrayLike) -> Array:
        """The number of the period that holds each sample; 0 before the first."""
        periods = (np.divide(sample, grid.sample_rate_hz) - self.start_s) * (self.repeat_hz or 0)
        return np.asarray(np.maximum(periods, 0), np.int64)

    def places(self, first: int, count: int) -> Array:
        """Where in their periods these bursts fall, from 0 to 1."""
        if not self.random_times:
            return np.zeros(count)
        return SymbolRandom(self.seed).labels(first, count, np.array([16]))[:, 0] / 2**16

    def starts(self, grid: ToneGrid, numbers: Array, places: Array) -> Array:
        """The first sample of each burst."""
        period = grid.sample_rate_hz / self.repeat_hz if self.repeat_hz else 0.0
        starts = self.start_s * grid.sample_rate_hz + period * numbers
        return np.rint(starts + max(period - self.samples(grid), 0) * places).astype(np.int64)


def drawn_gains(seed: int | list[int], pairs: int) -> Array:
    """How strongly each pair picks the bursts up; the mean square is 1."""
    random = np.random.default_rng(seed)
    gains = random.uniform(0.5, 1, pairs) * random.choice([-1, 1], pairs)
    return np.asarray(gains / np.sqrt(np.mean(gains**2)))


@dataclass(frozen=True, eq=False)
class ImpulseNoise(DirectNoise):
    trains: tuple[ImpulseTrain, ...]
    gains: Array
    """(rx,): real and flat, with a mean square of 1 over the lines."""
    steady = False
    known_between_samples = True

    def ideal_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        """A modem trains between bursts, so filters and loading know nothing of them."""
        return np.zeros((grid.tones.size, receivers, receivers), complex)

    def wideband_covariance(self, grid: ToneGrid, receivers: int) -> Array:
        return self.ideal_covariance(wideband(grid), receivers)

    def path_shape(self, timing: int, receivers: int) -> tuple[int, int]:
        return 1, 1

    def psd_w_hz(self, grid: ToneGrid, first: int, samples: int) -> Array:
        """The PSD at each of `samples` samples from `first` on."""
        psd = np.zeros(samples)
        for train in self.trains:
            low, high = train.period_at(grid, [first - 1, first + samples + 1]).tolist()
            numbers, length = np.arange(low, high + 1), train.samples(grid)
            for start in train.starts(grid, numbers, train.places(low, numbers.size)) - first:
                psd[max(start, 0) : max(start + length, 0)] += dbm_to_watts(train.psd_dbm_hz)
        return psd

    def longest_symbols(self, grid: ToneGrid) -> int:
        """The most symbols that one burst can touch."""
        return math.ceil(max(train.duration_s for train in self.trains) * grid.symbol_clock_hz) + 1
