"""Interference between symbols and tones, from the taps that the guard interval does not cover."""

from collections.abc import Iterator

from linksim._arrays import Array
from linksim.grid import ToneGrid
from linksim.prediction.disturbance.moments import Moments
from linksim.prediction.disturbance.ramped_edges import RampedEdges
from linksim.prediction.disturbance.square_edges import SquareEdges


class Dispersion:
    """What `taps` (taps, rx, tx) do to DMT symbols on `sent_tones` (by default the grid's)."""

    def __init__(
        self, grid: ToneGrid, taps: Array, timing: int, sent_tones: Array | None = None
    ) -> None:
        sent = grid.tones if sent_tones is None else sent_tones
        method = RampedEdges if grid.windowed else SquareEdges
        self._edges: RampedEdges | SquareEdges = method(grid, taps, timing, sent)
        self.response = self._edges.response
        """The gain from each tone to itself in the same symbol: (tones, rx, tx)."""
        self.interferes = self._edges.interferes

    def moments(self, precoder: Array, bits: Array | None = None, whole: bool = False) -> Moments:
        """The interference of x = precoder @ s, for `precoder` (sent tones, tx, streams).

        `bits` (sent tones, streams) tells the one-bit streams, whose E[s²] is j and not 0. With
        `whole`, the part that `response` carries counts too, as it does for a disturber.
        """
        return self._edges.moments(precoder, bits, whole)

    def own_image(self, precoder: Array) -> Array:
        """From the conjugate of each point to its own tone and symbol: (tones, rx, streams)."""
        return self._edges.own_image(precoder)

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        """The interference behind each filter of `rows` (count, rx), on the tone at `indices`.

        Each is (2, symbols, sent tones, streams): the error's real part is the sum of
        Re(weights[0] · s) over all the points s that were sent, its imaginary part of weights[1].
        """
        return self._edges.weights(precoder, indices, rows)
