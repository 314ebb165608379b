"""Impulse noise: bursts of one white source, which all lines pick up."""

import math
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.blocks.random import SymbolRandom
from linksim.grid import ToneGrid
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


@dataclass(frozen=True, eq=False)
class ImpulseNoise:
    trains: tuple[ImpulseTrain, ...]
    gains: Array
    """(rx,): real and flat, with a mean square of 1."""

    @classmethod
    def on_lines(cls, trains: tuple[ImpulseTrain, ...], lines: int) -> "ImpulseNoise":
        random = np.random.default_rng(trains[0].seed)
        gains = random.uniform(0.5, 1, lines) * random.choice([-1, 1], lines)
        return cls(trains, gains / np.sqrt(np.mean(gains**2)))

    def ideal_covariance(self, grid: ToneGrid, lines: int) -> Array:
        """A modem trains between bursts, so filters and loading know nothing of them."""
        return np.zeros((grid.tones.size, lines, lines), complex)

    def psd_w_hz(self, grid: ToneGrid, first: int, samples: int) -> Array:
        """The PSD at each of `samples` samples from `first` on."""
        psd = np.zeros(samples)
        for train in self.trains:
            starts, length = _bursts(train, grid, first, first + samples)
            for start in starts - first:
                psd[max(start, 0) : max(start + length, 0)] += dbm_to_watts(train.psd_dbm_hz)
        return psd

    def window_psd_w_hz(self, grid: ToneGrid, timing: int, symbols: int) -> Array:
        """The mean PSD in the FFT window of each of the first `symbols` symbols."""
        opens = np.arange(symbols) * grid.symbol_samples + grid.cyclic_prefix + timing
        psd = np.zeros(symbols)
        for train in self.trains:
            starts, length = _bursts(train, grid, 0, int(opens[-1]) + grid.fft_size)
            if starts.size:
                # Samples of burst before each edge: all earlier bursts, and part of the latest.
                edges = np.stack([opens, opens + grid.fft_size])
                latest = np.maximum(np.searchsorted(starts, edges) - 1, 0)
                before = latest * length + np.clip(edges - starts[latest], 0, length)
                psd += (before[1] - before[0]) / grid.fft_size * dbm_to_watts(train.psd_dbm_hz)
        return psd

    def longest_symbols(self, grid: ToneGrid) -> int:
        """The most symbols that one burst can touch."""
        return math.ceil(max(train.duration_s for train in self.trains) * grid.symbol_clock_hz) + 1


def _bursts(train: ImpulseTrain, grid: ToneGrid, first: int, stop: int) -> tuple[Array, int]:
    """The first samples of the bursts in and around a stretch, and their length."""
    rate = grid.sample_rate_hz
    length, origin = max(round(train.duration_s * rate), 1), train.start_s * rate
    if train.repeat_hz is None:
        return np.array([round(origin)]), length
    period = rate / train.repeat_hz
    low, high = (max(math.floor((edge - origin) / period), 0) for edge in (first - period, stop))
    starts = origin + period * np.arange(low, high + 1)
    if train.random_times:
        draws = SymbolRandom(train.seed).labels(low, starts.size, np.array([16]))[:, 0]
        starts += max(period - length, 0) * (draws / 2**16)
    return np.rint(starts).astype(np.int64), length
