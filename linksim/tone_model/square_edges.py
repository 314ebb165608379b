"""Each point's share in a tone's interference, where symbols have a prefix and square edges.

With w = exp(2πj / N), tone l of a symbol reaches tone k ≠ l of the receiver's window as

    [ S(l) − S(k) − w^(−l·prefix) (T(l) − T(k)) ] / (N (1 − w^(l−k)))

where T is the DFT of the taps through which that symbol starts inside the window, and S of those
through which it ends inside. That is quicker than tracing the tone back through the taps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from linksim._arrays import Array
from linksim.grid import ToneGrid


@dataclass(frozen=True, eq=False)
class _Neighbour:
    """One symbol that overlaps the window. Arrays are (tones, rx, tx)."""

    offset: int
    """Symbols after the current one."""
    direct: Array
    """The gain from each tone to itself."""
    terms: list[tuple[Array | None, Array]]
    """Pairs (of k, of l) whose products sum to the numerator. None is the identity, and a
    vector (tones,) is a multiple of it."""

    @property
    def current(self) -> bool:
        return self.offset == 0


class SquareEdges:
    """See `Isi.weights`."""

    def __init__(self, grid: ToneGrid, taps: Array, timing: int, sent_tones: Array) -> None:
        self._grid, self._sent = grid, sent_tones
        self._own = np.searchsorted(self._sent, grid.tones)
        self._neighbours = sorted(self._overlapping(taps, timing), key=lambda n: not n.current)
        self.offsets = [n.offset for n in self._neighbours]

    def _overlapping(self, taps: Array, timing: int) -> Iterator[_Neighbour]:
        grid = self._grid
        size, prefix, period = grid.fft_size, grid.cyclic_prefix, grid.symbol_samples
        sent_grid = replace(grid, tones=self._sent)
        present = taps.any(axis=(1, 2))
        for offset in range(min((timing - len(taps)) // period - 1, 0), timing // period + 2):
            origin = timing - offset * period
            delay = np.arange(len(taps)) - origin
            overlap = present * (np.minimum(size, size + delay) - np.maximum(0, delay - prefix))
            if offset and not (overlap > 0).any():
                continue
            weights = np.maximum(overlap, 0)[:, None, None] / size
            starting, ending = (overlap > 0) & (delay > prefix), (overlap > 0) & (delay < 0)
            terms: list[tuple[Array | None, Array]] = []
            edges = []
            for chosen, shift, sign in ((starting, prefix, 1), (ending, 0, -1)):
                if chosen.any():
                    edge = sign * sent_grid.response(taps * chosen[:, None, None], origin + shift)
                    phase = np.exp(-2j * np.pi * (self._sent * shift % size) / size)
                    terms.append((edge[self._own], phase))
                    edges.append(edge * phase[:, None, None])
            if edges:
                terms.append((None, -np.sum(edges, axis=0)))
            yield _Neighbour(offset, grid.response(taps * weights, origin), terms)

    def weights(self, precoder: Array, indices: Array, rows: Array) -> Iterator[Array]:
        size = self._grid.fft_size
        shape = (len(self._neighbours), len(self._sent), precoder.shape[2])
        sent = [
            [np.moveaxis(_times(of_l, precoder), 1, 0).reshape(-1, shape[1] * shape[2])
             for _, of_l in neighbour.terms]
            for neighbour in self._neighbours
        ]  # fmt: skip
        for index, row in zip(indices, rows, strict=True):
            tone, own = self._grid.tones[index], self._own[index]
            below = size * (1 - np.exp(2j * np.pi * (self._sent - tone) / size))
            below[own] = np.inf
            below_image = size * (1 - np.exp(2j * np.pi * (self._sent + tone) / size))
            plain, image = np.zeros((2, *shape), complex)
            for m, neighbour in enumerate(self._neighbours):
                for (of_k, _), of_l in zip(neighbour.terms, sent[m], strict=True):
                    front = row if of_k is None else row @ of_k[index]
                    both = (np.stack([front, front.conj()]) @ of_l).reshape(2, *shape[1:])
                    plain[m] += both[0]
                    image[m] += both[1]
                plain[m] *= 1 / below[:, None]
                if not neighbour.current:
                    plain[m, own] = row @ neighbour.direct[index] @ precoder[own]
            image *= 1 / below_image[:, None]
            yield np.stack([plain, image.conj()])


def _times(factor: Array, matrices: Array) -> Array:
    return np.asarray(factor[:, None, None] * matrices if factor.ndim == 1 else factor @ matrices)
