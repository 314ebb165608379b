"""Tomlinson-Harashima precoding: cancellation at the transmitter, kept in bounds by a modulo.

The modulo's square encloses the constellation with half a grid step to spare. Its power loss is
4/3 for 1 bit, 16/9 for 3, 2^b / (2^b − 1) for squares and 36 · 2^b / (31 · 2^b − 32) for crosses.
"""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.blocks.constellations import MAX_BITS, checked_bits, geometry
from linksim.blocks.feedback import FeedbackFilter, by_stream, checked_signal, matching_signal

_SIDES = np.array(
    [0.0] + [2 * shape.side / shape.energy**0.5 for shape in map(geometry, range(1, MAX_BITS + 1))]
)


def modulo_side(bits: ArrayLike) -> Array:
    """τ, the side of the square that encloses a unit-energy constellation; 0 for 0 bits."""
    return np.asarray(_SIDES[checked_bits(bits)])


def modulo_power(bits: ArrayLike) -> Array:
    """τ²/6, the power of a point uniform on that square: the linear power loss; 0 for 0 bits."""
    return np.asarray(modulo_side(bits) ** 2 / 6)


class TomlinsonHarashima:
    """Both ends' modulo arithmetic. It never changes, so threads may share it.

    `feedback` (tones, streams, streams) is strictly lower triangular, and `bits` is
    (streams, tones). Signals are (symbols, streams, tones), and results have the precision of the
    first argument and are 0 on empty streams. "mod" brings both parts into ±τ/2. Both ends must
    use the same `dither`, whose parts are uniform in [−½, ½).
    """

    def __init__(self, feedback: ArrayLike, bits: ArrayLike) -> None:
        sides = modulo_side(bits)
        self._filter = FeedbackFilter(feedback, sides.shape)
        # One entry for each part of a complex number, as the kernels see the signals.
        sides = sides.repeat(2, axis=1)
        inverses = np.divide(1, sides, out=np.zeros_like(sides), where=sides > 0)
        tables = np.array([sides, inverses, np.sqrt(6) * (sides > 0)])
        self._tables = {np.dtype(real): tables.astype(real) for real in "fd"}

    def precode(self, points: ArrayLike, dither: ArrayLike) -> Array:
        """v_i = mod(s_i + τ_i dither_i − Σ_{j<i} feedback[k, i, j] v_j) / √(τ_i²/6).

        The dither makes the v uniform, independent and of unit power.
        """
        signal = checked_signal(points, self._filter.shape, "points")
        real = signal.real.dtype
        shifts = matching_signal(dither, signal, "dither").view(real)
        _, inverses, gains = self._tables[real]
        values = by_stream(signal)
        for stream, own in enumerate(values):
            self._filter.subtract(stream, own, values)
            _transmit(own.view(real), shifts, stream, inverses[stream], gains[stream])
        return np.ascontiguousarray(values.swapaxes(0, 1))

    def fold(self, soft: ArrayLike, dither: ArrayLike) -> Array:
        """mod(soft − τ dither), for the ordinary slicer."""
        signal = checked_signal(soft, self._filter.shape, "soft")
        return self._folded(signal, matching_signal(dither, signal, "dither"))

    def wrap(self, errors: ArrayLike) -> Array:
        """mod(errors): of all the errors that the modulo confuses, the smallest."""
        signal = checked_signal(errors, self._filter.shape, "errors")
        return self._folded(signal, np.zeros_like(signal))

    def _folded(self, signal: Array, dither: Array) -> Array:
        real, result = signal.real.dtype, np.empty_like(signal)
        sides, inverses, _ = self._tables[real]
        _fold(signal.view(real), dither.view(real), sides, inverses, result.view(real))
        return result


@kernel
def _transmit(values: Array, dither: Array, stream: int, inverses: Array, gains: Array) -> None:
    for symbol in range(len(values)):
        own, shifts = values[symbol], dither[symbol, stream]
        for k in range(len(own)):
            turns = own[k] * inverses[k] + shifts[k]
            own[k] = (turns - np.rint(turns)) * gains[k]


@kernel
def _fold(values: Array, dither: Array, sides: Array, inverses: Array, result: Array) -> None:
    for symbol in range(len(values)):
        for stream in range(len(sides)):
            for k in range(sides.shape[1]):
                turns = values[symbol, stream, k] * inverses[stream, k] - dither[symbol, stream, k]
                result[symbol, stream, k] = (turns - np.rint(turns)) * sides[stream, k]
