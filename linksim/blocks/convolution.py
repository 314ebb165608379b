"""Linear MIMO convolution, a frame at a time, by overlap-add."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import fft

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.errors import InputError


class MimoFir:
    """A multi-line FIR filter, such as a cable with its crosstalk, for a signal in frames.

        y_o[n] = Σ_t Σ_i taps[t, o, i] x_i[n − t]

    The convolution is linear, by overlap-add, so one frame's tail runs into the next. The caller
    carries that tail from call to call. For a whole signal at once, use `convolve`.

    Args:
        taps: (taps, out, in): real voltage gains, one sample apart.
        frame_samples: The length of a frame, such as `grid.symbol_samples`.
        dtype: float32 or float64: the precision of the work and of the result.

    Attributes:
        length: The number of taps.
        outputs: The number of lines that come out.
        inputs: The number of lines that go in.

    Examples:
        A pulse on line 1 reaches line 2 a sample later, at a tenth of its voltage.

        >>> import numpy as np
        >>> from linksim.blocks import MimoFir
        >>> fir = MimoFir([[[1, 0], [0, 1]], [[0, 0], [0.1, 0]]], frame_samples=3)
        >>> pulse = np.array([[[1.0, 0, 0], [0, 0, 0]]])
        >>> abs(fir.apply(pulse, tail=fir.silence())[0]).round(3)
        array([[1. , 0. , 0. ],
               [0. , 0.1, 0. ]], dtype=float32)
    """

    def __init__(self, taps: ArrayLike, frame_samples: int, dtype: DTypeLike = np.float32) -> None:
        taps = np.asarray(taps)
        if taps.ndim != 3 or taps.size == 0 or np.iscomplexobj(taps):
            raise InputError(f"taps: need real (taps, out, in), not {taps.dtype} {taps.shape}")
        if frame_samples < 1:
            raise InputError("frame_samples: must be at least 1")
        self.length, self.outputs, self.inputs = taps.shape
        self.frame_samples = frame_samples
        self.dtype = np.dtype(dtype)
        self._size = transform_size(frame_samples + self.length - 1)
        complex_type = np.result_type(self.dtype, np.complex64)
        response = np.empty((self._size // 2 + 1, self.outputs, self.inputs), complex_type)
        for row in range(self.outputs):
            response[:, row] = fft.rfft(taps[:, row].astype(float), self._size, axis=0) / self._size
        self._response = ToneMatrix(response, complex_type)

    def silence(self) -> Array:
        """The tail of a filter at rest, with which to start `apply`.

        Returns:
            A new array (out, taps − 1) of zeros.

        Examples:
            >>> from linksim.blocks import MimoFir
            >>> MimoFir([[[1]], [[0.5]], [[0.25]]], frame_samples=8).silence()
            array([[0., 0.]], dtype=float32)
        """
        return np.zeros((self.outputs, self.length - 1), self.dtype)

    def apply(self, *frames: Array, tail: Array) -> Array:
        """Filter consecutive frames.

        Args:
            *frames: (frames, in, frame_samples): real volts. Several arrays are taken as one,
                stacked along the input axis.
            tail: (out, taps − 1): what earlier frames left, at first from `silence`. It is
                overwritten with what these leave.

        Returns:
            An array (frames, out, frame_samples): volts.

        Examples:
            The echo of one call's last sample arrives in the next call.

            >>> import numpy as np
            >>> from linksim.blocks import MimoFir
            >>> fir = MimoFir([[[1]], [[0.5]]], frame_samples=2)
            >>> tail = fir.silence()
            >>> for frame in [2.0, 4.0], [10.0, 6.0]:
            ...     print(fir.apply(np.array([[frame]]), tail=tail).round(3), tail.round(3))
            [[[2. 5.]]] [[2.]]
            [[[12. 11.]]] [[3.]]
        """
        count, inputs = len(frames[0]), sum(np.shape(part)[1] for part in frames)
        shapes = [np.shape(part) for part in frames]
        if inputs != self.inputs or any(s[::2] != (count, self.frame_samples) for s in shapes):
            raise InputError(f"need (frames, {self.inputs}, {self.frame_samples}), not {shapes}")
        if tail.shape != (self.outputs, self.length - 1) or tail.dtype != self.dtype:
            raise InputError("tail: start from this filter's silence()")
        padded = np.empty((count, inputs, self._size), self.dtype)
        np.concatenate(frames, axis=1, out=padded[..., : self.frame_samples])
        padded[..., self.frame_samples :] = 0
        blocks = fft.irfft(self._response.apply(fft.rfft(padded)), self._size, norm="forward")
        result = np.empty((count, self.outputs, self.frame_samples), self.dtype)
        _overlap_add(blocks, tail, result)
        return result


def convolve(taps: ArrayLike, signal: ArrayLike) -> Array:
    """Pass a whole signal through a multi-line FIR filter that starts at rest.

        y_o[n] = Σ_t Σ_i taps[t, o, i] x_i[n − t]

    Args:
        taps: (taps, out, in): real voltage gains, one sample apart.
        signal: (in, samples): real volts.

    Returns:
        An array (out, samples): volts, as float64. The tail beyond the signal's end is dropped.

    Examples:
        One input reaches two outputs: directly, and as the difference of adjacent samples.

        >>> from linksim.blocks import convolve
        >>> convolve([[[1], [1]], [[0], [-1]]], [[1, 4, 9, 16]]).round(6)
        array([[ 1.,  4.,  9., 16.],
               [ 1.,  3.,  5.,  7.]])
    """
    signal = np.asarray(signal, float)
    if signal.ndim != 2:
        raise InputError(f"signal: need shape (in, samples), not {signal.shape}")
    frame = max(1024, 3 * len(np.atleast_1d(taps)))
    fir = MimoFir(taps, frame, float)
    padded = np.pad(signal, ((0, 0), (0, -signal.shape[1] % frame)))
    frames = fir.apply(padded.reshape(len(signal), -1, frame).swapaxes(0, 1), tail=fir.silence())
    return frames.swapaxes(0, 1).reshape(fir.outputs, -1)[:, : signal.shape[1]]


def transform_size(least: int) -> int:
    # Sizes rich in factors of two transform fastest.
    return 64 * int(fft.next_fast_len(-(-least // 64), real=True))


@kernel
def _overlap_add(blocks: Array, tail: Array, result: Array) -> None:
    samples, carried = result.shape[2], tail.shape[1]
    for frame in range(blocks.shape[0]):
        for line in range(blocks.shape[1]):
            block, rest = blocks[frame, line], blocks[frame, line, samples:]
            for i in range(carried):
                block[i] += tail[line, i]
            for i in range(samples):
                result[frame, line, i] = block[i]
            for i in range(carried):
                tail[line, i] = rest[i]
