"""Exact second moments of the tones of a stationary signal that is gated, filtered and windowed.

Let F(t, t′) be the covariance of the windowed samples, and w = exp(j 2π / N). Tone k then has

    E[z zᴴ] = Σ F(t, t′) w^(−k (t − t′)) / N²
    E[z zᵀ] = Σ F(t, t′) w^(−k (t + t′)) / N²

which are DFTs of the sums along F's diagonals and anti-diagonals. Summation by parts (Abel's
transformation) gives both from ΔF = F(t, t′) − F(t − 1, t′ − 1): a diagonal's sum of F is that of
−ΔF (t + t′) / 2, and the second DFT is that of ΔF divided by 1 − w^(−2k).

The signal is stationary, so ΔF comes only from the samples at which the gate or the window changes.
The work therefore grows with the length of the ramps times that of the taps, and not with the
square of the taps. The tones must lie strictly between 0 and N / 2.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid
from linksim.tone_model.moments import Moments

_BLOCK = 2**17
"""A step handles this many array elements, which hides Python's overhead and suits the cache."""


def steps(shape: Array) -> tuple[Array, Array]:
    """Where `shape`, with zeros either side, differs from its previous sample, and by how much."""
    change = np.diff(shape, prepend=0, append=0)
    where = np.flatnonzero(change)
    return where, change[where]


def midway(shape: Array) -> Array:
    """The mean of `shape` and its copy a sample later, for Δ(a b) = Δa midway(b) + midway(a) Δb."""
    return np.convolve(shape, [0.5, 0.5])


def add_wrapped(total: Array, start: int, values: Array) -> None:
    """Adds `values` to `total` from index `start` on, wrapping around the first axis."""
    while len(values):
        start %= len(total)
        count = min(len(values), len(total) - start)
        total[start : start + count] += values[:count]
        start, values = 0, values[count:]


def mirror(grid: ToneGrid) -> Array:
    """1 − w^(−2k) (tones, 1, 1): the factor by which Δ multiplies a DFT over t + t′."""
    return np.asarray(1 - np.exp(-4j * np.pi * grid.tones / grid.fft_size))[:, None, None]


class DiagonalSums:
    """Accumulates the sums of G, where ΔF(t, t′) = G(t, t′) + G(t′, t)ᵀ. Arrays are (N, rx, rx)."""

    def __init__(self, grid: ToneGrid, lines: int) -> None:
        self._grid = grid
        self.along = np.zeros((grid.fft_size, lines, lines))
        """The sum of G (t + t′) / 2 at each t′ − t."""
        self.across = np.zeros_like(self.along)
        """The sum of G at each t + t′."""

    def add_row(self, time: int, start: int, row: Array) -> None:
        """Adds a `row` (samples, rx, rx), which is G(time, t′) from t′ = `start` on."""
        middle = (time + start + np.arange(len(row))) / 2
        add_wrapped(self.along, start - time, middle[:, None, None] * row)
        add_wrapped(self.across, start + time, row)

    def moments(self) -> Moments:
        half, skew = self._halves()
        return Moments(half + half.conj().mT, skew + skew.mT)

    def reflected_moments(self, other: "DiagonalSums") -> Moments:
        """The moments where t′ runs backwards, as −1 − t′, and `other` holds the transposed G.

        Reversing one of the two times swaps the diagonals with the anti-diagonals.
        """
        (half, skew), (other_half, other_skew) = self._halves(), other._halves()
        turn = np.exp(2j * np.pi * self._grid.tones / self._grid.fft_size)[:, None, None]
        return Moments((skew + other_skew.mT) / turn, (half + other_half.conj().mT) * turn)

    def _halves(self) -> tuple[Array, Array]:
        grid = self._grid
        half = -grid.response(self.along).conj() / grid.fft_size**2
        return half, grid.response(self.across) / (grid.fft_size**2 * mirror(grid))


