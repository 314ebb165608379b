"""What impulses leave in the receiver's FFT window, symbol by symbol.

A symbol's *level* is the PSD of the steady white noise that would put the same power on a tone:
Σ PSD(t) w(t)² / N, over the window w of an FFT of size N. The samples of a PTEQ's difference terms
are left out of it, since they weigh far more. The PSDs on those are the symbol's *pattern*.

Levels and patterns are exact for gated white noise. Only in a very long run are the hits sampled.
`burst_gains` carries both to the slicers. The samples of a pattern reach all tones at once, so they
get gains of their own.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.channel.impulses import ImpulseNoise, ImpulseTrain
from linksim.grid import ToneGrid
from linksim.units import dbm_to_watts

# Of each train, this many hits are listed; more are sampled from the whole run.
_HORIZON = 1 << 20
_SEED = 0x57121CE


class ImpulseHits:
    """The hits of one run, sorted by pattern and then by level.

    An *entry* is one burst in one symbol. Bursts that meet in a symbol split its share of the run.
    """

    def __init__(
        self, source: ImpulseNoise, grid: ToneGrid, timing: int, symbols: int, taps: int = 1
    ) -> None:
        self.source, self.grid, self.run_symbols = source, grid, symbols
        self._lead = max(grid.receive_window, taps - 1)
        self._opens = grid.cyclic_prefix + timing - self._lead
        self._shape = np.pad(grid.receive_shape, (self._lead - grid.receive_window, 0))
        self._width = len(self._shape)
        edges = edge_times(grid, taps) + self._lead
        self._shape[edges] = 0
        on_edge = np.isin(np.arange(self._width), edges)
        self._energy = np.append(0, np.cumsum(self._shape**2)) / grid.fft_size
        self._seen = np.append(0, np.cumsum(self._shape**2 + on_edge)) / grid.fft_size
        # A pattern is hashed: each train has a random key on each sample, and those hit are summed.
        random = np.random.default_rng(_SEED)
        marks = np.zeros((len(source.trains), self._width + 1), np.int64)
        marks[:, edges + 1] = random.integers(1 << 63, size=(len(marks), len(edges)))
        self._marks = marks.cumsum(axis=1)
        end = self._opens + (symbols - 1) * grid.symbol_samples + self._width
        counts = [int(train.period_at(grid, end + 1)) + 1 for train in source.trains]
        # Past the horizon, random times repeat: they are as random as the true ones.
        self._places = [
            train.places(0, min(count + 2, _HORIZON))
            for train, count in zip(source.trains, counts, strict=True)
        ]
        listed = map(self._listed, source.trains, self._places, counts)
        hit, energies, stands_for = map(np.concatenate, zip(*listed, strict=True))
        levels = self.levels_at(hit)
        self._keys, first, patterns = np.unique(self._keys_at(hit), True, True)
        order = np.lexsort((levels, patterns))
        self.symbols: Array = hit[order]
        self.levels: Array = levels[order]
        """In W/Hz."""
        self.patterns: Array = patterns[order]
        """Indices into `edges`."""
        self.edges: Array = self._gates(hit[first], edges)
        """(patterns, samples): the PSD on each of the samples of `edge_times`."""
        self.shares: Array = (stands_for * energies / self.seen_at(hit) / symbols)[order]
        """The share of the run's symbols that each entry stands for."""
        self._sampled = np.sqrt(1 - 1 / stands_for[order])

    def deviation(self, values: Array) -> float:
        """The standard error of `shares @ values`, which is 0 unless the hits were sampled."""
        return float(np.linalg.norm(self.shares * self._sampled * values))

    def levels_at(self, symbols: Array) -> Array:
        """The levels of any symbols of the run, hit or not."""
        return self._sums(symbols, self._energy)

    def seen_at(self, symbols: Array) -> Array:
        """The levels with the samples of the difference terms. They are 0 only without a hit."""
        return self._sums(symbols, self._seen)

    def patterns_at(self, symbols: Array) -> Array:
        """The patterns of these hits. One too rare to have been listed gets the commonest."""
        keys = self._keys_at(symbols)
        found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[found] == keys, found, np.bincount(self.patterns).argmax())

    def _sums(self, symbols: Array, energy: Array) -> Array:
        levels = np.zeros(len(symbols))
        for _, psd, begin, end in self._spans(symbols):
            levels += psd * (energy[end] - energy[begin])
        return levels

    def _keys_at(self, symbols: Array) -> Array:
        keys = np.zeros(len(symbols), np.int64)
        for train, _, begin, end in self._spans(symbols) if self._marks.any() else ():
            keys += self._marks[train, end] - self._marks[train, begin]
        return keys

    def pseudo_levels(self, symbols: Array) -> Array:
        """(symbols, tones): to E[z²] what the level is to E|z|². Short bursts are not circular."""
        grid = self.grid
        spectrum = self._folded_spectrum(self._gates(symbols) * self._shape**2)
        bins = 2 * grid.tones
        pseudo = spectrum[:, np.minimum(bins, grid.fft_size - bins)] / grid.fft_size
        return np.asarray(np.where(bins > grid.fft_size / 2, pseudo.conj(), pseudo))

    def draw(self, symbols: Array, random: np.random.Generator) -> Array:
        """(symbols, tones): noise in √(W/Hz), with the correlation that the bursts' edges cause."""
        scale = np.sqrt(self._gates(symbols) / self.grid.fft_size) * self._shape
        white = random.standard_normal(scale.shape, np.float32)
        return self._folded_spectrum(scale.astype(np.float32) * white)[:, self.grid.tones]

    def _folded_spectrum(self, samples: Array) -> Array:
        samples[:, self.grid.fft_size :] += samples[:, : self._lead]
        return np.asarray(fft.rfft(samples[:, self._lead :]))

    def _gates(self, symbols: Array, samples: Array | None = None) -> Array:
        """(symbols, samples): the PSD, by default on all of the window."""
        samples = np.arange(self._width) if samples is None else samples
        gates = np.zeros((len(symbols), len(samples)))
        for _, psd, begin, end in self._spans(symbols):
            rows = np.flatnonzero(end > begin)
            gates[rows] += psd * ((begin[rows, None] <= samples) & (samples < end[rows, None]))
        return gates

    def _spans(self, symbols: Array) -> Iterator[tuple[int, float, Array, Array]]:
        """For each burst that may meet a window: its train, its PSD, and its span in it."""
        opens = self._opens + symbols * self.grid.symbol_samples
        for index, (train, places) in enumerate(zip(self.source.trains, self._places, strict=True)):
            first = train.period_at(self.grid, opens - 1)
            psd = float(dbm_to_watts(train.psd_dbm_hz))
            # A period is no shorter than a window, but both of their edges are rounded.
            for number in (first + later for later in range(3 if train.repeat_hz else 1)):
                starts = train.starts(self.grid, number, places[number % len(places)])
                yield index, psd, *self._within(train, starts - opens)

    def _within(self, train: ImpulseTrain, starts: Array) -> tuple[Array, Array]:
        ends = starts + train.samples(self.grid)
        return np.clip(starts, 0, self._width), np.clip(ends, 0, self._width)

    def _listed(self, train: ImpulseTrain, places: Array, count: int) -> tuple[Array, Array, Array]:
        """The symbols that a train hits, its part of their levels, and how many each stands for."""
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
        energy = dbm_to_watts(train.psd_dbm_hz) * (self._seen[end] - self._seen[begin])
        kept = (energy > 0) & (symbols >= 0) & (symbols < self.run_symbols)
        return symbols[kept], energy[kept], np.full(kept.sum(), stride)


def edge_times(grid: ToneGrid, taps: int) -> Array:
    """The 2 (taps − 1) samples that form the difference terms, counted from the prefix's end."""
    back = np.arange(1, taps)
    return np.concatenate((-back, grid.fft_size - back))


def burst_gains(grid: ToneGrid, equalizer: Array, gains: Array) -> tuple[Array, Array]:
    """Two gains to the slicers, for a white source in √(W/Hz) that arrives with `gains` (rx,).

    The first is (tones, streams), from the source's FFT output on each tone. The second is
    (tones, streams, samples), from each of its samples at `edge_times`, through both the FFT and
    the difference terms. Both are exact.
    """
    received = equalizer.reshape(*equalizer.shape[:2], -1, len(gains)) @ gains
    received *= np.sqrt(grid.tone_spacing_hz)
    plain, extra = received[:, :, 0], received[:, :, 1:]
    size, times = grid.fft_size, edge_times(grid, received.shape[2])
    window = np.pad(grid.receive_shape, (size - grid.receive_window, 0))[times + size]
    carriers = window * np.exp(-2j * np.pi * np.outer(grid.tones, times) / size) / np.sqrt(size)
    return plain, plain[:, :, None] * carriers[:, None] + np.concatenate((extra, -extra), axis=2)
