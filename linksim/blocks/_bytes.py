"""Argument checks shared by the blocks that work on bytes."""

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.errors import InputError


def checked_bytes(values: ArrayLike, name: str, axes: tuple[int | str, ...]) -> Array:
    """`values` as contiguous uint8. Each axis is a size, or a name if any size will do."""
    array = np.asarray(values)
    if array.ndim != len(axes) or any(
        isinstance(axis, int) and axis != size for axis, size in zip(axes, array.shape, strict=True)
    ):
        raise InputError(f"{name} must have shape ({', '.join(map(str, axes))}), not {array.shape}")
    if array.size and array.dtype != np.uint8:
        if array.dtype.kind not in "iu":
            raise InputError(f"{name} must be integers, not {array.dtype}")
        if not 0 <= array.min() <= array.max() <= 255:
            raise InputError(f"{name} must lie in 0 to 255, not {array.min()} to {array.max()}")
    return np.ascontiguousarray(array, np.uint8)


def checked_count(value: object, name: str, least: int, most: int) -> int:
    """`value` as an int from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise InputError(f"{name} must lie in {least} to {most}, not {value}")
    return int(value)
