"""Interference between symbols and tones, where symbols have a prefix and square edges.

With w = exp(2πj / N), tone l of a symbol reaches tone k ≠ l of the receiver's window as

    [ S(l) − S(k) − w^(−l·prefix) (T(l) − T(k)) ] / (N (1 − w^(l−k)))

where T is the DFT of the taps through which that symbol starts inside the window, and S of those
through which it ends inside. Each term is a function of k times one of l over one of l − k, so the
sum over all l, mirror images included, is a circular convolution.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid
from linksim.prediction.disturbance.moments import Moments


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
    """See `Dispersion`."""

    def __init__(self, grid: ToneGrid, taps: Array, timing: int, sent_tones: Array) -> None:
        self._grid, self._sent = grid, sent_tones
        self._own = np.searchsorted(self._sent, grid.tones)
        self._mirror = (1 - np.exp(-4j * np.pi * grid.tones / grid.fft_size))[:, None, None]
        self._neighbours = sorted(self._overlapping(taps, timing), key=lambda n: not n.current)
        self.offsets = [n.offset for n in self._neighbours]
        self.response = self._neighbours[0].direct
        self.interferes = any(n.terms or not n.current for n in self._neighbours)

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

    def moments(self, precoder: Array, squares: Array | None, whole: bool) -> Moments:
        lines = self.response.shape[1]
        squares = None if squares is None else squares[:, None, :]
        covariance, pseudo = np.zeros((2, self._own.size, lines, lines), complex)
        for neighbour in self._neighbours:
            terms = [(of_k, _times(of_l, precoder)) for of_k, of_l in neighbour.terms]
            for (left, first), (right, second) in combinations_with_replacement(terms, 2):
                power, skew = self._spread(first, second, squares)
                power, skew = _times(left, power), _times(left, skew)
                if right is not None:
                    power, skew = power @ right.conj().mT, skew @ right.mT
                covariance += power if first is second else power + power.conj().mT
                pseudo += skew if first is second else skew + skew.mT
            if whole or not neighbour.current:
                direct = neighbour.direct @ precoder[self._own]
                image = self._image(neighbour, precoder)
                covariance += direct @ direct.conj().mT
                pseudo += direct @ image.mT + image @ direct.mT
                if squares is not None:
                    turned = direct * squares[self._own]
                    covariance += turned @ image.conj().mT + image @ turned.conj().mT
                    pseudo += turned @ direct.mT
        return Moments(covariance, pseudo)

    def own_image(self, precoder: Array) -> Array:
        return self._image(self._neighbours[0], precoder)

    def _image(self, neighbour: _Neighbour, precoder: Array) -> Array:
        own = self._own
        parts = (_times(u, _times(v[own], precoder[own]).conj()) for u, v in neighbour.terms)
        total = sum(parts, np.zeros_like(neighbour.direct @ precoder[own]))
        return np.asarray(total / (self._grid.fft_size * self._mirror))

    def _spread(self, first: Array, second: Array, squares: Array | None) -> tuple[Array, Array]:
        """The sums over l of one pair of terms, for the covariance and the pseudo-covariance.

        Products of two denominators split into partial fractions, over 1 − w^(−2k).
        """
        size = self._grid.fft_size
        fraction = np.zeros(size, complex)
        fraction[1:] = 1 / (1 - np.exp(2j * np.pi * np.arange(1, size) / size))

        def convolved(lags: Array, kernel: Array) -> Array:
            spectrum = fft.rfft(lags * (fft.fft(kernel).real / size**3))
            return np.moveaxis(spectrum[..., self._grid.tones], -1, 0)

        lags = self._to_lags(first @ second.conj().mT)
        even = lags + np.roll(lags[..., ::-1], 1, axis=-1)
        power = convolved(lags, np.abs(fraction) ** 2)
        skew = convolved(even, 1j * fraction.imag) / self._mirror
        if squares is not None:
            lags = self._to_lags((first * squares) @ second.mT)
            half = convolved(lags, fraction) / self._mirror.conj()
            power, skew = power + 2 * half.real, skew + convolved(lags, fraction**2)
        return power, skew

    def _to_lags(self, per_tone: Array) -> Array:
        spectrum = np.zeros((*per_tone.shape[1:], self._grid.fft_size // 2 + 1), complex)
        spectrum[..., self._sent] = np.moveaxis(per_tone, 0, -1)
        return np.asarray(fft.irfft(spectrum, self._grid.fft_size, norm="forward"))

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


def _times(factor: Array | None, matrices: Array) -> Array:
    if factor is None:
        return matrices
    return np.asarray(factor[:, None, None] * matrices if factor.ndim == 1 else factor @ matrices)
