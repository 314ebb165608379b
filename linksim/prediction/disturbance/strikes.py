"""What impulses leave in the receiver's window, symbol by symbol.

A symbol's level is the PSD of the steady white noise that would put the same power on a tone.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.channel.impulses import ImpulseNoise, ImpulseTrain
from linksim.grid import ToneGrid
from linksim.units import dbm_to_watts

# Of each train, this many struck symbols are listed; more are sampled from the whole run.
_HORIZON = 1 << 20
_SEED = 0x57121CE


class Strikes:
    """The struck symbols of one run, by rising level. A symbol is listed once for each burst."""

    def __init__(self, source: ImpulseNoise, grid: ToneGrid, timing: int, symbols: int) -> None:
        self.source, self.grid, self.run_symbols = source, grid, symbols
        self._opens = grid.cyclic_prefix + timing - grid.receive_window
        self._width = len(grid.receive_shape)
        self._energy = np.append(0, np.cumsum(grid.receive_shape**2)) / grid.fft_size
        end = self._opens + (symbols - 1) * grid.symbol_samples + self._width
        counts = [int(train.period_at(grid, end + 1)) + 1 for train in source.trains]
        # Past the horizon, random times repeat: they are as random as the true ones.
        self._places = [
            train.places(0, min(count + 2, _HORIZON))
            for train, count in zip(source.trains, counts, strict=True)
        ]
        listed = map(self._listed, source.trains, self._places, counts)
        struck, energies, stands_for = map(np.concatenate, zip(*listed, strict=True))
        levels = self.levels_at(struck)
        order = np.argsort(levels, kind="stable")
        self.symbols: Array = struck[order]
        self.levels: Array = levels[order]
        """In W/Hz."""
        self.shares: Array = (stands_for * energies / levels / symbols)[order]
        """Of the run's symbols, that each entry stands for."""
        self._sampled = np.sqrt(1 - 1 / stands_for[order])

    def deviation(self, values: Array) -> float:
        """Of `shares @ values`, from the sampling of a long run."""
        return float(np.linalg.norm(self.shares * self._sampled * values))

    def levels_at(self, symbols: Array) -> Array:
        """Of any symbols of the run, struck or not."""
        levels = np.zeros(len(symbols))
        for psd, begin, end in self._spans(symbols):
            levels += psd * (self._energy[end] - self._energy[begin])
        return levels

    def pseudo_levels(self, symbols: Array) -> Array:
        """(symbols, tones): to E[z²] what the level is to E|z|². Short bursts are not circular."""
        grid = self.grid
        spectrum = self._folded_spectrum(self._gates(symbols) * grid.receive_shape**2)
        bins = 2 * grid.tones
        pseudo = spectrum[:, np.minimum(bins, grid.fft_size - bins)] / grid.fft_size
        return np.asarray(np.where(bins > grid.fft_size / 2, pseudo.conj(), pseudo))

    def draw(self, symbols: Array, random: np.random.Generator) -> Array:
        """(symbols, tones): noise in √(W/Hz), with the correlation that the bursts' edges cause."""
        scale = np.sqrt(self._gates(symbols) / self.grid.fft_size) * self.grid.receive_shape
        white = random.standard_normal(scale.shape, np.float32)
        return self._folded_spectrum(scale.astype(np.float32) * white)[:, self.grid.tones]

    def _folded_spectrum(self, samples: Array) -> Array:
        slope = self.grid.receive_window
        samples[:, self.grid.fft_size :] += samples[:, :slope]
        return np.asarray(fft.rfft(samples[:, slope:]))

    def _gates(self, symbols: Array) -> Array:
        """(symbols, samples of the window): the PSD."""
        gates = np.zeros((len(symbols), self._width))
        for psd, begin, end in self._spans(symbols):
            for row in np.flatnonzero(end > begin):
                gates[row, begin[row] : end[row]] += psd
        return gates

    def _spans(self, symbols: Array) -> Iterator[tuple[float, Array, Array]]:
        """For each burst that may meet a window: its PSD, and where in it it begins and ends."""
        opens = self._opens + symbols * self.grid.symbol_samples
        for train, places in zip(self.source.trains, self._places, strict=True):
            first = train.period_at(self.grid, opens - 1)
            # A period is no shorter than a window, but both of their edges are rounded.
            for number in (first + later for later in range(3 if train.repeat_hz else 1)):
                starts = train.starts(self.grid, number, places[number % len(places)])
                yield float(dbm_to_watts(train.psd_dbm_hz)), *self._within(train, starts - opens)

    def _within(self, train: ImpulseTrain, starts: Array) -> tuple[Array, Array]:
        ends = starts + train.samples(self.grid)
        return np.clip(starts, 0, self._width), np.clip(ends, 0, self._width)

    def _listed(self, train: ImpulseTrain, places: Array, count: int) -> tuple[Array, Array, Array]:
        """The symbols that a train strikes, its part of their levels, and how many each is for."""
        period = self.grid.symbol_samples
        reach = (train.samples(self.grid) + self._width) // period + 1
        taken = min(count * reach, _HORIZON)
        stride, picks = count * reach / taken, np.arange(taken)
        if stride > 1:
            picks = ((picks + np.random.default_rng(_SEED).random(taken)) * stride).astype(np.int64)
        number, later = np.divmod(picks, reach)
        starts = train.starts(self.grid, number, places[number % len(places)]) - self._opens
        symbols = (starts - self._width) // period + 1 + later
        begin, end = self._within(train, starts - symbols * period)
        energy = dbm_to_watts(train.psd_dbm_hz) * (self._energy[end] - self._energy[begin])
        kept = (energy > 0) & (symbols >= 0) & (symbols < self.run_symbols)
        return symbols[kept], energy[kept], np.full(kept.sum(), stride)
