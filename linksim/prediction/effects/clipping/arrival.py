"""The receiver's window as a linear function of the points of all symbols that reach it.

Where the channel outlasts the prefix, a transient makes the window's first samples larger than the
rest, and those are the ones that a PTEQ weighs most.

The signal's part is an exact convolution. Broadband noise is approximated by its spectrum by tone.
Narrowband noise, such as RFI, is a few `Carriers` of Gaussian amplitude.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from linksim._arrays import Array, energy
from linksim.blocks.dmt import VOLTS
from linksim.blocks.precoding import semidefinite_cholesky
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.channel.model import Channel
from linksim.channel.noise import NoiseSource, StationaryNoise
from linksim.tone_model.windows import transmit_gain

# A source is narrow if so many carriers hold all but that share of its power.
_MAX_CARRIERS, _LEFT_OUT = 64, 1e-7


@dataclass(frozen=True, eq=False)
class Carriers:
    """At sample t the noise is 2 Re Σ draws × `volts` × exp(2πj `cycles` t), for white draws.

    Narrowband noise has an envelope that lasts through a window, so it clips on every crest. The
    harmonics of that, and its own leakage, depend on where it lies between two tones, which a
    spectrum by tone does not tell.
    """

    cycles: Array
    """(carriers,): per sample."""
    volts: Array
    """(carriers, rx)."""

    def boosted(self, noise_gain: float) -> "Carriers":
        return replace(self, volts=self.volts * noise_gain**0.5)


def split_narrow(channel: Channel) -> tuple[Carriers, tuple[NoiseSource, ...]]:
    """Splits the channel's noise into the carriers of its narrow sources, and all the rest.

    The carriers are the bins of a DFT that is longer than the noise's filter and one symbol
    together. Their correlation over a symbol is therefore exact, but for the weakest bins, which
    are dropped.
    """
    grid, broad = channel.grid, list[NoiseSource]()
    cycles, volts = [np.zeros(0)], [np.zeros((0, channel.receivers), complex)]
    for source in channel.noise:
        if not source.correlation_samples:
            broad.append(source)
            continue
        assert isinstance(source, StationaryNoise)
        others = []
        for index, taps in enumerate(np.moveaxis(source.taps, 2, 0)):
            length = int(np.flatnonzero(taps.any(axis=1)).max(initial=0)) + 1
            size = fft.next_fast_len(length + grid.symbol_samples, real=True)
            paths = fft.rfft(taps[:length], size, axis=0)
            power = energy(paths, axis=1)
            order = np.argsort(power)
            kept = order[np.cumsum(power[order]) > _LEFT_OUT * power.sum()]
            if kept.size > _MAX_CARRIERS:
                others.append(index)
                continue
            cycles.append(kept / size)
            # DC and Nyquist have no mirror image.
            width_hz = np.where(2 * kept % size, 1, 0.5) * grid.sample_rate_hz / size
            volts.append(VOLTS * paths[kept] * np.sqrt(source.psd_w_hz * width_hz)[:, None])
        if others:
            broad.append(replace(source, taps=source.taps[:, :, others]))
    return Carriers(np.concatenate(cycles), np.concatenate(volts)), tuple(broad)


class Arrival:
    """The window's samples, from x = `precoder` @ s, from `carriers` and from other `noise`.

    `noise` is as from `wideband_covariance`. Times count from the end of the cyclic prefix, and the
    window starts at −`lead`.
    """

    def __init__(
        self, channel: Channel, precoder: Array, noise: Array, carriers: Carriers, lead: int
    ) -> None:
        self._channel, self._precoder, self._noise, self.lead = channel, precoder, noise, lead
        grid = self._grid = channel.grid
        self._carriers = carriers
        self._sent = np.arange(-lead - len(channel.taps) + 1, grid.fft_size) + channel.timing
        self._size = 2 * fft.next_fast_len(-(-self._sent.size // 2), real=True)
        first, last = (self._sent[[0, -1]] + grid.cyclic_prefix) // grid.symbol_samples
        reaching = (m for m in range(first - 1, last + 1) if self._gains(self._sent, m).any())
        self.symbols = sorted({0, *reaching}, key=abs)
        """The symbols that reach the window, counted from its own, which is the first."""
        self.noise_shape = channel.receivers, self._size // 2 - 1
        """The shape of the white draws behind the noise, which repeats only beyond the window."""
        self.carriers = carriers.cycles.size

    def samples(self, bodies: Array, white: Array | None, amplitudes: Array) -> Array:
        """Volts (draws, rx, window), from `bodies` (draws, symbols, tx, FFT size), and the white
        draws of the noise, if it is wanted, and of the carriers."""
        sent = np.zeros((len(bodies), bodies.shape[2], self._size), np.float32)
        for index, symbol in enumerate(self.symbols):
            if (on := np.flatnonzero(gains := self._gains(self._sent, symbol))).size:
                times = self._sent[on] - symbol * self._grid.symbol_samples
                taken = bodies[:, index].take(times, axis=2, mode="wrap")
                sent[:, :, on[0] : on[-1] + 1] += taken * gains[on].astype(np.float32)
        spectrum = self._paths.apply(fft.rfft(sent, norm="forward"))
        if white is not None:
            spectrum[:, :, 1:-1] += self._coloured.apply(white)
        volts = fft.irfft(spectrum, self._size, norm="forward")
        volts = volts[:, :, len(self._channel.taps) - 1 : self._sent.size]
        if self.carriers:
            volts += 2 * ((amplitudes[:, None] * self._carriers.volts.T) @ self._turns).real
        return np.asarray(volts)

    def rows(self, line: int, time: int) -> tuple[dict[int, Array], Array, Array]:
        """The sample is 2 Re Σ rows × draws: by index in `symbols`, of the noise, of carriers."""
        signal = {index: each[:, 0].T for index, each in self._signal(time, [line]).items()}
        turn = (time + self._channel.timing - self._sent[0]) / self._size
        bins = np.arange(1, self._size // 2)
        noise = self._colour[:, line].T * np.exp(2j * np.pi * turn * bins)
        return signal, noise, self._carriers.volts[:, line] * self._turns[:, time + self.lead]

    def signal_variances(self, time: int) -> Array:
        """(symbols, tones, rx, streams), in V²: what each point adds to that sample."""
        rows = self._signal(time, list(range(self._channel.receivers))).values()
        return 2 * abs(np.array(list(rows) or np.zeros((1, 1, 1, 1)))) ** 2

    def _signal(self, time: int, lines: list[int]) -> dict[int, Array]:
        """From the points of each symbol that reaches this sample: (tones, lines, streams)."""
        taps, found = self._channel.taps[:, lines], {}
        latest = time + self._channel.timing
        for index, symbol in enumerate(self.symbols):
            if (gains := self._gains(latest - np.arange(len(taps)), symbol)).any():
                origin = latest - symbol * self._grid.symbol_samples
                response = self._grid.response(VOLTS * taps * gains[:, None, None], origin)
                found[index] = response @ self._precoder
        return found

    def _gains(self, times: Array, symbol: int) -> Array:
        """The transmit window of that symbol, at these times."""
        return transmit_gain(self._grid, times - symbol * self._grid.symbol_samples)

    @cached_property
    def _turns(self) -> Array:
        """(carriers, window)."""
        times = np.arange(-self.lead, self._grid.fft_size)
        return np.asarray(np.exp(2j * np.pi * np.outer(self._carriers.cycles, times)))

    @cached_property
    def _paths(self) -> ToneMatrix:
        return ToneMatrix(fft.rfft(self._channel.taps, self._size, axis=0))

    @cached_property
    def _colour(self) -> Array:
        """(bins, rx, rx), in volts. Each of our finer bins takes its share of the nearest one."""
        bins = np.arange(1, self._size // 2) * self._grid.fft_size / self._size
        nearest = np.clip(np.round(bins).astype(int) - 1, 0, len(self._noise) - 1)
        shares = np.bincount(nearest)[nearest, None, None] ** -0.5
        return np.asarray(VOLTS * shares * semidefinite_cholesky(self._noise)[nearest])

    @cached_property
    def _coloured(self) -> ToneMatrix:
        return ToneMatrix(self._colour)
