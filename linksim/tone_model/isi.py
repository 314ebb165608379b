"""Inter-symbol and inter-carrier interference (ISI and ICI), from taps outside the guard."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid
from linksim.tone_model.moments import Moments
from linksim.tone_model.ramped_edges import RampedEdges
from linksim.tone_model.square_edges import SquareEdges
from linksim.tone_model.windows import windowed_tones

_FEW_TONES = 256
"""Up to this number of tones times lines, a table of all gains is faster than `RampedEdges`."""


class Isi:
    """The ISI and ICI that `taps` (taps, rx, tx) cause among DMT symbols.

    The chain is linear and its samples are real, so tone k of the current symbol, m = 0, receives

        y_k = Σ_m Σ_l A_mkl x_ml + B_mkl conj(x_ml)

    from the tones l of all symbols m. A_0kk is `response`, and all other terms are interference:
    ICI for m = 0, and ISI otherwise. The results are exact if the points of different symbols,
    tones and streams are uncorrelated. They give moments and gains, and do not assume Gaussian
    interference.

    The symbols are sent on `sent_tones`, by default the grid's. `periodic` is
    `grid.response(taps, timing)`, if the caller has it already.
    """

    def __init__(
        self,
        grid: ToneGrid,
        taps: Array,
        timing: int,
        sent_tones: Array | None = None,
        periodic: Array | None = None,
    ) -> None:
        self._sent = grid.tones if sent_tones is None else sent_tones
        self._grid, self._taps, self._timing = grid, taps, timing
        periodic = grid.response(taps, timing) if periodic is None else periodic
        self._edges = RampedEdges(grid, taps, timing, self._sent, periodic)
        self._latest: tuple[Array, Array | None, bool, Moments] | None = None
        self.response = self._edges.response
        """The gain from each tone to itself in the same symbol: (tones, rx, tx)."""
        self.interferes = self._edges.interferes

    def moments(
        self, precoder: Array, squares: Array | None = None, whole: bool = False
    ) -> Moments:
        """The moments of the ISI and ICI for `precoder` (sent tones, tx, streams).

        `squares` (sent tones, streams) is each point's E[s²], by default 0. With `whole`, the
        signal that arrives through `response` is included, as it must be for a disturber.
        """
        # The streams are sorted so that the cache also serves the same precoder in another order.
        order = np.argsort((abs(precoder) ** 2).sum(axis=1), axis=1)
        improper = squares is not None and squares.any()
        squares = np.take_along_axis(np.asarray(squares), order, 1) if improper else None
        precoder = np.take_along_axis(precoder, order[:, None, :], 2)
        latest, asked = self._latest, (precoder, squares, whole)
        if latest is None or not all(map(np.array_equal, latest[:3], asked)):  # type: ignore[arg-type]
            latest = self._latest = (*asked, self._edges.moments(*asked))
        return latest[3]

    def powers(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        """The power (tones, streams) of `moments` behind `filters`. The loader calls this often."""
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
        """The table of A and B without `response`: (2, sent tones, symbols × tones × rx, tx)."""
        tones, _, tx = self.response.shape
        units = np.eye(tx)
        real = np.array([[self.spread(k, x).ravel() for x in units] for k in range(tones)])
        imag = np.array([[self.spread(k, 1j * x).ravel() for x in units] for k in range(tones)])
        return np.asarray(np.array([real - 1j * imag, real + 1j * imag]).mT / 2)

    def own_image(self, precoder: Array) -> Array:
        """The gain (tones, rx, streams) from conj(s) to the tone and symbol that carry s."""
        return self._edges.own_image(precoder)

    @cached_property
    def reached(self) -> list[int]:
        """The symbols along the first axis of `spread`, counted from the one that is sent."""
        grid, period = self._grid, self._grid.symbol_samples
        start = grid.cyclic_prefix + self._timing
        length = len(grid.transmit_shape) + len(self._taps)
        return sorted(range(-start // period - 1, (length - start) // period + 2), key=abs)

    def spread(self, index: int, sent: Array) -> Array:
        """The interference (symbols, tones, rx) that one tone of one symbol causes everywhere.

        The grid's tone at `index` sends x = `sent` (tx,). The symbols are those of `reached`.
        """
        grid, size, period = self._grid, self._grid.fft_size, self._grid.symbol_samples
        times = np.arange(len(grid.transmit_shape)) - grid.cyclic_prefix
        carrier = grid.transmit_shape * np.exp(2j * np.pi * grid.tones[index] * times / size)
        length = len(times) + len(self._taps)
        paths = fft.fft(self._taps @ sent, length, axis=0) * fft.fft(carrier, length)[:, None]
        arriving = 2 * fft.ifft(paths, axis=0).real
        starts = grid.cyclic_prefix + self._timing + period * np.array(self.reached)
        at = np.arange(-grid.receive_window, size)[:, None] + starts
        inside = (at >= 0) & (at < length)
        tones = windowed_tones(grid, arriving[at % length] * inside[:, :, None]).swapaxes(0, 1)
        tones[0, index] -= self.response[index] @ sent
        return np.asarray(tones)

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        """The contribution of every sent point to the interference on each tone of `indices`.

        Each tone is received by its filter in `rows` (count, rx), and yields an array w of shape
        (2, symbols, sent tones, streams), with the current symbol first. The tone's interference is
        the sum of w[0] s + w[1] conj(s) over all the points s.
        """
        return self._tracer.weights(precoder, indices, rows)

    @property
    def offsets(self) -> list[int]:
        """The symbols along the second axis of `weights`, counted from the current one."""
        return self._tracer.offsets

    @cached_property
    def _tracer(self) -> RampedEdges | SquareEdges:
        if self._grid.windowed:
            return self._edges
        return SquareEdges(self._grid, self._taps, self._timing, self._sent)
