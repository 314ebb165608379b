"""Interference between symbols and tones, from the taps that the guard interval does not cover."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid
from linksim.tone_model.moments import Moments
from linksim.tone_model.ramped_edges import RampedEdges
from linksim.tone_model.square_edges import SquareEdges
from linksim.tone_model.windowed_moments import add_wrapped

# With up to this many tones on all lines, a table of their gains is quicker than the ramps' sums.
_FEW_TONES = 256


class Isi:
    """What `taps` (taps, rx, tx) do to DMT symbols on `sent_tones` (by default the grid's).

    `periodic` is `grid.response(taps, timing)`, if that is at hand.
    """

    def __init__(
        self,
        grid: ToneGrid,
        taps: Array,
        timing: int,
        sent_tones: Array | None = None,
        periodic: Array | None = None,
    ) -> None:
        sent = grid.tones if sent_tones is None else sent_tones
        self._grid, self._taps, self._timing = grid, taps, timing
        periodic = grid.response(taps, timing) if periodic is None else periodic
        self._sent, self._edges = sent, RampedEdges(grid, taps, timing, sent, periodic)
        self._latest: tuple[Array, Array | None, bool, Moments] | None = None
        self.response = self._edges.response
        """The gain from each tone to itself in the same symbol: (tones, rx, tx)."""
        self.interferes = self._edges.interferes

    def moments(
        self, precoder: Array, squares: Array | None = None, whole: bool = False
    ) -> Moments:
        """The interference of x = precoder @ s, for `precoder` (sent tones, tx, streams).

        `squares` (sent tones, streams) is each point's E[s²]; points are uncorrelated. With
        `whole`, the part that `response` carries counts too, as it does for a disturber.
        """
        # The loader's last precoder is usually the one that is then predicted, in another order.
        order = np.argsort((abs(precoder) ** 2).sum(axis=1), axis=1)
        improper = squares is not None and squares.any()
        squares = np.take_along_axis(np.asarray(squares), order, 1) if improper else None
        precoder = np.take_along_axis(precoder, order[:, None, :], 2)
        latest, asked = self._latest, (precoder, squares, whole)
        if latest is None or not all(map(np.array_equal, latest[:3], asked)):  # type: ignore[arg-type]
            latest = self._latest = (*asked, self._edges.moments(*asked))
        return latest[3]

    def powers(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        """E|e|² (tones, streams) of `moments` behind `filters`, for one of many precoders."""
        tones, rx, tx = self.response.shape
        if not self._grid.windowed or tones * max(rx, tx) > _FEW_TONES:
            return self.moments(precoder, squares).variance_through(filters)
        plain, image = (
            filters @ (gains @ sent).transpose(2, 0, 1).reshape(-1, tones, rx).transpose(1, 2, 0)
            for gains, sent in zip(self._gains, (precoder, precoder.conj()), strict=True)
        )
        power = abs(plain) ** 2 + abs(image) ** 2
        if squares is not None:
            repeats = power.shape[2] // squares.size
            power += 2 * (plain * image.conj() * np.repeat(squares.T.ravel(), repeats)).real
        return np.asarray(np.maximum(power.sum(axis=2), 0))

    @cached_property
    def _gains(self) -> Array:
        """(2, sent tones, symbols × tones × rx, tx): from x, and from its conjugate."""
        tones, _, tx = self.response.shape
        real, imaginary = (
            np.array([[self.spread(k, x).ravel() for x in unit * np.eye(tx)] for k in range(tones)])
            for unit in (1, 1j)
        )
        return np.asarray(np.array([real - 1j * imaginary, real + 1j * imaginary]).mT / 2)

    def own_image(self, precoder: Array) -> Array:
        """From the conjugate of each point to its own tone and symbol: (tones, rx, streams)."""
        return self._edges.own_image(precoder)

    @cached_property
    def reached(self) -> list[int]:
        """The symbols of `spread`, counted from the one that is sent."""
        grid, period = self._grid, self._grid.symbol_samples
        start, length = (
            grid.cyclic_prefix + self._timing,
            len(grid.transmit_shape) + len(self._taps),
        )
        return sorted(range(-start // period - 1, (length - start) // period + 2), key=abs)

    def spread(self, index: int, sent: Array) -> Array:
        """The interference of x = `sent` (tx,) on the grid's tone at `index`, and of nothing else.

        (symbols, tones, rx): in the symbol that it is sent in, then in the others that it reaches.
        """
        grid, size, period = self._grid, self._grid.fft_size, self._grid.symbol_samples
        times = np.arange(len(grid.transmit_shape)) - grid.cyclic_prefix
        carrier = grid.transmit_shape * np.exp(2j * np.pi * grid.tones[index] * times / size)
        length = len(times) + len(self._taps)
        paths = fft.fft(self._taps @ sent, length, axis=0) * fft.fft(carrier, length)[:, None]
        arriving, start = 2 * fft.ifft(paths, axis=0).real, grid.cyclic_prefix + self._timing
        folded = np.zeros((len(self.reached), size, arriving.shape[1]))
        for total, offset in zip(folded, self.reached, strict=True):
            at = start + offset * period + np.arange(-grid.receive_window, size)
            gains = grid.receive_shape * ((at >= 0) & (at < length))
            add_wrapped(total, -grid.receive_window, gains[:, None] * arriving[at % length])
        tones = fft.rfft(folded, axis=1, norm="forward")[:, grid.tones]
        tones[0, index] -= self.response[index] @ sent
        return np.asarray(tones)

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        """The interference behind each filter of `rows` (count, rx), on the tone at `indices`.

        Each is (2, symbols, sent tones, streams), with the current symbol first: the error is the
        sum of weights[0] s + weights[1] conj(s) over all the points s that were sent.
        """
        return self._tracer.weights(precoder, indices, rows)

    @property
    def offsets(self) -> list[int]:
        """The symbols of `weights`, counted from the current one."""
        return self._tracer.offsets

    @cached_property
    def _tracer(self) -> RampedEdges | SquareEdges:
        if self._grid.windowed:
            return self._edges
        return SquareEdges(self._grid, self._taps, self._timing, self._sent)
