"""Argument checks that the public functions share."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim.allocation.limits import PowerLimits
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
    bad = np.argwhere(~np.isfinite(array))
    if len(bad):
        raise InputError(f"{name} is not finite on tone {bad[0, 0]}")


def non_negative(name: str, value: ArrayLike, allow_inf: bool = False, **axes: int | None) -> Array:
    """Like `shaped`, for real values of zero or more."""
    array = shaped(name, value, **axes)
    if np.iscomplexobj(array):
        raise InputError(f"{name} must be real")
    bad = np.argwhere(~((array >= 0) & (np.isfinite(array) | allow_inf)))
    if len(bad):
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


def budgets_and_mask(limits: PowerLimits, tones: int, lines: int) -> tuple[Array, Array, Array]:
    """The budgets (groups,), each line's group (lines,) and the mask (tones, lines)."""
    power = non_negative("limits.line_power", limits.line_power, lines=lines)
    if limits.mask is None:
        mask = np.full((tones, lines), np.inf)
    else:
        mask = non_negative("limits.mask", limits.mask, allow_inf=True, tones=tones, lines=lines)
    if limits.total:
        return power.sum(keepdims=True), np.zeros(lines, dtype=np.int64), mask
    return power, np.arange(lines, dtype=np.int64), mask
