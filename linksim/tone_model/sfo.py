"""Interference between tones, from samples that are not as far apart as the transmitter's."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid, ramp
from linksim.tone_model.isi import Isi
from linksim.tone_model.moments import Moments

# Up to this distance, a tone's leakage is summed at its shifted frequency.
_NEAR = 16


class SfoIci:
    """For samples 1 + `stretch` apart, which are on time in the middle of the window.

    Tone l then lies at l (1 + stretch), and reaches tone k through the window's transform.
    """

    def __init__(self, grid: ToneGrid, stretch: float) -> None:
        self._grid, self._stretch = grid, stretch
        self.own_gain: Array = self.gains(grid.tones, grid.tones).real
        """(tones,)."""

    def gains(self, heard: Array, sent: Array) -> Array:
        """From the tones `sent` to the tones `heard`. A tone's mirror image is its negative."""
        grid, shift = self._grid, sent * self._stretch
        size, distance = grid.fft_size, sent - heard + shift
        # sin(π distance), which for a tiny shift must not be left to rounding.
        sine = np.sin(np.pi * shift) * (1 - 2 * ((sent - heard) % 2))
        below = size * np.sin(np.pi * distance / size)
        level = np.divide(sine, below, out=np.ones(below.shape), where=below != 0)
        middle = grid.window_middle - grid.cyclic_prefix
        turn = np.exp(2j * np.pi * (sent - heard) * middle / size)
        return np.asarray(level * self._ramp_gain(distance) * turn)

    def interference(self, covariance: Array) -> Array:
        """(tones, n, n): what tones that arrive with this `covariance` leave on the others."""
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
        """The window is a square one, smoothed by the steps of its ramp."""
        size, slope = self._grid.fft_size, self._grid.receive_window
        if not slope:
            return 1.0
        steps = np.diff(ramp(slope), prepend=0, append=1)
        turn = np.exp(2j * np.pi * distance / size)
        return np.asarray(
            (np.polyval(steps, turn) * np.exp(-1j * np.pi * slope * distance / size)).real
        )


class SfoIsi(Isi):
    """A `Isi` whose tones also leak into each other.

    The window slides along the taps, which are given as its start, its middle and its end see them.
    `moments` adds the two kinds of interference as if independent, and `overlap` has the rest.
    """

    def __init__(self, grid: ToneGrid, taps: Sequence[Array], timing: int, stretch: float) -> None:
        (start, middle, end), cut = taps, timing + sum(grid.guard) // 2
        # Early taps reach only the window's end, and late ones only its start.
        edges = np.concatenate((end[:cut], start[cut:]))
        periodic = grid.response(edges, timing)
        super().__init__(grid, edges, timing, periodic=periodic)
        self._leakage, self._arriving = SfoIci(grid, stretch), grid.response(middle, timing)
        self._change = self._arriving * self._leakage.own_gain[:, None, None] - periodic
        self.response, self.interferes = self.response + self._change, True

    def moments(
        self, precoder: Array, squares: Array | None = None, whole: bool = False
    ) -> Moments:
        arriving = self._arriving @ precoder
        leaked = self._leakage.interference(arriving @ arriving.conj().mT)
        return super().moments(precoder, squares, whole) + Moments.circular(leaked)

    def powers(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        return self.moments(precoder, squares).variance_through(filters)

    def overlap(self, precoder: Array, indices: Array, rows: Array) -> Array:
        """(count,): the power that their correlation adds, behind the filters of `weights`."""
        parts = self._parts(precoder, indices, rows)
        return np.array([2 * np.vdot(edges[:, 0], leaked).real for edges, leaked in parts])

    def spread(self, index: int, sent: Array) -> Array:
        tones, arriving = self._grid.tones, self._arriving[index] @ sent
        plain, image = (self._leakage.gains(tones, sign * tones[index]) for sign in (1, -1))
        spread, plain[index] = super().spread(index, sent), 0
        spread[0] += np.outer(plain, arriving) + np.outer(image, arriving.conj())
        spread[0, index] += self._change[index] @ sent
        return spread

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        for weights, leaked in self._parts(precoder, indices, rows):
            weights[:, 0] += leaked
            yield weights

    def _parts(self, precoder: Array, indices: Array, rows: Array) -> Iterator[tuple[Array, Array]]:
        """The weights of the edges, and those (2, sent tones, streams) of the leakage."""
        tones, arriving = self._grid.tones, self._arriving @ precoder
        of_edges = super().weights(precoder, indices, rows)
        for index, row, edges in zip(indices, rows, of_edges, strict=True):
            gains = self._leakage.gains(tones[index], np.array([tones, -tones]))
            gains[0, index] = 0
            yield edges, gains[:, :, None] * [row @ arriving, row @ arriving.conj()]
