"""The DMT grid: which tones are used, and how long a symbol is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array


@dataclass(frozen=True, eq=False)
class ToneGrid:
    """`tones` holds the used tone indices, ascending, strictly between DC and Nyquist."""

    fft_size: int
    cyclic_prefix: int
    tone_spacing_hz: float
    tones: Array

    @classmethod
    def from_bands(
        cls,
        fft_size: int,
        cyclic_prefix: int,
        tone_spacing_hz: float,
        bands_hz: Iterable[Sequence[float]],
    ) -> "ToneGrid":
        """The grid of the tones with low < f < high in any band."""
        tones = np.arange(1, fft_size // 2)
        frequencies = tones * tone_spacing_hz
        used = np.zeros(tones.size, dtype=bool)
        for low, high in bands_hz:
            used |= (low < frequencies) & (frequencies < high)
        return cls(fft_size, cyclic_prefix, tone_spacing_hz, tones[used])

    @property
    def frequencies_hz(self) -> Array:
        return self.tones * self.tone_spacing_hz

    @property
    def sample_rate_hz(self) -> float:
        return self.fft_size * self.tone_spacing_hz

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.cyclic_prefix

    @property
    def symbol_rate_hz(self) -> float:
        return self.sample_rate_hz / self.symbol_samples

    def response(self, taps: Array, timing: int = 0) -> Array:
        """The DFT of `taps` (taps, rx, tx) on the used tones: (tones, rx, tx).

        The receiver's window starts `timing` samples after the transmitter's. Taps beyond the
        FFT size wrap around, as they do for a periodic signal.
        """
        size = self.fft_size
        result = np.empty((self.tones.size, *taps.shape[1:]), dtype=complex)
        for row in range(taps.shape[1]):
            folded = np.zeros((size, taps.shape[2]))
            for start in range(0, len(taps), size):
                piece = taps[start : start + size, row]
                folded[: len(piece)] += piece
            result[:, row] = np.fft.rfft(np.roll(folded, -timing, axis=0), axis=0)[self.tones]
        return result
