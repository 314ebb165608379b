"""The DMT grid: which tones are used, and how long a symbol is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array


def ramp(samples: int) -> Array:
    """A raised-cosine slope from 0 to 1: (samples,). It and its reverse add up to 1."""
    return np.sin(np.pi * (np.arange(samples) + 0.5) / (2 * max(samples, 1))) ** 2


def fold(taps: Array, size: int, origin: int = 0) -> Array:
    """`taps` (..., taps) wrapped around or padded to (..., size), with tap `origin` first."""
    folded = np.zeros((*taps.shape[:-1], size))
    for start in range(-(-origin % size), taps.shape[-1], size):
        piece, skip = taps[..., max(start, 0) : start + size], max(-start, 0)
        folded[..., skip : skip + piece.shape[-1]] += piece
    return folded


@dataclass(frozen=True, eq=False)
class ToneGrid:
    """`tones` holds the used tone indices, ascending, strictly between DC and Nyquist.

    Lengths are in samples. A symbol is prefix + FFT size + suffix long, ramps over
    `transmit_window` at each end, and overlaps its neighbour by as much. The receiver also takes
    the last `receive_window` samples of the prefix.
    """

    fft_size: int
    cyclic_prefix: int
    tone_spacing_hz: float
    tones: Array
    cyclic_suffix: int = 0
    transmit_window: int = 0
    receive_window: int = 0
    time_share: float = 1.0
    """The share of symbol periods in which this direction sends."""

    @classmethod
    def from_bands(
        cls,
        fft_size: int,
        cyclic_prefix: int,
        tone_spacing_hz: float,
        bands_hz: Iterable[Sequence[float]],
        cyclic_suffix: int = 0,
        transmit_window: int = 0,
        receive_window: int = 0,
        time_share: float = 1.0,
    ) -> "ToneGrid":
        """The grid of the tones with low < f < high in any band."""
        tones = np.arange(1, fft_size // 2)
        frequencies = tones * tone_spacing_hz
        used = np.zeros(tones.size, dtype=bool)
        for low, high in bands_hz:
            used |= (low < frequencies) & (frequencies < high)
        edges = cyclic_suffix, transmit_window, receive_window
        return cls(fft_size, cyclic_prefix, tone_spacing_hz, tones[used], *edges, time_share)

    @property
    def frequencies_hz(self) -> Array:
        return self.tones * self.tone_spacing_hz

    @property
    def sample_rate_hz(self) -> float:
        return self.fft_size * self.tone_spacing_hz

    @property
    def symbol_samples(self) -> int:
        """From the start of one symbol to the start of the next."""
        return self.fft_size + self.cyclic_prefix + self.cyclic_suffix - self.transmit_window

    @property
    def windowed(self) -> bool:
        """Whether a symbol is anything but a prefix and a body with square edges."""
        return bool(self.cyclic_suffix or self.transmit_window or self.receive_window)

    @property
    def guard(self) -> tuple[int, int]:
        """The least and the most delay, counted from the timing, that causes no interference."""
        overlap = self.transmit_window
        return overlap - self.cyclic_suffix, self.cyclic_prefix - overlap - self.receive_window

    @property
    def guard_samples(self) -> int:
        """The delay spread that causes no interference."""
        return self.guard[1] - self.guard[0]

    @property
    def transmit_shape(self) -> Array:
        """The gain on each sample of a symbol: (prefix + FFT size + suffix,)."""
        return _tapered(self.symbol_samples, self.transmit_window)

    @property
    def receive_shape(self) -> Array:
        """The gain on each sample that the receiver takes: (receive window + FFT size,)."""
        return _tapered(self.fft_size, self.receive_window)

    @property
    def symbol_clock_hz(self) -> float:
        """Symbol periods a second, whoever sends in them."""
        return self.sample_rate_hz / self.symbol_samples

    @property
    def symbol_rate_hz(self) -> float:
        """Symbols that this direction sends in a second: what turns bits into bit/s."""
        return self.time_share * self.symbol_clock_hz

    def response(self, taps: Array, timing: int = 0) -> Array:
        """The DFT of `taps` (taps, rx, tx) on the used tones: (tones, rx, tx).

        The receiver's window starts `timing` samples after the transmitter's. Taps beyond the
        FFT size wrap around, as they do for a periodic signal.
        """
        size = self.fft_size
        result = np.empty((self.tones.size, *taps.shape[1:]), dtype=complex)
        for row in range(taps.shape[1]):
            folded = fold(taps[:, row].T, size, timing)
            result[:, row] = np.fft.rfft(folded).take(self.tones, axis=1).T
        return result


def _tapered(period: int, slope: int) -> Array:
    """A window whose copies, one every `period` samples, add up to 1."""
    return np.concatenate((ramp(slope), np.ones(period - slope), ramp(slope)[::-1]))
