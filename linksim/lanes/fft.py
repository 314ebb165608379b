"""Real FFTs along the rows of lanes. Each lane is a transform of its own, so nothing is shuffled.

N real samples are read as N/2 complex ones, transformed in place by radix-8 passes, and then parted
into the even and the odd samples' spectra. Going forward, the passes leave the bins in
digit-reversed order; going back, they take them so. Either way that order costs nothing.
"""

from functools import cache

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from linksim._arrays import Array
from linksim._jit import helper, lean_kernel
from linksim.lanes.layout import empty_rows
from linksim.lanes.vector import Vector, fill, join, load, load_complex, store

# Points that pass through all their remaining stages together, in the first-level cache.
_BLOCK = 256
_HALF_ROOT = 0.5**0.5

Plan = tuple[Array, Array, Array, Array, Array, Array]
"""The tables of `_plan`, the bins, and for every bin its place among those, or −1."""


class LaneFft:
    """Between `size` real samples and some of their `bins`, without normalisation.

    Samples are (groups, rows, WIDTH), of which the last `size` rows count. Spectra are
    (groups, 2 × bins, WIDTH). Single precision and powers of two use the kernels; all else, SciPy.
    """

    def __init__(self, size: int, dtype: DTypeLike, bins: Array | None = None) -> None:
        self.size = size
        self.bins = np.arange(size // 2 + 1) if bins is None else np.array(bins, np.int64)
        self.plan: Plan | None = None
        """For kernels that call the transforms themselves."""
        if size >= 4 and size & (size - 1) == 0 and np.dtype(dtype) == np.float32:
            slots = np.full(size // 2 + 1, -1, np.int64)
            slots[self.bins] = np.arange(self.bins.size)
            self.plan = *_plan(size // 2), self.bins, slots

    def forward(self, samples: Array, spectrum: Array, gain: float = 1.0) -> None:
        """Fills `spectrum`, and spoils `samples`."""
        if self.plan:
            forward(self.plan, samples, spectrum, gain)
        else:
            bins = gain * fft.rfft(samples[:, -self.size :], axis=1)[:, self.bins]
            spectrum[:, ::2], spectrum[:, 1::2] = bins.real, bins.imag

    def inverse(self, spectrum: Array, samples: Array) -> None:
        """Fills `samples`. The other bins are taken as zero."""
        if self.plan:
            inverse(self.plan, spectrum, samples)
        else:
            shape = len(samples), self.size // 2 + 1, samples.shape[2]
            bins = np.zeros(shape, samples.dtype.char.upper())
            bins.real[:, self.bins], bins.imag[:, self.bins] = spectrum[:, ::2], spectrum[:, 1::2]
            samples[:, -self.size :] = fft.irfft(bins, self.size, axis=1, norm="forward")

    def add_samples(
        self, spectrum: Array, times: Array, total: Array, at: int = 0, fresh: bool = False
    ) -> None:
        """Adds the inverse's samples at `times` to the rows of `total` from `at` on.

        If `fresh`, all of `total` is cleared first.
        """
        # One group's room serves the kernel for all, and stays in the cache.
        samples = empty_rows((1 if self.plan else len(total), self.size), total.dtype)
        if self.plan:
            add_samples(self.plan, spectrum, samples, times, total, at, fresh)
        else:
            if fresh:
                total.fill(0)
            self.inverse(spectrum, samples)
            total[:, at : at + len(times)] += samples[:, times]


@cache
def _plan(points: int) -> tuple[Array, Array, Array, Array]:
    """The passes, their twiddles, where each bin ends up, and the real transform's own twiddles.

    A pass is (first point, last point + 1, size of its transforms, first row of twiddles).
    """
    sizes = [points]
    while sizes[-1] > 8:
        sizes.append(sizes[-1] // 8)
    tables = [np.outer(np.arange(-(-n // 8)), np.arange(8)) / n for n in sizes]
    rows = np.cumsum([0, *map(len, tables)])

    def passes(first: int, length: int, level: int) -> list[tuple[int, ...]]:
        if level == len(sizes):
            return []
        piece = max(sizes[level] // 8, min(length, _BLOCK))
        inner = (
            p for at in range(first, first + length, piece) for p in passes(at, piece, level + 1)
        )
        return [(first, first + length, sizes[level], int(rows[level])), *inner]

    bins, places = np.arange(points), np.zeros(points, np.int64)
    for size in sizes:
        bins, digits = np.divmod(bins, min(size, 8))
        places += digits * max(size // 8, 1)
    twiddles = np.exp(-2j * np.pi * np.concatenate(tables)).astype(np.complex64)
    turns = np.exp(-1j * np.pi * np.arange(points + 1) / points).astype(np.complex64)
    return np.array(passes(0, points, 0)), twiddles, np.append(places, 0), turns


@helper
def _dft4(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    odd = b - d
    odd = join(odd.imag, -odd.real)
    return (a + c) + (b + d), (a - c) + odd, (a + c) - (b + d), (a - c) - odd


@helper
def _dft8(x: tuple[Vector, ...]) -> tuple[Vector, ...]:
    e0, e1, e2, e3 = _dft4(x[0], x[2], x[4], x[6])
    o0, o1, o2, o3 = _dft4(x[1], x[3], x[5], x[7])
    # The odd half turns back by one, two and three eighths.
    o1 = join(o1.real + o1.imag, o1.imag - o1.real) * _HALF_ROOT
    o2 = join(o2.imag, -o2.real)
    o3 = join(o3.imag - o3.real, -o3.real - o3.imag) * _HALF_ROOT
    return e0 + o0, e1 + o1, e2 + o2, e3 + o3, e0 - o0, e1 - o1, e2 - o2, e3 - o3


@helper
def _load8(points: Array, at: int, step: int) -> tuple[Vector, ...]:
    return (
        load_complex(points, at),
        load_complex(points, at + step),
        load_complex(points, at + 2 * step),
        load_complex(points, at + 3 * step),
        load_complex(points, at + 4 * step),
        load_complex(points, at + 5 * step),
        load_complex(points, at + 6 * step),
        load_complex(points, at + 7 * step),
    )


@helper
def _store8(points: Array, at: int, step: int, x: tuple[Vector, ...]) -> None:
    store(points, at, x[0])
    store(points, at + step, x[1])
    store(points, at + 2 * step, x[2])
    store(points, at + 3 * step, x[3])
    store(points, at + 4 * step, x[4])
    store(points, at + 5 * step, x[5])
    store(points, at + 6 * step, x[6])
    store(points, at + 7 * step, x[7])


@helper
def _twiddled(x: tuple[Vector, ...], twiddles: Array, row: np.uint64) -> tuple[Vector, ...]:
    return (
        x[0],
        x[1] * twiddles[row, 1],
        x[2] * twiddles[row, 2],
        x[3] * twiddles[row, 3],
        x[4] * twiddles[row, 4],
        x[5] * twiddles[row, 5],
        x[6] * twiddles[row, 6],
        x[7] * twiddles[row, 7],
    )


@lean_kernel
def _transform(points: Array, passes: Array, twiddles: Array, in_time: np.bool_) -> None:
    """Decimation in frequency; or in time, which is the same passes in the opposite order."""
    for index in range(len(passes)):
        which = len(passes) - 1 - index if in_time else index
        size, step = passes[which, 2], passes[which, 2] // 8
        for first in range(passes[which, 0], passes[which, 1], size):
            if size == 2:
                a, b = load_complex(points, first), load_complex(points, first + 1)
                store(points, first, a + b)
                store(points, first + 1, a - b)
            elif size == 4:
                a, b = load_complex(points, first), load_complex(points, first + 1)
                c, d = load_complex(points, first + 2), load_complex(points, first + 3)
                a, b, c, d = _dft4(a, b, c, d)
                store(points, first, a)
                store(points, first + 1, b)
                store(points, first + 2, c)
                store(points, first + 3, d)
            elif size == 8:
                _store8(points, first, 1, _dft8(_load8(points, first, 1)))
            elif in_time:
                for j in range(step):
                    x, row = _load8(points, first + j, step), np.uint64(passes[which, 3] + j)
                    _store8(points, first + j, step, _dft8(_twiddled(x, twiddles, row)))
            else:
                for j in range(step):
                    x, row = _load8(points, first + j, step), np.uint64(passes[which, 3] + j)
                    _store8(points, first + j, step, _twiddled(_dft8(x), twiddles, row))


@helper
def _parted(own: Vector, mirror: Vector, turn: complex) -> tuple[Vector, Vector]:
    """The sum of `own` and the conjugate of `mirror`, and their difference times −i·`turn`."""
    even = join(own.real + mirror.real, own.imag - mirror.imag)
    return even, join(own.imag + mirror.imag, mirror.real - own.real) * turn


@lean_kernel
def forward(plan: Plan, samples: Array, spectrum: Array, gain: float) -> None:
    passes, twiddles, places, turns, bins, _ = plan
    half = len(places) - 1
    for group in range(len(samples)):
        points = samples[group, -2 * half :]
        _transform(points, passes, twiddles, np.bool_(False))
        for slot in range(len(bins)):
            k = bins[slot]
            own, mirror = load_complex(points, places[k]), load_complex(points, places[half - k])
            even, odd = _parted(own, mirror, turns[k])
            store(spectrum, (group, slot), (even + odd) * (gain / 2))


@lean_kernel
def inverse(plan: Plan, spectrum: Array, samples: Array) -> None:
    passes, twiddles, places, turns, _, slots = plan
    half, zero = len(places) - 1, fill(np.complex64(0))
    for group in range(len(samples)):
        points = samples[group, -2 * half :]
        for k in range(half // 2 + 1):
            own = load_complex(spectrum, (group, slots[k])) if slots[k] >= 0 else zero
            other = slots[half - k]
            mirror = load_complex(spectrum, (group, other)) if other >= 0 else zero
            if k == 0:
                own, mirror = join(own.real, 0), join(mirror.real, 0)
            even, odd = _parted(own, mirror, turns[k].conjugate())
            # An inverse transform is a forward one of the bins in reverse.
            store(points, places[k], join(even.real + odd.real, -even.imag - odd.imag))
            store(points, places[half - k], even - odd)
        _transform(points, passes, twiddles, np.bool_(True))


@lean_kernel
def add_samples(
    plan: Plan, spectrum: Array, samples: Array, times: Array, total: Array, at: int, fresh: bool
) -> None:
    for group in range(len(spectrum)):
        inverse(plan, spectrum[group : group + 1], samples)
        for i in range(total.shape[1] if fresh else 0):
            store(total, (group, i), fill(np.float32(0)))
        for i in range(len(times)):
            row = group, at + i
            store(total, row, load(total, row) + load(samples, (0, times[i])))
