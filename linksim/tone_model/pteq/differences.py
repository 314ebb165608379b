"""What DMT symbols leave in the PTEQ's difference terms, and its correlation with each tone."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid
from linksim.tone_model.windows import transmit_gain, windowed_tones


class SymbolDifferences:
    """The difference terms of a PTEQ of `taps`, for symbols behind `paths` (taps, rx, tx).

    The symbols are sent on `sent_tones`. The results are exact if their points are uncorrelated.
    """

    def __init__(
        self, grid: ToneGrid, paths: Array, timing: int, sent_tones: Array, taps: int
    ) -> None:
        self._grid, self._paths, self._timing, self._sent = grid, paths, timing, sent_tones
        self._count = paths.shape[1] * (taps - 1)
        self._length = fft.next_fast_len(len(grid.receive_shape) + len(paths) - 1, real=True)
        self.gains: dict[int, Array] = {}
        """The gains (sent tones, differences, tx) in d = Σ 2 Re(gains x), for each symbol that
        reaches d. Symbols are counted from the current one."""
        size, period = grid.fft_size, grid.symbol_samples
        sent_grid, present = replace(grid, tones=sent_tones), paths.any(axis=(1, 2))
        earliest = (timing - len(paths) - taps - len(grid.transmit_shape)) // period
        for offset in range(earliest, (timing + size + grid.cyclic_prefix) // period + 1):
            origins = timing - offset * period - np.arange(1, taps)
            times = origins[:, None] - np.arange(len(paths))
            # The symbol is periodic, so it cancels except where its window differs N samples on.
            change = transmit_gain(grid, times) - transmit_gain(grid, times + size)
            weights = present * change / np.sqrt(size)
            if weights.any():
                parts = (
                    sent_grid.response(paths * weight[:, None, None], origin)
                    for weight, origin in zip(weights, origins.tolist(), strict=True)
                )
                self.gains[offset] = np.concatenate(list(parts), axis=1)

    def moments(self, precoder: Array, squares: Array | None = None) -> tuple[Array, Array]:
        """E[y dᵀ] (tones, rx, differences) and E[d dᵀ], where y is the whole FFT output.

        The arguments are those of `Isi.moments`. The chain from x to y is linear, so E[y dᵀ] is its
        output for symbols whose amplitudes are E[x dᵀ].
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
        """The FFT outputs (tones, rx, signals) for symbols of (sent tones, tx, signals)."""
        grid, lead = self._grid, len(self._paths) - 1
        columns = next(iter(amplitudes.values())).shape[1:]
        times = np.arange(-grid.receive_window - lead, grid.fft_size) + self._timing
        sent = np.zeros((self._length, *columns))
        spectrum = np.zeros((grid.fft_size // 2 + 1, *columns), complex)
        for offset, each in amplitudes.items():
            own_times = times - offset * grid.symbol_samples
            if (on := np.flatnonzero(gate := transmit_gain(grid, own_times))).size:
                spectrum[self._sent] = each
                body = fft.irfft(spectrum, grid.fft_size, axis=0, norm="forward")
                gated = body[own_times[on] % grid.fft_size]
                gated *= gate[on, None, None]
                sent[on[0] : on[-1] + 1] += gated
        arriving = fft.irfft(self._spectrum @ fft.rfft(sent, axis=0), self._length, axis=0)
        return windowed_tones(grid, arriving[lead : len(times)])

    @cached_property
    def _spectrum(self) -> Array:
        return np.asarray(fft.rfft(self._paths, self._length, axis=0))


def correlation_with(gains: Array, precoder: Array, squares: Array | None) -> Array:
    """E[x dᵀ] (tones, tx, differences), where d = 2 Re(gains s) and x = precoder s."""
    with_points = gains.conj() if squares is None else gains.conj() + gains * squares[:, None, :]
    return np.asarray(precoder @ with_points.mT)
