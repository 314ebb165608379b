"""Importance sampling of single decisions: push each one's noise onto a boundary, and weigh it."""

import math

import numpy as np

from linksim._arrays import Array
from linksim._jit import kernel

# A term this far under the largest, in nepers, changes a sum by less than 1e-13.
_VANISHING = 30.0


class MeanShift:
    """For decisions that cannot fail while their error lies inside a square.

    All arrays have one entry a decision. The square has half side `margin` (0 where nothing is
    decided) and is turned by the unit phasor `turn`. The noise is Gaussian, with E|z|² = `variance`
    and E[z²] = `pseudo`.
    """

    def __init__(self, margin: Array, turn: Array, variance: Array, pseudo: Array) -> None:
        self.shape = margin.shape
        skew = (pseudo * turn.conj() ** 2).ravel()
        self.margin, self._turn = margin.ravel().astype(float), turn.ravel().astype(complex)
        total = variance.ravel()
        axes = np.maximum(total + np.array([[1], [-1]]) * skew.real, 1e-12 * total) / 2
        self.covariance = np.vstack([axes, skew.imag / 2])
        """(3, decisions): along the square's first axis, along its second, and between them."""

    def apply(self, offset: Array, noise: Array, sides: Array) -> tuple[Array, Array, Array, float]:
        """Shift `noise` so that `offset` + noise is centred on one side of the square.

        The arrays are (symbols, *shape); `sides` holds uniform draws from 0 to 3. Returns the
        shifts, the likelihood ratios, the summed squares of `offset` along the two axes
        (2, *shape), and the least distance from an offset to a side, in deviations.
        """
        rows = (len(offset), -1)
        shifts, weights = np.zeros_like(noise), np.zeros(noise.shape)
        squares = np.zeros((2, self.margin.size))
        depth = _tilt(
            np.ascontiguousarray(offset).reshape(rows),
            np.ascontiguousarray(noise).reshape(rows),
            np.ascontiguousarray(sides).reshape(rows),
            self.margin,
            self._turn,
            self.covariance,
            shifts.reshape(rows),
            weights.reshape(rows),
            squares,
        )
        return shifts, weights, squares.reshape(2, *self.shape), depth


@kernel
def _tilt(
    offset: Array,
    noise: Array,
    sides: Array,
    margin: Array,
    turn: Array,
    covariance: Array,
    shifts: Array,
    weights: Array,
    squares: Array,
) -> float:
    least = np.inf
    tilts, logs = np.empty(4), np.empty(4)
    for symbol in range(offset.shape[0]):
        for i in range(offset.shape[1]):
            xx, yy, xy = covariance[0, i], covariance[1, i], covariance[2, i]
            if margin[i] == 0:
                continue
            if xx == 0:
                weights[symbol, i] = 1
                continue
            start, drawn = offset[symbol, i] * np.conj(turn[i]), noise[symbol, i] * np.conj(turn[i])
            squares[0, i] += start.real**2
            squares[1, i] += start.imag**2
            across = max(margin[i] - abs(start.real), 0.0)
            up = max(margin[i] - abs(start.imag), 0.0)
            least = min(least, across**2 / xx, up**2 / yy)
            tilts[0] = max(margin[i] - start.real, 0.0) / xx
            tilts[1] = min(-margin[i] - start.real, 0.0) / xx
            tilts[2] = max(margin[i] - start.imag, 0.0) / yy
            tilts[3] = min(-margin[i] - start.imag, 0.0) / yy
            side = sides[symbol, i]
            # The likeliest way to reach that side also moves along it, if the axes are correlated.
            shift = tilts[side] * (complex(xx, xy) if side < 2 else complex(xy, yy))
            drawn += shift
            for other in range(2):
                logs[other] = tilts[other] * (drawn.real - tilts[other] * xx / 2)
                logs[other + 2] = tilts[other + 2] * (drawn.imag - tilts[other + 2] * yy / 2)
            top, mixture = max(logs[0], logs[1], logs[2], logs[3]), 0.0
            for other in range(4):
                if logs[other] == top:
                    mixture += 1
                elif logs[other] > top - _VANISHING:
                    mixture += math.exp(logs[other] - top)
            shifts[symbol, i] = shift * turn[i]
            weights[symbol, i] = 4 * math.exp(-top) / mixture
    return math.sqrt(least)
