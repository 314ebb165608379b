"""ISI and ICI on the inputs of a PTEQ: the FFT outputs and the difference terms."""

from collections.abc import Iterator

import numpy as np

from linksim._arrays import Array
from linksim.channel.model import Channel
from linksim.tone_model.isi import Isi
from linksim.tone_model.pteq.differences import SymbolDifferences, correlation_with
from linksim.tone_model.pteq.moments import OwnPoints, PteqMoments


class PteqIsi:
    """The counterpart of `Isi` for a PTEQ, with rx × `taps` inputs in place of rx.

    The methods mean what they do there, and are exact under the same assumptions. What the
    difference terms hold of a tone's own point is signal to that tone, so it is a part of
    `response`.
    """

    def __init__(self, channel: Channel, taps: int) -> None:
        grid, self._receivers = channel.grid, channel.receivers
        self._outputs = Isi(grid, channel.taps, channel.timing)
        self._differences = SymbolDifferences(grid, channel.taps, channel.timing, grid.tones, taps)
        none = np.zeros((grid.tones.size, channel.receivers * (taps - 1), channel.lines), complex)
        self._gains = self._differences.gains
        self.response: Array = np.concatenate((self._outputs.response, self._gains.get(0, none)), 1)
        self._current = self.response[:, channel.receivers :]
        # A difference term may reach back to samples that the prefix does not protect.
        self.interferes = self._outputs.interferes or bool(self._gains)

    def moments(self, precoder: Array, squares: Array | None = None) -> PteqMoments:
        outputs = self._outputs.moments(precoder, squares)
        cross, shared = self._differences.moments(precoder, squares)
        squares = np.zeros(precoder[:, 0].shape) if squares is None else squares
        gains = self._current @ precoder
        cross -= self._outputs.response @ correlation_with(gains, precoder, squares)
        own = OwnPoints(gains, self._outputs.own_image(precoder), squares[:, None, :])
        return PteqMoments(outputs.covariance, outputs.pseudo, cross, shared, own)

    def powers(self, precoder: Array, squares: Array | None, filters: Array) -> Array:
        return self.moments(precoder, squares).variance_through(filters)

    def own_image(self, precoder: Array) -> Array:
        parts = self._outputs.own_image(precoder), (self._current @ precoder).conj()
        return np.concatenate(parts, axis=1)

    def spread(self, index: int, sent: Array) -> Array:
        outputs = self._outputs.spread(index, sent)
        differences = np.zeros((*outputs.shape[:2], self._current.shape[1]), complex)
        for row, later in zip(differences, self._outputs.reached, strict=True):
            if -later in self._gains:
                row[:] = 2 * (self._gains[-later][index] @ sent).real
        differences[0, index] -= self._current[index] @ sent
        return np.concatenate((outputs, differences), axis=2)

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        offsets = list(dict.fromkeys([*self._outputs.offsets, *self._gains]))
        more = len(offsets) - len(self._outputs.offsets)
        # With the difference terms on the first axis, each filter needs only one product.
        sent = {m: (gains @ precoder).swapaxes(0, 1).copy() for m, gains in self._gains.items()}
        plain, extra = np.split(rows, [self._receivers], axis=1)
        of_outputs = self._outputs.weights(precoder, indices, plain)
        for index, row, weights in zip(indices, extra, of_outputs, strict=True):
            weights = np.pad(weights, ((0, 0), (0, more), (0, 0), (0, 0)))
            for offset, gains in sent.items():
                direct, image = np.tensordot([row, row.conj()], gains, 1)
                direct[index] *= offset != 0
                weights[:, offsets.index(offset)] += direct, image.conj()
            yield weights


AnyIsi = Isi | PteqIsi
