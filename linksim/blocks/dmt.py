"""Real DMT with a cyclic prefix. A tone of amplitude X carries |X|² watts; samples are volts."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.errors import InputError
from linksim.grid import ToneGrid
from linksim.units import IMPEDANCE_OHM

# A tone and its mirror image share the power.
_VOLTS = math.sqrt(IMPEDANCE_OHM / 2)


class Dmt:
    """Single precision stays single; anything else is computed in double."""

    def __init__(self, grid: ToneGrid) -> None:
        self.grid = grid
        self._tones = np.asarray(grid.tones, np.int64)
        if self._tones.size and not 0 < self._tones.min() <= self._tones.max() < grid.fft_size / 2:
            raise InputError("tones: must lie strictly between DC and Nyquist")
        if not 0 <= grid.cyclic_prefix <= grid.fft_size:
            raise InputError("cyclic_prefix: must lie between 0 and the FFT size")

    def modulate(self, amplitudes: ArrayLike) -> Array:
        """(symbols, lines, tones) → frames (symbols, lines, prefix + fft_size)."""
        amplitudes = _checked(amplitudes, self._tones.size, np.complex64, np.complex128)
        size, prefix = self.grid.fft_size, self.grid.cyclic_prefix
        spectrum = np.zeros((*amplitudes.shape[:2], size // 2 + 1), amplitudes.dtype)
        _scatter(amplitudes, self._tones, amplitudes.real.dtype.type(_VOLTS), spectrum)
        body = fft.irfft(spectrum, size, norm="forward")
        return np.concatenate((body[..., size - prefix :], body), axis=-1)

    def demodulate(self, frames: ArrayLike) -> Array:
        """Frames (symbols, lines, prefix + fft_size) → (symbols, lines, tones)."""
        frames = _checked(frames, self.grid.symbol_samples, np.float32, np.float64)
        spectrum = fft.rfft(frames[..., self.grid.cyclic_prefix :])
        amplitudes = np.empty((*frames.shape[:2], self._tones.size), spectrum.dtype)
        scale = frames.dtype.type(1 / (_VOLTS * self.grid.fft_size))
        _gather(spectrum, self._tones, scale, amplitudes)
        return amplitudes


def _checked(values: ArrayLike, width: int, single: type, double: type) -> Array:
    values = np.asarray(values)
    if values.ndim != 3 or values.shape[2] != width:
        raise InputError(f"need shape (symbols, lines, {width}), not {values.shape}")
    return np.ascontiguousarray(values, single if values.dtype == single else double)


@kernel
def _scatter(amplitudes: Array, tones: Array, scale: float, spectrum: Array) -> None:
    for symbol in range(amplitudes.shape[0]):
        for line in range(amplitudes.shape[1]):
            for k in range(tones.size):
                spectrum[symbol, line, np.uint64(tones[k])] = scale * amplitudes[symbol, line, k]


@kernel
def _gather(spectrum: Array, tones: Array, scale: float, amplitudes: Array) -> None:
    for symbol in range(amplitudes.shape[0]):
        for line in range(amplitudes.shape[1]):
            for k in range(tones.size):
                amplitudes[symbol, line, k] = scale * spectrum[symbol, line, np.uint64(tones[k])]
