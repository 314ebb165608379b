"""Clipping and uniform quantisation: a DAC or an ADC."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._checks import checked_count
from linksim._jit import helper, lean_kernel
from linksim.errors import InputError
from linksim.lanes.vector import Vector, fill, floor, load, store, where

_MAX_BITS = 24


class Converter:
    """A DAC or an ADC: it clips each line at its full scale, and quantises it to 2^bits levels.

    The levels lie at odd multiples of Δ / 2, with

        Δ = 2 · peak_v / 2^bits

    Inside the full scale, a signal that moves by several steps from sample to sample gains white
    quantisation noise of power Δ² / 12. DMT has a high peak-to-average power ratio (PAPR), so the
    full scale trades that noise against clipping.

    Args:
        peak_v: The full scale in volts: one number, or (lines,). Zero silences a line.
        bits: The resolution, from 1 to 24. None only clips.

    Examples:
        >>> from linksim.blocks import Converter
        >>> Converter(1.0, bits=2).apply([[[-3.0, -0.1, 0.4, 0.6]]])
        array([[[-0.75, -0.25,  0.25,  0.75]]])
    """

    def __init__(self, peak_v: ArrayLike, bits: int | None = None) -> None:
        peaks = np.atleast_1d(peak_v)
        if peaks.dtype.kind not in "iuf" or peaks.ndim != 1 or not peaks.size:
            raise InputError("peak_v: need one real number, or one per line")
        if not (np.isfinite(peaks) & (peaks >= 0)).all():
            raise InputError("peak_v: must be finite and not negative")
        if bits is not None:
            checked_count(bits, "bits", 1, _MAX_BITS)
        self.peak_v: Array = peaks.astype(float)
        """(lines,), or (1,) for all."""
        self.bits = bits
        self.step_v: Array = 2 * self.peak_v / 2**bits if bits else np.zeros(peaks.size)
        """Δ, likewise; zero without `bits`."""

    def apply(self, volts: ArrayLike) -> Array:
        """Convert a signal. Single precision stays single.

        Args:
            volts: (symbols, lines, samples): real.

        Returns:
            A new array of that shape, in volts.

        Examples:
            Each line has a full scale of its own.

            >>> from linksim.blocks import Converter
            >>> Converter([1.0, 2.0]).apply([[[0.5, 1.5], [0.5, 1.5]]])
            array([[[0.5, 1. ],
                    [0.5, 1.5]]])
        """
        given = np.asarray(volts)
        if given.ndim != 3 or given.dtype.kind not in "iuf":
            raise InputError(
                f"need real (symbols, lines, samples), not {given.dtype} {given.shape}"
            )
        if self.peak_v.size not in (1, given.shape[1]):
            raise InputError(f"peak_v has {self.peak_v.size} lines, the signal {given.shape[1]}")
        result = np.array(given, np.float32 if given.dtype == np.float32 else float, order="C")
        _convert_frames(result, scales(self, result.dtype, result.shape[1]))
        return result


def scales(converter: Converter, dtype: np.dtype, lines: int) -> Array:
    """For the kernels, (lines, 4): the outermost level, Δ, 1 / Δ or 0, and the full scale."""
    peak, step = converter.peak_v, converter.step_v
    inverse = np.divide(1, step, out=np.zeros(step.size), where=step > 0)
    table = np.column_stack((peak - step / 2, step, inverse, peak))
    return np.array(np.broadcast_to(table, (lines, 4)), dtype, order="C")


@helper
def converted(volts: Vector, top: float, step: float, inverse: float) -> Vector:
    """Of a vector or a scalar."""
    if inverse:
        volts = floor(volts * inverse) * step + step / np.float32(2)
    return where(volts > top, top, where(volts < -top, -top, volts))


@lean_kernel
def _convert_frames(frames: Array, table: Array) -> None:
    for symbol in range(frames.shape[0]):
        for line in range(frames.shape[1]):
            top, step, inverse = table[line, 0], table[line, 1], table[line, 2]
            for i in range(frames.shape[2]):
                frames[symbol, line, i] = converted(frames[symbol, line, i], top, step, inverse)


@lean_kernel
def convert_rows(rows: Array, gain: float, scale: Array, lead: int, levels: Array) -> None:
    """Converts `gain` × `rows` (groups, samples, WIDTH) in place, by one line's `scales`.

    `levels` (groups, 4, WIDTH) gets the input's peak, energy and clipped samples past `lead` rows,
    and the clipped samples in those rows.
    """
    top, step, inverse, full_scale = scale[0], scale[1], scale[2], scale[3]
    zero = fill(rows.dtype.type(0))
    for group in range(len(rows)):
        peak, energy, clipped, ahead = zero, zero, zero, zero
        for i in range(rows.shape[1]):
            volts = load(rows, (group, i)) * gain
            store(rows, (group, i), converted(volts, top, step, inverse))
            size = abs(volts)
            if i < lead:
                ahead = ahead + where(size > full_scale, 1, zero)
            else:
                peak, energy = where(size > peak, size, peak), energy + size * size
                clipped = clipped + where(size > full_scale, 1, zero)
        store(levels, (group, 0), peak)
        store(levels, (group, 1), energy)
        store(levels, (group, 2), clipped)
        store(levels, (group, 3), ahead)