@dataclass(frozen=True, eq=False)
class WindowedPath:
    """The linear map y(t) = window(t) Σ_u taps(t − u) gate(u) x(u).

    Each of the three arrays comes with the time of its first entry.
    """

    gate: Array
    gate_start: int
    taps: Array
    """(taps, rx, tx)."""
    taps_start: int
    window: Array
    window_start: int

    @classmethod
    def trimmed(
        cls, gate: Array, gate_start: int, taps: Array, window: Array, window_start: int
    ) -> "WindowedPath":
        """The path without the samples and taps that cannot reach its output."""
        first, last = (gate_start + int(u) for u in np.flatnonzero(gate)[[0, -1]])
        start, stop = max(window_start, first), min(window_start + len(window), last + len(taps))
        earliest = max(start - last, 0)
        return cls(
            gate[first - gate_start : last + 1 - gate_start],
            first,
            taps[earliest : stop - first],
            earliest,
            window[start - window_start : stop - window_start],
            start,
        )

    def reflected(self) -> "WindowedPath":
        """The same path, with −1 − t for every time t."""
        return WindowedPath(
            self.gate[::-1],
            -self.gate_start - len(self.gate),
            self.taps[::-1],
            1 - self.taps_start - len(self.taps),
            self.window[::-1],
            -self.window_start - len(self.window),
        )

    def linear(self, grid: ToneGrid, origin: int) -> Array:
        """The gain (tones, rx, tx) from each tone to itself; its phase is 0 at u = −`origin`."""
        overlap = np.convolve(self.window, self.gate[::-1])
        skip = self.taps_start - self.window_start + self.gate_start + len(self.gate) - 1
        weights = overlap[skip : skip + len(self.taps), None, None] / grid.fft_size
        return grid.response(self.taps * weights, origin - self.taps_start)

    def image(self, grid: ToneGrid, origin: int) -> Array:
        """As `linear`, but from each tone's mirror image. It too is summed by parts."""
        total = np.zeros((grid.fft_size, *self.taps.shape[1:]))
        inputs = self.gate_start + np.arange(len(self.gate))
        outputs = self.window_start + 1 + np.arange(len(self.window))
        for index, step in zip(*steps(self.window), strict=True):
            time = self.window_start + index
            row = self._taps_at(time - inputs) * (step * self.gate)[:, None, None]
            add_wrapped(total, time + inputs[0], row)
        for index, step in zip(*steps(self.gate), strict=True):
            time = self.gate_start + index
            row = self._taps_at(outputs - time) * (step * self.window)[:, None, None]
            add_wrapped(total, time + outputs[0], row)
        return np.asarray(grid.response(total, -origin) / (grid.fft_size * mirror(grid)))

    def correlate(self, others: Mapping["WindowedPath", Array], sums: DiagonalSums) -> None:
        """Adds to `sums` the G of this path's correlation with each of the `others`.

        Each of those maps to the input's autocorrelation E[x(u) x(u + τ)ᵀ]: (period, tx, tx).
        """
        self._window_steps(others, sums)
        self._gate_steps(others, sums)

    def _window_steps(self, others: Mapping["WindowedPath", Array], sums: DiagonalSums) -> None:
        """Adds the part of G that comes from the changes of this path's window."""
        _, rx, tx = self.taps.shape
        ours = len(self.gate)
        size = fft.next_fast_len(ours + max(len(other.gate) for other in others) - 1, real=True)
        stages = []
        for other, lags in others.items():
            distances = other.gate_start - self.gate_start + np.arange(1 - ours, len(other.gate))
            onward = _Filter(other, other.gate, len(other.window) + 1, other.window_start)
            stages.append((other, fft.rfft(lags[distances % len(lags)], size, axis=0), onward))
        inputs = self.gate_start + np.arange(ours)
        for where, heights in _blocks(self.window, size * rx * max(rx, tx)):
            times = self.window_start + where
            rows = self._taps_at(times - inputs[:, None])
            weights = np.outer(self.gate, heights)[..., None, None]
            left = _spectrum(rows, weights, size).reshape(size // 2 + 1, -1, tx)
            for other, spectrum, onward in stages:
                probes = fft.irfft(left @ spectrum, size, axis=0)[ours - 1 :][: len(other.gate)]
                received = onward.apply(probes).reshape(-1, len(times), rx, rx)
                received *= midway(other.window)[:, None, None, None]
                for index, time in enumerate(times):
                    sums.add_row(time, other.window_start, received[:, index])

    def _gate_steps(self, others: Mapping["WindowedPath", Array], sums: DiagonalSums) -> None:
        """Adds the part of G that comes from the changes of this path's gate."""
        _, rx, tx = self.taps.shape
        ours = len(self.window)
        size = fft.next_fast_len(ours + max(len(other.window) for other in others) - 1, real=True)
        outputs = self.window_start + 1 + np.arange(ours)
        filters = [_Filter(p, midway(p.gate), len(p.window), p.window_start + 1) for p in others]
        spectra = np.zeros((len(others), size // 2 + 1, 3 * rx, rx), complex)
        for where, heights in _blocks(self.gate, size * tx * max(rx, tx)):
            times = self.gate_start + where
            rows = self._taps_at(outputs[:, None] - times).swapaxes(1, 2)
            weights = np.outer(self.window, heights)[:, None, :, None]
            plain = _spectrum(rows, weights, size)
            timed = _spectrum(rows, weights * outputs[:, None, None, None], size)
            left = np.concatenate((plain, plain, timed), axis=1).reshape(len(plain), 3 * rx, -1)
            np.conj(left[:, rx:], out=left[:, rx:])
            for total, (other, lags), onward in zip(spectra, others.items(), filters, strict=True):
                inputs = other.gate_start + np.arange(len(other.gate) + 1)
                probes = lags[(inputs[:, None] - times) % len(lags)].reshape(len(inputs), -1, tx)
                total += left @ _spectrum(onward.apply(probes), other.window[:, None, None], size)
        for other, total in zip(others, spectra, strict=True):
            across, plain, timed = np.split(fft.irfft(total, size, axis=0), 3, axis=1)
            start = self.window_start + other.window_start + 2
            add_wrapped(sums.across, start, across[: ours + len(other.window) - 1])
            shifts = np.arange(1 - ours, len(other.window))
            distances = other.window_start - self.window_start + shifts
            along = timed[shifts] + distances[:, None, None] / 2 * plain[shifts]
            add_wrapped(sums.along, distances[0], along)

    def _taps_at(self, delays: Array) -> Array:
        """The taps (*delays.shape, rx, tx) at these delays, and zero beyond their ends."""
        index = delays - self.taps_start
        result = self.taps.take(index, axis=0, mode="clip")
        result[(index < 0) | (index >= len(self.taps))] = 0
        return np.asarray(result)


class _Filter:
    """FFT convolution with a path's taps, for `count` outputs from time `first` on.

    `gate` replaces the path's own gate, and starts at the same time.
    """

    def __init__(self, path: WindowedPath, gate: Array, count: int, first: int) -> None:
        skip = first - path.gate_start - path.taps_start
        self._gate, self._kept = gate[:, None, None], slice(skip, skip + count)
        # What wraps around may land on the samples that are skipped.
        unwrapped = len(gate) + len(path.taps) - 1 - skip
        least = max(unwrapped, skip + count, len(gate), len(path.taps))
        self._size: int = fft.next_fast_len(least, real=True)
        self._taps = np.ascontiguousarray(fft.rfft(path.taps, self._size, axis=0).mT)

    def apply(self, signals: Array) -> Array:
        """(gate, signals, tx) → (count, signals, rx)."""
        product = _spectrum(signals, self._gate, self._size) @ self._taps
        return np.asarray(fft.irfft(product, self._size, axis=0)[self._kept])


def _spectrum(values: Array, weights: Array, size: int) -> Array:
    """The real FFT of `values` × `weights` along the first axis, padded to `size`."""
    padded = np.empty((size, *values.shape[1:]))
    np.multiply(values, weights, out=padded[: len(values)])
    padded[len(values) :] = 0
    return np.asarray(fft.rfft(padded, axis=0))


def _blocks(shape: Array, elements: int) -> Iterator[tuple[Array, Array]]:
    """The `steps` of `shape` in blocks, if each step needs `elements` array elements."""
    where, heights = steps(shape)
    count = max(_BLOCK // elements, 1)
    for start in range(0, len(where), count):
        yield where[start : start + count], heights[start : start + count]
