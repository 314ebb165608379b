"""The DMT grid: which tones are used, and how long a symbol is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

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
    """The DMT grid: which tones are used, and how a symbol is laid out in time.

    Tone k lies at k times the spacing. A symbol is prefix + FFT size + suffix long, ramps over
    the transmit window at each end, and overlaps its neighbour by as much:

        symbol period  = fft_size + prefix + suffix − transmit_window
        guard interval = prefix + suffix − 2 · transmit_window − receive_window

    Taps outside the guard interval cause inter-symbol and inter-carrier interference (ISI and ICI).
    A scenario's own grid is `scenario.dmt.grid`.

    Args:
        fft_size: N, the real samples in a symbol's body.
        cyclic_prefix: Samples from the body's end that are sent ahead of it.
        tone_spacing_hz: The distance between tones.
        tones: (tones,): the indices in use, ascending, strictly between 0 and N / 2.
        cyclic_suffix: Samples from the body's start that are sent after it.
        transmit_window: Samples of the raised-cosine ramp at each end of a symbol.
        receive_window: Samples at the end of the prefix that the receiver ramps in and folds onto
            the body's end.
        time_share: The share of symbol periods in which this direction sends.

    Examples:
        The usual grid of VDSL2's profile 17a sends 4,000 symbols a second.

        >>> import numpy as np
        >>> from linksim.blocks import ToneGrid
        >>> grid = ToneGrid(8192, 640, 4312.5, np.arange(33, 870))
        >>> grid.sample_rate_hz, grid.symbol_samples, grid.symbol_rate_hz
        (35328000.0, 8832, 4000.0)
    """

    fft_size: int
    cyclic_prefix: int
    tone_spacing_hz: float
    tones: Array
    cyclic_suffix: int = 0
    transmit_window: int = 0
    receive_window: int = 0
    time_share: float = 1.0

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
        """The grid of the tones with low < f < high in any band.

        Args:
            fft_size: N, the real samples in a symbol's body.
            cyclic_prefix: In samples.
            tone_spacing_hz: The distance between tones.
            bands_hz: The (low, high) edges of each band. A tone on an edge is left out.
            cyclic_suffix: In samples.
            transmit_window: In samples.
            receive_window: In samples.
            time_share: The share of symbol periods in which this direction sends.

        Returns:
            The grid. It never holds DC or the Nyquist tone, whatever the bands.

        Examples:
            >>> from linksim.blocks import ToneGrid
            >>> ToneGrid.from_bands(32, 4, 1000.0, [(2e3, 6e3), (12.5e3, 1e6)]).tones
            array([ 3,  4,  5, 13, 14, 15])
        """
        tones = np.arange(1, fft_size // 2)
        frequencies = tones * tone_spacing_hz
        used = np.zeros(tones.size, dtype=bool)
        for low, high in bands_hz:
            used |= (low < frequencies) & (frequencies < high)
        edges = cyclic_suffix, transmit_window, receive_window
        return cls(fft_size, cyclic_prefix, tone_spacing_hz, tones[used], *edges, time_share)

    @property
    def frequencies_hz(self) -> Array:
        """(tones,): the frequency of each used tone."""
        return self.tones * self.tone_spacing_hz

    @property
    def sample_rate_hz(self) -> float:
        """Real samples a second: the FFT size times the spacing."""
        return self.fft_size * self.tone_spacing_hz

    @property
    def symbol_samples(self) -> int:
        """Samples from the start of one symbol to the start of the next: the length of a frame."""
        return self.fft_size + self.cyclic_prefix + self.cyclic_suffix - self.transmit_window

    @property
    def window_middle(self) -> float:
        """Of the samples that the receiver takes, counted from the start of their frame."""
        return self.cyclic_prefix + (self.fft_size - 1 - self.receive_window) / 2

    @property
    def windowed(self) -> bool:
        """Whether a symbol is anything but a prefix and a body with square edges."""
        return bool(self.cyclic_suffix or self.transmit_window or self.receive_window)

    @property
    def guard(self) -> tuple[int, int]:
        """The least and the most delay, in samples from the timing, that causes no ISI or ICI."""
        overlap = self.transmit_window
        return overlap - self.cyclic_suffix, self.cyclic_prefix - overlap - self.receive_window

    @property
    def guard_samples(self) -> int:
        """The delay spread that causes no ISI or ICI."""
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
        """The channel matrix H of each used tone: the DFT of the taps.

            H_k = Σ_t taps[t] exp(−j 2π k (t − timing) / N)

        Taps beyond the FFT size N wrap around, as they do for a periodic signal. Where the taps lie
        inside the guard interval, this is the H of y = H x + n.

        Args:
            taps: (taps, rx, tx): real voltage gains, one sample apart.
            timing: By how many samples the receiver's window starts after the transmitter's.

        Returns:
            An array (tones, rx, tx): complex voltage gains.

        References:
            Le Nir et al., equation (1).

        Examples:
            A delay of one sample turns the phase, unless the receiver waits as long.

            >>> import numpy as np
            >>> from linksim.blocks import ToneGrid
            >>> grid = ToneGrid(8, 2, 4312.5, np.array([1, 2, 3]))
            >>> delay = np.array([[[0.0]], [[1.0]]])
            >>> np.angle(grid.response(delay)[:, 0, 0], deg=True)
            array([ -45.,  -90., -135.])
            >>> np.allclose(grid.response(delay, timing=1), 1)
            True
        """
        size = self.fft_size
        result = np.empty((self.tones.size, *taps.shape[1:]), dtype=complex)
        for row in range(taps.shape[1]):
            folded = fold(taps[:, row].T, size, timing)
            result[:, row] = np.fft.rfft(folded).take(self.tones, axis=1).T
        return result


def wideband(grid: ToneGrid) -> ToneGrid:
    """The grid with every tone between DC and Nyquist, used or not."""
    return replace(grid, tones=np.arange(1, grid.fft_size // 2))


def _tapered(period: int, slope: int) -> Array:
    """A window whose copies, one every `period` samples, add up to 1."""
    return np.concatenate((ramp(slope), np.ones(period - slope), ramp(slope)[::-1]))
