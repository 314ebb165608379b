"""Real DMT and its windows. A tone of amplitude X carries |X|² watts; samples are volts."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.errors import InputError
from linksim.grid import ToneGrid, ramp
from linksim.units import IMPEDANCE_OHM

# A tone and its mirror image share the power.
VOLTS = math.sqrt(IMPEDANCE_OHM / 2)


class Dmt:
    """Single precision stays single; anything else is computed in double."""

    def __init__(self, grid: ToneGrid) -> None:
        self.grid = grid
        self._tones = np.asarray(grid.tones, np.int64)
        if self._tones.size and not 0 < self._tones.min() <= self._tones.max() < grid.fft_size / 2:
            raise InputError("tones: must lie strictly between DC and Nyquist")
        if not 0 <= grid.cyclic_prefix <= grid.fft_size:
            raise InputError("cyclic_prefix: must lie between 0 and the FFT size")
        if not 0 <= grid.cyclic_suffix <= grid.fft_size:
            raise InputError("cyclic_suffix: must lie between 0 and the FFT size")
        if not 0 <= grid.transmit_window <= min(grid.cyclic_prefix, grid.cyclic_suffix):
            raise InputError("transmit_window: must fit into both the prefix and the suffix")
        if not 0 <= grid.receive_window <= grid.cyclic_prefix - grid.transmit_window:
            raise InputError("receive_window: must fit into the prefix, after the transmit window")

    def bodies(self, amplitudes: ArrayLike) -> Array:
        """(symbols, lines, tones) → one period of each symbol (symbols, lines, fft_size)."""
        amplitudes = _checked(amplitudes, self._tones.size, np.complex64, np.complex128)
        spectrum = np.zeros((*amplitudes.shape[:2], self.grid.fft_size // 2 + 1), amplitudes.dtype)
        _scatter(amplitudes, self._tones, amplitudes.real.dtype.type(VOLTS), spectrum)
        return np.asarray(fft.irfft(spectrum, self.grid.fft_size, norm="forward"))

    def modulate(self, amplitudes: ArrayLike, overlap: Array | None = None) -> Array:
        """(symbols, lines, tones) → frames (symbols, lines, grid.symbol_samples).

        A symbol's falling ramp lies in the next frame. `overlap` (lines, transmit window) is that
        of the symbol before the first, silence by default, and is overwritten with the last one's.
        """
        body, size, prefix = self.bodies(amplitudes), self.grid.fft_size, self.grid.cyclic_prefix
        slope = self.grid.transmit_window
        flat = self.grid.cyclic_suffix - slope
        frames = np.concatenate((body[..., size - prefix :], body, body[..., :flat]), axis=-1)
        if slope and len(frames):
            rising = ramp(slope).astype(body.dtype)
            falling = body[..., flat : flat + slope] * rising[::-1]
            frames[..., :slope] *= rising
            frames[1:, :, :slope] += falling[:-1]
            if overlap is not None:
                frames[0, :, :slope] += overlap
                overlap[:] = falling[-1]
        return frames

    def excerpt(self, draw: Callable[[int, int], Array], first: int, symbols: int) -> Array:
        """Frames out of an unbroken run, whose amplitudes are `draw(first, symbols)`."""
        lead = int(self.grid.transmit_window > 0)
        return self.modulate(draw(first - lead, symbols + lead))[lead:]

    def demodulate(self, frames: ArrayLike) -> Array:
        """Frames (symbols, lines, grid.symbol_samples) → (symbols, lines, tones)."""
        frames = _checked(frames, self.grid.symbol_samples, np.float32, np.float64)
        prefix, slope = self.grid.cyclic_prefix, self.grid.receive_window
        body = frames[..., prefix : prefix + self.grid.fft_size]
        if slope:
            body, rising = body.copy(), ramp(slope).astype(body.dtype)
            body[..., -slope:] += rising * (
                frames[..., prefix - slope : prefix] - body[..., -slope:]
            )
        return self.analyse(body)

    def analyse(self, bodies: Array) -> Array:
        """The inverse of `bodies`."""
        if np.shape(bodies)[2:] != (self.grid.fft_size,):
            raise InputError(f"need (symbols, lines, {self.grid.fft_size}), not {np.shape(bodies)}")
        spectrum = fft.rfft(bodies)
        amplitudes = np.empty((*spectrum.shape[:2], self._tones.size), spectrum.dtype)
        scale = spectrum.real.dtype.type(1 / (VOLTS * self.grid.fft_size))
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
