"""Interference between symbols and tones, with any suffix and windows, or with none.

Had the current symbol gone on for ever, each tone would arrive as H times itself. What is left is
each other symbol under its own transmit window, less the current one's continuation in their
place. These reach only the edges of the receiver's window.

Time 0 is the start of the receiver's FFT, and the first tap that is not zero has no delay.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid
from linksim.tone_model.moments import Moments
from linksim.tone_model.windowed_moments import DiagonalSums, WindowedPath, add_wrapped


@dataclass(frozen=True, eq=False)
class _Symbol:
    """What is left of one symbol."""

    origin: int
    """Its own time, counted from the end of its prefix, at time 0."""
    sign: int
    paths: list[WindowedPath]


class RampedEdges:
    """See `Isi`."""

    def __init__(
        self, grid: ToneGrid, taps: Array, timing: int, sent_tones: Array, periodic: Array
    ) -> None:
        self._grid, self._sent = grid, sent_tones
        self._own = np.searchsorted(sent_tones, grid.tones)
        self.response = periodic
        if (present := np.flatnonzero(taps.any(axis=(1, 2)))).size:
            taps, timing = taps[present[0] : present[-1] + 1], timing - int(present[0])
        self._symbols = list(self._reaching(np.asarray(taps, float), timing))
        self.offsets = [(timing - each.origin) // grid.symbol_samples for each in self._symbols]
        self._linear = self._own_gain(WindowedPath.linear)
        if self._symbols[0].paths:
            self.response = periodic + self._linear
        self.interferes = bool(present.size) and len(self._symbols) > 1

    def _reaching(self, taps: Array, timing: int) -> Iterator[_Symbol]:
        """The current symbol first."""
        grid, period = self._grid, self._grid.symbol_samples
        first = 1 - grid.receive_window - len(taps)
        position = np.arange(first, grid.fft_size) + timing + grid.cyclic_prefix
        shape = np.pad(grid.transmit_shape, 1)
        known: dict[bytes, WindowedPath] = {}

        def gate(offset: int) -> Array:
            return np.asarray(shape.take(position - offset * period + 1, mode="clip"))

        def path(gate: Array) -> WindowedPath:
            # A neighbour usually fills just the gap that the current symbol leaves.
            made = WindowedPath.trimmed(gate, first, taps, grid.receive_shape, -grid.receive_window)
            return known.setdefault(gate.tobytes(), made)

        def symbol(origin: int, sign: int, *gates: Array) -> _Symbol:
            return _Symbol(origin, sign, [path(g) for g in gates if g.any()])

        before = np.where(position < 0, 1, gate(-1))
        after = np.where(position >= period + grid.transmit_window, 1, gate(1))
        yield symbol(timing, -1, before, after)
        for offset in range(position[0] // period - 1, position[-1] // period + 1):
            if offset and gate(offset).any():
                yield symbol(timing - offset * period, 1, gate(offset))

    def _own_gain(self, gain: Callable[[WindowedPath, ToneGrid, int], Array]) -> Array:
        """(tones, rx, tx): of what is left of the current symbol, on the tone that sent it."""
        current, total = self._symbols[0], np.zeros(self.response.shape, complex)
        for path in current.paths:
            total += current.sign * gain(path, self._grid, current.origin)
        return total

    @cached_property
    def _image(self) -> Array:
        return self._own_gain(WindowedPath.image)

    def moments(self, precoder: Array, squares: Array | None, whole: bool) -> Moments:
        total, own = self._circular(precoder), precoder[self._own]
        # The paths also carry a part of each tone's own gain.
        counted, image = self._linear @ own, self.own_image(precoder)
        direct = self.response @ own if whole else np.zeros_like(counted)
        cross = (direct - counted) @ image.mT
        total += Moments(direct @ direct.conj().mT - counted @ counted.conj().mT, cross + cross.mT)
        if squares is None:
            return total
        own_squares = squares[self._own, None, :]
        cross = ((direct - counted) * own_squares) @ image.conj().mT
        skew = (direct * own_squares) @ direct.mT - (counted * own_squares) @ counted.mT
        return total + self._improper(precoder, squares) + Moments(cross + cross.conj().mT, skew)

    def _circular(self, precoder: Array) -> Moments:
        """Of all that is left, for points whose E[s²] is 0."""
        lags = self._to_lags(precoder.conj() @ precoder.mT)
        sums = DiagonalSums(self._grid, self.response.shape[1])
        pairs = Counter(p for each in self._symbols for p in product(each.paths, repeat=2))
        scaled = {count: count * lags for count in set(pairs.values())}
        for path in dict.fromkeys(left for left, _ in pairs):
            others = {right: scaled[n] for (left, right), n in pairs.items() if left is path}
            path.correlate(others, sums)
        return sums.moments()

    def _improper(self, precoder: Array, squares: Array) -> Moments:
        """What E[s²] adds. It depends on the sum of two times: reflecting one makes that a lag."""
        by_sum = self._to_lags((precoder * squares[:, None, :]) @ precoder.mT)
        sums, transposed = (DiagonalSums(self._grid, self.response.shape[1]) for _ in range(2))
        size, origins = self._grid.fft_size, defaultdict(list)
        for symbol in self._symbols:
            for pair in product(symbol.paths, repeat=2):
                origins[pair].append(symbol.origin)
        for (left, right), shared in origins.items():
            times = (2 * np.array(shared)[:, None] - 1 - np.arange(size)) % size
            lags, reflected = by_sum[times].sum(axis=0), right.reflected()
            left.correlate({reflected: lags}, sums)
            reflected.correlate({left: lags[-np.arange(size)]}, transposed)
        return sums.reflected_moments(transposed)

    def _to_lags(self, per_tone: Array) -> Array:
        spectrum = np.zeros((self._grid.fft_size // 2 + 1, *per_tone.shape[1:]), complex)
        spectrum[self._sent] = per_tone
        return np.asarray(fft.irfft(spectrum, self._grid.fft_size, axis=0, norm="forward"))

    def own_image(self, precoder: Array) -> Array:
        return np.asarray(self._image @ precoder[self._own].conj())

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        size = self._grid.fft_size
        turns = np.exp(-2j * np.pi * np.arange(size) / size) / size
        for index, row in zip(indices, rows, strict=True):
            tone, heard = self._grid.tones[index], {}
            folded = np.zeros((len(self._symbols), size, precoder.shape[1]), complex)
            for total, symbol in zip(folded, self._symbols, strict=True):
                for each in symbol.paths:
                    if each not in heard:
                        times = each.window_start + np.arange(len(each.window))
                        heard[each] = _traced_back(each, row, turns[tone * times % size])
                    add_wrapped(total, each.gate_start + symbol.origin, symbol.sign * heard[each])
            spectrum = fft.ifft(folded, axis=1, norm="forward")
            both = np.concatenate((spectrum[:, self._sent], spectrum[:, -self._sent].conj()))
            plain, image = np.split((both.swapaxes(0, 1) @ precoder).swapaxes(0, 1), 2)
            plain[0, self._own[index]] = 0
            yield np.stack([plain, image.conj()])


def _traced_back(path: WindowedPath, row: Array, carrier: Array) -> Array:
    """Each sent sample's share (gate, tx) in the output of `row` (rx,) on `carrier` (window,)."""
    taps = (row @ path.taps)[::-1]
    size = fft.next_fast_len(len(taps) + len(carrier) - 1)
    product = fft.fft(taps, size, axis=0) * fft.fft(path.window * carrier, size)[:, None]
    skip = path.gate_start + path.taps_start + len(taps) - 1 - path.window_start
    shares = fft.ifft(product, axis=0)[skip : skip + len(path.gate)]
    return np.asarray(shares * path.gate[:, None])
