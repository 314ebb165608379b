"""Successive cancellation across the streams of each tone."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.blocks.qam import Qam
from linksim.errors import InputError


class FeedbackFilter:
    """Takes Σ_{j<i} feedback[k, i, j] · (signal of stream j) from stream i on tone k.

    `feedback` (tones, streams, streams) is strictly lower triangular. `shape` is (streams, tones).
    """

    def __init__(self, feedback: ArrayLike, shape: tuple[int, ...]) -> None:
        matrices = checked_feedback(feedback, shape[::-1])
        self.shape = shape
        planes = np.stack([matrices.real, matrices.imag]).transpose(2, 3, 0, 1)
        self._planes = {np.dtype(real): planes.astype(real, order="C") for real in "fd"}

    def subtract(self, stream: int, values: Array, earlier: Array) -> None:
        """Change one stream's `values` (symbols, tones) in place.

        `earlier` is (streams, symbols, tones); only the streams before this one are read. Both
        must be contiguous, of one complex type.
        """
        real = values.real.dtype
        _subtract(self._planes[real][stream, :stream], earlier.view(real), values.view(real))


class DecisionFeedback:
    """A decision-feedback detector: it slices the streams of each tone in turn, stream 0 first.

    What the earlier streams put into stream i on tone k is taken out before it is sliced:

        ŝ_i = slice(soft_i − Σ_{j<i} feedback[k, i, j] ŝ_j)

    Args:
        feedback: (tones, streams, streams): complex gains, strictly lower triangular.
        qam: The constellations, with bits (streams, tones).

    References:
        G. Ginis and J. M. Cioffi, "Vectored transmission for digital subscriber line systems",
        IEEE J. Sel. Areas Commun. 20(5), 2002: the upstream receiver.

    Examples:
        Stream 0 drowns stream 1 for a plain slicer, but not once it is taken out.

        >>> import numpy as np
        >>> from linksim.blocks import DecisionFeedback, Qam
        >>> qam, feedback = Qam([[2], [2]]), np.array([[[0, 0], [1.5, 0]]])
        >>> points = qam.map([[[0], [3]]])
        >>> soft = points + feedback[0] @ points
        >>> print(qam.slice(soft).ravel(), DecisionFeedback(feedback, qam).decide(soft).ravel())
        [0 0] [0 3]
    """

    def __init__(self, feedback: ArrayLike, qam: Qam) -> None:
        self._filter = FeedbackFilter(feedback, qam.bits.shape)
        self._slicers = tuple(Qam(bits, qam.labels) for bits in qam.bits)

    def decide(self, soft: ArrayLike) -> Array:
        """Slice every stream. Decided points are fed back, so errors propagate.

        Args:
            soft: (symbols, streams, tones): the equaliser's output, in units of the unit-energy
                points.

        Returns:
            An array (symbols, streams, tones): uint16 labels.

        Examples:
            Both streams send label 0. Noise that hits only the first makes both wrong.

            >>> import numpy as np
            >>> from linksim.blocks import DecisionFeedback, Qam
            >>> qam, feedback = Qam([[2], [2]]), np.array([[[0, 0], [-0.8, 0]]])
            >>> points = qam.map([[[0], [0]]])
            >>> soft = points + feedback[0] @ points + [[-1], [0]]
            >>> DecisionFeedback(feedback, qam).decide(soft).ravel()
            array([2, 2], dtype=uint16)
        """
        values = by_stream(checked_signal(soft, self._filter.shape, "soft"))
        labels = np.empty((values.shape[1], *self._filter.shape), np.uint16)
        for stream, slicer in enumerate(self._slicers):
            self._filter.subtract(stream, values[stream], values)
            labels[:, stream] = decided = slicer.slice(values[stream])
            values[stream] = slicer.map(decided, values.dtype)
        return labels

    def cancel(self, soft: ArrayLike, points: ArrayLike) -> Array:
        """What the slicers see when given points are fed back, such as those that were sent.

        Args:
            soft: (symbols, streams, tones): the equaliser's output, in units of the unit-energy
                points.
            points: Of the same shape and unit: what to feed back.

        Returns:
            soft − feedback @ points on each tone, in the shape and precision of `soft`.

        Examples:
            >>> from linksim.blocks import DecisionFeedback, Qam
            >>> detector = DecisionFeedback([[[0, 0], [0.5, 0]]], Qam([[2], [2]]))
            >>> detector.cancel(soft=[[[1.1], [1.4]]], points=[[[1], [1]]]).real.ravel()
            array([1.1, 0.9])
        """
        values = checked_signal(soft, self._filter.shape, "soft")
        known = by_stream(matching_signal(points, values, "points"))
        values = by_stream(values)
        for stream, own in enumerate(values):
            self._filter.subtract(stream, own, known)
        return np.ascontiguousarray(values.swapaxes(0, 1))


def checked_feedback(feedback: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The matrices as complex128, for a loading whose `shape` is (tones, streams)."""
    if len(shape) != 2:
        raise InputError(f"bits must have two axes, for streams and tones, not {len(shape)}")
    matrices, wanted = np.asarray(feedback), (*shape, shape[1])
    if matrices.shape != wanted:
        raise InputError(
            f"feedback must be (tones, streams, streams), here {wanted}, not {matrices.shape}"
        )
    if matrices.dtype.kind not in "iufc" or not np.isfinite(matrices).all():
        raise InputError("feedback must be finite numbers")
    if np.triu(matrices).any():
        raise InputError("feedback must be strictly lower triangular: stream 0 goes first")
    return matrices.astype(np.complex128)


def checked_signal(signal: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    """A contiguous (symbols, *shape) array: complex64 if it came so, otherwise complex128."""
    array = np.asarray(signal)
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must be numbers, not {array.dtype}")
    if array.shape[1:] != shape:
        raise InputError(
            f"{name} must be (symbols, streams, tones), ending in {shape}, not {array.shape}"
        )
    return np.ascontiguousarray(array, "F" if array.dtype == np.complex64 else "D")


def matching_signal(signal: ArrayLike, model: Array, name: str) -> Array:
    """A second signal, with the shape and in the precision of the checked `model`."""
    array = checked_signal(signal, model.shape[1:], name)
    if len(array) != len(model):
        raise InputError(f"{name} must hold {len(model)} symbols, not {len(array)}")
    return array.astype(model.dtype, copy=False)


def by_stream(signal: Array) -> Array:
    """A copy with the axes (streams, symbols, tones), in which each stream is contiguous."""
    return signal.swapaxes(0, 1).copy()


@kernel
def _subtract(planes: Array, earlier: Array, values: Array) -> None:
    for symbol in range(len(values)):
        own = values[symbol]
        for stream in range(len(planes)):
            real, imag, other = planes[stream, 0], planes[stream, 1], earlier[stream, symbol]
            for k in range(len(real)):
                x, y = other[2 * k], other[2 * k + 1]
                own[2 * k] -= real[k] * x - imag[k] * y
                own[2 * k + 1] -= real[k] * y + imag[k] * x
