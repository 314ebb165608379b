"""Slice random points plus given errors, and say which bits come out wrong.

The prediction of clipping draws its own errors, and counts their wrong bits here.
"""

import numpy as np

from linksim._arrays import Array
from linksim.prediction.slicer.grid_points import (
    GRID_SIDES,
    grid_label,
    grid_point,
    grid_scales,
    nearest_point,
)


def wrong_labels(
    bits: Array,
    labels: str,
    errors: Array,
    sent: Array,
    folded: bool = False,
    feedback: Array | None = None,
) -> Array:
    """Return the label sent XOR the label decided, for `errors` on unit-energy points.

    `errors`, `sent` and the result are (frames, streams, tones), and `bits` is (streams, tones).
    `sent` holds random words, whose low bits are the labels. If `folded`, a modulo stands before
    the slicer. `feedback` (tones, streams, streams) passes wrong decisions on to later streams.
    """
    flips = np.zeros(errors.shape, np.uint16)
    scales = grid_scales(bits, labels) * (bits > 0)
    errors = errors if feedback is None else errors.copy()
    for stream, scale in enumerate(scales.astype(np.float32)):
        error = errors[:, stream] * scale
        frame, tone = np.nonzero(np.maximum(abs(error.real), abs(error.imag)) > 1)
        sizes = bits[stream, tone].astype(int)
        label = sent[frame, stream, tone] & ((1 << sizes) - 1)
        point = grid_point(sizes, label, labels)
        value = point + error[frame, tone]
        if folded:
            period = 2 * GRID_SIDES[sizes]
            value -= period * np.round(value / period)
        decided = nearest_point(sizes, value, labels)
        flips[frame, stream, tone] = label ^ grid_label(sizes, decided, labels)
        if feedback is not None:
            slip = (decided - point) / scale[tone]
            errors[frame, :, tone] -= feedback[tone, :, stream] * slip[:, None]
    return flips


def frame_flags(flips: Array, widths: Array) -> Array:
    """Unpack `flips` (frames, streams), of `widths` bits each, into flags (frames, frame bits)."""
    flags = np.unpackbits(flips.astype("<u2").view(np.uint8), axis=1, bitorder="little")
    return flags[:, (np.arange(16) < widths[:, None]).ravel()].view(bool)
