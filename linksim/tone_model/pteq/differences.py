"""What DMT symbols leave in the differences, and how that is correlated with each tone."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid


def windowed_tones(grid: ToneGrid, samples: Array) -> Array:
    """The FFT outputs (tones, ...) for the `samples` (receive window + FFT size, ...)."""
    slope, shaped = grid.receive_window, (samples.T * grid.receive_shape).T
    shaped[grid.fft_size :] += shaped[:slope]
    return np.asarray(fft.rfft(shaped[slope:], axis=0, norm="forward")[grid.tones])


class SymbolDifferences:
    """For symbols on `sent_tones` behind `paths` (taps, rx, tx), and an equaliser of `taps`."""

    def __init__(
        self, grid: ToneGrid, paths: Array, timing: int, sent_tones: Array, taps: int
    ) -> None:
        self._grid, self._paths, self._timing, self._sent = grid, paths, timing, sent_tones
        self._count = paths.shape[1] * (taps - 1)
        self.gains: dict[int, Array] = {}
        """(sent tones, differences, tx), for each symbol that reaches them, counted from the
        current one: d = Σ 2 Re(gains x)."""
        size, period = grid.fft_size, grid.symbol_samples
        sent_grid, present = replace(grid, tones=sent_tones), paths.any(axis=(1, 2))
        earliest = (timing - len(paths) - taps - len(grid.transmit_shape)) // period
        for offset in range(earliest, (timing + size + grid.cyclic_prefix) // period + 1):
            origins = timing - offset * period - np.arange(1, taps)
            times = origins[:, None] - np.arange(len(paths))
            # A tap counts as far as the symbol is under way at one of the two samples only.
            weights = present * (self._shape(times) - self._shape(times + size)) / np.sqrt(size)
            if weights.any():
                parts = (
                    sent_grid.response(paths * weight[:, None, None], origin)
                    for weight, origin in zip(weights, origins.tolist(), strict=True)
                )
                self.gains[offset] = np.concatenate(list(parts), axis=1)

    def moments(self, precoder: Array, squares: Array | None = None) -> tuple[Array, Array]:
        """E[y dᵀ] (tones, rx, differences) with all that the FFT outputs y hold, and E[d dᵀ].

        The arguments are those of `Isi.moments`. The chain is linear, so E[y dᵀ] is what
        it makes of symbols whose amplitudes are E[x dᵀ].
        """
        rx, shared = self._paths.shape[1], np.zeros((self._count, self._count))
        cross = np.zeros((self._grid.tones.size, rx, self._count), complex)
        amplitudes = {}
        for offset, gains in self.gains.items():
            amplitudes[offset] = correlation_with(gains @ precoder, precoder, squares)
            shared += 2 * np.tensordot(gains, amplitudes[offset], ((0, 2), (0, 1))).real
        for first in range(0, self._count if amplitudes else 0, rx):
            part = np.s_[:, :, first : first + rx]
            cross[part] = self._received({m: each[part] for m, each in amplitudes.items()})
        return cross, (shared + shared.T) / 2

    def _received(self, amplitudes: dict[int, Array]) -> Array:
        """(tones, rx, signals), for symbols of these amplitudes (sent tones, tx, signals)."""
        grid, lead = self._grid, len(self._paths) - 1
        columns = next(iter(amplitudes.values())).shape[1:]
        times = np.arange(-grid.receive_window - lead, grid.fft_size) + self._timing
        sent = np.zeros((self._length, *columns))
        spectrum = np.zeros((grid.fft_size // 2 + 1, *columns), complex)
        for offset, each in amplitudes.items():
            own_times = times - offset * grid.symbol_samples
            if (on := np.flatnonzero(gate := self._shape(own_times))).size:
                spectrum[self._sent] = each
                body = fft.irfft(spectrum, grid.fft_size, axis=0, norm="forward")
                gated = body[own_times[on] % grid.fft_size]
                gated *= gate[on, None, None]
                sent[on[0] : on[-1] + 1] += gated
        arriving = fft.irfft(self._spectrum @ fft.rfft(sent, axis=0), self._length, axis=0)
        return windowed_tones(grid, arriving[lead : len(times)])

    def _shape(self, times: Array) -> Array:
        """A symbol's gain at these times, counted from the end of its prefix."""
        shape = np.pad(self._grid.transmit_shape, 1)
        return np.asarray(shape.take(times + self._grid.cyclic_prefix + 1, mode="clip"))

    @cached_property
    def _length(self) -> int:
        least = len(self._grid.receive_shape) + len(self._paths) - 1
        return int(fft.next_fast_len(least, real=True))

    @cached_property
    def _spectrum(self) -> Array:
        return np.asarray(fft.rfft(self._paths, self._length, axis=0))


def correlation_with(gains: Array, precoder: Array, squares: Array | None) -> Array:
    """E[x dᵀ] (tones, tx, differences), where d = 2 Re(gains s) and x = precoder s."""
    with_points = gains.conj() if squares is None else gains.conj() + gains * squares[:, None, :]
    return np.asarray(precoder @ with_points.mT)
