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
    """Tomlinson-Harashima precoding: the modulo arithmetic of both ends.

    The transmitter subtracts in advance what the earlier streams will put into stream i on tone k,
    and a modulo keeps the power in bounds:

        v_i = mod(s_i + τ_i dither_i − Σ_{j<i} feedback[k, i, j] v_j) / √(τ_i² / 6)

    τ is the side of the square around the unit-energy constellation, with half a grid step to
    spare, and "mod" brings the real and imaginary parts into ±τ/2. The power that this costs is
    τ²/6. Results have the precision of the first argument, and are 0 on empty streams.

    Args:
        feedback: (tones, streams, streams): complex gains, strictly lower triangular.
        bits: (streams, tones): whole numbers from 0 to 15.

    References:
        G. Ginis and J. M. Cioffi, "Vectored transmission for digital subscriber line systems",
        IEEE J. Sel. Areas Commun. 20(5), 2002: the downstream precoder.

    Examples:
        Crosstalk of five times the signal vanishes, though each receiver works alone.

        >>> import numpy as np
        >>> from linksim.blocks import Qam, TomlinsonHarashima
        >>> qam, feedback = Qam([[2], [2]]), np.array([[[0, 0], [5, 0]]])
        >>> precoder = TomlinsonHarashima(feedback, qam.bits)
        >>> points, dither = qam.map([[[0], [3]]]), np.full((1, 2, 1), 0.1 - 0.3j)
        >>> sent = precoder.precode(points, dither)
        >>> received = np.sqrt(4 / 3) * sent + feedback[0] @ sent  # τ²/6 is 4/3 at 2 bits
        >>> print(qam.slice(precoder.fold(received, dither)).ravel())
        [0 3]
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
        """The transmitter's side: from points s to the signals v.

        Args:
            points: (symbols, streams, tones): of unit mean energy.
            dither: Of the same shape: complex, with parts uniform in [−½, ½). The receiver needs
                the same.

        Returns:
            v, of the same shape. The dither makes the v uniform, independent and of unit power.

        Examples:
            The power stays 1, however strong the crosstalk that is cancelled.

            >>> import numpy as np
            >>> from linksim.blocks import TomlinsonHarashima
            >>> precoder = TomlinsonHarashima([[[0, 0], [100, 0]]], bits=[[4], [4]])
            >>> dither = np.random.default_rng(1).uniform(-0.5, 0.5, (4000, 2, 1, 2)) @ [1, 1j]
            >>> sent = precoder.precode(np.ones((4000, 2, 1)), dither)
            >>> np.mean(abs(sent) ** 2, axis=(0, 2)).round(1)
            array([1., 1.])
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
        """The receiver's side: mod(soft − τ dither), for the ordinary slicer.

        Args:
            soft: (symbols, streams, tones): what arrives, in units of the unit-energy points.
            dither: Of the same shape: the transmitter's.

        Returns:
            The points plus noise, of the same shape, with both parts inside ±τ/2.

        Examples:
            >>> from linksim.blocks import TomlinsonHarashima
            >>> side = 8**0.5  # τ at 2 bits
            >>> soft = [[[0.7 + 0.7j + 3 * side]]]
            >>> TomlinsonHarashima([[[0]]], bits=[[2]]).fold(soft, dither=[[[0]]]).round(3)
            array([[[0.7+0.7j]]])
        """
        signal = checked_signal(soft, self._filter.shape, "soft")
        return self._folded(signal, matching_signal(dither, signal, "dither"))

    def wrap(self, errors: ArrayLike) -> Array:
        """mod(errors): of all the errors that the modulo confuses, the smallest.

        Args:
            errors: (symbols, streams, tones): the slicer's input less the point that was sent.

        Returns:
            The errors to measure an SINR by, of the same shape and unit.

        Examples:
            At 2 bits τ is 2.83, so an error of 2.7 is a small one that went round the edge.

            >>> from linksim.blocks import TomlinsonHarashima
            >>> TomlinsonHarashima([[[0]]], bits=[[2]]).wrap([[[2.7 + 0.1j]]]).round(2)
            array([[[-0.13+0.1j]]])
        """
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
