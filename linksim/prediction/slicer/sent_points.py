"""The joint distribution of the points of one DMT symbol.

Uncoded points are independent and uniform. The trellis code ties their *cosets*, the two low bits
of their labels, together by parity checks. The checks near the ends of its frame involve few
points: in a frame with an odd number of points, the first uses only half of its constellation. Such
checks matter wherever a few tones cause most of the ISI and ICI.

The checks are found by encoding random data and looking for linear dependence over GF(2).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim._arrays import Array
from linksim.blocks.constellations import constellation, is_chequered
from linksim.blocks.trellis import Trellis
from linksim.prediction.slicer.grid_points import EVENLY_SPREAD

# Parity checks are sought among this many points.
_CHECKED_POINTS = 64
# The checks that are kept must fit in the bits of one int64.
_MAX_CHECKS = 62
# With this many random codewords, no false check among those points holds for all by chance.
_PROBES = 192

Point = tuple[int, int, complex]
"""A tone, a stream, and a value there."""


@dataclass(frozen=True, eq=False)
class SentPoints:
    """The sizes of a symbol's points, and the parity checks between them."""

    sizes: Array
    """(tones, streams): bits, or `EVENLY_SPREAD`."""
    signatures: Array | None = None
    """(tones, streams, 2, words): each coset bit's values in some random codewords.

    The code is linear, so bits obey a parity check just when their signatures sum to zero. It is
    None for independent points.
    """
    labels: str = "standard"

    @classmethod
    def of(cls, bits: Array, folded: bool, trellis: bool, labels: str = "standard") -> "SentPoints":
        """Describe a loading. If `folded`, a modulo precoder's dither hides points and code."""
        if folded:
            return cls(EVENLY_SPREAD * (bits > 0))
        if not trellis:
            return cls(bits, labels=labels)
        code = Trellis(bits.T)
        size = _PROBES, -(-code.data_bits // 8)
        drawn = np.random.default_rng(0).integers(256, size=size, dtype=np.uint8)
        data = np.unpackbits(drawn, axis=1, count=code.data_bits)
        cosets = code.encode(data).T.astype(np.uint8, order="C")
        planes = np.packbits(np.stack([cosets & 1, cosets & 2], axis=2), axis=3)
        return cls(bits, planes.view(np.uint64))

    @cached_property
    def halved(self) -> Array:
        """(tones, streams): whether a point keeps to the cosets 0 and 3."""
        if self.signatures is None:
            return np.zeros(self.sizes.shape, bool)
        same = self.signatures[:, :, 0] == self.signatures[:, :, 1]
        return np.asarray(same.all(axis=2) & (self.sizes > 1))

    @cached_property
    def squares(self) -> Array:
        """(tones, streams): E[s²]."""
        squares: Array = 1j * (self.sizes == 1)
        squares[is_chequered(self.sizes, self.labels)] = np.mean(constellation(3, self.labels) ** 2)
        for tone, stream in np.argwhere(self.halved):
            points = constellation(self.sizes[tone, stream]).reshape(-1, 4)
            squares[tone, stream] = np.mean(points[:, [0, 3]] ** 2)
        return squares

    def ties(self) -> Iterator[list[Point]]:
        """Yield each set of points that share a coset bit, with their means given that it is 0.

        No other two points are correlated.
        """
        if self.signatures is None:
            return
        words = self.signatures[..., 0]
        values, counts = np.unique(words[words > 0], return_counts=True)
        for value in values[counts > 1]:
            members = []
            for tone, stream in np.argwhere((words == value).any(axis=2)):
                points = constellation(self.sizes[tone, stream])
                shared = (words[tone, stream] == value) @ [1, 2]
                members.append((tone, stream, points[np.arange(len(points)) & shared == 0].mean()))
            if len(members) > 1:
                yield members

    def checks(self, symbols: Array, tones: Array, streams: Array) -> Array:
        """Find the parity checks among the first of these points, as masks (points, 3).

        Each check has one bit in the masks. A point's three masks mark the checks that involve the
        low bit of its coset, those that involve the high bit, and those whose last point it is.
        """
        assert self.signatures is not None
        masks, found = np.zeros((len(tones), 3), np.int64), 0
        pivots: dict[tuple[int, int], tuple[int, int]] = {}
        for place in range(min(len(tones), _CHECKED_POINTS)):
            symbol, at = symbols[place], (tones[place], streams[place])
            for bit in range(min(self.sizes[at], 2)):
                # Gaussian elimination, with a record of the bits that were summed.
                left = int.from_bytes(self.signatures[at][bit].tobytes())
                summed = 1 << 2 * place + bit
                while pivot := pivots.get((symbol, left.bit_length())):
                    left, summed = left ^ pivot[0], summed ^ pivot[1]
                if left:
                    pivots[symbol, left.bit_length()] = left, summed
                elif found < _MAX_CHECKS:
                    involved = [summed >> index & 1 for index in range(2 * place + 2)]
                    masks[: place + 1, :2] |= np.reshape(involved, (-1, 2)) << found
                    masks[place, 2] |= 1 << found
                    found += 1
        return masks
