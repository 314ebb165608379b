"""The exact gains from impulse noise to the slicers, through a PTEQ.

The few samples that form the difference terms weigh far more than the others, and reach all tones
at once, so they get gains of their own.
"""

import numpy as np

from linksim._arrays import Array
from linksim.grid import ToneGrid


def edge_times(grid: ToneGrid, taps: int) -> Array:
    """The 2 (taps − 1) samples that form the difference terms, counted from the prefix's end."""
    back = np.arange(1, taps)
    return np.concatenate((-back, grid.fft_size - back))


def burst_gains(grid: ToneGrid, equalizer: Array, gains: Array) -> tuple[Array, Array]:
    """Two gains to the slicers, for a white source in √(W/Hz) that arrives with `gains` (rx,).

    The first is (tones, streams), from the source's FFT output on each tone. The second is
    (tones, streams, samples), from each of its samples at `edge_times`, through both the FFT and
    the difference terms.
    """
    received = equalizer.reshape(*equalizer.shape[:2], -1, len(gains)) @ gains
    received *= np.sqrt(grid.tone_spacing_hz)
    plain, extra = received[:, :, 0], received[:, :, 1:]
    size, times = grid.fft_size, edge_times(grid, received.shape[2])
    window = np.pad(grid.receive_shape, (size - grid.receive_window, 0))[times + size]
    carriers = window * np.exp(-2j * np.pi * np.outer(grid.tones, times) / size) / np.sqrt(size)
    return plain, plain[:, :, None] * carriers[:, None] + np.concatenate((extra, -extra), axis=2)
