"""How an impulse reaches the slicers. The samples of the differences count for far more than the
others, and on all tones at once."""

import numpy as np

from linksim._arrays import Array
from linksim.grid import ToneGrid


def edge_times(grid: ToneGrid, taps: int) -> Array:
    """The samples that the differences are made of, from the end of the prefix: (2 (taps − 1),)."""
    back = np.arange(1, taps)
    return np.concatenate((-back, grid.fft_size - back))


def burst_gains(grid: ToneGrid, equalizer: Array, gains: Array) -> tuple[Array, Array]:
    """For a white source in √(W/Hz) that reaches the receivers with `gains` (rx,).

    From what it leaves on a tone: (tones, streams). And from each of its samples at `edge_times`,
    through both the FFT and the differences: (tones, streams, samples).
    """
    heard = equalizer.reshape(*equalizer.shape[:2], -1, len(gains)) @ gains
    heard *= np.sqrt(grid.tone_spacing_hz)
    plain, extra = heard[:, :, 0], heard[:, :, 1:]
    size, times = grid.fft_size, edge_times(grid, heard.shape[2])
    window = np.pad(grid.receive_shape, (size - grid.receive_window, 0))[times + size]
    carriers = window * np.exp(-2j * np.pi * np.outer(grid.tones, times) / size) / np.sqrt(size)
    return plain, plain[:, :, None] * carriers[:, None] + np.concatenate((extra, -extra), axis=2)
