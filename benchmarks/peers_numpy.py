"""The whole reference load in vectorised NumPy and SciPy.

It is batched, in float32, with overlap-save convolution by a matrix product for each bin. It
slices by rounding.
"""

import numpy as np
from peers_load import Tables
from scipy import fft

SYMBOLS = 8
BLOCK = 4096
NOTE = (
    "NumPy: float32, batched, overlap-save convolution with a matrix product for each bin, "
    "slicing by rounding. It counts bit errors only; linksim also measures each stream's SINR."
)


class Chain:
    def __init__(self, load):
        self.load, self.tables = load, Tables(load.bits.ravel())
        self.random = np.random.Generator(np.random.SFC64(1))
        self.highest = ((1 << load.bits.ravel()) - 1).astype(np.uint16)
        self.precoder = load.precoder.astype(np.complex64)
        scale = self.tables.scale.reshape(*load.bits.shape, 1)
        self.equalizer = (scale * load.equalizer).astype(np.complex64)
        self.response = fft.rfft(load.taps, BLOCK, axis=0).astype(np.complex64)

    def __call__(self):
        load, tables = self.load, self.tables
        size, prefix = load.grid.fft_size, load.grid.cyclic_prefix
        sent = self.random.integers(1 << 16, size=(SYMBOLS, load.bits.size), dtype=np.uint16)
        sent &= self.highest
        points = tables.points.take(sent + tables.first_point).reshape(SYMBOLS, -1, load.lines)
        spectrum = np.zeros((load.lines, SYMBOLS, size // 2 + 1), np.complex64)
        spectrum[..., load.band] = _products(self.precoder, points.transpose(2, 0, 1))
        bodies = fft.irfft(spectrum, norm="ortho")
        frames = self._line(np.concatenate((bodies[..., -prefix:], bodies), axis=2))
        bodies = self.random.standard_normal(bodies.shape, np.float32)
        bodies *= np.float32(np.sqrt(load.noise_power))
        bodies += frames[..., prefix:]
        tones = fft.rfft(bodies, norm="ortho")[..., load.band]
        points = _products(self.equalizer, tones).transpose(1, 2, 0).reshape(SYMBOLS, -1)
        return int(np.bitwise_count(sent ^ self._slice(points)).sum())

    def _line(self, frames):
        lines, samples, lead = len(frames), frames[0].size, len(self.load.taps) - 1
        hop = BLOCK - lead
        inputs = np.zeros((self.response.shape[2], lead - samples // -hop * hop), np.float32)
        inputs[:lines, lead : lead + samples] = frames.reshape(lines, -1)
        self.random.standard_normal(dtype=np.float32, out=inputs[lines:])
        blocks = np.lib.stride_tricks.sliding_window_view(inputs, BLOCK, axis=1)[:, ::hop]
        outputs = fft.irfft(_products(self.response, fft.rfft(blocks)))[..., lead:]
        return outputs.reshape(lines, -1)[:, :samples].reshape(frames.shape)

    def _slice(self, points):
        tables = self.tables
        # In a cross, only the larger coordinate may pass the shoulder.
        wide = abs(points.real) > abs(points.imag)
        cell = 0
        for value, shoulder in (points.real, ~wide), (points.imag, wide):
            margin = tables.corner * shoulder
            level = np.clip(np.floor(value) + tables.side / 2, margin, tables.side - 1 - margin)
            cell = cell * tables.side + level
        return tables.labels.take(cell.astype(np.int32) + tables.first_cell)


def _products(matrices, signals):
    """(bins, out, in) on (in, blocks, bins), laid out so that BLAS does each bin."""
    return (matrices @ np.ascontiguousarray(signals.transpose(2, 0, 1))).transpose(1, 2, 0)


def rows(load):
    yield load.link_row("NumPy and SciPy", Chain(load), SYMBOLS, 50)
