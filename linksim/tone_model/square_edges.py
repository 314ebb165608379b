"""A closed form of the ISI and ICI gains, for symbols with a cyclic prefix and no windows.

Each tap lets a symbol cover one stretch of the FFT window, and the DFT of a tone over that stretch
is a geometric series. With w = exp(j 2π / N), tone l of the symbol therefore reaches tone k ≠ l as

    [ S(l) − S(k) − w^(−l·prefix) (T(l) − T(k)) ] / (N (1 − w^(l−k)))

where T is the DFT of the taps through which the symbol starts inside the window, and S is that of
the taps through which it ends inside. This is exact. It gives the same weights as `RampedEdges`,
and is faster because it needs no FFT for each receiving tone.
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
    """The number of symbols by which it follows the current one."""
    direct: Array
    """The gain from each tone to itself."""
    terms: list[tuple[Array | None, Array]]
    """The numerator, as a sum of products of a factor in k and a factor in l. None stands for
    the identity, and a vector (tones,) for a multiple of it."""


class SquareEdges:
    """Computes `Isi.weights` by the closed form."""

    def __init__(self, grid: ToneGrid, taps: Array, timing: int, sent_tones: Array) -> None:
        self._grid, self._sent = grid, sent_tones
        self._own = np.searchsorted(self._sent, grid.tones)
        self._neighbours = sorted(self._overlapping(taps, timing), key=lambda n: n.offset != 0)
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
            denominator = size * (1 - np.exp(2j * np.pi * (self._sent - tone) / size))
            denominator[own] = np.inf
            image_denominator = size * (1 - np.exp(2j * np.pi * (self._sent + tone) / size))
            plain, image = np.zeros((2, *shape), complex)
            for m, neighbour in enumerate(self._neighbours):
                for (of_k, _), of_l in zip(neighbour.terms, sent[m], strict=True):
                    combined = row if of_k is None else row @ of_k[index]
                    both = (np.stack([combined, combined.conj()]) @ of_l).reshape(2, *shape[1:])
                    plain[m] += both[0]
                    image[m] += both[1]
                plain[m] *= 1 / denominator[:, None]
                if neighbour.offset != 0:
                    plain[m, own] = row @ neighbour.direct[index] @ precoder[own]
            image *= 1 / image_denominator[:, None]
            yield np.stack([plain, image.conj()])


def _times(factor: Array, matrices: Array) -> Array:
    return np.asarray(factor[:, None, None] * matrices if factor.ndim == 1 else factor @ matrices)
