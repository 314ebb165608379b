"""ISI and ICI as the difference between linear and circular convolution, for any windows or none.

If the current symbol x_0 went on periodically for ever, the convolution with the taps h would be
circular, and each tone would arrive as H x with no interference. The true signal differs from that
by

    e = h ∗ (Σ_{m ≠ 0} g_m x_m − (1 − g_0) x_0)

where g_m is the transmit window of symbol m, and x_m its periodic extension. Each term is a
periodic signal behind a gate, the taps and the receive window: a `WindowedPath`. The gates open
only near the edges of the receive window, so the paths are short. The decomposition is exact, and
the moments of different symbols add because their data are uncorrelated.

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
from linksim.tone_model.windows import transmit_gain


@dataclass(frozen=True, eq=False)
class _Symbol:
    """The terms of e that one symbol contributes."""

    origin: int
    """The symbol's own time at time 0, counted from the end of its prefix."""
    sign: int
    paths: list[WindowedPath]


class RampedEdges:
    """Computes the results of `Isi`, whose docstrings describe the methods of the same names."""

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
        """The symbols that contribute to e, with the current one first."""
        grid, period = self._grid, self._grid.symbol_samples
        first = 1 - grid.receive_window - len(taps)
        position = np.arange(first, grid.fft_size) + timing + grid.cyclic_prefix
        known: dict[bytes, WindowedPath] = {}

        def gate(offset: int) -> Array:
            return transmit_gain(grid, position - offset * period - grid.cyclic_prefix)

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
        """The `gain` (tones, rx, tx) from each tone to itself, over the current symbol's paths."""
        current, total = self._symbols[0], np.zeros(self.response.shape, complex)
        for path in current.paths:
            total += current.sign * gain(path, self._grid, current.origin)
        return total

    @cached_property
    def _image(self) -> Array:
        return self._own_gain(WindowedPath.image)

    def moments(self, precoder: Array, squares: Array | None, whole: bool) -> Moments:
        total, own = self._circular(precoder), precoder[self._own]
        # The paths also carry a part of `response`, which is signal and must be taken out.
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
        """The moments of e for points with E[s²] = 0, whose signal is stationary in a symbol."""
        lags = self._to_lags(precoder.conj() @ precoder.mT)
        sums = DiagonalSums(self._grid, self.response.shape[1])
        pairs = Counter(p for each in self._symbols for p in product(each.paths, repeat=2))
        scaled = {count: count * lags for count in set(pairs.values())}
        for path in dict.fromkeys(left for left, _ in pairs):
            others = {right: scaled[n] for (left, right), n in pairs.items() if left is path}
            path.correlate(others, sums)
        return sums.moments()

    def _improper(self, precoder: Array, squares: Array) -> Moments:
        """The moments that points with E[s²] ≠ 0 add.

        Their part of E[x(u) x(u′)ᵀ] depends on u + u′. Reversing time in one path turns that sum
        into a lag, so the method for stationary signals applies again.
        """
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
        """The autocorrelation (N, tx, tx) of a signal with this spectrum (Wiener-Khinchin)."""
        spectrum = np.zeros((self._grid.fft_size // 2 + 1, *per_tone.shape[1:]), complex)
        spectrum[self._sent] = per_tone
        return np.asarray(fft.irfft(spectrum, self._grid.fft_size, axis=0, norm="forward"))

    def own_image(self, precoder: Array) -> Array:
        return np.asarray(self._image @ precoder[self._own].conj())

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        size = self._grid.fft_size
        turns = np.exp(-2j * np.pi * np.arange(size) / size) / size
        for index, row in zip(indices, rows, strict=True):
            tone, traced = self._grid.tones[index], {}
            folded = np.zeros((len(self._symbols), size, precoder.shape[1]), complex)
            for total, symbol in zip(folded, self._symbols, strict=True):
                for each in symbol.paths:
                    if each not in traced:
                        times = each.window_start + np.arange(len(each.window))
                        traced[each] = _traced_back(each, row, turns[tone * times % size])
                    add_wrapped(total, each.gate_start + symbol.origin, symbol.sign * traced[each])
            spectrum = fft.ifft(folded, axis=1, norm="forward")
            both = np.concatenate((spectrum[:, self._sent], spectrum[:, -self._sent].conj()))
            plain, image = np.split((both.swapaxes(0, 1) @ precoder).swapaxes(0, 1), 2)
            plain[0, self._own[index]] = 0
            yield np.stack([plain, image.conj()])


def _traced_back(path: WindowedPath, row: Array, carrier: Array) -> Array:
    """The gain (gate, tx) from each sent sample to one FFT output behind the filter `row` (rx,).

    This is the transposed path, applied to the tone's `carrier` (window,).
    """
    taps = (row @ path.taps)[::-1]
    size = fft.next_fast_len(len(taps) + len(carrier) - 1)
    product = fft.fft(taps, size, axis=0) * fft.fft(path.window * carrier, size)[:, None]
    skip = path.gate_start + path.taps_start + len(taps) - 1 - path.window_start
    shares = fft.ifft(product, axis=0)[skip : skip + len(path.gate)]
    return np.asarray(shares * path.gate[:, None])
