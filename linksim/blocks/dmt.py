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
    """The discrete multi-tone modulator and demodulator: tones to real samples, and back.

    A tone of amplitude X_k carries |X_k|² watts, and samples are volts across 100 Ω. With an FFT
    of size N, a symbol's body is

        v[n] = √(2 · 100 Ω) · Re Σ_k X_k exp(j 2π k n / N)

    The cyclic prefix makes a short channel act on each tone as one gain: y = H x + n. A longer
    channel causes inter-symbol and inter-carrier interference (ISI and ICI). A receive window
    lowers the leakage of radio-frequency interference (RFI). Single precision stays single;
    anything else is computed in double.

    Args:
        grid: The tones, and the symbol's prefix, suffix and windows.

    References:
        Le Nir et al., equation (1).

    Examples:
        An echo inside the prefix only multiplies each tone by the channel's response.

        >>> import numpy as np
        >>> from linksim.blocks import Dmt, ToneGrid, convolve
        >>> grid = ToneGrid(16, 2, 4312.5, np.array([1, 4, 7]))
        >>> dmt, taps = Dmt(grid), np.array([[[1.0]], [[0.5]]])
        >>> sent = np.array([[[1, 1j, -1]]])
        >>> received = dmt.demodulate(convolve(taps, dmt.modulate(sent)[0])[None])
        >>> np.allclose(received, grid.response(taps)[:, 0, 0] * sent)
        True
    """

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
        """One period of each symbol, with no prefix, suffix or window.

        Args:
            amplitudes: (symbols, lines, tones): complex, in √W.

        Returns:
            An array (symbols, lines, fft_size): volts.

        Examples:
            A tone of 1 mW is a sine wave that puts 1 mW into 100 Ω.

            >>> import numpy as np
            >>> from linksim.blocks import Dmt, ToneGrid
            >>> volts = Dmt(ToneGrid(8, 2, 4312.5, np.array([1]))).bodies([[[1e-3**0.5]]])
            >>> print(f"{volts.max():.3f} V at the peak, {np.mean(volts**2) / 100:.4f} W")
            0.447 V at the peak, 0.0010 W
        """
        amplitudes = _checked(amplitudes, self._tones.size, np.complex64, np.complex128)
        spectrum = np.zeros((*amplitudes.shape[:2], self.grid.fft_size // 2 + 1), amplitudes.dtype)
        _scatter(amplitudes, self._tones, amplitudes.real.dtype.type(VOLTS), spectrum)
        return np.asarray(fft.irfft(spectrum, self.grid.fft_size, norm="forward"))

    def modulate(self, amplitudes: ArrayLike, overlap: Array | None = None) -> Array:
        """The samples that are sent: prefix, body and suffix, under the transmit window.

        Args:
            amplitudes: (symbols, lines, tones): complex, in √W.
            overlap: (lines, transmit window): volts. A symbol's falling ramp lies in the next
                frame. This is that of the symbol before the first, silence by default, and is
                overwritten with the last one's.

        Returns:
            The frames (symbols, lines, grid.symbol_samples): volts.

        Examples:
            The prefix repeats the last two samples.

            >>> import numpy as np
            >>> from linksim.blocks import Dmt, ToneGrid
            >>> Dmt(ToneGrid(6, 2, 4312.5, np.array([1]))).modulate([[[0.1]]]).round(2)
            array([[[-0.71,  0.71,  1.41,  0.71, -0.71, -1.41, -0.71,  0.71]]])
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
        """Frames out of an unbroken run, with the ramp that the symbol before them leaves.

        Args:
            draw: From a first symbol and a count to those symbols' amplitudes (symbols, lines,
                tones), in √W. Under a transmit window it is asked for one earlier symbol too.
            first: The index of the first symbol.
            symbols: How many.

        Returns:
            An array (symbols, lines, grid.symbol_samples): volts.

        Examples:
            >>> import numpy as np
            >>> from linksim.blocks import Dmt, SymbolRandom, ToneGrid
            >>> dmt = Dmt(ToneGrid(16, 4, 4312.5, np.arange(1, 8), 2, transmit_window=2))
            >>> def draw(first, symbols):
            ...     return SymbolRandom(1).complex_gaussian(first, symbols, lines=1, tones=7)
            >>> np.allclose(dmt.excerpt(draw, 5, 3), dmt.modulate(draw(0, 8))[5:], atol=1e-4)
            True
        """
        lead = int(self.grid.transmit_window > 0)
        return self.modulate(draw(first - lead, symbols + lead))[lead:]

    def demodulate(self, frames: ArrayLike) -> Array:
        """Drop the prefix, fold in the receive window, and transform.

        Args:
            frames: (symbols, lines, grid.symbol_samples): volts, each from the start of its prefix.

        Returns:
            An array (symbols, lines, tones): complex amplitudes, in √W.

        Examples:
            Noise that hits only the prefix does no harm.

            >>> import numpy as np
            >>> from linksim.blocks import Dmt, ToneGrid
            >>> dmt = Dmt(ToneGrid(8, 2, 4312.5, np.array([1, 3])))
            >>> frames = dmt.modulate([[[1 + 1j, 3 - 1j]]])
            >>> frames[..., :2] = 99
            >>> dmt.demodulate(frames).round(6)
            array([[[1.+1.j, 3.-1.j]]])
        """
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
        """The amplitudes of the used tones in one period: the inverse of `bodies`.

        Args:
            bodies: (symbols, lines, fft_size): volts.

        Returns:
            An array (symbols, lines, tones): complex amplitudes, in √W.

        Examples:
            A sine wave of 1 V on tone 2 carries 5 mW.

            >>> import numpy as np
            >>> from linksim.blocks import Dmt, ToneGrid
            >>> volts = np.sin(2 * np.pi * 2 * np.arange(8) / 8)[None, None]
            >>> (abs(Dmt(ToneGrid(8, 2, 4312.5, np.arange(1, 4))).analyse(volts)) ** 2).round(6)
            array([[[0.   , 0.005, 0.   ]]])
        """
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
