"""The array type, and what large arrays often need. Axes and units are in each docstring."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Precision is left open: the same kernels serve float32 waveforms and float64 algebra.
Array = NDArray[Any]

_CACHED_VALUES = 2**14


def in_blocks(function: Callable[..., Array], *arrays: Array) -> Array:
    """`function(*arrays)`, for a few entries of axis 0 at a time: its temporaries stay in cache."""
    count = len(arrays[0])
    block = max(_CACHED_VALUES * count // max(1, *(each.size for each in arrays)), 1)
    first = function(*(each[:block] for each in arrays))
    result = np.empty((count, *first.shape[1:]), first.dtype)
    result[:block] = first
    for start in range(block, count, block):
        result[start : start + block] = function(*(each[start : start + block] for each in arrays))
    return result


def energy(values: Array, axis: int) -> Array:
    """The sum of |values|² along `axis`, with no array of their size on the way."""
    last = np.moveaxis(values, axis, -1)
    return np.array(np.vecdot(last, last).real)


def is_diagonal(matrices: Array) -> bool:
    """Of all of `matrices` (count, n, n). Quick to say no."""
    count, n, _ = matrices.shape
    beside = matrices.reshape(count, -1)[:, 1:].reshape(count, n - 1, n + 1)[:, :, :n]
    return not (beside[:1].any() or beside.any())


@cache
def keep_buffers_mapped() -> None:
    """Stop glibc from returning each chunk's arrays to the system, to fault them in again.

    It keeps blocks up to the size of the largest that it has seen freed, 32 MiB at most, so once
    in a process is enough.
    """
    np.empty(31 << 20, np.uint8)


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 where they are 0."""
    return np.asarray(np.divide(1, values, out=np.zeros_like(values), where=values != 0))
