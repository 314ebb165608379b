"""The inter-carrier interference (ICI) of a sampling frequency offset (SFO)."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid, ramp
from linksim.tone_model.isi import Isi
from linksim.tone_model.moments import Moments

_NEAR = 16
"""ICI from up to this many tones away is summed exactly."""


class SfoIci:
    """The ICI where the receiver's samples are 1 + ε apart, with ε = `stretch`.

    Tone l then lies at l (1 + ε), a distance d = l (1 + ε) − k from tone k. It reaches that tone
    through the transform of the receive window, which is the Dirichlet kernel

        sin(π d) / (N sin(π d / N))

    times the transform of the window's ramp, and a phase. The samples are assumed to be on time in
    the middle of the window, and the symbol to fill it. For a flat spectrum and a rectangular
    window, the ICI on tone k is about (π k ε)² / 3 of the signal.
    """

    def __init__(self, grid: ToneGrid, stretch: float) -> None:
        self._grid, self._stretch = grid, stretch
        self.own_gain: Array = self.gains(grid.tones, grid.tones).real
        """(tones,): the gain from each tone to itself."""

    def gains(self, received: Array, sent: Array) -> Array:
        """The exact gains from tones `sent` to tones `received`. Tone −l is the image of tone l."""
        grid, shift = self._grid, sent * self._stretch
        size, distance = grid.fft_size, sent - received + shift
        # sin(π distance), in a form that keeps its precision for a tiny shift.
        sine = np.sin(np.pi * shift) * (1 - 2 * ((sent - received) % 2))
        below = size * np.sin(np.pi * distance / size)
        level = np.divide(sine, below, out=np.ones(below.shape), where=below != 0)
        middle = grid.window_middle - grid.cyclic_prefix
        turn = np.exp(2j * np.pi * (sent - received) * middle / size)
        return np.asarray(level * self._ramp_gain(distance) * turn)

    def interference(self, covariance: Array) -> Array:
        """The covariance (tones, n, n) of the ICI, if the tones arrive with this `covariance`.

        The points are taken to be circular and uncorrelated. Beyond `_NEAR` tones, d is
        approximated by l − k except in sin(π d), which makes the sum a convolution.
        """
        size, tones = self._grid.fft_size, self._grid.tones
        distance = fft.fftfreq(size, 1 / size)
        far, spread = abs(distance) > _NEAR, np.zeros(size)
        spread[far] = self._ramp_gain(distance[far]) / size / np.sin(np.pi * distance[far] / size)
        leaking = np.zeros((size, *covariance.shape[1:]), complex)
        leaking[tones] = covariance * np.sin(np.pi * tones * self._stretch)[:, None, None] ** 2
        leaking[-tones] = leaking[tones].conj()
        spectrum = fft.fft(spread**2)[:, None, None] * fft.fft(leaking, axis=0)
        total = fft.ifft(spectrum, axis=0)[tones]
        places = np.full(size // 2 + 1, -1)
        places[tones] = np.arange(tones.size)
        for step in distance[~far & (distance != 0)].astype(int):
            sent = (tones + step + size // 2) % size - size // 2
            at = np.flatnonzero(places[abs(sent)] >= 0)
            near = covariance[places[abs(sent[at])]]
            near[sent[at] < 0] = near[sent[at] < 0].conj()
            total[at] += abs(self.gains(tones[at], sent[at]))[:, None, None] ** 2 * near
        return np.asarray(total)

    def _ramp_gain(self, distance: Array) -> Array | float:
        """The ramp's factor on the kernel: the window is a rectangle convolved with its steps."""
        size, slope = self._grid.fft_size, self._grid.receive_window
        if not slope:
            return 1.0
        steps = np.diff(ramp(slope), prepend=0, append=1)
        turn = np.exp(2j * np.pi * distance / size)
        centring = np.exp(-1j * np.pi * slope * distance / size)
        return np.asarray((np.polyval(steps, turn) * centring).real)


class SfoIsi(Isi):
    """The ISI and ICI of a long channel, together with the ICI of an SFO.

    Under an SFO the timing drifts within one FFT window, so `taps` holds three versions of the
    channel: at the window's start, middle and end. As an approximation, the ISI is that of a fixed
    channel, with the early taps of the end and the late taps of the start. The SFO's ICI uses the
    middle.

    `moments` adds the two kinds of interference as if they were uncorrelated. `overlap` gives the
    cross term that this leaves out.
    """

    def __init__(self, grid: ToneGrid, taps: Sequence[Array], timing: int, stretch: float) -> None:
        start, middle, end = taps
        cut = timing + sum(grid.guard) // 2
        # Early taps reach only the window's end, and late ones only its start.
        edges = np.concatenate((end[:cut], start[cut:]))
        periodic = grid.response(edges, timing)
        super().__init__(grid, edges, timing, periodic=periodic)
        self._ici, self._arriving = SfoIci(grid, stretch), grid.response(middle, timing)
        self._change = self._arriving * self._ici.own_gain[:, None, None] - periodic
        self.response = self.response + self._change
        self.interferes = True

    def moments(
        self, precoder: Array, squares: Array | None = None, whole: bool = False
    ) -> Moments:
        arriving = self._arriving @ precoder
        ici = self._ici.interference(arriving @ arriving.conj().mT)
        return super().moments(precoder, squares, whole) + Moments.circular(ici)

    def powers(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        return self.moments(precoder, squares).variance_through(filters)

    def overlap(self, precoder: Array, indices: Array, rows: Array) -> Array:
        """The power (count,) that the cross term adds, for the arguments of `weights`."""
        parts = self._parts(precoder, indices, rows)
        return np.array([2 * np.vdot(edges[:, 0], ici).real for edges, ici in parts])

    def spread(self, index: int, sent: Array) -> Array:
        tones, arriving = self._grid.tones, self._arriving[index] @ sent
        plain, image = (self._ici.gains(tones, sign * tones[index]) for sign in (1, -1))
        plain[index] = 0
        spread = super().spread(index, sent)
        spread[0] += np.outer(plain, arriving) + np.outer(image, arriving.conj())
        spread[0, index] += self._change[index] @ sent
        return spread

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        for weights, ici in self._parts(precoder, indices, rows):
            weights[:, 0] += ici
            yield weights

    def _parts(self, precoder: Array, indices: Array, rows: Array) -> Iterator[tuple[Array, Array]]:
        """The weights of the channel's ISI and ICI, and the SFO's (2, sent tones, streams)."""
        tones, arriving = self._grid.tones, self._arriving @ precoder
        of_edges = super().weights(precoder, indices, rows)
        for index, row, edges in zip(indices, rows, of_edges, strict=True):
            gains = self._ici.gains(tones[index], np.array([tones, -tones]))
            gains[0, index] = 0
            yield edges, gains[:, :, None] * [row @ arriving, row @ arriving.conj()]
