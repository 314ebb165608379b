"""Linear MIMO convolution, a frame at a time, by overlap-add."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import fft

from linksim._arrays import Array
from linksim._jit import kernel
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.errors import InputError


class MimoFir:
    """The filter `taps` (taps, out, in), for a signal that comes in frames of `frame_samples`.

    It keeps no state, so threads can share it: the caller carries the tail from call to call.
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
        """The tail of a filter at rest: (out, taps − 1)."""
        return np.zeros((self.outputs, self.length - 1), self.dtype)

    def apply(self, *frames: Array, tail: Array) -> Array:
        """(frames, in, samples) → (frames, out, samples); `tail` is updated in place.

        Several arrays are taken as one, stacked along the input axis.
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
    """Filter `signal` (in, samples) by `taps` (taps, out, in) from rest: (out, samples)."""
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
