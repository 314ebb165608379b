"""The transmit window at given times, and the receiver's window and FFT."""

import numpy as np
from scipy import fft

from linksim._arrays import Array
from linksim.grid import ToneGrid


def transmit_gain(grid: ToneGrid, times: Array) -> Array:
    """The transmit window at `times` from the end of the prefix. It is 0 outside the symbol."""
    shape = np.pad(grid.transmit_shape, 1)
    return np.asarray(shape.take(times + grid.cyclic_prefix + 1, mode="clip"))


def windowed_tones(grid: ToneGrid, samples: Array) -> Array:
    """The FFT outputs (tones, ...) for the received `samples` (receive window + N, ...)."""
    slope, shaped = grid.receive_window, (samples.T * grid.receive_shape).T
    shaped[grid.fft_size :] += shaped[:slope]
    return np.asarray(fft.rfft(shaped[slope:], axis=0, norm="forward")[grid.tones])
