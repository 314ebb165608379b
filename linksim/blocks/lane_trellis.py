"""The encoder and decoder of `Trellis`, on lanes."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.blocks import _trellis_kernels as kernels
from linksim.blocks._trellis_frame import (
    COSETS,
    GRID_SCALES,
    NEXT_STATE,
    grid_variances,
    lay_out,
    outline_tables,
)
from linksim.lanes.bits import zero_frames
from linksim.lanes.layout import Lanes, empty_rows

_BRANCHES = (NEXT_STATE << 4 | COSETS[1] << 2 | COSETS[0]).astype(np.uint32).ravel()
# Weights this far from the median stay clear of float32's overflow and of its slow subnormals.
_WEIGHT_RANGE = 1e15


class LaneTrellis:
    """The last axis of `bits` is the tones, and the others together are the streams."""

    def __init__(self, bits: Array, variance: ArrayLike) -> None:
        frame = lay_out(bits)
        self.data_bits = int(frame.starts[-1])
        self.shape = bits.size // bits.shape[-1], bits.shape[-1]
        noise = grid_variances(bits, frame, variance)
        weights = np.clip(np.median(noise) / noise, 1 / _WEIGHT_RANGE, _WEIGHT_RANGE)
        self._weights = weights.astype(np.float32)
        widths = bits.ravel()[frame.entries[:, 0]]
        self._scales = (np.where(widths == 1, 0.5**0.5, GRID_SCALES[widths]) / 4).astype(np.float32)
        places = np.dstack(np.divmod(frame.entries, bits.shape[-1]))
        self._places = np.ascontiguousarray(places.reshape(-1, 4), np.int32)
        self._sizes, self._starts = frame.sizes.astype(np.int64), frame.starts.astype(np.int64)

    def encode(self, frames: Lanes) -> Lanes:
        """Labels, from frames of `data_bits`."""
        labels = Lanes.empty(frames.symbols, self.shape, np.uint16)
        labels.rows[:] = 0
        kernels.encode(frames.rows, self._places, self._sizes, self._starts, _BRANCHES, labels.rows)
        return labels

    def decode(self, soft: Lanes) -> Lanes:
        """The likeliest frames."""
        frames, (outlines, labels) = zero_frames(soft.symbols, self.data_bits), outline_tables()
        work = empty_rows((kernels.WORK_ROWS,), np.float32)
        choices = empty_rows((len(self._sizes) // 2, 2), np.uint32)
        # Whatever overflows is clamped later.
        with np.errstate(over="ignore", invalid="ignore"):
            rows = soft.astype(np.complex64).rows
            for group in range(rows.shape[1]):
                slots = rows, group, self._places, self._sizes, self._scales
                kernels.forward(*slots, self._weights, outlines, work, choices)
                kernels.backward(*slots, self._starts, outlines, labels, choices, frames.rows)
        return frames
