"""Argument checks that the public functions share."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.errors import InputError


def shaped(name: str, value: ArrayLike, **axes: int | None) -> Array:
    """A float64 or complex128 array with the named axes; a length of None is free."""
    wanted = ", ".join(axis if size is None else f"{axis}={size}" for axis, size in axes.items())
    try:
        array = np.asarray(value, dtype=complex if np.iscomplexobj(value) else float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with axes ({wanted})") from None
    if array.ndim != len(axes) or any(
        size not in (None, found) for size, found in zip(axes.values(), array.shape, strict=True)
    ):
        raise InputError(f"{name} must have axes ({wanted}), but its shape is {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    return np.ascontiguousarray(array)


def finite_tones(name: str, array: Array) -> None:
    """Refuse NaN and infinity, naming the first tone (axis 0) that holds one."""
    if not (finite := np.isfinite(array)).all():
        raise InputError(f"{name} is not finite on tone {np.argwhere(~finite)[0, 0]}")


def non_negative(name: str, value: ArrayLike, allow_inf: bool = False, **axes: int | None) -> Array:
    """Like `shaped`, for real values of zero or more."""
    array = shaped(name, value, **axes)
    if np.iscomplexobj(array):
        raise InputError(f"{name} must be real")
    if not (good := (array >= 0) & (np.isfinite(array) | allow_inf)).all():
        bad = np.argwhere(~good)
        rule = "zero or more" if allow_inf else "finite and zero or more"
        raise InputError(f"{name} must be {rule}, but {bad[0].tolist()} is {array[tuple(bad[0])]}")
    return array


def positive(name: str, value: object) -> float:
    """A finite number above zero."""
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "iuf" or not 0 < number < np.inf:
        raise InputError(f"{name} must be a finite number above zero, not {value!r}")
    return float(number)


def whole(name: str, value: object, lowest: int) -> int:
    """An integer of at least `lowest`."""
    if not isinstance(value, Integral) or int(value) < lowest:
        raise InputError(f"{name} must be a whole number of {lowest} or more, not {value!r}")
    return int(value)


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
